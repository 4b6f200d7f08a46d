"""Acts as a device on an MQTT broker."""

import asyncio
import itertools
import time
from collections.abc import Iterator

import aiomqtt

from core.errors import InputError
from core.events import Mark
from core.inputs import Samples
from devices.codecs.mqtt_payloads import encode_mark, encode_samples
from devices.links.mqtt_broker import RETRY_S, Broker
from devices.recording import Recording

CHUNK_S = 0.1
# Above this speed, chunks are longer, so that messages do not outrun the broker. It stays under the 2 s skew.
FAST_SPEED, FAST_CHUNK_S = 10.0, 1.0
# Mosquitto drops messages for a subscriber that is 1000 behind, so even `max` keeps to what a monitor
# can take.
TOP_SPEED = 100.0
BLOCK_S = 10.0


async def play_mqtt(recording: Recording, broker: Broker, speed: float) -> None:
    """Publishes the recording. Like a device, it outlasts a broker's restart and does not wait for it."""
    speed = min(speed, TOP_SPEED)
    chunk_s = FAST_CHUNK_S if speed > FAST_SPEED else CHUNK_S
    messages = _messages(recording, chunk_s, origin_s=round(time.time(), 3))
    started_s: float | None = None
    # The message that a broken connection interrupted is tried again, since it may be a mark.
    unsent: tuple[float, str, bytes] | None = None
    while True:
        try:
            async with broker.connect() as client:
                resumed_s = 0.0 if started_s is None else (time.monotonic() - started_s) * speed
                started_s = started_s or time.monotonic()
                for message in itertools.chain([unsent] if unsent else [], messages):
                    unsent = end_s, topic, payload = message
                    await asyncio.sleep(started_s + end_s / speed - time.monotonic())
                    if topic == "mark" or end_s >= resumed_s:
                        await client.publish(broker.topic(topic), payload, qos=1)
                return
        except aiomqtt.MqttError as error:
            if started_s is None:
                raise InputError(broker.trouble(error)) from None
        await asyncio.sleep(RETRY_S)


def _messages(recording: Recording, chunk_s: float, origin_s: float) -> Iterator[tuple[float, str, bytes]]:
    """Yields when each message is due, its topic and its payload."""
    per_block = round(BLOCK_S / chunk_s)
    for block, batch in enumerate(recording.batches(BLOCK_S)):
        for step in range(block * per_block, (block + 1) * per_block):
            start_s, end_s = step * chunk_s, (step + 1) * chunk_s
            for item in batch:
                if isinstance(item, Mark) and start_s <= item.time_s < end_s:
                    yield end_s, "mark", encode_mark(item, origin_s)
                elif isinstance(item, Samples) and (part := item.between(start_s, end_s)):
                    yield end_s, item.channel, encode_samples(part, origin_s)
