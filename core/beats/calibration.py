"""An arm-cuff reading shifts the finger pressure from then on. The samples stay as they came."""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

from core.beats.series import SeriesLog
from core.events import VERDICT_S, Mark, Pulse, Vitals

# The arm is compared with the finger's pulses of this long.
COMPARED_S = 30.0
# They end this long before the reading, since every pulse has had its verdict by then.
JUDGED_S = VERDICT_S
LEAST_PULSES = 5
# A finger is seldom further than this from the arm, so a greater shift is more often a slip in typing.
QUESTIONED_MMHG = 20.0


class Shift(NamedTuple):
    mark: Mark
    # What is added to the finger's own values from then on. None if it showed too few pulses to compare.
    mmhg: float | None

    @property
    def is_questioned(self) -> bool:
        return abs(self.mmhg or 0.0) > QUESTIONED_MMHG

    @property
    def text(self) -> str:
        reading = f"Arm cuff {self.mark.sap_mmhg:g}/{self.mark.dap_mmhg:g} mmHg"
        if self.mmhg is None:
            return f"{reading} was not applied: the finger showed too few pulses before it."
        text = f"{reading}: the finger's own pressure is shifted by {self.mmhg:+.0f} mmHg from then on."
        return f"{text} That is unusually far, so check the reading." if self.is_questioned else text


def find_shifts(marks: Iterable[Mark], sap: SeriesLog, dap: SeriesLog) -> list[Shift]:
    """Returns each reading's shift, which is the mean of the systolic and the diastolic difference."""
    shifts = []
    for mark in marks:
        if mark.label == "arm_cuff" and mark.sap_mmhg is not None and mark.dap_mmhg is not None:
            saps, daps = (_before(log, mark.time_s - JUDGED_S) for log in (sap, dap))
            enough = min(len(saps), len(daps)) >= LEAST_PULSES
            mmhg = (mark.sap_mmhg - fmean(saps) + mark.dap_mmhg - fmean(daps)) / 2 if enough else None
            shifts.append(Shift(mark, mmhg))
    return shifts


def _before(log: SeriesLog, end_s: float) -> list[float]:
    return list(log.unshifted[bisect_left(log.times_s, end_s - COMPARED_S) : bisect_left(log.times_s, end_s)])


def shift_at(shifts: Iterable[Shift], time_s: float) -> float | None:
    """Returns the shift at a time, or None until the finger has been calibrated."""
    applied = [shift.mmhg for shift in shifts if shift.mmhg is not None and shift.mark.time_s <= time_s]
    return applied[-1] if applied else None


def shifted(pulse: Pulse, mmhg: float) -> Pulse:
    """Returns the pulse with `mmhg` in place of any shift that it has."""
    sap, dap, mean = (
        None if value is None else value + mmhg - pulse.shift_mmhg
        for value in (pulse.sap_mmhg, pulse.dap_mmhg, pulse.map_mmhg)
    )
    return replace(pulse, sap_mmhg=sap, dap_mmhg=dap, map_mmhg=mean, shift_mmhg=mmhg)


def shifted_vitals(vitals: Vitals, mmhg: float) -> Vitals:
    sap, dap, mean = (
        None if value is None else value + mmhg
        for value in (vitals.sap_mmhg, vitals.dap_mmhg, vitals.map_mmhg)
    )
    return replace(vitals, sap_mmhg=sap, dap_mmhg=dap, map_mmhg=mean)
