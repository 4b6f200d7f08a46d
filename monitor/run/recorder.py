"""Records a live test, and goes on with one after a crash by playing its input again."""

import asyncio
import contextlib
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path

from core.analyzer import Analyzer
from core.details import Details
from core.errors import InputError
from core.events import Alert, Event, TechnicalKind
from core.inputs import Fault, Gap, Input, Samples
from devices.session.reader import read_interruption, read_session
from devices.session.writer import Acknowledgement, SessionEntry, SessionWriter
from monitor.run.pipeline import Pipeline, Sink, offer

# A crash loses what has not been committed: at most this, plus the commit's own time. The manual
# promises a second, and each commit costs as much CPU as two frames.
COMMIT_S = 0.6
# After a failed commit the wait is longer, since each try writes the backlog again.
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
# The alert that names a rescued session's new file stays on for this long.
RESCUE_SHOWN_S = 30.0
LONGEST_PAUSE_S = 72 * 3600.0
# The break is never shorter than this, whatever the wall clock did meanwhile.
SHORTEST_PAUSE_S = 1.0


class Recorder(Sink):
    """Writes from a thread, so that a slow or full disk never delays an alarm."""

    failure_kind = "recording_failed"

    def __init__(self, writer: SessionWriter, moved: Callable[[str], None] | None = None) -> None:
        """`moved` is told the new file's name, when the test has had to be saved under another name."""
        # Why the last commit failed, or None.
        self.failure: str | None = None
        self.samples_taken = False
        self._dropped = False
        self._writer = writer
        self._waiting: deque[SessionEntry] = deque()
        # Each counter has one thread that changes it.
        self._bytes_in = self._bytes_out = 0
        self._busy_since_s: float | None = None
        self._closing = threading.Event()
        self._close_by_s = 0.0
        self._thread = threading.Thread(target=self._write_until_closed, daemon=True)
        self._moved = moved
        self._folder = writer.path.resolve().parent
        self._rescues_seen = 0
        self._rescued_at_s = 0.0
        self._reported: str | None = None

    @property
    def complete(self) -> bool:
        """Says whether everything that it was given is in the file."""
        return not (self._waiting or self._dropped or self.failure or self._busy_since_s)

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

    def save_details(self, details: Details) -> None:
        self._queue(details)

    async def run(self, pipeline: Pipeline) -> None:
        if self._thread.ident is None:
            self._thread.start()
        try:
            while True:
                await asyncio.sleep(CHECK_S)
                if (message := self._trouble()) != self._reported:
                    self._reported = message
                    pipeline.report_fault("recording_failed", "session", message)
        except asyncio.CancelledError:
            self._begin_closing()
            while self._thread.is_alive() and time.monotonic() < self._close_by_s:
                await asyncio.sleep(0.01)
            raise

    def close(self) -> None:
        """Closes the session, if `run` has not."""
        if self._thread.ident is None:
            self._writer.close()
        else:
            self._begin_closing()
            self._thread.join(max(self._close_by_s - time.monotonic(), 0.0))

    def _begin_closing(self) -> None:
        if not self._closing.is_set():
            self._close_by_s = time.monotonic() + CLOSE_PATIENCE_S
            self._closing.set()

    def _trouble(self) -> str | None:
        now_s, busy_since_s, rescues = time.monotonic(), self._busy_since_s, list(self._writer.rescues)
        if len(rescues) > self._rescues_seen:
            self._rescues_seen, self._rescued_at_s = len(rescues), now_s
            if self._moved:
                self._moved(rescues[-1].path.name)
        stuck = busy_since_s is not None and now_s - busy_since_s > STUCK_S
        if cause := self.failure or ("the disk does not answer" if stuck else None):
            return f"{self._writer.path.name} is not being written ({cause}). Check the disk's free space."
        if rescues and now_s - self._rescued_at_s < RESCUE_SHOWN_S:
            path = rescues[-1].path
            # The alert is published, and the session's own folder may be named after the patient.
            where = "" if path.parent == self._folder else f" in {path.parent}"
            return f"Now recording the whole test to {path.name}{where}, because {rescues[-1].cause}."
        return None

    def _queue(self, entry: SessionEntry) -> None:
        self._bytes_in += _size(entry)
        self._waiting.append(entry)

    def _write_until_closed(self) -> None:
        self._writer.keep_spare()
        closing = False
        while not closing:
            closing = self._closing.wait(RETRY_S if self.failure else COMMIT_S)
            try:
                self._busy_since_s = time.monotonic()
                self._writer.rescue_if_lost()
                self._commit_waiting()
                if closing:
                    self._writer.rescue_if_lost()
                self.failure = None
            except Exception as error:
                self.failure = str(error) or repr(error)
            self._busy_since_s = None
        self._writer.close()

    def _commit_waiting(self) -> None:
        remaining = len(self._waiting)
        while count := min(remaining, ENTRIES_PER_COMMIT):
            self._busy_since_s = time.monotonic()
            self._writer.write([self._waiting[index] for index in range(count)])
            self._bytes_out += sum(_size(self._waiting.popleft()) for _ in range(count))
            remaining -= count


def _size(entry: SessionEntry) -> int:
    items = entry if isinstance(entry, list) else []
    return ENTRY_BYTES + sum(item.values.nbytes for item in items if isinstance(item, Samples))


def restore(path: Path, analyzer: Analyzer, sinks: Sequence[Sink]) -> tuple[float, list[Input]]:
    """Brings `analyzer`, and the sinks that show its state, to the end of the session.

    Returns the time that the test has now reached, and the input that stands for the break.
    """
    recording, interruption = read_session(path), read_interruption(path)
    if time.time() - interruption.written_unix_s > LONGEST_PAUSE_S:
        raise InputError(f"{path} ended over 72 hours ago, too long to go on with. Start a new session.")
    answers = deque(interruption.acknowledgements)

    def answer_until(time_s: float) -> None:
        while answers and answers[0].time_s <= time_s:
            answer = answers.popleft()
            for sink in sinks:
                with contextlib.suppress(Exception):
                    sink.acknowledged(answer)

    faults: dict[tuple[TechnicalKind, str], Fault] = {}
    for batch in recording.batches():
        faults |= {(item.kind, item.source): item for item in batch if isinstance(item, Fault)}
        events = analyzer.push(batch)
        # A view that fails on the past must not keep the test from going on.
        for sink in sinks:
            offer(sink, batch, events)
        answer_until(analyzer.now_s)
    answer_until(math.inf)

    end_s = max(recording.duration_s, analyzer.now_s)
    # The last commit may have come long after the last sample, if the devices had gone quiet.
    written_s = max([end_s, *(fault.time_s for fault in faults.values())])
    resume_s = written_s + max(time.time() - interruption.written_unix_s, SHORTEST_PAUSE_S)
    gaps = [Gap(channel, end_s, resume_s) for channel in recording.signals]
    # The process that reported these can no longer clear them.
    cleared = [Fault(resume_s, fault.kind, fault.source, None) for fault in faults.values() if fault.message]
    return resume_s, [*gaps, *cleared]
