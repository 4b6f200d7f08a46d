"""Turns what a terminal sends into named keys and actions of the mouse.

A key is the character typed, or a name: `enter`, `escape`, `tab`, `backspace`, `delete`, `insert`, `home`,
`end`, `pageup`, `pagedown`, `up`, `down`, `left` or `right`. A name or letter may follow `shift+` or `ctrl+`.
"""

import re
from typing import Literal, NamedTuple

_CONTROLS = {
    "\r": "enter",
    "\n": "enter",
    "\t": "tab",
    "\x7f": "backspace",
    "\b": "backspace",
    "\x1b": "escape",
}
_BY_LETTER = {"A": "up", "B": "down", "C": "right", "D": "left", "H": "home", "F": "end", "Z": "shift+tab"}
_BY_NUMBER = {
    "1": "home",
    "2": "insert",
    "3": "delete",
    "4": "end",
    "5": "pageup",
    "6": "pagedown",
    "7": "home",
    "8": "end",
}
_MODIFIERS = {"2": "shift+", "5": "ctrl+"}
# The Linux console's function keys have a second bracket. An old terminal reports the mouse as M and three
# characters, which must not pass for keys.
_SEQUENCE = re.compile(r"\x1b(?:\[\[.|\[M[^\x1b]{0,3}|[\[O]([0-?]*)[ -/]*([@-~]))")
_UNFINISHED = re.compile(r"\x1b(?:\[\[|\[M[^\x1b]{0,2}|[\[O][0-?]{0,32})?")
_MOUSE = re.compile(r"\x1b\[<([0-9]{1,3});([0-9]{1,5});([0-9]{1,5})([Mm])")

MouseAction = Literal["press", "drag", "release", "wheel_up", "wheel_down"]
# These ask a terminal for xterm's reports of buttons and drags in their SGR form, and end them.
MOUSE_ON, MOUSE_OFF = "\x1b[?1002h\x1b[?1006h", "\x1b[?1006l\x1b[?1002l"
_MOUSE_ACTIONS: dict[tuple[int, str], MouseAction] = {
    (0, "M"): "press",
    (32, "M"): "drag",
    (0, "m"): "release",
    (64, "M"): "wheel_up",
    (65, "M"): "wheel_down",
}


class Mouse(NamedTuple):
    """Says what the left button or the wheel did, at a cell counted from 0."""

    action: MouseAction
    row: int
    column: int


def plain_key(char: str) -> str:
    return _CONTROLS.get(char) or (f"ctrl+{chr(ord(char) + 96)}" if char < " " else char)


class KeyDecoder:
    """Turns what a terminal sends into keys. An unknown sequence is dropped whole, never read as letters."""

    def __init__(self) -> None:
        self._pending = ""

    def feed(self, text: str) -> list[str | Mouse]:
        """Returns the keys in the text. No text says that no more came, so a waiting Escape is a key."""
        if not text:
            if self._pending != "\x1b":
                return []
            self._pending = ""
            return ["escape"]
        text, self._pending = self._pending + text, ""
        keys: list[str | Mouse] = []
        at = 0
        while at < len(text):
            if _UNFINISHED.fullmatch(text, at):
                self._pending = text[at:]
                break
            if report := _MOUSE.match(text, at):
                if action := _MOUSE_ACTIONS.get((int(report[1]), report[4])):
                    keys.append(Mouse(action, int(report[3]) - 1, int(report[2]) - 1))
                at = report.end()
            elif sequence := _SEQUENCE.match(text, at):
                number, _, modifier = (sequence[1] or "").partition(";")
                if name := _BY_NUMBER.get(number) if sequence[2] == "~" else _BY_LETTER.get(sequence[2]):
                    keys.append(_MODIFIERS.get(modifier, "") + name)
                at = sequence.end()
            else:
                keys.append(plain_key(text[at]))
                at += 1
        return keys
