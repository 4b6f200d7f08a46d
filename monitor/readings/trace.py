"""The last few seconds of one channel: its samples, its beats and its quality."""

import math
from collections import deque

import numpy as np

from core.events import Quality
from core.inputs import Beats, Samples
from monitor.terminal.widgets.waveform import Beat, beat_time_s

# The longest sweep, and a little over for a channel that runs ahead of the other.
KEPT_S = 20.0
# A minute of beats at any rate, for files that hold beat values and no waveform.
KEPT_BEATS = 300
KEPT_STRETCHES = 64
# Pieces whose rates differ by less than this are drawn as one. A link's correction for drift is far less.
SAME_RATE = 1e-3


class Waveform:
    def __init__(self) -> None:
        self.stretches: deque[Samples] = deque(maxlen=KEPT_STRETCHES)
        self.qualities: deque[Quality] = deque(maxlen=KEPT_STRETCHES)
        # By time, so that a verdict takes the place of its detection.
        self.beats: dict[float, Beat] = {}
        # The time that the input has reached, and None for a channel that has given none.
        self.head_s: float | None = None
        # Counts the beats and qualities, so that a screen can tell when it has drawn them all.
        self.changes = 0

    @property
    def beats_only(self) -> bool:
        return self.head_s is not None and not self.stretches

    def add_stretch(self, stretch: Samples | Beats) -> None:
        self.head_s = max(self.head_s or 0.0, stretch.end_s)
        if isinstance(stretch, Beats):
            return
        values = stretch.values if stretch.values.ndim == 1 else stretch.values[:, 0]
        if self.stretches and _follows(stretch, self.stretches[-1]):
            values = np.concatenate([self.stretches.pop().values, values])
        values = values[-math.ceil(KEPT_S * stretch.rate_hz) :]
        start_s = stretch.end_s - len(values) / stretch.rate_hz
        self.stretches.append(Samples(stretch.channel, start_s, stretch.rate_hz, values))
        while self.stretches[0].end_s < stretch.end_s - KEPT_S:
            self.stretches.popleft()

    def add_quality(self, quality: Quality) -> None:
        self.changes += 1
        self.qualities.append(quality)

    def add_beat(self, beat: Beat) -> None:
        self.changes += 1
        self.beats[beat_time_s(beat)] = beat
        # Every frame looks through them, so those that have left a sweep are not kept.
        oldest_s = beat_time_s(beat) - KEPT_S if self.stretches else -math.inf
        while self.beats and (len(self.beats) > KEPT_BEATS or next(iter(self.beats)) < oldest_s):
            del self.beats[next(iter(self.beats))]


def _follows(stretch: Samples, before: Samples) -> bool:
    same_rate = math.isclose(stretch.rate_hz, before.rate_hz, rel_tol=SAME_RATE)
    return same_rate and abs(stretch.start_s - before.end_s) * stretch.rate_hz < 1
