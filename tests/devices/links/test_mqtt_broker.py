import asyncio

import pytest

from devices.links import mqtt_broker
from devices.links.mqtt_broker import parse_broker


def test_a_publishing_task_ends_whenever_it_is_cancelled(broker):
    async def publish(started):
        async with parse_broker(f"{broker.url}/bed").connect() as client:
            started.set()
            while True:
                await client.publish("bed/out/window", "{}", qos=1)

    async def cancel_after(turns):
        started = asyncio.Event()
        task = asyncio.create_task(publish(started))
        await started.wait()
        for _ in range(turns):
            await asyncio.sleep(0)
        task.cancel()
        await asyncio.wait([task], timeout=5)
        return task.cancelled()

    assert [turns for turns in range(40) if not asyncio.run(cancel_after(turns))] == []


@pytest.mark.parametrize(("linger_s", "sent"), [(60.0, 2), (0.01, 1)])
def test_a_message_waits_for_its_fellow_only_until_it_comes_or_the_time_is_up(
    linger_s, sent, broker, monkeypatch
):
    monkeypatch.setattr(mqtt_broker, "POLL_S", 60.0)

    async def main():
        inbox = mqtt_broker.Inbox(linger_s)
        inbox.come_together = 2
        async with parse_broker(f"{broker.url}/bed").connect(inbox=inbox) as client, asyncio.timeout(20):
            await client.subscribe("bed/#")
            batches = inbox.batches(client)
            first = asyncio.ensure_future(anext(batches))
            for _ in range(sent):
                await client.publish("bed/ecg", b"1", qos=1)
            batch = await first
            await batches.aclose()
            return batch

    assert len(asyncio.run(main())) == sent


def test_a_plus_in_an_option_is_no_space():
    broker = parse_broker("mqtt://localhost/bed?bp_gain=1e+2", other_options=True)
    assert broker.options == {"bp_gain": "1e+2"}
