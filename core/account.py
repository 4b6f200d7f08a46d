"""What is known of a test so far: its marks and beats, and the episodes and findings that follow."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from core.beats.table import BeatTable
from core.corrections import Correction, Exclusion, Overruling, SegmentEdit
from core.detect.breathing.log import BreathingLog
from core.events import Phase
from core.findings.course import Course
from core.findings.findings import Finding, Test, overall_findings
from core.findings.outcome import Outcome
from core.findings.results import OUTCOMES
from core.measures.segments import Choice, Segment, select_segment
from core.settings import Settings
from core.timeline.episode import Episode
from core.timeline.kinds import KINDS, title
from core.timeline.named import NamedStretch, Time, find_stretch, parse_stretch
from core.timeline.timeline import Timeline


class JudgedEpisode(NamedTuple):
    episode: Episode
    outcome: Outcome
    # The beats that its measures rest on.
    segment: Segment


@dataclass(frozen=True, slots=True)
class Assessment:
    """A test as it stands. Every screen, table and page shows this."""

    # By label, in order of time.
    episodes: dict[str, JudgedEpisode]
    # Of the whole test, one of every kind.
    findings: list[Finding]
    # The tilt or stand with the faint, or else the longest.
    main_tilt: Episode | None
    # The main tilt, with the supine time around it.
    phases: dict[Phase, Segment]
    # Why a segment that the user named is not among the episodes, by its name.
    absent: dict[str, str]
    # What it was judged on.
    test: Test


class Account:
    """It decides nothing until asked, so that its answers follow the marks as they stand."""

    def __init__(self, settings: Settings, corrections: Sequence[Correction] = ()) -> None:
        self.settings = settings
        self.timeline = Timeline(posture=settings.posture)
        self.beats = BeatTable()
        self.breathing = BreathingLog()
        self.course = Course(self.beats)
        self.correct(corrections)
        self._segments: dict[tuple[str, Choice], Segment] = {}

    def correct(self, corrections: Sequence[Correction]) -> None:
        """Takes those of a reviewer's corrections that change what is made of the beats, and no beat."""
        self.course.excluded = [
            (each.start_s, each.end_s) for each in corrections if isinstance(each, Exclusion)
        ]
        self._overrulings = [each for each in corrections if isinstance(each, Overruling)]
        self._stretches = {each.name: each for each in map(parse_stretch, self.settings.segments)}
        for edit in corrections:
            if isinstance(edit, SegmentEdit):
                self._stretches[edit.name] = NamedStretch(
                    edit.name, Time("start", 1, edit.start_s), Time("start", 1, edit.end_s)
                )
                if edit.removed:
                    del self._stretches[edit.name]

    def assess(self, timeline: Timeline | None = None) -> Assessment:
        """Cheap enough to ask for every few seconds. `timeline` takes the place of the marks so far."""
        timeline = timeline or self.timeline
        test = Test(self.course, timeline, self.settings.findings, self.settings.age_years, self._overrulings)
        outcomes = {each.label: OUTCOMES[each.kind](each, test) for each in timeline.episodes}
        uprights = sorted(timeline.uprights, key=lambda each: self._rank(each, outcomes[each.label]))
        findings = overall_findings(test, [(title(each), outcomes[each.label]) for each in uprights])
        named, absent = self._named(timeline, findings)
        episodes = {
            each.label: JudgedEpisode(
                each, outcomes.get(each.label, Outcome()), self._segment(each, _choice(each), timeline)
            )
            for each in sorted((*timeline.episodes, *named), key=lambda each: each.start_s)
        }
        main = uprights[0] if uprights else None
        around: dict[Phase, Segment] = {
            "rest": episodes[timeline.supine_before(main or timeline.spans[0]).label].segment
        }
        if main:
            around["tilt"] = episodes[main.label].segment
            if after := timeline.supine_after(main):
                around["recovery"] = self._segment(after, "first", timeline)
        return Assessment(episodes, findings, main, around, absent, test)

    def _rank(self, upright: Episode, outcome: Outcome) -> tuple[int, float]:
        """A marked faint outranks a presumed one."""
        faint = next(finding for finding in outcome.findings if finding.kind == "faint")
        rank = 2 if not faint.met else 1 if faint.numbers["presumed"] else 0
        return rank, upright.start_s - min(upright.end_s, self.course.now_s)

    def _named(self, timeline: Timeline, findings: list[Finding]) -> tuple[list[Episode], dict[str, str]]:
        faint_s = next(finding for finding in findings if finding.kind == "faint").numbers.get("time_s")
        found, absent = [], {}
        for stretch in self._stretches.values():
            span = find_stretch(
                stretch, timeline, faint_s if isinstance(faint_s, float) else None, self.course.now_s
            )
            if isinstance(span, str):
                absent[stretch.name] = span
            else:
                found.append((*span, stretch.name))
        return [
            Episode("segment", number, name, start_s, end_s, timeline.at(start_s).phase)
            for number, (start_s, end_s, name) in enumerate(sorted(found), 1)
        ], absent

    def _segment(self, episode: Episode, choice: Choice, timeline: Timeline) -> Segment:
        """A complete segment is the same object until marks change its beats."""
        segment = select_segment(
            self.beats, episode, choice, self.course.now_s, self.settings.variability, timeline.disturbed
        )
        known = self._segments.get((episode.label, choice))
        if not (known and known.complete and segment.complete and known.has_same_beats(segment)):
            self._segments[episode.label, choice] = segment
        return self._segments[episode.label, choice]


def _choice(episode: Episode) -> Choice:
    """Lying down stands for rest if a tilt follows or none has gone before, and otherwise for recovery."""
    if not KINDS[episode.kind].papers_segment:
        return "all"
    is_rest = episode.kind == "supine" and (episode.number == 1 or episode.end_s < float("inf"))
    return "last" if is_rest else "first"
