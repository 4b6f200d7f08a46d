"""The keys that move the cursor and the view. They also work while something is being placed."""

import math
import re
from collections.abc import Callable, Sequence
from functools import partial

from core.corrections import BeatEdit, Correction, Exclusion
from core.events import PHASES, Channel, Phase
from monitor.dashboard.dialogs import TextEntry
from monitor.review.analysis import times_of
from monitor.review.desk import SPANS_S, Desk
from monitor.review.suspects import pulse_delay_s
from monitor.review.track import beat_of

Actions = dict[str, Callable[[], None]]

_TIME = re.compile(r"[0-9]{1,6}(:[0-9]{1,2}){0,2}(\.[0-9]{1,6})?")


def moves(desk: Desk) -> Actions:
    actions: Actions = {
        "home": partial(desk.go, 0.0),
        "end": partial(desk.go, math.inf),
        **{str(number): partial(_to_segment, desk, phase) for number, phase in enumerate(PHASES, 1)},
    }
    for move, backward, forward in (
        (_step, ["left"], ["right"]),
        (nudge, [",", "shift+left"], [".", "shift+right"]),
        (_page, ["[", "pageup"], ["]", "pagedown"]),
        (_leap, ["{"], ["}"]),
        (_zoom, ["+", "="], ["-"]),
    ):
        actions |= {key: partial(move, desk, -1) for key in backward}
        actions |= {key: partial(move, desk, 1) for key in forward}
    return actions


def jumps(desk: Desk) -> Actions:
    """Those that may change the channel or ask a question."""
    return {
        "n": partial(_to_suspect, desk, 1),
        "p": partial(_to_suspect, desk, -1),
        "N": partial(_to_suspect, desk, -1),
        "c": partial(_to_correction, desk, 1),
        "C": partial(_to_correction, desk, -1),
        "up": partial(_to_channel, desk, desk.channels[0]),
        "down": partial(_to_channel, desk, desk.channels[-1]),
        "g": partial(_ask_time, desk),
    }


def nudge(desk: Desk, direction: int) -> None:
    desk.go(desk.cursor_s + direction * desk.cell_s)


def show_correction(desk: Desk, edit: Correction) -> None:
    channel = edit.channel if isinstance(edit, BeatEdit | Exclusion) else None
    for time_s in times_of(edit)[-1:]:
        desk.go(time_s, channel, centre=not desk.axis.start <= time_s <= desk.axis.end)


def _step(desk: Desk, direction: int) -> None:
    """To the next beat, or by half a view where there is none, so that an outage is seen and not skipped."""
    verdict = (desk.track.after if direction > 0 else desk.track.before)(desk.cursor_s)
    reach_s = max(desk.span_s / 2, 2.0)
    if verdict and abs(beat_of(verdict).time_s - desk.cursor_s) <= 1.2 * reach_s:
        desk.go(beat_of(verdict).time_s)
    else:
        desk.go(desk.cursor_s + direction * reach_s)


def _page(desk: Desk, direction: int) -> None:
    _pan(desk, direction * 0.8 * desk.span_s)


def _leap(desk: Desk, direction: int) -> None:
    _pan(desk, direction * 60.0)


def _pan(desk: Desk, by_s: float) -> None:
    desk.look_from(desk.start_s + by_s)
    desk.go(desk.cursor_s + by_s)


def _zoom(desk: Desk, direction: int) -> None:
    desk.span_s = SPANS_S[min(max(SPANS_S.index(desk.span_s) + direction, 0), len(SPANS_S) - 1)]
    desk.go(desk.cursor_s, centre=True)


def _to_channel(desk: Desk, channel: Channel) -> None:
    """From a beat to its pulse, or back. Elsewhere, to where that would be."""
    if channel == desk.channel:
        return
    tracks = desk.analysis.tracks
    due_s = desk.cursor_s + pulse_delay_s(tracks["ecg"], tracks["bp"]) * (1 if channel == "bp" else -1)
    partner = tracks[channel].nearest(due_s, 0.25)
    desk.go(beat_of(partner).time_s if partner else due_s, channel)


def _next(times_s: Sequence[float], from_s: float, direction: int) -> int | None:
    ahead = [(direction * (time_s - from_s), index) for index, time_s in enumerate(times_s)]
    return min((entry for entry in ahead if entry[0] > 0.02), default=(0.0, None))[1]


def _to_suspect(desk: Desk, direction: int) -> None:
    suspects = desk.suspects
    index = _next([suspect.time_s for suspect in suspects], desk.cursor_s, direction)
    if index is not None:
        desk.go(suspects[index].time_s, suspects[index].channel, centre=True)
    elif suspects:
        desk.message = f"Nothing suspicious {'after' if direction > 0 else 'before'} this."
    else:
        desk.message = "Nothing in this recording looks suspicious."


def _to_correction(desk: Desk, direction: int) -> None:
    edits = [edit for edit in desk.ledger.corrections if times_of(edit)]
    index = _next([times_of(edit)[-1] for edit in edits], desk.cursor_s, direction)
    if index is None:
        desk.message = f"No correction {'after' if direction > 0 else 'before'} this."
    else:
        show_correction(desk, edits[index])


def _to_segment(desk: Desk, phase: Phase) -> None:
    desk.analysis.reach(math.inf)
    summary = desk.analysis.summaries.get(phase)
    if summary and summary.values["start_s"] is not None:
        desk.go(summary.values["start_s"], centre=True)
    elif summary:
        desk.message = f"The {phase} phase has no usable beats."
    else:
        desk.message = f"This test has no {phase} phase. m adds the mark that starts one."


def _ask_time(desk: Desk) -> None:
    def go(text: str) -> None:
        if _TIME.fullmatch(text):
            parts = reversed(text.split(":"))
            desk.go(sum(float(part) * 60**place for place, part in enumerate(parts)), centre=True)
        else:
            desk.message = f"{text} is not a time. Try 12:30, or seconds."

    desk.dialog = TextEntry("Go to mm:ss", go)
