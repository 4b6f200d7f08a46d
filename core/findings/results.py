"""Gives a test its findings, and each episode its outcome: a manoeuvre's result or a posture's findings."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from core.corrections import Overruling
from core.findings.judgement import Judgement
from core.findings.manoeuvres import carotid_massage, deep_breathing, stand, valsalva
from core.findings.manoeuvres.manoeuvre import ManoeuvreResult, ResultField
from core.findings.outcome import Finding, Outcome
from core.findings.settings import FindingSettings, NormalSettings, limits_for
from core.findings.tilt_test import TiltTest
from core.findings.wording.criteria import criteria_findings, faint_finding, vasis_finding
from core.findings.wording.manoeuvres import abnormal_words, manoeuvre_text
from core.findings.wording.pattern import ManoeuvreOutcomes, pattern_finding
from core.timeline.episode import Episode, Kind

MANOEUVRES: dict[Kind, Callable[[Episode, TiltTest], ManoeuvreResult]] = {
    "stand": stand.measure,
    "valsalva": valsalva.measure,
    "deep_breathing": deep_breathing.measure,
    "carotid_massage": carotid_massage.measure,
}
# How to show the values of a manoeuvre's outcome.
FIELDS: dict[Kind, tuple[ResultField, ...]] = {
    "stand": stand.FIELDS,
    "valsalva": valsalva.FIELDS,
    "deep_breathing": deep_breathing.FIELDS,
    "carotid_massage": carotid_massage.FIELDS,
}
# The field of its mark that belongs to an episode's result.
_MARKED: dict[Kind, str] = {"tilt": "angle_deg", "stand": "angle_deg", "nitrate": "dose"}


def findings_of(
    judgement: Judgement,
    settings: FindingSettings,
    manoeuvres: ManoeuvreOutcomes = (),
    overrulings: Sequence[Overruling] = (),
) -> list[Finding]:
    """Makes the six findings.

    The last overruling of a finding counts, and one with neither value nor text takes the others back.
    """
    findings = [
        pattern_finding(judgement, manoeuvres),
        *criteria_findings(judgement.uprights, settings),
        faint_finding(judgement),
        vasis_finding(judgement, settings),
    ]
    last = {each.finding: each if each.value is not None or each.text else None for each in overrulings}
    return [replace(finding, overruled=last.get(finding.kind)) for finding in findings]


def outcome_of(episode: Episode, test: TiltTest, judgement: Judgement, normal: NormalSettings) -> Outcome:
    own = _of_manoeuvre(episode, test, normal) if episode.kind in MANOEUVRES else Outcome()
    values = {key: getattr(episode.mark, key)} if (key := _MARKED.get(episode.kind)) else {}
    notes = {
        key: f"the mark gives no {key.removesuffix('_deg')}" for key, value in values.items() if value is None
    }
    upright = episode in test.timeline.uprights
    findings = findings_of(judgement.of(episode, test), test.settings) if upright else []
    return replace(own, values=values | own.values, notes=notes | own.notes, findings=findings)


def _of_manoeuvre(episode: Episode, test: TiltTest, normal: NormalSettings) -> Outcome:
    result, limits = MANOEUVRES[episode.kind](episode, test), limits_for(episode.kind, normal, test.age_years)
    against = {
        key: {"limit": each.value, "within": result.is_within(key, each)} for key, each in limits.items()
    }
    return Outcome(
        result.values | ({"normal": against} if against else {}),
        notes=result.notes,
        text=manoeuvre_text(episode.kind, result, limits),
        points=tuple(sorted(result.points)),
        abnormal=abnormal_words(result, limits),
    )
