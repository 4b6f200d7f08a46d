"""A bed's dashboard, drawn in another room from what the bed publishes."""

import json
import random
from typing import get_args

import numpy as np
import pytest

from core.events import Alert
from monitor.run import wire
from monitor.run.broadcast import STATE_TOPIC, WAVES_TOPIC, Broadcast, Waves
from monitor.terminal.grid import Grid
from monitor.terminal.waveform import Beat
from monitor.views.bedside.remote import RemoteDashboard
from tests.monitor.views.bedside.bedside import Bedside
from tests.support import short


@pytest.fixture(scope="module")
def bed():
    """The bedside, and its messages of the last 20 s."""
    recording = short("af", rest_s=180.0, belt=True).recording
    bedside = Bedside([part for each in recording.signals.values() for part in each.read(0, 200)])
    view, messages = bedside.dashboard.view, []
    broadcast = Broadcast(view.bedside, view.settings, print)
    bedside.pipeline._sinks = [*bedside.pipeline._sinks, broadcast]
    bedside.run_to(100)
    bedside.press("k", *"120/80", "enter", "i", *"Zofia", "escape", "m", *"Zofia is pale", "enter")
    bedside.run_to(170)
    bedside.press("t")
    bedside.tell(Alert(170.0, None, "presyncope", "high", "Pressure is falling"))
    for time_s in np.arange(170.253, 190, 0.253):
        bedside.run_to(time_s)
        messages.append((WAVES_TOPIC, wire.encode(broadcast.waves())))
    messages.append((STATE_TOPIC, wire.encode(broadcast.state(bedside.pipeline, with_trends=True))))
    # The bedside's own slow plots may be a few seconds old.
    view.slow_plots.clear()
    bedside.tick(10)
    return bedside, messages


def opened(messages):
    remote = RemoteDashboard("bed 1")
    for topic, payload in messages:
        remote.receive(topic, payload, 0.0)
    return remote


def drawn(remote, wall_s=0.0):
    remote.draw(grid := Grid.blank(120, 40), wall_s)
    return grid.lines()


def test_it_shows_the_bedside_s_numbers_spectrum_and_every_peak(bed):
    bedside, messages = bed
    remote = opened(messages)
    here, there = bedside.grid.lines(), drawn(remote)
    assert "read-only" in there[0]
    assert "Pressure is falling" in there[1]
    assert "not acknowledged" in there[1]
    assert [line[84:] for line in there[2:-2]] == [line[84:] for line in here[2:-2]]
    assert there[-10:-2] == here[-10:-2]
    drawn(remote, 1.0)
    for channel, trace in bedside.dashboard.view.readings.traces.items():
        (mine,), (theirs,) = trace.stretches, remote.view.readings.traces[channel].stretches
        for pick in (np.min, np.max):
            assert pick(theirs.between(175, 189).values) == pytest.approx(pick(mine.between(175, 189).values))


def test_a_message_comes_back_as_the_records_that_were_sent(bed):
    assert all(wire.encode(wire.decode(Waves, payload)) == payload for _, payload in bed[1][:-1])
    kinds = {type(beat) for _, payload in bed[1][:-1] for beat in wire.decode(Waves, payload).beats}
    assert kinds == set(get_args(Beat))


def test_the_sweep_moves_on_between_messages(bed):
    remote, heads_s = opened(bed[1]), []
    for wall_s in (0.0, 0.2, 0.4, 1.5):
        drawn(remote, wall_s)
        heads_s.append(remote.view.readings.traces["ecg"].head_s - remote.view.bedside.now_s)
    assert heads_s == pytest.approx([-1.0, -0.8, -0.6, 0.0], abs=0.011)


def test_neither_the_details_nor_a_note_is_published(bed):
    assert "Zofia" in bed[0].text
    assert not any(b"Zofia" in payload for _, payload in bed[1])


def test_keys_only_look_and_a_silent_bed_shows_no_old_picture(bed):
    remote = opened(bed[1])
    assert all(remote.press(key) for key in ("ctrl+a", "ctrl+p", "ctrl+f", *"afd"))
    assert "Read-only" in drawn(remote)[-2]
    assert remote.view.bedside.unanswered
    remote.press("r")
    assert "Tilt 1  02:50 to now" in "".join(drawn(remote))
    assert " ".join("".join(drawn(remote, 5.0)).split()) == "Nothing from bed 1 for 5 s. Go and see. esc ward"
    assert [remote.press("escape"), remote.press("escape")] == [True, False]


def test_a_damaged_message_is_never_an_error(bed):
    choose = random.Random(0)

    def spoil(value):
        key = choose.choice(list(value) if isinstance(value, dict) else range(len(value)))
        if isinstance(value[key], dict | list) and value[key] and choose.random() < 0.8:
            spoil(value[key])
        else:
            value[key] = choose.choice([None, -1, 0, "nan", "inf", "x", [], {}, 1e300, True])

    for _ in range(60):
        messages = [(topic, json.loads(payload)) for topic, payload in bed[1][-2:]]
        spoil(choose.choice(messages)[1])
        assert "esc ward" in drawn(opened((topic, json.dumps(each).encode()) for topic, each in messages))[-1]
    assert "cannot be read" in "".join(drawn(opened([(WAVES_TOPIC, b"\xff")])))
