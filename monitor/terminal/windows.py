"""Drives the Windows console. The system's libraries are arguments, so that it is tested anywhere.

Keys are read as the console's own records. msvcrt gives an arrow as two characters, cannot say that the
second is waiting, and drops Shift; read late, that second character would pass for a letter and make a mark.
"""

import contextlib
import ctypes
import struct
from collections.abc import Callable, Iterator
from typing import Any

from core.errors import InputError
from monitor.terminal.keys import Mouse, MouseAction, plain_key

_PROCESSED_OUTPUT, _VIRTUAL_TERMINAL_PROCESSING = 0x1, 0x4
_PROCESSED_INPUT, _LINE_INPUT, _ECHO_INPUT = 0x1, 0x2, 0x4
_QUICK_EDIT, _EXTENDED_FLAGS, _VIRTUAL_TERMINAL_INPUT = 0x40, 0x80, 0x200
_MOUSE_INPUT = 0x10
_KEY_EVENT, _MOUSE_EVENT = 0x1, 0x2
_LEFT_BUTTON = 0x1
_MOVED, _DOUBLE_CLICK, _WHEELED = 0x1, 0x2, 0x4
_CTRL, _SHIFT = 0xC, 0x10
_ALT_KEY = 0x12
# An INPUT_RECORD: type; then, for a key, down, repeats, virtual key, scan code, UTF-16 unit and modifiers.
_RECORD = struct.Struct("<H2xiHHHHI")
# The same, for the mouse: type; column, row, buttons, the wheel's turn and what happened.
_MOUSE_RECORD = struct.Struct("<H2xhhHh4xI")
_MOST_RECORDS = 256
_VIRTUAL_KEYS = {
    0x09: "tab",
    0x21: "pageup",
    0x22: "pagedown",
    0x23: "end",
    0x24: "home",
    0x25: "left",
    0x26: "up",
    0x27: "right",
    0x28: "down",
    0x2D: "insert",
    0x2E: "delete",
}


def is_classic_console(kernel: Any, user: Any) -> bool:
    """Says whether this is the old console window, whose fonts have no braille."""
    kernel.GetConsoleWindow.restype = ctypes.c_void_p
    name = ctypes.create_unicode_buffer(64)
    user.GetClassNameW(ctypes.c_void_p(kernel.GetConsoleWindow()), name, len(name))
    return name.value == "ConsoleWindowClass"


@contextlib.contextmanager
def escapes_obeyed(kernel: Any, handle: int) -> Iterator[None]:
    with _mode(kernel, handle, on=_PROCESSED_OUTPUT | _VIRTUAL_TERMINAL_PROCESSING) as accepted:
        if not accepted:
            raise InputError("This console cannot show the dashboard. Use Windows Terminal, or --headless.")
        yield


@contextlib.contextmanager
def console_keyboard(
    kernel: Any, handle: int, ctrl_c_is_key: bool = False
) -> Iterator[Callable[[], list[str | Mouse]]]:
    def pressed() -> list[str | Mouse]:
        count = ctypes.c_uint32()
        kernel.GetNumberOfConsoleInputEvents(ctypes.c_void_p(handle), ctypes.pointer(count))
        if not count.value:
            return []
        records = ctypes.create_string_buffer(_MOST_RECORDS * _RECORD.size)
        kernel.ReadConsoleInputW(ctypes.c_void_p(handle), records, _MOST_RECORDS, ctypes.pointer(count))
        return _keys(records.raw[: count.value * _RECORD.size])

    # With Quick Edit, a stray click in the window freezes the screen and the bell until a key is pressed.
    # With line input, Ctrl-S and Pause do the same. The console refuses echo without line input.
    off = _QUICK_EDIT | _LINE_INPUT | _ECHO_INPUT | _VIRTUAL_TERMINAL_INPUT
    if ctrl_c_is_key:
        # This also stops the classic console from keeping Ctrl-A and Ctrl-F for Select All and Find.
        off |= _PROCESSED_INPUT
    with _mode(kernel, handle, on=_EXTENDED_FLAGS | _MOUSE_INPUT, off=off):
        yield pressed


def _keys(records: bytes) -> list[str | Mouse]:
    keys: list[str | Mouse] = []
    for key, mouse in zip(_RECORD.iter_unpack(records), _MOUSE_RECORD.iter_unpack(records), strict=True):
        kind, down, repeats, virtual_key, _, unit, modifiers = key
        if kind == _MOUSE_EVENT and (action := _mouse_action(*mouse[3:])):
            keys.append(Mouse(action, mouse[2], mouse[1]))
        # A character typed by its number, with Alt held, comes as Alt is let go.
        if kind != _KEY_EVENT or not (down or virtual_key == _ALT_KEY):
            continue
        if name := _VIRTUAL_KEYS.get(virtual_key):
            keys += [
                ("shift+" if modifiers & _SHIFT else "ctrl+" if modifiers & _CTRL else "") + name
            ] * repeats
        # Half of a surrogate pair could not be stored in a note.
        elif unit and not 0xD800 <= unit <= 0xDFFF:
            keys += [plain_key(chr(unit))] * repeats
    return keys


def _mouse_action(buttons: int, turn: int, event: int) -> MouseAction | None:
    if event == _WHEELED:
        return "wheel_up" if turn > 0 else "wheel_down"
    if event == _MOVED:
        return "drag" if buttons & _LEFT_BUTTON else None
    if event in (0, _DOUBLE_CLICK):
        return "press" if buttons & _LEFT_BUTTON else "release"
    return None


@contextlib.contextmanager
def _mode(kernel: Any, handle: int, *, on: int, off: int = 0) -> Iterator[bool]:
    before = ctypes.c_uint32()
    known = kernel.GetConsoleMode(ctypes.c_void_p(handle), ctypes.pointer(before))
    accepted = known and kernel.SetConsoleMode(ctypes.c_void_p(handle), (before.value | on) & ~off)
    try:
        yield bool(accepted)
    finally:
        if accepted:
            kernel.SetConsoleMode(ctypes.c_void_p(handle), before.value)
