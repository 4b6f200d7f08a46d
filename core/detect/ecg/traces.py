"""Brings the ECG to one rate, and into the bands that the QRS detector reads.

Every filter is a short symmetric kernel: nothing shifts in time, rings on after a spike, or depends on
how the samples were cut into chunks.
"""

import math

import numpy as np
from numpy.typing import NDArray

from core.inputs import Floats, measurable

RATE_HZ = 250.0


def count(duration_s: float) -> int:
    """Returns the number of samples in a duration, at the traces' rate."""
    return round(duration_s * RATE_HZ)


# The traces grow by this much at a time, which bounds the work of many small pushes.
HOP = count(0.08)
KERNEL_REACH = count(0.1)
ENVELOPE_REACH = count(0.04)
# A spike reaches this many samples each side of its tip, and the samples just beyond are level to within
# this share of its height. The sharpest QRS complexes are just too broad for either row.
SPIKES = {1: 0.12, 2: 0.03}
_LEVEL_SHARE = SPIKES[1] / (1 - SPIKES[1])
# It takes this many later samples, and this many others in all, to know whether a sample is in a spike.
SPIKE_DELAY = 2 * max(SPIKES) + 2
SPIKE_CONTEXT = 2 * SPIKE_DELAY + 1
HISTORY = count(3.8)
# A hole this short cannot hide a QRS, and is filled with the value before it.
BRIDGED = count(0.04)


def low_pass(cutoff_hz: float) -> Floats:
    """Returns a windowed sinc. Its faint ends are cut off, so that waiting for spikes delays no beat."""
    taps = np.arange(-KERNEL_REACH, KERNEL_REACH + 1)
    kernel = (np.sinc(2 * cutoff_hz / RATE_HZ * taps) * np.hamming(len(taps)))[SPIKE_DELAY:-SPIKE_DELAY]
    return np.asarray(kernel / kernel.sum())


def without_spikes(leads: Floats) -> Floats:
    """Levels each spike of a pacemaker or of static. It drops the SPIKE_CONTEXT at the ends."""
    levelled = leads.copy()
    first = SPIKE_CONTEXT - SPIKE_DELAY - max(SPIKES)
    # These three samples lie beside a spike of either reach, so they rule out nearly every tip at once.
    early, late, after, tip = (leads[:, first + at : at - SPIKE_DELAY + max(SPIKES)] for at in (-4, -3, 3, 0))
    spread = np.maximum(np.abs(early - after), np.abs(late - after))
    rows, columns = (spread < _LEVEL_SHARE * np.abs(tip - after)).nonzero()
    for reach, share in SPIKES.items() if len(rows) else ():
        # The third sample before the spike tells it from mains hum, which is level on both sides of a crest.
        offsets = np.array([-reach - 3, -reach - 2, -reach - 1, reach + 1, reach + 2, 0])
        around = leads[rows, columns + (first + offsets[:, None])]
        level, beside = (around[2] + around[3]) / 2, np.sort(around[:-1], axis=0)
        for index in (beside[-1] - beside[0] < share * np.abs(around[-1] - level)).nonzero()[0]:
            levelled[rows[index], first + columns[index] - reach :][: 2 * reach + 1] = level[index]
    return levelled[:, SPIKE_CONTEXT - SPIKE_DELAY : -SPIKE_DELAY]


def convolved(leads: Floats, *kernels: Floats) -> Floats:
    """Returns an array that runs over kernels, leads and samples."""
    return np.array([[np.correlate(leads[lead], each) for lead in range(len(leads))] for each in kernels])


class Resampler:
    """Averages blocks of samples down to under twice the traces' rate, then interpolates."""

    def __init__(self, rate_hz: float, start_s: float) -> None:
        self._rate_hz, self._start_s = rate_hz, start_s
        self._block = max(int(rate_hz / RATE_HZ), 1)
        self._step = rate_hz / self._block / RATE_HZ
        self._waiting = np.empty(0)
        self._received = 0
        self._first_block = 0
        self._made = 0

    def time_s(self, index: float) -> float:
        return self._start_s + (self._block - 1) / 2 / self._rate_hz + index / RATE_HZ

    def known_at_s(self, made: int) -> float:
        """Returns the time of the last sample that it takes to make this many."""
        return self._start_s + (self._needed(made) - 1) / self._rate_hz

    def push(self, values: Floats) -> Floats | None:
        """Returns the whole hops that are now complete, a row for each lead."""
        self._waiting = waiting = np.concatenate(
            (self._waiting.reshape(-1, values.shape[1]), measurable(values))
        )
        self._received += len(values)
        stop = int(self._received / self._block / self._step // HOP + 1) * HOP
        while stop > self._made and self._needed(stop) > self._received:
            stop -= HOP
        if stop == self._made:
            return None
        whole = len(waiting) - len(waiting) % self._block
        blocks = np.add.reduceat(waiting[:whole], np.arange(0, whole, self._block)).T / self._block
        places = np.arange(self._made, stop) * self._step - self._first_block
        index = places.astype(np.intp)
        low = blocks.take(index, axis=1)
        self._waiting = waiting[index[-1] * self._block :].copy()
        self._first_block += int(index[-1])
        self._made = stop
        return np.asarray(low + (places - index) * (blocks.take(index + 1, axis=1) - low))

    def _needed(self, made: int) -> int:
        return (math.floor((made - 1) * self._step) + 2) * self._block


class Traces:
    """Keeps the latest stretch of each trace, a row for each lead. Column 0 of each is sample `first`."""

    def __init__(self, leads: int, source_hz: float) -> None:
        # The cut-off is under mains hum, which a source as slow as 100 Hz folds down to 40 Hz.
        smooth = low_pass(min(38.0, 0.3 * source_hz))
        self._kernels = (smooth, smooth - low_pass(4.0), low_pass(24.0) - low_pass(7.0))
        window = np.hanning(2 * ENVELOPE_REACH + 3)[1:-1]
        self._window = window / window.sum()
        self.first = -HISTORY
        self.end = 0
        # `raw` has no holes or spikes, and `missing` marks the samples in a hole too long to bridge.
        self.raw = np.zeros((leads, HISTORY - SPIKE_DELAY))
        self.missing = np.zeros((leads, HISTORY), dtype=bool)
        # `smooth` has no hum, `wave` has no baseline either, and a QRS stands out most in the third.
        self.smooth, self.wave, _ = self._filtered = np.zeros((3, leads, HISTORY - KERNEL_REACH))
        # The RMS of the band.
        self.envelope = np.zeros((leads, HISTORY - KERNEL_REACH - ENVELOPE_REACH))
        self._spiky = np.zeros((leads, SPIKE_CONTEXT))
        self._held = np.zeros((leads, 1))
        self._held_for = np.full((leads, 1), BRIDGED + 1)

    def extend(self, values: Floats) -> None:
        added = values.shape[1]
        old = self.end - self.first - HISTORY
        self.first += old
        self.end += added
        steps, missing = self._steps(values)
        steps[:, 0] += self._spiky[:, -1]
        self._spiky = np.concatenate((self._spiky[:, -SPIKE_CONTEXT:], steps.cumsum(axis=1)), axis=1)
        self.raw = np.concatenate((self.raw[:, old:], without_spikes(self._spiky)), axis=1)
        self.missing = np.concatenate((self.missing[:, old:], missing), axis=1)
        filtered = convolved(self.raw[:, -added - 2 * (KERNEL_REACH - SPIKE_DELAY) :], *self._kernels)
        self._filtered = np.concatenate((self._filtered[..., old:], filtered), axis=2)
        self.smooth, self.wave = self._filtered[0], self._filtered[1]
        power = convolved(np.square(self._filtered[2, :, -added - 2 * ENVELOPE_REACH :]), self._window)[0]
        self.envelope = np.concatenate((self.envelope[:, old:], np.sqrt(power)), axis=1)

    def _steps(self, values: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """Returns the change at each sample, without the jump across a long hole, lest it pass for a beat."""
        absent = np.isnan(values)
        values = np.concatenate((self._held, values), axis=1)
        if not np.count_nonzero(absent) and not np.count_nonzero(self._held_for):
            self._held = values[:, -1:]
            return values[:, 1:] - values[:, :-1], absent
        position = np.arange(1, values.shape[1])
        latest = np.concatenate((-self._held_for, np.where(absent, -self._held_for, position)), axis=1)
        latest = np.maximum.accumulate(latest, axis=1)
        held_for = np.arange(values.shape[1]) - latest
        values = np.take_along_axis(values, np.maximum(latest, 0), axis=1)
        self._held, self._held_for = values[:, -1:], held_for[:, -1:]
        missing = held_for > BRIDGED
        return np.where(missing[:, :-1], 0.0, np.diff(values)), missing[:, 1:]
