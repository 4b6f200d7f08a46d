"""Edits that take several keys. The cursor still moves while they are open."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from core.corrections import Exclusion
from core.events import Channel
from monitor.terminal.colour import Colour
from monitor.terminal.dialogs import Hints, KeyEffect
from monitor.terminal.grid import Line
from monitor.views.review.navigation import moves, nudge
from monitor.views.review.state import ReviewState, instant

SCOPES: dict[Channel | None, str] = {None: "both channels", "ecg": "the ECG", "bp": "the pressure"}
DELETE_KEYS = ("d", "delete", "backspace")
_VERBS = {None: "Range", "x": "Exclude", "s": "Measure"}
_RANGE_HINTS = (("a", "accept"), ("d", "delete"), ("b", "label"), ("x", "exclude"), ("s", "segment"))


@dataclass(slots=True)
class Choice:
    """Each answer has a key."""

    text: str
    answers: Mapping[str, Callable[[], object]]
    hints: Hints

    def line(self, width: int) -> Line:
        return [(f" {self.text} ", Colour.CHIP)]

    def press(self, key: str) -> KeyEffect:
        if key in self.answers:
            self.answers[key]()
        return "closed" if key in (*self.answers, "escape") else "open"


@dataclass(slots=True)
class Carry:
    """Takes a beat or a mark along with the cursor, until an answer puts it down."""

    review: ReviewState
    what: str
    from_s: float
    answers: Mapping[str, Callable[[], object]]
    hints: Hints

    def line(self, width: int) -> Line:
        shift = f"  ({self.review.cursor_s - self.from_s:+.3f} s)"
        return [
            (f" Move {self.what} at {instant(self.from_s)} to ", Colour.CHIP),
            (f" {instant(self.review.cursor_s)}", Colour.STRONG),
            (shift, Colour.LABEL),
        ]

    def press(self, key: str) -> KeyEffect:
        if key in self.answers:
            self.answers[key]()
            return "closed"
        if key == "escape":
            self.review.go(self.from_s)
            return "closed"
        if key in ("left", "right"):
            nudge(self.review, 1 if key == "right" else -1)
        elif move := moves(self.review).get(key):
            move()
        return "open"


@dataclass(slots=True)
class Selection:
    """The stretch between where the cursor was and where it is."""

    review: ReviewState
    answers: Mapping[str, Callable[[Exclusion], object]]
    # The key that began the selection, if that already says what it is for.
    key: str | None
    # None for both channels.
    channel: Channel | None
    anchor_s: float = field(init=False)

    def __post_init__(self) -> None:
        self.anchor_s = self.review.cursor_s

    @property
    def _by_channel(self) -> bool:
        return self.key != "s" and len(self.review.channels) > 1

    @property
    def hints(self) -> Hints:
        scope = [("↑↓", "channel")] if self._by_channel else []
        if self.key is None:
            return [*_RANGE_HINTS, *scope, ("esc", "cancel")]
        ending = ("enter", _VERBS[self.key].lower())
        return [("←→", "by beats"), ("[ ]", "by pages"), *scope, ending, ("esc", "cancel")]

    @property
    def stretch(self) -> Exclusion:
        """It is a millisecond wider, so that the beats at both ends are in it."""
        start_s, end_s = sorted((self.anchor_s, self.review.cursor_s))
        channel = self.channel if self._by_channel else None
        return Exclusion(round(max(start_s - 1e-3, 0.0), 3), round(end_s + 1e-3, 3), channel)

    def line(self, width: int) -> Line:
        stretch = self.stretch
        scope = f"  in {SCOPES[self.channel]}" if self._by_channel else ""
        return [
            (f" {_VERBS[self.key]} ", Colour.CHIP),
            (f" {instant(stretch.start_s)} to {instant(stretch.end_s)}{scope}", Colour.STRONG),
            (f"  ({stretch.end_s - stretch.start_s:.1f} s)", Colour.LABEL),
        ]

    def press(self, key: str) -> KeyEffect:
        if key in self.answers:
            self.answers[key](self.stretch)
        elif key in ("up", "down") and self._by_channel:
            order: list[Channel | None] = ["ecg", None, "bp"]
            self.channel = order[min(max(order.index(self.channel) + (1 if key == "down" else -1), 0), 2)]
        elif move := moves(self.review).get(key):
            move()
        return "closed" if key in (*self.answers, "escape") else "open"
