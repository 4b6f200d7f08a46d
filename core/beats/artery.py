"""Reads from the pressure's level whether the artery has drained, and whether a wave has filled it."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Sequence
from statistics import fmean, median, median_high

import numpy as np

from core.beats.coverage import LONGEST_DROPOUT_S
from core.detect.pressure.level import PressureLevel
from core.detect.pressure.outages import (
    DROPPED_FROM_MMHG,
    DROPPED_SHARE,
    LONGEST_STEP_S,
    LOWEST_MMHG,
    STEP_MMHG,
)
from core.events import Pulse, Quality

# The patient's diastole is the median of this many pulses.
USUAL_PULSES = 9
# It is unknown until there have been this many, since the first may be movement.
FIRST_PULSES = 3
# An artery has drained when it holds less than this share of its diastole.
DRAINED_SHARE = 0.78
# Without a pulse, a pressure under this has drained as soon as it is plainly below diastole.
DRAINED_MMHG = 36.0
# A cuff that has dropped, or has never shown a pulse, is off the finger while it reads under this.
OFF_MMHG = 13.0
# The level is a median over this long, which outlasts a jerk.
LEVEL_S = 1.0
# A trace is still pulsating if the middle half of its values spans this much.
PULSATING_MMHG = 8.0
# Whether a wave filled the artery is known this long after its peak.
FILLED_AFTER_S = 0.55
# Through systole a heartbeat holds the pressure up by this share of its height, where a jerk only flicks it.
FILLED_SHARE = 0.3
# A heartbeat rises from the level before it, where a jerk often dips first by this share of its height.
DIP_SHARE = 0.3
# Two pulses are alike if their last 0.4 s up to the peak differ by less than this share of its swing.
ALIKE_SHARE = 0.35
UPSTROKE_S = np.linspace(-0.4, 0.0, 9)
KEPT_VALUES = 80


class Artery:
    """Keeps the last seconds of the pressure's level, and the patient's diastole."""

    def __init__(self) -> None:
        # Whether the cuff shows the level of a drained artery, or had proven one when it was last read.
        self.is_low = False
        self._diastole_mmhg: float | None = None
        self._times_s: list[float] = []
        self._values_mmhg: list[float | None] = []
        self._feet_mmhg: deque[float] = deque(maxlen=USUAL_PULSES)
        self._state = "ok"
        self._calibrated_s = -math.inf
        # The cuff has shown a pulse, and has neither come off nor gone unseen for long since.
        self._attached = False
        self._seen_s = -math.inf
        self._dropped = True
        # Since when the pressure has been low without rising, and how low it has been.
        self._low: tuple[float, float] | None = None
        self._drained = False

    def has_waveform(self, time_s: float) -> bool:
        return bool(self._times_s) and time_s - self._times_s[-1] < LEVEL_S

    def take_level(self, level: PressureLevel) -> None:
        time_s, step_s = level.time_s, level.step_s
        for back in range(len(level.values_mmhg) - 1, -1, -1):
            self._times_s.append(time_s - back * step_s)
        self._values_mmhg += level.values_mmhg
        if len(self._times_s) > 2 * KEPT_VALUES:
            del self._times_s[:KEPT_VALUES], self._values_mmhg[:KEPT_VALUES]

    def take_quality(self, quality: Quality) -> None:
        if self._state == "calibrating":
            self._calibrated_s = quality.time_s
        self._state = quality.state

    def take_pulse(self, pulse: Pulse, *, attaches: bool) -> None:
        if attaches:
            self._attached, self._dropped = True, False
        self._low, self._drained, self.is_low, self._seen_s = None, False, False, pulse.time_s
        if pulse.dap_mmhg is not None and not pulse.doubtful:
            self._feet_mmhg.append(pulse.dap_mmhg)
            self._diastole_mmhg = (
                median_high(self._feet_mmhg) if len(self._feet_mmhg) >= FIRST_PULSES else None
            )

    def is_full(self, pulse: Pulse) -> bool:
        """Says whether the wave rose from a pressure that only a beating heart keeps up."""
        if pulse.dap_mmhg is None or self._diastole_mmhg is None:
            return True
        return pulse.dap_mmhg >= DRAINED_SHARE * self._diastole_mmhg

    def was_filled_by(self, pulse: Pulse) -> bool:
        """Says whether the wave rose from the level before it, and held the pressure up for a systole."""
        parts = [
            self._between(pulse.time_s + start_s, pulse.time_s + end_s)
            for start_s, end_s in (
                (-0.58, -0.23),
                (-0.38, -0.23),
                (-0.28, -0.03),
                (-0.08, 0.28),
                (0.33, 0.58),
            )
        ]
        if not all(parts):
            return False
        before, just_before, upstroke, systole, after = parts
        foot_mmhg = min(upstroke)
        height_mmhg = max(systole) - foot_mmhg
        level_mmhg = max(foot_mmhg, min(median(before), median(after)))
        return (
            fmean(systole) - level_mmhg > FILLED_SHARE * height_mmhg
            and median(just_before) - foot_mmhg < DIP_SHARE * height_mmhg
        )

    def recurs(self, pulse: Pulse, backs_s: Sequence[float]) -> list[bool] | None:
        """Says whether the trace rose as this pulse did at each of those earlier times, or None if unseen."""
        if not self.has_waveform(pulse.time_s):
            return None
        times_s = np.subtract.outer(pulse.time_s + UPSTROKE_S, [0.0, *backs_s])
        waves = np.interp(times_s, self._times_s, np.array(self._values_mmhg, float))
        waves -= waves.sum(axis=0) / len(waves)
        limit = ALIKE_SHARE**2 * float(waves[:, 0].dot(waves[:, 0]))
        return [distance < limit for distance in np.square(waves[:, 1:] - waves[:, :1]).sum(axis=0).tolist()]

    def drained_since(self, time_s: float) -> float | None:
        """Says when the artery drained. It is asked throughout a silence, to see if a cuff came off."""
        values = sorted(self._between(time_s - LEVEL_S, time_s))
        self.is_low &= self._drained
        if len(values) < 8:
            self._attached &= time_s - self._seen_s <= LONGEST_DROPOUT_S
            return None
        self._seen_s, level_mmhg = time_s, values[len(values) // 2]
        if level_mmhg < LOWEST_MMHG or self._has_dropped(time_s, self._diastole_mmhg or 0):
            self._attached, self._dropped = False, True
        # An input that is not in use holds one value.
        unused = self._diastole_mmhg is None and values[0] == values[-1]
        if unused or (self._dropped and level_mmhg < OFF_MMHG) or level_mmhg >= self._drained_mmhg:
            self._low, self.is_low = None, False
            return None
        readable = self._state == "ok" and self._attached
        # While the trace is unreadable no pulses are reported, so they have to be looked for here.
        if not readable and values[3 * len(values) // 4] - values[len(values) // 4] > PULSATING_MMHG:
            return None
        self.is_low = True
        if self._low is None or (not readable and level_mmhg > self._low[1] + STEP_MMHG):
            self._low, self._drained = (time_s, level_mmhg), False
        self._low = since_s, _ = self._low[0], min(self._low[1], level_mmhg)
        # A cuff that starts over holds low levels of its own, but each is brief and higher than the last.
        if not self._drained and (readable or time_s - since_s > LONGEST_STEP_S):
            self._drained = True
            return since_s
        return time_s if self._drained else None

    @property
    def _drained_mmhg(self) -> float:
        if self._diastole_mmhg is None:
            return DRAINED_MMHG
        return max(DRAINED_SHARE * self._diastole_mmhg, min(DRAINED_MMHG, self._diastole_mmhg - STEP_MMHG))

    def _has_dropped(self, time_s: float, diastole_mmhg: float) -> bool:
        """Says whether a full artery emptied within a second, as only a cuff can."""
        calibrated = self._state == "calibrating" or time_s - self._calibrated_s < 2 * LEVEL_S
        if calibrated or diastole_mmhg < DROPPED_FROM_MMHG:
            return False
        before, after = self._between(time_s - 1.75, time_s - 1.25), self._between(time_s - 0.5, time_s)
        if not before or not after:
            return False
        return median(before) > 0.9 * diastole_mmhg and median(after) < DROPPED_SHARE * diastole_mmhg

    def _between(self, start_s: float, end_s: float) -> list[float]:
        part = slice(bisect_left(self._times_s, start_s), bisect_left(self._times_s, end_s))
        return [value for value in self._values_mmhg[part] if value is not None and value == value]
