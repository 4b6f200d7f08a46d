"""Which clinical criteria each upright episode and the whole test have met. Findings are not diagnoses."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from core.corrections import Overruling
from core.findings.course import Course
from core.findings.criteria import Finding, FindingSettings
from core.findings.faint import apart, faint_finding, no_faint
from core.findings.orthostatic import Upright
from core.findings.outcome import Outcome
from core.findings.overruling import TITLES, choices, with_overrulings
from core.findings.pattern import REFLEX, Response, pattern_of_response, pattern_without_response, response
from core.findings.spell import Spell
from core.findings.vasis import no_class, vasis
from core.timeline.episode import Episode

if TYPE_CHECKING:
    from core.timeline.timeline import Timeline

__all__ = ["Finding", "FindingSettings", "Test", "choices", "overall_findings", "upright_outcome"]

_ORTHOSTATIC_KINDS = ("orthostatic_hypotension", "initial_orthostatic_hypotension", "postural_tachycardia")
_GRAVEST = (*REFLEX, "orthostatic_hypotension", "unresponsive_without_hypotension", "postural_tachycardia")


class Test(NamedTuple):
    """All that an episode is judged on."""

    course: Course
    timeline: "Timeline"
    settings: FindingSettings
    age_years: float | None
    overrulings: Sequence[Overruling] = ()


def upright_outcome(episode: Episode, test: Test) -> Outcome:
    spell = Spell(test.course, test.timeline, test.settings, episode)
    found, upright = response(spell), Upright(spell)
    reflex = found.event if found and found.name in REFLEX else None
    hypotension = upright.hypotension(
        (reflex.fall.start_s if reflex.fall else reflex.time_s) if reflex else None
    )
    initial = upright.initial_hypotension("standing" if episode.kind == "stand" else "tilt")
    tachycardia = upright.tachycardia(test.age_years, hypotension)
    if found:
        pattern, faint, vasis_class = _of_response(spell, found)
    else:
        faint, vasis_class = _no_faint(spell), no_class("there is no faint")
        pattern = pattern_without_response(spell, hypotension, initial, tachycardia, faint)
    angle_deg = episode.mark.angle_deg if episode.mark else None
    return Outcome(
        {"angle_deg": angle_deg},
        [pattern, hypotension, initial, tachycardia, faint, vasis_class],
        {} if angle_deg else {"angle_deg": "the mark gives no angle"},
    )


def overall_findings(test: Test, uprights: list[tuple[str, Outcome]]) -> list[Finding]:
    """The gravest pattern of the titled `uprights` is the test's. The main tilt is the first of them."""
    course, timeline, settings = test.course, test.timeline, test.settings
    spells = [
        {
            each.kind: replace(each, text=f"{title}: {each.text}") if len(uprights) > 1 else each
            for each in outcome.findings
        }
        for title, outcome in uprights
    ]
    orthostatic = [
        min(
            (each[kind] for each in spells),
            key=lambda finding: (True, False, None).index(finding.met),
            default=Finding(kind, None, f"{TITLES[kind]} not judged: there is no tilt mark."),
        )
        for kind in _ORTHOSTATIC_KINDS
    ]
    for supine in dict.fromkeys(timeline.at(mark.time_s) for mark in timeline.marked("faint")):
        if supine.phase != "tilt" and (found := response(spell := Spell(course, timeline, settings, supine))):
            spells.append({each.kind: each for each in _of_response(spell, found)})
    spells.sort(key=_gravity)
    pattern = Finding("pattern", None, "Undetermined: there is no tilt mark.", {"name": "undetermined"})
    pattern, vasis_class = (
        (spells[0]["pattern"], spells[0]["vasis"]) if spells else (pattern, no_class("there is no faint"))
    )
    faint = next((each["faint"] for each in spells if each["faint"].met), None)
    if faint is None:
        aside = apart(course, timeline, settings)
        faint = no_faint([Spell(course, timeline, settings, each) for each in timeline.uprights], aside)
        # The first line of a report must not let a pause or a faint elsewhere in the sitting pass unsaid.
        pattern = replace(pattern, text=pattern.text + aside)
    return with_overrulings([pattern, *orthostatic, faint, vasis_class], test.overrulings)


def _gravity(findings: dict[str, Finding]) -> tuple[bool, int]:
    """A faint comes first. If nothing was found the main tilt speaks, even if undetermined."""
    name = findings["pattern"].numbers["name"]
    grave = findings["faint"].met or name in REFLEX
    return not grave, _GRAVEST.index(name) if name in _GRAVEST else len(_GRAVEST)


def _of_response(spell: Spell, found: Response) -> tuple[Finding, Finding, Finding]:
    """The pattern, the faint and its class."""
    fell = found.name != "unresponsive_without_hypotension"
    faint = (
        _no_faint(spell) if found.event.kind == "collapse" else faint_finding(spell, found.event, fell=fell)
    )
    if found.name in REFLEX:
        vasis_class = vasis(spell, found.event)
    else:
        vasis_class = no_class(found.doubt or "the faint was not a reflex")
    return pattern_of_response(spell, found, vasis_class), faint, vasis_class


def _no_faint(spell: Spell) -> Finding:
    return no_faint(
        [spell], apart(spell.course, spell.timeline, spell.settings, spell.start_s, spell.reach_s)
    )
