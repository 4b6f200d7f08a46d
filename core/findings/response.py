"""Groups the incidents that belong together, and names what each group was."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from core.events import Mark
from core.findings.faint import Depth, Held, Vasis, depth, held, is_seen, vasis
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
    VentricularRun,
)
from core.findings.levels import PRODROME_S, has_slowed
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
    depth: Depth
    # Only a reflex has a class.
    vasis: Vasis | None
    usual_symptoms: bool | None
    held: Held | None = None
    unexplained: Unexplained | None = None

    @property
    def fainted(self) -> bool:
        """A faint takes a mark, or a pause that came with a reflex fall."""
        return bool(self.faints) or self.name == "reflex_syncope"


def responses(test: TiltTest, incidents: Sequence[Incident]) -> list[Response]:
    """Every incident is in exactly one, unless it is a hole, is dismissed or is a manoeuvre's result."""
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
    """A mark may be late by a minute. A lasting fall that had not deepened is no cause of a faint."""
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
    name, kept, unexplained = _named(test, period, group, fall)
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
        kept,
        unexplained,
    )


def _named(
    test: TiltTest, period: Period, group: list[Incident], fall: PressureFall | None
) -> tuple[PatternName, Held | None, Unexplained | None]:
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
    if (
        marked
        and not measured
        and not racing
        and gradual
        and has_slowed(period.rates_bpm, first.start_s + 1e-3)
    ):
        return "reflex_syncope", None, None
    if any(isinstance(each, Arrhythmia) for each in group):
        return "arrhythmia", None, None
    if not all(isinstance(each, FaintMark) for each in group):
        return "undetermined", None, None
    if not measured or test.facts.low_reading:
        return "undetermined", None, "implausible" if measured else "no_pressure"
    kept = held(test, period, first.start_s)
    return (
        ("unresponsive_without_hypotension", kept, None) if kept else ("undetermined", None, "rate_changed")
    )


def _distinct(marks: Sequence[FaintMark]) -> list[FaintMark]:
    """A mark repeats the one before unless the patient woke in between, or a minute has passed."""
    kept: list[FaintMark] = []
    for mark in marks:
        woke = kept and kept[-1].start_s < kept[-1].end_s < mark.start_s
        if not kept or woke or mark.start_s - kept[-1].start_s > AROUND_S:
            kept.append(mark)
    return kept
