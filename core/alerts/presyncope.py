"""Warns that a faint is coming, from the pressure alone.

A reflex faint starts as a steady fall of mean pressure, with a narrow pulse and then a slowing heart. The
risk is the fall, corrected by three weights that `tests.benchmarks.presyncope_fit` fits to clinical tilts.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from core.alerts.board import Conditions
from core.alerts.presyncope_signs import SETTLING_S, Signs, Trend
from core.events import Pulse
from core.moment import Moment

# The pulse pressure at which the fall counts as it is.
TYPICAL_PULSE_MMHG = 40.0
# No other sign makes up for a pressure that has fallen less than this.
LEAST_FALL = 0.1
# A greater slowing than this is more often pulseless beats than the reflex.
MOST_SLOWING = 0.15
# Systolic pressure this low, and under this share of the usual one, is a collapse however it came about.
COLLAPSE_MMHG = 60.0
COLLAPSE_SHARE = 0.6
# An episode is over once systolic pressure has been this far above its value at the alert, for this long,
RECOVERED_MMHG = 10.0
RECOVERED_S = 20.0
# or when nothing has spoken for it for this long, which outlasts the pause of a faint.
LAPSED_S = 120.0


class Weights(NamedTuple):
    narrowness: float
    slowing: float
    jump: float


WEIGHTS = Weights(narrowness=0.19, slowing=0.5, jump=-0.8)


@dataclass(frozen=True, slots=True)
class PresyncopeSettings:
    # The risk that raises the alert: about the share by which mean pressure has fallen. Lower warns sooner,
    # and more often in vain.
    threshold: float = 0.2

    def __post_init__(self) -> None:
        if not 0.05 <= self.threshold <= 1:
            raise ValueError("threshold must be from 0.05 to 1")


def corrections(signs: Signs) -> tuple[float, float, float]:
    """What each of the weights multiplies."""
    narrowness = math.log(TYPICAL_PULSE_MMHG / signs.pulse_pressure_mmhg)
    return narrowness, min(max(signs.slowing, -MOST_SLOWING), MOST_SLOWING), signs.jump


def risk(signs: Signs, weights: Weights) -> float:
    if signs.fall < LEAST_FALL:
        return 0.0
    return signs.fall + sum(weight * sign for weight, sign in zip(weights, corrections(signs), strict=True))


class PresyncopeWatcher:
    """Reads pulses as they are detected, so that neither the ECG nor a wait for its verdicts matters."""

    def __init__(self, settings: PresyncopeSettings, weights: Weights = WEIGHTS) -> None:
        self._threshold, self._weights = settings.threshold, weights
        self._trend = Trend()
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
        posture_since_s = moment.phases.at(time_s).start_s
        signs = self._trend.signs(time_s, posture_since_s)
        if signs and self._is_at_risk(signs):
            self._at_risk_s = self._low_s = time_s
            if not self._conditions and moment.state("bp") in ("ok", None):
                self._alert_mmhg = signs.sap_mmhg
                message = self._trend.describe(time_s, signs, posture_since_s + SETTLING_S)
                self._conditions = {"presyncope": message}
        elif signs is None or signs.sap_mmhg < self._alert_mmhg + RECOVERED_MMHG:
            self._low_s = time_s
        if time_s - self._low_s >= RECOVERED_S or time_s - self._at_risk_s >= LAPSED_S:
            self._conditions = {}

    def _is_at_risk(self, signs: Signs) -> bool:
        if risk(signs, self._weights) > self._threshold:
            return True
        return (
            signs.sap_mmhg < COLLAPSE_MMHG and signs.sap_mmhg < COLLAPSE_SHARE * self._trend.usual_sap_mmhg()
        )
