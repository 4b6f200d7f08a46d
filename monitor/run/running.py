"""Runs an asynchronous command on an event loop that suits every system, until it ends or is told to."""

import asyncio
import contextlib
import ctypes
import signal
import sys
import threading
from collections.abc import Awaitable, Callable, Iterator
from typing import Any

# SIGHUP is a closed terminal, and SIGBREAK is Ctrl-Break on Windows.
_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]
# Windows' control events for a closed console, a log-off and a shutdown.
_CLOSING_EVENTS = (2, 5, 6)


def on_terminal() -> bool:
    return sys.stdout.isatty()


def _kernel32() -> Any:
    if sys.platform == "win32":
        return ctypes.WinDLL("kernel32")
    return None


@contextlib.contextmanager
def _outlasting_the_console(stop: Callable[[], object]) -> Iterator[None]:
    """Windows ends the process as soon as a handler returns, so this one waits for the block to end.

    The handler runs in a thread of the system's, which allows it five seconds.
    """
    if (kernel := _kernel32()) is None:
        yield
        return
    finished = threading.Event()

    def handle(event: int) -> bool:
        if event not in _CLOSING_EVENTS:
            return False
        stop()
        finished.wait()
        return True

    handler = getattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE)(ctypes.c_int, ctypes.c_uint32)(handle)
    kernel.SetConsoleCtrlHandler(handler, True)
    try:
        yield
    finally:
        # The handler is let go first, since removing one may wait for it to return.
        finished.set()
        kernel.SetConsoleCtrlHandler(handler, False)


def run_until_stopped(main: Callable[[], Awaitable[None]], stop: Callable[[], None] | None = None) -> None:
    """Runs `main` with all its cleanup. A signal or a closed console calls `stop`, or else cancels it."""

    async def guarded() -> None:
        loop = asyncio.get_running_loop()
        task = asyncio.ensure_future(main())

        def on_signal() -> None:
            if stop:
                stop()
            elif not task.cancelling():
                task.cancel()

        # loop.add_signal_handler is missing on Windows. A signal ignored by nohup stays ignored.
        previous = {
            number: signal.signal(number, lambda *_: loop.call_soon_threadsafe(on_signal))
            for number in _SIGNALS
            if number == signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN
        }
        try:
            with (
                _outlasting_the_console(lambda: loop.call_soon_threadsafe(on_signal)),
                contextlib.suppress(asyncio.CancelledError),
            ):
                await task
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)

    # aiomqtt needs add_reader, which Windows' default loop lacks.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(guarded())
