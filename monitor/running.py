"""Runs an asynchronous command on an event loop that suits every system, until it ends or is told to."""

import asyncio
import contextlib
import signal
import sys
from collections.abc import Awaitable, Callable

# SIGHUP is a closed terminal, and SIGBREAK is Ctrl-Break or a closed console on Windows.
_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]


def on_terminal() -> bool:
    return sys.stdout.isatty()


def run_until_stopped(main: Callable[[], Awaitable[None]], stop: Callable[[], None] | None = None) -> None:
    """A signal calls `stop`, or without one cancels `main`. Either way its cleanup runs to the end."""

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
            with contextlib.suppress(asyncio.CancelledError):
                await task
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)

    # aiomqtt needs add_reader, which Windows' default loop lacks.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(guarded())
