"""Warns that a faint is coming, from the pressure alone.

A reflex faint starts as a steady fall of mean pressure, with a narrow pulse and then a slowing heart. The
risk is the fall, corrected by four weights that `benchmarks.presyncope_fit` fits to clinical tilts.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass
from operator import itemgetter, mul
from statistics import fmean, median
from typing import NamedTuple

from core.alerts.board import Conditions
from core.events import Pulse, is_doubtful
from core.fitted import load_fitted
from core.moment import Moment

# The present is a mean over this long: nearly one Mayer wave, and yet quick to follow a fall.
PRESENT_S = 8.0
# Fewer pulses than this say nothing about the present.
LEAST_PULSES = 3
# The patient's own level is a median over this long, which a fall of a minute hardly moves.
LEVEL_S = 180
# A level needs this many seconds of pulses.
LEAST_LEVEL_S = 15
# After a change of posture, pressure dips and finds a new level. What comes before then is no reference.
SETTLING_S = 35.0
# Pulse pressure swings with breathing and from beat to beat, and is a mean over this long.
PULSE_PRESSURE_S = 30.0
# A jump is between the medians of this many pulses on either side, so that one odd beat makes none.
JUMP_PULSES = 3
# A jump lowers the risk for this long.
JUMP_S = 40.0
# A jump this large and older than JUMP_S is the hand's new height, and the level starts afresh from it.
MOVED_JUMP = 0.25
# A fall that had begun this long ago is no passing dip.
EARLIER_S = 16
# The usual systolic pressure is the median of this many seconds, in whatever posture.
USUAL_S = 600
# Mean pressure lies about this far up the pulse.
FORM_FACTOR = 0.4
# Stand-ins for what beat values may not give. Only changes count, so they need not be exact.
TYPICAL_DAP_SHARE = 0.62
TYPICAL_INTERVAL_MS = 800.0
# The message names a pulse this much narrower, and a heart this much slower.
NAMED_CHANGE = 0.1
_TIME = itemgetter(0)

# The pulse pressure at which the fall counts as it is.
TYPICAL_PULSE_MMHG = 40.0
# There is no risk until systolic pressure has fallen this far.
LEAST_FALL = 0.12
# There is no risk while the pulse is wider than before, as when the patient lies down and no one marks it.
LEAST_NARROWING = 0.0
# A pressure whose recent fall is under this has found its new level, and carries no risk.
LEAST_RECENT_FALL = 0.08
# A greater slowing than this is more often pulseless beats than the reflex.
MOST_SLOWING = 0.3
# The earlier fall only shows that the fall has lasted. Beyond this it would prolong one that is over.
MOST_EARLIER_FALL = 0.15
# Systolic pressure this low, and under this share of the usual one, is a collapse however it came about.
COLLAPSE_MMHG = 60.0
COLLAPSE_SHARE = 0.6
# An episode is over once systolic pressure has been this far above its value at the alert, for this long.
RECOVERED_MMHG = 10.0
RECOVERED_S = 20.0
# An episode lapses after this long with no sign of risk, which outlasts the pause of a faint.
LAPSED_S = 120.0


class PressureState(NamedTuple):
    """Holds one pulse's values, the means of the present, or their medians over a longer time."""

    time_s: float
    sap_mmhg: float
    pulse_mmhg: float
    map_mmhg: float
    interval_ms: float
    # Only a pulse has this.
    jump: float = 0.0


class Signs(NamedTuple):
    """Changes are natural logarithms of ratios, so 0.1 is about 10%."""

    pulse_pressure_mmhg: float
    # These four are against the patient's level in this posture, and 0 until there is one.
    fall: float
    systolic_fall: float
    narrowing: float
    slowing: float
    # The largest recent drop from one beat to the next. A hand that moves makes one, and a reflex does not.
    jump: float
    # The fall as it stood EARLIER_S ago.
    earlier_fall: float
    # The fall over the last JUMP_S alone.
    recent_fall: float


class PressureTrend:
    """Takes each trusted pulse, and is advanced once a second."""

    def __init__(self) -> None:
        self._beats: list[PressureState] = []
        self._heights_mmhg: list[float] = []
        self._states: list[PressureState] = []
        self._moved_s = -math.inf

    def add(self, pulse: Pulse) -> None:
        sap = pulse.sap_mmhg
        if sap is None:
            return
        dap = TYPICAL_DAP_SHARE * sap if pulse.dap_mmhg is None else pulse.dap_mmhg
        if not 0 < dap < sap:
            return
        height = dap + FORM_FACTOR * (sap - dap)
        self._heights_mmhg = heights = [*self._heights_mmhg[1 - 2 * JUMP_PULSES :], height]
        jump = math.log(median(heights[:JUMP_PULSES]) / median(heights[-JUMP_PULSES:]))
        interval_ms = pulse.interval_ms or 0.0
        if not interval_ms > 0:
            interval_ms = self._states[-1].interval_ms if self._states else TYPICAL_INTERVAL_MS
        map_mmhg = pulse.map_mmhg if pulse.map_mmhg and pulse.map_mmhg > 0 else height
        self._beats.append(PressureState(pulse.time_s, sap, sap - dap, map_mmhg, interval_ms, jump))

    def advance(self, time_s: float) -> PressureState | None:
        """Returns the present state, or None while there are too few recent pulses to tell."""
        beats = self._beats
        while beats and beats[0].time_s < time_s - JUMP_S:
            if (old := beats.pop(0)).jump >= MOVED_JUMP:
                self._moved_s = old.time_s
        present = beats[bisect_left(beats, time_s - PRESENT_S, key=_TIME) :]
        if len(present) < LEAST_PULSES:
            return None
        # Means, since in bigeminy a median flips between the two kinds of beat.
        _, saps, pulses, maps, intervals, _ = zip(*present, strict=True)
        count, total_ms = len(present), sum(intervals)
        mean_mmhg = sum(map(mul, maps, intervals)) / total_ms
        now = PressureState(time_s, sum(saps) / count, sum(pulses) / count, mean_mmhg, total_ms / count)
        self._states.append(now)
        del self._states[:-USUAL_S]
        return now

    def recent_fall(self) -> float:
        """Returns the one sign that needs no medians, and so is quick to rule a fall out."""
        now = self._states[-1]
        return math.log(self._since(now.time_s - JUMP_S)[0].map_mmhg / now.map_mmhg)

    def signs(self, posture_since_s: float) -> Signs:
        """Returns the signs as of the latest `advance`."""
        now, beats = self._states[-1], self._beats
        time_s = now.time_s
        settled = self._settled(time_s, posture_since_s)
        level = _medians(settled) if len(settled) >= LEAST_LEVEL_S else now
        return Signs(
            pulse_pressure_mmhg=fmean([b.pulse_mmhg for b in beats if b.time_s >= time_s - PULSE_PRESSURE_S]),
            fall=math.log(level.map_mmhg / now.map_mmhg),
            systolic_fall=math.log(level.sap_mmhg / now.sap_mmhg),
            narrowing=math.log(level.pulse_mmhg / now.pulse_mmhg),
            slowing=math.log(now.interval_ms / level.interval_ms),
            jump=max(0.0, *[beat.jump for beat in beats]),
            earlier_fall=math.log(level.map_mmhg / self._since(time_s - EARLIER_S)[0].map_mmhg),
            recent_fall=self.recent_fall(),
        )

    def usual_sap_mmhg(self) -> float:
        return median([state.sap_mmhg for state in self._states])

    def message(self, posture_since_s: float, shift_mmhg: float, *, collapse: bool) -> str:
        """Says what the latest signs rest on. A collapse is told from the usual pressure, not the level."""
        now = self._states[-1]
        states = self._states if collapse else self._settled(now.time_s, posture_since_s)
        level = _medians(states)
        began_s = max(state.time_s for state in states if state.sap_mmhg >= level.sap_mmhg) - PRESENT_S / 2
        lasted_s = 5 * math.ceil((now.time_s - began_s) / 5)
        sap_mmhg = round(now.sap_mmhg)
        fall_mmhg = round(level.sap_mmhg) - sap_mmhg
        seen = [f"Systolic down {fall_mmhg} mmHg in {lasted_s} s to {sap_mmhg + round(shift_mmhg)}"]
        if now.pulse_mmhg < (1 - NAMED_CHANGE) * level.pulse_mmhg:
            seen.append("pulse narrowing")
        if now.interval_ms > (1 + NAMED_CHANGE) * level.interval_ms:
            seen.append("heart slowing")
        return ", ".join(seen)

    def _settled(self, time_s: float, posture_since_s: float) -> list[PressureState]:
        return self._since(max(time_s - LEVEL_S, posture_since_s + SETTLING_S, self._moved_s + PRESENT_S))

    def _since(self, time_s: float) -> list[PressureState]:
        return self._states[bisect_left(self._states, time_s, key=_TIME) :]


def _medians(states: list[PressureState]) -> PressureState:
    # Neighbouring states share most of their pulses, so every third is enough.
    return PressureState(*map(median, zip(*states[::-3], strict=True)))


class Weights(NamedTuple):
    narrowness: float
    slowing: float
    jump: float
    earlier_fall: float


FITTED = load_fitted("core.alerts", "presyncope.json", Weights._fields)
WEIGHTS = Weights(*FITTED["weights"])


@dataclass(frozen=True, slots=True)
class PresyncopeSettings:
    # The risk that raises the alert. A lower one warns sooner, and more often in vain.
    threshold: float = FITTED["threshold"]

    def __post_init__(self) -> None:
        if not 0.05 <= self.threshold <= 2:
            raise ValueError("threshold must be from 0.05 to 2")


def corrections(signs: Signs) -> tuple[float, ...]:
    """Returns what each of the weights multiplies."""
    narrowness = math.log(TYPICAL_PULSE_MMHG / signs.pulse_pressure_mmhg)
    slowing = min(max(signs.slowing, -MOST_SLOWING), MOST_SLOWING)
    return narrowness, slowing, signs.jump, min(signs.earlier_fall, MOST_EARLIER_FALL)


def is_falling(signs: Signs) -> bool:
    return (
        signs.systolic_fall >= LEAST_FALL
        and signs.narrowing >= LEAST_NARROWING
        and signs.recent_fall >= LEAST_RECENT_FALL
    )


def risk(signs: Signs, weights: Weights) -> float:
    if not is_falling(signs):
        return 0.0
    return signs.fall + sum(weight * sign for weight, sign in zip(weights, corrections(signs), strict=True))


class PresyncopeWatcher:
    """Reads pulses as they are detected, so that neither the ECG nor a wait for its verdicts matters."""

    def __init__(self, settings: PresyncopeSettings, weights: Weights = WEIGHTS) -> None:
        self._threshold, self._weights = settings.threshold, weights
        self._trend = PressureTrend()
        self._conditions: Conditions = {}
        self._alert_mmhg = 0.0
        self._at_risk_s = -math.inf
        self._low_s = -math.inf

    def check(self, moment: Moment) -> Conditions:
        for found in moment.detections:
            if isinstance(found, Pulse) and not is_doubtful(found):
                self._trend.add(found)
        if moment.time_s % 1 == 0:
            self._update(moment)
        return self._conditions

    def _update(self, moment: Moment) -> None:
        time_s = moment.time_s
        posture_since_s = moment.timeline.at(time_s).start_s
        now = self._trend.advance(time_s)
        at_risk = (
            now is not None
            and self._trend.recent_fall() >= LEAST_RECENT_FALL
            and risk(self._trend.signs(posture_since_s), self._weights) > self._threshold
        )
        if now and (at_risk or self._has_collapsed(now.sap_mmhg)):
            self._at_risk_s = self._low_s = time_s
            if not self._conditions and moment.state("bp") in ("ok", None):
                self._alert_mmhg = now.sap_mmhg
                message = self._trend.message(posture_since_s, moment.shift_mmhg, collapse=not at_risk)
                self._conditions = {"presyncope": message}
        elif now is None or now.sap_mmhg < self._alert_mmhg + RECOVERED_MMHG:
            self._low_s = time_s
        if time_s - self._low_s >= RECOVERED_S or time_s - self._at_risk_s >= LAPSED_S:
            self._conditions = {}

    def _has_collapsed(self, sap_mmhg: float) -> bool:
        return sap_mmhg < COLLAPSE_MMHG and sap_mmhg < COLLAPSE_SHARE * self._trend.usual_sap_mmhg()
