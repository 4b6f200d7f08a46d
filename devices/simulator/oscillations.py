"""Random rhythms of known power."""

import numpy as np
from scipy import fft

from core.inputs import Floats
from devices.simulator.course import GRID_HZ, Course
from devices.simulator.scenarios import Scenario

Band = tuple[float, float]

VLF_HZ: Band = (0.003, 0.025)
LF_HZ: Band = (0.03, 0.15)
HF_HZ: Band = (0.15, 0.40)
# Free breathing wanders in rate by about this much.
HF_WIDTH_HZ = 0.03
VLF_POWER_MMHG2 = 2.0


def band_noise(
    count: int, band: Band, random: np.random.Generator, peak_hz: float = 0.0, width_hz: float = np.inf
) -> Floats:
    """Gaussian noise on the course's grid, with a Lorentzian peak, and an expected variance of 1 in `band`.

    It is not scaled to the variance that it happens to have, so its power scatters as a patient's does.
    """
    # Long enough that the narrowest band has several frequencies in it.
    size = fft.next_fast_len(max(count, int(600 * GRID_HZ)), real=True)
    first, stop = (int(np.ceil(edge_hz * size / GRID_HZ)) for edge_hz in band)
    density = 1 / (1 + (2 * (np.arange(first, stop) * GRID_HZ / size - peak_hz) / width_hz) ** 2)
    real, imaginary = random.standard_normal((2, stop - first))
    spectrum = np.zeros(size // 2 + 1, complex)
    spectrum[first:stop] = (real + 1j * imaginary) * np.sqrt(density / density.sum()) * size / 2
    return np.asarray(fft.irfft(spectrum, size)[:count])


def sap_rhythms(
    scenario: Scenario, course: Course, random: np.random.Generator, chest: Floats | None
) -> tuple[Floats, Floats]:
    """SAP's slow (VLF and LF) and breathing (HF) oscillations on the course's grid.

    `chest` is the swing of scheduled breathing. Pressure falls as it fills.
    """
    count = len(course.time_s)
    slow = np.sqrt(VLF_POWER_MMHG2) * band_noise(count, VLF_HZ, random, 0.0, 0.02)
    breathing = np.zeros(count)
    postures = ((scenario.supine, 1 - course.upright), (scenario.upright, course.upright))
    for posture, weight in postures:
        lf = band_noise(count, LF_HZ, random, posture.lf_hz, scenario.lf_width_hz)
        hf = band_noise(count, HF_HZ, random, posture.hf_hz, HF_WIDTH_HZ)
        slow += np.sqrt(weight * posture.lf_power) * lf
        if chest is None:
            breathing += np.sqrt(weight * posture.hf_power) * hf
        else:
            breathing -= weight * np.sqrt(2 * posture.hf_power) * chest
    return slow * course.vigour, breathing * course.vigour
