"""Which module gives the result of each kind of episode."""

from collections.abc import Callable

from core.findings.findings import Test, upright_outcome
from core.findings.manoeuvres import carotid_massage, deep_breathing, stand, valsalva
from core.findings.manoeuvres.manoeuvre import Field
from core.findings.outcome import Outcome
from core.timeline.episode import Episode, Kind


def _dose(episode: Episode, test: Test) -> Outcome:
    dose = episode.mark.dose if episode.mark else None
    return Outcome({"dose": dose}, notes={} if dose else {"dose": "the mark gives no dose"})


OUTCOMES: dict[Kind, Callable[[Episode, Test], Outcome]] = {
    "supine": lambda episode, test: Outcome(),
    "tilt": upright_outcome,
    "stand": stand.outcome,
    "nitrate": _dose,
    "valsalva": valsalva.outcome,
    "deep_breathing": deep_breathing.outcome,
    "carotid_massage": carotid_massage.outcome,
}
# How to show the values of a manoeuvre's outcome.
FIELDS: dict[Kind, tuple[Field, ...]] = {
    "stand": stand.FIELDS,
    "valsalva": valsalva.FIELDS,
    "deep_breathing": deep_breathing.FIELDS,
    "carotid_massage": carotid_massage.FIELDS,
}
