"""Turns samples into 16-bit whole numbers, as EDF and WFDB store them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from core.inputs import Floats
from core.signals import SIGNALS
from devices.export.content import EvenWave, ExportContent
from devices.recording import BLOCK_S

MISSING = -32768
HIGHEST = 32767
_STEPS = 2 * HIGHEST
_MOST_PARTS = 16
# Steps coarser than these, in mV and mmHg, could show in a result.
_COARSE = {"ecg": 0.005, "bp": 0.05}


@dataclass(frozen=True, slots=True)
class Digitization:
    """Stores a value as the level value × gain + baseline."""

    gain: float
    baseline: float

    def levels(self, values: Floats) -> NDArray[np.int16]:
        levels = np.clip(np.rint(values * self.gain + self.baseline), -HIGHEST, HIGHEST)
        return np.where(np.isnan(values), MISSING, levels).astype("<i2")


@dataclass(frozen=True, slots=True)
class StoredLead:
    name: str
    unit: str
    scale: Digitization
    per_frame: int
    # A row for each run of missing samples: its first index and the one after its last.
    holes: NDArray[np.intp]


class Frames:
    """Cuts the waves into frames, which EDF calls records. A frame holds whole samples of each lead."""

    def __init__(
        self, content: ExportContent, count: int, rates_hz: Sequence[float], per_frame: Sequence[int]
    ) -> None:
        """Surveys the waves at `rates_hz`, which are their rates as the header will state them."""
        self._count = count
        waves = map(content.stored_at, content.waves, rates_hz)
        self._waves = list(zip(waves, per_frame, strict=True))
        self.leads = [lead for wave, size in self._waves for lead in _survey(content, wave, count, size)]

    def blocks(self, scales: Sequence[Digitization], step: int) -> Iterator[list[NDArray[np.int16]]]:
        """Yields the levels of each lead, with a row for each of `step` frames."""
        for first in range(0, self._count, step):
            stop = min(first + step, self._count)
            leads = (lead for wave, size in self._waves for lead in wave.read(first * size, stop * size).T)
            yield [
                scale.levels(lead).reshape(stop - first, -1)
                for scale, lead in zip(scales, leads, strict=True)
            ]


def _survey(content: ExportContent, wave: EvenWave, frames: int, per_frame: int) -> list[StoredLead]:
    """Reads the whole wave to find the scale and the holes of each lead."""
    count, size = frames * per_frame, round(BLOCK_S * wave.rate_hz)
    tallies = [_Tally() for _ in wave.names]
    for first in range(0, count, size):
        for tally, values in zip(tallies, wave.read(first, min(first + size, count)).T, strict=True):
            tally.add(values)
    leads = []
    for name, tally in zip(wave.names, tallies, strict=True):
        scale = _own_scale(tally.values) if tally.complete else None
        if scale is None:
            scale = _finest_scale(float(tally.values[0]), float(tally.values[-1]))
            if 1 / scale.gain > _COARSE.get(wave.channel, np.inf):
                content.notice(
                    f"{name} spans so much that 16 bits hold it only in steps of {1 / scale.gain:.2g} "
                    f"{SIGNALS[wave.channel].unit}; CSV keeps more digits."
                )
        leads.append(StoredLead(name, SIGNALS[wave.channel].unit, scale, per_frame, tally.holes()))
    return leads


class _Tally:
    def __init__(self) -> None:
        # Every distinct value in order, or only the extremes once there are too many for 16 bits.
        self.values: Floats = np.empty(0)
        self.complete = True
        self._edges: list[NDArray[np.intp]] = []
        self._count = 0
        self._in_hole = False

    def add(self, values: Floats) -> None:
        missing = np.isnan(values)
        self._edges.append(self._count + np.flatnonzero(np.diff(missing, prepend=self._in_hole)))
        self._count, self._in_hole = self._count + len(values), bool(missing[-1])
        known = np.concatenate((self.values, values[~missing]))
        if self.complete:
            self.values = np.unique(known)
            self.complete = len(self.values) <= _STEPS
        else:
            self.values = np.array([known.min(), known.max()])

    def holes(self) -> NDArray[np.intp]:
        last = np.array([self._count] * self._in_hole, np.intp)
        return np.concatenate([*self._edges, last]).reshape(-1, 2)


def _own_scale(values: Floats) -> Digitization | None:
    """Finds the steps of the converter that made the values, so that storing them loses nothing."""
    if len(values) < 2:
        return _finest_scale(*(values.tolist() or [0.0]) * 2)
    differences = np.diff(values)
    # A record that was rescaled may never hold two neighbouring steps.
    for parts in range(1, _MOST_PARTS + 1):
        levels = np.cumsum(np.rint(parts * differences / differences.min()))
        gain = float(f"{levels[-1] / (values[-1] - values[0]):.9g}")
        if levels[-1] <= _STEPS and np.abs((values[1:] - values[0]) * gain - levels).max() < 0.01:
            break
    else:
        return None
    baseline = -values[0] * gain - levels[-1] // 2
    if abs(baseline - round(baseline)) < 0.01:
        return Digitization(gain, round(baseline))
    # WFDB's baseline is a whole number, and finer steps make rounding it harmless.
    split = max(0.99 * _STEPS // levels[-1], 1)
    return Digitization(float(gain * split), float(baseline * split))


def _finest_scale(low: float, high: float) -> Digitization:
    # The margin is room for a header that rounds the range.
    span = max(1.01 * (high - low), 0.01 * max(abs(low), abs(high)), 1e-3)
    digit = 10.0 ** (math.floor(math.log10(_STEPS / span)) - 1)
    gain = float(f"{_STEPS / span // digit * digit:.2g}")
    return Digitization(gain, round(-gain * (low + high) / 2))
