"""Doubts a finger that reads too low for a patient who lies awake, and calibrates it against an arm cuff.

An arm-cuff reading shifts the finger pressure from then on. The samples stay as they came.
"""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace
from statistics import fmean, median
from typing import Any, NamedTuple

from core.beats.series import SeriesLog
from core.events import VERDICT_S, Detection, Mark, Pulse, Vitals, is_doubtful

# Only the first minutes of pulses are judged, so that a later fall is never blamed on the cuff.
OPENING_S = 120.0
# A reading is doubted when its median over RECENT_S is under either of these.
LOW_SYSTOLIC_MMHG = 85.0
LOW_DIASTOLIC_MMHG = 20.0
RECENT_S = 20.0
RECENT_PULSES = 4
# A patient whose level is this high has a believable cuff, and a low reading is then a real fall.
BELIEVED_MMHG = 100.0
# A cuff that has read this high for a while is never doubted, however far the pressure then falls.
PROVEN_MMHG = 110.0

# The arm is compared with the finger's pulses of this long, up to the last that has surely had its verdict.
COMPARED_S = 30.0
LEAST_PULSES = 5
# A finger is seldom further than this from the arm, so a greater shift is more often a slip in typing.
QUESTIONED_MMHG = 20.0


class LowReading(NamedTuple):
    sap_mmhg: float
    dap_mmhg: float
    # The highest that the finger's median systolic has been while the patient lay.
    level_mmhg: float


class Plausibility:
    """Doubts a low reading only while the patient lies, and believes the finger again in any posture."""

    def __init__(self) -> None:
        self.low: LowReading | None = None
        self._proven = False
        self._first_s: float | None = None
        self._pulses: deque[tuple[float, float, float]] = deque()

    def advance(self, detections: Sequence[Detection], *, resting: bool) -> LowReading | None:
        for found in detections if self.low or (resting and not self._proven) else ():
            if (
                isinstance(found, Pulse)
                and not is_doubtful(found)
                and (sap_mmhg := found.sap_mmhg) is not None
            ):
                dap_mmhg = sap_mmhg if found.dap_mmhg is None else found.dap_mmhg
                self._take(found.time_s, sap_mmhg, dap_mmhg, resting=resting)
        return self.low

    def _take(self, time_s: float, sap_mmhg: float, dap_mmhg: float, *, resting: bool) -> None:
        self._first_s = time_s if self._first_s is None else self._first_s
        if self.low is None and (self._proven or time_s - self._first_s > OPENING_S):
            return
        self._pulses.append((time_s, sap_mmhg, dap_mmhg))
        while self._pulses[0][0] < time_s - OPENING_S:
            self._pulses.popleft()
        recent = [pulse for pulse in self._pulses if pulse[0] > time_s - RECENT_S]
        if len(recent) < RECENT_PULSES:
            return
        level_mmhg = median([pulse[1] for pulse in self._pulses])
        sap_mmhg, dap_mmhg = median([pulse[1] for pulse in recent]), median([pulse[2] for pulse in recent])
        self._proven |= sap_mmhg >= PROVEN_MMHG and time_s - self._first_s >= RECENT_S / 2
        if level_mmhg >= BELIEVED_MMHG:
            self.low = None
        elif self.low is not None and resting:
            # The limits follow the level up and never down, so that a real fall still crosses them.
            self.low = self.low._replace(level_mmhg=max(self.low.level_mmhg, level_mmhg))
        elif resting and (sap_mmhg < LOW_SYSTOLIC_MMHG or dap_mmhg < LOW_DIASTOLIC_MMHG):
            self.low = LowReading(sap_mmhg, dap_mmhg, level_mmhg)


class Shift(NamedTuple):
    """Holds an arm-cuff reading, and what it does to the finger's pressure."""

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
            saps, daps = (_before(log, mark.time_s - VERDICT_S) for log in (sap, dap))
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
    return replace(pulse, shift_mmhg=mmhg, **_moved(pulse, mmhg, pulse.shift_mmhg))


def shifted_vitals(vitals: Vitals, mmhg: float) -> Vitals:
    return replace(vitals, **_moved(vitals, mmhg, 0.0))


def _moved(event: Pulse | Vitals, new_mmhg: float, old_mmhg: float) -> dict[str, Any]:
    pressures = {"sap_mmhg": event.sap_mmhg, "dap_mmhg": event.dap_mmhg, "map_mmhg": event.map_mmhg}
    return {name: mmhg + new_mmhg - old_mmhg for name, mmhg in pressures.items() if mmhg is not None}
