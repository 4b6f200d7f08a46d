import struct

import numpy as np
import pyedflib
import pytest
import wfdb
from numpy.testing import assert_allclose
from scipy.io import savemat

from monitor.cli import main
from tests.devices.files import made
from tests.devices.files.made import (
    BEAT_S,
    BP,
    DAP,
    ECG,
    RR_MS,
    SAP,
    SLOW_BP,
    TILT_S,
    T,
    assert_waves,
    beats,
    marks,
    opened,
    refusal,
    samples,
    saved,
    used,
)  # fmt: skip


@pytest.mark.parametrize("write", made.WAVE_WRITERS)
def test_every_format_gives_the_samples_at_their_own_rates_and_the_tilt(tmp_path, write):
    recording = opened(write(tmp_path))
    assert_waves(recording, *made.WAVE_WRITERS[write])
    has_notes = write not in (made.write_opensignals, made.write_acq_text)
    assert [time_s for time_s, label in marks(recording) if label != "note"] == [TILT_S] * has_notes


@pytest.mark.parametrize("write", [w for w in made.WRITERS if w not in (made.write_wfdb, made.write_nova)])
def test_the_format_is_recognised_by_content(tmp_path, write):
    path = write(tmp_path)
    assert opened(path).format == opened(path.rename(tmp_path / "export.bin")).format


@pytest.mark.parametrize("write", made.WRITERS)
def test_names_and_birth_dates_reach_no_output(tmp_path, capsys, write):
    path, out = str(write(tmp_path)), tmp_path / "out"
    assert main(["info", path]) == 0
    assert main(["analyze", path, "--out", str(out), "--surrogates", "0"]) == 0
    assert main(["export", path, "--out", str(out / "test.csv")]) == 0
    shown = "".join([*capsys.readouterr(), *(file.read_text("utf-8") for file in out.rglob("*.*"))])
    assert not [word for word in ("Jane", "Roe", "1951-", "-1951") if word in shown]


def test_plain_edf_has_no_marks(tmp_path):
    recording = opened(made.write_edf(tmp_path, pyedflib.FILETYPE_EDF))
    assert_waves(recording, 250, 125)
    assert (recording.format, recording.marks) == ("EDF", [])


def test_an_edf_header_padded_with_zeros_and_with_decimal_commas(tmp_path):
    data = made.write_edf(tmp_path).read_bytes()
    header = data[8:1024].replace(b"300     ", b"300,0   ").replace(b"  ", b"\0\0")
    assert_waves(opened(saved(tmp_path, data[:8] + header + data[1024:])), 250, 125)


def test_an_interrupted_edf_keeps_its_gap(tmp_path):
    data = made.write_edf(tmp_path).read_bytes().replace(b"EDF+C", b"EDF+D")
    data = data.replace(b"+8\x14\x14\0", b"+20\x14\x14").replace(b"+9\x14\x14\0", b"+21\x14\x14")
    times_s, _, _ = samples(opened(saved(tmp_path, data)), "ecg")
    assert_allclose(times_s, T + 12 * (T >= 8))


def test_an_edf_whose_recorder_crashed_is_read_as_far_as_it_goes(tmp_path):
    data = made.write_edf(tmp_path).read_bytes()
    recording = opened(saved(tmp_path, data[:236] + b"-1      " + data[244:-100]))
    assert recording.duration_s == 9
    assert "not finished" in recording.notices[0]


@pytest.mark.parametrize("storage", ["212", "24", "32", "516"])
def test_wfdb_storage_formats(tmp_path, storage):
    if storage == "516":
        wfdb.write_signals(
            tmp_path / "test", np.column_stack([ECG, BP]), fs=250, kind="physical", formats=storage,
            channel_names=["II", "ABP"], units=["mV", "mmHg"],
        )  # fmt: skip
    else:
        made.write_wfdb(tmp_path, storage)
    assert_waves(opened(tmp_path / "test.hea"), 250, 250 if storage == "516" else 125)


@pytest.mark.parametrize("name", ["test", "test.dat", "test.atr"])
def test_a_wfdb_record_opens_by_any_of_its_names(tmp_path, name):
    made.write_wfdb(tmp_path)
    assert_waves(opened(tmp_path / name), 250, 125)


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: text.replace(" 125 1250", " 125"),
        lambda text: text.replace(" 125 1250", " 125/24000(3) 1250 8:26:04 26/10/1994"),
        lambda text: text.replace("\n", " \r\n"),
        lambda text: "\ufeff# Ärztin\n\n" + text,
        lambda text: text.replace("1000(0)/mV", "1e+00/µV"),
        lambda text: text.replace("1000(0)/mV", "1000"),
        lambda text: text.replace("test 2", "renamed 2"),
    ],
)
def test_wfdb_headers_as_others_write_them(tmp_path, edit):
    path = made.write_wfdb(tmp_path)
    assert edit(path.read_text()) != path.read_text()
    assert_waves(opened(saved(tmp_path, edit(path.read_text()), "test.hea")), 250, 125)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("storage", ["16", "212"])
def test_a_wfdb_header_saved_by_notepad_opens_block_by_block(tmp_path, monkeypatch, encoding, storage):
    monkeypatch.setattr("devices.files.formats.wfdb_record._BLOCK_SAMPLES", 1001)
    path = made.write_wfdb(tmp_path, storage)
    path.write_text(path.read_text(), encoding, newline="\r\n")
    assert_waves(opened(path), 250, 125)


def test_wfdb_segments_lie_on_one_time_line(tmp_path):
    for name in ("one", "two"):
        made.write_wfdb(tmp_path, name=name)
    recording = opened(saved(tmp_path, "all/3 2 125 3000\none 1250\n~ 500\ntwo 1250\n", "all.hea"))
    times_s, values, _ = samples(recording, "ecg")
    assert_allclose([times_s, values], [np.r_[T, T + 14], np.r_[ECG, ECG]], atol=0.001)


@pytest.mark.parametrize("length", ["", " 0", " 60000"])
def test_a_wfdb_header_without_signals_gives_its_annotated_beats(tmp_path, length):
    labels = wfdb.Annotation(
        "rr", "ecg", sample_indices=np.cumsum(RR_MS).astype(int), symbols=["N"] * len(RR_MS)
    )
    wfdb.write_annotations(tmp_path / "rr.ecg", labels)
    found = beats(opened(saved(tmp_path, f"rr 0 1000{length}\n", "rr.hea")), "ecg")
    assert_allclose([beat.rr_ms for beat in found[1:]], RR_MS[1:])


def test_a_wfdb_header_without_its_data_file_names_both(tmp_path):
    path = made.write_wfdb(tmp_path)
    (tmp_path / "test.dat").unlink()
    assert refusal(path).startswith(f"{path} needs its data file test.dat")


def test_a_wfdb_header_cannot_name_a_file_elsewhere(tmp_path):
    header = made.write_wfdb(tmp_path).read_text()
    (tmp_path / "sub").mkdir()
    path = saved(tmp_path / "sub", header.replace("test.dat", "../test.dat"), "test.hea")
    assert "not a plain file name" in refusal(path)


def test_labchart_blocks_start_when_their_clocks_say(tmp_path):
    text = made.labchart_block() + made.labchart_block(45000.5 + 60 / 86400, start_s=0.5)
    variables = made.labchart_variables()
    for name in ("datastart", "dataend", "samplerate", "unittextmap"):
        variables[name] = np.tile(variables[name], 2)
    variables |= {"blocktimes": [738000.5, 738000.5 + 60 / 86400], "tickrate": [250.0, 250.0]}
    variables["com"].append([-1.0, 2, TILT_S * 250, 1, 1])
    savemat(tmp_path / "test.mat", variables, format="4")
    for path in (saved(tmp_path, text), tmp_path / "test.mat"):
        recording = opened(path)
        times_s, values, _ = samples(recording, "ecg")
        assert_allclose([times_s, values], [np.r_[T, T + 60], np.r_[ECG, ECG]], atol=1e-4)
        assert marks(recording) == [(TILT_S, "tilt"), (60 + TILT_S, "tilt")]


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: text.replace(".", ","),
        lambda text: text.replace("0.004 s", "4 ms"),
        lambda text: text.replace("\t", ","),
        lambda text: text.replace("UnitName=\t*\tmmHg\n", "").replace("V\t10.000 V", "V\t300.0 mmHg"),
        lambda text: "\n".join(line if "=" in line else line.partition("\t")[2] for line in text.split("\n")),
        lambda text: text.encode("utf-16"),
    ],
)
def test_labchart_text_with_other_export_options(tmp_path, edit):
    recording = opened(saved(tmp_path, edit(made.labchart_block())))
    assert_waves(recording)
    assert marks(recording) == [(TILT_S, "tilt")]


def test_labchart_mat_in_16_bits(tmp_path):
    counts = np.concatenate([ECG * 1e4 - 7, SLOW_BP * 100 - 9000]).round().astype(np.int16)
    scales = {"data": counts, "scaleunits": [[1e-7], [0.01]], "scaleoffset": [[7.0], [9000.0]]}
    savemat(tmp_path / "test.mat", made.labchart_variables() | scales, format="4")
    assert_waves(opened(tmp_path / "test.mat"), 250, 125)


def test_labchart_mat_in_its_simple_format(tmp_path):
    variables = {"data": [ECG, BP], "ticktimes": T, "titles": ["ECG", "ABP"], "units": ["mV  ", "mmHg"]}
    variables |= {"comtext": ["Tilt up"], "comtick": TILT_S * 250 + 1}
    savemat(tmp_path / "test.mat", {f"{name}_block1": value for name, value in variables.items()})
    recording = opened(tmp_path / "test.mat")
    assert_waves(recording)
    assert marks(recording) == [(TILT_S, "tilt")]


def test_another_programs_mat_file_is_refused_with_what_it_holds(tmp_path):
    savemat(tmp_path / "test.mat", {"weights": np.eye(3)})
    assert "it holds weights" in refusal(tmp_path / "test.mat")


@pytest.mark.parametrize(("time", "separator"), [("sec", ","), ("milliSec", "\t"), ("", "\t")])
def test_acqknowledge_text_with_other_export_options(tmp_path, time, separator):
    assert_waves(opened(made.write_acq_text(tmp_path, time, separator)))


def test_samples_that_a_bitalino_lost_leave_a_gap(tmp_path):
    kept = np.r_[0:1000, 1009 : len(T)]
    times_s, values, _ = samples(opened(made.write_opensignals(tmp_path, kept)), "ecg")
    assert_allclose([times_s, values], [T[kept], ECG[kept]], atol=0.002)


def test_xdf_stamps_are_smoothed_and_a_loss_stays_a_gap(tmp_path):
    kept = np.r_[0:1000, 1250 : len(T)]
    stamps_s = 500 + T[kept] + np.random.default_rng(0).uniform(0, 0.003, len(kept))
    path = saved(tmp_path, b"XDF:" + made.xdf_stream(1, "ECG", "mV", 250, stamps_s, ECG[kept]))
    times_s, values, _ = samples(opened(path), "ecg")
    assert_allclose([times_s, values], [T[kept], ECG[kept]], atol=0.001)


def test_an_xdf_whose_recorder_crashed_is_read_as_far_as_it_goes(tmp_path):
    recording = opened(saved(tmp_path, made.write_xdf(tmp_path).read_bytes() + struct.pack("<BI", 4, 900)))
    assert_waves(recording, 250, 125)
    assert "cut off" in recording.notices[0]


def test_a_broken_stream_of_something_else_does_not_cost_the_ecg(tmp_path):
    mouse = made.xdf_stream(9, "Mouse", "px", 60, [500.0] * 9, [1.0] * 9)
    recording = opened(saved(tmp_path, made.write_xdf(tmp_path).read_bytes() + mouse))
    assert_waves(recording, 250, 125)
    assert "Mouse device is passed over" in recording.notices[0]


def test_a_nova_folder_uses_the_brachial_wave(tmp_path):
    assert used(opened(made.write_nova(tmp_path))) == ["ECG II", "reBAP"]


@pytest.mark.parametrize("write", [made.write_nova, made.write_task_force])
def test_without_waves_the_monitors_own_beats_are_used(tmp_path, write):
    recording = opened(write(tmp_path, waves=False))
    pulses = beats(recording, "bp")
    assert_allclose([(pulse.sap_mmhg, pulse.dap_mmhg) for pulse in pulses], np.column_stack([SAP, DAP]))
    assert_allclose(np.diff([pulse.time_s for pulse in pulses]), np.diff(BEAT_S), atol=1e-4)
    assert (TILT_S, "tilt") in marks(recording)


def test_beatscope_passes_midnight(tmp_path):
    recording = opened(made.write_beatscope(tmp_path))
    rows = [(p.time_s, p.sap_mmhg, p.dap_mmhg, p.interval_ms) for p in beats(recording, "bp")]
    assert_allclose(rows[1:], np.column_stack([BEAT_S - BEAT_S[0], SAP, DAP, RR_MS])[1:], atol=1e-4)
    assert marks(recording) == [(round(BEAT_S[6] - BEAT_S[0], 3), "tilt")]


def test_polar_hrm_gives_only_the_numbers_under_its_data(tmp_path):
    recording = opened(made.write_hrm(tmp_path))
    assert [beat.rr_ms for beat in beats(recording, "ecg")] == [None, *RR_MS]
    assert marks(recording) == [(TILT_S, "tilt")]


def test_polar_heart_rates_are_not_taken_for_intervals(tmp_path):
    assert "heart rates at fixed steps" in refusal(made.write_hrm(tmp_path, interval=5))
