"""Stretches in which the trace is not the patient's pressure: calibration, flush, dropped cuff, no samples.

A flat trace is the hard case. A cuff's calibration and an asystole are both flat and pulseless, and
they differ in how they got there: the cuff jumps to a level and holds it, while an artery drains.
"""

import math
from typing import NamedTuple

from core.beats.pressure_trace import Trace
from core.events import SignalState

# With no heartbeat at all, arterial pressure still settles above this.
LOWEST_MMHG = 6.0
# Cuffs shut down before this, and a flush bag is held at 300.
HIGHEST_MMHG = 290.0
# A level stays within this band, which allows for noise and for values stored in whole mmHg.
FLAT_MMHG = 1.5
# A calibration step lasts a heartbeat, so this is short enough for 180 bpm.
FLAT_S = 0.3
# The halves of a held level differ by less than this. Diastole keeps falling.
DRIFT_MMHG = 0.35
# The cuff reaches a level by a jump of at least this, within STEP_S.
STEP_MMHG = 4.0
STEP_S = 0.05
# A level this far above diastole cannot be held by an artery without a heartbeat.
RAISED_MMHG = 10.0
# Nor can an artery stay at its diastolic pressure for this long, unless that is already very low.
FROZEN_S = 1.5
FROZEN_ABOVE_MMHG = 45.0
# Draining takes seconds, so a fall of this much in the last second before a low level is a dropped cuff.
DROP_MMHG = 20.0
# The steps of a cuff's opening staircase last 2 s. A level held much longer is no calibration.
LONGEST_STEP_S = 4.0
# An outage is over when no other has followed for this long, so that a staircase is one outage.
CLEAR_S = 0.5
# After a level or an excursion, the cuff takes this long to find the artery again.
SETTLING_S = 0.2


class Change(NamedTuple):
    """From index `start` the trace is in `state`, as became clear at index `seen`."""

    seen: int
    start: int
    state: SignalState
    cause: str = ""


class OutageFinder:
    def __init__(self, trace: Trace) -> None:
        self._trace = trace
        self._flat = trace.count(FLAT_S)
        self._state: tuple[SignalState, str] = ("ok", "")
        # The run of values that lie within FLAT_MMHG of each other, and when to look at it next.
        self._low, self._high = math.inf, -math.inf
        self._run_start = 0
        self._look_at = 0
        self._held = False
        self._last_bad = -1
        self._last_missing = -1
        self._changes: list[Change] = []

    def scan(self, values: list[float]) -> list[Change]:
        """The changes that the trace's newest smoothed values reveal."""
        self._changes = []
        low, high, start, look_at = self._low, self._high, self._run_start, self._look_at
        flat, out = self._flat, self._state[0] != "ok"
        for index, value in enumerate(values, self._trace.end - len(values)):
            if not LOWEST_MMHG <= value <= HIGHEST_MMHG:
                self._out_of_range(index, value)
                low, high, out = math.inf, -math.inf, True
                continue
            if value < low:
                low = value
            if value > high:
                high = value
            if high - low > FLAT_MMHG or high < low or (index == self._last_bad + 1 and not self._held):
                low = high = value
                start, look_at = index, index + flat - 1
                self._held = False
            elif index >= look_at:
                look_at = index + flat // 3
                self._look_at_level(start, index)
                out = self._state[0] != "ok"
            if out:
                out = self._goes_on(index)
        self._low, self._high, self._run_start, self._look_at = low, high, start, look_at
        return self._changes

    def _out_of_range(self, index: int, value: float) -> None:
        if math.isnan(value):
            self._last_missing = index
            self._enter(index, index, "lost", "no samples")
        elif value < LOWEST_MMHG:
            self._enter(index, index - self._trace.count(SETTLING_S), "lost", "no pressure")
        else:
            self._enter(index, index - self._trace.count(SETTLING_S), "noisy", "over range")
        self._held = False
        self._last_bad = index

    def _goes_on(self, index: int) -> bool:
        if self._held:
            self._last_bad = index
        elif index - self._last_bad >= self._trace.count(CLEAR_S):
            settling = 1 if self._last_bad == self._last_missing else self._trace.count(SETTLING_S)
            self._enter(index, self._last_bad + settling, "ok", "")
            return False
        return True

    def _look_at_level(self, start: int, index: int) -> None:
        trace = self._trace
        too_long = index - start >= trace.count(LONGEST_STEP_S)
        if self._held:
            if too_long and self._state[0] == "calibrating":
                self._enter(index, start, "lost", "flat")
        elif not too_long and (found := self._kind_of_level(start, index)):
            self._held = True
            self._enter(index, start - trace.width, *found)

    def _kind_of_level(self, start: int, index: int) -> tuple[SignalState, str] | None:
        """Why the trace has been flat since `start`, or None if the patient can explain it."""
        trace = self._trace
        run = trace.smooth(start, index)
        half = len(run) // 2
        level = sum(run) / len(run)
        steady = abs(sum(run[:half]) - sum(run[-half:])) / half <= DRIFT_MMHG
        before = trace.smooth(max(start - trace.count(2.5), self._last_missing + 1), start - 1)
        if len(before) <= trace.width:
            return ("lost", "flat") if steady and len(run) >= 2 * self._flat else None
        last_second = before[-trace.count(1.0) :]
        if level < 0.6 * max(min(before[: len(before) // 2]), 0) and max(last_second) - level > DROP_MMHG:
            return "lost", "no pressure"
        if not steady:
            return None
        jump = abs(level - before[-min(trace.count(STEP_S), len(before))])
        frozen = len(run) >= trace.count(FROZEN_S) and level >= max(
            min(before) - FLAT_MMHG, FROZEN_ABOVE_MMHG
        )
        if jump >= STEP_MMHG or level - min(before) >= RAISED_MMHG or self._state[0] == "calibrating":
            return "calibrating", "cuff calibration"
        return ("lost", "flat") if frozen or self._state[0] == "lost" else None

    def _enter(self, seen: int, start: int, state: SignalState, cause: str) -> None:
        if (state, cause) != self._state:
            self._state = state, cause
            self._changes.append(Change(seen, max(start, 0), state, cause))
