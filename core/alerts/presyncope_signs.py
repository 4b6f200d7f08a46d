"""The signs of a coming faint, measured on the latest pulses. What they add up to is decided elsewhere."""

import math
from bisect import bisect_left
from statistics import median
from typing import NamedTuple

from core.events import Pulse

# The present pressure is a median over this long: one Mayer wave, nearly, and yet quick to follow a fall.
PRESENT_S = 8.0
# Fewer pulses than this say nothing about the present.
LEAST_PULSES = 3
# The patient's own level is a median over this long, which a fall of a minute hardly moves.
LEVEL_S = 180.0
# A level needs this many pulses.
LEVEL_PULSES = 20
# After a change of posture, pressure dips and finds a new level. Pulses before then are no reference.
SETTLING_S = 30.0
# Pulse pressure and rate swing with breathing, and are taken over this long.
SLOW_S = 30.0
# A jump in pressure is held against a fall for this long.
JUMP_S = 40.0
# A jump is between the medians of this many pulses on either side, so that one odd beat makes none.
JUMP_PULSES = 3
# Mean pressure lies about this far up the pulse at the finger.
FORM_FACTOR = 0.4
# For beat values that give systolic pressure alone.
TYPICAL_DAP_SHARE = 0.62
# How far back anything looks.
HISTORY_S = 600.0


class Signs(NamedTuple):
    """Changes are natural logarithms of ratios, so 0.1 is about 10%."""

    # Of mean pressure, below the patient's level in this posture.
    fall: float
    pulse_pressure_mmhg: float
    # Of the heart, against the half minute before.
    slowing: float
    # The largest recent drop from one beat to the next. A hand that moves makes one, and a reflex does not.
    jump: float
    sap_mmhg: float


class Trend:
    """The trusted pulses of the last minutes, a list for each measure."""

    def __init__(self) -> None:
        self._times_s: list[float] = []
        self._sap: list[float] = []
        self._map: list[float] = []
        self._pulse_pressure: list[float] = []
        self._form: list[float] = []
        self._jumps: list[float] = []
        self._intervals_ms: list[float | None] = []

    def add(self, pulse: Pulse) -> None:
        sap = pulse.sap_mmhg
        if sap is None or (self._times_s and pulse.time_s <= self._times_s[-1]):
            return
        dap = TYPICAL_DAP_SHARE * sap if pulse.dap_mmhg is None else pulse.dap_mmhg
        if not 0 < dap < sap:
            return
        self._forget_before(pulse.time_s - HISTORY_S)
        form = dap + FORM_FACTOR * (sap - dap)
        self._times_s.append(pulse.time_s)
        self._sap.append(sap)
        self._map.append(pulse.map_mmhg if pulse.map_mmhg and pulse.map_mmhg > 0 else form)
        self._pulse_pressure.append(sap - dap)
        self._intervals_ms.append(pulse.interval_ms)
        self._form.append(form)
        before = self._form[-2 * JUMP_PULSES : -JUMP_PULSES]
        self._jumps.append(math.log(median(before) / median(self._form[-JUMP_PULSES:])) if before else 0.0)

    def signs(self, time_s: float, posture_since_s: float) -> Signs | None:
        """None while there are too few recent pulses to tell."""
        present = self._since(time_s - PRESENT_S)
        if len(self._times_s) - present < LEAST_PULSES:
            return None
        slow = self._since(time_s - SLOW_S)
        level = self._map[self._since(max(time_s - LEVEL_S, posture_since_s + SETTLING_S)) :]
        fall = math.log(median(level) / median(self._map[present:])) if len(level) >= LEVEL_PULSES else 0.0
        recent_ms = [ms for ms in self._intervals_ms[slow:] if ms]
        earlier_ms = [ms for ms in self._intervals_ms[self._since(time_s - 2 * SLOW_S) : slow] if ms]
        return Signs(
            fall,
            median(self._pulse_pressure[slow:]),
            math.log(median(recent_ms) / median(earlier_ms)) if recent_ms and earlier_ms else 0.0,
            max(0.0, *self._jumps[self._since(time_s - JUMP_S) :]),
            median(self._sap[present:]),
        )

    def usual_sap_mmhg(self) -> float:
        """Over all the history, in whatever posture."""
        return median(self._sap)

    def describe(self, time_s: float, signs: Signs, since_s: float) -> str:
        """What has changed, in the operator's terms, from the highest the pressure stood after `since_s`."""
        present = self._since(time_s - PRESENT_S)
        first = min(self._since(max(time_s - LEVEL_S, since_s)), max(present - LEVEL_PULSES, 0))
        earlier = slice(first, max(present, first + 1))
        level_mmhg = median(self._sap[earlier])
        began = present
        while began > first and median(self._sap[max(began - JUMP_PULSES, first) : began + 1]) < level_mmhg:
            began -= 1
        lasted_s = 5 * math.ceil((time_s - self._times_s[began]) / 5)
        now_mmhg = round(signs.sap_mmhg)
        seen = [f"Systolic down {round(level_mmhg) - now_mmhg} mmHg in {lasted_s} s, to {now_mmhg}"]
        if median(self._pulse_pressure[present:]) < 0.85 * median(self._pulse_pressure[earlier]):
            seen.append("pulse narrowing")
        if signs.slowing > 0.05:
            seen.append("heart slowing")
        return ", ".join(seen)

    def _since(self, time_s: float) -> int:
        return bisect_left(self._times_s, time_s)

    def _forget_before(self, time_s: float) -> None:
        if stale := self._since(time_s):
            for values in vars(self).values():
                del values[:stale]
