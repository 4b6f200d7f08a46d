"""Leads one channel to its detector: joins its chunks, and turns its gaps into missing samples."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from core.events import Channel, Detection, Observation, Quality
from core.inputs import Beats, Chunk, Floats, Gap, Samples, first_index_from, measurable
from core.signals import SIGNALS

# A detector is told of a gap through NaN for this long. After that it starts afresh, at no cost in memory.
BRIDGED_GAP_S = 10.0


class Detector(Protocol):
    def push(self, values: Floats) -> Sequence[Detection | Observation]: ...


class Lane:
    """Feeds a detector an unbroken run of samples, whatever arrives."""

    def __init__(self, channel: Channel, make_detector: Callable[[float, float], Detector]) -> None:
        """Takes a function that makes a detector from the rate and the time of the first sample."""
        self.channel = channel
        # Every detection made before this time has been returned.
        self.head_s = 0.0
        self.quality: Quality | None = None
        self._make_detector = make_detector
        self._detector: Detector | None = None
        self._origin_s = 0.0
        self._rate_hz = 0.0
        self._leads: tuple[int, ...] = ()
        self._fed = 0
        self._missing = 0

    def push(self, chunk: Chunk) -> list[Detection | Observation]:
        match chunk:
            case Samples():
                found = self._take_samples(chunk)
            case Gap():
                found = self._skip_to(chunk.end_s)
            case Beats():
                found = list(chunk.detections)
        self.head_s = max(self.head_s, chunk.end_s)
        for detection in found:
            if isinstance(detection, Quality):
                self.quality = detection
        return found

    def _take_samples(self, samples: Samples) -> list[Detection | Observation]:
        values = np.asarray(samples.values, dtype=np.float64)
        if not len(values):
            return []
        if SIGNALS[self.channel].has_leads:
            values = values.reshape(len(values), -1)
        found = self._skip_to(samples.start_s - 0.5 / samples.rate_hz) if self._detector else []
        if self._detector is None or (samples.rate_hz, values.shape[1:]) != (self._rate_hz, self._leads):
            self._origin_s, self._rate_hz, self._leads = samples.start_s, samples.rate_hz, values.shape[1:]
            self._detector = self._make_detector(self._rate_hz, self._origin_s)
            self._fed = 0
        repeated = self._fed - round((samples.start_s - self._origin_s) * self._rate_hz)
        values = values[max(repeated, 0) :]
        if len(values):
            self._fed += len(values)
            self._missing = 0
            found.extend(self._detector.push(measurable(values)))
        return found

    def _skip_to(self, time_s: float) -> list[Detection | Observation]:
        if self._detector is None:
            if self.quality is not None:
                return []
            return [Quality(self.channel, "lost", self.head_s, self.head_s, "no samples")]
        absent = first_index_from(time_s, self._origin_s, self._rate_hz) - self._fed
        room = round(BRIDGED_GAP_S * self._rate_hz) - self._missing
        found: list[Detection | Observation] = []
        if (count := min(absent, room)) > 0:
            found.extend(self._detector.push(np.full((count, *self._leads), np.nan)))
            self._fed += count
            self._missing += count
        if absent > room:
            self._detector = None
        return found
