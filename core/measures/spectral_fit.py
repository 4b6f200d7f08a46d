"""Fits the autoregressive spectrum of beat series, from resampling to LF and HF power.

It follows the paper on pressure variability in AF during tilt, with these departures:

- The spline is low-passed before it is sampled, unless `anti_alias` is off. Otherwise the alternation of
  strong and weak pulses is folded into the bands, and more so the faster the heart.
- The least-squares line is removed first. Otherwise drift after tilt leaks into LF.
- Gaps are bridged, and the autocorrelation is divided by the samples that are present rather than by
  all. A gap then neither adds power nor dilutes it.
- Whiteness is a flag and does not alter the order.
- Each band's integral is given beside its components' power, which jumps when a pole crosses an edge.

A series gives the same bits whatever it is fitted with: its row is padded to a width that depends
on it alone, and only rows of one width or one order are worked on together.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from core.beats.series import ROUNDING, BeatSeries
from core.events import ArModel
from core.inputs import Floats, Indices
from core.measures.autoregression import akaike, are_white, lagged_products, levinson
from core.measures.resampling import resample, sample_count
from core.measures.settings import Band, VariabilitySettings
from core.measures.spectrum import band_power, find_poles, integrate_density, strongest_rhythm

# Rows are padded to a multiple of this, so that windows of nearly the same duration go together.
WIDTH_STEP = 64
# Samples worked on at once: enough to hide numpy's overhead, few enough to stay in the cache.
BATCH_SAMPLES = 16_384
# With fewer samples than this for each coefficient of the highest order, a fit describes only noise.
MIN_SAMPLES_PER_ORDER = 1.5
# The components' powers sum to the variance more closely than this, unless poles all but coincide.
DECOMPOSITION_ERROR = 1e-7
# A component that is this many times above or below its band's power owes its size to where a pole fell.
UNSTABLE_FACTOR = 2.0
# This many points integrate the sharpest peak that a fit to ten minutes of beats can have, to 1%.
LF_POINTS = 400


class Spectrum(NamedTuple):
    """Holds the spectral fields of a Window, in its order."""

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
    model: ArModel


class Models(NamedTuple):
    """Holds the chosen model of each series that varies about its line."""

    # Which of the series given these are.
    rows: Indices
    samples: Floats
    counts: Indices
    variances: Floats
    orders: Indices
    coefficients: Floats
    noise_variances: Floats


class _Fitted(NamedTuple):
    # Among the series given.
    place: int
    coefficients: tuple[float, ...]
    noise_variance: float
    variance: float
    white: bool


def fit_spectra(batch: Sequence[BeatSeries], settings: VariabilitySettings) -> list[Spectrum | None]:
    """Fits each series, giving None for one that is too brief or level. No series may be mostly gaps."""
    by_order: dict[int, list[_Fitted]] = defaultdict(list)
    for models, places in _fit_by_width(batch, settings):
        for fitted in _tested(models, places):
            by_order[len(fitted.coefficients)].append(fitted)
    spectra: list[Spectrum | None] = [None] * len(batch)
    for alike in by_order.values():
        for fitted, spectrum in zip(alike, _describe(alike, settings), strict=True):
            spectra[fitted.place] = spectrum
    return spectra


def lf_band_powers(batch: Sequence[BeatSeries], settings: VariabilitySettings) -> list[float | None]:
    """Gives only the LF band power of `fit_spectra`, which needs no poles and so takes half the time."""
    powers: dict[int, float] = {}
    low_hz, high_hz = settings.lf_band_hz
    for models, places in _fit_by_width(batch, settings):
        means = lf_densities(models, settings).mean(axis=1)
        powers.update(zip(np.take(places, models.rows), ((high_hz - low_hz) * means).tolist(), strict=True))
    return [powers.get(place) for place in range(len(batch))]


def lf_densities(models: Models, settings: VariabilitySettings) -> Floats:
    """Gives each model's one-sided density at evenly spaced frequencies across the LF band."""
    filters = np.column_stack((np.ones(len(models.rows)), -models.coefficients))
    cosines = _cosines(settings.lf_band_hz, settings.resample_hz, settings.max_order)
    # A filter's squared gain is the cosine series of its own autocorrelation.
    gains = np.matvec(cosines, lagged_products(filters, settings.max_order))
    densities: Floats = 2 * models.noise_variances[:, None] / (settings.resample_hz * gains)
    return densities


@cache
def _cosines(band: Band, rate_hz: float, max_lag: int) -> Floats:
    frequencies_hz = np.linspace(*band, 2 * LF_POINTS + 1)[1::2, None]
    lags = np.arange(max_lag + 1)
    cosines: Floats = np.where(lags, 2.0, 1.0) * np.cos(2 * math.pi * frequencies_hz * lags / rate_hz)
    return cosines


def _fit_by_width(
    batch: Sequence[BeatSeries], settings: VariabilitySettings
) -> Iterator[tuple[Models, list[int]]]:
    """Fits the series of each width together, and gives their places in the batch with them."""
    by_width: dict[int, list[int]] = defaultdict(list)
    for index, series in enumerate(batch):
        if width := padded_width(series, settings):
            by_width[width].append(index)
    for width, indices in by_width.items():
        size = max(1, BATCH_SAMPLES // width)
        for first in range(0, len(indices), size):
            places = indices[first : first + size]
            yield fit_models([batch[index] for index in places], width, settings), places


def padded_width(series: BeatSeries, settings: VariabilitySettings) -> int | None:
    """Returns the width of a series' row, or None if it is too brief to fit."""
    count = sample_count(series.duration_s, settings.resample_hz)
    if count < MIN_SAMPLES_PER_ORDER * settings.max_order:
        return None
    return math.ceil(count / WIDTH_STEP) * WIDTH_STEP


def fit_models(batch: Sequence[BeatSeries], width: int, settings: VariabilitySettings) -> Models:
    counts = np.array([sample_count(series.duration_s, settings.resample_hz) for series in batch])
    newest_s, newest = np.array([(series.times_s[-1], series.values[-1]) for series in batch]).T
    samples, presence = resample(
        batch,
        newest_s,
        counts,
        width,
        settings.resample_hz,
        settings.max_spline_gap_s,
        anti_alias=settings.anti_alias,
    )
    autocorrelation = lagged_products(samples, settings.max_order) / presence.sum(axis=1, keepdims=True)

    rows = np.flatnonzero(autocorrelation[:, 0] > (ROUNDING * (1 + np.abs(newest))) ** 2)
    fits = levinson(autocorrelation[rows])
    orders = akaike(fits, counts[rows], settings.min_order).argmin(axis=1)
    chosen = np.arange(len(rows)), orders
    return Models(
        rows,
        samples[rows],
        counts[rows],
        autocorrelation[rows, 0],
        orders,
        fits.coefficients[chosen],
        fits.noise_variances[chosen],
    )


def _tested(models: Models, places: Sequence[int]) -> list[_Fitted]:
    if not len(models.rows):
        return []
    white = are_white(models.samples, models.counts, models.coefficients, models.orders)
    columns = models.rows, models.coefficients, models.orders, models.noise_variances, models.variances, white
    return [
        _Fitted(places[row], tuple(coefficients[:order]), noise_variance, variance, is_white)
        for row, coefficients, order, noise_variance, variance, is_white in zip(
            *(column.tolist() for column in columns), strict=True
        )
    ]


def _describe(alike: Sequence[_Fitted], settings: VariabilitySettings) -> list[Spectrum]:
    """Returns the spectra of models that are all of one order."""
    lf_band, hf_band, rate_hz = settings.lf_band_hz, settings.hf_band_hz, settings.resample_hz
    poles = find_poles(
        np.array([each.coefficients for each in alike]),
        np.array([each.noise_variance for each in alike]),
        rate_hz,
    )
    frequencies_hz, powers = poles.frequencies_hz(), poles.powers()
    measures = (
        powers.sum(axis=1),
        *strongest_rhythm(frequencies_hz, powers, lf_band),
        *strongest_rhythm(frequencies_hz, powers, hf_band),
        band_power(poles, lf_band),
        band_power(poles, hf_band),
    )

    spectra = []
    for (_, coefficients, noise_variance, variance, white), row in zip(
        alike, np.array(measures).T.tolist(), strict=True
    ):
        model = ArModel(coefficients, noise_variance, rate_hz)
        total, *rhythms, lf_integral, hf_integral = row
        if not (abs(total / variance - 1) < DECOMPOSITION_ERROR and lf_integral > 0 and hf_integral > 0):
            rhythms = [math.nan] * 4
            lf_integral, hf_integral = integrate_density(model, lf_band), integrate_density(model, hf_band)
        lf, lf_hz, hf, hf_hz = [None if math.isnan(value) else value for value in rhythms]
        unstable = _is_unstable(lf, lf_integral), _is_unstable(hf, hf_integral)
        lf_hf, of_bands = lf / hf if lf and hf else None, lf_integral / hf_integral
        # Two components that are each just stable can err in opposite ways, and their ratio by both.
        lf_hf = None if any(unstable) or _is_unstable(lf_hf, of_bands) else lf_hf
        values = (variance, lf, lf_hz, hf, hf_hz, lf_hf, lf_integral, hf_integral, of_bands)
        spectra.append(Spectrum(len(coefficients), white, *values, *unstable, model))
    return spectra


def _is_unstable(component: float | None, band: float) -> bool:
    return component is None or not band / UNSTABLE_FACTOR <= component <= band * UNSTABLE_FACTOR
