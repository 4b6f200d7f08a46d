"""Holds the questions, lists and forms that take the bottom of a screen. Monitoring goes on above them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Protocol, runtime_checkable

from core.clock import clock, seconds_in
from core.details import Details
from core.events import Mark
from monitor.terminal.colour import Colour
from monitor.terminal.grid import Grid, Line, heading, text_width

# After "ignored", which leaves the dialog open, and "dismissed", the key does what it does without one.
KeyEffect = Literal["open", "closed", "ignored", "dismissed"]
Hints = Sequence[tuple[str, str]]

LONGEST_TEXT = 200
# The letters of a word come closer together than this, even from someone who hunts for each key.
WORD_GAP_S = 2.5
_MOVES_S = {"left": -1.0, "right": 1.0, "-": -10.0, "+": 10.0, "=": 10.0}
# Each field of `Details`, with its label and its greatest length.
_FIELDS = (
    ("name", "Name", LONGEST_TEXT),
    ("birth_date", "Birth date", LONGEST_TEXT),
    ("id", "Patient id", LONGEST_TEXT),
    ("sex", "Sex", LONGEST_TEXT),
    ("operator", "Operator", LONGEST_TEXT),
    ("referrer", "Referrer", LONGEST_TEXT),
    ("physician", "Physician", LONGEST_TEXT),
    ("indication", "Indication", 1000),
    ("medication", "Medication", 1000),
    ("conclusion", "Conclusion", 4000),
)
_STEPS = {"enter": 1, "tab": 1, "down": 1, "shift+tab": -1, "up": -1}
_LABEL_WIDTH = max(len(label) for _, label, _ in _FIELDS)


class Dialog(Protocol):
    @property
    def hints(self) -> Hints:
        """Lists its keys, each with what it does."""

    def line(self, width: int) -> Line: ...

    def press(self, key: str) -> KeyEffect: ...


@runtime_checkable
class Panel(Dialog, Protocol):
    """Describes a dialog that has more to show, where the screen can spare the rows."""

    @property
    def title(self) -> str: ...

    def rows(self, width: int) -> list[Line]: ...


@runtime_checkable
class Entry(Dialog, Protocol):
    """Describes a dialog in which letters are text."""

    def keep(self) -> object:
        """Hands over what has been typed, as before something more urgent takes its place."""


def draw_panel(grid: Grid, panel: Panel) -> None:
    grid.fill()
    heading(grid, [(panel.title, Colour.STRONG)]).write_lines(panel.rows(grid.width - 2), 1)


def edited(text: str, key: str, longest: int = LONGEST_TEXT) -> str:
    if key == "backspace":
        return text[:-1]
    if key == "ctrl+u":
        return ""
    return text + key if len(key) == 1 and len(text) < longest else text


def entry_line(prompt: str, text: str, width: int) -> Line:
    """Returns as much of the text's end as fits, and a cursor."""
    prompt, tail = f" {prompt} ", text[-width:]
    while tail and text_width(f"{prompt} {tail} ") > width:
        tail = tail[1:]
    return [(prompt, Colour.CHIP), (f" {tail}", Colour.STRONG), (" ", Colour.CHIP)]


@dataclass(slots=True)
class Question:
    """Asks for one key. A key that has a hint but no answer only closes it, as Escape does."""

    text: str
    answers: Mapping[str, Callable[[], object]]
    hints: Hints = (("y", "yes"), ("n", "no"), ("esc", "cancel"))
    # What any other key does. By default a faint can be marked without answering first.
    otherwise: KeyEffect = "dismissed"
    # When its owner is to answer it with Enter, if it is still open.
    due_wall_s: float = math.inf

    def line(self, width: int) -> Line:
        return [(f" {self.text} ", Colour.CHIP)]

    def press(self, key: str) -> KeyEffect:
        if (key := key.lower()) in self.answers:
            self.answers[key]()
        return "closed" if key in (*self.answers, *dict(self.hints), "escape") else self.otherwise


@dataclass(slots=True)
class Menu:
    """Offers up to nine choices by number. Letters keep their meaning, so a faint can still be marked."""

    title: str
    choices: Sequence[tuple[str, Callable[[], object]]]
    prompt: str = "Choose by number"

    @property
    def hints(self) -> Hints:
        return ((f"1-{len(self.choices)}", "choose"), ("esc", "close"))

    def line(self, width: int) -> Line:
        return [(f" {self.prompt} ", Colour.CHIP)]

    def rows(self, width: int) -> list[Line]:
        """Lists the choices, in two columns of five where those fit."""
        half = max(text_width(text) for text, _ in self.choices) + 6
        height = 5 if 2 * half <= width else len(self.choices)
        rows: list[Line] = [[] for _ in self.choices[:height]]
        for index, (text, _) in enumerate(self.choices):
            cell = [(f" {index + 1}  ", Colour.STRONG), (text.ljust(min(half, width) - 4), Colour.TEXT)]
            rows[index % height] = [*rows[index % height], *cell]
        return rows

    def press(self, key: str) -> KeyEffect:
        if key.isascii() and key.isdigit():
            if not 1 <= int(key) <= len(self.choices):
                return "open"
            self.choices[int(key) - 1][1]()
            return "closed"
        return "closed" if key == "escape" else "dismissed"


@dataclass(slots=True)
class TextEntry:
    """Calls `done` with a line of text, unless it is empty."""

    prompt: str
    done: Callable[[str], object]
    text: str = ""
    hints: Hints = (("enter", "done"), ("esc", "cancel"))
    # Says what is wrong with a text, which then stays open to be put right.
    check: Callable[[str], str | None] = lambda text: None
    _problem: str | None = None

    def line(self, width: int) -> Line:
        return entry_line(self._problem or self.prompt, self.text, width)

    def press(self, key: str) -> KeyEffect:
        if key == "enter":
            return "closed" if self.keep() else "open"
        self.text = edited(self.text, key)
        return "closed" if key == "escape" else "open"

    def keep(self) -> bool:
        """Hands the text over, or returns False if it is refused."""
        text = self.text.strip()
        self._problem = self.check(text) if text else None
        if text and not self._problem:
            self.done(text)
        return not self._problem


def time_entry(go: Callable[[float], object]) -> TextEntry:
    def problem(text: str) -> str | None:
        return "That is not a time. Try 12:30, or seconds" if seconds_in(text) is None else None

    return TextEntry("Go to mm:ss", lambda text: go(seconds_in(text) or 0.0), check=problem)


class MarkEditor:
    """Moves or removes any mark, starting at the latest. Nothing changes until Enter or Delete."""

    hints: Hints = (
        ("←→", "1 s"),
        ("-+", "10 s"),
        ("↑↓", "other mark"),
        ("enter", "move"),
        ("del", "remove"),
        ("esc", "cancel"),
    )

    def __init__(
        self, marks: Sequence[Mark], now_s: Callable[[], float], change: Callable[[Mark, Mark | None], object]
    ) -> None:
        self._marks, self._now_s, self._change = marks, now_s, change
        self._index = len(marks) - 1
        self.moved = marks[-1]

    def line(self, width: int) -> Line:
        mark = self._marks[self._index]
        shift = f"  ({self.moved.time_s - mark.time_s:+.0f} s)"
        return [
            (f" Move {mark.label} at {clock(mark.time_s)} to ", Colour.CHIP),
            (f" {clock(self.moved.time_s)}", Colour.STRONG),
            (f"{shift}  {mark.text}", Colour.LABEL),
        ]

    def press(self, key: str) -> KeyEffect:
        mark = self._marks[self._index]
        if key in _MOVES_S:
            time_s = min(max(self.moved.time_s + _MOVES_S[key], 0.0), self._now_s())
            self.moved = replace(mark, time_s=round(time_s, 3))
        elif key in ("up", "down"):
            self._index = (self._index + (1 if key == "down" else -1)) % len(self._marks)
            self.moved = self._marks[self._index]
        elif key in ("delete", "backspace"):
            self._change(mark, None)
        elif key == "enter":
            if self.moved != mark:
                self._change(mark, self.moved)
        elif key != "escape":
            return "ignored"
        return "closed" if key in ("delete", "backspace", "enter", "escape") else "open"


class DetailsForm:
    """Calls `save` whenever a field that was changed is left, so no key throws typing away."""

    title = "The test's details"
    hints: Hints = (("enter", "next"), ("↑↓", "field"), ("^U", "clear"), ("esc", "save and close"))

    def __init__(self, details: Details, save: Callable[[Details], object]) -> None:
        self._details, self._save = details, save
        self._index, self._text = 0, details.name
        self.closed = False

    def line(self, width: int) -> Line:
        return entry_line(f"{_FIELDS[self._index][1]} ({self._index + 1}/{len(_FIELDS)})", self._text, width)

    def rows(self, width: int) -> list[Line]:
        return [
            entry_line(label.ljust(_LABEL_WIDTH), self._text, width)
            if index == self._index
            else [(f" {label:<{_LABEL_WIDTH}}  ", Colour.LABEL), (getattr(self._details, name), Colour.TEXT)]
            for index, (name, label, _) in enumerate(_FIELDS)
        ]

    def press(self, key: str) -> KeyEffect:
        if key == "escape" or (key == "enter" and self._index == len(_FIELDS) - 1):
            self.closed = True
            self.keep()
            return "closed"
        if key in _STEPS:
            self.keep()
            self._go_to((self._index + _STEPS[key]) % len(_FIELDS))
        else:
            self._text = edited(self._text, key, _FIELDS[self._index][2])
        return "open"

    def keep(self) -> None:
        """Saves what has been typed so far."""
        details = replace(self._details, **{_FIELDS[self._index][0]: self._text.strip()})
        if details != self._details:
            self._details = details
            self._save(details)

    def _go_to(self, index: int) -> None:
        self._index = index
        self._text = getattr(self._details, _FIELDS[index][0])
