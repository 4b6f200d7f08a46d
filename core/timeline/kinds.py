"""Lists the kinds of episode. A manoeuvre takes a row here, and another in `core.findings.results`."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from core.events import VERDICT_S, MarkLabel
from core.timeline import guides
from core.timeline.episode import Episode, Kind
from core.timeline.guides import BASELINE_S, Guide


@dataclass(frozen=True, slots=True)
class EpisodeKind:
    title: str
    # Postures follow one another. Any other kind lies within them, from a mark of its own.
    is_posture: bool = False
    started_by: MarkLabel | None = None
    ended_by: tuple[MarkLabel, ...] = ()
    # An end mark that comes later than this is not its own.
    longest_s: float = math.inf
    # How long it lasts without an end mark.
    standard_s: float = math.inf
    # Its measures rest on the papers' 300 beats, and not on all that it has.
    papers_segment: bool = False
    # It upsets the circulation on purpose, so it and the minute after it are no rest.
    is_manoeuvre: bool = False
    # What to tell the patient, by the seconds since its mark. The kinds that have one have a plot too.
    guide: Callable[[float], Guide] | None = None
    # Its response is watched for this long after it ends, or after it starts if it is a posture.
    watched_s: float = 0.0

    @property
    def end_label(self) -> MarkLabel | None:
        """Returns the mark that ends a manoeuvre, if it takes one."""
        return self.ended_by[0] if self.is_manoeuvre and self.ended_by else None

    def plotted_s(self, episode: Episode) -> tuple[float, float]:
        """Returns the start and end of its plot: the baseline, the manoeuvre and the response."""
        from_s = episode.start_s if self.is_posture else episode.end_s
        return max(episode.start_s - BASELINE_S, 0.0), from_s + self.watched_s

    def final_s(self, episode: Episode) -> float:
        """Returns when its result stands. Only a recovery of pressure may be filled in later."""
        return self.plotted_s(episode)[1] + VERDICT_S


KINDS: dict[Kind, EpisodeKind] = {
    "supine": EpisodeKind("Supine", is_posture=True, papers_segment=True),
    "tilt": EpisodeKind("Tilt", is_posture=True, papers_segment=True),
    "stand": EpisodeKind(
        "Stand",
        is_posture=True,
        papers_segment=True,
        guide=guides.stand,
        watched_s=guides.STAND_WATCHED_S,
    ),
    "nitrate": EpisodeKind("Nitrate", started_by="nitrate", ended_by=("down",), papers_segment=True),
    "valsalva": EpisodeKind(
        "Valsalva",
        started_by="valsalva",
        ended_by=("valsalva_end",),
        longest_s=60.0,
        standard_s=guides.STRAIN_S,
        is_manoeuvre=True,
        guide=guides.valsalva,
        watched_s=guides.AFTER_STRAIN_S,
    ),
    "deep_breathing": EpisodeKind(
        "Deep breathing",
        started_by="deep_breathing",
        ended_by=("deep_breathing_end",),
        longest_s=300.0,
        standard_s=guides.BREATHS * guides.BREATH_S,
        is_manoeuvre=True,
        guide=guides.deep_breathing,
        watched_s=guides.LAG_S,
    ),
    "carotid_massage": EpisodeKind(
        "Carotid massage",
        started_by="carotid_massage",
        standard_s=guides.MASSAGE_WATCHED_S,
        is_manoeuvre=True,
        guide=guides.carotid_massage,
    ),
    "segment": EpisodeKind("Segment"),
}


def title(episode: Episode) -> str:
    """Returns a title such as "Tilt 2 (70°)", or a segment's own name."""
    if episode.kind == "segment":
        return episode.label
    angle_deg = episode.mark.angle_deg if episode.mark else None
    return f"{KINDS[episode.kind].title} {episode.number}" + (f" ({angle_deg:g}°)" if angle_deg else "")
