"""The form for a test's details. It needs one row, and can show itself whole where there are more."""

from collections.abc import Callable
from dataclasses import replace

from core.details import Details
from monitor.terminal.dialogs import LONGEST_TEXT, Hints, KeyEffect, edited, entry_line
from monitor.terminal.widgets.colour import Colour
from monitor.terminal.widgets.grid import Line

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
