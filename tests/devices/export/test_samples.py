import tracemalloc
from dataclasses import replace

import numpy as np
import pyedflib
import pytest
import wfdb
from numpy.testing import assert_allclose

from core.inputs import Samples
from devices.reading import read_recording
from tests.devices.export.made import (
    WAVE_FORMATS,
    exported,
    known,
    peer_signals,
    recording_of,
    tone,
    tone_at,
)
from tests.support import recordings, short

pytestmark = pytest.mark.parametrize("suffix", WAVE_FORMATS)
TOLERANCE = {"ecg": 1e-4, "bp": 1e-3}


def own_samples(path, channel):
    recording = read_recording(path)
    parts = list(recording.signals[channel].read(0.0, recording.duration_s))
    times_s = np.concatenate([part.start_s + np.arange(len(part.values)) / part.rate_hz for part in parts])
    return times_s, np.concatenate([part.values for part in parts])


@pytest.mark.parametrize(
    ("ecg_hz", "bp_hz"),
    [(1000, 100), (360, 100), (500, 200), (1000 / 3, 62.5), (249.89, 124.945), (125, 1000), (512.3, 512.3)],
)
def test_every_sample_reads_back_at_its_own_time(tmp_path, suffix, ecg_hz, bp_hz):
    stretches = tone("ecg", ecg_hz, 0, 63.37), tone("bp", bp_hz, 0, 63.37)
    path = tmp_path / f"out.{suffix}"
    assert exported(recording_of(*stretches), path) == []
    peer = peer_signals(path)
    for stretch in stretches:
        channel = stretch.channel
        for times_s, values in (known(*peer[channel.upper()]), known(*own_samples(path, channel))):
            assert_allclose(values, stretch.values, rtol=0, atol=TOLERANCE[channel])
            assert_allclose(times_s, np.arange(len(values)) / stretch.rate_hz, rtol=0, atol=1e-4)


def test_rates_with_no_common_measure_keep_their_timing(tmp_path, suffix):
    path = tmp_path / f"out.{suffix}"
    notices = exported(recording_of(tone("ecg", 200.0137, 0, 200), tone("bp", 99.9931, 0, 200)), path)
    assert [("interpolated" in notice) for notice in notices] == [True] * (suffix != "csv")
    for name, signal in peer_signals(path).items():
        times_s, values = known(*signal)
        assert_allclose(values[:-1], tone_at(name.lower(), times_s[:-1]), rtol=0, atol=0.03)


def test_gaps_stay_gaps_and_later_samples_keep_their_times(tmp_path, suffix):
    holed = tone("bp", 100, 2, 80)
    holed.values[5700:5900] = np.nan
    stretches = tone("ecg", 250, 0, 10), tone("ecg", 250, 65, 80), holed
    path = tmp_path / f"out.{suffix}"
    exported(recording_of(*stretches), path)
    expected_s = {"ecg": np.r_[0:2500, 16250:20000] / 250, "bp": np.r_[200:5900, 6100:8000] / 100}
    for channel, wanted_s in expected_s.items():
        for signal in (peer_signals(path)[channel.upper()], own_samples(path, channel)):
            times_s, values = known(*signal)
            assert_allclose(times_s, wanted_s, rtol=0, atol=1e-5)
            assert_allclose(values, tone_at(channel, wanted_s), rtol=0, atol=TOLERANCE[channel])


@pytest.mark.parametrize("late_s", [0.003, 0.005, 0.008])
def test_a_stretch_off_the_grid_loses_no_sample(tmp_path, suffix, late_s):
    stretches = tone("bp", 100, 0, 5), tone("bp", 100, 7 + late_s, 130)
    exported(recording_of(*stretches), tmp_path / f"out.{suffix}")
    times_s, values = known(*peer_signals(tmp_path / f"out.{suffix}")["BP"])
    assert_allclose(values, np.concatenate([s.values for s in stretches]), rtol=0, atol=1e-3)
    assert times_s[500] == pytest.approx(7 + late_s, abs=0.00501)


def test_every_lead_is_kept_in_order(tmp_path, suffix):
    leads = tone("ecg", 250, 0, 8, leads=3)
    path = tmp_path / f"out.{suffix}"
    exported(recording_of(leads), path)
    peer = peer_signals(path)
    assert list(peer) == ["ECG", "ECG 2", "ECG 3"]
    assert_allclose(np.column_stack([values for _, values in peer.values()]), leads.values, atol=1e-4)
    assert_allclose(own_samples(path, "ecg")[1], leads.values, atol=1e-4)


def test_a_channel_that_changes_rate_is_written_at_its_highest(tmp_path, suffix):
    path = tmp_path / f"out.{suffix}"
    (notice,) = exported(recording_of(tone("ecg", 250, 0, 70), tone("ecg", 500, 70, 80)), path)
    assert "interpolated at 500 Hz" in notice
    times_s, values = peer_signals(path)["ECG"]
    assert_allclose(times_s, np.arange(40_000) / 500, atol=1e-6)
    assert_allclose(values, tone_at("ecg", times_s), atol=0.015)


@pytest.mark.parametrize(
    ("gain", "offset", "kind"), [(200, 0, float), (200, 0, np.float32), (80, 0.3, float)]
)
def test_a_converters_steps_are_kept(tmp_path, suffix, gain, offset, kind):
    counts = np.random.default_rng(0).integers(-2048, 2048, 2500)
    values = ((counts + offset) / gain).astype(kind)
    exported(recording_of(Samples("ecg", 0.0, 250.0, values)), tmp_path / f"out.{suffix}")
    _, read = peer_signals(tmp_path / f"out.{suffix}")["ECG"]
    assert_allclose(read * gain, counts + offset, rtol=0, atol=0.05 if offset else 1e-3)


@pytest.mark.parametrize("level", [0.0, 123.456, -4e6, 1e-9])
def test_a_flat_channel_keeps_its_level(tmp_path, suffix, level):
    exported(recording_of(Samples("ecg", 0.0, 250.0, np.full(500, level))), tmp_path / f"out.{suffix}")
    assert_allclose(peer_signals(tmp_path / f"out.{suffix}")["ECG"][1], level, rtol=1e-5, atol=1e-6)


def test_a_channel_with_no_known_sample_is_all_missing(tmp_path, suffix):
    nothing = Samples("bp", 0.0, 100.0, np.r_[np.inf, np.full(199, np.nan)])
    exported(recording_of(tone("ecg", 200, 0, 2), nothing), tmp_path / f"out.{suffix}")
    found = peer_signals(tmp_path / f"out.{suffix}")
    assert [name for name, (_, values) in found.items() if not np.isnan(values).all()] == ["ECG"]


def test_an_outlier_that_costs_resolution_is_told(tmp_path, suffix):
    wave = tone("bp", 100, 0, 5)
    wave.values[7] = 99_999.0
    notices = exported(recording_of(wave), tmp_path / f"out.{suffix}")
    assert ["CSV keeps more digits" in notice for notice in notices] == [True] * (suffix != "csv")


def test_headers_are_valid_and_name_nobody(tmp_path, suffix):
    path = tmp_path / f"out.{suffix}"
    exported(recording_of(tone("ecg", 500, 0, 70), tone("bp", 100, 0, 70)), path)
    assert not any(b"Roe" in file.read_bytes() for file in tmp_path.iterdir())
    assert not read_recording(path).simulated
    if suffix == "edf":
        with pyedflib.EdfReader(str(path)) as file:
            assert file.filetype == pyedflib.FILETYPE_EDFPLUS
            assert (file.getPatientName(), file.getBirthdate()) == ("X", "")
            assert [file.getPhysicalDimension(index) for index in (0, 1)] == ["mV", "mmHg"]
    elif suffix == "hea":
        record = wfdb.read_record(path, layout="expanded", kind="digital")
        stated, stored = record.source_header.signals, [np.ma.getdata(each) for each in record.signals.values]
        assert [signal.units for signal in stated] == ["mV", "mmHg"]
        assert [signal.checksum % 65536 for signal in stated] == [each.sum() % 65536 for each in stored]
        assert [signal.init_value for signal in stated] == [each[0] for each in stored]
    else:
        assert path.read_text("utf-8").startswith("time_s,ecg_mv,bp_mmhg,mark,qrs,pulse\n0.000,0,90.000,,,\n")


def test_memory_does_not_grow_with_length(tmp_path, suffix, monkeypatch):
    # Tracing every cell of a table is slow, so tables are small and so are their blocks.
    monkeypatch.setattr("devices.export.table._BLOCK_ROWS", 2000)
    rate_hz, shorter_s = (100.0, 110.0) if suffix == "csv" else (500.0, 300.0)

    def peak_bytes(length_s):
        recording = short(rest_s=length_s, tilt_s=0.0, bp_rate_hz=rate_hz).recording
        tracemalloc.start()
        try:
            exported(replace(recording, signals={"bp": recording.signals["bp"]}), tmp_path / f"out.{suffix}")
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak_bytes(3 * shorter_s) < 1.3 * peak_bytes(shorter_s)


def test_a_real_record_keeps_its_samples(tmp_path, suffix):
    source = recordings("finger") / "s0352_tilt"
    original = wfdb.read_record(source, layout="expanded")
    gains = [signal.adc_gain for signal in original.metadata.signals]
    exported(read_recording(f"{source}.hea"), tmp_path / f"out.{suffix}")
    signals = peer_signals(tmp_path / f"out.{suffix}").values()
    for signal, values, gain in zip(signals, original.signals.values, gains, strict=True):
        assert_allclose(
            known(*signal)[1],
            values[~np.isnan(values)],
            rtol=0,
            atol=(0.2 if suffix == "edf" else 0.02) / gain,
        )
