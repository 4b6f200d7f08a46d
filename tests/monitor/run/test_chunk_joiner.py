"""ChunkJoiner saves pushes, and changes neither an event nor the chunk that an alarm comes with."""

import numpy as np
import pytest

from core.analyzer import Analyzer
from core.events import Alert, Mark, Vitals
from core.inputs import Fault, Samples, joined_samples
from core.settings import Settings
from devices.simulator.scenarios import Artifact
from monitor.run.pacing import MOST_HELD, ChunkJoiner
from monitor.run.pipeline import Pipeline, Sink
from tests.support import by_type, only, short


class Log(Sink):
    def __init__(self):
        self.pushes = []

    def take(self, inputs, events):
        self.pushes.append((inputs, events))

    def timed(self, kind):
        return [(index, each) for index, (_, events) in enumerate(self.pushes) for each in only(kind, events)]


def arrivals(seed):
    """Uneven chunks. The pressure stalls and catches up, the ECG has a hole, and later its lead comes off."""
    rng = np.random.default_rng(seed)
    recording = short(
        rest_s=26.0, tilt_s=0.0, belt=True, artifacts=(Artifact("ecg", "flat", 20, 26),)
    ).recording
    timed = [
        (6.03, Mark(6.0, "tilt")),
        (7.1, Mark(7.3, "note")),
        (9.01, Fault(9.0, "link_down", "a", "Gone")),
    ]
    for channel, signal in recording.signals.items():
        (whole,), start_s = signal.read(0, 26), 0.0
        while start_s < 25.9:
            end_s = start_s + rng.uniform(0.03, 0.12)
            if (chunk := whole.between(start_s, end_s)) and not (channel == "ecg" and 4 < end_s < 4.4):
                timed.append((15.0 if channel == "bp" and 12 < end_s < 15 else end_s, chunk))
            start_s = end_s
    return [[item] for _, item in sorted(timed, key=lambda each: each[0])]


def logged(batches, gathered):
    pipeline = Pipeline(None, lambda: Analyzer(Settings()), [log := Log()], live=True, join_chunks=gathered)
    for batch in batches:
        pipeline.push(batch)
    pipeline.finish()
    return log


@pytest.mark.parametrize("seed", [0, 1])
def test_alarms_and_numbers_come_with_the_same_chunk_and_sinks_get_each_chunk_at_once(seed):
    batches = arrivals(seed)
    plain, gathered = logged(batches, False), logged(batches, True)
    assert [inputs for inputs, _ in gathered.pushes] == [*batches, []]
    assert {"link_down", "ecg_lost"} <= {alert.kind for _, alert in plain.timed(Alert)}
    assert gathered.timed(Alert) == plain.timed(Alert)
    assert gathered.timed(Vitals) == plain.timed(Vitals)
    theirs, ours = (by_type(e for _, events in log.pushes for e in events) for log in (plain, gathered))
    assert ours == theirs


@pytest.mark.parametrize("channels", [("ecg", "bp"), ("ecg",)])
def test_a_steady_stream_takes_four_pushes_a_second(channels):
    joiner = ChunkJoiner()
    pushes = [
        joiner.push([Samples(channel, step / 25, 100.0, np.zeros(4))])
        for step in range(250)
        for channel in channels
    ]
    later = [push for each in pushes[125 * len(channels) :] for push in each]
    assert [len(push) for push in later] == [len(channels)] * 20


def test_a_belt_that_goes_on_alone_is_not_held_for_ever():
    joiner = ChunkJoiner()
    for second in range(5):
        joiner.push([Samples("ecg", second, 100.0, np.zeros(100))])
    pushes = [joiner.push([Samples("resp", step, 10.0, np.zeros(10))]) for step in range(MOST_HELD + 1)]
    assert any(pushes)


def test_chunks_are_not_joined_across_a_gap_or_a_change_of_rate_or_leads():
    shapes = [
        (0.0, 100.0, 10),
        (0.1, 100.0, 10),
        (0.21, 100.0, 10),
        (0.31, 200.0, 10),
        (0.36, 200.0, (10, 2)),
    ]
    runs = joined_samples(
        Samples("ecg", start_s, rate_hz, np.zeros(shape)) for start_s, rate_hz, shape in shapes
    )
    assert [(run.start_s, len(run.values)) for run in runs] == [(0.0, 20), (0.21, 10), (0.31, 10), (0.36, 10)]
