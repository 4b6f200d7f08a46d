"""Groups a test's incidents into responses, and chooses its pattern from those.

A test is negative only if nothing says otherwise.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from core.beats.calibration import LowReading
from core.events import Mark
from core.findings.faint import CLASSES_BY_GRAVITY, FaintDepth, HeldVitals, Vasis, depth, held, is_seen, vasis
from core.findings.falls import AROUND_S, faint_lows, goes_with, judged_s
from core.findings.incident import (
    AbruptTachycardia,
    Arrhythmia,
    FaintMark,
    HeartIncident,
    HeartPause,
    Incident,
    LowPressure,
    NoPulse,
    PressureFall,
    SlowRate,
    Unseen,
    VentricularRun,
)
from core.findings.levels import PRODROME_S, has_slowed
from core.findings.orthostatic import Doubt
from core.findings.survey import Upright, survey
from core.findings.tilt_test import Period, TiltTest
from core.timeline.episode import Episode

PatternName = Literal[
    "reflex_syncope", "reflex_presyncope", "arrhythmia", "orthostatic_hypotension", "postural_tachycardia",
    "unresponsive_without_hypotension", "negative", "undetermined",
]  # fmt: skip
REFLEX = ("reflex_syncope", "reflex_presyncope")
# Why a faint mark with no fall and no arrhythmia is undetermined.
Unexplained = Literal["no_pressure", "implausible", "rate_changed"]
# Incidents that follow each other within this long belong together.
LINKED_S = 30.0

# A test is not negative if more of a time upright than this had no pressure.
MISSING_SHARE = 0.25
# One fair time upright makes up for another that has only these against it.
_UNFAIR = ("short", "shallow", "drug")


@dataclass(frozen=True, slots=True)
class Response:
    """Groups incidents that belong together, such as a fall with its pause and its faint."""

    name: PatternName
    # In order of time.
    incidents: tuple[Incident, ...]
    # Its worst moment: the faint, or else the first pause, or else the bottom of the fall.
    time_s: float
    posture: Episode
    # The last that was given before it.
    drug: Mark | None
    fall: PressureFall | None
    # One mark for each faint, without those that only repeat it.
    faints: tuple[FaintMark, ...]
    # The heart paused or pressure was so low that the patient may have fainted unmarked.
    grave: bool
    depth: FaintDepth
    # Only a reflex has a class.
    vasis: Vasis | None
    usual_symptoms: bool | None
    held: HeldVitals | None = None
    unexplained: Unexplained | None = None

    @property
    def fainted(self) -> bool:
        """Says whether there was a faint mark, or a pause that came with a reflex fall."""
        return bool(self.faints) or self.name == "reflex_syncope"


def responses(test: TiltTest, incidents: Sequence[Incident]) -> list[Response]:
    """Groups the incidents. Each is in one group, unless it is a hole, is dismissed or was provoked."""
    own = [each for each in incidents if not each.provoked and not each.dismissed]
    groups: list[list[Incident]] = [[each] for each in own if isinstance(each, PressureFall)]
    for incident in own:
        if isinstance(incident, HeartIncident):
            _join(groups, incident, [group for group in groups if _takes(group, incident)])
    for incident in own:
        if isinstance(incident, LowPressure):
            near = [group for group in groups if _distance_s(group, incident) <= LINKED_S]
            _join(groups, incident, [group for group in near if not _is_level(group)])
    for incident in own:
        if isinstance(incident, FaintMark):
            _join(groups, incident, [group for group in groups if _may_have_caused(group, incident)])
    found = (_response(test, sorted(group, key=lambda each: each.start_s)) for group in groups)
    return sorted(found, key=lambda each: each.time_s)


def _join(groups: list[list[Incident]], incident: Incident, willing: list[list[Incident]]) -> None:
    if willing:
        min(willing, key=lambda group: _distance_s(group, incident)).append(incident)
    else:
        groups.append([incident])


def _distance_s(group: Sequence[Incident], incident: Incident) -> float:
    return min(max(incident.start_s - each.end_s, each.start_s - incident.end_s, 0.0) for each in group)


def _is_level(group: Sequence[Incident]) -> bool:
    return isinstance(group[0], PressureFall) and group[0].is_level


def _takes(group: list[Incident], incident: HeartIncident) -> bool:
    fall, linked = group[0], len(group) > 1 and _distance_s(group[1:], incident) <= LINKED_S
    if not isinstance(fall, PressureFall):
        return _distance_s(group, incident) <= LINKED_S
    if not (linked or goes_with(incident, fall.bottom_s, fall.end_s)):
        return False
    if fall.type == "reflex":
        # A reflex slows the heart and never races it, and a rate that was slow all along is not its doing.
        slows = not isinstance(incident, AbruptTachycardia | VentricularRun)
        return slows and incident.start_s >= fall.bottom_s - PRODROME_S
    return fall.type != "orthostatic"


def _may_have_caused(group: list[Incident], mark: FaintMark) -> bool:
    """Says whether a group explains a faint mark.

    A mark may be late by a minute. A lasting fall that had not deepened is no cause of a faint.
    """
    causes = [each for each in group if not isinstance(each, FaintMark)]
    if not causes:
        return mark.start_s - group[0].start_s <= LINKED_S
    near = (each.start_s - LINKED_S <= mark.start_s <= each.end_s + AROUND_S for each in causes)
    return any(near) and not _is_level(group)


def _response(test: TiltTest, group: list[Incident]) -> Response:
    fall = next((each for each in group if isinstance(each, PressureFall)), None)
    marks = [each for each in group if isinstance(each, FaintMark)]
    heart = [each for each in group if isinstance(each, HeartIncident)]
    if fall or not isinstance(group[0], FaintMark):
        label = (fall or group[0]).episode
        posture = next(each for each in test.timeline.spans if each.label == label)
        period = test.period_of(posture)
    else:
        period = test.period_at(group[0].start_s)
        posture = period.posture_at(group[0].start_s)
    marks_s = [each.start_s for each in marks]
    pauses_s = [each.start_s for each in heart if isinstance(each, HeartPause)]
    over_s = max((each.end_s for each in group if not isinstance(each, FaintMark)), default=group[0].start_s)
    timely_s = [each for each in marks_s if each <= min(over_s, period.reach_s)]
    time_s = [*timely_s, *pauses_s, fall.bottom_s if fall else group[0].start_s][0]
    rated_s = judged_s(period, fall.bottom_s, fall.end_s, marks_s) if fall else time_s
    name, vitals, unexplained = _named(test, period, group, fall)
    span = (fall.start_s, fall.end_s) if fall else (time_s, time_s)
    stopped = any(isinstance(each, HeartPause | NoPulse | VentricularRun) for each in heart)
    return Response(
        name,
        tuple(group),
        time_s,
        posture,
        next(reversed(test.drugs_before(time_s)), None),
        fall,
        tuple(_distinct(marks)),
        stopped or bool(fall and fall.at_least) or bool(faint_lows(test, period.sap.between(*span))),
        depth(test, period, group, fall, time_s),
        vasis(group, period.rates_bpm, rated_s) if name in REFLEX else None,
        test.usual_symptoms(posture),
        vitals,
        unexplained,
    )


def _named(
    test: TiltTest, period: Period, group: list[Incident], fall: PressureFall | None
) -> tuple[PatternName, HeldVitals | None, Unexplained | None]:
    first, marked = group[0], any(isinstance(each, FaintMark) for each in group)
    if fall and fall.type == "reflex":
        paused = any(isinstance(each, HeartPause) for each in group)
        return "reflex_syncope" if marked or paused else "reflex_presyncope", None, None
    if fall and fall.type == "orthostatic":
        return "orthostatic_hypotension", None, None
    measured = fall is not None or is_seen(period.sap, first.start_s)
    racing = any(isinstance(each, AbruptTachycardia | VentricularRun | NoPulse) for each in group)
    # With no pressure to show a fall, a faint is a reflex if the heart slowed on the way to it.
    gradual = not (isinstance(first, SlowRate) and first.abrupt)
    slowed = gradual and has_slowed(period.rates_bpm, first.start_s + 1e-3)
    if marked and slowed and not (measured or racing):
        return "reflex_syncope", None, None
    if any(isinstance(each, Arrhythmia) for each in group):
        return "arrhythmia", None, None
    if not all(isinstance(each, FaintMark) for each in group):
        return "undetermined", None, None
    if not measured or test.facts.low_reading:
        return "undetermined", None, "implausible" if measured else "no_pressure"
    if vitals := held(test, period, first.start_s):
        return "unresponsive_without_hypotension", vitals, None
    return "undetermined", None, "rate_changed"


def _distinct(marks: Sequence[FaintMark]) -> list[FaintMark]:
    """Drops each faint mark that follows another within a minute, unless the patient woke in between."""
    kept: list[FaintMark] = []
    for mark in marks:
        woke = kept and kept[-1].start_s < kept[-1].end_s < mark.start_s
        if not kept or woke or mark.start_s - kept[-1].start_s > AROUND_S:
            kept.append(mark)
    return kept


_PATTERNS_BY_GRAVITY: tuple[PatternName, ...] = (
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
    """Ranks a response: a dangerous rhythm, then a faint with a cause, then the rest by name and class."""
    ventricular = any(isinstance(each, VentricularRun) for each in response.incidents)
    if ventricular or (response.fainted and response.name == "arrhythmia"):
        tier = 0
    elif response.fainted:
        tier = 1 if response.name in (*REFLEX, "orthostatic_hypotension") else 3
    else:
        tier = 2 if response.name in (*REFLEX, "arrhythmia") else 4
    pause_s = max((each.length_s for each in response.incidents if isinstance(each, HeartPause)), default=0.0)
    by_class = CLASSES_BY_GRAVITY.index(response.vasis.name) if response.vasis else len(CLASSES_BY_GRAVITY)
    return tier, _PATTERNS_BY_GRAVITY.index(response.name), by_class, -pause_s


def _doubt(upright: Upright) -> Doubt | None:
    if upright.without_pressure_s > MISSING_SHARE * upright.length_s:
        return "little_pressure"
    return upright.hypotension.doubt


def _family(name: PatternName) -> str:
    return "reflex" if name in REFLEX else name
