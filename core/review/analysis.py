"""Analyses a recording under corrections that keep changing.

After an edit, the corrected detections go through a copy of the `Analyzer` as it stood shortly before the
edit, so the result is that of `analyze` at a fraction of its cost. The work is done a block at a time, so
that the screen can go on answering keys.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from core.analyzer import Analyzer, Checkpoint
from core.assessment import Assessment
from core.corrections import (
    BeatCorrector,
    BeatEdit,
    Correction,
    Dismissal,
    Exclusion,
    LabelEdit,
    MarkEdit,
    SegmentEdit,
    corrected_marks,
)
from core.detect.pressure.level import unpacked
from core.events import (
    CHANNELS,
    VERDICT_S,
    Channel,
    Event,
    Mark,
    PulseVerdict,
    QrsVerdict,
    Verdict,
)
from core.inputs import Beats, Floats, Input
from core.measures.phase_summary import PhaseSummary, summarize_phase
from core.measures.segments import Segment
from core.review.beats import ChannelBeats
from core.review.detected import Detected
from core.timeline.timeline import Timeline

# The analyzer is copied at no more than this many places, however long the recording.
CHECKPOINTS = 24


@dataclass(frozen=True, slots=True)
class GivenMarks:
    """Holds the marks before any correction: the file's own, and the flags', which replace them by label."""

    stored: Sequence[Mark]
    flagged: Sequence[Mark] = ()

    def corrected(self, corrections: Sequence[Correction]) -> list[Mark]:
        replaced = {mark.label for mark in self.flagged}
        kept = [mark for mark in self.stored if mark.label not in replaced]
        return corrected_marks([*kept, *self.flagged], corrections, self.flagged)


class _Checkpoint(NamedTuple):
    """Holds the analyzer before a block, and the number of verdicts that it had given."""

    block: int
    state: Checkpoint
    counts: Mapping[Channel, int]


class Analysis:
    """Holds results that are exact up to `reached_s`. Beyond that they are as before the last edit."""

    def __init__(self, detected: Detected, marks: GivenMarks, corrections: Sequence[Correction]) -> None:
        self.tracks = {channel: ChannelBeats.empty() for channel in CHANNELS}
        self.timeline = Timeline()
        # By episode.
        self.summaries: dict[str, PhaseSummary] = {}
        # The episodes whose summary may be about to change.
        self.pending: set[str] = set()
        # That of the last edit, or None while it is being worked out.
        self.assessment: Assessment | None = None
        self.reached_s = 0.0
        self._detected, self._marks = detected, marks
        self._corrections: Sequence[Correction] = ()
        self._segments: dict[str, Segment] = {}
        first = _Checkpoint(
            0, Checkpoint(Analyzer(detected.settings, windows=False)), dict.fromkeys(CHANNELS, 0)
        )
        self._checkpoints = [first]
        self._fresh: dict[Channel, list[Verdict]] = {channel: [] for channel in CHANNELS}
        self._shown = dict(first.counts)
        self._work: Iterator[None] = iter(())
        self.correct(corrections)

    @property
    def busy(self) -> bool:
        return self.reached_s < math.inf

    def correct(self, corrections: Sequence[Correction]) -> None:
        """Starts over from just before the first beat or mark that differs."""
        self._show_fresh()
        # An edit changes no verdict that was already due before it.
        from_s = _first_difference_s(self._corrections, corrections) - VERDICT_S
        blocks = self._detected.blocks
        while len(self._checkpoints) > 1 and blocks[self._checkpoints[-1].block].start_s > from_s:
            self._checkpoints.pop()
        start = self._checkpoints[-1]
        self._corrections, self._shown = corrections, dict(start.counts)
        self.timeline = Timeline(self._marks.corrected(corrections), self._detected.settings.posture)
        self.pending = {*self.summaries, *(episode.label for episode in self.timeline.episodes)}
        self.assessment = None
        self.reached_s = blocks[start.block].start_s - VERDICT_S
        self._work = self._run(start)

    def step(self) -> None:
        """Analyses one more block."""
        next(self._work, None)

    def reach(self, time_s: float) -> None:
        """Works until the tracks are exact up to `time_s`."""
        while self.reached_s < time_s:
            self.step()
        self._show_fresh()

    def _run(self, start: _Checkpoint) -> Iterator[None]:
        blocks = self._detected.blocks
        analyzer = start.state.analyzer()
        analyzer.assessor.correct(self._corrections)
        correctors = {channel: BeatCorrector(channel, self._corrections) for channel in CHANNELS}
        starts_s = [block.start_s for block in blocks[1:]]
        marks: dict[int, list[Input]] = {}
        for mark in self.timeline.marks:
            marks.setdefault(bisect_right(starts_s, mark.time_s), []).append(mark)

        for index, block in enumerate(blocks):
            corrected = [_corrected(beats, correctors[beats.channel]) for beats in block.beats]
            if index < start.block:
                continue
            if index > start.block and index % math.ceil(len(blocks) / CHECKPOINTS) == 0:
                counts = {channel: self._shown[channel] + len(self._fresh[channel]) for channel in CHANNELS}
                self._checkpoints.append(_Checkpoint(index, Checkpoint(analyzer), counts))
            corrected = [_with_levels(beats, block.levels) for beats in corrected]
            self._keep(analyzer.push([*marks.get(index, ()), *corrected]))
            self.reached_s = block.end_s - VERDICT_S
            if any(self._may_be_complete(label) for label in self.pending):
                # A named segment may start from a faint or end with the test, so it waits for the end.
                episodes = analyzer.assessor.assess(self.timeline).episodes.values()
                self._summarize(
                    [
                        each.segment
                        for each in episodes
                        if each.segment.complete and each.episode.kind != "segment"
                    ]
                )
            yield
        self._keep(analyzer.finish())
        self.reached_s = math.inf
        self._show_fresh()
        self.assessment = analyzer.assessor.assess()
        self._summarize([each.segment for each in self.assessment.episodes.values()])
        self.summaries = {label: self.summaries[label] for label in self.assessment.episodes}
        self._segments, self.pending = {label: self._segments[label] for label in self.summaries}, set()

    def _keep(self, events: Sequence[Event]) -> None:
        self._fresh["ecg"] += [event for event in events if isinstance(event, QrsVerdict)]
        self._fresh["bp"] += [event for event in events if isinstance(event, PulseVerdict)]

    def _show_fresh(self) -> None:
        for channel, fresh in self._fresh.items():
            track, kept = self.tracks[channel], self._shown[channel]
            if fresh or (kept < len(track.verdicts) and track.times_s[kept] <= self.reached_s):
                self.tracks[channel] = track.spliced(kept, fresh, self.reached_s)
                self._shown[channel] += len(fresh)
                fresh.clear()

    def _may_be_complete(self, label: str) -> bool:
        segment = self._segments.get(label)
        return bool(segment and segment.complete and (segment.end_s or math.inf) < self.reached_s)

    def _summarize(self, segments: Sequence[Segment]) -> None:
        for segment in segments:
            label = segment.label
            if label not in self._segments or not segment.has_same_beats(self._segments[label]):
                self.summaries[label] = summarize_phase(segment, self._detected.settings.variability, 0)
            self._segments[label] = segment
            self.pending.discard(label)


def _corrected(beats: Beats, corrector: BeatCorrector) -> Beats:
    detections = corrector.apply(list(beats.detections), beats.end_s)
    return Beats(beats.channel, beats.start_s, beats.end_s, tuple(detections))


def _with_levels(beats: Beats, levels: Floats) -> Beats:
    return (
        replace(beats, detections=(*beats.detections, *unpacked(levels))) if beats.channel == "bp" else beats
    )


def times_of(edit: Correction) -> list[float]:
    """Returns the times at which a correction acts. The last is where it is best looked at."""
    if isinstance(edit, Exclusion | SegmentEdit | Dismissal):
        return [edit.end_s, edit.start_s]
    if isinstance(edit, LabelEdit):
        return [edit.time_s]
    if isinstance(edit, BeatEdit):
        times_s = [edit.removed_s, edit.added.time_s if edit.added else None]
        return [time_s for time_s in times_s if time_s is not None]
    return [mark.time_s for mark in (edit.removed, edit.added) if mark] if isinstance(edit, MarkEdit) else []


def _first_difference_s(old: Sequence[Correction], new: Sequence[Correction]) -> float:
    pairs = enumerate(zip(old, new, strict=False))
    same = next((index for index, (one, other) in pairs if one != other), min(len(old), len(new)))
    return min((time_s for edit in (*old[same:], *new[same:]) for time_s in times_of(edit)), default=math.inf)
