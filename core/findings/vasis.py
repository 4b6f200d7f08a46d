"""Classes a reflex response by the modified VASIS scheme (Brignole and others, 2000).

The classes are tried in the order 2B, 2A, 3, 1. The scheme's exceptions (chronotropic incompetence and
an excessive rise in rate) are not given, and which fell first is reported but does not decide the class.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from core.beats.series import BeatSeries
from core.findings.falls import AROUND_S
from core.findings.heart import slow_runs, slowing
from core.findings.incident import HeartPause, Incident, SlowRate

VasisClass = Literal["2B", "2A", "1", "3"]
GRAVEST: tuple[VasisClass, ...] = ("2B", "2A", "1", "3")
# A rate that has fallen further than this from its peak makes class 1.
MIXED_PERCENT = 10.0
BORDERLINE_PERCENT = (7, 13)


@dataclass(frozen=True, slots=True)
class Vasis:
    name: VasisClass
    peak_hr_bpm: float | None
    hr_at_faint_bpm: float | None
    rate_fall_percent: float | None
    under_40_bpm_s: float
    borderline: bool


def vasis(incidents: Sequence[Incident], rates: BeatSeries, time_s: float) -> Vasis | None:
    """Classes a reflex by its incidents, or else by the heart rate at `time_s`. None if that is unknown."""
    slowed, borderline = slowing(rates, time_s), False
    slow_s = [each.length_s for each in incidents if isinstance(each, SlowRate)]
    name: VasisClass
    if any(isinstance(each, HeartPause) for each in incidents):
        name = "2B"
    elif slow_s:
        name = "2A"
    elif slowed:
        name = "1" if slowed.percent > MIXED_PERCENT else "3"
        borderline = BORDERLINE_PERCENT[0] <= slowed.percent <= BORDERLINE_PERCENT[1]
    else:
        return None
    runs = slow_runs(rates.between(time_s - AROUND_S, time_s + AROUND_S))
    longest_s = max(slow_s or [float(np.sum(60 / run.values)) for run in runs], default=0.0)
    if slowed is None:
        return Vasis(name, None, None, None, longest_s, borderline)
    return Vasis(name, slowed.peak_bpm, slowed.rate_bpm, slowed.percent, longest_s, borderline)
