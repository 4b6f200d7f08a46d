"""Defines the episodes of a test, such as a tilt or a Valsalva: their kinds, lengths and instructions.

A manoeuvre takes a row in `KINDS`, and another in `core.findings.results`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

from core.events import VERDICT_S, Mark, MarkLabel, Phase

Kind = Literal[
    "supine", "tilt", "stand", "nitrate", "valsalva", "deep_breathing", "carotid_massage", "segment"
]

# A manoeuvre's response is measured against this long before it.
BASELINE_S = 30.0
STRAIN_S = 15.0
# The heart slows, and pressure swings, for this long after a Valsalva's release.
AFTER_STRAIN_S = 30.0
STAND_WATCHED_S = 60.0
MASSAGE_S = 10.0
MASSAGE_WATCHED_S = 30.0
BREATH_S = 10.0
BREATHS = 6
# The heart follows the breath by up to this long.
LAG_S = 2.5


@dataclass(frozen=True, slots=True)
class Episode:
    kind: Kind
    # Counted from 1 within its kind.
    number: int
    # The kind and the number, as in "tilt2", or the name that the user gave a segment.
    label: str
    start_s: float
    # Infinite while it goes on.
    end_s: float
    # That of its start: `rest` before the first tilt, and `recovery` when lying down after any.
    phase: Phase
    # The mark that started it.
    mark: Mark | None = None


class Guide(NamedTuple):
    words: str
    # Until these words give way to the next, or 0 when nothing follows.
    remaining_s: float
    # For a pacer: how full the lungs should be, from 0 to 1.
    breath: float | None = None


def _guide(steps: Sequence[tuple[str, float]], elapsed_s: float) -> Guide:
    """Gives the present one of a manoeuvre's steps, each of which is its words and when it ends."""
    words, until_s = next((step for step in steps if elapsed_s < step[1]), steps[-1])
    return Guide(words, max(until_s - elapsed_s, 0.0))


def _pace_breaths(elapsed_s: float) -> Guide:
    """Paces the breaths for as long as it is asked, since a lab may take more than six."""
    breath, into_s = divmod(max(elapsed_s, 0.0), BREATH_S)
    words = f"Breathe {'in' if into_s < BREATH_S / 2 else 'out'} (breath {breath + 1:.0f})"
    fullness = (1 - math.cos(2 * math.pi * into_s / BREATH_S)) / 2
    return Guide(words, BREATH_S / 2 - into_s % (BREATH_S / 2), fullness)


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


_STRAIN = ("Blow, and hold 40 mmHg", STRAIN_S), ("Release, and breathe normally", STRAIN_S + AFTER_STRAIN_S)
_MASSAGE = (
    ("Massage the carotid sinus", MASSAGE_S),
    ("Stop the massage, and ask about symptoms", MASSAGE_WATCHED_S),
)
KINDS: dict[Kind, EpisodeKind] = {
    "supine": EpisodeKind("Supine", is_posture=True, papers_segment=True),
    "tilt": EpisodeKind("Tilt", is_posture=True, papers_segment=True),
    "stand": EpisodeKind(
        "Stand",
        is_posture=True,
        papers_segment=True,
        guide=partial(_guide, [("Stand still, without talking", STAND_WATCHED_S)]),
        watched_s=STAND_WATCHED_S,
    ),
    "nitrate": EpisodeKind("Nitrate", started_by="nitrate", ended_by=("down",), papers_segment=True),
    "valsalva": EpisodeKind(
        "Valsalva",
        started_by="valsalva",
        ended_by=("valsalva_end",),
        longest_s=60.0,
        standard_s=STRAIN_S,
        is_manoeuvre=True,
        guide=partial(_guide, _STRAIN),
        watched_s=AFTER_STRAIN_S,
    ),
    "deep_breathing": EpisodeKind(
        "Deep breathing",
        started_by="deep_breathing",
        ended_by=("deep_breathing_end",),
        longest_s=300.0,
        standard_s=BREATHS * BREATH_S,
        is_manoeuvre=True,
        guide=_pace_breaths,
        watched_s=LAG_S,
    ),
    "carotid_massage": EpisodeKind(
        "Carotid massage",
        started_by="carotid_massage",
        standard_s=MASSAGE_WATCHED_S,
        is_manoeuvre=True,
        guide=partial(_guide, _MASSAGE),
    ),
    "segment": EpisodeKind("Segment"),
}


def title(episode: Episode) -> str:
    """Returns a title such as "Tilt 2 (70°)", or a segment's own name."""
    if episode.kind == "segment":
        return episode.label
    angle_deg = episode.mark.angle_deg if episode.mark else None
    return f"{KINDS[episode.kind].title} {episode.number}" + (f" ({angle_deg:g}°)" if angle_deg else "")
