"""Samples and marks from an MQTT broker."""

import asyncio
import contextlib
import time
from collections.abc import AsyncGenerator

import aiomqtt

from core.errors import InputError
from core.events import CHANNELS
from devices.codecs.mqtt_payloads import decode_mark, decode_samples
from devices.links.chunk_order import ChunkOrder
from devices.links.messages import Message, Reading, Remark, Skipped, Trouble
from devices.links.mqtt_broker import RETRY_S, Broker, Inbox
from devices.links.options import LinkOptions

REMEMBERED_MARKS = 256


class MqttLink:
    confirmation = None

    def __init__(self, broker: Broker, options: LinkOptions) -> None:
        """Unless the options name channels, it takes whichever come."""
        self.name = broker.name
        self.channels = options.channels
        self._broker = broker
        self._options = options
        self._topics = {broker.topic(channel): channel for channel in self.channels or CHANNELS}
        self._orders = {channel: ChunkOrder() for channel in CHANNELS}
        self._marks_seen: list[Remark] = []

    async def messages(self) -> AsyncGenerator[Message, None]:
        connected_once = False
        while True:
            inbox = Inbox()
            try:
                async with self._broker.connect(inbox=inbox) as client:
                    # The broker keeps nothing for us between connections, so QoS 1 would only cost CPU.
                    await client.subscribe(
                        [(topic, 0) for topic in (*self._topics, self._broker.topic("mark"))]
                    )
                    connected_once = True
                    yield Trouble("link_down", None)
                    async with contextlib.aclosing(inbox.batches(client)) as batches:
                        async for batch in batches:
                            for message in self._read(batch, inbox):
                                yield message
            except aiomqtt.MqttError as error:
                if not connected_once and (refusal := self._broker.refusal(error)):
                    raise InputError(refusal) from None
                yield Trouble("link_down", self._broker.trouble(error))
            await asyncio.sleep(RETRY_S)

    def _read(self, batch: list[aiomqtt.Message], inbox: Inbox) -> list[Message]:
        messages = [message for received in batch for message in self._decode(received)]
        for order in self._orders.values():
            messages += order.release(time.monotonic())
        if inbox.dropped:
            messages.append(Skipped(inbox.dropped, "messages that came too fast"))
            inbox.dropped = 0
        return messages

    def _decode(self, message: aiomqtt.Message) -> list[Message]:
        # The broker replays a retained message to every new subscriber, however old it is.
        if message.retain:
            return []
        if channel := self._topics.get(message.topic.value):
            as_sent = self._options.scales[channel].gain != 1
            reading = decode_samples(channel, message.payload, convert_unit=not as_sent)
            if not isinstance(reading, Reading):
                return [reading]
            return [*self._orders[channel].add(self._options.scaled(reading), time.monotonic())]
        mark = decode_mark(message.payload)
        if isinstance(mark, Remark) and mark.device_s is not None:
            if mark in self._marks_seen:
                return []
            self._marks_seen = [*self._marks_seen[-REMEMBERED_MARKS:], mark]
        return [mark]
