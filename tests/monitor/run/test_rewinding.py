import asyncio
from dataclasses import replace

import numpy as np
import pytest

from core.events import Alert, Mark
from core.inputs import Gap
from monitor.run import playback
from monitor.run.playback import Blocks, Checkpoints, Place
from tests.monitor.run.seeker import Seeker
from tests.support import by_type, only, short

END_S = 150.0


class Witness(Seeker):
    """It keeps the events that stand, and counts those that it has been given."""

    def __init__(self, recording, **options):
        super().__init__(recording, **options)
        self.events, self.given, self.restarts = [], 0, 0

    def take(self, inputs, events):
        super().take(inputs, events)
        self.events = self.events + list(events)
        self.given += len(events)

    def restart(self):
        super().restart()
        self.events = []
        self.restarts += 1

    def checkpoint(self):
        way, events = super().checkpoint(), self.events

        def go_back():
            way()
            self.events = events

        return way and go_back

    def state(self):
        bedside, readings, assessor = self.view.bedside, self.view.readings, self.pipeline.assessor
        arrays = [
            *(part for trend in readings.trends.values() for part in trend.points()),
            *(part.values for trace in readings.traces.values() for part in trace.stretches),
        ]
        return {
            "events": by_type(self.events),
            "bedside": (bedside.present(), bedside.unanswered, list(bedside.history), bedside.timeline.marks),
            "beats shown": [trace.beats for trace in readings.traces.values()],
            "spectra": readings.spectra(),
            "plots": [array.tobytes() for array in arrays],
            "assessor": (
                assessor.timeline.marks,
                repr(assessor.beats.pulses.tolist()),
                repr(assessor.assess().findings),
            ),
        }


@pytest.fixture(autouse=True)
def scaled_down(monkeypatch):
    monkeypatch.setattr(playback, "BLOCK_S", 10.0)
    monkeypatch.setattr(playback, "CHECKPOINT_S", 10.0)
    monkeypatch.setattr(playback, "SESSION_CHECKPOINT_S", 10.0)
    monkeypatch.setattr(playback, "KEPT_INPUT_S", 40.0)


@pytest.fixture(scope="module")
def recording():
    return short("sinus", rest_s=120.0, tilt_s=END_S - 120).recording


def states(recording, *steps, **options):
    """Seeks to each number and calls each function. It gives the state at the last stop and at the end."""

    async def follow():
        async with Witness(recording, **options).playing() as witness:
            for step in steps:
                if callable(step):
                    step(witness)
                else:
                    await witness.seek(step)
            there = witness.state()
            await witness.seek(END_S)
            return witness, (there, witness.state())

    return asyncio.run(follow())


@pytest.fixture(scope="module")
def straight(recording):
    return states(recording, 115, checkpoints=False)


@pytest.mark.parametrize(
    ("stops_s", "restarts"),
    [
        pytest.param((125, 115), 0, id="once, across the tilt"),
        pytest.param((END_S, 135, 112, 119, 110, 45, 115), 0, id="repeatedly, from the end"),
        pytest.param((35, 5, 125, 115), 1, id="to before the oldest checkpoint"),
    ],
)
def test_a_seek_back_gives_the_state_and_events_of_playing_straight(recording, straight, stops_s, restarts):
    witness, found = states(recording, *stops_s)
    assert found == straight[1]
    assert witness.restarts == restarts
    if len(stops_s) == 2:
        assert witness.given < 1.25 * straight[0].given


def test_the_pushes_of_a_session_are_rewound_too(recording):
    session = replace(recording, live_batches=lambda _: recording.batches(1.0))
    witness, found = states(session, 125, 115)
    assert (found, witness.restarts) == (states(session, 115, checkpoints=False)[1], 0)


def test_marks_that_were_made_undone_or_dated_back_come_again_just_once(recording):
    made, undone, dated_back = Mark(25, "baseline"), Mark(45, "nitrate"), Mark(38, "note", "pale")
    steps = (
        *(25, lambda at: at.marking.add(made), 45, lambda at: at.marking.add(undone)),
        *(55, lambda at: at.marking.undo(), 58, lambda at: at.marking.add(dated_back), 52),
    )
    witness, found = states(recording, *steps)
    assert witness.restarts == 0
    assert found[0]["assessor"][0] == (made, dated_back, undone)
    assert found[1]["assessor"][0] == (made, dated_back, *recording.marks)
    assert found == states(recording, *steps, checkpoints=False)[1]


def test_a_seek_back_forgets_answers_and_latches_nothing_that_is_over(recording):
    over, going_on = Alert(2, None, "asystole", "high", "a"), Alert(4, None, "presyncope", "high", "b")

    def alarm(at):
        at.pipeline.deliver([], [over, replace(over, end_s=3), going_on])
        at.pipeline.acknowledge("acknowledge", going_on)
        at.pipeline.acknowledge("silence")
        assert (len(at.view.bedside.alarms), at.view.bedside.sound()) == (2, None)

    def check(at):
        assert (at.view.bedside.unanswered, at.view.bedside.sound()) == ([going_on], "high")
        assert len(only(Alert, at.events)) == 3

    states(recording, 5, alarm, 25, 15, check)


def test_checkpoints_stay_few_and_close_together_near_the_present():
    def after_eight_hours():
        checkpoints = Checkpoints(60.0)
        for time_s in np.arange(0, 8 * 3600, 20.0):
            if checkpoints.is_due(time_s):
                checkpoints.add(Place(time_s), print)
        return checkpoints

    checkpoints, ages_s = after_eight_hours(), np.arange(10, 8 * 3600, 30.0)
    found_s = np.array([checkpoints.rewind_to(8 * 3600 - age_s)[0].time_s for age_s in ages_s])
    assert len(set(found_s)) <= 20
    assert all(8 * 3600 - ages_s - found_s <= np.maximum(60, ages_s))


def test_only_a_block_that_is_no_longer_held_is_read_again():
    readings = []

    def read_all():
        readings.append(1)
        return ([Gap("ecg", start_s, start_s + 10)] for start_s in range(0, 200, 10))

    blocks = Blocks(read_all)
    assert [blocks.read(index)[0].start_s for index in (15, 12, 16)] == [150, 120, 160]
    assert (blocks.read(20), len(readings)) == (None, 1)
    assert (blocks.read(3)[0].start_s, len(readings)) == (30, 2)
