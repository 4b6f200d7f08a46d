"""Records a live test from a thread, so that a slow or full disk never delays an alarm."""

import asyncio
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Sequence

from core.events import Alert, Event
from core.inputs import Fault, Input, Samples
from devices.session.writer import Acknowledgement, Entry, SessionWriter
from monitor.pipeline import Pipeline, Sink

# A crash loses what has not been committed: at most this, plus the commit's own time.
COMMIT_S = 0.4
# After a failure the wait is longer, since each try writes the backlog again.
RETRY_S = 2.0
# A commit that takes longer than this is a disk that has stopped answering.
STUCK_S = 1.5
CHECK_S = 1.0
# While the disk fails, about half an hour waits in memory. Beyond that new samples are dropped, and
# marks kept.
BACKLOG_BYTES = 48 << 20
ENTRY_BYTES = 600
ENTRIES_PER_COMMIT = 2000
CLOSE_PATIENCE_S = 10.0


class Recorder(Sink):
    def __init__(self, writer: SessionWriter) -> None:
        # Why the last commit failed, or None.
        self.failure: str | None = None
        # Once started, it closes the writer itself.
        self.started = False
        self.samples_taken = False
        self._dropped = False
        self._writer = writer
        self._waiting: deque[Entry] = deque()
        # Each counter has one thread that changes it.
        self._bytes_in = self._bytes_out = 0
        self._busy_since_s: float | None = None
        self._closing = threading.Event()

    @property
    def complete(self) -> bool:
        """Whether everything that it was given is in the file."""
        return not self._waiting and not self._dropped

    def take(self, inputs: Sequence[Input], events: Sequence[Event]) -> None:
        self.samples_taken = self.samples_taken or any(isinstance(item, Samples) for item in inputs)
        if self._bytes_in - self._bytes_out > BACKLOG_BYTES:
            self._dropped = True
            inputs = [item for item in inputs if not isinstance(item, Samples)]
        if inputs:
            self._queue(list(inputs))
        for event in events:
            if isinstance(event, Alert):
                self._queue(event)

    def acknowledged(self, acknowledgement: Acknowledgement) -> None:
        self._queue(acknowledgement)

    async def run(self, pipeline: Pipeline) -> None:
        thread = threading.Thread(target=self._write_until_closed, daemon=True)
        thread.start()
        self.started = True
        failing = False
        try:
            while True:
                await asyncio.sleep(CHECK_S)
                busy_since_s = self._busy_since_s
                stuck = busy_since_s is not None and time.monotonic() - busy_since_s > STUCK_S
                cause = self.failure or ("the disk does not answer" if stuck else None)
                if bool(cause) != failing:
                    failing = not failing
                    name = self._writer.path.name
                    message = cause and f"{name} is not being written ({cause}). Check the disk's free space."
                    pipeline.push([Fault(pipeline.source.now_s, "recording_failed", "session", message)])
        finally:
            self._closing.set()
            deadline_s = time.monotonic() + CLOSE_PATIENCE_S
            while thread.is_alive() and time.monotonic() < deadline_s:
                await asyncio.sleep(0.01)

    def _queue(self, entry: Entry) -> None:
        self._bytes_in += _size(entry)
        self._waiting.append(entry)

    def _write_until_closed(self) -> None:
        closing = False
        while not closing:
            closing = self._closing.wait(RETRY_S if self.failure else COMMIT_S)
            try:
                self._commit_waiting()
                self.failure = None
            except (sqlite3.Error, OSError) as error:
                self.failure = str(error)
            self._busy_since_s = None
        self._writer.close()

    def _commit_waiting(self) -> None:
        remaining = len(self._waiting)
        while count := min(remaining, ENTRIES_PER_COMMIT):
            self._busy_since_s = time.monotonic()
            self._writer.write([self._waiting[index] for index in range(count)])
            self._bytes_out += sum(_size(self._waiting.popleft()) for _ in range(count))
            remaining -= count


def _size(entry: Entry) -> int:
    items = entry if isinstance(entry, list) else []
    return ENTRY_BYTES + sum(item.values.nbytes for item in items if isinstance(item, Samples))
