import asyncio
import math
import subprocess
import sys
import time
from contextlib import aclosing
from dataclasses import replace

import numpy as np
import pytest

from core.errors import InputError
from core.events import Pulse, Qrs
from devices.codecs import nanocore as nano
from devices.links import serial_link
from devices.links.emulators import NanoCoreEmulator, play_serial
from devices.links.link import HeightCorrected
from devices.links.serial_link import DEVICES, Port, SerialLink
from devices.links.timing.channel_clock import Feed
from devices.links.timing.sample_timeline import SampleTimeline
from devices.messages import Reading, Restart, Skipped, Trouble
from devices.simulator import SCENARIOS, simulate
from tests.devices.codecs.decoding import laid_out
from tests.devices.links.null_modem import listening, running, until
from tests.support import only, run

# Options, and half of the format's step in mV and mmHg.
FORMATS = {
    "lines": ({"rate": "1000", "channels": "ecg,-,bp", "bp_gain": "0.5", "bp_offset": "20"}, 1e-5, 1e-3),
    "nanocore": ({}, None, 0.0501),
    "dataq": ({"channels": "ecg:2,bp:5"}, 1.53e-4, 0.0153),
    "bitalino": ({"channels": "ecg,bp", "ecg_gain": "2", "bp_gain": "100"}, 0.003, 0.162),
}


@pytest.fixture(scope="module")
def recording():
    return simulate(replace(SCENARIOS["sinus"], rest_s=60, tilt_s=60)).recording


@pytest.fixture
def opened(monkeypatch):
    """The ports that links have opened. Opening one discards what was sent before."""
    ports = []
    monkeypatch.setattr(serial_link, "Port", lambda *args: ports.append(Port(*args)) or ports[-1])
    return ports


def troubles(messages, kind="link_down"):
    return [trouble.message for trouble in only(Trouble, messages) if trouble.kind == kind]


def reached_s(messages):
    return max((r.device_s + len(r.values) / r.rate_hz for r in only(Reading, messages)), default=0)


def beats(batches, kind):
    return np.array([beat.time_s for beat in only(kind, run(batches)) if 5 < beat.time_s < 25])


def playing(recording, scheme, cable, speed=1):
    return running(play_serial(recording, scheme, cable.device, FORMATS[scheme][0], speed))


@pytest.mark.parametrize("scheme", DEVICES)
def test_a_recording_through_each_device_gives_its_samples_and_beats(scheme, cable, recording, opened):
    options, ecg_step, bp_step = FORMATS[scheme]
    recording = replace(recording, duration_s=30.0)
    link = SerialLink(scheme, cable.monitor, options)

    async def main():
        async with listening(link) as messages:
            await until(lambda: opened)
            await play_serial(recording, scheme, cable.device, options, math.inf)
            await until(lambda: reached_s(messages) > 29.9)
        return messages

    messages = asyncio.run(main())
    assert not only(Skipped, messages)
    readings = only(Reading, messages)
    feed = Feed(link.name, link.name)
    timeline = SampleTimeline([feed], 0)
    batches = [timeline.add(feed, r, r.device_s + len(r.values) / r.rate_hz) for r in readings]
    for channel, step, kind, within_s in [("ecg", ecg_step, Qrs, 0.002), ("bp", bp_step, Pulse, 0.02)]:
        if channel in link.channels:
            (original,) = recording.signals[channel].read(0, 29)
            got = laid_out(readings, channel)[:: round(readings[0].rate_hz / original.rate_hz)]
            np.testing.assert_allclose(got[: len(original.values)], original.values, atol=step, rtol=0)
            expected_s = beats(recording.batches(), kind)
            assert len(expected_s) > 10
            np.testing.assert_allclose(beats(batches, kind), expected_s, atol=within_s, rtol=0)


@pytest.mark.parametrize("scheme", ["lines", "dataq", "bitalino"])
def test_a_cable_pulled_and_put_back_is_link_down_and_then_a_new_run(scheme, cable, recording):
    async def main():
        link = SerialLink(scheme, cable.monitor, FORMATS[scheme][0])
        async with playing(recording, scheme, cable), listening(link) as messages:
            await until(lambda: only(Reading, messages))
            messages.clear()
            cable.pull(cable.monitor)
            await until(lambda: troubles(messages))
            cable.plug(cable.monitor)
            await until(lambda: Restart() in messages and isinstance(messages[-1], Reading))
        return messages

    messages = asyncio.run(main())
    assert "cable" in troubles(messages)[0] and cable.monitor in troubles(messages)[0]
    at = messages.index(Restart())
    assert messages[at - 1] == Trouble("link_down", None)
    assert messages[at + 1].device_s == 0


@pytest.mark.parametrize("poll_s", [serial_link.POLL_S, serial_link.FRAME_POLL_S])
def test_samples_in_half_second_bursts_are_timed_by_their_count(poll_s, cable, opened):
    async def main():
        device = Port(cable.device, None, 5)
        async with listening(SerialLink("lines", cable.monitor, {"rate": "200"}, poll_s)) as messages:
            await until(lambda: opened)
            for burst in range(1, 5):
                device.write(b"\n" + b"".join(b"%d\r\n" % n for n in range(100 * burst - 100, 100 * burst)))
                await until(lambda burst=burst: reached_s(messages) > burst / 2 - 0.001)
        device.close()
        return messages

    assert laid_out(asyncio.run(main()), "ecg").tolist() == list(range(400))


def test_a_dataq_that_falls_silent_is_set_up_again(cable, recording, monkeypatch):
    monkeypatch.setattr(serial_link, "SILENCE_S", 0.2)

    async def main():
        async with listening(SerialLink("dataq", cable.monitor, FORMATS["dataq"][0])) as messages:
            await play_serial(
                replace(recording, duration_s=1.0), "dataq", cable.device, FORMATS["dataq"][0], 10
            )
            await until(lambda: any("no samples" in (text or "") for text in troubles(messages)))
            messages.clear()
            async with playing(recording, "dataq", cable):
                await until(lambda: Restart() in messages)

    asyncio.run(main())
    assert cable.commands.count(b"start\r") >= 2


def test_lines_of_the_wrong_shape_are_shown_to_the_operator(cable, recording, monkeypatch):
    monkeypatch.setattr(serial_link, "SILENCE_S", 0.1)

    async def main():
        link = SerialLink("lines", cable.monitor, {"rate": "1000"})
        async with playing(recording, "lines", cable), listening(link) as messages:
            await until(lambda: troubles(messages))
        return messages

    (trouble,) = asyncio.run(main())
    assert "It sent '" in trouble.message and "channels" in trouble.message


def test_a_cuff_that_stopped_while_unplugged_waits_for_a_second_confirmation(cable, recording, monkeypatch):
    link = SerialLink("nanocore", cable.monitor, {})
    assert "finger" in link.confirmation and cable.commands == b""

    async def main():
        async with playing(recording, "nanocore", cable), listening(link) as messages:
            await until(lambda: only(Reading, messages))
            cable.pull(cable.monitor)
            cable.commands = b""
            cable.plug(cable.monitor)
            # The link finds the cuff still measuring, and then loses it for longer than it waits.
            await until(lambda: Restart() in messages)
            with monkeypatch.context() as patch:
                patch.setattr(nano, "KEEP_ALIVE", b"")
                await until(lambda: link.cuff_stopped and troubles(messages, "bp_lost"))
            assert "error 45" in troubles(messages, "bp_lost")[-1]
            assert nano.START not in cable.commands
            messages.clear()
            link.restart_cuff()
            await until(lambda: only(Reading, messages))
            assert cable.commands.count(nano.START) == 1 and troubles(messages, "bp_lost")[-1] is None

    asyncio.run(main())


def test_the_height_unit_is_zeroed_through_the_link(cable, recording, monkeypatch):
    monkeypatch.setattr(NanoCoreEmulator, "height", nano.HEIGHT_NOT_ZEROED)
    link = SerialLink("nanocore", cable.monitor, {})
    assert isinstance(link, HeightCorrected) and not link.needs_zeroing

    async def main():
        async with playing(recording, "nanocore", cable), listening(link) as messages:
            await until(lambda: only(Reading, messages) and troubles(messages, "device_advisory"))
            assert link.needs_zeroing
            link.zero_height()
            await until(lambda: troubles(messages, "device_advisory")[-1] is None)
            assert link.cuff_stopped and nano.ZERO_HEIGHT in cable.commands

    asyncio.run(main())


@pytest.mark.parametrize(
    ("options", "start"), [({}, 0x05), ({"channels": "ecg"}, 0x05), ({"channels": "ecg:2"}, 0x09)]
)
def test_a_bitalinos_input_is_named_unless_the_user_chose_it(options, start, cable, recording):
    async def main():
        device = running(play_serial(recording, "bitalino", cable.device, options, 1))
        async with device, listening(SerialLink("bitalino", cable.monitor, options)) as messages:
            await until(lambda: only(Reading, messages))
        return troubles(messages, "device_advisory")

    shown = asyncio.run(main())
    assert start in cable.commands and len(shown) == (0 if options else 1)
    assert all("A1" in text and "channels=ecg:2" in text for text in shown)


def test_keep_alives_go_on_while_the_event_loop_is_blocked(cable, recording):
    async def main():
        link = SerialLink("nanocore", cable.monitor, {})
        async with playing(recording, "nanocore", cable), listening(link) as messages:
            await until(lambda: only(Reading, messages))
            cable.commands = b""
            deadline_s = time.monotonic() + 30
            while cable.commands.count(nano.KEEP_ALIVE) < 3:
                assert time.monotonic() < deadline_s
                time.sleep(0.02)

    asyncio.run(main())


@pytest.mark.parametrize("way", ["close", "cancel", "bug"])
def test_the_cuff_is_stopped_however_reading_ends(way, cable, recording, monkeypatch):
    link = SerialLink("nanocore", cable.monitor, {})

    async def main():
        async with playing(recording, "nanocore", cable):
            if way == "cancel":
                async with listening(link) as messages:
                    await until(lambda: only(Reading, messages))
            elif way == "close":
                async with aclosing(link.messages()) as stream:
                    await anext(stream)
            else:
                monkeypatch.setattr(type(link.options), "scaled", lambda *_: 1 / 0)
                with pytest.raises(ZeroDivisionError):
                    _ = [message async for message in link.messages()]
            await until(lambda: cable.commands.endswith(nano.STOP))

    asyncio.run(main())
    assert nano.START in cable.commands


def test_the_cuff_is_stopped_when_the_interpreter_exits(cable):
    script = (
        "import asyncio, sys; from devices.links.serial_link import SerialLink\n"
        "stream = SerialLink('nanocore', sys.argv[1], {}).messages()\n"
        "loop = asyncio.new_event_loop(); task = loop.create_task(anext(stream))\n"
        "loop.run_until_complete(asyncio.sleep(0)); input()"
    )
    with subprocess.Popen([sys.executable, "-c", script, cable.monitor], stdin=subprocess.PIPE) as process:
        asyncio.run(until(lambda: nano.START in cable.commands))
        process.communicate(b"\n")
    asyncio.run(until(lambda: cable.commands.endswith(nano.STOP)))


def test_a_port_that_is_missing_or_in_use_is_refused_by_name(cable):
    async def first(port):
        return await anext(SerialLink("dataq", port, {}).messages())

    with pytest.raises(
        InputError, match=r"monitor2 cannot be opened: there is no such port.*tiltwatch ports"
    ):
        asyncio.run(first(cable.monitor + "2"))
    holder = Port(cable.monitor, None, 1)
    with pytest.raises(InputError, match="another program"):
        asyncio.run(first(cable.monitor))
    holder.close()
