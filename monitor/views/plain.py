"""What a live test shows when its dashboard has failed: plain lines, and the bell."""

import asyncio
import contextlib
import math
import os
import queue
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence

from core.bedside import Bedside
from core.clock import clock
from core.events import Alert, AlertChange, Event, Mark, MarkLabel
from core.inputs import Input
from monitor.console import printable
from monitor.run.pipeline import Pipeline, Sink
from monitor.run.sound.patterns import HIGH, UNSEEN
from monitor.run.sound.sounder import Sounder

VITALS_EVERY_S = 5.0
TICK_S = 0.1
# While the terminal is blocked, the oldest lines give way.
BACKLOG = 200

_MARKS: dict[str, MarkLabel] = {"t": "tilt", "d": "down", "f": "faint"}
_KEYS = "Enter acknowledges. t, d or f and then Enter marks tilt, down or faint. Ctrl-C ends the test."


class PlainScreen(Sink):
    """It shares no drawing or keys with the dashboard, so that one fault cannot take both."""

    def __init__(self, bedside: Bedside) -> None:
        self._bedside = bedside
        self._lines: deque[str] = deque(maxlen=BACKLOG)
        self._typed: queue.Queue[str] = queue.Queue(BACKLOG)
        self._vitals_at_s = self._rung_at_s = -math.inf
        self._rung_for = bedside.latest_high
        self._threads = [threading.Thread(target=job, daemon=True) for job in (self._write, self._read)]
        self._showing = False

    def take(self, inputs: Sequence[Input], events: Sequence[Event]) -> None:
        for event in events:
            match event:
                case Alert(end_s=None):
                    self._say(event.start_s, _words(event, event.message))
                case Alert(end_s=end_s) if end_s is not None:
                    self._say(end_s, f"{event.kind} is over.")
                case AlertChange():
                    self._say(event.time_s, _words(event.alert, event.message))
                case Mark():
                    self._say(event.time_s, f"Marked: {event.label}")

    async def run(self, pipeline: Pipeline) -> None:
        if not self._showing:
            self._showing = True
            self._lines += ["The dashboard has failed. Alarms and recording go on.\n", f"{_KEYS}\n"]
            for alarm in self._bedside.alarms:
                over = "" if alarm.alert.end_s is None else " (now over)"
                self._say(alarm.alert.start_s, _words(alarm.alert, alarm.message + over))
            for thread in self._threads:
                thread.start()
        while True:
            self._bedside.advance(pipeline.source.now_s)
            self._ring()
            if (now_s := self._bedside.now_s) - self._vitals_at_s >= VITALS_EVERY_S:
                self._vitals_at_s = now_s
                self._say(now_s, self._state())
            while not self._typed.empty():
                self._obey(self._typed.get(), pipeline)
            await asyncio.sleep(TICK_S)

    def _ring(self) -> None:
        sound, latest = self._bedside.sound(), self._bedside.latest_high
        due = time.monotonic() - self._rung_at_s >= (HIGH if sound == "high" else UNSEEN).every_s
        if sound and (due or latest is not self._rung_for):
            self._rung_at_s, self._rung_for = time.monotonic(), latest
            self._lines.append("\a")

    def _state(self) -> str:
        """A high alert takes the place of the numbers, which may be from before the emergency."""
        high = [
            each
            for each in self._bedside.alarms
            if each.alert.priority == "high" and each.alert.end_s is None
        ]
        words = [_words(alarm.alert, alarm.message) for alarm in high]
        if unseen_s := self._bedside.unseen_for_s:
            words.append(f"PATIENT NOT SEEN for {clock(unseen_s)}")
        if words:
            return "  ".join(words)
        vitals = self._bedside.vitals
        rate, systolic, diastolic = (
            "--" if value is None else f"{value:.0f}"
            for value in (vitals.hr_bpm, vitals.sap_mmhg, vitals.dap_mmhg)
        )
        return f"{rate} bpm, {systolic}/{diastolic} mmHg"

    def _obey(self, line: str, pipeline: Pipeline) -> None:
        if label := _MARKS.get(line):
            pipeline.push([Mark(round(pipeline.source.now_s, 3), label)])
        elif not line and self._bedside.unanswered:
            for alert in self._bedside.unanswered:
                pipeline.acknowledge("acknowledge", alert)
                self._say(self._bedside.now_s, f"Acknowledged: {alert.kind if alert else 'patient not seen'}")
        else:
            self._lines.append(f"{_KEYS}\n")

    def _say(self, time_s: float, text: str) -> None:
        if self._showing:
            self._lines.append(f"{clock(time_s)} {printable(text)}\n")

    # Both threads use descriptors: one stuck inside sys.stdout or sys.stdin would hold its lock at exit.
    def _write(self) -> None:
        while True:
            data = self._lines.popleft().encode(sys.stdout.encoding, "replace") if self._lines else b""
            if not data:
                time.sleep(TICK_S / 2)
            while data:
                try:
                    data = data[os.write(sys.stdout.fileno(), data) :]
                except BlockingIOError:
                    time.sleep(TICK_S)
                except OSError:
                    return

    def _read(self) -> None:
        with contextlib.suppress(OSError):
            while sys.stdin and sys.stdin.isatty() and (line := os.read(sys.stdin.fileno(), 1024)):
                self._typed.put(line.decode(errors="replace").strip().lower())


def _words(alert: Alert, message: str) -> str:
    return f"{alert.priority.upper()} {alert.kind}: {message}"


class WithFallback(Sink):
    """A dashboard, and a plain screen that takes over for good at the first exception to come out of it.

    Such a dashboard may have missed an alert. The exception goes on to the pipeline, which reports it.
    """

    def __init__(self, dashboard: Sink, sounder: Sounder) -> None:
        """The dashboard leaves the sound to `sounder`, so it is given up if that fails too."""
        self._sounder = sounder
        self._pipeline: Pipeline | None = None
        self._dashboard: Sink | None = dashboard
        self._plain = PlainScreen(sounder.bedside)
        self._drawing: asyncio.Task[None] | None = None

    @property
    def called(self) -> str:
        return "The dashboard"

    def take(self, inputs: Sequence[Input], events: Sequence[Event]) -> None:
        self._plain.take(inputs, events)
        if self._dashboard and self._pipeline and id(self._sounder) in self._pipeline.failures:
            self._give_up()
        if self._dashboard:
            with self._giving_up_on_failure():
                self._dashboard.take(inputs, events)

    async def run(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        if self._dashboard:
            try:
                with self._giving_up_on_failure():
                    self._drawing = asyncio.create_task(self._dashboard.run(pipeline))
                    return await self._drawing
            except asyncio.CancelledError:
                if pipeline.ended or self._dashboard:
                    raise
        return await self._plain.run(pipeline)

    @contextlib.contextmanager
    def _giving_up_on_failure(self) -> Iterator[None]:
        try:
            yield
        except Exception:
            self._give_up()
            raise

    def _give_up(self) -> None:
        self._dashboard = None
        if self._drawing:
            self._drawing.cancel()
