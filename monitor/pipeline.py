"""Runs a source through the analyzer to the sinks, until the source ends or someone stops it."""

import asyncio
import contextlib
from collections.abc import AsyncGenerator, Callable, Sequence
from typing import Literal, Protocol

from core.analyzer import Analyzer
from core.events import Alert, Event
from core.inputs import Input
from devices.session.writer import Acknowledgement


class Source(Protocol):
    @property
    def now_s(self) -> float:
        """The time that a mark made now gets."""

    def leftover(self) -> list[Input]:
        """Input that had come, but had not been given out, when it was stopped."""

    def batches(self) -> AsyncGenerator[list[Input] | None, None]:
        """Input as it becomes due.

        An empty batch says that a recording has ended but may yet be rewound, and None that it starts over.
        """


class Sink:
    """Takes results somewhere. Slow work belongs in `run`, behind a bounded queue of the sink's own."""

    def take(self, inputs: Sequence[Input], events: Sequence[Event]) -> None:
        """Called on the event loop after every push. It must not block."""

    def acknowledged(self, acknowledgement: Acknowledgement) -> None:
        """Called when the operator answers an alert."""

    def restart(self) -> None:
        """Called when the input starts over, with a new analyzer."""

    async def ready(self) -> None:
        """Returns when the sink has room. Only a recording waits for this, never a patient."""

    async def run(self, pipeline: "Pipeline") -> None:
        """Runs beside the analysis, and is cancelled after the last `take`. It cleans up in `finally`."""


class Pipeline:
    def __init__(
        self,
        source: Source,
        make_analyzer: Callable[[], Analyzer],
        sinks: Sequence[Sink],
        *,
        live: bool = False,
    ) -> None:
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

    async def run(self) -> None:
        """An exception in the source or in a sink stops everything in good order, and is raised."""
        sinks = [asyncio.create_task(sink.run(self)) for sink in self._sinks]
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
            self._deliver(inputs, self.analyzer.push(inputs))

    def finish(self) -> None:
        if not self.ended:
            self.ended = True
            self._deliver([], self.analyzer.finish())

    def acknowledge(self, action: Literal["acknowledge", "silence"], alert: Alert | None = None) -> None:
        for sink in self._sinks:
            sink.acknowledged(Acknowledgement(self.source.now_s, action, alert))

    async def _analyze(self) -> None:
        async with contextlib.aclosing(self.source.batches()) as batches:
            async for batch in batches:
                if batch is None:
                    self._start_over()
                elif batch:
                    self.push(batch)
                else:
                    self.finish()
                if not self.live:
                    for sink in self._sinks:
                        await sink.ready()

    def _start_over(self) -> None:
        self.analyzer = self._make_analyzer()
        self.ended = False
        for sink in self._sinks:
            sink.restart()

    def _deliver(self, inputs: Sequence[Input], events: Sequence[Event]) -> None:
        for sink in self._sinks:
            sink.take(inputs, events)

    def _stop_on_failure(self, task: "asyncio.Task[None]") -> None:
        if not task.cancelled() and task.exception():
            self.stop()
