"""The questions that come before a session is closed."""

import re
from collections.abc import Callable
from functools import partial

from core.clock import clock, seconds_in
from core.events import Mark
from monitor.terminal.dialogs import Menu, TextEntry
from monitor.views.bedside.marking import Marking
from monitor.views.bedside.observations import Observations
from monitor.views.bedside.view import View


class Closing:
    def __init__(self, view: View, marking: Marking, observations: Observations) -> None:
        self._view, self._marking, self._observations = view, marking, observations

    def begin(self, confirm: Callable[[], object]) -> None:
        """Asks for whatever the report would lack, and then calls `confirm`."""
        go_on = partial(self._observations.before_the_end, confirm)
        span, now_s = self._marking.timeline.spans[-1], self._marking.now_s()
        if span.phase != "tilt":
            go_on()
            return

        def mark_down(time_s: float) -> None:
            self._marking.add(Mark(time_s, "down"))
            go_on()

        def time_in(text: str) -> float | None:
            ago = re.fullmatch(r"[0-9]{1,3}(\.[0-9])?", text)
            time_s = round(now_s - 60 * float(text), 3) if ago else seconds_in(text)
            return time_s if time_s is not None and span.start_s < time_s <= now_s else None

        def ask_time() -> None:
            wanted = f"minutes ago, or a time from {clock(span.start_s)} to {clock(now_s)}"
            self._view.dialog = TextEntry(
                f"Down how many {wanted}?",
                lambda text: mark_down(time_in(text) or now_s),
                check=lambda text: None if time_in(text) else f"Not within the tilt. Give {wanted}",
            )

        question = "the patient lie down" if span.kind == "stand" else "the table go down"
        self._view.dialog = Menu(
            f"The patient has been marked upright since {clock(span.start_s)}",
            [("Just now", partial(mark_down, now_s)), ("Earlier…", ask_time), ("Still upright", go_on)],
            f"Before closing: when did {question}?",
        )
