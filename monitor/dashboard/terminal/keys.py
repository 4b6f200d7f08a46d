"""Key presses, without waiting for them.

A key is the character typed, or a name: `enter`, `escape`, `tab`, `backspace`, `delete`, `insert`, `home`,
`end`, `pageup`, `pagedown`, `up`, `down`, `left` or `right`. A name or letter may follow `shift+` or `ctrl+`.
"""

import codecs
import contextlib
import os
import re
import sys
from collections.abc import Callable, Iterator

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
# What follows a prefix character from the Windows console, which reports Shift with an arrow as the arrow.
_WINDOWS_KEYS = {
    "H": "up",
    "P": "down",
    "K": "left",
    "M": "right",
    "G": "home",
    "O": "end",
    "I": "pageup",
    "Q": "pagedown",
    "R": "insert",
    "S": "delete",
    "s": "ctrl+left",
    "t": "ctrl+right",
}
# The Linux console's function keys have a second bracket.
_SEQUENCE = re.compile(r"\x1b(?:\[\[.|[\[O]([0-?]*)[ -/]*([@-~]))")
_UNFINISHED = re.compile(r"\x1b(?:\[\[|[\[O][0-?]{0,32})?")


def _plain(char: str) -> str:
    return _CONTROLS.get(char) or (f"ctrl+{chr(ord(char) + 96)}" if char < " " else char)


class KeyDecoder:
    """Turns what a terminal sends into keys. An unknown sequence is dropped whole, never read as letters."""

    def __init__(self) -> None:
        self._pending = ""

    def feed(self, text: str) -> list[str]:
        """Feeding nothing says that no more came, which is what tells Escape from the start of a sequence."""
        if not text:
            if self._pending != "\x1b":
                return []
            self._pending = ""
            return ["escape"]
        text, self._pending = self._pending + text, ""
        keys = []
        at = 0
        while at < len(text):
            if _UNFINISHED.fullmatch(text, at):
                self._pending = text[at:]
                break
            if sequence := _SEQUENCE.match(text, at):
                number, _, modifier = (sequence[1] or "").partition(";")
                if name := _BY_NUMBER.get(number) if sequence[2] == "~" else _BY_LETTER.get(sequence[2]):
                    keys.append(_MODIFIERS.get(modifier, "") + name)
                at = sequence.end()
            else:
                keys.append(_plain(text[at]))
                at += 1
        return keys


def read_windows_keys(waiting: Callable[[], object], read: Callable[[], str]) -> list[str]:
    """Takes msvcrt's `kbhit` and `getwch`."""
    keys = []
    while waiting():
        char = read()
        # The second prefix is also the letter à, which comes with nothing after it.
        if char == "\0" or (char == "\xe0" and waiting()):
            if name := _WINDOWS_KEYS.get(read()):
                keys.append(name)
        else:
            keys.append(_plain(char))
    return keys


if sys.platform == "win32":
    import msvcrt

    @contextlib.contextmanager
    def keyboard() -> Iterator[Callable[[], list[str]]]:
        """Gives a function that returns the keys pressed since it was last called."""
        yield lambda: read_windows_keys(msvcrt.kbhit, msvcrt.getwch)

else:
    import select
    import termios

    @contextlib.contextmanager
    def keyboard() -> Iterator[Callable[[], list[str]]]:
        """Gives a function that returns the keys pressed since it was last called."""
        descriptor = sys.stdin.fileno()
        characters = codecs.getincrementaldecoder(sys.stdin.encoding)(errors="ignore")
        decoder = KeyDecoder()

        def pressed() -> list[str]:
            data = b""
            with contextlib.suppress(OSError):
                if select.select([descriptor], [], [], 0)[0]:
                    data = os.read(descriptor, 1024)
            return decoder.feed(characters.decode(data))

        before = termios.tcgetattr(descriptor)
        mode = termios.tcgetattr(descriptor)
        # A slip onto Ctrl-S, Ctrl-Z or Ctrl-\ must not freeze or kill a monitor. Ctrl-C still works.
        mode[0] &= ~termios.IXON
        mode[3] &= ~(termios.ECHO | termios.ICANON | termios.IEXTEN)
        mode[6][termios.VSUSP] = mode[6][termios.VQUIT] = os.fpathconf(descriptor, "PC_VDISABLE")
        mode[6][termios.VMIN] = mode[6][termios.VTIME] = 0
        try:
            # TCSANOW, since the other ways wait for output that a blocked terminal never takes.
            termios.tcsetattr(descriptor, termios.TCSANOW, mode)
            yield pressed
        finally:
            with contextlib.suppress(termios.error):
                termios.tcsetattr(descriptor, termios.TCSANOW, before)
