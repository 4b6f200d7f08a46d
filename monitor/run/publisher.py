"""Publishes a bed's results to an MQTT broker, from a bounded queue."""

import asyncio
import contextlib
import itertools
import json
from collections import deque
from collections.abc import Sequence

import aiomqtt

from core.bedside import Bedside
from core.events import Alert, AlertChange, Event, Vitals, Window
from core.inputs import Input
from core.tables import Row
from devices.links.mqtt_broker import RETRY_S, Broker, Client
from devices.session.writer import Acknowledgement
from monitor.run.headless import event_object
from monitor.run.pipeline import Pipeline, Sink

# Vitals go out this often even when no samples come, so that a ward can tell a silent patient from a
# dead monitor.
VITALS_S = 1.0
# While the broker is away, the oldest of each kind gives way. Alerts are sent first.
ALERT_BACKLOG, WINDOW_BACKLOG = 200, 1000
# Status is repeated, because the late will of an earlier connection could overwrite it.
STATUS_EVERY = 5


class Publisher(Sink):
    def __init__(self, broker: Broker, bedside: Bedside) -> None:
        self._broker, self._bedside = broker, bedside
        self._queues: dict[str, deque[Row]] = {
            "alert": deque(maxlen=ALERT_BACKLOG),
            "window": deque(maxlen=WINDOW_BACKLOG),
        }
        self._started = self._failing = False
        self._changed = asyncio.Event()
        self._client: Client | None = None

    def take(self, inputs: Sequence[Input], events: Sequence[Event]) -> None:
        for event in events:
            if isinstance(event, Alert | Window) and (row := event_object(event)):
                self._queues[row["type"]].append(row)
            if isinstance(event, Vitals | Alert | AlertChange):
                self._changed.set()

    def acknowledged(self, acknowledgement: Acknowledgement) -> None:
        self._changed.set()

    def offer(self, topic: str, payload: bytes) -> None:
        """Publishes a message that may be lost, since a newer one soon follows."""
        if self._client:
            self._client.offer(self._broker.topic(topic), payload)

    async def run(self, pipeline: Pipeline) -> None:
        status = self._broker.topic("out/status")
        if not self._started:
            self._started = True
            # What is queued by now is an earlier part of a resumed test, which has been published before.
            for queue in self._queues.values():
                queue.clear()
        while True:
            try:
                async with self._broker.connect(
                    will=aiomqtt.Will(status, "offline", 1, retain=True)
                ) as client:
                    self._client = client
                    try:
                        await client.publish(status, "online", qos=1, retain=True)
                        if self._failing:
                            self._failing = False
                            pipeline.report_fault("link_down", "results", None)
                        await self._publish_forever(client, pipeline)
                    except asyncio.CancelledError:
                        # A clean goodbye does not send the will.
                        await self._flush(client)
                        await client.publish(status, "offline", qos=1, retain=True)
                        raise
                    finally:
                        self._client = None
            except aiomqtt.MqttError as error:
                if not self._failing:
                    self._failing = True
                    pipeline.report_fault("link_down", "results", self._broker.trouble(error))
            await asyncio.sleep(RETRY_S)

    async def _publish_forever(self, client: aiomqtt.Client, pipeline: Pipeline) -> None:
        for round_number in itertools.count(1):
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(1.5 * VITALS_S):
                    await self._changed.wait()
            self._changed.clear()
            if any(self._queues.values()):
                await self._flush(client)
            self._bedside.advance(pipeline.source.now_s)
            await client.publish(self._broker.topic("out/vitals"), json.dumps(self._bedside.as_row()), qos=1)
            if round_number % STATUS_EVERY == 0:
                await client.publish(self._broker.topic("out/status"), "online", qos=1, retain=True)

    async def _flush(self, client: aiomqtt.Client) -> None:
        """Sends what is queued now, all at once. A row leaves its queue when the broker has it."""

        async def send(name: str, row: Row) -> None:
            await client.publish(self._broker.topic(f"out/{name}"), json.dumps(row), qos=1)
            with contextlib.suppress(ValueError):
                self._queues[name].remove(row)

        sends = [send(name, row) for name, queue in self._queues.items() for row in queue]
        for outcome in await asyncio.gather(*sends, return_exceptions=True):
            if outcome:
                raise outcome
