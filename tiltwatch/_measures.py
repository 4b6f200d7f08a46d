"""The spectrum and the entropy of any series of beats."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from core.beats.series import MAX_VALUE, MIN_SPACING_S, BeatSeries
from core.errors import InputError
from core.inputs import Floats
from core.measures.entropy import entropies
from core.measures.phase_summary import MOST_BEATS
from core.measures.resampling import is_mostly_gaps
from core.measures.spectral_fit import fit_spectra
from core.measures.spectrum import components, density
from tiltwatch import _checks

CURVE_POINTS = 1025
# Slower beats are no heart's, and are more likely times in ms.
LONGEST_INTERVAL_S = 5.0


class Component(NamedTuple):
    frequency_hz: float
    power: float


@dataclass(frozen=True, slots=True, eq=False)
class Spectrum:
    """The measures are those of windows.csv, in the values' unit squared. An absent rhythm is None."""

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
    components: list[Component]
    # The curve: the one-sided density at each frequency.
    frequencies_hz: Floats
    density: Floats


def spectrum(times_s: ArrayLike, values: ArrayLike, settings: Mapping[str, Any] | None = None) -> Spectrum:
    """The autoregressive spectrum of one value for each beat. `settings` is as for `analyze`.

    >>> times_s = 0.8 * np.arange(300)
    >>> noise = np.random.default_rng(0).normal(0, 0.5, 300)
    >>> found = tiltwatch.spectrum(times_s, 120 + 4 * np.sin(2 * np.pi * 0.1 * times_s) + noise)
    >>> round(found.lf_hz, 2), round(found.lf_band_power)
    (0.1, 8)
    """
    chosen = _checks.chosen(settings).variability
    beats = BeatSeries(_checks.series("times_s", times_s), _beat_values(values))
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
    return Spectrum(
        **{name: getattr(fit, name) for name in fit._fields if name in Spectrum.__slots__},
        components=[
            Component(each.frequency_hz, each.power) for each in components(fit.model, frequencies_hz)
        ],
        frequencies_hz=frequencies_hz,
        density=density(fit.model, frequencies_hz),
    )


def sample_entropy(values: ArrayLike, m: int = 2, tolerance: float = 0.2) -> float | None:
    """With templates of `m` beats, and r at `tolerance` times the SD. None if nothing varies or matches.

    >>> round(tiltwatch.sample_entropy(np.random.default_rng(0).normal(size=3000)), 1)
    2.2
    >>> tiltwatch.sample_entropy([1.0] * 300) is None
    True
    """
    given = {"sampen_m": _checks.number("m", m), "entropy_tolerance": _checks.number("tolerance", tolerance)}
    chosen = _checks.chosen({"variability": given}).variability
    beats = _beat_values(values)
    if len(beats) < chosen.sampen_m + 2:
        raise InputError(f"Sample entropy with m = {m} needs {chosen.sampen_m + 2} values, not {len(beats)}.")
    entropy = float(entropies(beats[None, :], chosen)[0][0])
    return None if math.isnan(entropy) else entropy


def _beat_values(values: ArrayLike) -> Floats:
    beats = _checks.series("values", values)
    if len(beats) > MOST_BEATS or np.abs(beats).max(initial=0) >= MAX_VALUE:
        raise InputError(f"values must be at most {MOST_BEATS} beats, each under {MAX_VALUE:g} in size.")
    return beats
