"""Moves the cursor and the view, alone or while carrying a beat or selecting a range."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from core.corrections import BeatEdit, Correction, Exclusion
from core.events import PHASES, Channel, Phase
from core.review.analysis import times_of
from core.review.beats import beat_of
from core.review.suspects import pulse_delay_s
from core.timeline.episode import title
from monitor.terminal.colour import Colour
from monitor.terminal.dialogs import Hints, KeyEffect, time_entry
from monitor.terminal.grid import Line
from monitor.views.review.state import SPANS_S, ReviewState, instant

Actions = dict[str, Callable[[ReviewState], object]]
SCOPES: dict[Channel | None, str] = {None: "both channels", "ecg": "the ECG", "bp": "the pressure"}
DELETE_KEYS = ("d", "delete", "backspace")
_VERBS = {None: "Range", "x": "Exclude", "s": "Measure"}
_RANGE_HINTS = (("a", "accept"), ("d", "delete"), ("b", "label"), ("x", "exclude"), ("s", "segment"))


def _nudge(review: ReviewState, direction: int) -> None:
    review.go(review.cursor_s + direction * review.cell_s)


def show_correction(review: ReviewState, edit: Correction) -> None:
    channel = edit.channel if isinstance(edit, BeatEdit | Exclusion) else None
    for time_s in times_of(edit)[-1:]:
        review.go(time_s, channel, centre=not review.axis.start <= time_s <= review.axis.end)


def _step(review: ReviewState, direction: int) -> None:
    """Goes to the next beat, or by half a view where there is none, so that no outage is skipped."""
    verdict = (review.track.after if direction > 0 else review.track.before)(review.cursor_s)
    reach_s = max(review.span_s / 2, 2.0)
    if verdict and abs(beat_of(verdict).time_s - review.cursor_s) <= 1.2 * reach_s:
        review.go(beat_of(verdict).time_s)
    else:
        review.go(review.cursor_s + direction * reach_s)


def _pan(review: ReviewState, direction: int, views: float = 0.0, by_s: float = 0.0) -> None:
    by_s = direction * (by_s + views * review.span_s)
    review.look_from(review.start_s + by_s)
    review.go(review.cursor_s + by_s)


def zoom(review: ReviewState, direction: int) -> None:
    review.span_s = SPANS_S[min(max(SPANS_S.index(review.span_s) + direction, 0), len(SPANS_S) - 1)]
    review.go(review.cursor_s, centre=True)


def _magnify(review: ReviewState) -> None:
    review.magnified = not review.magnified


def _to_channel(review: ReviewState, index: int) -> None:
    """Goes from a beat to its pulse or back, or to where that would be."""
    if (channel := review.channels[index]) == review.channel:
        return
    tracks = review.analysis.tracks
    due_s = review.cursor_s + pulse_delay_s(tracks["bp"]) * (1 if channel == "bp" else -1)
    partner = tracks[channel].nearest(due_s, 0.25)
    review.go(beat_of(partner).time_s if partner else due_s, channel)


def _next(times_s: Sequence[float], from_s: float, direction: int) -> int | None:
    ahead = [(direction * (time_s - from_s), index) for index, time_s in enumerate(times_s)]
    return min((entry for entry in ahead if entry[0] > 0.02), default=(0.0, None))[1]


def _to_suspect(review: ReviewState, direction: int) -> None:
    suspects = review.suspects
    index = _next([suspect.time_s for suspect in suspects], review.cursor_s, direction)
    if index is not None:
        review.go(suspects[index].time_s, suspects[index].channel, centre=True)
    elif suspects:
        review.message = f"Nothing suspicious {'after' if direction > 0 else 'before'} this."
    else:
        review.message = "Nothing in this recording looks suspicious."


def _to_correction(review: ReviewState, direction: int) -> None:
    edits = [edit for edit in review.history.corrections if times_of(edit)]
    index = _next([times_of(edit)[-1] for edit in edits], review.cursor_s, direction)
    if index is None:
        review.message = f"No correction {'after' if direction > 0 else 'before'} this."
    else:
        show_correction(review, edits[index])


def _to_segment(review: ReviewState, phase: Phase) -> None:
    segment, review.chosen = review.assess().phases.get(phase), None
    if segment and segment.start_s is not None:
        review.go(segment.start_s, centre=True)
    elif segment:
        review.message = f"The {phase} phase has no usable beats."
    else:
        review.message = f"This test has no {phase} phase. m adds the mark that starts one."


def _to_episode(review: ReviewState, direction: int) -> None:
    episodes = review.assess().episodes
    index = list(episodes).index(review.episode) + direction
    if not 0 <= index < len(episodes):
        review.message = f"No episode {'after' if direction > 0 else 'before'} this."
        return
    review.chosen, outcome, segment = list(episodes.values())[index]
    review.go(review.chosen.start_s if segment.start_s is None else segment.start_s, centre=True)
    review.message = f"{title(review.chosen)}. {outcome.text}"


def _ask_time(review: ReviewState) -> None:
    review.dialog = time_entry(partial(review.go, centre=True))


def _next_series(review: ReviewState, direction: int) -> None:
    review.series = review.available[
        (review.available.index(review.series) + direction) % len(review.available)
    ]


def _next_lead(review: ReviewState) -> None:
    shown = review.samples("ecg", review.axis.start, review.axis.end) if "ecg" in review.channels else []
    count = max((part.values.shape[1] for part in shown if part.values.ndim > 1), default=1)
    review.lead = (review.lead + 1) % count
    review.message = f"Lead {review.lead + 1} of {count}." if count > 1 else "There is no other ECG lead."


def _pair(move: Callable[..., None], backward: str, forward: str) -> Actions:
    """Gives the keys of a move in each direction. Several keys are set apart by spaces."""
    ways = ((backward, -1), (forward, 1))
    return {key: partial(move, direction=direction) for keys, direction in ways for key in keys.split()}


# These also work while something is being placed or selected.
MOVES: Actions = {
    **_pair(_step, "left", "right"),
    **_pair(_nudge, ", shift+left", ". shift+right"),
    **_pair(partial(_pan, views=0.8), "[ pageup", "] pagedown"),
    **_pair(partial(_pan, by_s=60.0), "{", "}"),
    **_pair(zoom, "+ =", "-"),
    **{str(number): partial(_to_segment, phase=phase) for number, phase in enumerate(PHASES, 1)},
    "home": partial(ReviewState.go, time_s=0.0),
    "end": partial(ReviewState.go, time_s=math.inf),
    "z": _magnify,
}
# These may change the channel or ask a question.
JUMPS: Actions = {
    **_pair(_to_suspect, "p N", "n"),
    **_pair(_to_correction, "C", "c"),
    **_pair(_to_episode, "(", ")"),
    **_pair(_next_series, "shift+tab", "tab"),
    "up": partial(_to_channel, index=0),
    "down": partial(_to_channel, index=-1),
    "g": _ask_time,
    "l": _next_lead,
}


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
        elif key == "escape":
            self.review.go(self.from_s)
        # The arrows take small steps here, since a step to the next beat would be no place for this one.
        elif move := MOVES.get({"left": ",", "right": "."}.get(key, key)):
            move(self.review)
        return "closed" if key in (*self.answers, "escape") else "open"


@dataclass(slots=True)
class Selection:
    """Selects the stretch between where the cursor was and where it is."""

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
        """Returns the range, a millisecond wider so that the beats at both ends are in it."""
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
        elif move := MOVES.get(key):
            move(self.review)
        return "closed" if key in (*self.answers, "escape") else "open"
