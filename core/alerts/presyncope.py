"""Warns that a faint is coming, from the pressure alone.

A reflex faint starts as a steady fall of mean pressure, with a narrow pulse and then a slowing heart. The
risk is the fall, corrected by four weights that `benchmarks.presyncope_fit` fits to clinical tilts.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from core.alerts.board import Conditions
from core.alerts.presyncope_signs import PressureTrend, Signs
from core.events import Pulse
from core.fitted import load_fitted
from core.moment import Moment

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
            if isinstance(found, Pulse) and (found.corrected or not found.doubtful):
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
                self._conditions = {
                    "presyncope": self._trend.describe(
                        posture_since_s, moment.shift_mmhg, collapse=not at_risk
                    )
                }
        elif now is None or now.sap_mmhg < self._alert_mmhg + RECOVERED_MMHG:
            self._low_s = time_s
        if time_s - self._low_s >= RECOVERED_S or time_s - self._at_risk_s >= LAPSED_S:
            self._conditions = {}

    def _has_collapsed(self, sap_mmhg: float) -> bool:
        return sap_mmhg < COLLAPSE_MMHG and sap_mmhg < COLLAPSE_SHARE * self._trend.usual_sap_mmhg()
