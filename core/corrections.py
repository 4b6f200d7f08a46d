"""Applies a reviewer's changes to the detected beats, as a layer between detection and judgement."""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from core.events import Channel, Detection, Mark, Observation, Pulse, Qrs, Quality, interval_ms_of
from core.stretches import Stretch, joined

# An edit names a beat by its time, and still finds it if a later detector times it a little differently.
MATCH_S = 0.04
# A later reader may time a mark from the table's angle anywhere within the table's movement.
MARK_MATCH_S = 60.0
FROM_ANGLE = "from the table's angle"


class NextMap(NamedTuple):
    """Gives the next pulse's new MAP, which is the mean since the pulse that was edited."""

    time_s: float
    map_mmhg: float | None


@dataclass(frozen=True, slots=True)
class BeatEdit:
    """Deletes the beat at `removed_s`, inserts `added`, or with both moves a beat.

    An added beat takes the place of any that is detected at its time.
    """

    channel: Channel
    removed_s: float | None = None
    added: Qrs | Pulse | None = None
    next_map: NextMap | None = None


@dataclass(frozen=True, slots=True)
class Exclusion:
    """Makes every beat in the stretch an artifact, and lets no interval span any of it."""

    start_s: float
    end_s: float
    # None for both channels.
    channel: Channel | None = None


@dataclass(frozen=True, slots=True)
class MarkEdit:
    """Deletes `removed`, adds `added`, or with both moves a mark."""

    removed: Mark | None = None
    added: Mark | None = None


@dataclass(frozen=True, slots=True)
class SegmentEdit:
    """Adds a named stretch, or removes the one of that name."""

    name: str
    start_s: float
    end_s: float
    removed: bool = False


@dataclass(frozen=True, slots=True)
class LabelEdit:
    """Says what the beat at `time_s` is, and its partner on the other channel. An exclusion outranks it."""

    channel: Channel
    time_s: float
    label: Literal["ectopic", "normal"]


@dataclass(frozen=True, slots=True)
class Overruling:
    """Holds a physician's replacement for the finding with the key `finding`, and their words for it."""

    finding: str
    value: str | float | bool | None
    text: str = ""


@dataclass(frozen=True, slots=True)
class Dismissal:
    """Records a physician's word that the incident of this kind in this stretch is an artifact."""

    incident: str
    start_s: float
    end_s: float
    # It takes back the dismissals of that incident.
    removed: bool = False

    def names(self, kind: str, start_s: float, end_s: float) -> bool:
        """Says whether it means this incident, which later corrections may have moved a little."""
        return (
            kind == self.incident and self.start_s - MATCH_S <= (start_s + end_s) / 2 <= self.end_s + MATCH_S
        )


Correction = BeatEdit | Exclusion | MarkEdit | SegmentEdit | LabelEdit | Overruling | Dismissal


def standing_dismissals(corrections: Iterable[Correction]) -> list[Dismissal]:
    """Returns the dismissals that no later one has taken back."""
    standing: list[Dismissal] = []
    for edit in corrections:
        if isinstance(edit, Dismissal):
            standing = [each for each in standing if not each.names(edit.incident, edit.start_s, edit.end_s)]
            standing += [] if edit.removed else [edit]
    return standing


def corrected_marks(
    marks: Iterable[Mark], corrections: Iterable[Correction], insisted: Sequence[Mark] = ()
) -> list[Mark]:
    """Applies the edits to the marks. `insisted` are those of `marks` that the user has just given.

    Each overrules the reviewer's marks of its label, unless it is the very mark that the reviewer edited.
    """
    result = list(marks)
    for edit in corrections:
        if isinstance(edit, MarkEdit):
            added = edit.added
            for mark in _meant(edit.removed, result) if edit.removed else ():
                result.remove(mark)
                # A moved mark keeps the fields that its note has gained since.
                moved = added and edit.removed and replace(added, time_s=edit.removed.time_s) == edit.removed
                if added and moved and added.label == mark.label:
                    added = replace(mark, time_s=added.time_s)
            if added and added not in result:
                result.append(added)
    overruled = {mark.label for mark in insisted if mark in result}
    kept = (mark for mark in result if mark in insisted or mark.label not in overruled)
    return sorted(kept, key=lambda mark: mark.time_s)


def _meant(removed: Mark, marks: Sequence[Mark]) -> list[Mark]:
    """Finds the mark that an edit means, even if a later reader gives it other fields, label or time."""
    if removed in marks:
        return [removed]
    worded = [mark for mark in marks if mark.text and mark.text == removed.text]
    worded.sort(key=lambda mark: abs(mark.time_s - removed.time_s))
    same_time = [mark for mark in worded if mark.time_s == removed.time_s]
    reach_s = MARK_MATCH_S if removed.text == FROM_ANGLE else 0.0
    near = [mark for mark in worded if abs(mark.time_s - removed.time_s) <= reach_s]
    return [mark for mark in near if mark.label == removed.label][:1] or same_time


def excluded_spans(channel: Channel, corrections: Iterable[Correction]) -> list[Stretch]:
    """Returns the starts and ends of what is excluded from a channel, in order and without overlap."""
    exclusions = (edit for edit in corrections if isinstance(edit, Exclusion))
    return joined(((each.start_s, each.end_s) for each in exclusions if each.channel in (None, channel)), 0.0)


class BeatCorrector:
    """Applies corrections, in the order in which they were made, to one channel's detections."""

    # An inserted beat is released when a detector would have found it, unless a later beat comes first.
    DELAY_S = 1.0

    def __init__(self, channel: Channel, corrections: Sequence[Correction]) -> None:
        removed_s: list[float] = []
        added: list[Qrs | Pulse] = []
        self._maps: dict[float, float | None] = {}
        self._labels: dict[float, Literal["ectopic", "normal"]] = {}
        for edit in corrections:
            if isinstance(edit, LabelEdit) and edit.channel == channel:
                self._labels = {
                    at_s: was for at_s, was in self._labels.items() if abs(at_s - edit.time_s) > MATCH_S
                }
                self._labels[edit.time_s] = edit.label
            if isinstance(edit, BeatEdit) and edit.channel == channel:
                for time_s in (edit.removed_s, edit.added.time_s if edit.added else None):
                    if time_s is not None:
                        removed_s.append(time_s)
                        added = [beat for beat in added if abs(beat.time_s - time_s) > MATCH_S]
                if edit.added:
                    added.append(edit.added)
                if edit.next_map:
                    added = [_with_map(beat, edit.next_map) for beat in added]
                    self._maps[edit.next_map.time_s] = edit.next_map.map_mmhg
        self._removed_s, self._mapped_s = sorted(removed_s), sorted(self._maps)
        self._labelled_s = sorted(self._labels)
        self._added = deque(sorted(added, key=lambda beat: beat.time_s))
        self._excluded = excluded_spans(channel, corrections)
        self._untouched = not (self._removed_s or self._excluded or self._labels)
        self._previous_s: float | None = None
        self._previous_edited = False
        self._unreadable = False
        self._interrupted = False

    def apply(
        self, detections: list[Detection | Observation], head_s: float
    ) -> list[Detection | Observation]:
        """Returns the corrected detections. It must be given each one made before `head_s`, once."""
        if self._untouched:
            return detections
        result: list[Detection | Observation] = []
        for found in detections:
            if isinstance(found, Observation):
                result.append(found)
                continue
            result += self._insert_before(found.detected_at_s - self.DELAY_S, found.detected_at_s)
            if isinstance(found, Quality):
                # A beat put just before an outage is not cut off from the beat before it.
                result += self._insert_before(found.time_s, found.detected_at_s)
                self._unreadable = found.state in ("lost", "calibrating")
                self._interrupted |= self._unreadable
                result.append(found)
                continue
            result += self._insert_before(found.time_s - MATCH_S, found.detected_at_s)
            self._interrupted |= interval_ms_of(found) is None
            if _match(self._removed_s, found.time_s) is not None:
                self._previous_edited = True
                continue
            if (time_s := _match(self._mapped_s, found.time_s)) is not None:
                found = _with_map(found, NextMap(time_s, self._maps[time_s]))
            result.append(self._pass(found))
        return [*result, *self._insert_before(head_s - self.DELAY_S, head_s)]

    def _insert_before(self, time_s: float, now_s: float) -> list[Detection]:
        inserted: list[Detection] = []
        while self._added and self._added[0].time_s < time_s:
            beat = self._added.popleft()
            known_s = min(beat.time_s + self.DELAY_S, now_s)
            inserted.append(self._pass(replace(beat, detected_at_s=known_s, corrected=True, doubtful=False)))
        return inserted

    def _pass(self, beat: Qrs | Pulse) -> Qrs | Pulse:
        previous_s = self._previous_s
        if excluded := self._touches_exclusion(beat.time_s, beat.time_s):
            beat = replace(_with_interval(beat, None), doubtful=True, corrected=False)
            if isinstance(beat, Pulse):
                # Otherwise the judge would take a run of excluded pulses for the patient's.
                beat = replace(beat, well_shaped=False)
        elif previous_s is not None and self._touches_exclusion(previous_s, beat.time_s):
            beat = _with_interval(beat, None)
        elif beat.corrected or self._previous_edited:
            since_s = None if self._interrupted else previous_s
            beat = _with_interval(beat, None if since_s is None else 1000 * (beat.time_s - since_s))
        self._previous_s, self._previous_edited = beat.time_s, beat.corrected
        self._interrupted = self._unreadable
        if not excluded and (time_s := _match(self._labelled_s, beat.time_s)) is not None:
            return replace(beat, reviewed_as=self._labels[time_s], corrected=True, doubtful=False)
        return beat

    def _touches_exclusion(self, start_s: float, end_s: float) -> bool:
        index = bisect_left(self._excluded, start_s, key=lambda span: span[1])
        return index < len(self._excluded) and self._excluded[index][0] <= end_s


def _match(times_s: Sequence[float], time_s: float) -> float | None:
    """Returns the one of the sorted times that names the beat at `time_s`."""
    index = bisect_left(times_s, time_s - MATCH_S)
    return times_s[index] if index < len(times_s) and times_s[index] <= time_s + MATCH_S else None


def _with_interval(beat: Qrs | Pulse, value_ms: float | None) -> Qrs | Pulse:
    return replace(beat, rr_ms=value_ms) if isinstance(beat, Qrs) else replace(beat, interval_ms=value_ms)


def _with_map(beat: Qrs | Pulse, change: NextMap) -> Qrs | Pulse:
    if isinstance(beat, Pulse) and abs(beat.time_s - change.time_s) <= MATCH_S:
        return replace(beat, map_mmhg=change.map_mmhg)
    return beat
