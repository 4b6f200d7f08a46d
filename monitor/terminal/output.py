"""Standard output for a thread that may block on it."""

import io
import select
import sys


class RawOutput(io.TextIOBase):
    """It goes round the buffer of `sys.stdout`, whose lock a blocked thread would hold while Python exits."""

    def __init__(self) -> None:
        self._raw = open(sys.stdout.fileno(), "wb", buffering=0, closefd=False)  # noqa: SIM115
        # The reader or the window has gone.
        self.broken = False

    def write(self, text: str) -> int:
        data = memoryview(text.encode())
        try:
            while data:
                written = self._raw.write(data)
                if not written:
                    # Some programs leave their terminal non-blocking.
                    select.select([], [self._raw], [])
                data = data[written or 0 :]
        except OSError:
            self.broken = True
        return len(text)
