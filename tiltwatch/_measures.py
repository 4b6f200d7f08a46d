"""Gives the spectrum and the entropy of any series of beats."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from core.beats.series import MAX_VALUE, MIN_SPACING_S, BeatSeries
from core.checked import given_number
from core.config import given_settings
from core.errors import InputError
from core.inputs import Floats
from core.measures import entropy
from core.measures.phase_summary import MOST_BEATS
from core.measures.resampling import is_mostly_gaps
from core.measures.spectral_fit import fit_spectra
from core.measures.spectrum import components, density
from core.settings import Settings
from tiltwatch import _checks

CURVE_POINTS = 1025
# Slower beats are no heart's, and are more likely times in ms.
LONGEST_INTERVAL_S = 5.0


class SpectralComponent(NamedTuple):
    frequency_hz: float
    power: float


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class BeatSpectrum:
    """Holds the measures of windows.csv, in the values' unit squared. An absent rhythm is None."""

    order: int
    white: bool
    total_power: float
    lf_power: float | None
    lf_hz: float | None
    hf_power: float | None
    hf_hz: float | None
    lf_hf: float | None
    lf_band_power: float
    hf_band_power: float
    band_lf_hf: float
    lf_unstable: bool
    hf_unstable: bool
    # By rising frequency. Their powers sum to `total_power`.
    components: list[SpectralComponent]
    # The curve: the one-sided density at each frequency.
    frequencies_hz: Floats
    density: Floats

    def __repr__(self) -> str:
        return (
            f"<Spectrum of order {self.order}: total_power {self.total_power:.4g}, "
            f"lf_band_power {self.lf_band_power:.4g}, hf_band_power {self.hf_band_power:.4g}>"
        )


def spectrum(
    times_s: ArrayLike, values: ArrayLike, settings: Mapping[str, Any] | None = None
) -> BeatSpectrum:
    """Gives the autoregressive spectrum of one value for each beat. `settings` is as for `analyze`.

    >>> times_s = 0.8 * np.arange(300)
    >>> noise = np.random.default_rng(0).normal(0, 0.5, 300)
    >>> found = tiltwatch.spectrum(times_s, 120 + 4 * np.sin(2 * np.pi * 0.1 * times_s) + noise)
    >>> round(found.lf_hz, 2), round(found.lf_band_power)
    (0.1, 8)
    """
    chosen = given_settings(Settings(), settings).variability
    beats = BeatSeries(
        _checks.series("times_s", times_s, math.inf), _checks.series("values", values, MAX_VALUE)
    )
    if len(beats.values) > MOST_BEATS:
        raise InputError(
            f"A spectrum takes at most {MOST_BEATS} beats, not {len(beats.values)}. Give a steady part."
        )
    if len(beats.times_s) != len(beats.values):
        raise InputError(f"There are {len(beats.times_s)} times_s for {len(beats.values)} values.")
    if len(beats.values) < chosen.min_beats:
        raise InputError(
            f"A spectrum needs {chosen.min_beats} beats (variability.min_beats), not {len(beats.values)}."
        )
    if (intervals_s := np.diff(beats.times_s)).min() < MIN_SPACING_S:
        raise InputError("times_s must rise from each beat to the next.")
    if np.median(intervals_s) > LONGEST_INTERVAL_S:
        raise InputError(f"The beats are {np.median(intervals_s):.3g} s apart. Give times_s in seconds.")
    if is_mostly_gaps(beats.times_s, chosen.max_spline_gap_s):
        raise InputError(
            f"Most of the time lies in gaps of over {chosen.max_spline_gap_s:g} s between beats."
        )
    if (fit := fit_spectra([beats], chosen)[0]) is None:
        raise InputError("The beats are too brief for a spectrum, or do not vary about their trend.")
    frequencies_hz = np.linspace(0, chosen.resample_hz / 2, CURVE_POINTS)
    return BeatSpectrum(
        **{name: getattr(fit, name) for name in fit._fields if name in BeatSpectrum.__slots__},
        components=[
            SpectralComponent(each.frequency_hz, each.power) for each in components(fit.model, frequencies_hz)
        ],
        frequencies_hz=frequencies_hz,
        density=density(fit.model, frequencies_hz),
    )


def sample_entropy(values: ArrayLike, m: int = 2, tolerance: float = 0.2) -> float | None:
    """Gives SampEn, with templates of `m` beats and r at `tolerance` times the SD.

    It is None if nothing varies or matches.

    >>> round(tiltwatch.sample_entropy(np.random.default_rng(0).normal(size=3000)), 1)
    2.2
    >>> tiltwatch.sample_entropy([1.0] * 300) is None
    True
    """
    return entropy.sample_entropy(*_entropy_arguments(values, m, tolerance))


def approximate_entropy(values: ArrayLike, m: int = 1, tolerance: float = 0.2) -> float | None:
    """Gives ApEn, as `sample_entropy` gives SampEn. The default `m` is that of windows.csv and the papers.

    >>> round(tiltwatch.approximate_entropy(np.random.default_rng(0).normal(size=3000)), 1)
    2.3
    """
    return entropy.approximate_entropy(*_entropy_arguments(values, m, tolerance))


def _entropy_arguments(values: ArrayLike, m: int, tolerance: float) -> tuple[Floats, int, float]:
    if (length := given_number("m", m)) not in (1, 2, 3, 4):
        raise InputError(f"m must be a whole number from 1 to 4, not {m}.")
    if not 0.01 <= (share := given_number("tolerance", tolerance)) <= 1:
        raise InputError(f"tolerance is a share of the SD, and must be from 0.01 to 1, not {share:g}.")
    beats = _checks.series("values", values, MAX_VALUE)
    if len(beats) < length + 2:
        raise InputError(f"Entropy with m = {m} needs {length + 2:g} values, not {len(beats)}.")
    return beats, int(length), share
