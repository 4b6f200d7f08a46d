"""Draws the finger-cuff pressure of simulated pulses, through each one's exact DAP and SAP."""

from dataclasses import dataclass

import numpy as np

from core.inputs import Floats
from devices.simulator.circulation import Pulses
from devices.simulator.course import ease
from devices.simulator.scenarios import Scenario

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
class Calibration:
    # One more edge than there are steps.
    edges_s: Floats
    steps_mmhg: Floats


def plan_calibrations(pulses: Pulses, random: np.random.Generator) -> list[Calibration]:
    """Each starts just after a peak, holds one step for each of two or three beats, and ends in diastole."""
    calibrations: list[Calibration] = []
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
            calibrations.append(Calibration(edges_s, dap + (sap - dap) * np.array(STEP_HEIGHTS[:steps])))
        index += steps


class PressureWave:
    def __init__(self, scenario: Scenario, pulses: Pulses, calibrations: list[Calibration]) -> None:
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
