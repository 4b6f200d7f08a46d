"""Computes Welch's spectra of beat series, and the coherence of RR with pressure.

The paper on coherence in hypertension gives it as an unnormalised cross-spectrum. Normalising that
over a single segment would give 1 everywhere, so this uses Welch's magnitude-squared coherence.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from core.beats.series import BeatSeries
from core.inputs import Floats
from core.measures.autoregression import remove_line
from core.measures.resampling import is_mostly_gaps, resample, sample_count
from core.measures.settings import Band, VariabilitySettings
from core.measures.spectrum import Complexes

RATE_HZ = 4.0
# Three segments. With two, unrelated series have a coherence of 0.5 on average.
COHERENCE_LENGTHS = 2
# The squared correlation of two Hann segments that overlap by half.
OVERLAP_CORRELATION = 1 / 36


class Coupling(NamedTuple):
    """Holds one-sided densities, from 0 Hz to half of RATE_HZ."""

    rr: Floats
    pressure: Floats
    # Its angle is negative where pressure leads.
    cross: Complexes
    # The coherence that unrelated series exceed at 5% of frequencies.
    threshold: float

    @property
    def coherence(self) -> Floats:
        coherence: Floats = np.abs(self.cross) ** 2 / (self.rr * self.pressure)
        return coherence


def frequencies_hz(density: Floats) -> Floats:
    return np.arange(len(density)) * RATE_HZ / (2 * (len(density) - 1))


def in_band(density: Floats, band: Band) -> NDArray[np.bool_]:
    hz = frequencies_hz(density)
    return (band[0] <= hz) & (hz < band[1])


def power_in(density: Floats, band: Band) -> float:
    return float(density[in_band(density, band)].sum() * frequencies_hz(density)[1])


def min_coherence_s(settings: VariabilitySettings) -> int:
    return COHERENCE_LENGTHS * settings.welch_segment_s


def welch_density(series: BeatSeries, settings: VariabilitySettings) -> Floats:
    """Returns the one-sided density of a series that lasts at least one segment."""
    transforms = _transforms([series], series.times_s[0], series.times_s[-1], settings)[0]
    density: Floats = (np.abs(transforms) ** 2).mean(axis=0)
    return density


def shared_time(rr: BeatSeries, pressure: BeatSeries) -> tuple[float, float]:
    """Returns the start and end of the time that both series cover."""
    return max(rr.times_s[0], pressure.times_s[0]), min(rr.times_s[-1], pressure.times_s[-1])


def share_mostly_gaps(first: BeatSeries, second: BeatSeries, settings: VariabilitySettings) -> bool:
    """Says whether either series is mostly gaps in the time that both cover."""
    start_s, end_s = shared_time(first, second)
    inside_s = (np.r_[start_s, each.between(start_s, end_s).times_s, end_s] for each in (first, second))
    return any(is_mostly_gaps(times_s, settings.max_spline_gap_s) for times_s in inside_s)


def couple(rr: BeatSeries, pressure: BeatSeries, settings: VariabilitySettings) -> Coupling:
    """Returns the cross-spectrum of two series that vary, and that share at least `min_coherence_s`."""
    of_rr, of_pressure = _transforms([rr, pressure], *shared_time(rr, pressure), settings)
    segments = len(of_rr)
    independent = segments / (1 + 2 * OVERLAP_CORRELATION * (1 - 1 / segments))
    return Coupling(
        (np.abs(of_rr) ** 2).mean(axis=0),
        (np.abs(of_pressure) ** 2).mean(axis=0),
        (of_pressure.conj() * of_rr).mean(axis=0),
        1 - 0.05 ** (1 / (independent - 1)),
    )


def _transforms(
    batch: Sequence[BeatSeries], start_s: float, end_s: float, settings: VariabilitySettings
) -> Complexes:
    """Returns transforms by series, segment and frequency, scaled so that a squared one is a density."""
    length = round(settings.welch_segment_s * RATE_HZ)
    count = sample_count(end_s - start_s, RATE_HZ)
    ends_s, counts = np.full(len(batch), end_s), np.full(len(batch), count)
    samples, presence = (
        sliding_window_view(rows, length, axis=1)[:, :: length // 2]
        for rows in resample(batch, ends_s, counts, count, RATE_HZ, settings.max_spline_gap_s)
    )
    taper = np.hanning(length + 1)[:-1]
    # Only the samples that are present count, so that gaps do not dilute the power.
    energy = np.maximum((presence * taper**2).sum(axis=2).mean(axis=1), 1.0)
    sides = np.r_[1.0, np.full(length // 2 - 1, 2.0), 1.0]
    scale = np.sqrt(sides / (RATE_HZ * energy[:, None, None]))
    rows = samples.reshape(-1, length)
    detrended = remove_line(rows, np.full(len(rows), length)).reshape(samples.shape)
    transforms: Complexes = np.fft.rfft(detrended * taper) * scale
    return transforms
