"""SAP's LF band power with steps, ramps and stray beats taken out, and how far it can be trusted."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from core.events import ArModel
from core.inputs import Floats
from core.variability.resampling import is_mostly_gaps
from core.variability.series import BeatSeries
from core.variability.settings import VariabilitySettings
from core.variability.spectral_fit import fit_models, padded_width
from core.variability.spectrum import density

# A running median of this many beats follows a step but not an LF wave.
LEVEL_BEATS = 31
# A step is a change of that level, between this many beats before a beat and after it, ...
STEP_REACH_BEATS = 10
# ... of more than this many SDs of the beats about the level, and more than this many mmHg.
STEP_SDS = 2.5
MIN_STEP_MMHG = 6.0
# A beat this many SDs from the level is a stray, and so is any beat with several strays this near it.
STRAY_SDS = 4.0
STRAY_REACH_BEATS = 4
# The SD of the Gaussian that gives the trend. It leaves 96% of the power at 0.03 Hz in the series.
TREND_BEATS = 20
# A longer gap is closed up to this length, since LF waves either side of it are unrelated anyway.
LONGEST_GAP_S = 8.0
# With fewer than this share of `min_beats` left, too little of the pressure was steady.
MIN_STEADY_SHARE = 0.6
# Enough points to integrate the sharpest peak that a fit to ten minutes of beats can have.
BAND_POINTS = 400
# The envelope's scatter is read from blocks of a few LF cycles. So few give a rough figure, which
# is doubled before it is believed.
ENVELOPE_BLOCK_S = 40.0
ENVELOPE_MARGIN = 2.0
# A few minutes can give a freak estimate, so scatter is held within these multiples of a flat band's.
# A baseline that is low by chance also has a low peak, so a broad spectrum alone earns little trust.
WIDTH_SCATTER_RANGE = (1.45, 1.8)
MIN_ENVELOPE_SCATTER = 0.85

_TREND_WEIGHTS = np.exp(-0.5 * np.linspace(-3, 3, 6 * TREND_BEATS + 1) ** 2)


class LfLevel(NamedTuple):
    power: float
    # The time that the steady beats cover, without gaps.
    duration_s: float
    # For `scatter_s`: the density across the band, and the samples that were fitted.
    densities: Floats
    samples: Floats


def measure_lf(sap: BeatSeries, settings: VariabilitySettings, *, af: bool) -> LfLevel | None:
    """None if too few beats are steady, if they are mostly gaps, or if they do not vary."""
    steady = steady_beats(sap, af=af)
    if len(steady.values) < MIN_STEADY_SHARE * settings.min_beats:
        return None
    width = padded_width(steady, settings)
    if width is None or is_mostly_gaps(steady.times_s, settings.max_spline_gap_s):
        return None
    fit = fit_models([steady], width, settings)
    if not len(fit.rows):
        return None
    coefficients = tuple(fit.coefficients[0, : fit.orders[0]].tolist())
    model = ArModel(coefficients, float(fit.noise_variances[0]), settings.resample_hz)
    low_hz, high_hz = settings.lf_band_hz
    step_hz = (high_hz - low_hz) / BAND_POINTS
    densities = density(model, low_hz + (np.arange(BAND_POINTS) + 0.5) * step_hz)
    spacings_s = steady.times_s[1:] - steady.times_s[:-1]
    duration_s = float(spacings_s[spacings_s <= settings.max_spline_gap_s].sum())
    return LfLevel(float(densities.sum() * step_hz), duration_s, densities, fit.samples[0, : fit.counts[0]])


def scatter_s(level: LfLevel, settings: VariabilitySettings) -> float:
    """The variance of ln(LF power) in this patient, times the seconds over which the power is measured.

    For a Gaussian process it is the inverse of the band's effective width, so a narrow peak scatters
    more. A wave of steady height has a narrow peak too but scatters little, which only its envelope shows.
    """
    low_hz, high_hz = settings.lf_band_hz
    flat_s = 1 / (high_hz - low_hz)
    peakedness = np.mean(level.densities**2) / level.densities.mean() ** 2
    from_width_s = flat_s * np.clip(peakedness, *WIDTH_SCATTER_RANGE)

    count = len(level.samples)
    frequencies_hz = np.fft.fftfreq(2 * count, 1 / settings.resample_hz)
    in_band = (frequencies_hz >= low_hz) & (frequencies_hz < high_hz)
    powers = np.abs(np.fft.ifft(np.fft.fft(level.samples, 2 * count) * in_band)[:count]) ** 2
    block = min(round(ENVELOPE_BLOCK_S * settings.resample_hz), count // 2)
    from_envelope_s = np.inf
    if powers.any():
        swings = np.convolve(powers / powers.mean() - 1, np.ones(block) / block, "valid")
        from_envelope_s = np.mean(swings**2) * block / settings.resample_hz / (1 - block / count)
    return float(min(from_width_s, max(ENVELOPE_MARGIN * from_envelope_s, MIN_ENVELOPE_SCATTER * flat_s)))


def steady_beats(sap: BeatSeries, *, af: bool) -> BeatSeries:
    """The beats less their trend, without those in a step, without strays, and with long gaps closed up."""
    level = median_filter(sap.values, LEVEL_BEATS, mode="nearest")
    distances = np.abs(sap.values - level)
    sd = 1.4826 * np.sort(distances)[len(distances) // 2]
    index = np.arange(len(level))
    before, after = (
        level.take(index + reach, mode="clip") for reach in (-STEP_REACH_BEATS, STEP_REACH_BEATS)
    )
    in_step = np.abs(after - before) > max(STEP_SDS * sd, MIN_STEP_MMHG)
    stray = distances > max(STRAY_SDS * sd, MIN_STEP_MMHG)
    if af:
        # A weak pulse is real, and dropping those beyond a limit would tie LF power to the pulse pressure.
        # So a low beat is a stray only beside a disturbance that weak pulses do not explain.
        disturbed = (stray & (sap.values > level)) | (_nearby(stray) >= 3)
        stray = disturbed | (stray & (_nearby(disturbed) > 0))
    else:
        stray |= _nearby(stray) >= 2
    kept = ~(in_step | stray)
    times_s, values = sap.times_s[kept], sap.values[kept]
    if len(values) < 2:
        return BeatSeries(times_s, values)

    spacings_s = times_s[1:] - times_s[:-1]
    steps_passed = in_step.cumsum()[kept]
    breaks = np.flatnonzero((spacings_s > LONGEST_GAP_S) | (steps_passed[1:] > steps_passed[:-1])) + 1
    return BeatSeries(
        np.append(0.0, np.minimum(spacings_s, LONGEST_GAP_S).cumsum()),
        np.concatenate([_less_trend(piece) for piece in np.split(values, breaks)]),
    )


def _nearby(flags: NDArray[np.bool_]) -> Floats:
    """How many of the beats within reach of each one are flagged."""
    return np.convolve(flags, np.ones(2 * STRAY_REACH_BEATS + 1), "same")


def _less_trend(values: Floats) -> Floats:
    count, reach = len(values), len(_TREND_WEIGHTS) // 2
    # A weighted mean lags behind a ramp at the ends, so the line goes first.
    ramp = np.arange(count) - (count - 1) / 2
    values = values - values.sum() / count - ramp * ((ramp * values).sum() / max((ramp * ramp).sum(), 1))
    trend = np.convolve(values, _TREND_WEIGHTS) / np.convolve(np.ones(count), _TREND_WEIGHTS)
    residue: Floats = values - trend[reach : reach + count]
    return residue
