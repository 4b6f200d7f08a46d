"""Gives each key, and the mouse, to whatever it is meant for."""

from typing import Literal

from core.review.beat_edits import Refusal
from monitor.terminal.dialogs import Question
from monitor.terminal.keys import Mouse
from monitor.views.review.beat_keys import BeatKeys
from monitor.views.review.conclusions import Conclusions
from monitor.views.review.editing import Editing
from monitor.views.review.mark_keys import MarkKeys
from monitor.views.review.mouse import Pointer
from monitor.views.review.navigation import jumps, moves
from monitor.views.review.range_keys import RangeKeys
from monitor.views.review.state import ReviewState

_SCROLLS = {"up": -1, "down": 1, "pageup": -10, "pagedown": 10}
_ON_FINDINGS = ("o", "F", "P", "u", "r", "q", "?")


class ReviewControls:
    def __init__(self, review: ReviewState) -> None:
        self._review = review
        self.editing = Editing(review)
        self._edits = {
            **self.editing.actions,
            **BeatKeys(review, self.editing).actions,
            **RangeKeys(review, self.editing).actions,
            **MarkKeys(review, self.editing).actions,
            **Conclusions(review, self.editing.make).actions,
        }
        self._pointer = Pointer(review, self.press)
        self._actions = {
            **moves(review),
            **jumps(review),
            "tab": lambda: self._next_series(1),
            "shift+tab": lambda: self._next_series(-1),
            "l": self._next_lead,
            "?": lambda: self._turn_to("help"),
            "f": lambda: self._turn_to("findings"),
            "q": self._quit,
        }

    def press(self, key: str) -> None:
        review, dialog = self._review, self._review.dialog
        review.message = ""
        closing = True
        try:
            if dialog:
                closing = dialog.press(key) in ("closed", "dismissed")
            elif review.page != "beats" and key in _SCROLLS:
                review.scroll = max(review.scroll + _SCROLLS[key], 0)
            elif review.page == "help" or (review.page == "findings" and key not in _ON_FINDINGS):
                review.page = "beats"
            elif action := self._actions.get(key):
                action()
            elif edit := self._edits.get(key):
                if review.locked:
                    raise Refusal(review.locked)
                edit()
        except Refusal as refusal:
            review.message = str(refusal)
        # An answer may have opened the next dialog.
        if closing and review.dialog is dialog:
            review.dialog = None
        review.catch_up()

    def point(self, mouse: Mouse, now_s: float) -> None:
        """`now_s` is on any clock, and serves to tell a double click."""
        self._pointer.take(mouse, now_s)
        self._review.catch_up()

    def _next_series(self, step: int) -> None:
        review = self._review
        review.series = review.available[
            (review.available.index(review.series) + step) % len(review.available)
        ]

    def _next_lead(self) -> None:
        review = self._review
        shown = review.samples("ecg", review.axis.start, review.axis.end) if "ecg" in review.channels else []
        count = max((part.values.shape[1] for part in shown if part.values.ndim > 1), default=1)
        review.lead = (review.lead + 1) % count
        review.message = f"Lead {review.lead + 1} of {count}." if count > 1 else "There is no other ECG lead."

    def _turn_to(self, page: Literal["findings", "help"]) -> None:
        self._review.page, self._review.scroll = page, 0

    def _quit(self) -> None:
        review = self._review

        def leave() -> None:
            review.done = True

        if review.history.failure:
            review.history.save()
        if not review.history.failure:
            leave()
        elif review.history.spare:
            review.dialog = Question("The corrections are only in the spare file. Quit?", leave)
        else:
            review.dialog = Question(
                "The corrections could not be saved anywhere. Quit and lose them?", leave
            )
