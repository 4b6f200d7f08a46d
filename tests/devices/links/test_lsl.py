import asyncio
import configparser
import os
import sys
import uuid
from pathlib import Path

import numpy as np
import pytest

from core.errors import InputError
from core.events import Qrs
from core.inputs import Samples
from devices.links.lsl import LslLink, StampFollower, choose_layout
from devices.links.timing.channel_clock import Feed
from devices.links.timing.sample_timeline import SampleTimeline
from devices.messages import Reading, Remark, Trouble
from devices.simulator import simulate
from tests.devices.links.null_modem import listening, until
from tests.support import only, run

THIS_MACHINE_ONLY = """\
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
[lab]
KnownPeers = {127.0.0.1}
"""


@pytest.fixture(scope="session")
def pylsl(tmp_path_factory):
    """liblsl reads its configuration once, and falls back to the whole network if the file is bad."""
    assert "pylsl" not in sys.modules, "liblsl may already have its configuration"
    path = tmp_path_factory.mktemp("lsl") / "lsl_api.cfg"
    path.write_text(THIS_MACHINE_ONLY)
    os.environ["LSLAPICFG"] = str(path)
    config = configparser.ConfigParser()
    config.read_string(Path(os.environ["LSLAPICFG"]).read_text())
    assert dict(config["multicast"]) == {"resolvescope": "machine", "listenaddress": "127.0.0.1"}
    assert (config["lab"]["KnownPeers"], config["ports"]["IPv6"]) == ("{127.0.0.1}", "disable")
    try:
        import pylsl
    except (ImportError, RuntimeError):
        pytest.skip("pylsl or liblsl is not installed")
    return pylsl


@pytest.fixture
def name():
    return f"bed's {uuid.uuid4().hex[:8]}"


def outlet_of(pylsl, name, channels, rate_hz=1000):
    info = pylsl.StreamInfo(name, "Physio", len(channels), rate_hz, "float32", name)
    described = info.desc().append_child("channels")
    for label, unit in channels:
        described.append_child("channel").append_child_value("label", label).append_child_value("unit", unit)
    return pylsl.StreamOutlet(info)


def count(messages, channel="ecg"):
    return sum(len(reading.values) for reading in only(Reading, messages) if reading.channel == channel)


def test_labels_units_stamps_and_gaps_are_kept(pylsl, name):
    outlet = outlet_of(pylsl, name, [("Resp", ""), ("Finger Pressure", "kPa"), ("ECG", "microvolts")])
    stamps_s = pylsl.local_clock() + np.r_[0:100, 105:205] / 1000

    async def main():
        async with listening(LslLink(name, {})) as messages:
            await until(outlet.have_consumers)
            for stamp_s in stamps_s:
                outlet.push_sample([0, 16, 500], stamp_s)
            await until(lambda: count(messages) == count(messages, "bp") == 200)
        return only(Reading, messages)

    readings = asyncio.run(main())
    for channel, value in [("ecg", 0.5), ("bp", 120.01)]:
        own = [reading for reading in readings if reading.channel == channel]
        times_s = np.concatenate([r.device_s + np.arange(len(r.values)) / r.rate_hz for r in own])
        np.testing.assert_allclose(times_s - times_s[0], stamps_s - stamps_s[0], atol=1e-3)
        assert times_s[0] == pytest.approx(stamps_s[0], abs=0.05)
        np.testing.assert_allclose(np.concatenate([r.values for r in own]), value, atol=0.01)


def test_a_recording_gives_the_same_beats_and_a_marker_lands_at_its_time(pylsl, name):
    (ecg,) = simulate("sinus").recording.signals["ecg"].read(0, 20)
    signal = outlet_of(pylsl, name, [("ECG", "mV")])
    markers = pylsl.StreamOutlet(pylsl.StreamInfo(name + "m", "Markers", 1, 0, "string", name + "m"))
    origin_s = pylsl.local_clock()

    async def main():
        async with listening(LslLink(name, {})) as samples, listening(LslLink(name + "m", {})) as remarks:
            await until(lambda: signal.have_consumers() and markers.have_consumers())
            signal.push_chunk(ecg.values[:, None].tolist(), origin_s + 19.999)
            markers.push_sample(["tilt"], origin_s + 12)
            await until(lambda: count(samples) == 20_000 and only(Remark, remarks))
        return only(Reading, samples), only(Remark, remarks)

    readings, (remark,) = asyncio.run(main())
    feed = Feed(name, "lsl", stamped=True)
    timeline = SampleTimeline([feed], 0)
    batches = [timeline.add(feed, r, r.device_s - origin_s + len(r.values) / 1000) for r in readings]
    got_s, expected_s = ([beat.time_s for beat in only(Qrs, run(each))] for each in (batches, [[ecg]]))
    assert len(got_s) > 15 and got_s == pytest.approx(expected_s, abs=0.001)
    assert remark.text == "tilt" and remark.device_s - readings[0].device_s == pytest.approx(12, abs=0.05)


def test_a_sender_that_comes_late_and_restarts_is_found_each_time(pylsl, name):
    async def main():
        async with listening(LslLink(name, {"channels": "-,ecg", "ecg_gain": "2"})) as messages:
            for round_ in (1, 2):
                await until(lambda: messages and getattr(messages[-1], "message", None))
                outlet = outlet_of(pylsl, name, [("", ""), ("", "V")])
                await until(outlet.have_consumers)
                outlet.push_sample([0, 3])
                await until(lambda round_=round_: count(messages) == round_)
                del outlet
        return messages

    messages = asyncio.run(main())
    assert "not found" in messages[0].message and messages.count(Trouble("link_down", None)) == 2
    assert [reading.values.tolist() for reading in only(Reading, messages)] == [[6], [6]]


@pytest.mark.parametrize(
    ("channel", "rate_hz", "words"),
    [(("Fz", "uV"), 100, "Fz.*channels="), (("ABP", "V"), 100, "bp_gain"), (("ECG", "mV"), 0, "rate=")],
)
def test_a_stream_that_would_need_a_guess_is_refused(pylsl, name, channel, rate_hz, words):
    outlet = outlet_of(pylsl, name, [channel], rate_hz)

    async def main():
        return [message async for message in LslLink(name, {}).messages()]

    with pytest.raises(InputError, match=words):
        asyncio.run(main())
    del outlet


@pytest.mark.parametrize(("options", "mmhg"), [({}, 100), ({"channels": "bp:1"}, 123)])
def test_the_height_corrected_pressure_is_preferred_and_the_choice_is_shown(pylsl, name, options, mmhg):
    labels = ["Finger Pressure", "Finger Pressure (HC)", "HCU Pressure", "Mean Arterial (HC)"]
    outlet = outlet_of(pylsl, name, [(label, "mmHg") for label in labels], 200)

    async def main():
        async with listening(LslLink(name, options)) as messages:
            await until(outlet.have_consumers)
            outlet.push_sample([123, 100, -23, 90])
            await until(lambda: count(messages, "bp"))
        return messages

    messages = asyncio.run(main())
    assert only(Reading, messages)[0].values.tolist() == [mmhg]
    shown = [trouble.message for trouble in only(Trouble, messages) if trouble.kind == "device_advisory"]
    assert len(shown) == (0 if options else 1)
    assert all(text.startswith("Finger Pressure (HC) is") and "Pressure (bp:1)." in text for text in shown)


def test_a_missing_pylsl_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)

    async def main():
        await anext(LslLink("x", {}).messages())

    with pytest.raises(InputError, match=r"tiltwatch\[lsl\]"):
        asyncio.run(main())


def test_a_lone_unlabelled_channel_is_known_by_its_streams_type():
    assert choose_layout("lsl:x", "ECG", [""]) == ("ecg",)


@pytest.mark.parametrize("burst", [10, 500])
def test_samples_stamped_in_bursts_are_timed_by_count_and_a_real_gap_is_kept(burst):
    follower, rng = StampFollower(1000), np.random.default_rng(0)
    feed = Feed("lsl:x", "lsl", stamped=True)
    timeline, starts_s = SampleTimeline([feed], 0.0), []
    for index in range(100):
        sent_s = index * burst / 1000 + rng.uniform(0, 0.004) + (5 if index >= 80 else 0)
        ((start_s, _),) = follower.runs(sent_s + np.arange(burst) * 1e-6)
        inputs = timeline.add(feed, Reading("ecg", start_s, 1000.0, np.zeros(burst)), sent_s)
        starts_s += [samples.start_s for samples in only(Samples, inputs)]
    errors_s = np.diff(starts_s) - burst / 1000
    assert errors_s[79] == pytest.approx(5, abs=0.3)
    assert np.abs(np.delete(errors_s, 79)).max() < 1e-9
