"""Keys, as xterm and as the Windows console send them."""

import ctypes
import struct
from types import SimpleNamespace

import pytest

from core.errors import InputError
from monitor.terminal import windows
from monitor.terminal.keys import KeyDecoder, Mouse

SENT = [
    ("t\r\t\x7f\x12é", ["t", "enter", "tab", "backspace", "ctrl+r", "é"]),
    ("\x1b[A\x1bOD\x1b[1;2C\x1b[Z", ["up", "left", "shift+right", "shift+tab"]),
    ("\x1b[3~\x1b[6~\x1b[F", ["delete", "pagedown", "end"]),
    ("\x1b", ["escape"]),
    # F2, F4, F5 and the Linux console's F4 hold the letters of quit, symptom and down.
    ("\x1bOQ\x1bOS\x1b[15~\x1b[[Da", ["a"]),
    (
        "\x1b[<0;8;3M\x1b[<32;300;3M\x1b[<0;300;3m",
        [Mouse("press", 2, 7), Mouse("drag", 2, 299), Mouse("release", 2, 299)],
    ),
    ("\x1b[<64;1;1M\x1b[<2;5;5M\x1b[<65;1;1M", [Mouse("wheel_up", 0, 0), Mouse("wheel_down", 0, 0)]),
    # An old terminal's click at this cell holds the letters of delete and quit.
    ("\x1b[M dqa", ["a"]),
]


@pytest.mark.parametrize(("text", "keys"), SENT)
@pytest.mark.parametrize("cut", [lambda text: [text], list], ids=["whole", "one by one"])
def test_sequences_become_keys_however_they_are_cut(text, keys, cut):
    decoder = KeyDecoder()
    assert [key for piece in [*cut(text), ""] for key in decoder.feed(piece)] == keys


class Console:
    """What kernel32 does, as Microsoft documents it."""

    def __init__(self, mode, records=(), known_modes=0x3FF):
        self.mode, self.records, self.known_modes = mode, list(records), known_modes

    def GetConsoleMode(self, _handle, mode):
        mode.contents.value = self.mode
        return 1

    def SetConsoleMode(self, _handle, mode):
        if mode & ~self.known_modes:
            return 0
        self.mode = mode
        return 1

    def GetNumberOfConsoleInputEvents(self, _handle, count):
        count.contents.value = len(self.records)

    def ReadConsoleInputW(self, _handle, buffer, most, count):
        assert self.records, "this call would block"
        taken, self.records = self.records[:most], self.records[most:]
        ctypes.memmove(buffer, b"".join(taken), 20 * len(taken))
        count.contents.value = len(taken)


def record(virtual_key, char="\0", *, down=True, repeats=1, modifiers=0, kind=1):
    return struct.pack("<IiHHHHI", kind, down, repeats, virtual_key, 0, ord(char), modifiers)


def test_windows_key_records_become_keys():
    records = [
        record(0x54, "t"),
        record(0x54, "t", down=False),
        record(0x10, modifiers=0x10),
        record(0x27, modifiers=0x10, repeats=2),
        record(0x2E),
        record(0x30, "à"),
        record(0x09, "\t", modifiers=0x10),
        record(0x52, "\x12", modifiers=0x8),
        record(0x38, "[", modifiers=0x9),
        record(0x1B, "\x1b"),
        record(0, "\ud83d"),
        record(0x51, "q", kind=4),
    ]
    with windows.console_keyboard(Console(0x1F7, records), 3) as pressed:
        shifted = ["shift+right"] * 2
        assert pressed() == ["t", *shifted, "delete", "à", "shift+tab", "ctrl+r", "[", "escape"]
        assert pressed() == []


def test_windows_mouse_records_become_what_the_mouse_did():
    events = [(0, 1), (1, 0), (1, 1), (0, 0), (120 << 16, 4), (-120 << 16, 4)]
    records = [struct.pack("<IhhiII", 2, 7, 3, buttons, 0, flags) for buttons, flags in events]
    with windows.console_keyboard(Console(0x1F7, records), 3) as pressed:
        actions = ["press", "drag", "release", "wheel_up", "wheel_down"]
        assert pressed() == [Mouse(action, 3, 7) for action in actions]


def test_no_click_or_pause_key_can_freeze_the_windows_console_and_its_modes_come_back():
    keyboard, screen = Console(0x1F7), Console(0x3)
    with windows.console_keyboard(keyboard, 3), windows.escapes_obeyed(screen, 7):
        assert (keyboard.mode, screen.mode) == (0x1B1, 0x7)
    assert (keyboard.mode, screen.mode) == (0x1F7, 0x3)


def test_the_windows_console_is_made_to_pass_on_the_chords_that_it_would_keep():
    with windows.console_keyboard(console := Console(0x1F7), 3, ctrl_c_is_key=True):
        assert console.mode == 0x1B0


def test_a_console_without_escapes_is_refused_in_a_sentence():
    with pytest.raises(InputError, match="Windows Terminal"), windows.escapes_obeyed(Console(3, [], 3), 7):
        pass


@pytest.mark.parametrize(("name", "classic"), [("ConsoleWindowClass", True), ("PseudoConsoleWindow", False)])
def test_the_classic_console_is_told_from_windows_terminal(name, classic):
    user = SimpleNamespace(GetClassNameW=lambda _window, buffer, _size: setattr(buffer, "value", name))
    assert windows.is_classic_console(SimpleNamespace(GetConsoleWindow=lambda: 1), user) == classic
