"""Chooses the pattern of a test from its incidents. A test is negative only if nothing says otherwise."""

from collections.abc import Sequence
from dataclasses import dataclass

from core.beats.calibration import LowReading
from core.findings.faint import GRAVEST, Vasis
from core.findings.incident import HeartPause, Incident, Unseen, VentricularRun
from core.findings.orthostatic import Doubt
from core.findings.response import REFLEX, PatternName, Response, responses
from core.findings.survey import Upright, survey
from core.findings.tilt_test import TiltTest
from core.timeline.episode import Episode

# A test is not negative if more of a time upright than this had no pressure.
MISSING_SHARE = 0.25
# One fair time upright makes up for another that has only these against it.
_UNFAIR = ("short", "shallow", "drug")
_GRAVEST: tuple[PatternName, ...] = (
    "reflex_syncope",
    "reflex_presyncope",
    "arrhythmia",
    "orthostatic_hypotension",
    "unresponsive_without_hypotension",
    "undetermined",
)


@dataclass(frozen=True, slots=True)
class Judgement:
    """Holds what a test, or one time upright, has shown. `core.findings.wording` puts it into words."""

    # In order of time, with those that were dismissed.
    incidents: Sequence[Incident]
    # The gravest first.
    responses: Sequence[Response]
    # In order of time.
    uprights: Sequence[Upright]
    low_reading: LowReading | None
    # The operator's last answer about a time upright.
    last_answer: bool | None

    @property
    def lead(self) -> Response | None:
        """Returns the response that names the pattern. Postural tachycardia outranks an unclear dip."""
        first = next(iter(self.responses), None)
        yields = first and first.name == "undetermined" and not (first.fainted or first.grave)
        return None if yields and self._has_tachycardia else first

    @property
    def pattern(self) -> PatternName:
        if self.lead:
            return self.lead.name
        if self._has_tachycardia:
            return "postural_tachycardia"
        return "undetermined" if self.doubt else "negative"

    @property
    def _has_tachycardia(self) -> bool:
        return any(each.tachycardia.met for each in self.uprights)

    @property
    def doubt(self) -> Doubt | None:
        """Says why the test could not be negative, even if it had no response."""
        if not self.uprights:
            return "no_tilt"
        if self.low_reading:
            return "implausible"
        if any(isinstance(each, Unseen) and not each.dismissed for each in self.incidents):
            return "unseen"
        longest_first = sorted(self.uprights, key=lambda each: -each.length_s)
        doubts = [_doubt(each) for each in longest_first]
        if None in doubts:
            doubts = [each for each in doubts if each not in _UNFAIR]
        return next(filter(None, doubts), None)

    @property
    def unexplained(self) -> list[Incident]:
        """Returns the incidents that are no part of the pattern, and that no manoeuvre provoked."""
        named = [each for each in self.responses if _family(each.name) == _family(self.pattern)]
        explained = {one for each in named if each.name != "undetermined" for one in each.incidents}
        return [each for each in self.incidents if not (each.dismissed or each.provoked or each in explained)]

    @property
    def faint(self) -> Response | None:
        """Returns the gravest response in which the patient fainted, or else in which they may have."""
        fainted = [each for each in self.responses if each.fainted]
        return next(iter(fainted or [each for each in self.responses if each.grave]), None)

    @property
    def fainted(self) -> bool | None:
        """Says whether the patient fainted, apart from manoeuvres, or None if that cannot be ruled out."""
        if self.faint:
            return self.faint.fainted or None
        unmeasured = any(each.without_pressure_s >= each.length_s for each in self.uprights)
        return None if unmeasured or self.doubt in ("no_tilt", "implausible", "unseen") else False

    @property
    def vasis(self) -> Vasis | None:
        return self.lead.vasis if self.lead else None

    @property
    def usual_symptoms(self) -> bool | None:
        answer = self.lead.usual_symptoms if self.lead else None
        return self.last_answer if answer is None else answer

    @property
    def main_tilt(self) -> Upright | None:
        """Returns the time upright with the gravest faint or reflex, or else the longest."""
        told = [each.posture for each in self.responses if each.fainted or each.grave or each.name in REFLEX]
        ranked = [each for posture in told for each in self.uprights if each.episode == posture]
        return ranked[0] if ranked else max(self.uprights, key=lambda each: each.length_s, default=None)

    def of(self, posture: Episode, test: TiltTest) -> "Judgement":
        """Returns the part that belongs to one time upright."""
        own = [each for each in self.responses if each.posture == posture]
        owners = {one: each.posture for each in self.responses for one in each.incidents}
        incidents = [
            each for each in self.incidents if (owners.get(each) or test.timeline.at(each.start_s)) == posture
        ]
        uprights = [each for each in self.uprights if each.episode == posture]
        return Judgement(incidents, own, uprights, self.low_reading, test.usual_symptoms(posture))


def judge(test: TiltTest) -> Judgement:
    incidents, uprights = survey(test)
    answers = [answer for each in uprights if (answer := test.usual_symptoms(each.episode)) is not None]
    ranked = sorted(responses(test, incidents), key=_gravity)
    return Judgement(incidents, ranked, uprights, test.facts.low_reading, answers[-1] if answers else None)


def _gravity(response: Response) -> tuple[int, int, int, float]:
    """A dangerous rhythm comes first, then a faint that has a cause, and then the rest by name and class."""
    ventricular = any(isinstance(each, VentricularRun) for each in response.incidents)
    if ventricular or (response.fainted and response.name == "arrhythmia"):
        tier = 0
    elif response.fainted:
        tier = 1 if response.name in (*REFLEX, "orthostatic_hypotension") else 3
    else:
        tier = 2 if response.name in (*REFLEX, "arrhythmia") else 4
    pause_s = max((each.length_s for each in response.incidents if isinstance(each, HeartPause)), default=0.0)
    by_class = GRAVEST.index(response.vasis.name) if response.vasis else len(GRAVEST)
    return tier, _GRAVEST.index(response.name), by_class, -pause_s


def _doubt(upright: Upright) -> Doubt | None:
    if upright.without_pressure_s > MISSING_SHARE * upright.length_s:
        return "little_pressure"
    return upright.hypotension.doubt


def _family(name: PatternName) -> str:
    return "reflex" if name in REFLEX else name
