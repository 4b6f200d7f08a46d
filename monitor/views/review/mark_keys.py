"""The keys that add, move and delete marks."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from core.corrections import MarkEdit
from core.events import Mark, MarkLabel
from core.review.beat_edits import Refusal
from devices.notes import described
from monitor.terminal.dialogs import Menu, TextEntry
from monitor.views.review.dialogs import DELETE_KEYS, Carry, Choice
from monitor.views.review.editing import Editing
from monitor.views.review.navigation import Actions
from monitor.views.review.state import ReviewState, instant

# The dashboard's keys, where it has one.
MARK_KEYS: dict[str, MarkLabel] = {
    "t": "tilt",
    "d": "down",
    "n": "nitrate",
    "g": "drug",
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


class MarkKeys:
    def __init__(self, review: ReviewState, editing: Editing) -> None:
        self._review, self._make = review, editing.make
        self.actions: Actions = {"m": self._choose_mark, "e": self._edit_mark}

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
                "Note", lambda text: self._make(MarkEdit(added=replace(mark, text=text)))
            )
            return
        if label == "drug":
            review.dialog = TextEntry(
                "Which drug, and its dose",
                lambda text: self._make(MarkEdit(added=described(replace(mark, text=text), text))),
            )
            return
        before = review.analysis.timeline.spans
        self._make(MarkEdit(added=mark))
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
                self._make(MarkEdit(mark, moved))

        answers: dict[str, Callable[[], object]] = {
            "enter": lambda: put(review.cursor_s),
            "h": partial(put, here_s),
            "up": partial(self._other_mark, index - 1, here_s),
            "down": partial(self._other_mark, index + 1, here_s),
            **dict.fromkeys(DELETE_KEYS, partial(self._make, MarkEdit(removed=mark))),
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
