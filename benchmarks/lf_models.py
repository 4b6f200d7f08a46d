"""Beats of SAP from textbook models that share nothing with the simulator, to try the LF alert on."""

import numpy as np
from scipy.signal import freqz, lfilter

from core.beats.series import BeatSeries

REST_S = TILT_S = 600.0
LF_HZ = (0.03, 0.15)
# The whole band's power at rest in mmHg², the white noise's share included.
LF_POWER = 6.5
HF_POWER = 3.0
# The mean and SD of RR in seconds, and the SD of white beat-to-beat noise in mmHg.
RHYTHMS = {"af": (0.77, 0.17, 3.0), "sinus": (0.88, 0.04, 1.0)}
GRID_HZ = 4.0
START_UP_S = 100.0
# The width of the LF peak at half height, in Hz. A sine has none.
WIDTHS_HZ = {"sine": 0.0, "broad": 0.05, "narrow": 0.02}


def model_sap(model, rhythm, lf_ratio, step_mmhg, seed):
    """At tilt the LF band's power changes by `lf_ratio`, and the level by `step_mmhg`."""
    random = np.random.default_rng(seed)
    rr_s, rr_sd_s, noise_mmhg = RHYTHMS[rhythm]
    times_s = random.gamma((rr_s / rr_sd_s) ** 2, rr_sd_s**2 / rr_s, 2000).clip(0.3).cumsum()
    times_s = times_s[times_s < REST_S + TILT_S]
    tilted = times_s >= REST_S
    noise_power = 2 * noise_mmhg**2 * rr_s * (LF_HZ[1] - LF_HZ[0])
    wave_power = LF_POWER * np.where(tilted, lf_ratio, 1.0) - noise_power
    lf_hz, width_hz = random.uniform(0.07, 0.11), WIDTHS_HZ[model]
    lf = resonance(times_s, lf_hz, width_hz, random) if width_hz else _sine(times_s, lf_hz, random)
    hf = np.sqrt(HF_POWER) * _sine(times_s, random.uniform(0.2, 0.33), random)
    noise = random.normal(0, noise_mmhg, len(times_s))
    return BeatSeries(times_s, 120 + step_mmhg * tilted + np.sqrt(wave_power) * lf + hf + noise)


def _sine(times_s, hz, random):
    return np.sqrt(2) * np.sin(2 * np.pi * (hz * times_s + random.random()))


def resonance(times_s, hz, width_hz, random):
    """An AR(2) process with an expected power of 1 in the LF band."""
    radius = np.exp(-np.pi * width_hz / GRID_HZ)
    denominator = [1.0, -2 * radius * np.cos(2 * np.pi * hz / GRID_HZ), radius**2]
    band_hz, response = freqz(1.0, denominator, np.linspace(*LF_HZ, 500), fs=GRID_HZ)
    power = np.trapezoid(2 * np.abs(response) ** 2 / GRID_HZ, band_hz)
    grid_s = np.arange(-START_UP_S, times_s[-1] + 1, 1 / GRID_HZ)
    return np.interp(
        times_s, grid_s, lfilter([power**-0.5], denominator, random.standard_normal(len(grid_s)))
    )
