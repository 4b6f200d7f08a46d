"""The keys that change something."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from core.corrections import (
    MATCH_S,
    BeatEdit,
    Correction,
    Exclusion,
    LabelEdit,
    MarkEdit,
    Overruling,
    SegmentEdit,
)
from core.events import Mark, MarkLabel, Pulse, Qrs
from core.findings.overruling import TITLES, chosen_words
from core.review.beats import beat_of, label_of
from monitor.console import counted
from monitor.terminal.dialogs import Menu, TextEntry
from monitor.views.review import placing
from monitor.views.review.dialogs import SCOPES, Carry, Choice, Selection
from monitor.views.review.history import Corrections
from monitor.views.review.moving import Actions, show_correction
from monitor.views.review.placing import Refusal
from monitor.views.review.state import ReviewState, instant
from monitor.views.review.suspects import NOUNS

# The dashboard's keys, where it has one.
MARK_KEYS: dict[str, MarkLabel] = {
    "t": "tilt",
    "d": "down",
    "n": "nitrate",
    "s": "symptom",
    "f": "faint",
    "a": "awake",
    "b": "baseline",
    "m": "note",
}
# The marks that are chosen from a list. Each is given the cursor's time.
MORE_MARKS = {
    "Stand": Mark(0, "tilt", posture="stand"),
    "Valsalva, strain": Mark(0, "valsalva"),
    "Valsalva, release": Mark(0, "valsalva_end"),
    "Deep breathing, start": Mark(0, "deep_breathing"),
    "Deep breathing, end": Mark(0, "deep_breathing_end"),
    "Carotid massage, right": Mark(0, "carotid_massage", side="right"),
    "Carotid massage, left": Mark(0, "carotid_massage", side="left"),
    "Usual symptoms: yes": Mark(0, "usual_symptoms", answer=True),
    "Usual symptoms: no": Mark(0, "usual_symptoms", answer=False),
}
_PRESSURES = re.compile(r"([0-9]{1,3}(?:\.[0-9]+)?) */ *([0-9]{1,3}(?:\.[0-9]+)?)")


def described(edit: Correction) -> str:
    """What a correction did, to follow a word such as "Undone:"."""
    if isinstance(edit, Exclusion):
        scope = f" in {SCOPES[edit.channel]}" if edit.channel else ""
        return f"excluded {instant(edit.start_s)} to {instant(edit.end_s)}{scope}"
    if isinstance(edit, SegmentEdit):
        return f"{'removed' if edit.removed else 'named'} the segment {edit.name}"
    if isinstance(edit, LabelEdit):
        return f"labelled the {NOUNS[edit.channel]} at {instant(edit.time_s)} {edit.label}"
    if isinstance(edit, Overruling):
        verb = "overruled" if edit.value is not None or edit.text else "restored"
        return f"{verb} the finding: {chosen_words(edit) or TITLES.get(edit.finding, edit.finding)}"
    if isinstance(edit, MarkEdit):
        mark = edit.added or edit.removed
        noun, from_s = f"{mark.label if mark else ''} mark", edit.removed.time_s if edit.removed else None
    else:
        noun, from_s = NOUNS[edit.channel], edit.removed_s
    if edit.added is None:
        return f"deleted the {noun} at {instant(from_s or 0.0)}"
    where = instant(edit.added.time_s)
    if isinstance(edit.added, Pulse) and None not in (edit.added.sap_mmhg, edit.added.dap_mmhg):
        where += f", {edit.added.sap_mmhg:.0f}/{edit.added.dap_mmhg:.0f} mmHg"
    if from_s is None:
        return f"{'added' if isinstance(edit, MarkEdit) else 'inserted'} the {noun} at {where}"
    if from_s == edit.added.time_s:
        return f"accepted the {noun} at {where}"
    return f"moved the {noun} by {edit.added.time_s - from_s:+.3f} s to {where}"


class Editing:
    """An action raises `Refusal` when it has nothing to act on."""

    def __init__(self, review: ReviewState) -> None:
        self._review = review
        self.actions: Actions = {
            **dict.fromkeys(("d", "delete", "backspace"), self._delete),
            **dict.fromkeys(("i", "insert"), partial(self._insert, snap=True)),
            "I": partial(self._insert, snap=False),
            "v": self._move,
            "a": self._accept,
            "x": self._exclude,
            "m": self._choose_mark,
            "e": self._edit_mark,
            "u": partial(self._travel, review.history.undo, "undo", "Undone"),
            **dict.fromkeys(("r", "ctrl+r"), partial(self._travel, review.history.redo, "redo", "Redone")),
            "w": self._save_again,
        }

    def replace_all(self, corrections: Corrections, message: str) -> None:
        review = self._review
        review.history.change(corrections)
        review.analysis.correct(corrections)
        review.message = message

    def make(self, edit: Correction) -> None:
        text = described(edit)
        self.replace_all((*self._review.history.corrections, edit), f"{text[0].upper()}{text[1:]}.")
        if isinstance(edit, BeatEdit) and edit.added:
            self._review.go(edit.added.time_s)

    def _beat(self) -> Qrs | Pulse:
        if verdict := self._review.selected:
            return beat_of(verdict)
        raise Refusal(f"The cursor is not on a {NOUNS[self._review.channel]}. ← and → go to one.")

    def _delete(self) -> None:
        self.make(placing.deleted(self._review, self._beat()))

    def _insert(self, *, snap: bool) -> None:
        review = self._review
        if review.channel == "ecg" or "bp" in review.detected.waveforms:
            self.make(placing.placed(review, snap=snap))
            return

        def insert(text: str) -> None:
            match = _PRESSURES.fullmatch(text)
            if not match or not 0 < float(match[2]) < float(match[1]) < 400:
                raise Refusal(f"{text} is not a systolic and a diastolic pressure. Try 120/80.")
            pulse = Pulse(review.cursor_s, review.cursor_s, float(match[1]), float(match[2]))
            self.make(placing.with_beat(review, pulse))

        # A place that would be refused is refused before anything is typed.
        placing.with_beat(review, Pulse(review.cursor_s, review.cursor_s, None, None))
        review.dialog = TextEntry("There is no waveform to measure. SAP/DAP in mmHg", insert)

    def _move(self) -> None:
        review, beat = self._review, self._beat()

        def put(*, snap: bool) -> None:
            edit = placing.placed(review, snap=snap, moved=beat)
            if edit.added and abs(edit.added.time_s - beat.time_s) < (MATCH_S / 4 if snap else 1e-6):
                review.go(beat.time_s)
                raise Refusal("That is where it was." + " Space puts it down without snapping." * snap)
            self.make(edit)

        snaps = review.channel in review.detected.waveforms
        answers = {"enter": partial(put, snap=snaps), " ": partial(put, snap=False)}
        ways = [("enter", "to the peak"), ("space", "exactly here")] if snaps else [("enter", "here")]
        hints = [("←→", "move"), ("+-", "zoom"), *ways, ("esc", "cancel")]
        review.go(beat.time_s)
        review.dialog = Carry(review, f"the {NOUNS[review.channel]}", beat.time_s, answers, hints)

    def _accept(self) -> None:
        review, beat = self._review, self._beat()
        if review.selected and label_of(review.selected) != "artifact":
            raise Refusal(f"Only an artifact can be accepted, and this {NOUNS[review.channel]} is not one.")
        review.go(beat.time_s)
        self.make(placing.accepted(review, beat))

    def _exclude(self) -> None:
        review = self._review
        corrections = review.history.corrections
        for index, edit in reversed(list(enumerate(corrections))):
            if (
                isinstance(edit, Exclusion)
                and edit.channel in (None, review.channel)
                and edit.start_s <= review.cursor_s <= edit.end_s
            ):
                message = f"Took {instant(edit.start_s)} to {instant(edit.end_s)} back in."
                self.replace_all(corrections[:index] + corrections[index + 1 :], message)
                return
        review.dialog = Selection(review, self.make)

    def _choose_mark(self) -> None:
        review, title = self._review, f"Mark {instant(self._review.cursor_s)} as"

        def list_more() -> None:
            review.dialog = Menu(
                title, [(name, partial(self._add_mark, mark)) for name, mark in MORE_MARKS.items()]
            )

        answers = {key: partial(self._add_mark, Mark(0, label)) for key, label in MARK_KEYS.items()}
        review.dialog = Choice(title, {**answers, "o": list_more}, [("o", "other"), *MARK_KEYS.items()])

    def _add_mark(self, kind: Mark) -> None:
        review, label = self._review, kind.label
        mark = replace(kind, time_s=round(review.cursor_s, 3))
        if mark in review.analysis.timeline.marks:
            raise Refusal(f"There is a {label} mark here already.")
        if any(
            each.label == label and each in review.analysis.timeline.marks for each in review.marks.flagged
        ):
            raise Refusal(f"The command line sets the {label} mark. e moves it.")
        if label == "note":
            review.dialog = TextEntry(
                "Note", lambda text: self.make(MarkEdit(added=replace(mark, text=text)))
            )
            return
        before = review.analysis.timeline.spans
        self.make(MarkEdit(added=mark))
        if label in ("tilt", "down") and review.analysis.timeline.spans == before:
            review.message += " It starts no phase."

    def _edit_mark(self, index: int | None = None) -> None:
        """Starts with the mark nearest to the cursor."""
        review, marks = self._review, self._review.analysis.timeline.marks
        if not marks:
            raise Refusal("There are no marks. m adds one.")
        if index is None:
            index = min(range(len(marks)), key=lambda each: abs(marks[each].time_s - review.cursor_s))
        mark, here_s = marks[index % len(marks)], review.cursor_s

        def put(time_s: float) -> None:
            review.go(time_s)
            if (moved := replace(mark, time_s=round(time_s, 3))) != mark and time_s != mark.time_s:
                self.make(MarkEdit(mark, moved))

        answers: dict[str, Callable[[], object]] = {
            "enter": lambda: put(review.cursor_s),
            "h": partial(put, here_s),
            "up": partial(self._other_mark, index - 1, here_s),
            "down": partial(self._other_mark, index + 1, here_s),
            **dict.fromkeys(("d", "delete", "backspace"), partial(self.make, MarkEdit(removed=mark))),
        }
        hints = [
            ("←→[]", "move"),
            ("enter", "put"),
            ("h", f"to {instant(here_s)}"),
            ("d", "delete"),
            ("↑↓", "other mark"),
            ("esc", "cancel"),
        ]
        review.go(mark.time_s)
        review.dialog = Carry(review, f"the {mark.label} mark", mark.time_s, answers, hints)

    def _other_mark(self, index: int, here_s: float) -> None:
        self._review.go(here_s)
        self._edit_mark(index)

    def _travel(self, go: Callable[[], bool], verb: str, done: str) -> None:
        review = self._review
        before = review.history.corrections
        if not go():
            raise Refusal(f"There is nothing to {verb}.")
        after = review.history.corrections
        review.analysis.correct(after)
        gone, come = Counter(before) - Counter(after), Counter(after) - Counter(before)
        if (gone + come).total() != 1:
            review.message = f"{done}, which leaves {counted(len(after), 'correction')}."
            return
        (edit,) = gone + come
        show_correction(review, edit)
        # Taking an excluded stretch back in is the one step that shortens the list.
        if bool(gone) == (verb == "undo"):
            review.message = f"{done}: {described(edit)}."
        else:
            review.message = f"{done}: the stretch is {'excluded again' if come else 'back in'}."

    def _save_again(self) -> None:
        self._review.history.save()
        self._review.message = "That failed too." if self._review.history.failure else "Everything is saved."
