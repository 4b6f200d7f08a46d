"""The atrial rhythm under fixed-rate ventricular pacing.

After H. W. Chiu, "The interaction of heart rate and blood pressure variations for AV dissociation
illustrated by a closed-loop heart rate control model". An atrial beat fires each time the integral of
b − a·BP(t) reaches 1. Departures from the paper:

- Its formula for the systolic peak has no width. 100 ms is used; 50 to 150 ms all give its results.
- It gives no shape for a pulse. Here one rises from 50 mmHg to its peak in 120 ms and decays to 50 again.
- It chooses b by hand. Here b is solved for the wanted mean atrial rate.
"""

from dataclasses import dataclass

import numpy as np

from core.inputs import Floats

# The paper's a: how much each mmHg slows the atria.
HZ_PER_MMHG = 0.0025
BEST_AV_DELAY_S = 0.15
AV_WIDTH_S = 0.1
# A pulse's peak with no help from the atria, and what the best AV delay adds.
UNAIDED_MMHG = 60.0
ATRIAL_KICK_MMHG = 60.0
DIASTOLIC_MMHG = 50.0
RISE_S = 0.12
DECAY_S = 0.25
DURATION_S = 400.0
POINTS_PER_CYCLE = 200


@dataclass(frozen=True, slots=True)
class ClosedLoop:
    atrial_s: Floats
    paced_s: Floats
    # The peak of each paced beat's pulse.
    sap_mmhg: Floats
    b_hz: float


def pulse_shape(since_s: Floats, cycle_s: float) -> Floats:
    """0 at both ends of a cycle, and 1 at its peak."""
    last = np.exp(-(cycle_s - RISE_S) / DECAY_S)
    decay = (np.exp(-(since_s - RISE_S) / DECAY_S) - last) / (1 - last)
    return np.where(since_s < RISE_S, np.sin(np.pi / 2 * since_s / RISE_S) ** 2, decay)


def closed_loop(pace_bpm: float, atrial_hz: float, duration_s: float = DURATION_S) -> ClosedLoop:
    """The paced pulses drive the atria, and the atria's timing sets the height of each pulse."""
    cycle_s = 60 / pace_bpm
    b_hz = atrial_hz + HZ_PER_MMHG * UNAIDED_MMHG
    # The mean rate is b − a·mean(BP), and mean pressure hardly depends on b, so a few rounds settle it.
    for _ in range(3):
        _, mean_mmhg = _run(cycle_s, b_hz, DURATION_S)
        b_hz = atrial_hz + HZ_PER_MMHG * mean_mmhg
    return _run(cycle_s, b_hz, duration_s)[0]


def _run(cycle_s: float, b_hz: float, duration_s: float) -> tuple[ClosedLoop, float]:
    """The loop for one value of b, and its mean pressure."""
    since_s = np.linspace(0, cycle_s, POINTS_PER_CYCLE + 1)
    shape = pulse_shape(since_s, cycle_s)
    area_s = np.concatenate(([0.0], np.cumsum((shape[1:] + shape[:-1]) / 2 * np.diff(since_s))))
    unloaded = (b_hz - HZ_PER_MMHG * DIASTOLIC_MMHG) * since_s

    paced_s = np.arange(0, duration_s, cycle_s)
    sap = np.empty(len(paced_s))
    atrial_s: list[float] = []
    charge = 0.0
    for index, start_s in enumerate(paced_s):
        delay_s = start_s - atrial_s[-1] if atrial_s else np.inf
        sap[index] = UNAIDED_MMHG + ATRIAL_KICK_MMHG * np.exp(
            -(((delay_s - BEST_AV_DELAY_S) / AV_WIDTH_S) ** 2)
        )
        integral = charge + unloaded - HZ_PER_MMHG * (sap[index] - DIASTOLIC_MMHG) * area_s
        fired, charge = divmod(integral[-1], 1.0)
        atrial_s += (start_s + np.interp(np.arange(1, fired + 1), integral, since_s)).tolist()
    mean_mmhg = DIASTOLIC_MMHG + (sap.mean() - DIASTOLIC_MMHG) * area_s[-1] / cycle_s
    beats_s = np.array(atrial_s)
    return ClosedLoop(beats_s[beats_s < duration_s], paced_s, sap, b_hz), float(mean_mmhg)
