"""Runs a source through the analyzer to the sinks, until the source ends or someone stops it."""

import asyncio
import contextlib
from collections.abc import AsyncGenerator, Callable, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

from core.analyzer import Analyzer, Checkpoint
from core.assessment import Assessor
from core.errors import InputError
from core.events import Alert, AlertChange, Event, TechnicalKind
from core.inputs import Fault, Input, Samples
from devices.session.writer import Acknowledgement
from monitor.run.pacing import ChunkJoiner

# A live sink whose `run` has failed is run again after the first of these. The wait doubles up to the second.
FIRST_RESTART_S, SLOWEST_RESTART_S = 0.1, 2.0
# A sink's failure is over when it has worked for this long.
RECOVERED_S = 30.0


# Puts things back as they were when it was made. It may be called more than once.
GoBack = Callable[[], None]


@dataclass(frozen=True, slots=True)
class Keep:
    """Asks for a way back to this point. The source gets none unless every sink can go back."""

    receive: Callable[[GoBack], None]


@dataclass(frozen=True, slots=True)
class Rewind:
    """Says that the input goes on from a point that was kept, or else from the start."""

    go_back: GoBack | None = None


class Source(Protocol):
    @property
    def now_s(self) -> float:
        """Returns the time that a mark made now gets."""

    def leftover(self) -> list[Input]:
        """Returns the input that had come, but had not been given out, when it was stopped."""

    def batches(self) -> AsyncGenerator[list[Input] | Keep | Rewind, None]:
        """Yields the input as it becomes due.

        An empty batch says that a recording has ended but may yet be rewound.
        """


class Sink:
    """Takes results somewhere. Slow work belongs in `run`, behind a bounded queue of the sink's own.

    In a live test, an exception in any method becomes an alert. The sink is still called, and `run` again.
    """

    failure_kind: TechnicalKind = "data_dropped"

    @property
    def called(self) -> str:
        """Returns the sink's name, for a message about its failure."""
        return type(self).__name__

    def take(self, inputs: Sequence[Input], events: Sequence[Event]) -> None:
        """Receives each push, on the event loop. It must not block."""

    def acknowledged(self, acknowledgement: Acknowledgement) -> None:
        """Receives the operator's answer to an alert."""

    def restart(self) -> None:
        """Forgets what it has taken, since the input starts over with a new analyzer."""

    def checkpoint(self) -> GoBack | None:
        """Returns a way back to what it has taken so far, or None if it can only start over."""
        return None

    async def ready(self) -> None:
        """Returns when the sink has room. Only a recording waits for this, never a patient."""

    async def run(self, pipeline: "Pipeline") -> None:
        """Runs beside the analysis, and is cancelled after the last `take`. It cleans up in `finally`."""


def offer(sink: Sink, inputs: Sequence[Input], events: Sequence[Event]) -> Exception | None:
    """Gives a push to a sink, and returns what it raised. A sink that failed may get an alert twice."""
    try:
        sink.take(inputs, events)
    except Exception as error:
        # Whatever the sink choked on must not cost it an alert of the same push.
        for event in events:
            if isinstance(event, Alert | AlertChange):
                with contextlib.suppress(Exception):
                    sink.take([], [event])
        return error
    return None


@dataclass(slots=True)
class Failure:
    """Records a sink of a live test that has raised an exception."""

    sink: Sink
    error: Exception
    last_s: float
    shown: bool = False

    @property
    def message(self) -> str:
        cause = str(self.error) if isinstance(self.error, InputError) else repr(self.error)[:120]
        rest = "Alarms" if self.sink.failure_kind == "recording_failed" else "Alarms and recording"
        return f"{self.sink.called} failed. {rest} go on. The cause: {cause}"


class Pipeline:
    def __init__(
        self,
        source: Source,
        make_analyzer: Callable[[], Analyzer],
        sinks: Sequence[Sink],
        *,
        live: bool = False,
        join_chunks: bool = False,
    ) -> None:
        """`join_chunks` saves CPU in a live test whose sinks can wait a step for a beat's detection."""
        self._joiner = ChunkJoiner() if join_chunks else None
        self.source = source
        self.analyzer = make_analyzer()
        # The source has run out, and every event has been delivered.
        self.ended = False
        # It was stopped before its source ran out.
        self.interrupted = False
        self._make_analyzer = make_analyzer
        self._sinks = sinks
        self.live = live
        self._stopping = asyncio.Event()
        # The latest failure of each sink that has had one, by the sink's id.
        self.failures: dict[int, Failure] = {}
        self._has_samples = False

    @property
    def assessor(self) -> Assessor:
        return self.analyzer.assessor

    async def run(self) -> None:
        """Runs to the end. An exception in the source or in a replay's sink stops it, and is raised."""
        sinks = [asyncio.create_task(self._keep_running(sink)) for sink in self._sinks]
        # A task that is cancelled before its first step would skip its cleanup.
        await asyncio.sleep(0)
        analysis = asyncio.create_task(self._analyze())
        analysis.add_done_callback(lambda _: self._stopping.set())
        for task in sinks:
            task.add_done_callback(self._stop_on_failure)
        try:
            await self._stopping.wait()
        finally:
            analysis.cancel()
            outcomes = list(await asyncio.gather(analysis, return_exceptions=True))
            try:
                if leftover := self.source.leftover():
                    self.push(leftover)
                self.finish()
            finally:
                for task in sinks:
                    task.cancel()
                outcomes += await asyncio.gather(*sinks, return_exceptions=True)
        for outcome in outcomes:
            if isinstance(outcome, Exception):
                raise outcome

    def stop(self) -> None:
        self.interrupted = True
        self._stopping.set()

    def push(self, inputs: Sequence[Input]) -> None:
        if not self.ended:
            self._has_samples = self._has_samples or any(isinstance(item, Samples) for item in inputs)
            events: list[Event] = []
            for joined in self._joiner.push(inputs) if self._joiner else [inputs]:
                events += self.analyzer.push(joined)
            self.deliver(inputs, events)

    def report_fault(self, kind: TechnicalKind, source: str, message: str | None) -> None:
        """Raises a technical alert now, or with no message ends it."""
        self.push([Fault(self.source.now_s, kind, source, message)])

    def finish(self) -> None:
        if not self.ended:
            self.ended = True
            held = self._joiner.flush() if self._joiner else []
            self.deliver(
                [],
                [event for inputs in held for event in self.analyzer.push(inputs)] + self.analyzer.finish(),
            )

    def deliver(self, inputs: Sequence[Input], events: Sequence[Event]) -> None:
        for sink in self._sinks:
            if error := offer(sink, inputs, events):
                self._failed(sink, error)
        if self.failures:
            self._report_failures()

    def acknowledge(self, action: Literal["acknowledge", "silence"], alert: Alert | None = None) -> None:
        for sink in self._sinks:
            self.attempt(sink, sink.acknowledged, Acknowledgement(self.source.now_s, action, alert))

    def attempt(self, sink: Sink, work: Callable[..., object], *arguments: object) -> bool:
        """Does some of a sink's work. If it fails, a live test gets an alert and this returns False."""
        try:
            work(*arguments)
        except Exception as error:
            self._failed(sink, error)
            self._report_failures()
            return False
        return True

    async def _analyze(self) -> None:
        async with contextlib.aclosing(self.source.batches()) as batches:
            async for batch in batches:
                if isinstance(batch, Keep):
                    self._keep(batch)
                elif isinstance(batch, Rewind):
                    self.ended = False
                    (batch.go_back or self._start_over)()
                elif batch:
                    self.push(batch)
                else:
                    self.finish()
                if not self.live:
                    for sink in self._sinks:
                        await sink.ready()

    def _start_over(self) -> None:
        self.analyzer = self._make_analyzer()
        for sink in self._sinks:
            sink.restart()

    def _keep(self, request: Keep) -> None:
        ways_back = [way for sink in self._sinks if (way := sink.checkpoint())]
        if len(ways_back) < len(self._sinks):
            return
        checkpoint = Checkpoint(self.analyzer)

        def go_back() -> None:
            self.analyzer = checkpoint.analyzer()
            for way in ways_back:
                way()

        request.receive(go_back)

    async def _keep_running(self, sink: Sink) -> None:
        wait_s = FIRST_RESTART_S
        while True:
            try:
                return await sink.run(self)
            except Exception as error:
                # Before the first sample, a wrong address or login is best put right by starting again.
                if isinstance(error, InputError) and not self._has_samples:
                    raise
                self._failed(sink, error)
            if self.ended:
                return None
            wait_s = min(2 * wait_s, SLOWEST_RESTART_S) if self.failures[id(sink)].shown else FIRST_RESTART_S
            self._report_failures()
            await asyncio.sleep(wait_s)

    def _failed(self, sink: Sink, error: Exception) -> None:
        if not self.live:
            raise error
        failure = self.failures.setdefault(id(sink), Failure(sink, error, self.source.now_s))
        failure.error, failure.last_s = error, self.source.now_s

    def _report_failures(self) -> None:
        """Runs between deliveries, so that every sink sees the pushes in the same order."""
        faults: list[Input] = []
        for failure in self.failures.values():
            now_s, sink = self.source.now_s, failure.sink
            if failure.shown != (now_s - failure.last_s < RECOVERED_S):
                failure.shown = not failure.shown
                faults.append(
                    Fault(now_s, sink.failure_kind, sink.called, failure.message if failure.shown else None)
                )
        if faults:
            self.push(faults)

    def _stop_on_failure(self, task: "asyncio.Task[None]") -> None:
        if not task.cancelled() and task.exception():
            self.stop()
