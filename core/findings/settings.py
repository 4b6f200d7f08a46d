"""Defines the thresholds of the consensus criteria that findings apply."""

import math
from dataclasses import dataclass, fields


@dataclass(frozen=True, slots=True)
class FindingSettings:
    # The reference is this long, ending at the tilt mark.
    reference_s: float = 120.0
    # "Sustained" means that the 30 s median meets a criterion for this long.
    sustained_s: float = 60.0
    # Orthostatic hypotension is a sustained systolic fall of this much,
    systolic_fall_mmhg: float = 20.0
    # or of this much when supine pressure is 140/90 or more,
    hypertensive_fall_mmhg: float = 30.0
    # or a sustained diastolic fall of this much.
    diastolic_fall_mmhg: float = 10.0
    # Initial orthostatic hypotension is a transient systolic fall of more than this,
    initial_systolic_fall_mmhg: float = 40.0
    # or a transient diastolic fall of more than this.
    initial_diastolic_fall_mmhg: float = 20.0
    # Postural tachycardia is a sustained rise of this much,
    rate_rise_bpm: float = 30.0
    # or of this much at ages 12 to 19.
    adolescent_rate_rise_bpm: float = 40.0
    # A faint cannot be ruled out when systolic pressure stays under this for 10 s.
    faint_systolic_mmhg: float = 70.0
    # A longer time without a heartbeat is a pause, which makes a reflex VASIS 2B.
    faint_pause_s: float = 3.0

    def __post_init__(self) -> None:
        for setting in fields(self):
            if not 0 < getattr(self, setting.name) < math.inf:
                raise ValueError(f"{setting.name} must be above 0")
