"""Finds where the trace is not the patient's pressure: a calibration, a flush, a dropped cuff or a gap.

A flat trace is the hard case. A cuff's calibration and an asystole are both flat and pulseless, and
they differ in how they got there: the cuff jumps to a level and holds it, while an artery drains.
"""

import math
from typing import NamedTuple

from core.detect.pressure.trace import PressureTrace
from core.events import SignalState

# With no heartbeat at all, arterial pressure still settles above this.
LOWEST_MMHG = 6.0
# A higher value is over range: cuffs shut down before this, and a flush bag is held at 300.
HIGHEST_MMHG = 290.0
# A level stays within this band, which allows for noise and for values stored in whole mmHg.
FLAT_MMHG = 2.1
# A calibration step lasts a heartbeat, so this is short enough for 180 bpm.
FLAT_S = 0.3
# Between small pulses a level stays within a narrower band: this share of their height, or this much.
STILL_SHARE = 0.08
STILL_MMHG = 1.1
# Diastole can be flat too, and so can the top of a small pulse, but not for this long.
SURELY_FLAT_S = 0.6
# The halves of a held level differ by less than this, and by a little more for each second that it lasts.
DRIFT_MMHG = 0.35
DRIFT_MMHG_S = 0.3
# The cuff reaches a level by a jump of at least this, within STEP_S.
STEP_MMHG = 4.0
STEP_S = 0.06
# A calibration cuts a pulse short, at least this far up it. A flat diastole lies lower.
STEP_HEIGHT = 0.33
# Under this an artery drains so slowly that a short level proves nothing.
SLOW_DRAINING_MMHG = 60.0
# A level this far above diastole cannot be held by an artery without a heartbeat.
RAISED_MMHG = 10.0
# Draining takes seconds, so a fall to this share of diastole within one is a dropped cuff.
DROPPED_SHARE = 0.5
# A fall from a diastole as low as this is never taken for a dropped cuff.
DROPPED_FROM_MMHG = 40.0
# The steps of a cuff's opening staircase last 2 s. A level held much longer is no calibration.
LONGEST_STEP_S = 4.0
# An outage is over when no other has followed for this long, so that a staircase is one outage.
CLEAR_S = 0.55
# An outage under LOWEST_MMHG ends only after this long, so that a dip at every beat is one outage.
CLEAR_OF_ZERO_S = 1.5
# After a level or an excursion, the cuff takes this long to find the artery again.
SETTLING_S = 0.2


class Change(NamedTuple):
    """Says that the trace is in `state` from index `start`, as became clear at index `seen`."""

    seen: int
    start: int
    state: SignalState
    cause: str = ""


class OutageFinder:
    """Follows the smoothed trace for values out of range, and for levels that no artery holds."""

    def __init__(self, trace: PressureTrace) -> None:
        self._trace = trace
        self._flat = trace.count(FLAT_S)
        self._state: tuple[SignalState, str] = ("ok", "")
        # The run of values that lie within FLAT_MMHG of each other, and when to look at it next.
        self._low, self._high = -math.inf, math.inf
        self._run_start = 0
        self._look_at = 0
        self._held = False
        self._last_bad = -1
        self._last_missing = -1
        self._changes: list[Change] = []

    def scan(self, values: list[float]) -> list[Change]:
        """Returns the changes that the trace's newest smoothed values reveal."""
        self._changes = []
        low, high, start, look_at = self._low, self._high, self._run_start, self._look_at
        out, settling = self._state[0] != "ok", self._trace.width
        for index, value in enumerate(values, self._trace.end - len(values)):
            if not LOWEST_MMHG <= value <= HIGHEST_MMHG:
                self._out_of_range(index, value)
                low, high, out = -math.inf, math.inf, True
                continue
            if value - low > FLAT_MMHG or high - value > FLAT_MMHG:
                low = high = value
                start, look_at, self._held = index, index + settling, False
            else:
                if value < low:
                    low = value
                elif value > high:
                    high = value
                if index == look_at == start + settling:
                    # The run may have begun on the tail of a jump, which would use up its band.
                    low = high = value
                    look_at = start + self._flat - 1
                elif index == look_at:
                    look_at += self._flat // 3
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
        clear_s = CLEAR_OF_ZERO_S if self._state[1] == "no pressure" else CLEAR_S
        if self._held:
            self._last_bad = index
        elif index - self._last_bad >= self._trace.count(clear_s):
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
        """Says why the trace has been flat since `start`, or None if the patient can explain it."""
        trace = self._trace
        run = trace.smooth(start, index)
        half = len(run) // 2
        level = sum(run) / len(run)
        drift_mmhg = abs(sum(run[:half]) - sum(run[-half:])) / half
        steady = drift_mmhg <= DRIFT_MMHG + DRIFT_MMHG_S * (len(run) - self._flat) / trace.rate_hz
        long = len(run) >= trace.count(SURELY_FLAT_S)
        before = trace.smooth(max(start - trace.count(2.5), self._last_missing + 1), start - 1)
        if len(before) <= trace.width:
            return ("lost", "flat") if steady and long else None
        last_second = before[-trace.count(1.0) :]
        diastole, highest = min(before[: len(before) // 2]), max(last_second)
        if long and level < DROPPED_SHARE * diastole and highest > diastole > DROPPED_FROM_MMHG:
            return "lost", "no pressure"
        step = min(trace.count(STEP_S), len(before))
        jumped = abs(before[-step] - level) >= STEP_MMHG
        goes_on = start - self._last_bad <= self._flat
        if goes_on and self._state[0] == "calibrating" and (steady or jumped):
            return self._state
        if not steady:
            return None
        if goes_on and self._state[0] == "lost":
            return "lost", "flat"
        # A slow heart can leave the pressure resting at diastole until the next beat.
        if abs(level - diastole) <= FLAT_MMHG:
            return None
        settled = run[trace.width + 1 :]
        if max(settled) - min(settled) > max(STILL_MMHG, STILL_SHARE * (highest - min(last_second))):
            return None
        # The cuff may overshoot the level on its way down from the peak, and settle from below.
        dropped = max(before[-trace.count(SETTLING_S) :]) - level >= STEP_MMHG
        cut_short = dropped and level - min(last_second) >= STEP_HEIGHT * (highest - min(last_second))
        if long:
            raised = level - min(before) >= RAISED_MMHG
            stepped = jumped or cut_short or raised
        else:
            earlier = before[-self._flat - step : -step - 1] or before
            from_level = jumped and max(earlier) - min(earlier) <= FLAT_MMHG
            stepped = from_level or (cut_short and level > SLOW_DRAINING_MMHG)
        return ("calibrating", "cuff calibration") if stepped else None

    def _enter(self, seen: int, start: int, state: SignalState, cause: str) -> None:
        if (state, cause) != self._state:
            self._state = state, cause
            self._changes.append(Change(seen, max(start, 0), state, cause))
