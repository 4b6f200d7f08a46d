"""A reviewer's changes to the detected beats. They are a layer between detection and judgement."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace

from core.events import Channel, Detection, Mark, Pulse, Qrs, Quality

# A deletion names a beat by its time, and still finds it if a later detector times it a little differently.
MATCH_S = 0.04


@dataclass(frozen=True, slots=True)
class BeatEdit:
    """Deletes the beat at `removed_s`, inserts `added`, or with both moves a beat."""

    channel: Channel
    removed_s: float | None = None
    added: Qrs | Pulse | None = None


@dataclass(frozen=True, slots=True)
class Exclusion:
    """Makes every beat and pulse in the stretch an artifact."""

    start_s: float
    end_s: float


@dataclass(frozen=True, slots=True)
class MarkEdit:
    """Deletes `removed`, adds `added`, or with both moves a mark."""

    removed: Mark | None = None
    added: Mark | None = None


Correction = BeatEdit | Exclusion | MarkEdit


def corrected_marks(marks: Iterable[Mark], corrections: Iterable[Correction]) -> list[Mark]:
    result = list(marks)
    for edit in corrections:
        if isinstance(edit, MarkEdit):
            if edit.removed in result:
                result.remove(edit.removed)
            if edit.added:
                result.append(edit.added)
    return sorted(result, key=lambda mark: mark.time_s)


class BeatCorrector:
    """Applies corrections, in the order in which they were made, to one channel's detections."""

    # An inserted beat is released when a detector would have found it, unless a later beat comes first.
    DELAY_S = 1.0

    def __init__(self, channel: Channel, corrections: Iterable[Correction]) -> None:
        self._removed_s: list[float] = []
        self._excluded: list[Exclusion] = []
        added: list[Qrs | Pulse] = []
        for edit in corrections:
            if isinstance(edit, Exclusion):
                self._excluded.append(edit)
            elif isinstance(edit, BeatEdit) and edit.channel == channel:
                if edit.removed_s is not None:
                    kept = [beat for beat in added if abs(beat.time_s - edit.removed_s) > MATCH_S]
                    if len(kept) == len(added):
                        self._removed_s.append(edit.removed_s)
                    added = kept
                if edit.added:
                    added.append(edit.added)
        self._added = deque(sorted(added, key=lambda beat: beat.time_s))
        self._untouched = not (self._added or self._removed_s or self._excluded)
        self._previous_s: float | None = None
        self._previous_edited = False
        self._unreadable = False
        self._interrupted = False

    def apply(self, detections: list[Detection], head_s: float) -> list[Detection]:
        """`detections` are all those made before `head_s` that have not been given yet."""
        if self._untouched:
            return detections
        result: list[Detection] = []
        for found in detections:
            result += self._insert_before(found.detected_at_s - self.DELAY_S, found.detected_at_s)
            if isinstance(found, Quality):
                self._unreadable = found.state in ("lost", "calibrating")
                self._interrupted |= self._unreadable
                result.append(found)
                continue
            result += self._insert_before(found.time_s, found.detected_at_s)
            if any(abs(found.time_s - time_s) <= MATCH_S for time_s in self._removed_s):
                self._previous_edited = True
                self._interrupted |= _interval_ms(found) is None
            else:
                self._interrupted |= _interval_ms(found) is None
                result.append(self._pass(found))
        return result + self._insert_before(head_s - self.DELAY_S, head_s)

    def _insert_before(self, time_s: float, now_s: float) -> list[Detection]:
        inserted: list[Detection] = []
        while self._added and self._added[0].time_s < time_s:
            beat = self._added.popleft()
            known_s = min(beat.time_s + self.DELAY_S, now_s)
            inserted.append(self._pass(replace(beat, detected_at_s=known_s, corrected=True, doubtful=False)))
        return inserted

    def _pass(self, beat: Qrs | Pulse) -> Qrs | Pulse:
        if beat.corrected or self._previous_edited:
            known = self._previous_s is not None and not self._interrupted
            interval_ms = 1000 * (beat.time_s - self._previous_s) if known and self._previous_s else None
            beat = (
                replace(beat, rr_ms=interval_ms)
                if isinstance(beat, Qrs)
                else replace(beat, interval_ms=interval_ms)
            )
        self._previous_s, self._previous_edited = beat.time_s, beat.corrected
        self._interrupted = self._unreadable
        if any(span.start_s <= beat.time_s <= span.end_s for span in self._excluded):
            beat = replace(beat, doubtful=True, corrected=False)
            self._previous_edited = self._interrupted = True
        return beat


def _interval_ms(beat: Qrs | Pulse) -> float | None:
    return beat.rr_ms if isinstance(beat, Qrs) else beat.interval_ms
