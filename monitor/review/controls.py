"""Gives each key to whatever it is meant for."""

from monitor.dashboard.dialogs import Question
from monitor.review.desk import Desk
from monitor.review.editing import Editing
from monitor.review.moving import jumps, moves
from monitor.review.placing import Refusal

_SCROLLS = {"up": -1, "down": 1, "pageup": -10, "pagedown": 10}


class Controls:
    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self.editing = Editing(desk)
        self._actions = {
            **moves(desk),
            **jumps(desk),
            "tab": lambda: self._next_series(1),
            "shift+tab": lambda: self._next_series(-1),
            "l": self._next_lead,
            "?": self._help,
            "q": self._quit,
        }

    def press(self, key: str) -> None:
        desk, dialog = self._desk, self._desk.dialog
        desk.message = ""
        closing = True
        try:
            if dialog:
                closing = dialog.press(key) in ("closed", "dismissed")
            elif desk.help_row is not None:
                desk.help_row = max(desk.help_row + _SCROLLS[key], 0) if key in _SCROLLS else None
            elif action := self._actions.get(key):
                action()
            elif edit := self.editing.actions.get(key):
                if desk.locked:
                    raise Refusal(desk.locked)
                edit()
        except Refusal as refusal:
            desk.message = str(refusal)
        # An answer may have opened the next dialog.
        if closing and desk.dialog is dialog:
            desk.dialog = None
        desk.catch_up()

    def _next_series(self, step: int) -> None:
        desk = self._desk
        desk.series = desk.available[(desk.available.index(desk.series) + step) % len(desk.available)]

    def _next_lead(self) -> None:
        desk = self._desk
        shown = desk.samples("ecg", desk.axis.start, desk.axis.end) if "ecg" in desk.channels else []
        count = max((part.values.shape[1] for part in shown if part.values.ndim > 1), default=1)
        desk.lead = (desk.lead + 1) % count
        desk.message = f"Lead {desk.lead + 1} of {count}." if count > 1 else "There is no other ECG lead."

    def _help(self) -> None:
        self._desk.help_row = 0

    def _quit(self) -> None:
        desk = self._desk

        def leave() -> None:
            desk.done = True

        if desk.ledger.failure:
            desk.ledger.save()
        if not desk.ledger.failure:
            leave()
        elif desk.ledger.spare:
            desk.dialog = Question("The corrections are only in the spare file. Quit?", leave)
        else:
            desk.dialog = Question("The corrections could not be saved anywhere. Quit and lose them?", leave)
