"""Writes to standard output without making the caller wait, however slow the reader is."""

import contextlib
import io
import os
import queue
import select
import sys
import threading
import time
from functools import cached_property

# How long leaving waits for a reader that is not reading.
PATIENCE_S = 2.0


class Output(io.TextIOBase):
    """Leaves to a thread whatever cannot be written at once. The caller must keep `waiting` within bounds.

    It goes round the buffer of `sys.stdout`, whose lock a blocked thread would hold while Python exits.
    """

    def __init__(self) -> None:
        # The reader or the window has gone.
        self.broken = False
        # The longest that a write has been blocked. The caller may set it back.
        self.blocked_s = 0.0
        self._queue: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        # Each counter has one thread that changes it.
        self._queued = self._written = 0
        self._direct = _unblocked_terminal()
        self.thread = threading.Thread(target=self._write_queued, name="output", daemon=True)
        self.thread.start()

    @property
    def waiting(self) -> int:
        """Returns the number of writes that the reader has yet to take."""
        return self._queued - self._written

    def write(self, text: str) -> int:
        data = text.encode()
        # Waking the thread costs more than a small frame does.
        if self._direct and not self.waiting:
            with contextlib.suppress(OSError):
                data = data[self._direct.write(data) or 0 :]
        if data:
            self._queued += 1
            self._queue.put(data)
        return len(text)

    def finish(self) -> None:
        """Has the thread end when everything is written."""
        self._queue.put(None)
        if self._direct:
            self._direct.close()

    @cached_property
    def _raw(self) -> io.FileIO:
        return open(sys.stdout.fileno(), "wb", buffering=0, closefd=False)

    def _write_queued(self) -> None:
        while data := self._queue.get():
            began_s, rest = time.monotonic(), memoryview(data)
            try:
                while rest:
                    if not (written := self._raw.write(rest)):
                        # Some programs leave their terminal non-blocking.
                        select.select([], [self._raw], [])
                    rest = rest[written or 0 :]
            except OSError:
                self.broken = True
            self.blocked_s = max(self.blocked_s, time.monotonic() - began_s)
            self._written += 1


def _unblocked_terminal() -> io.FileIO | None:
    """Opens the terminal a second time, since making standard output non-blocking would affect the shell."""
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            flags = os.O_WRONLY | os.O_NONBLOCK | os.O_NOCTTY
            return io.FileIO(os.open(os.ttyname(sys.stdout.fileno()), flags), "w")
    return None
