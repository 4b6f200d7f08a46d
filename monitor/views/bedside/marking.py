"""Makes the operator's marks, moves them and takes them back."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from core.beats.calibration import Shift, find_shifts
from core.clock import clock
from core.events import Mark, MarkLabel, Unmark
from core.timeline.timeline import Timeline
from monitor.run.pipeline import Pipeline
from monitor.terminal.dialogs import MarkEditor, TextEntry
from monitor.views.bedside.view import View


class _Edit(NamedTuple):
    removed: Sequence[Mark]
    added: Sequence[Mark]


class Marking:
    def __init__(self, view: View, pipeline: Pipeline) -> None:
        self._view, self._pipeline = view, pipeline
        # Neither list is changed in place, so a checkpoint can hold on to them.
        self._edits: list[_Edit] = []
        self._undone: list[_Edit] = []
        self._pushed: list[_Edit] = []
        self._backdated_s: float | None = None

    @property
    def timeline(self) -> Timeline:
        return self._view.bedside.timeline

    def now_s(self) -> float:
        """Returns the time that a mark made now gets."""
        return round(self._pipeline.source.now_s, 3) if self._backdated_s is None else self._backdated_s

    @contextlib.contextmanager
    def at(self, time_s: float) -> Iterator[None]:
        """Marks made within it get that time."""
        self._backdated_s = time_s
        try:
            yield
        finally:
            self._backdated_s = None

    def mark(self, label: MarkLabel) -> bool:
        span = self.timeline.spans[-1]
        if label == "tilt" and span.phase == "tilt":
            self._view.say(f"Already upright since {clock(span.start_s)}. e moves it, p sets the angle.")
        elif label == "down" and span.phase != "tilt":
            self._view.say("Not upright: t marks the tilt first.")
        else:
            return self.add(Mark(self.now_s(), label))
        return False

    def shift_of(self, arm_cuff: Mark) -> Shift:
        """Returns what the reading would do to the finger pressure, if it were marked."""
        clean = self._pipeline.assessor.beats.clean
        return find_shifts([arm_cuff], clean["sap"], clean["dap"])[0]

    def add(self, mark: Mark) -> bool:
        return self.edit([], [mark])

    def note_entry(self, time_s: float) -> TextEntry:
        return TextEntry(f"Note at {clock(time_s)}", lambda text: self.add(Mark(time_s, "note", text)))

    def note(self) -> None:
        """Opens a note, which gets the time at which it was begun."""
        if self.can_edit():
            self._view.dialog = self.note_entry(self.now_s())

    def move(self) -> None:
        if not self.timeline.marks:
            self._view.say("There is no mark to move.")
        elif self.can_edit():
            self._view.dialog = MarkEditor(
                self.timeline.marks, self.now_s, lambda old, new: self.edit([old], [new] if new else [])
            )

    def undo(self) -> None:
        """Reverses the last edit. With none left, as after a resume, it takes back the latest mark."""
        marks = self.timeline.marks
        # A seek back leaves edits in the future, where there is nothing to reverse yet.
        edits = [edit for edit in self._edits if self._stands(edit)]
        if not (edits or marks):
            self._view.say("There is no mark to undo.")
            return
        edit = edits[-1] if edits else _Edit([], marks[-1:])
        if self._apply(_Edit(edit.added, edit.removed), "Ctrl-R redoes", "Took back the change to {} at {}"):
            self._edits = [other for other in self._edits if other is not edit]
            self._undone = [*self._undone, edit]

    def redo(self) -> None:
        if not self._undone:
            self._view.say("There is nothing to redo.")
        elif self._apply(self._undone[-1], "u undoes"):
            self._edits, self._undone = [*self._edits, self._undone[-1]], self._undone[:-1]

    def checkpoint(self) -> Callable[[], None]:
        """Gives a function that reverses the operator's changes since now. Marks from elsewhere stay."""
        edits, undone, count = self._edits, self._undone, len(self._pushed)

        def go_back() -> None:
            for edit in self._pushed[count:][::-1]:
                self._push(_Edit(edit.added, edit.removed))
            self._edits, self._undone = edits, undone

        return go_back

    def can_edit(self) -> bool:
        if self._pipeline.ended:
            self._view.say("The recording has ended. Seek back to change its marks.")
        elif self._view.seeking:
            self._view.say("Not marked: wait for the seek to finish.")
        return not (self._pipeline.ended or self._view.seeking)

    def edit(self, removed: Sequence[Mark], added: Sequence[Mark]) -> bool:
        """Changes the marks in one step, which one undo reverses."""
        if done := self._apply(_Edit(removed, added), "u undoes"):
            self._edits, self._undone = [*self._edits, _Edit(removed, added)], []
        return done

    def _stands(self, edit: _Edit) -> bool:
        marks = self.timeline.marks
        if edit.added:
            return all(mark in marks for mark in edit.added)
        return all(mark not in marks and mark.time_s <= self.now_s() for mark in edit.removed)

    def _apply(self, edit: _Edit, hint: str, changed: str = "Marked {} at {}") -> bool:
        if not self.can_edit():
            return False
        self._push(edit)
        mark = (edit.added or edit.removed)[0]
        moved = edit.added and edit.removed and edit.removed[0].time_s != mark.time_s
        done = "Moved {} to {}" if moved else "Marked {} at {}" if edit.added else "Took back {} at {}"
        if edit.added and edit.removed and not moved:
            done = changed
        self._view.say(f"{done.format(mark.label.replace('_', ' '), clock(mark.time_s))}. {hint}.")
        return True

    def _push(self, edit: _Edit) -> None:
        now_s = round(self._pipeline.source.now_s, 3)
        changes: list[Mark | Unmark] = [Unmark(max(now_s, mark.time_s), mark) for mark in edit.removed]
        changes += edit.added
        self._pipeline.push(changes)
        self._pushed.append(edit)
        if self._view.playback:
            for change in changes:
                self._view.playback.remember(change)
        # The next key may come before the next frame, and must find the marks as they now are.
        self._view.bedside.advance(self._pipeline.source.now_s)
