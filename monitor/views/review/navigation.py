"""The keys that move the cursor and the view. They also work while something is being placed."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from core.clock import seconds_in
from core.corrections import BeatEdit, Correction, Exclusion
from core.events import PHASES, Channel, Phase
from core.review.analysis import times_of
from core.review.beats import beat_of
from core.review.suspects import pulse_delay_s
from core.timeline.episode import title
from monitor.terminal.dialogs import TextEntry
from monitor.views.review.state import SPANS_S, ReviewState

Actions = dict[str, Callable[[], None]]


def moves(review: ReviewState) -> Actions:
    actions: Actions = {
        "home": partial(review.go, 0.0),
        "end": partial(review.go, math.inf),
        "z": partial(_magnify, review),
        **{str(number): partial(_to_segment, review, phase) for number, phase in enumerate(PHASES, 1)},
    }
    for move, backward, forward in (
        (_step, ["left"], ["right"]),
        (nudge, [",", "shift+left"], [".", "shift+right"]),
        (_page, ["[", "pageup"], ["]", "pagedown"]),
        (_leap, ["{"], ["}"]),
        (zoom, ["+", "="], ["-"]),
    ):
        actions |= {key: partial(move, review, -1) for key in backward}
        actions |= {key: partial(move, review, 1) for key in forward}
    return actions


def jumps(review: ReviewState) -> Actions:
    """Those that may change the channel or ask a question."""
    return {
        "n": partial(_to_suspect, review, 1),
        "p": partial(_to_suspect, review, -1),
        "N": partial(_to_suspect, review, -1),
        "c": partial(_to_correction, review, 1),
        "C": partial(_to_correction, review, -1),
        "up": partial(_to_channel, review, review.channels[0]),
        "down": partial(_to_channel, review, review.channels[-1]),
        "(": partial(_to_episode, review, -1),
        ")": partial(_to_episode, review, 1),
        "g": partial(_ask_time, review),
    }


def nudge(review: ReviewState, direction: int) -> None:
    review.go(review.cursor_s + direction * review.cell_s)


def show_correction(review: ReviewState, edit: Correction) -> None:
    channel = edit.channel if isinstance(edit, BeatEdit | Exclusion) else None
    for time_s in times_of(edit)[-1:]:
        review.go(time_s, channel, centre=not review.axis.start <= time_s <= review.axis.end)


def _step(review: ReviewState, direction: int) -> None:
    """To the next beat, or by half a view where there is none, so that an outage is seen and not skipped."""
    verdict = (review.track.after if direction > 0 else review.track.before)(review.cursor_s)
    reach_s = max(review.span_s / 2, 2.0)
    if verdict and abs(beat_of(verdict).time_s - review.cursor_s) <= 1.2 * reach_s:
        review.go(beat_of(verdict).time_s)
    else:
        review.go(review.cursor_s + direction * reach_s)


def _page(review: ReviewState, direction: int) -> None:
    _pan(review, direction * 0.8 * review.span_s)


def _leap(review: ReviewState, direction: int) -> None:
    _pan(review, direction * 60.0)


def _pan(review: ReviewState, by_s: float) -> None:
    review.look_from(review.start_s + by_s)
    review.go(review.cursor_s + by_s)


def zoom(review: ReviewState, direction: int) -> None:
    review.span_s = SPANS_S[min(max(SPANS_S.index(review.span_s) + direction, 0), len(SPANS_S) - 1)]
    review.go(review.cursor_s, centre=True)


def _magnify(review: ReviewState) -> None:
    review.magnified = not review.magnified


def _to_channel(review: ReviewState, channel: Channel) -> None:
    """From a beat to its pulse, or back. Elsewhere, to where that would be."""
    if channel == review.channel:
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
    def go(text: str) -> None:
        if (time_s := seconds_in(text)) is not None:
            review.go(time_s, centre=True)
        else:
            review.message = f"{text} is not a time. Try 12:30, or seconds."

    review.dialog = TextEntry("Go to mm:ss", go)
