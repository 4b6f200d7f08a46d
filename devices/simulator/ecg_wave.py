"""Draws the ECG of simulated beats: a Gaussian for each wave, over wander, hum and noise."""

import numpy as np

from core.inputs import Floats
from devices.simulator.circulation import Circulation
from devices.simulator.scenarios import Scenario

# No wave reaches further from its beat than this.
REACH_S = 1.0
# A wave is drawn out to this many of its widths, where it is under 0.05% of its height.
WIDTHS = 4.0
# Wander and fibrillatory waves are drawn at this rate and joined by straight lines, which is much cheaper.
SLOW_RATE_HZ = 125.0
FIBRILLATION_HZ = 6.2
# As shares of the R wave.
FIBRILLATION_HEIGHT = 0.045
P_HEIGHT = 0.11


class EcgWave:
    def __init__(self, scenario: Scenario, circulation: Circulation, random: np.random.Generator) -> None:
        self._scenario = scenario
        self._beats = beats = circulation.beats
        self._size_mv = scenario.r_mv * (1 + 0.07 * circulation.breath)
        self._size_mv *= 1 + 0.015 * random.standard_normal(len(beats.time_s))
        # Repolarisation shortens with the cube root of the interval (Fridericia).
        self._stretch = np.cbrt(np.clip(np.diff(beats.time_s, prepend=beats.time_s[0] - 1), 0.3, 1.4))
        self._wander_hz = np.array([0.03, 0.07, 0.13, 0.26, 0.41]) * random.uniform(0.85, 1.15, 5)
        self._phases = random.uniform(0, 2 * np.pi, 5)

    def draw(self, time_s: Floats, random: np.random.Generator) -> Floats:
        scenario = self._scenario
        slow_s = np.arange(np.floor(time_s[0] * SLOW_RATE_HZ), time_s[-1] * SLOW_RATE_HZ + 1) / SLOW_RATE_HZ
        trace = np.asarray(np.interp(time_s, slow_s, self._baseline(slow_s)))
        self._add_complexes(trace, time_s)
        if scenario.hum_mv:
            trace += scenario.hum_mv * np.sin(2 * np.pi * scenario.hum_hz * time_s)
        return trace + scenario.ecg_noise_mv * random.standard_normal(len(time_s))

    def _baseline(self, time_s: Floats) -> Floats:
        scenario = self._scenario
        sways = np.sin(2 * np.pi * self._wander_hz[:, None] * time_s + self._phases[:, None])
        baseline = scenario.wander_mv * 0.4 * sways.sum(axis=0)
        if scenario.rhythm == "af":
            # A sawtooth whose rate and size never settle (Stridh and Sörnmo's model).
            phase = (
                2 * np.pi * FIBRILLATION_HZ * time_s + 4 * sways[2] + 2.5 * sways[4] + np.sin(7.1 * time_s)
            )
            sawtooth = np.sin(phase) + 0.35 * np.sin(2 * phase)
            baseline += FIBRILLATION_HEIGHT * scenario.r_mv * (1 + 0.3 * sways[3] + 0.2 * sways[1]) * sawtooth
        return np.asarray(baseline)

    def _add_complexes(self, trace: Floats, time_s: Floats) -> None:
        scenario, beats = self._scenario, self._beats
        span_s = (time_s[0] - REACH_S, time_s[-1] + REACH_S)

        def add(centre_s: Floats, width_s: float, height_mv: Floats) -> None:
            _add_gaussians(
                trace,
                (centre_s - time_s[0]) * scenario.ecg_rate_hz,
                width_s * scenario.ecg_rate_hz,
                height_mv,
            )

        atrial_s = beats.atrial_s[slice(*np.searchsorted(beats.atrial_s, span_s))]
        add(atrial_s, 0.022, np.full(len(atrial_s), P_HEIGHT * scenario.r_mv))

        near = np.arange(*np.searchsorted(beats.time_s, span_s))
        wide = beats.ectopic[near] | (scenario.rhythm == "paced")
        r_s, size, stretch = (values[near[~wide]] for values in (beats.time_s, self._size_mv, self._stretch))
        add(r_s - 0.028, 0.007, -0.08 * size)
        add(r_s, 0.0095, size)
        add(r_s + 0.032, 0.0095, -scenario.s_depth * size)
        # Two humps make a T wave that rises more slowly than it falls.
        add(r_s + 0.235 * stretch, 0.05, 0.42 * scenario.t_height * size)
        add(r_s + 0.285 * stretch, 0.034, 0.7 * scenario.t_height * size)

        r_s, size = beats.time_s[near[wide]], self._size_mv[near[wide]]
        add(r_s, 0.024, 1.25 * size)
        add(r_s + 0.075, 0.024, -0.35 * size)
        add(r_s + 0.27, 0.06, -0.42 * size)
        if scenario.rhythm == "paced":
            # What is left of a pacing spike behind an amplifier's 150 Hz filter.
            add(r_s - 0.07, 0.0015, 0.7 * size)


def _add_gaussians(trace: Floats, centres: Floats, width: float, heights: Floats) -> None:
    """Centres and width are in samples, and need not be whole."""
    if not len(centres):
        return
    reach = int(WIDTHS * width) + 1
    index = np.rint(centres).astype(np.intp)[:, None] + np.arange(-reach, reach + 1)
    waves = heights[:, None] * np.exp(-0.5 / width**2 * (index - centres[:, None]) ** 2)
    # What falls outside is gathered in one spare bin at each end.
    bins = np.clip(index + 1, 0, len(trace) + 1)
    trace += np.bincount(bins.ravel(), waves.ravel(), len(trace) + 2)[1:-1]
