"""Events as JSON, one object a line, for other programs."""

import asyncio
import json
import queue
import threading
from collections.abc import Sequence

from core.events import (
    Alert,
    AlertChange,
    Breathing,
    Event,
    Mark,
    Pulse,
    PulseVerdict,
    Qrs,
    QrsVerdict,
    Unmark,
    Window,
)
from core.inputs import Fault, Input
from core.tables import Row, alert_row, breathing_row, fixed, mark_row, pulse_row, qrs_row, window_row
from monitor.run.pipeline import Pipeline, Sink
from monitor.terminal.output import RawOutput

# Pushes that may wait for the reader: over ten minutes of a live test. After that, lines are dropped.
BACKLOG = 4000
# A replay drops nothing: with this many pushes waiting, it waits for the reader.
REPLAY_BACKLOG = 8
# How long a stopped command waits for a reader that is not reading.
PATIENCE_S = 2.0
CHECK_S = 1.0


def event_object(event: Event) -> Row | None:
    """The JSON form of an event, or None for one that only the screen needs."""
    match event:
        case Qrs():
            return {"type": "qrs", **qrs_row(event)}
        case Pulse():
            return {"type": "pulse", **pulse_row(event)}
        case QrsVerdict():
            return {"type": "verdict", "of": "qrs", **qrs_row(event.qrs, event)}
        case PulseVerdict():
            return {"type": "verdict", "of": "pulse", **pulse_row(event.pulse, event)}
        case Window():
            return {"type": "window", **window_row(event)}
        case Breathing():
            return {"type": "breathing", **breathing_row(event)}
        case Alert():
            return {"type": "alert", **alert_row(event)}
        case AlertChange():
            changed = {"time_s": fixed(event.time_s), **alert_row(event.alert), "message": event.message}
            return {"type": "alert_change", **changed}
        case Mark():
            return {"type": "mark", **mark_row(event)}
        case Unmark():
            return {"type": "unmark", **mark_row(event.mark)}
    return None


class JsonLines(Sink):
    """Writes from a thread, so that a reader who stops reading cannot stop the analysis."""

    def __init__(self) -> None:
        self._waiting: queue.Queue[str | None] = queue.Queue()
        self._dropped = 0
        self._gone = False

    def take(self, inputs: Sequence[Input], events: Sequence[Event]) -> None:
        lines = [json.dumps(row) + "\n" for event in events if (row := event_object(event))]
        if self._gone or self._waiting.qsize() >= BACKLOG:
            self._dropped += len(lines)
        elif lines:
            self._waiting.put("".join(lines))

    async def ready(self) -> None:
        while self._waiting.qsize() > REPLAY_BACKLOG and not self._gone:
            await asyncio.sleep(0.01)

    async def run(self, pipeline: Pipeline) -> None:
        writer = threading.Thread(target=self._write, daemon=True)
        writer.start()
        reported = 0
        try:
            while pipeline.live or not self._gone:
                await asyncio.sleep(CHECK_S)
                if self._dropped and not reported:
                    reported = self._dropped
                    message = (
                        "Output is not being read, so lines are being dropped. The session has everything."
                    )
                    pipeline.push([Fault(pipeline.source.now_s, "data_dropped", "output", message)])
                elif reported and not self._gone and self._waiting.qsize() < BACKLOG / 2:
                    reported = self._dropped = 0
                    pipeline.push([Fault(pipeline.source.now_s, "data_dropped", "output", None)])
            pipeline.stop()
        finally:
            self._waiting.put(None)
            waited_s = 0.0
            while writer.is_alive() and waited_s < PATIENCE_S:
                await asyncio.sleep(0.01)
                waited_s += 0.01 if pipeline.interrupted else 0.0

    def _write(self) -> None:
        output = RawOutput()
        while not self._gone and (text := self._waiting.get()) is not None:
            output.write(text)
            self._gone = output.broken
