"""Holds a lab's own limits for the results of manoeuvres, by age. None are built in."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from typing import NamedTuple

from core.timeline.episode import Kind


@dataclass(frozen=True, slots=True)
class NormalSettings:
    """Each list has one limit for each of `ages`, or a single one for every age."""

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
