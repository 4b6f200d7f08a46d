"""Takes over the terminal, and gives it back as it was."""

import contextlib
import os
import signal
import sys
import textwrap
from collections.abc import Callable, Iterator, Sequence
from typing import IO, Self, cast

from monitor.console import printable
from monitor.terminal.grid import Grid
from monitor.terminal.keys import MOUSE_OFF, MOUSE_ON, Mouse
from monitor.terminal.output import PATIENCE_S, Output
from monitor.terminal.painter import Painter
from monitor.terminal.system import escapes_obeyed, keyboard, lacks_braille

# A write that takes longer than this has left an old picture in front of the operator.
STALL_S = 2.0
# This size is used for a terminal that does not know its own, such as one on a serial line.
DEFAULT_SIZE = (80, 24)


class Terminal:
    """Takes over the terminal within a `with` block. Its methods return at once.

    While the terminal is slow, each frame replaces the one that is waiting.
    """

    def __init__(self, *, ctrl_c_is_key: bool = False, mouse: bool = False) -> None:
        """With `ctrl_c_is_key`, Ctrl-C comes from `keys` like any other and sends no signal.

        With `mouse`, the terminal is asked to report the mouse, which then comes from `events`.
        """
        self._ctrl_c_is_key, self._mouse = ctrl_c_is_key, mouse
        self.has_keyboard = sys.stdin is not None and sys.stdin.isatty()
        self._ascii_only = "utf" not in sys.stdout.encoding.lower() or lacks_braille()
        self._pressed: Callable[[], list[str | Mouse]] = list
        self._restore = contextlib.ExitStack()
        self._hung_up = False
        self._frame: Grid | str | None = None
        self._bell = False

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as stack:
            stack.enter_context(self._noticing_hang_up())
            stack.enter_context(escapes_obeyed())
            if self.has_keyboard:
                self._pressed = stack.enter_context(keyboard(self._ctrl_c_is_key))
            sys.stdout.flush()
            self._output = Output()
            stack.callback(self._output.thread.join, PATIENCE_S)
            stack.callback(self._output.finish)
            self._painter = stack.enter_context(Painter(cast(IO[str], self._output)))
            if self._mouse:
                self._output.write(MOUSE_ON)
                stack.callback(self._output.write, MOUSE_OFF)
            self._restore = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._restore.close()

    @property
    def gone(self) -> bool:
        """Says that the window was closed or the connection lost, so the caller should finish."""
        return self._hung_up or self._output.broken

    def size(self) -> tuple[int, int]:
        """Columns and rows."""
        try:
            columns, rows = os.get_terminal_size(sys.stdout.fileno())
        except OSError:
            return DEFAULT_SIZE
        return (columns, rows) if columns and rows else DEFAULT_SIZE

    def blank(self) -> Grid:
        """Returns an empty frame of the terminal's present size."""
        return Grid.blank(*self.size(), ascii_only=self._ascii_only)

    def keys(self) -> list[str]:
        """Returns the keys pressed since the last call, named as in the `keys` module."""
        return [event for event in self.events() if isinstance(event, str)]

    def events(self) -> list[str | Mouse]:
        """Returns the keys and what the mouse did, in order. A frame that had to wait is sent now."""
        self._send()
        return self._pressed()

    def show(self, grid: Grid) -> None:
        self._frame = grid.copy() if self._output.waiting else grid
        self._send()

    def show_text(self, lines: Sequence[str]) -> None:
        """Shows plain lines in place of a frame, as many as fit."""
        columns, rows = self.size()
        wrapped = [part for line in lines for part in textwrap.wrap(printable(line), columns - 1) or [""]]
        text = "\x1b[K\r\n".join(wrapped[:rows])
        self._frame = text.encode("ascii", "replace").decode() if self._ascii_only else text
        self._send()

    def bell(self) -> None:
        self._bell = True
        self._send()

    def take_stall_s(self) -> float:
        """Returns how long the terminal was blocked, once, after it has come back. Otherwise zero."""
        blocked_s, self._output.blocked_s = self._output.blocked_s, 0.0
        return blocked_s if blocked_s > STALL_S else 0.0

    def _send(self) -> None:
        if (self._frame or self._bell) and not self._output.waiting:
            frame, bell, self._frame, self._bell = self._frame, self._bell, None, False
            if bell:
                self._output.write("\a")
            if isinstance(frame, str):
                self._painter.write_text(frame)
            elif frame:
                self._painter.paint(frame)

    @contextlib.contextmanager
    def _noticing_hang_up(self) -> Iterator[None]:
        """Catches a hang-up, which would otherwise kill the process before anything could be closed."""
        number = getattr(signal, "SIGHUP", None)
        if number is None or signal.getsignal(number) != signal.SIG_DFL:
            yield
            return

        def notice(*_: object) -> None:
            self._hung_up = True

        signal.signal(number, notice)
        try:
            yield
        finally:
            # A shell passes the hang-up on a second time, which must not cut the closing short.
            if not self.gone:
                signal.signal(number, signal.SIG_DFL)
