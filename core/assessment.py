"""Keeps a test's marks and beats so far, and works out the episodes and findings that follow from them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from core.beats.table import BeatTable
from core.corrections import Correction, Exclusion, Overruling, SegmentEdit, standing_dismissals
from core.detect.breathing import BreathingLog
from core.events import Phase
from core.findings.incident import Incident
from core.findings.judgement import Judgement, judge
from core.findings.orthostatic import SupineReference, supine_reference
from core.findings.outcome import Finding, Outcome
from core.findings.results import findings_of, outcome_of
from core.findings.tilt_test import Facts, TiltTest
from core.measures.segments import BeatChoice, Segment, select_segment
from core.settings import Settings
from core.timeline.episode import KINDS, Episode
from core.timeline.named import NamedStretch, TimeFromMark, find_stretch, parse_stretch
from core.timeline.timeline import Timeline


class JudgedEpisode(NamedTuple):
    episode: Episode
    outcome: Outcome
    # The beats that its measures rest on.
    segment: Segment


@dataclass(frozen=True, slots=True)
class Assessment:
    """Holds a test as it stands. Every screen, table and page shows this."""

    # By label, in order of time.
    episodes: dict[str, JudgedEpisode]
    # Everything notable in the test, in order of time.
    incidents: Sequence[Incident]
    # Of the whole test, one of every kind, in words.
    findings: list[Finding]
    # The tilt or stand with the faint, or else the longest.
    main_tilt: Episode | None
    # The main tilt, with the supine time around it.
    phases: dict[Phase, Segment]
    # Why a segment that the user named is not among the episodes, by its name.
    absent: dict[str, str]
    # That of the latest time upright, with the arm cuff's calibration as it stands now.
    supine: SupineReference | None
    # The findings as typed values, and what they were judged on.
    judgement: Judgement
    test: TiltTest


class Assessor:
    """Keeps the marks and beats. It decides nothing until asked, so its answers follow the latest marks."""

    def __init__(self, settings: Settings, corrections: Sequence[Correction] = ()) -> None:
        self.settings = settings
        self.timeline = Timeline(posture=settings.posture)
        self.beats = BeatTable()
        self.breathing = BreathingLog()
        self.facts = Facts(self.beats)
        self.correct(corrections)
        self._segments: dict[tuple[str, BeatChoice], Segment] = {}

    def correct(self, corrections: Sequence[Correction]) -> None:
        """Takes those of a reviewer's corrections that change what is made of the beats, and no beat."""
        self.facts.excluded = [
            (each.start_s, each.end_s) for each in corrections if isinstance(each, Exclusion)
        ]
        self._overrulings = [each for each in corrections if isinstance(each, Overruling)]
        self._dismissals = standing_dismissals(corrections)
        self._stretches = {each.name: each for each in map(parse_stretch, self.settings.segments)}
        for edit in corrections:
            if isinstance(edit, SegmentEdit):
                self._stretches[edit.name] = NamedStretch(
                    edit.name, TimeFromMark("start", 1, edit.start_s), TimeFromMark("start", 1, edit.end_s)
                )
                if edit.removed:
                    del self._stretches[edit.name]

    def assess(self, timeline: Timeline | None = None) -> Assessment:
        """Judges the test, cheaply enough for every few seconds. `timeline` replaces the marks so far."""
        timeline = timeline or self.timeline
        settings = self.settings
        test = TiltTest(self.facts, timeline, settings.findings, settings.age_years, self._dismissals)
        judgement = judge(test)
        outcomes = {
            each.label: outcome_of(each, test, judgement, settings.normal) for each in timeline.episodes
        }
        manoeuvres = [(each, outcomes[each.label]) for each in timeline.episodes if KINDS[each.kind].guide]
        findings = findings_of(judgement, settings.findings, manoeuvres, self._overrulings)
        named, absent = self._named(timeline, judgement.faint.time_s if judgement.faint else None)
        episodes = {
            each.label: JudgedEpisode(
                each, outcomes.get(each.label, Outcome()), self._segment(each, _choice(each), timeline)
            )
            for each in sorted((*timeline.episodes, *named), key=lambda each: each.start_s)
        }
        main = judgement.main_tilt.episode if judgement.main_tilt else None
        around: dict[Phase, Segment] = {
            "rest": episodes[timeline.supine_before(main or timeline.spans[0]).label].segment
        }
        if main:
            around["tilt"] = episodes[main.label].segment
            if after := timeline.supine_after(main):
                around["recovery"] = self._segment(after, "first", timeline)
        supine = None
        for latest in timeline.uprights[-1:]:
            supine = supine_reference(test, timeline.supine_before(latest), judgement.incidents, math.inf)
        return Assessment(
            episodes, judgement.incidents, findings, main, around, absent, supine, judgement, test
        )

    def _named(self, timeline: Timeline, faint_s: float | None) -> tuple[list[Episode], dict[str, str]]:
        found, absent = [], {}
        for stretch in self._stretches.values():
            span = find_stretch(stretch, timeline, faint_s, self.facts.now_s)
            if isinstance(span, str):
                absent[stretch.name] = span
            else:
                found.append((*span, stretch.name))
        return [
            Episode("segment", number, name, start_s, end_s, timeline.at(start_s).phase)
            for number, (start_s, end_s, name) in enumerate(sorted(found), 1)
        ], absent

    def _segment(self, episode: Episode, choice: BeatChoice, timeline: Timeline) -> Segment:
        """Returns an episode's beats. A complete segment is the same object until marks change them."""
        segment = select_segment(
            self.beats, episode, choice, self.facts.now_s, self.settings.variability, timeline.disturbed
        )
        known = self._segments.get((episode.label, choice))
        if not (known and known.complete and segment.complete and known.has_same_beats(segment)):
            self._segments[episode.label, choice] = segment
        return self._segments[episode.label, choice]


def _choice(episode: Episode) -> BeatChoice:
    """Chooses which of an episode's beats are measured.

    Lying down stands for rest if a tilt follows or none has gone before, and otherwise for recovery.
    """
    if not KINDS[episode.kind].papers_segment:
        return "all"
    is_rest = episode.kind == "supine" and (episode.number == 1 or episode.end_s < float("inf"))
    return "last" if is_rest else "first"
