"""The keys that change something."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from core.corrections import MATCH_S, BeatEdit, Correction, Exclusion, MarkEdit
from core.events import Mark, MarkLabel, Pulse, Qrs
from monitor.dashboard.dialogs import TextEntry
from monitor.review import placing
from monitor.review.desk import Desk, counted, instant
from monitor.review.dialogs import SCOPES, Carry, Choice, Selection
from monitor.review.ledger import Corrections
from monitor.review.moving import Actions, show_correction
from monitor.review.placing import Refusal
from monitor.review.suspects import NOUNS
from monitor.review.track import beat_of, label_of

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
_PRESSURES = re.compile(r"([0-9]{1,3}(?:\.[0-9]+)?) */ *([0-9]{1,3}(?:\.[0-9]+)?)")


def described(edit: Correction) -> str:
    """What a correction did, to follow a word such as "Undone:"."""
    if isinstance(edit, Exclusion):
        scope = f" in {SCOPES[edit.channel]}" if edit.channel else ""
        return f"excluded {instant(edit.start_s)} to {instant(edit.end_s)}{scope}"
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

    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self.actions: Actions = {
            **dict.fromkeys(("d", "delete", "backspace"), self._delete),
            **dict.fromkeys(("i", "insert"), partial(self._insert, snap=True)),
            "I": partial(self._insert, snap=False),
            "v": self._move,
            "a": self._accept,
            "x": self._exclude,
            "m": self._choose_mark,
            "e": self._edit_mark,
            "u": partial(self._travel, desk.ledger.undo, "undo", "Undone"),
            **dict.fromkeys(("r", "ctrl+r"), partial(self._travel, desk.ledger.redo, "redo", "Redone")),
            "w": self._save_again,
        }

    def replace_all(self, corrections: Corrections, message: str) -> None:
        desk = self._desk
        desk.ledger.change(corrections)
        desk.analysis.correct(corrections)
        desk.message = message

    def _make(self, edit: Correction) -> None:
        text = described(edit)
        self.replace_all((*self._desk.ledger.corrections, edit), f"{text[0].upper()}{text[1:]}.")
        if isinstance(edit, BeatEdit) and edit.added:
            self._desk.go(edit.added.time_s)

    def _beat(self) -> Qrs | Pulse:
        if verdict := self._desk.selected:
            return beat_of(verdict)
        raise Refusal(f"The cursor is not on a {NOUNS[self._desk.channel]}. ← and → go to one.")

    def _delete(self) -> None:
        self._make(placing.deleted(self._desk, self._beat()))

    def _insert(self, *, snap: bool) -> None:
        desk = self._desk
        if desk.channel == "ecg" or "bp" in desk.detected.waveforms:
            self._make(placing.placed(desk, snap=snap))
            return

        def insert(text: str) -> None:
            match = _PRESSURES.fullmatch(text)
            if not match or not 0 < float(match[2]) < float(match[1]) < 400:
                raise Refusal(f"{text} is not a systolic and a diastolic pressure. Try 120/80.")
            pulse = Pulse(desk.cursor_s, desk.cursor_s, float(match[1]), float(match[2]))
            self._make(placing.with_beat(desk, pulse))

        # A place that would be refused is refused before anything is typed.
        placing.with_beat(desk, Pulse(desk.cursor_s, desk.cursor_s, None, None))
        desk.dialog = TextEntry("There is no waveform to measure. SAP/DAP in mmHg", insert)

    def _move(self) -> None:
        desk, beat = self._desk, self._beat()

        def put(*, snap: bool) -> None:
            edit = placing.placed(desk, snap=snap, moved=beat)
            if edit.added and abs(edit.added.time_s - beat.time_s) < (MATCH_S / 4 if snap else 1e-6):
                desk.go(beat.time_s)
                raise Refusal("That is where it was." + " Space puts it down without snapping." * snap)
            self._make(edit)

        snaps = desk.channel in desk.detected.waveforms
        answers = {"enter": partial(put, snap=snaps), " ": partial(put, snap=False)}
        ways = [("enter", "to the peak"), ("space", "exactly here")] if snaps else [("enter", "here")]
        hints = [("←→", "move"), ("+-", "zoom"), *ways, ("esc", "cancel")]
        desk.go(beat.time_s)
        desk.dialog = Carry(desk, f"the {NOUNS[desk.channel]}", beat.time_s, answers, hints)

    def _accept(self) -> None:
        desk, beat = self._desk, self._beat()
        if desk.selected and label_of(desk.selected) != "artifact":
            raise Refusal(f"Only an artifact can be accepted, and this {NOUNS[desk.channel]} is not one.")
        desk.go(beat.time_s)
        self._make(placing.accepted(desk, beat))

    def _exclude(self) -> None:
        desk = self._desk
        corrections = desk.ledger.corrections
        for index, edit in reversed(list(enumerate(corrections))):
            if (
                isinstance(edit, Exclusion)
                and edit.channel in (None, desk.channel)
                and edit.start_s <= desk.cursor_s <= edit.end_s
            ):
                message = f"Took {instant(edit.start_s)} to {instant(edit.end_s)} back in."
                self.replace_all(corrections[:index] + corrections[index + 1 :], message)
                return
        desk.dialog = Selection(desk, self._make)

    def _choose_mark(self) -> None:
        answers = {key: partial(self._add_mark, label) for key, label in MARK_KEYS.items()}
        self._desk.dialog = Choice(f"Mark {instant(self._desk.cursor_s)} as", answers, [*MARK_KEYS.items()])

    def _add_mark(self, label: MarkLabel) -> None:
        desk = self._desk
        mark = Mark(round(desk.cursor_s, 3), label)
        if mark in desk.analysis.phases.marks:
            raise Refusal(f"There is a {label} mark here already.")
        if any(each.label == label and each in desk.analysis.phases.marks for each in desk.marks.flagged):
            raise Refusal(f"The command line sets the {label} mark. e moves it.")
        if label == "note":
            desk.dialog = TextEntry("Note", lambda text: self._make(MarkEdit(added=replace(mark, text=text))))
            return
        before = desk.analysis.phases.spans
        self._make(MarkEdit(added=mark))
        if label in ("tilt", "down") and desk.analysis.phases.spans == before:
            desk.message += " It starts no phase."

    def _edit_mark(self, index: int | None = None) -> None:
        """Starts with the mark nearest to the cursor."""
        desk, marks = self._desk, self._desk.analysis.phases.marks
        if not marks:
            raise Refusal("There are no marks. m adds one.")
        if index is None:
            index = min(range(len(marks)), key=lambda each: abs(marks[each].time_s - desk.cursor_s))
        mark, here_s = marks[index % len(marks)], desk.cursor_s

        def put(time_s: float) -> None:
            desk.go(time_s)
            if (moved := replace(mark, time_s=round(time_s, 3))) != mark and time_s != mark.time_s:
                self._make(MarkEdit(mark, moved))

        answers: dict[str, Callable[[], object]] = {
            "enter": lambda: put(desk.cursor_s),
            "h": partial(put, here_s),
            "up": partial(self._other_mark, index - 1, here_s),
            "down": partial(self._other_mark, index + 1, here_s),
            **dict.fromkeys(("d", "delete", "backspace"), partial(self._make, MarkEdit(removed=mark))),
        }
        hints = [
            ("←→[]", "move"),
            ("enter", "put"),
            ("h", f"to {instant(here_s)}"),
            ("d", "delete"),
            ("↑↓", "other mark"),
            ("esc", "cancel"),
        ]
        desk.go(mark.time_s)
        desk.dialog = Carry(desk, f"the {mark.label} mark", mark.time_s, answers, hints)

    def _other_mark(self, index: int, here_s: float) -> None:
        self._desk.go(here_s)
        self._edit_mark(index)

    def _travel(self, go: Callable[[], bool], verb: str, done: str) -> None:
        desk = self._desk
        before = desk.ledger.corrections
        if not go():
            raise Refusal(f"There is nothing to {verb}.")
        after = desk.ledger.corrections
        desk.analysis.correct(after)
        gone, come = Counter(before) - Counter(after), Counter(after) - Counter(before)
        if (gone + come).total() != 1:
            desk.message = f"{done}, which leaves {counted(len(after), 'correction')}."
            return
        (edit,) = gone + come
        show_correction(desk, edit)
        # Taking an excluded stretch back in is the one step that shortens the list.
        if bool(gone) == (verb == "undo"):
            desk.message = f"{done}: {described(edit)}."
        else:
            desk.message = f"{done}: the stretch is {'excluded again' if come else 'back in'}."

    def _save_again(self) -> None:
        self._desk.ledger.save()
        self._desk.message = "That failed too." if self._desk.ledger.failure else "Everything is saved."
