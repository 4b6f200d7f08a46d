"""Defines what the analysis takes in. Times are seconds from the first sample."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np
from numpy.typing import NDArray

from core.events import Channel, Detection, Mark, Observation, TechnicalKind, Unmark, event_class

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

# Far beyond any converter's count, and small enough to be squared and summed without overflow.
MAX_MAGNITUDE = 1e12
MAX_RATE_HZ = 20_000.0


def measurable(values: Floats) -> Floats:
    """Returns the values, with NaN for any beyond MAX_MAGNITUDE. It is the same array if there are none."""
    # One call settles the usual case, which counts when chunks are small and frequent.
    if np.vdot(values, values) <= MAX_MAGNITUDE**2:
        return values
    return np.where(np.abs(values) <= MAX_MAGNITUDE, values, np.nan)


def first_index_from(time_s: float, start_s: float, rate_hz: float) -> int:
    """Returns the index of the first sample at or after `time_s`, forgiving rounding error in the times."""
    return math.ceil((time_s - start_s) * rate_hz - 1e-4)


@dataclass(frozen=True, slots=True, eq=False)
class Samples:
    """Holds evenly spaced values in mV or mmHg, NaN where missing. Several ECG leads are columns."""

    channel: Channel
    start_s: float
    rate_hz: float
    values: Floats

    @property
    def end_s(self) -> float:
        """Returns the time that the next sample will have."""
        return self.start_s + len(self.values) / self.rate_hz

    def between(self, start_s: float, end_s: float) -> Self | None:
        """Returns the part in [start_s, end_s), or None if there is none."""
        first = first_index_from(max(start_s, self.start_s), self.start_s, self.rate_hz)
        stop = first_index_from(min(end_s, self.end_s), self.start_s, self.rate_hz)
        if stop <= first:
            return None
        return replace(self, start_s=self.start_s + first / self.rate_hz, values=self.values[first:stop])


@dataclass(frozen=True, slots=True)
class Gap:
    """Marks a stretch that is known to have no samples."""

    channel: Channel
    start_s: float
    end_s: float

    def between(self, start_s: float, end_s: float) -> Self | None:
        start_s, end_s = max(start_s, self.start_s), min(end_s, self.end_s)
        return replace(self, start_s=start_s, end_s=end_s) if start_s < end_s else None


@dataclass(frozen=True, slots=True)
class Beats:
    """Holds a stretch whose beats are known already, as in a file of beat values.

    It holds the detections whose `detected_at_s` is in [start_s, end_s), in that order.
    """

    channel: Channel
    start_s: float
    end_s: float
    detections: tuple[Detection | Observation, ...]

    def between(self, start_s: float, end_s: float) -> Self | None:
        start_s, end_s = max(start_s, self.start_s), min(end_s, self.end_s)
        if end_s <= start_s:
            return None
        inside = tuple(found for found in self.detections if start_s <= found.detected_at_s < end_s)
        return replace(self, start_s=start_s, end_s=end_s, detections=inside)


@dataclass(frozen=True, slots=True)
class Fault:
    """Reports a technical trouble seen outside the analysis. A `message` of None says that it is over.

    `source` tells apart several causes of one kind, such as two links that are both down.
    """

    time_s: float
    kind: TechnicalKind
    source: str
    message: str | None


@event_class
class DeviceVolume(Observation):
    """Holds a device's own stroke volume beside a pressure wave, timed at the beat's R wave or upstroke."""

    sv_ml: float


Chunk = Samples | Gap | Beats
Input = Chunk | Mark | Unmark | Fault | DeviceVolume


class Signal(Protocol):
    def read(self, start_s: float, end_s: float) -> Iterable[Samples | Beats]:
        """Returns [start_s, end_s) in time order, in mV or mmHg. Calls may come in any order."""


def joined_samples(chunks: Iterable[Samples]) -> list[Samples]:
    """Returns the same samples, with each unbroken run of a channel as one stretch."""
    runs: list[list[Samples]] = []
    latest: dict[Channel, list[Samples]] = {}
    for chunk in chunks:
        if not ((run := latest.get(chunk.channel)) and _continues(chunk, run[-1])):
            runs.append(run := [])
            latest[chunk.channel] = run
        run.append(chunk)
    return [replace(run[0], values=np.concatenate([chunk.values for chunk in run])) for run in runs]


def _continues(chunk: Samples, before: Samples) -> bool:
    alike = (chunk.rate_hz, chunk.values.shape[1:]) == (before.rate_hz, before.values.shape[1:])
    return alike and abs(chunk.start_s - before.end_s) < 1e-9
