"""Fits autoregressive models by Levinson-Durbin, and applies Anderson's test to their residuals.

Every function takes a row for each series. A row holds `counts` samples and then zeros.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.inputs import Floats, Indices


class Fits(NamedTuple):
    """Holds the models of every order."""

    # Indexed by order, from 1.
    reflections: Floats
    # Indexed by order, from 0.
    noise_variances: Floats

    def coefficients(self, orders: Indices) -> Floats:
        """Returns each model of the given order, with zeros beyond it. One series may have many orders."""
        steps = self.reflections.T * (np.arange(self.reflections.shape[1])[:, None] < orders)
        taps = np.zeros_like(steps)
        for order, reflection in enumerate(steps[: orders.max(initial=0)]):
            taps[:order] -= reflection * taps[:order][::-1]
            taps[order] = reflection
        return taps.T


def fit_line(samples: Floats, counts: Indices) -> tuple[Floats, Floats]:
    """Gives the mean of each row's first `counts` samples and their least-squares slope, as columns."""
    index, n = np.arange(samples.shape[1], dtype=float), counts[:, None].astype(float)
    inside = samples * (index < n)
    means = inside.sum(axis=1, keepdims=True) / n
    return means, (np.vecdot(inside, index)[:, None] / n - means * (n - 1) / 2) * 12 / (n * n - 1)


def remove_line(samples: Floats, counts: Indices) -> Floats:
    """Gives each row less its least-squares line, with zeros from `counts` on whatever was there."""
    (means, slopes), index = fit_line(samples, counts), np.arange(samples.shape[1], dtype=float)
    residue: Floats = samples - (index * slopes + (means - slopes * (counts[:, None] - 1) / 2))
    residue *= index < counts[:, None]
    return residue


def lagged_products(samples: Floats, max_lag: int) -> Floats:
    """Returns Σ x[n]·x[n+lag] for lags 0 to `max_lag`: the biased autocorrelation, times N."""
    rows, width = samples.shape
    padded = np.zeros((rows, width + max_lag))
    padded[:, :width] = samples
    lagged = np.ndarray((rows, max_lag + 1, width), float, padded, strides=(*padded.strides, padded.itemsize))
    # Not a matrix product, in which the order of summation would depend on the number of rows.
    sums: Floats = np.vecdot(lagged[:, :1], lagged)
    return sums


def levinson(autocorrelation: Floats) -> Fits:
    """Solves the Yule-Walker equations for every order up to the last lag given.

    Schur's form updates what the forward and backward filters make of the autocorrelation. The next
    reflection coefficient can be read from that, so no step needs a sum.
    """
    forward, backward = autocorrelation.T[1:], autocorrelation.T[:-1]
    reflections = np.empty(forward.shape)
    for reflection in reflections:
        np.divide(forward[0], backward[0], out=reflection)
        forward, backward = forward[1:] - reflection * backward[1:], backward[:-1] - reflection * forward[:-1]
    shares = np.concatenate((autocorrelation[:, :1], 1 - reflections.T**2), axis=1)
    return Fits(reflections.T, shares.cumprod(axis=1))


def akaike(fits: Fits, counts: Indices, min_order: int) -> Floats:
    """Returns N·ln σ² + 2p for each order p, and infinity for those under `min_order`."""
    orders = np.arange(fits.noise_variances.shape[1])
    scores: Floats = np.log(fits.noise_variances) * counts[:, None] + 2.0 * orders
    scores[:, :min_order] = np.inf
    return scores


def are_white(samples: Floats, counts: Indices, coefficients: Floats, orders: Indices) -> NDArray[np.bool_]:
    """Applies Anderson's test to each model's residuals, which begin after `order` samples.

    The usual rule, that at most 5% of lags may lie outside ±1.96/√N, rejects a quarter to a half of
    white series. Over lags 1 to N/4, this allows as many as chance gives in 95% of white series.
    """
    width = samples.shape[1]
    filters = np.concatenate((-coefficients[:, ::-1], np.ones((len(samples), 1))), axis=1)
    residuals = np.array(
        [
            np.correlate(row, taps[-order - 1 :], "full")[:width]
            for row, taps, order in zip(samples, filters, orders.tolist(), strict=True)
        ]
    )
    index, kept = np.arange(width), counts - orders
    inside = (index >= orders[:, None]) & (index < counts[:, None])
    residuals = (residuals - (residuals * inside).sum(axis=1, keepdims=True) / kept[:, None]) * inside

    max_lag = width // 4
    transform = np.fft.rfft(residuals, width + max_lag)
    products = np.fft.irfft(transform.real**2 + transform.imag**2, width + max_lag)
    outside = np.abs(products[:, 1 : max_lag + 1]) > products[:, :1] * (1.96 / np.sqrt(kept))[:, None]
    lags = kept // 4
    found = (outside & (index[:max_lag] < lags[:, None])).sum(axis=1)
    white: NDArray[np.bool_] = found <= np.array([_allowed_outside(count) for count in lags.tolist()])
    return white


@cache
def _allowed_outside(lags: int) -> int:
    """Returns the 95th percentile of a binomial with `lags` trials and probability 0.05."""
    count = np.arange(lags)
    log_odds = np.append(0.0, np.log((lags - count) / (count + 1) * 0.05 / 0.95).cumsum())
    return int(np.exp(log_odds + lags * math.log(0.95)).cumsum().searchsorted(0.95))
