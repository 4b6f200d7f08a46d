"""Makes the one list of everything notable in a test, before any pattern is chosen."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from core.events import Mark
from core.findings.falls import FallFinder
from core.findings.heart import heart_incidents
from core.findings.incident import (
    FaintMark,
    HeartIncident,
    HeartPause,
    Incident,
    LowPressure,
    NoPulse,
    PressureFall,
    Unseen,
    VentricularRun,
)
from core.findings.levels import HYPOTENSIVE_MMHG, LEVEL_S, TREND_S
from core.findings.orthostatic import (
    Criteria,
    Hypotension,
    InitialHypotension,
    SupineReference,
    Tachycardia,
    supine_reference,
)
from core.findings.tilt_test import Period, TiltTest
from core.stretches import holes, joined, runs
from core.timeline.episode import Episode

# A hole upright could hide a pause if it is this long on both channels, and a fall if the second.
NO_HEARTBEAT_S, NO_PRESSURE_S = 10.0, 30.0
# A level that was barely over 90 mmHg wanders across it by itself, so a low one is this much lower.
WANDER_MMHG = 5.0
_STEP_S = 5.0
Found = TypeVar("Found", bound=Incident)


@dataclass(frozen=True, slots=True)
class Upright:
    """Holds a tilt or a stand, and the criteria of posture in it."""

    episode: Episode
    length_s: float
    goes_on: bool
    # Those that were given before its end.
    drugs: tuple[Mark, ...]
    reference: SupineReference
    hypotension: Hypotension
    initial_hypotension: InitialHypotension
    tachycardia: Tachycardia
    # Its time in holes of pressure that are long enough to hide a faint.
    without_pressure_s: float


def survey(test: TiltTest) -> tuple[list[Incident], list[Upright]]:
    """Lists the incidents and the times upright, in order. A period's incidents affect the next reference."""
    heart, faints = _undismissed(test, heart_incidents(test)), _undismissed(test, list(_faint_marks(test)))
    faints_s = [each.start_s for each in faints if not each.provoked]
    found: list[Incident] = [*heart, *faints]
    uprights: list[Upright] = []
    for period in test.periods:
        supine = test.timeline.supine_before(period.postures[0])
        reference = supine_reference(test, supine, found, period.reach_s) if period.upright else None
        supine_mmhg = reference.sap_mmhg if reference else None
        # A fall that began upright is not found again as the patient lies recovering from it.
        over_s = max((each.end_s for each in found if isinstance(each, PressureFall)), default=0.0)
        falls = FallFinder(test, period, supine_mmhg, heart, faints_s).falls()
        falls = [each for each in falls if period.upright or each.bottom_s > over_s]
        if reference:
            for posture in period.postures:
                uprights.append(_upright(test, period, posture, reference, [*heart, *falls]))
                falls = _with_orthostatic(falls, uprights[-1])
        found += _undismissed(test, falls)
        found += _undismissed(test, list(_low_pressures(test, period, supine_mmhg, found)))
        found += _undismissed(test, list(_unseen(test, period, heart))) if period.upright else []
    if test.dismissals:
        every, _ = survey(replace(test, dismissals=()))
        found += (replace(each, dismissed=True) for each in every if not _undismissed(test, [each]))
    return sorted(found, key=lambda each: each.start_s), uprights


def _undismissed(test: TiltTest, incidents: Sequence[Found]) -> list[Found]:
    return [
        each for each in incidents if not any(one.names(each.kind, *each.span) for one in test.dismissals)
    ]


def _faint_marks(test: TiltTest) -> Iterator[FaintMark]:
    marks = [mark for mark in test.timeline.marks if mark.label in ("faint", "awake")]
    for index, mark in enumerate(marks):
        if mark.label == "faint":
            # A doubled mark shares the first one's waking, but a later faint has its own.
            later = (
                each for each in marks[index:] if each.label == "awake" or each.time_s > mark.time_s + LEVEL_S
            )
            woke, manoeuvre = next(later, mark), test.provoking(mark.time_s, early_s=0.0)
            yield FaintMark(
                start_s=mark.time_s,
                end_s=woke.time_s if woke.label == "awake" else mark.time_s,
                episode=(manoeuvre or test.timeline.at(mark.time_s)).label,
                provoked=bool(manoeuvre),
            )


def _upright(
    test: TiltTest,
    period: Period,
    posture: Episode,
    reference: SupineReference,
    incidents: Sequence[Incident],
) -> Upright:
    criteria = Criteria(test, posture, reference, incidents)
    hypotension = criteria.hypotension()
    span = posture.start_s, max(min(posture.end_s, period.end_s), posture.start_s)
    return Upright(
        posture,
        span[1] - span[0],
        posture.end_s > test.facts.now_s and not test.facts.ended,
        tuple(test.drugs_before(span[1])),
        reference,
        hypotension,
        criteria.initial_hypotension(),
        criteria.tachycardia(hypotension),
        sum(b - a for a, b in holes(period.sap.times_s, span, TREND_S, test.provoked.values())),
    )


def _with_orthostatic(falls: list[PressureFall], upright: Upright) -> list[PressureFall]:
    """Adds the criterion's lasting fall, and makes one incident of it and any deeper fall of its own kind."""
    posture, found, supine = upright.episode, upright.hypotension, upright.reference
    own = [each for each in falls if each.type == "orthostatic" and each.episode == posture.label]
    others = [each for each in falls if each not in own]
    if found.met is False and not upright.initial_hypotension.met:
        return [*others, *(replace(each, type="unclear") for each in own)]
    if supine.sap_mmhg is None or supine.dap_mmhg is None:
        return falls
    own = [replace(each, sap_before_mmhg=supine.sap_mmhg) for each in own]
    if found.onset_s is None or found.until_s is None:
        return [*others, *own]
    start_s, end_s = posture.start_s + found.onset_s, posture.start_s + found.until_s
    if own:
        start_s, end_s = min(start_s, own[0].start_s), max(end_s, own[-1].end_s)
        return [*others, replace(min(own, key=lambda each: each.sap_mmhg), start_s=start_s, end_s=end_s)]
    # A lasting fall ends where a fall of another kind takes over from it.
    deeper_s = [each.start_s for each in others if start_s < each.start_s < end_s <= each.end_s + LEVEL_S]
    lasting = PressureFall(
        start_s=start_s,
        end_s=min(deeper_s, default=end_s),
        episode=posture.label,
        type="orthostatic",
        sap_before_mmhg=supine.sap_mmhg,
        dap_before_mmhg=supine.dap_mmhg,
        sap_mmhg=supine.sap_mmhg - (found.sap_fall_mmhg or 0.0),
        dap_mmhg=supine.dap_mmhg - (found.dap_fall_mmhg or 0.0),
        bottom_s=start_s,
        lowest_s=start_s,
    )
    return [*others, lasting]


def _low_pressures(
    test: TiltTest, period: Period, supine_mmhg: float | None, incidents: Sequence[Incident]
) -> Iterator[LowPressure]:
    """Finds the low pressures that no fall accounts for."""
    falls = [each.span for each in incidents if isinstance(each, PressureFall)]
    sap = period.sap.between(period.start_s, period.end_s).outside(falls)
    if test.facts.low_reading or not len(sap.values) or sap.values.min() >= HYPOTENSIVE_MMHG:
        return
    centres_s = np.arange(period.start_s + LEVEL_S / 2, period.end_s - LEVEL_S / 2, _STEP_S)
    levels = sap.medians(centres_s, LEVEL_S)
    # Lying down has no reference but the first minutes, and the highest level that went before.
    first = test.periods[0].sap.values
    usual = np.full_like(
        levels, supine_mmhg or (np.median(first) if period.start_s and len(first) else np.nan)
    )
    usual = usual if supine_mmhg else np.fmax.accumulate(np.fmax(levels, usual))
    low = (levels < np.minimum(HYPOTENSIVE_MMHG, usual - WANDER_MMHG)) & (usual >= HYPOTENSIVE_MMHG)
    spans = [(float(centres_s[first]), float(centres_s[stop - 1])) for first, stop in runs(low)]
    sustained = [span for span in spans if span[1] - span[0] >= test.settings.sustained_s]
    for start_s, end_s in joined(sustained, LEVEL_S):
        yield LowPressure(
            start_s=start_s,
            end_s=end_s,
            episode=period.posture_at(start_s).label,
            sap_mmhg=float(np.median(sap.between(start_s, end_s).values)),
        )


def _unseen(test: TiltTest, period: Period, heart: Sequence[HeartIncident]) -> Iterator[Unseen]:
    """Finds the holes upright. Each is followed a little past lying down, when a faint may still deepen."""
    facts, span = test.facts, (period.start_s, max(min(period.reach_s, test.facts.now_s), period.start_s))
    known = [each.span for each in heart if isinstance(each, HeartPause | NoPulse | VentricularRun)]
    known += test.dismissed("pause", "pulseless", "ventricular")
    for hole in holes(facts.pressures("sap", *span).times_s, span, NO_HEARTBEAT_S, known):
        blind = holes(facts.heartbeats_s(*hole), hole, NO_HEARTBEAT_S)
        blind_s = max((end_s - start_s for start_s, end_s in blind if start_s < period.end_s), default=None)
        if hole[0] < period.end_s and (blind_s or hole[1] - hole[0] > NO_PRESSURE_S):
            label = period.posture_at(hole[0]).label
            yield Unseen(start_s=hole[0], end_s=hole[1], episode=label, no_heartbeat_s=blind_s)
