"""The keys that correct the beat under the cursor."""

import re
from functools import partial

from core.corrections import MATCH_S, BeatEdit
from core.events import Pulse, Verdict
from core.review.beat_edits import Refusal
from core.review.beats import NOUNS, beat_of, label_of
from monitor.terminal.dialogs import TextEntry
from monitor.views.review.dialogs import DELETE_KEYS, Carry
from monitor.views.review.editing import Editing
from monitor.views.review.navigation import Actions
from monitor.views.review.state import ReviewState

_PRESSURES = re.compile(r"([0-9]{1,3}(?:\.[0-9]+)?) */ *([0-9]{1,3}(?:\.[0-9]+)?)")


class BeatKeys:
    def __init__(self, review: ReviewState, editing: Editing) -> None:
        self._review, self._make = review, editing.make
        self.actions: Actions = {
            **dict.fromkeys(DELETE_KEYS, self._delete),
            **dict.fromkeys(("i", "insert"), partial(self._insert, snap=True)),
            "I": partial(self._insert, snap=False),
            "v": self._move,
            "a": self._accept,
            "b": self._label,
        }

    def _selected(self) -> Verdict:
        if verdict := self._review.selected:
            return verdict
        raise Refusal(f"The cursor is not on a {NOUNS[self._review.channel]}. ← and → go to one.")

    def _put(self, edit: BeatEdit) -> None:
        self._make(edit)
        if edit.added:
            self._review.point(edit.added.time_s)

    def _delete(self) -> None:
        self._make(*self._review.editor.delete_all([self._selected()]))

    def _insert(self, *, snap: bool) -> None:
        review = self._review
        if review.channel == "ecg" or "bp" in review.detected.waveforms:
            self._put(review.editor.place(review.cursor_s, reach_s=review.cell_s if snap else None))
            return

        def insert(text: str) -> None:
            match = _PRESSURES.fullmatch(text)
            if not match or not 0 < float(match[2]) < float(match[1]) < 400:
                raise Refusal(f"{text} is not a systolic and a diastolic pressure. Try 120/80.")
            pulse = Pulse(review.cursor_s, review.cursor_s, float(match[1]), float(match[2]))
            self._put(review.editor.add(pulse))

        # A place that would be refused is refused before anything is typed.
        review.editor.check_room(review.cursor_s)
        review.dialog = TextEntry("There is no waveform to measure. SAP/DAP in mmHg", insert)

    def _move(self) -> None:
        review, beat = self._review, beat_of(self._selected())

        def put(*, snap: bool) -> None:
            edit = review.editor.place(review.cursor_s, reach_s=review.cell_s if snap else None, moved=beat)
            if edit.added and abs(edit.added.time_s - beat.time_s) < (MATCH_S / 4 if snap else 1e-6):
                review.go(beat.time_s)
                advice = " Space puts it down without snapping." if snap else ""
                raise Refusal(f"That is where it was.{advice}")
            self._put(edit)

        snaps = review.channel in review.detected.waveforms
        answers = {"enter": partial(put, snap=snaps), " ": partial(put, snap=False)}
        ways = [("enter", "to the peak"), ("space", "exactly here")] if snaps else [("enter", "here")]
        hints = [("←→", "move"), ("+-", "zoom"), *ways, ("esc", "cancel")]
        review.go(beat.time_s)
        review.dialog = Carry(review, f"the {NOUNS[review.channel]}", beat.time_s, answers, hints)

    def _accept(self) -> None:
        review, verdict = self._review, self._selected()
        if label_of(verdict) != "artifact":
            raise Refusal(f"Only an artifact can be accepted, and this {NOUNS[review.channel]} is not one.")
        self._put(review.editor.accept(beat_of(verdict)))

    def _label(self) -> None:
        verdict, editor = self._selected(), self._review.editor
        if label_of(verdict) == "artifact":
            raise Refusal("This is an artifact. a accepts it as real, and then it can be labelled.")
        self._make(*editor.label_all([verdict], "normal" if label_of(verdict) == "ectopic" else "ectopic"))
