"""Takes over the terminal, and gives it back as it was."""

import contextlib
import os
import signal
import sys
import textwrap
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import IO, Self, cast

from monitor.console import printable
from monitor.terminal.keys import MOUSE_OFF, MOUSE_ON, Mouse
from monitor.terminal.output import RawOutput
from monitor.terminal.painter import Painter
from monitor.terminal.system import escapes_obeyed, keyboard, lacks_braille
from monitor.terminal.widgets.grid import Grid

# How long leaving waits for a blocked terminal to take the sequence that restores its screen.
LEAVE_WITHIN_S = 2.0
# A write that takes longer than this has left an old picture in front of the operator.
STALL_S = 2.0
# This size is used for a terminal that does not know its own, such as one on a serial line.
DEFAULT_SIZE = (80, 24)


class Terminal:
    """A context manager whose methods return at once, so it suits an event loop or a plain loop.

    A thread does the writing. While the terminal is slow, each frame replaces the one that is waiting.
    """

    def __init__(self, *, ctrl_c_is_key: bool = False, mouse: bool = False) -> None:
        """With `ctrl_c_is_key`, Ctrl-C comes from `keys` like any other and sends no signal.

        With `mouse`, the terminal is asked to report the mouse, which then comes from `events`.
        """
        self._ctrl_c_is_key, self._mouse = ctrl_c_is_key, mouse
        self.has_keyboard = sys.stdin is not None and sys.stdin.isatty()
        self._ascii_only = "utf" not in sys.stdout.encoding.lower() or lacks_braille()
        self._output = RawOutput()
        self._pressed: Callable[[], list[str | Mouse]] = list
        self._restore = contextlib.ExitStack()
        self._hung_up = False
        self._failure: Exception | None = None
        self._work = threading.Condition()
        self._frame: Grid | str | None = None
        self._bell = False
        self._leaving = False
        self._stalled_s = 0.0

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as stack:
            stack.enter_context(self._noticing_hang_up())
            stack.enter_context(escapes_obeyed())
            if self.has_keyboard:
                self._pressed = stack.enter_context(keyboard(self._ctrl_c_is_key))
            sys.stdout.flush()
            painter = Painter(cast(IO[str], self._output))
            thread = threading.Thread(target=self._write, args=(painter,), name="terminal", daemon=True)
            thread.start()
            stack.callback(self._leave, thread)
            self._restore = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._restore.close()

    @property
    def gone(self) -> bool:
        """The window was closed or the connection lost, so the caller should finish."""
        return self._hung_up or self._output.broken

    def size(self) -> tuple[int, int]:
        """Columns and rows."""
        try:
            columns, rows = os.get_terminal_size(sys.stdout.fileno())
        except OSError:
            return DEFAULT_SIZE
        return (columns, rows) if columns and rows else DEFAULT_SIZE

    def blank(self) -> Grid:
        """An empty frame of the terminal's present size."""
        return Grid.blank(*self.size(), ascii_only=self._ascii_only)

    def keys(self) -> list[str]:
        """The keys pressed since the last call, named as in the `keys` module."""
        return [event for event in self._pressed() if isinstance(event, str)]

    def events(self) -> list[str | Mouse]:
        """The same keys, in order with what the mouse did."""
        return self._pressed()

    def show(self, grid: Grid) -> None:
        """Raises an earlier frame's error, since a frozen picture would pass for a steady patient."""
        failure, self._failure = self._failure, None
        if failure:
            raise failure
        self._send(grid.copy())

    def show_text(self, lines: Sequence[str]) -> None:
        """Shows plain lines in place of a frame, as many as fit."""
        columns, rows = self.size()
        wrapped = [part for line in lines for part in textwrap.wrap(printable(line), columns - 1) or [""]]
        text = "\x1b[K\r\n".join(wrapped[:rows])
        self._send(text.encode("ascii", "replace").decode() if self._ascii_only else text)

    def _send(self, frame: Grid | str) -> None:
        with self._work:
            self._frame = frame
            self._work.notify()

    def bell(self) -> None:
        with self._work:
            self._bell = True
            self._work.notify()

    def take_stall_s(self) -> float:
        """How long the terminal was blocked, given once, after it has come back. Otherwise zero."""
        with self._work:
            stalled_s, self._stalled_s = self._stalled_s, 0.0
        return stalled_s

    def _write(self, painter: Painter) -> None:
        try:
            painter.start()
            if self._mouse:
                self._output.write(MOUSE_ON)
            while True:
                with self._work:
                    self._work.wait_for(lambda: self._frame or self._bell or self._leaving)
                    if self._leaving:
                        return
                    frame, bell, self._frame, self._bell = self._frame, self._bell, None, False
                began_s = time.monotonic()
                if bell:
                    painter.bell()
                try:
                    if isinstance(frame, str):
                        painter.write_text(frame)
                    elif frame:
                        painter.paint(frame)
                except Exception as error:
                    self._failure = error
                if (took_s := time.monotonic() - began_s) > STALL_S:
                    with self._work:
                        self._stalled_s += took_s
        finally:
            if self._mouse:
                self._output.write(MOUSE_OFF)
            painter.stop()

    def _leave(self, thread: threading.Thread) -> None:
        with self._work:
            self._leaving = True
            self._work.notify()
        thread.join(LEAVE_WITHIN_S)

    @contextlib.contextmanager
    def _noticing_hang_up(self) -> Iterator[None]:
        """Left alone, a hang-up kills the process before anything can be closed."""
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
