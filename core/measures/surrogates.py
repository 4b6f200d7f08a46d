"""Computes the entropy that a linear Gaussian process with a series' own autocorrelation would have.

It follows the paper on the entropy of pressure in AF during tilt. The paper asks for an order whose
residuals are white; where there is none, the order with the least AIC is used all the same.
"""

import math

import numpy as np
from scipy.linalg.lapack import dtbtrs

from core.inputs import Floats
from core.measures.autoregression import akaike, are_white, lagged_products, levinson
from core.measures.entropy import entropies
from core.measures.settings import VariabilitySettings

# Fixed, so that a recording gives the same result every time.
SEED = 0
# The start-up is discarded until the slowest pole has decayed to this share.
START_UP_LEFT = 1e-3
MAX_START_UP = 5000
# Series made at once, which bounds the memory.
BATCH_SERIES = 100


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
    denominator = np.append(1.0, -coefficients)
    slowest = float(np.clip(np.abs(np.roots(denominator)).max(), 0.5, 1 - 1e-9))
    start_up = min(math.ceil(math.log(START_UP_LEFT) / math.log(slowest)), MAX_START_UP) + len(coefficients)
    random = np.random.default_rng(SEED)
    results = np.empty((2, count))
    # Running the model is solving a banded triangular system, which spares the slow import of scipy.signal.
    bands = np.tile(denominator, (start_up + len(values), 1)).T
    for first in range(0, count, BATCH_SERIES):
        noise = random.standard_normal((min(BATCH_SERIES, count - first), start_up + len(values)))
        series = dtbtrs(bands, math.sqrt(noise_variance) * noise.T, uplo="L", diag="U")[0].T[:, start_up:]
        results[:, first : first + BATCH_SERIES] = entropies(series, settings)
    return results[0], results[1]
