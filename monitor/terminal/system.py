"""Holds what differs between systems: reading keys without waiting, and what the terminal can show."""

import contextlib
import sys
from collections.abc import Callable, Iterator

from monitor.terminal.keys import Mouse

if sys.platform == "win32":
    import ctypes
    import msvcrt

    from monitor.terminal import windows

    def lacks_braille() -> bool:
        return windows.is_classic_console(ctypes.WinDLL("kernel32"), ctypes.WinDLL("user32"))

    def discard_typed_keys() -> None:
        ctypes.WinDLL("kernel32").FlushConsoleInputBuffer(
            ctypes.c_void_p(msvcrt.get_osfhandle(sys.stdin.fileno()))
        )

    def escapes_obeyed() -> contextlib.AbstractContextManager[None]:
        return windows.escapes_obeyed(ctypes.WinDLL("kernel32"), msvcrt.get_osfhandle(sys.stdout.fileno()))

    def keyboard(ctrl_c_is_key: bool) -> contextlib.AbstractContextManager[Callable[[], list[str | Mouse]]]:
        handle = msvcrt.get_osfhandle(sys.stdin.fileno())
        return windows.console_keyboard(ctypes.WinDLL("kernel32"), handle, ctrl_c_is_key)

else:
    import codecs
    import os
    import select
    import termios

    from monitor.terminal.keys import KeyDecoder

    escapes_obeyed = contextlib.nullcontext

    def lacks_braille() -> bool:
        """Says whether this is the Linux console, which speaks UTF-8 but has no braille in its fonts."""
        return os.environ.get("TERM") == "linux"

    def discard_typed_keys() -> None:
        termios.tcflush(sys.stdin.fileno(), termios.TCIFLUSH)

    @contextlib.contextmanager
    def keyboard(ctrl_c_is_key: bool) -> Iterator[Callable[[], list[str | Mouse]]]:
        """Gives a function that returns the keys pressed since it was last called."""
        descriptor = sys.stdin.fileno()
        characters = codecs.getincrementaldecoder(sys.stdin.encoding)(errors="ignore")
        decoder = KeyDecoder()

        def pressed() -> list[str | Mouse]:
            try:
                data = os.read(descriptor, 1024) if select.select([descriptor], [], [], 0)[0] else b""
            except OSError:
                data = b""
            return decoder.feed(characters.decode(data) if data else "")

        before = termios.tcgetattr(descriptor)
        mode = termios.tcgetattr(descriptor)
        # A slip onto Ctrl-S, Ctrl-Z or Ctrl-\ must not freeze or kill a monitor.
        mode[0] &= ~termios.IXON
        mode[3] &= ~(termios.ECHO | termios.ICANON | termios.IEXTEN)
        mode[6][termios.VSUSP] = mode[6][termios.VQUIT] = os.fpathconf(descriptor, "PC_VDISABLE")
        if ctrl_c_is_key:
            mode[6][termios.VINTR] = mode[6][termios.VQUIT]
        mode[6][termios.VMIN] = mode[6][termios.VTIME] = 0
        try:
            # TCSANOW, since the other ways wait for output that a blocked terminal never takes.
            termios.tcsetattr(descriptor, termios.TCSANOW, mode)
            yield pressed
        finally:
            with contextlib.suppress(termios.error):
                termios.tcsetattr(descriptor, termios.TCSANOW, before)
