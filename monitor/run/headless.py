"""Events as JSON, one object a line, for other programs."""

import asyncio
import json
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
from core.inputs import Input
from core.tables import Row, event_row, fixed, mark_row
from monitor.run.pipeline import Pipeline, Sink
from monitor.terminal.output import PATIENCE_S, Output

# Pushes that may wait for the reader: over ten minutes of a live test. After that, lines are dropped.
BACKLOG = 4000
# A replay drops nothing: with this many pushes waiting, it waits for the reader.
REPLAY_BACKLOG = 8
CHECK_S = 1.0
_DROPPING = "Output is not being read, so lines are being dropped. The session has everything."
_KINDS: dict[type, Row] = {
    Qrs: {"type": "qrs"},
    Pulse: {"type": "pulse"},
    QrsVerdict: {"type": "verdict", "of": "qrs"},
    PulseVerdict: {"type": "verdict", "of": "pulse"},
    Window: {"type": "window"},
    Breathing: {"type": "breathing"},
    Alert: {"type": "alert"},
}


def event_object(event: Event) -> Row | None:
    """Returns the JSON form of an event, or None for one that only the screen needs."""
    if kind := _KINDS.get(type(event)):
        return kind | event_row(event)
    match event:
        case AlertChange():
            changed = {"time_s": fixed(event.time_s), **event_row(event.alert), "message": event.message}
            return {"type": "alert_change", **changed}
        case Mark():
            return {"type": "mark", **mark_row(event)}
        case Unmark():
            return {"type": "unmark", **mark_row(event.mark)}
    return None


class JsonLines(Sink):
    """Prints the events. A reader who stops reading cannot stop the analysis."""

    def __init__(self) -> None:
        self._output = Output()
        self._dropping = False

    def take(self, inputs: Sequence[Input], events: Sequence[Event]) -> None:
        if lines := [json.dumps(row) + "\n" for event in events if (row := event_object(event))]:
            if self._output.broken or self._output.waiting >= BACKLOG:
                self._dropping = True
            else:
                self._output.write("".join(lines))

    async def ready(self) -> None:
        while self._output.waiting > REPLAY_BACKLOG:
            await asyncio.sleep(0.01)

    async def run(self, pipeline: Pipeline) -> None:
        output, reported = self._output, False
        try:
            while pipeline.live or not output.broken:
                await asyncio.sleep(CHECK_S)
                if reported and not output.broken and output.waiting < BACKLOG / 2:
                    self._dropping = False
                if self._dropping != reported:
                    reported = self._dropping
                    pipeline.report_fault("data_dropped", "output", _DROPPING if reported else None)
            pipeline.stop()
        finally:
            waited_s = 0.0
            while output.waiting and waited_s < PATIENCE_S:
                await asyncio.sleep(0.01)
                waited_s += 0.01 if pipeline.interrupted else 0.0
