"""A breathing belt through files, links and export."""

import numpy as np
import pytest

import core
from core.inputs import Fault, Samples
from devices import read_recording
from devices.codecs.lines import Lines
from devices.codecs.mqtt_payloads import decode_samples, encode_samples
from devices.links.lsl import choose_layout
from devices.links.timing.channel_clock import Feed
from devices.links.timing.sample_timeline import SampleTimeline
from devices.messages import Reading, Trouble
from monitor.cli import main
from tests.devices.files.made import bp_at, ecg_at, opened, refusal, samples, saved, spelt, table

T = np.arange(45 * 100) / 100
BELT = 2000 + 300 * np.sin(2 * np.pi * T / 5)


def file_of(folder, name="test.csv", **columns):
    return saved(folder, table({"time": spelt(T)} | {k: spelt(v) for k, v in columns.items()}), name)


@pytest.mark.parametrize("name", ["Resp", "Respiration (V)", "Atmung", "Thorax", "Chest belt"])
def test_a_belt_is_known_by_its_name(tmp_path, name):
    recording = opened(file_of(tmp_path, ECG=ecg_at(T), **{name: BELT}))
    np.testing.assert_allclose(samples(recording, "resp")[1], BELT, atol=1e-3)


@pytest.mark.parametrize("name", ["Resp rate", "Resp (bpm)", "Response", "ECG chest", "CH3"])
def test_other_channels_are_no_belt(tmp_path, name):
    assert "resp" not in opened(file_of(tmp_path, ECG=ecg_at(T), **{name: BELT})).signals


def test_a_named_belt_may_be_in_either_file_of_a_pair(tmp_path):
    ecg = file_of(tmp_path, "a.csv", ECG=ecg_at(T), Resp=-BELT)
    bp = file_of(tmp_path, "b.csv", BP=bp_at(T), CH3=BELT)
    np.testing.assert_allclose(samples(opened(f"{ecg}+{bp}", resp="CH3"), "resp")[1], BELT, atol=1e-3)
    assert "no channel called CH4; give --resp" in refusal(f"{ecg}+{bp}", resp="CH4")


def test_a_belt_alone_is_nothing_to_analyse(tmp_path):
    assert "no ECG or blood pressure" in refusal(file_of(tmp_path, Resp=BELT))


@pytest.mark.parametrize("ending", ["edf", "hea", "csv"])
def test_an_export_keeps_the_belt_and_its_rate(tmp_path, ending):
    source, out = file_of(tmp_path, "in.csv", BP=bp_at(T), CH3=BELT), tmp_path / f"out.{ending}"
    assert main(["export", str(source), "--resp", "CH3", "--out", str(out)]) == 0
    recording = read_recording(out)
    np.testing.assert_allclose(samples(recording, "resp")[1], BELT, atol=0.02)
    last = core.analyze(recording, {"surrogates": 0}).breathing[-1]
    assert last == {"time_s": 45, "rate_per_min": pytest.approx(12, abs=0.3), "source": "belt"}


def test_every_link_names_it_resp():
    readings = Lines(("ecg", "resp"), 100).feed(b"\nresp:7,ecg:1\n")
    assert [(each.channel, each.values.tolist()) for each in readings] == [("ecg", [1]), ("resp", [7])]
    assert choose_layout("lsl:a", "Respiration", [""]) == ("resp",)
    payload = encode_samples(Samples("resp", 0, 10, np.array([3.0])), 0).replace(b'"au"', b'"N"')
    assert decode_samples("resp", payload).values.tolist() == [3]


def test_a_belt_that_runs_fast_or_is_unplugged_leaves_the_ecg_alone():
    ecg, belt = Feed("a", "a", channels=frozenset({"ecg"})), Feed("b", "b", channels=frozenset({"resp"}))
    timeline, inputs = SampleTimeline([ecg, belt], 0.0), []
    for step in range(200):
        wall_s = step / 10
        inputs += timeline.add(ecg, Reading("ecg", wall_s, 100, np.zeros(10)), wall_s)
        if step < 100:
            inputs += timeline.add(belt, Reading("resp", 2 * wall_s, 10, np.zeros(2)), wall_s)
        elif step == 100:
            inputs += timeline.add(belt, Trouble("link_down", "b is disconnected."), wall_s)
        inputs += timeline.tick(wall_s)
    starts_s = [each.start_s for each in inputs if isinstance(each, Samples) and each.channel == "ecg"]
    assert starts_s == pytest.approx(np.arange(200) / 10)
    assert timeline.now_s(19.9) == pytest.approx(20)
    assert {each.kind for each in inputs if isinstance(each, Fault)} - {"data_dropped"} == {"device_advisory"}
