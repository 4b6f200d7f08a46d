"""Reads samples and marks from an MQTT broker."""

import asyncio
import contextlib
import time
from collections.abc import AsyncGenerator

import aiomqtt

from core.errors import InputError
from core.events import CHANNELS
from core.signals import SIGNALS
from devices.codecs.mqtt_payloads import decode_mark, decode_samples
from devices.links.mqtt_broker import RETRY_S, Broker, Inbox, new_client_id, subscribe
from devices.links.options import LinkOptions
from devices.links.timing.chunk_order import ChunkOrder
from devices.messages import Message, Reading, Remark, Skipped, Trouble

REMEMBERED_MARKS = 256


class MqttLink:
    """Takes the channels that its options name, or else whichever come."""

    confirmation: str | None = None

    def __init__(self, broker: Broker, options: LinkOptions) -> None:
        self.name = broker.name
        self.channels = options.channels
        self._broker = broker
        self.options = options
        self._topics = {broker.topic(channel): channel for channel in self.channels or SIGNALS}
        self._orders = {channel: ChunkOrder() for channel in SIGNALS}
        self._marks_seen: list[Remark] = []
        self._two_senders = False

    async def messages(self) -> AsyncGenerator[Message, None]:
        # The broker keeps marks for this id while the link is down. No earlier test has had it.
        client_id = new_client_id()
        inbox = Inbox()
        connected_once = in_session = False
        try:
            while True:
                try:
                    async with self._broker.connect(
                        inbox=inbox, client_id=client_id, keep_session=True
                    ) as client:
                        in_session = True
                        troubles = await self._subscribe(client, connected_once)
                        connected_once = True
                        for trouble in troubles:
                            yield trouble
                        async with contextlib.aclosing(inbox.batches(client)) as batches:
                            async for batch in batches:
                                for message in self._read(batch, inbox):
                                    yield message
                except aiomqtt.MqttError as error:
                    in_session = False
                    if not connected_once and (refusal := self._broker.refusal(error)):
                        raise InputError(refusal) from None
                    yield Trouble("link_down", self._broker.trouble(error))
                await asyncio.sleep(RETRY_S)
        finally:
            if in_session:
                # Connecting once without the session is how MQTT 3.1.1 ends it.
                with contextlib.suppress(aiomqtt.MqttError):
                    async with self._broker.connect(client_id=client_id):
                        pass

    async def _subscribe(self, client: aiomqtt.Client, connected_once: bool) -> list[Trouble]:
        # Samples that were kept through a break would delay the alarms on fresh ones, so they have QoS 0.
        refused = await subscribe(client, dict.fromkeys(self._topics, 0) | {self._broker.topic("mark"): 1})
        # A broker's list of allowed topics may well leave out a belt that nobody asked for.
        refused = [topic for topic in refused if self.channels or topic != self._broker.topic("resp")]
        message = self._broker.refused_topics(refused) if refused else None
        needed = {topic for topic, channel in self._topics.items() if SIGNALS[channel].waited_for}
        if not (needed or set(self._topics)) <= set(refused):
            return [Trouble("link_down", None), Trouble("device_advisory", message)]
        if not connected_once:
            raise InputError(message)
        return [Trouble("link_down", message), Trouble("device_advisory", None)]

    def _read(self, batch: list[aiomqtt.Message], inbox: Inbox) -> list[Message]:
        messages = [message for received in batch for message in self._decode(received)]
        wall_s = time.monotonic()
        if inbox.expected < len(CHANNELS):
            inbox.expected = sum(self._orders[channel].end_s is not None for channel in CHANNELS)
        for order in self._orders.values():
            messages += order.release(wall_s)
        two_senders = any(order.has_second_sender(wall_s) for order in self._orders.values())
        if two_senders != self._two_senders:
            self._two_senders = two_senders
            words = f"Two senders publish on {self.name}. The first is kept. Check that it is this patient's."
            messages.append(Trouble("data_dropped", words if two_senders else None))
        if inbox.dropped:
            messages.append(Skipped(inbox.dropped, "messages that came too fast"))
            inbox.dropped = 0
        return messages

    def _decode(self, message: aiomqtt.Message) -> list[Message]:
        # The broker replays a retained message to every new subscriber, however old it is.
        if message.retain:
            return []
        if channel := self._topics.get(message.topic.value):
            as_sent = self.options.scales[channel].gain != 1
            reading = decode_samples(channel, message.payload, convert_unit=not as_sent)
            if not isinstance(reading, Reading):
                return [reading]
            # A belt may be on a clock of its own, and says nothing of where the others should be.
            ends_s = (self._orders[each].end_s for each in SIGNALS if SIGNALS[each].waited_for)
            near_s = next((end_s for end_s in ends_s if end_s is not None), None)
            return [*self._orders[channel].add(self.options.scaled(reading), time.monotonic(), near_s)]
        mark = decode_mark(message.payload)
        if isinstance(mark, Remark) and mark.device_s is not None:
            if mark in self._marks_seen:
                return []
            if any(
                order.is_second_senders(mark.device_s, time.monotonic()) for order in self._orders.values()
            ):
                return [Skipped(1, "marks of a second sender")]
            self._marks_seen = [*self._marks_seen[-REMEMBERED_MARKS:], mark]
        return [mark]
