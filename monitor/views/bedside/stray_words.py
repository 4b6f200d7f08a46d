"""Tells words from commands, so that words typed with no note open leave nothing behind.

A letter acts at once, since a faint cannot wait to see whether more letters follow. If another letter does
follow soon, the two are a word: what the first did is taken back, and the word is offered as a note.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

from monitor.terminal.dialogs import WORD_GAP_S, Dialog, Entry, Hints, KeyEffect, Menu, Question, TextEntry
from monitor.terminal.grid import Line
from monitor.views.bedside.marking import Marking
from monitor.views.bedside.view import View

# The commands that may follow each one at once. No such pair is a word or a usual abbreviation, and a longer
# word that begins with one is caught by its next letter.
MAY_FOLLOW = {
    "t": "nsfdpmrlwq",
    "n": "fdmq",
    "s": "fd",
    "f": "fdmq",
    "d": "fdq",
    "x": "f",
    "q": "fy",
    "a": "a",
    "u": "u",
    "v": "v",
    "r": "lwq",
    "l": "rlwq",
    "w": "rlwq",
}
# Once the words have stopped for this long, a letter is a command again, so the next mark is not swallowed.
FINISHED_AFTER_S = 8.0


@dataclass(slots=True)
class _Run:
    """Keys that came close together, and how things stood before the first."""

    take_back: Callable[[], None]
    dialog: Dialog | None
    # Each key, with the time that its mark would have.
    keys: list[tuple[str, float]] = field(default_factory=list)


@dataclass(slots=True)
class _OfferedNote:
    """Shows the words. `StrayWords` gives it its keys, so those that reach it as a dialog are commands."""

    note: TextEntry
    # The dialog that the words broke into, which comes back after them.
    covered: Dialog | None
    keys: list[tuple[str, float]] = field(default_factory=list)
    hints: Hints = (("enter", "keep as a note"), ("esc", "drop"), ("^R", "they were commands"))

    def line(self, width: int) -> Line:
        return self.note.line(width)

    def press(self, key: str) -> KeyEffect:
        return "ignored"


class StrayWords:
    def __init__(self, view: View, marking: Marking, obey: Callable[[str], None]) -> None:
        """`obey` gives a key to the open dialog, or carries it out as a command."""
        self._view, self._marking, self._obey = view, marking, obey
        self._run: _Run | None = None
        self._pressed_wall_s = 0.0
        self._writing = False

    def press(self, key: str) -> None:
        view = self._view
        pause_s, self._pressed_wall_s = view.wall_s - self._pressed_wall_s, view.wall_s
        if pause_s > WORD_GAP_S:
            self._run = None
        self._writing &= pause_s <= FINISHED_AFTER_S
        stroke = key, self._marking.now_s()
        if self._run and self._run.keys[0][0] == "i" and (key.isupper() or key.isdigit()):
            # This is a name or a number for the form that `i` has opened, and must not end up in a note.
            self._run = None
        if self._run and self._makes_a_word(self._run, key):
            self._offer(self._run, stroke)
        elif isinstance(offer := view.dialog, _OfferedNote) and (
            self._writing or key in ("enter", "escape", "backspace", "ctrl+r")
        ):
            self._run = None
            self._write(offer, stroke)
        else:
            self._command(stroke)

    def end_run(self) -> None:
        """Lets what the latest keys did stand, whatever comes next."""
        self._run = None

    def _makes_a_word(self, run: _Run, key: str) -> bool:
        dialog, before = self._view.dialog, run.keys[-1][0]
        opened = None if dialog is run.dialog else dialog
        if len(key) > 1:
            return key == "backspace" and not isinstance(dialog, Entry)
        if key.isdigit():
            return not (isinstance(dialog, Entry) or isinstance(opened, Menu))
        is_answer = isinstance(opened, Question) and key.lower() in dict(opened.hints)
        return key.isalpha() and not is_answer and key.lower() not in MAY_FOLLOW.get(before.lower(), "")

    def _command(self, stroke: tuple[str, float]) -> None:
        view, key = self._view, stroke[0]
        before = view.dialog
        if self._run is None and len(key) == 1 and key.isalnum() and not isinstance(before, Entry):
            self._run = _Run(self._checkpoint(), before)
        self._obey(key)
        chose = isinstance(before, Menu) and key.isdigit()
        # What follows `m` is the note.
        if len(key) > 1 or chose or key.lower() == "m":
            self._run = None
        elif run := self._run:
            run.keys.append(stroke)

    def _checkpoint(self) -> Callable[[], None]:
        view, playback, restore_marks = self._view, self._view.playback, self._marking.checkpoint()
        shown = view.page, view.scroll, view.clinical
        pace = (playback.paused, playback.speed) if playback else None

        def take_back() -> None:
            restore_marks()
            view.page, view.scroll, view.clinical = shown
            view.say("")
            if playback and pace:
                playback.paused = pace[0]
                playback.set_speed(pace[1])

        return take_back

    def _offer(self, run: _Run, stroke: tuple[str, float]) -> None:
        run.take_back()
        if isinstance(offer := run.dialog, _OfferedNote):
            offer.note.text, offer.keys = f"{offer.note.text.rstrip()} ", []
        else:
            offer = _OfferedNote(self._marking.note_entry(run.keys[0][1]), run.dialog)
            offer.note.prompt = "No marks made. A note?"
        self._view.dialog, self._run = offer, None
        for each in (*run.keys, stroke):
            self._write(offer, each)

    def _write(self, offer: _OfferedNote, stroke: tuple[str, float]) -> None:
        view, self._writing = self._view, True
        if stroke[0] == "ctrl+r":
            view.dialog = offer.covered
            for key, time_s in offer.keys:
                with self._marking.at(time_s):
                    self._obey(key)
        elif offer.note.press(stroke[0]) == "closed" or not offer.note.text:
            view.dialog = offer.covered
        else:
            offer.keys.append(stroke)
