import asyncio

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


def test_a_plus_in_an_option_is_no_space():
    broker = parse_broker("mqtt://localhost/bed?bp_gain=1e+2", other_options=True)
    assert broker.options == {"bp_gain": "1e+2"}
