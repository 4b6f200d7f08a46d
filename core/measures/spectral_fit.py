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
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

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
    lf_corrected_power: float | None
    lf_rhythm_percent: float | None


class Models(NamedTuple):
    """Holds the chosen model of each series that varies about its line."""

    # Among the series given.
    places: Indices
    samples: Floats
    counts: Indices
    variances: Floats
    orders: Indices
    coefficients: Floats
    noise_variances: Floats

    def where(self, chosen: NDArray[np.bool_]) -> "Models":
        return self._replace(**{name: column[chosen] for name, column in self._asdict().items()})


def fit_spectra(
    batch: Sequence[BeatSeries], settings: VariabilitySettings, corrected: Mapping[int, BeatSeries] = {}
) -> list[Spectrum | None]:
    """Fits each series, giving None for one that is too brief or level. No series may be mostly gaps.

    `corrected` holds, by place in the batch, a series less what AF's intervals explain of it.
    """
    own_places, (low_hz, high_hz) = np.array([*corrected], np.intp), settings.lf_band_hz
    left, fitted = np.full(len(batch), np.nan), []
    for models in fit_models([*batch, *corrected.values()], settings):
        if (is_corrected := models.places >= len(batch)).any():
            # Only their LF band power is wanted, which needs no poles.
            others, models = models.where(is_corrected), models.where(~is_corrected)
            powers = (high_hz - low_hz) * lf_densities(others, settings).mean(axis=1)
            left[own_places[others.places - len(batch)]] = powers
        if len(models.places):
            white = are_white(models.samples, models.counts, models.coefficients, models.orders)
            fitted.append((models.places, white, *models[3:]))
    spectra: list[Spectrum | None] = [None] * len(batch)
    if fitted:
        places, white, variances, orders, coefficients, noises = map(
            np.concatenate, zip(*fitted, strict=True)
        )
        for order in set(orders.tolist()):
            rows = np.flatnonzero(orders == order)
            columns = (
                coefficients[rows, :order],
                noises[rows],
                variances[rows],
                white[rows],
                left[places[rows]],
            )
            for place, spectrum in zip(places[rows].tolist(), _describe(*columns, settings), strict=True):
                spectra[place] = spectrum
    return spectra


def lf_densities(models: Models, settings: VariabilitySettings) -> Floats:
    """Gives each model's one-sided density at evenly spaced frequencies across the LF band."""
    filters = np.column_stack((np.ones(len(models.places)), -models.coefficients))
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


def fit_models(batch: Sequence[BeatSeries], settings: VariabilitySettings) -> Iterator[Models]:
    """Fits the series that are long enough and that vary, and gives those of one width together."""
    # SAP and DAP, plain and corrected, nearly always have the same beats.
    by_beats: dict[bytes, list[int]] = defaultdict(list)
    for place, series in enumerate(batch):
        by_beats[series.times_s.tobytes()].append(place)
    by_width: dict[int, list[list[int]]] = defaultdict(list)
    for places in by_beats.values():
        count = sample_count(batch[places[0]].duration_s, settings.resample_hz)
        if count >= MIN_SAMPLES_PER_ORDER * settings.max_order:
            by_width[math.ceil(count / WIDTH_STEP) * WIDTH_STEP].append(places)
    for width, alike in by_width.items():
        parts = (_autocorrelate(batch, places, width, settings) for places in _in_portions(alike, width))
        found, samples, lengths, autocorrelation = map(np.concatenate, zip(*parts, strict=True))
        sizes = np.abs([batch[place].values[-1] for place in found.tolist()])
        rows = np.flatnonzero(autocorrelation[:, 0] > (ROUNDING * (1 + sizes)) ** 2)
        if len(rows):
            fits = levinson(autocorrelation[rows])
            orders = akaike(fits, lengths[rows], settings.min_order).argmin(axis=1)
            model = orders, fits.coefficients(orders), fits.noise_variances[np.arange(len(rows)), orders]
            yield Models(found[rows], samples[rows], lengths[rows], autocorrelation[rows, 0], *model)


def _in_portions(alike: Sequence[list[int]], width: int) -> Iterator[Indices]:
    """Gives places to resample together, with a column for each set of series that share their beats."""
    for rounds in {len(places) for places in alike}:
        sets = np.array([places for places in alike if len(places) == rounds])
        size = max(1, BATCH_SAMPLES // (width * rounds))
        yield from (sets[first : first + size].T for first in range(0, len(sets), size))


def _autocorrelate(
    batch: Sequence[BeatSeries], places: Indices, width: int, settings: VariabilitySettings
) -> tuple[Indices, Floats, Indices, Floats]:
    """Resamples one portion, and gives each series' place, samples, count and autocorrelation."""
    chosen, rate_hz = [batch[place] for place in places.ravel().tolist()], settings.resample_hz
    first_round = chosen[: places.shape[1]]
    counts = np.array([sample_count(series.duration_s, rate_hz) for series in first_round])
    newest_s = np.array([series.times_s[-1] for series in first_round])
    samples, presence = resample(
        chosen, newest_s, counts, width, rate_hz, settings.max_spline_gap_s, anti_alias=settings.anti_alias
    )
    products = lagged_products(samples, settings.max_order) / presence.sum(axis=1, keepdims=True)
    return places.ravel(), samples, np.tile(counts, len(places)), products


def _describe(
    coefficients: Floats,
    noise_variances: Floats,
    variances: Floats,
    white: NDArray[np.bool_],
    corrected_powers: Floats,
    settings: VariabilitySettings,
) -> Iterator[Spectrum]:
    """Gives the spectra of models that are all of one order."""
    lf_band, hf_band, rate_hz = settings.lf_band_hz, settings.hf_band_hz, settings.resample_hz
    poles = find_poles(coefficients, noise_variances, rate_hz)
    frequencies_hz, powers = poles.frequencies_hz(), poles.powers()
    measures = (
        *(noise_variances, variances, corrected_powers, powers.sum(axis=1)),
        *(band_power(poles, lf_band), band_power(poles, hf_band)),
        *strongest_rhythm(frequencies_hz, powers, lf_band),
        *strongest_rhythm(frequencies_hz, powers, hf_band),
    )
    for taps, is_white, row in zip(
        coefficients.tolist(), white.tolist(), np.array(measures).T.tolist(), strict=True
    ):
        noise_variance, variance, left, total, lf_integral, hf_integral, *rhythms = row
        model = ArModel(tuple(taps), noise_variance, rate_hz)
        if not (abs(total / variance - 1) < DECOMPOSITION_ERROR and lf_integral > 0 and hf_integral > 0):
            rhythms = [math.nan] * 4
            lf_integral, hf_integral = integrate_density(model, lf_band), integrate_density(model, hf_band)
        lf, lf_hz, hf, hf_hz = [None if math.isnan(value) else value for value in rhythms]
        unstable = _is_unstable(lf, lf_integral), _is_unstable(hf, hf_integral)
        lf_hf, of_bands = lf / hf if lf and hf else None, lf_integral / hf_integral
        # Two components that are each just stable can err in opposite ways, and their ratio by both.
        lf_hf = None if any(unstable) or _is_unstable(lf_hf, of_bands) else lf_hf
        # Intervals that explain nothing can add a little power by chance.
        left = None if math.isnan(left) else min(left, lf_integral)
        percent = None if left is None else 100 * (1 - left / lf_integral)
        values = (variance, lf, lf_hz, hf, hf_hz, lf_hf, lf_integral, hf_integral, of_bands)
        yield Spectrum(len(taps), is_white, *values, *unstable, model, left, percent)


def _is_unstable(component: float | None, band: float) -> bool:
    return component is None or not band / UNSTABLE_FACTOR <= component <= band * UNSTABLE_FACTOR
