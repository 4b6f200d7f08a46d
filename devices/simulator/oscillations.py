"""Makes what swings about the levels: random rhythms of known power, and breathing."""

import numpy as np
from scipy import fft
from scipy.signal import find_peaks

from core.inputs import Floats
from devices.simulator.levels import GRID_HZ, Levels, curve, ease
from devices.simulator.scenarios import Scenario

BandHz = tuple[float, float]

VLF_HZ: BandHz = (0.003, 0.025)
LF_HZ: BandHz = (0.03, 0.15)
HF_HZ: BandHz = (0.15, 0.40)
# Free breathing wanders in rate by about this much.
HF_WIDTH_HZ = 0.03
VLF_POWER_MMHG2 = 2.0


def band_noise(
    count: int, band: BandHz, random: np.random.Generator, peak_hz: float = 0.0, width_hz: float = np.inf
) -> Floats:
    """Makes Gaussian noise with a Lorentzian peak, and an expected variance of 1 in `band`.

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
    scenario: Scenario, levels: Levels, random: np.random.Generator, chest: Floats | None
) -> tuple[Floats, Floats]:
    """Makes SAP's slow (VLF and LF) and breathing (HF) oscillations on the grid of `Levels`.

    `chest` is the swing of scheduled breathing. Pressure falls as it fills.
    """
    count = len(levels.time_s)
    slow = np.sqrt(VLF_POWER_MMHG2) * band_noise(count, VLF_HZ, random, 0.0, 0.02)
    breathing = np.zeros(count)
    postures = ((scenario.supine, 1 - levels.upright), (scenario.upright, levels.upright))
    for posture, weight in postures:
        lf = band_noise(count, LF_HZ, random, posture.lf_hz, scenario.lf_width_hz)
        hf = band_noise(count, HF_HZ, random, posture.hf_hz, HF_WIDTH_HZ)
        slow += np.sqrt(weight * posture.lf_power) * lf
        if chest is None:
            breathing += np.sqrt(weight * posture.hf_power) * hf
        else:
            breathing -= weight * np.sqrt(2 * posture.hf_power) * chest
    return slow * levels.vigour, breathing * levels.vigour


# A breath has a depth of 1 at this rate. Slower ones are deeper, so that ventilation stays the same.
USUAL_PER_MIN = 15.0
DEPTHS = (0.5, 2.5)
# A new rate is reached in this long.
CHANGE_S = 10.0
# Rate and depth stray by up to this share, and take about this long to do so.
WANDER, WANDER_S = 0.08, 15.0
# A manoeuvre takes the breath over, and hands it back, in this long.
TAKEOVER_S = 1.5


def free_breath(scenario: Scenario, levels: Levels, random: np.random.Generator) -> Floats:
    """Returns the chest's swing on the grid of `Levels`, if no manoeuvre interfered."""
    time_s = levels.time_s
    before = scenario.breathing[0][1]
    per_min = np.full_like(time_s, before)
    for start_s, rate in scenario.breathing[1:]:
        per_min += (rate - before) * ease((time_s - start_s) / CHANGE_S)
        before = rate
    knots_s = np.arange(time_s[0], time_s[-1] + WANDER_S, WANDER_S)
    strays = 1 + random.uniform(-WANDER, WANDER, (2, len(knots_s)))
    pace, depth = (np.interp(time_s, knots_s, stray) for stray in strays)
    cycles = random.random() + np.cumsum(per_min * pace) / (60 * GRID_HZ)
    return np.asarray(depth * np.clip(USUAL_PER_MIN / per_min, *DEPTHS) * np.sin(2 * np.pi * cycles))


def with_manoeuvres(scenario: Scenario, levels: Levels, chest: Floats) -> Floats:
    for step in scenario.steps:
        if knots := step.response().chest:
            since_s = levels.time_s - step.at_s
            share = ease(1 + since_s / TAKEOVER_S) - ease((since_s - step.lasting_s) / TAKEOVER_S)
            chest = chest + share * (curve(knots, since_s, 0.0) - chest)
    return chest


def breaths_s(levels: Levels, chest: Floats) -> Floats:
    """Returns when each breath in ends."""
    return np.asarray(levels.time_s[find_peaks(chest, prominence=0.3)[0]])
