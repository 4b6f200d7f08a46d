"""Computes the entropy that a linear Gaussian process with a series' own autocorrelation would have.

It follows the paper on the entropy of pressure in AF during tilt. The paper asks for an order whose
residuals are white; where there is none, the order with the least AIC is used all the same.
"""

import math

import numpy as np

from core.inputs import Floats
from core.measures.autoregression import akaike, are_white, lagged_products, levinson
from core.measures.entropy import entropies
from core.measures.settings import VariabilitySettings

# Fixed, so that a recording gives the same result every time.
SEED = 0
# The start-up is discarded until the slowest pole has decayed to this share.
START_UP_LEFT = 1e-3
MAX_START_UP = 5000
# Beats made at once, which bounds the memory.
BATCH_BEATS = 500_000


def fit_beats(values: Floats, settings: VariabilitySettings) -> tuple[Floats, float]:
    """Returns the coefficients and noise variance of a model of the beat values, which must vary."""
    centred, counts = (values - values.mean())[None, :], np.array([len(values)])
    fits = levinson(lagged_products(centred, settings.max_order) / len(values))
    scores = akaike(fits, counts, settings.min_order)[0]
    orders = np.arange(len(scores))
    coefficients = fits.coefficients(orders)
    white = are_white(centred.repeat(len(orders), 0), counts.repeat(len(orders)), coefficients, orders)
    white_scores = np.where(white, scores, np.inf)
    order = (white_scores if np.isfinite(white_scores).any() else scores).argmin()
    return coefficients[order, :order], float(fits.noise_variances[0, order])


def surrogate_entropies(values: Floats, count: int, settings: VariabilitySettings) -> tuple[Floats, Floats]:
    """Returns SampEn and ApEn of `count` series from the model of `values`, NaN where one has none."""
    coefficients, noise_variance = fit_beats(values, settings)
    slowest = float(np.clip(np.abs(np.roots([1.0, *-coefficients])).max(), 0.5, 1 - 1e-9))
    start_up = min(math.ceil(math.log(START_UP_LEFT) / math.log(slowest)), MAX_START_UP) + len(coefficients)
    random = np.random.default_rng(SEED)
    results, order, length = np.empty((2, count)), len(coefficients), start_up + len(values)
    size, taps = max(1, BATCH_BEATS // length), coefficients[::-1].copy()
    for first in range(0, count, size):
        # A column for each series, which starts from zeros.
        series = np.zeros((order + length, min(size, count - first)))
        series[order:] = random.normal(0, math.sqrt(noise_variance), series[order:].T.shape).T
        for beat in range(length):
            series[order + beat] += taps @ series[beat : order + beat]
        results[:, first : first + size] = entropies(series[-len(values) :].T.copy(), settings)
    return results[0], results[1]
