"""Computes an autoregressive model's spectrum, its components and its power in a band.

The components are those of the residue method, as in the paper on pressure variability in AF during
tilt. Its equation 5 also divides their powers by the sampling rate, which holds only at 1 Hz.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.events import ArModel
from core.inputs import Floats
from core.measures.settings import Band

Complexes = NDArray[np.complex128]


@dataclass(frozen=True, slots=True, eq=False)
class Component:
    frequency_hz: float
    power: float
    # Its share of the one-sided density at the frequencies asked for.
    density: Floats


class Poles(NamedTuple):
    """Holds the poles of models of one order, a row for each. Coinciding poles have NaN for residues."""

    positions: Complexes
    # Times the noise variance, so that a row sums to the variance.
    residues: Complexes
    rate_hz: float

    def frequencies_hz(self) -> Floats:
        hz: Floats = np.abs(np.arctan2(self.positions.imag, self.positions.real)) * (
            self.rate_hz / (2 * math.pi)
        )
        return hz

    def powers(self) -> Floats:
        """Returns each pole's power. That of a conjugate pair stands at the upper one, and 0 at the lower."""
        powers: Floats = self.residues.real * (1 + np.sign(self.positions.imag))
        return powers


def density(model: ArModel, frequencies_hz: Floats) -> Floats:
    """Returns the one-sided density, in the series' unit squared per Hz."""
    delay = np.exp(-2j * math.pi * np.asarray(frequencies_hz) / model.rate_hz)
    response = np.polyval(np.append(-np.array(model.coefficients[::-1]), 1.0), delay)
    values: Floats = 2 * model.noise_variance / (model.rate_hz * np.abs(response) ** 2)
    return values


def components(model: ArModel, frequencies_hz: Floats) -> list[Component]:
    """Returns one for each real pole and conjugate pair, by frequency. Their densities sum to `density`."""
    poles = find_poles(np.array([model.coefficients]), np.array([model.noise_variance]), model.rate_hz)
    if np.isnan(poles.residues).any():
        return []
    delay = np.exp(-2j * math.pi * np.asarray(frequencies_hz) / model.rate_hz)
    found = []
    for pole, residue, hz, power in zip(
        poles.positions[0], poles.residues[0], poles.frequencies_hz()[0], poles.powers()[0], strict=True
    ):
        if pole.imag >= 0:
            shape = residue * (1 / (1 - pole * delay) + 1 / (1 - pole / delay) - 1)
            scale = (4 if pole.imag > 0 else 2) / model.rate_hz
            found.append(Component(float(hz), float(power), scale * shape.real))
    return sorted(found, key=lambda component: component.frequency_hz)


def find_poles(coefficients: Floats, noise_variances: Floats, rate_hz: float) -> Poles:
    rows, order = coefficients.shape
    index = np.arange(order)
    companions = np.zeros((rows, order, order))
    companions[:, 0] = coefficients
    companions[:, index[1:], index[:-1]] = 1.0
    poles = np.linalg.eigvals(companions).astype(np.complex128)
    # A pole at the origin has no power and no angle. Moving it by next to nothing gives it an angle.
    poles[poles == 0] = np.finfo(float).tiny

    differences = poles[:, :, None] - poles[:, None, :]
    differences[:, index, index] = 1.0
    mirrored = 1 - poles[:, :, None] * poles[:, None, :]
    with np.errstate(all="ignore"):
        residues = poles ** (order - 1) / differences.prod(axis=2) / mirrored.prod(axis=2)
    residues[~np.isfinite(residues)] = np.nan
    return Poles(poles, residues * noise_variances[:, None], rate_hz)


def strongest_rhythm(frequencies_hz: Floats, powers: Floats, band: Band) -> tuple[Floats, Floats]:
    """Returns the summed power of the components centred in the band, and the frequency of the strongest.

    Both are NaN where the rhythm is absent: there is no such component, or the sum is not above zero.
    """
    inside = np.where((frequencies_hz >= band[0]) & (frequencies_hz < band[1]), powers, 0.0)
    total, hz = inside.sum(axis=1), frequencies_hz[np.arange(len(inside)), inside.argmax(axis=1)]
    return np.where(total > 0, total, np.nan), np.where(total > 0, hz, np.nan)


def band_power(poles: Poles, band: Band) -> Floats:
    """Returns the integral of the density over the band, in closed form and so exact for the sharpest peak.

    The autocovariance at lag k is Σ γ·zᵏ over the poles z with residues γ. Its Fourier series,
    integrated term by term, is that of a logarithm: the power below the angle ω is
    (ω·Σ γ − 2·Im Σ γ·ln(1 − z·exp(iω))) / π.
    """
    low, high = (2 * math.pi * hz / poles.rate_hz for hz in band)
    above, below = (1 - _rotated(poles.positions, angle) for angle in (high, low))
    # A complex logarithm takes several times as long as its two real parts.
    with np.errstate(invalid="ignore"):
        logs = np.log(np.abs(above) / np.abs(below))
    angles = np.arctan2(above.imag, above.real) - np.arctan2(below.imag, below.real)
    real, imaginary = poles.residues.real, poles.residues.imag
    powers: Floats = (real * (high - low - 2 * angles) - 2 * imaginary * logs).sum(axis=1) / math.pi
    return powers


def integrate_density(model: ArModel, band: Band) -> float:
    """Integrates the band by quadrature, which is slow but sound where poles coincide."""
    frequencies_hz = np.linspace(*band, 20_001)
    return float(np.trapezoid(density(model, frequencies_hz), frequencies_hz))


def _rotated(points: Complexes, angle: float) -> Complexes:
    # In two steps, since numpy's loops for a general complex product do not all round alike.
    return points * math.cos(angle) + points * (1j * math.sin(angle))
