"""Gives each episode its outcome: a manoeuvre's result, a posture's findings, or what its mark says."""

from collections.abc import Callable
from dataclasses import replace

from core.findings.judgement import Judgement
from core.findings.manoeuvres import carotid_massage, deep_breathing, stand, valsalva
from core.findings.manoeuvres.manoeuvre import Field, Result
from core.findings.manoeuvres.normal import NormalSettings, limits_for
from core.findings.outcome import Outcome
from core.findings.tilt_test import TiltTest
from core.findings.wording.findings import findings_of
from core.findings.wording.manoeuvres import abnormal_words, manoeuvre_text
from core.timeline.episode import Episode, Kind

MANOEUVRES: dict[Kind, Callable[[Episode, TiltTest], Result]] = {
    "stand": stand.measure,
    "valsalva": valsalva.measure,
    "deep_breathing": deep_breathing.measure,
    "carotid_massage": carotid_massage.measure,
}
# How to show the values of a manoeuvre's outcome.
FIELDS: dict[Kind, tuple[Field, ...]] = {
    "stand": stand.FIELDS,
    "valsalva": valsalva.FIELDS,
    "deep_breathing": deep_breathing.FIELDS,
    "carotid_massage": carotid_massage.FIELDS,
}
# The fields of its mark that belong to an episode's result, with the word for each.
_MARKED: dict[Kind, dict[str, str]] = {
    "tilt": {"angle_deg": "angle"},
    "stand": {"angle_deg": "angle"},
    "nitrate": {"dose": "dose"},
}


def outcome_of(episode: Episode, test: TiltTest, judgement: Judgement, normal: NormalSettings) -> Outcome:
    own = _of_manoeuvre(episode, test, normal) if episode.kind in MANOEUVRES else Outcome()
    words = _MARKED.get(episode.kind, {})
    values = {key: getattr(episode.mark, key) for key in words}
    notes = {key: f"the mark gives no {words[key]}" for key, value in values.items() if value is None}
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
