"""Draws the waves of a simulated test, a block at a time and only when they are read."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from core.events import Channel
from core.inputs import Floats, Samples, first_index_from
from devices.simulator.circulation import TrueCirculation, TruePulses
from devices.simulator.levels import Levels, ease
from devices.simulator.scenarios import Artifact, Scenario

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
    """Draws a Gaussian for each wave of a complex, over wander, hum and noise."""

    def __init__(self, scenario: Scenario, circulation: TrueCirculation, random: np.random.Generator) -> None:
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
            rate_hz = scenario.ecg_rate_hz
            _add_gaussians(trace, (centre_s - time_s[0]) * rate_hz, width_s * rate_hz, height_mv)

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
    """Adds a Gaussian at each centre. Centres and width are in samples, and need not be whole."""
    if not len(centres):
        return
    reach = int(WIDTHS * width) + 1
    index = np.rint(centres).astype(np.intp)[:, None] + np.arange(-reach, reach + 1)
    waves = heights[:, None] * np.exp(-0.5 / width**2 * (index - centres[:, None]) ** 2)
    # What falls outside is gathered in one spare bin at each end.
    bins = np.clip(index + 1, 0, len(trace) + 1)
    trace += np.bincount(bins.ravel(), waves.ravel(), len(trace) + 2)[1:-1]


# From the peak to the dicrotic notch, and the length of the wave that follows it.
SYSTOLE_S = 0.22
DICROTIC_S = 0.24
# Diastole's decay, drawn back to the peak, starts at this share of the way up from the next foot.
RUN_OFF_SHARE = 0.55

# A cuff calibrates every 10 beats at first, and less often as its set point holds.
CALIBRATION_EVERY_BEATS = (10, 10, 20, 30, 40, 50, 60, 70)
# Its steps, as shares of the pulse's height.
STEP_HEIGHTS = (0.48, 0.68, 0.36)
STEP_EDGE_S = 0.03
# A calibration that would wait longer than this for its beats is left out, so a faint's pause is always seen.
LONGEST_CALIBRATION_S = 4.5


@dataclass(frozen=True, slots=True)
class CuffCalibration:
    # One more edge than there are steps.
    edges_s: Floats
    steps_mmhg: Floats


def plan_calibrations(pulses: TruePulses, random: np.random.Generator) -> list[CuffCalibration]:
    """Plans calibrations. Each starts after a peak, lasts two or three beats, and ends in diastole."""
    calibrations: list[CuffCalibration] = []
    index = int(np.searchsorted(pulses.peak_s, 0.0))
    while True:
        index += CALIBRATION_EVERY_BEATS[min(len(calibrations), len(CALIBRATION_EVERY_BEATS) - 1)]
        steps = int(random.integers(2, 4))
        if index + steps + 1 >= len(pulses.peak_s):
            return calibrations
        edges_s = pulses.peak_s[index : index + steps + 1] + 0.1
        edges_s[-1] = (edges_s[-1] + pulses.foot_s[index + steps + 1]) / 2
        if edges_s[-1] - edges_s[0] <= LONGEST_CALIBRATION_S:
            sap, dap = pulses.sap_mmhg[index], pulses.dap_mmhg[index]
            calibrations.append(CuffCalibration(edges_s, dap + (sap - dap) * np.array(STEP_HEIGHTS[:steps])))
        index += steps


class PressureWave:
    """Draws a finger cuff's pressure through each pulse's exact DAP and SAP."""

    def __init__(self, scenario: Scenario, pulses: TruePulses, calibrations: list[CuffCalibration]) -> None:
        self._scenario = scenario
        self._pulses = pulses
        self._calibrations = calibrations
        self._calibration_starts_s = np.array([calibration.edges_s[0] for calibration in calibrations])

    def draw(self, time_s: Floats, random: np.random.Generator) -> Floats:
        trace = self._arterial(time_s)
        noise = self._scenario.bp_noise_mmhg * random.standard_normal(len(time_s))
        span_s = (time_s[0] - LONGEST_CALIBRATION_S - STEP_EDGE_S, time_s[-1])
        for calibration in self._calibrations[slice(*np.searchsorted(self._calibration_starts_s, span_s))]:
            passed = ease((time_s - calibration.edges_s[:, None]) / STEP_EDGE_S)
            held = passed[0] - passed[-1]
            trace = trace * (1 - held) + calibration.steps_mmhg @ (passed[:-1] - passed[1:])
            # The cuff is not following the artery, so its trace is steadier than ever.
            noise *= 1 - 0.8 * held
        return trace + noise

    def _arterial(self, time_s: Floats) -> Floats:
        pulses = self._pulses
        index = np.clip(np.searchsorted(pulses.foot_s, time_s, "right") - 1, 0, len(pulses.foot_s) - 2)
        foot_s, peak_s, next_foot_s = pulses.foot_s[index], pulses.peak_s[index], pulses.foot_s[index + 1]
        dap, sap, next_dap = pulses.dap_mmhg[index], pulses.sap_mmhg[index], pulses.dap_mmhg[index + 1]
        rise = dap + (sap - dap) * ease((time_s - foot_s) / (peak_s - foot_s))

        fall_s = next_foot_s - peak_s
        since_s = np.clip(time_s - peak_s, 0.0, fall_s)
        decay_s = np.maximum(0.7, fall_s / 3)
        last = np.exp(-fall_s / decay_s)
        # Systole ends part of the way down the pulse itself. The rest of the way is diastole's.
        drop = np.maximum(RUN_OFF_SHARE * (sap - next_dap), dap + 0.35 * (sap - dap) - next_dap)
        diastole = next_dap + drop * (np.exp(-since_s / decay_s) - last) / (1 - last)
        squeeze = np.minimum(fall_s / (SYSTOLE_S + DICROTIC_S), 1.0)
        systole = 1 - ease((since_s / (SYSTOLE_S * squeeze)) ** 0.85)
        dicrotic = np.sin(np.pi * np.clip((since_s / squeeze - 0.9 * SYSTOLE_S) / DICROTIC_S, 0.0, 1.0)) ** 2
        height = sap - np.maximum(dap, next_dap)
        fall = diastole + (sap - diastole) * systole + self._scenario.dicrotic_height * height * dicrotic
        return np.where(time_s < peak_s, rise, fall)


# Samples are always drawn in the same blocks, each with its own noise, so no cut can change them.
BLOCK_SAMPLES = 10_000

# In mV or mmHg: where an amplifier saturates, the RMS of movement, and the noise of an idle input.
RAIL = {"ecg": 5.0, "bp": 300.0, "resp": 5.0}
MOTION = {"ecg": 0.7, "bp": 22.0, "resp": 2.0}
IDLE_NOISE = {"ecg": 0.001, "bp": 0.05, "resp": 0.0}
MOTION_HZ = {"ecg": (0.5, 14.0), "bp": (0.3, 5.0), "resp": (0.1, 2.0)}
ONSET_S = 0.15
# The RMS at the height of a sudden movement, in mV or mmHg, and the band that it fills.
JOLT = {"jerk": {"ecg": 0.7, "bp": 12.0, "resp": 1.0}, "slump": {"ecg": 2.2, "bp": 20.0, "resp": 3.0}}
JOLT_HZ = (1.0, 8.0)
# The muscles that make it add this share of noise to the ECG.
MUSCLE_SHARE = 0.3

BELT_RATE_HZ = 25.0
BELT_NOISE = 0.03


class BeltWave:
    def __init__(self, levels: Levels, chest: Floats) -> None:
        from scipy.interpolate import CubicSpline

        self._chest = CubicSpline(levels.time_s, chest)
        self._last_s = levels.time_s[-1]

    def draw(self, time_s: Floats, random: np.random.Generator) -> Floats:
        chest = self._chest(np.minimum(time_s, self._last_s))
        return np.asarray(chest + BELT_NOISE * random.standard_normal(len(time_s)))


class DrawnSignal:
    def __init__(
        self,
        channel: Channel,
        rate_hz: float,
        duration_s: float,
        draw: Callable[[Floats, np.random.Generator], Floats],
        artifacts: Sequence[Artifact],
        seed: int,
    ) -> None:
        self._channel = channel
        self._rate_hz = rate_hz
        self._duration_s = duration_s
        self._draw = draw
        self._artifacts = [artifact for artifact in artifacts if artifact.channel == channel]
        self._seed = seed
        self._block = functools.lru_cache(maxsize=2)(self._draw_block)

    def read(self, start_s: float, end_s: float) -> list[Samples]:
        first, stop = (
            first_index_from(min(max(time_s, 0.0), self._duration_s), 0.0, self._rate_hz)
            for time_s in (start_s, end_s)
        )
        if stop <= first:
            return []
        parts = [
            self._block(start)[max(first - start, 0) : stop - start]
            for start in range(first - first % BLOCK_SAMPLES, stop, BLOCK_SAMPLES)
        ]
        return [Samples(self._channel, first / self._rate_hz, self._rate_hz, np.concatenate(parts))]

    def _draw_block(self, start: int) -> Floats:
        time_s = np.arange(start, start + BLOCK_SAMPLES) / self._rate_hz
        random = np.random.default_rng([self._seed, 0, start])
        trace = self._draw(time_s, random)
        for number, artifact in enumerate(self._artifacts):
            inside = slice(*np.searchsorted(time_s, (artifact.start_s, artifact.end_s)))
            if inside.stop > inside.start:
                own_random = np.random.default_rng([self._seed, 1, number])
                trace[inside] = _spoil(artifact, time_s[inside], trace[inside], own_random, random)
        return trace


def _spoil(
    artifact: Artifact,
    time_s: Floats,
    trace: Floats,
    own_random: np.random.Generator,
    block_random: np.random.Generator,
) -> Floats:
    """Adds an artifact to a block. `own_random` is alike in every block, so movement runs on across them."""
    channel = artifact.channel
    if artifact.kind == "missing":
        return np.full_like(trace, np.nan)
    depth = ease(np.minimum(time_s - artifact.start_s, artifact.end_s - time_s) / ONSET_S)
    if artifact.kind == "clipped":
        return trace * (1 - depth) + RAIL[channel] * depth
    if artifact.kind == "flat":
        return trace * (1 - depth) + IDLE_NOISE[channel] * block_random.standard_normal(len(trace))
    if artifact.kind == "motion":
        return trace + depth * MOTION[channel] * _swings(time_s, MOTION_HZ[channel], own_random)
    swings = _swings(time_s, JOLT_HZ, own_random)
    if channel == "ecg":
        swings += MUSCLE_SHARE * block_random.standard_normal(len(trace))
    swell = np.sin(np.pi * (time_s - artifact.start_s) / (artifact.end_s - artifact.start_s)) ** 2
    return np.asarray(trace + swell * JOLT[artifact.kind][channel] * swings)


def _swings(time_s: Floats, band_hz: tuple[float, float], random: np.random.Generator) -> Floats:
    """Returns random tones within the band, with an RMS of 1."""
    tones = 24
    low, high = np.log(band_hz)
    frequency_hz = np.exp(random.uniform(low, high, (tones, 1)))
    waves = np.sin(2 * np.pi * (frequency_hz * time_s + random.random((tones, 1))))
    return np.asarray(np.sqrt(2 / tones) * waves.sum(axis=0))
