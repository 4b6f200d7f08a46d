"""Measures SAP's LF band power without steps, ramps and outlier beats, and how far it can be trusted."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.beats.series import BeatSeries, running_median
from core.beats.table import BeatTable
from core.inputs import Floats
from core.measures.resampling import is_mostly_gaps
from core.measures.rhythm_correction import INTERVAL_TERMS, regressors, without_rhythm
from core.measures.settings import VariabilitySettings
from core.measures.spectral_fit import fit_models, lf_densities

# A running median of this many beats follows a step but not an LF wave.
LEVEL_BEATS = 31
# A step is sought in the level between this many beats before a beat and as many after it.
STEP_REACH_BEATS = 10
# A step changes the level by more than this many SDs of the beats about it.
STEP_SDS = 2.5
# Real pressure wanders by less all the time, and cutting that out makes the power jump between fits.
MIN_STEP_MMHG = 12.0
# A beat this many SDs from the level is an outlier.
OUTLIER_SDS = 4.0
# A beat with several outliers within this many beats is left out with them.
OUTLIER_REACH_BEATS = 4
# The SD of the Gaussian that gives the trend. It leaves 96% of the power at 0.03 Hz in the series.
TREND_BEATS = 20
# A longer gap is closed up to this length, since LF waves either side of it are unrelated anyway.
LONGEST_GAP_S = 8.0
# With fewer than this share of `min_beats` left, too little of the pressure was steady.
MIN_STEADY_SHARE = 0.6
# How many times the scatter is a flat band's, at each peakedness. A few minutes can give a freak estimate,
# and a baseline that is low by chance also has a low peak, so the spectrum's shape earns little trust.
PEAKEDNESS = (1.7, 2.1)
SCATTER_FACTORS = (1.45, 1.8)
# What the standard error is multiplied by at each burstiness. Gaussian noise stays within the flat part.
BURSTINESS = (0.5, 0.7, 1.2, 2.4)
ERROR_FACTORS = (0.7, 1.0, 1.0, 2.0)

_TREND_WEIGHTS = np.exp(-0.5 * np.linspace(-3, 3, 6 * TREND_BEATS + 1) ** 2)


class LfLevel(NamedTuple):
    power: float
    # The time that the steady beats cover, without gaps.
    duration_s: float
    # How much narrower than the band its spectrum is, in effect: 1 when flat.
    peakedness: float
    # The variance of the band's momentary power over its squared mean: 0 for a wave of steady height,
    # 1 for Gaussian noise, and more for waves that come in bursts.
    burstiness: float
    # What AF's intervals explain has been taken out.
    corrected: bool = False


def measure_lf(
    sap: BeatSeries, settings: VariabilitySettings, *, af: bool, explained_by: BeatTable | None = None
) -> LfLevel | None:
    """Returns None if too few beats are steady, if they are mostly gaps, or if they do not vary.

    With the table of beats as `explained_by`, it measures only the power that their intervals leave.
    """
    steady, kept = steady_beats(sap, af=af)
    if (count := len(steady.values)) < MIN_STEADY_SHARE * settings.min_beats:
        return None
    if explained_by:
        # Only the steady beats are fitted, since one step or flush would steer the whole regression.
        (left,) = without_rhythm([(steady, regressors(explained_by, sap.times_s)[kept])])
        # By chance, each term takes one beat's share of the pressure's own power.
        steady = BeatSeries(steady.times_s, left.values * math.sqrt(count / (count - INTERVAL_TERMS)))
    if is_mostly_gaps(steady.times_s, settings.max_spline_gap_s):
        return None
    if not (fit := next(fit_models([steady], settings), None)):
        return None
    densities, (low_hz, high_hz) = lf_densities(fit, settings)[0], settings.lf_band_hz
    spacings_s = steady.times_s[1:] - steady.times_s[:-1]
    duration_s = float(spacings_s[spacings_s <= settings.max_spline_gap_s].sum())
    return LfLevel(
        float(densities.mean() * (high_hz - low_hz)),
        duration_s,
        float(np.mean(densities**2) / densities.mean() ** 2),
        _burstiness(fit.samples[0], int(fit.counts[0]), settings),
        explained_by is not None,
    )


def log_ratio_error(window: LfLevel, baseline: LfLevel, settings: VariabilitySettings) -> float:
    """Returns the standard error of ln(window's power / baseline's power).

    For a Gaussian process, the variance of ln(power) is the inverse of the duration times the band's
    effective width. A wave of steady height scatters less than that, and one that comes in bursts more.
    """
    low_hz, high_hz = settings.lf_band_hz
    width_hz = (high_hz - low_hz) / np.interp(baseline.peakedness, PEAKEDNESS, SCATTER_FACTORS)
    gaussian = math.sqrt((1 / window.duration_s + 1 / baseline.duration_s) / width_hz)
    total_s = window.duration_s + baseline.duration_s
    burstiness = sum(level.burstiness * level.duration_s for level in (window, baseline)) / total_s
    return gaussian * float(np.interp(burstiness, BURSTINESS, ERROR_FACTORS))


def _burstiness(padded: Floats, count: int, settings: VariabilitySettings) -> float:
    size = 2 * len(padded)
    first, stop = (math.ceil(hz * size / settings.resample_hz) for hz in settings.lf_band_hz)
    powers = np.abs(np.fft.ifft(np.fft.rfft(padded, size)[first:stop], size)[:count]) ** 2
    return float(powers.var() / powers.mean() ** 2) if powers.any() else 1.0


def steady_beats(sap: BeatSeries, *, af: bool) -> tuple[BeatSeries, NDArray[np.bool_]]:
    """Returns the beats less their trend and with long gaps closed up, and which of them were kept.

    Outliers and the beats in a step are left out.
    """
    level = running_median(sap.values, LEVEL_BEATS, "edge")
    distances = np.abs(sap.values - level)
    sd = 1.4826 * np.sort(distances)[len(distances) // 2]
    index = np.arange(len(level))
    before, after = (
        level.take(index + reach, mode="clip") for reach in (-STEP_REACH_BEATS, STEP_REACH_BEATS)
    )
    in_step = np.abs(after - before) > max(STEP_SDS * sd, MIN_STEP_MMHG)
    outlier = distances > max(OUTLIER_SDS * sd, MIN_STEP_MMHG)
    if af:
        # A weak pulse is real, and dropping those beyond a limit would tie LF power to the pulse pressure.
        # So a low beat is an outlier only beside a disturbance that weak pulses do not explain.
        disturbed = (outlier & (sap.values > level)) | (_nearby(outlier) >= 3)
        outlier = disturbed | (outlier & (_nearby(disturbed) > 0))
    else:
        outlier |= _nearby(outlier) >= 2
    kept = ~(in_step | outlier)
    times_s, values = sap.times_s[kept], sap.values[kept]
    if len(values) < 2:
        return BeatSeries(times_s, values), kept

    spacings_s = times_s[1:] - times_s[:-1]
    steps_passed = in_step.cumsum()[kept]
    breaks = np.flatnonzero((spacings_s > LONGEST_GAP_S) | (steps_passed[1:] > steps_passed[:-1])) + 1
    return BeatSeries(
        np.append(0.0, np.minimum(spacings_s, LONGEST_GAP_S).cumsum()),
        np.concatenate([_less_trend(piece) for piece in np.split(values, breaks)]),
    ), kept


def _nearby(flags: NDArray[np.bool_]) -> Floats:
    """Counts how many of the beats within reach of each one are flagged."""
    return np.convolve(flags, np.ones(2 * OUTLIER_REACH_BEATS + 1), "same")


def _less_trend(values: Floats) -> Floats:
    count, reach = len(values), len(_TREND_WEIGHTS) // 2
    # A weighted mean lags behind a ramp at the ends, so the line goes first.
    ramp = np.arange(count) - (count - 1) / 2
    values = values - values.sum() / count - ramp * ((ramp * values).sum() / max((ramp * ramp).sum(), 1))
    trend = np.convolve(values, _TREND_WEIGHTS) / np.convolve(np.ones(count), _TREND_WEIGHTS)
    residue: Floats = values - trend[reach : reach + count]
    return residue
