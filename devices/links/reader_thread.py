"""Runs a link's blocking work in a thread, and hands its messages to the event loop."""

import asyncio
import atexit
import threading
from collections import deque
from collections.abc import AsyncGenerator, Callable, Sequence

from core.events import TechnicalKind
from devices.messages import Message, Reading, Remark, Restart, Skipped, Trouble

# Over a minute of reads, and 16 MB of samples. Past either, the oldest go.
MAX_BATCHES = 3000
MAX_VALUES = 2_000_000
MAX_KEPT_REMARKS = 1000
# Longer than any one blocking call that a link makes.
STOP_WAIT_S = 5.0

Emit = Callable[[Sequence[Message]], None]


def _values_in(batch: Sequence[Message]) -> int:
    return sum(message.values.size for message in batch if isinstance(message, Reading))


class Backlog:
    """Queues messages up to a bound. Past it, samples count as lost, and troubles and marks are kept."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._batches: deque[Sequence[Message]] = deque()
        self._values = 0
        self._lost = 0
        self._kept: dict[TechnicalKind | None, Message] = {}
        self._remarks: deque[Remark] = deque(maxlen=MAX_KEPT_REMARKS)

    def put(self, batch: Sequence[Message]) -> None:
        with self._lock:
            self._batches.append(batch)
            self._values += _values_in(batch)
            while len(self._batches) > MAX_BATCHES or self._values > MAX_VALUES:
                self._drop(self._batches.popleft())

    def _drop(self, batch: Sequence[Message]) -> None:
        self._values -= _values_in(batch)
        for message in batch:
            match message:
                case Reading():
                    self._lost += len(message.values)
                case Skipped():
                    self._lost += message.count
                case Trouble():
                    self._kept[message.kind] = message
                case Restart():
                    self._kept[None] = message
                case Remark():
                    self._lost += len(self._remarks) == MAX_KEPT_REMARKS
                    self._remarks.append(message)

    def take(self) -> list[Message]:
        with self._lock:
            messages = [*self._kept.values(), *self._remarks]
            if self._lost:
                messages.append(Skipped(self._lost, "samples that this computer was too busy for"))
            messages += [message for batch in self._batches for message in batch]
            self._batches.clear()
            self._kept.clear()
            self._remarks.clear()
            self._values = self._lost = 0
        return messages


async def from_thread(
    work: Callable[[Emit, threading.Event], None], name: str
) -> AsyncGenerator[Message, None]:
    """Yields what `work` emits, and raises what it raises. However this ends, `work` is stopped first."""
    loop = asyncio.get_running_loop()
    backlog, ready = Backlog(), asyncio.Event()
    stopping, finished = threading.Event(), threading.Event()
    failures: list[Exception] = []

    def wake() -> None:
        try:
            loop.call_soon_threadsafe(ready.set)
        except RuntimeError:
            # The loop has closed, so nobody is watching any more.
            stopping.set()

    woken = False

    def emit(batch: Sequence[Message]) -> None:
        nonlocal woken
        if batch:
            backlog.put(batch)
            # Wake-ups would pile up in a blocked loop, so there is one at a time.
            if not woken or loop.is_closed():
                woken = True
                wake()

    def run() -> None:
        try:
            work(emit, stopping)
        except Exception as error:
            failures.append(error)
        finally:
            finished.set()
            wake()

    def stop() -> None:
        stopping.set()
        # This blocks on purpose: an await could be cancelled before the device has been told to stop.
        if thread is not threading.current_thread():
            thread.join(STOP_WAIT_S)

    # Python waits for other threads before it runs `atexit`, and this one ends only when told to.
    thread = threading.Thread(target=run, name=name, daemon=True)
    thread.start()
    atexit.register(stop)
    try:
        over = False
        while not over:
            await ready.wait()
            ready.clear()
            woken, over = False, finished.is_set()
            for message in backlog.take():
                yield message
        if failures:
            raise failures[0]
    finally:
        stop()
        atexit.unregister(stop)
