"""Defines the thresholds of the consensus criteria, and a lab's own limits for manoeuvres by age."""

import math
from bisect import bisect_right
from dataclasses import dataclass, fields
from typing import NamedTuple

from core.timeline.episode import Kind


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


@dataclass(frozen=True, slots=True)
class NormalSettings:
    """Holds a lab's limits. Each list has one for each of `ages`, or a single one for every age."""

    # The age at which each limit starts to hold, in rising order.
    ages: tuple[float, ...] = ()
    # These four are the lowest normal values.
    valsalva_ratio: tuple[float, ...] = ()
    rate_range_bpm: tuple[float, ...] = ()
    ei_ratio: tuple[float, ...] = ()
    ratio_30_15: tuple[float, ...] = ()
    # This is the highest.
    recovery_time_s: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if list(self.ages) != sorted(set(self.ages)) or not all(0 <= age <= 130 for age in self.ages):
            raise ValueError("ages must rise, and be from 0 to 130")
        for name, _, _, _ in _LIMITED:
            limits = getattr(self, name)
            if len(limits) not in (0, 1, len(self.ages)):
                raise ValueError(
                    f"{name} has {len(limits)} limits for {len(self.ages)} ages. Give one for each"
                )
            if not all(0 < limit < math.inf for limit in limits):
                raise ValueError(f"{name} must be above 0")


# Each setting, the result that it limits, and whether it is the highest normal value.
_LIMITED: tuple[tuple[str, Kind, str, bool], ...] = (
    ("valsalva_ratio", "valsalva", "ratio", False),
    ("recovery_time_s", "valsalva", "recovery_time_s", True),
    ("rate_range_bpm", "deep_breathing", "rate_range_bpm", False),
    ("ei_ratio", "deep_breathing", "ei_ratio", False),
    ("ratio_30_15", "stand", "ratio_30_15", False),
)


class NormalLimit(NamedTuple):
    # None if the lab's limits go by age, and the patient's is unknown or under them all.
    value: float | None
    is_highest: bool

    def allows(self, result: float) -> bool | None:
        if self.value is None:
            return None
        return result <= self.value if self.is_highest else result >= self.value


def limits_for(kind: Kind, normal: NormalSettings, age_years: float | None) -> dict[str, NormalLimit]:
    """Returns the limits by the key of each result for which the lab has given some."""
    column = -1 if age_years is None else bisect_right(normal.ages, age_years) - 1
    found = {}
    for name, manoeuvre, key, is_highest in _LIMITED:
        if manoeuvre == kind and (limits := getattr(normal, name)):
            by_age = len(limits) == len(normal.ages)
            found[key] = NormalLimit(
                (limits[column] if column >= 0 else None) if by_age else limits[0], is_highest
            )
    return found
