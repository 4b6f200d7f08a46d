import errno
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from core.corrections import BeatEdit, MarkEdit
from core.errors import InputError
from core.events import Mark
from core.inputs import Samples
from devices.corrections import save_corrections
from devices.export import export, true_beats
from devices.reading import read_recording
from devices.session.writer import SessionWriter
from monitor.cli import main
from tests.devices.export.made import WAVE_FORMATS, exported, known, peer_annotations, peer_signals
from tests.support import short

TEST = short("sinus", rest_s=20.0, tilt_s=10.0, ecg_rate_hz=500.0)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    export(TEST.recording, true_beats(TEST.truth), tmp_path / "test.edf")
    return tmp_path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_corrections_are_applied_and_counted_unless_raw(folder, capsys):
    removed_s = TEST.truth.qrs_s[15]
    edits = [BeatEdit("ecg", removed_s), MarkEdit(Mark(20.0, "tilt"), Mark(21.0, "tilt"))]
    save_corrections(read_recording("test.edf"), edits)
    for flags, count, tilt_s in (([], 2, 21.0), (["--raw"], 0, 20.0)):
        assert main(["export", "test.edf", "--out", "out.hea", *flags]) == 0
        assert f"{count} corrections applied" in capsys.readouterr().out
        found = peer_annotations(folder / "out.hea")
        assert found["mark"] == ([tilt_s], ["tilt"])
        assert (np.abs(np.array(found["qrs"][0]) - removed_s).min() < 0.02) == bool(flags)


@pytest.mark.parametrize("suffix", WAVE_FORMATS)
@pytest.mark.parametrize("flags", [[], ["--raw"]])
def test_a_session_with_a_gap_is_exported(folder, suffix, flags):
    batches = list(TEST.recording.batches(0.5))
    writer = SessionWriter.create(folder / "bed.tilt", {}, ["mqtt://ward-7/jane-roe"])
    writer.write(batches[:20] + batches[26:])
    writer.close()
    assert main(["export", "bed.tilt", "--out", f"out.{suffix}", *flags]) == 0
    times_s, values = known(*peer_signals(folder / f"out.{suffix}")["BP"])
    kept = np.r_[0:1000, 1300:3000]
    assert_allclose(times_s, kept / 100, atol=1e-6)
    assert_allclose(values, TEST.recording.signals["bp"].read(0, 30)[0].values[kept], atol=1e-3)
    assert peer_annotations(folder / f"out.{suffix}")["mark"] == ([20.0], ["tilt"])
    assert not any(b"roe" in data for name, data in contents(folder).items() if name.startswith("out"))


@pytest.mark.parametrize("suffix", WAVE_FORMATS)
def test_the_patients_name_and_dates_are_left_behind(folder, suffix):
    data = bytearray((folder / "test.edf").read_bytes())
    data[8:168] = b"MCH-0234567 F 02-MAY-1951 Jane_Roe".ljust(80) + b"Startdate 04-MAR-2021 X Dr_Poe X".ljust(
        80
    )
    data[168:176], data[256:272] = b"04.03.21", b"ECG Jane_Roe".ljust(16)
    (folder / "named.edf").write_bytes(data)
    assert main(["export", "named.edf", "--out", f"sub/out.{suffix}"]) == 0
    written = b"".join(contents(folder / "sub").values())
    assert not [
        word
        for word in (b"Jane", b"MCH-0", b"MAY-1951", b"Dr_Poe", b"MAR-2021", b"04.03.21")
        if word in written
    ]


@pytest.mark.parametrize(
    ("source", "out", "cause"),
    [
        ("test.edf", "test.edf", "is an input"),
        ("test.edf", "sub/../test.edf", "is an input"),
        ("other.edf+test.edf", "test.edf", "is an input"),
        ("alias.hea", "record.hea", "is an input"),
        ("test.edf", "lonely.hea", "lonely.atr exists"),
        ("test.edf", "out.xlsx", ".edf (EDF+), .hea (WFDB), .csv or .txt"),
        ("test.edf", "sub", "not a file of a known format"),
        ("test.edf", "my test.hea", "only letters, digits"),
        ("absent.edf", "out.edf", "absent.edf"),
    ],
)
def test_a_bad_target_is_refused_and_nothing_changes(folder, capsys, source, out, cause):
    (folder / "sub").mkdir()
    exported(TEST.recording, folder / "record.hea")
    (folder / "other.edf").write_bytes((folder / "test.edf").read_bytes())
    (folder / "alias.hea").write_bytes((folder / "record.hea").read_bytes())
    (folder / "lonely.atr").write_bytes(b"\0\0")
    before = contents(folder)
    assert main(["export", source, "--out", out]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert contents(folder) == before


@pytest.mark.parametrize("suffix", WAVE_FORMATS)
@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "Full"), InputError("Damaged"), KeyboardInterrupt()])
def test_a_failure_midway_leaves_the_earlier_files(folder, suffix, error):
    class Failing:
        def read(self, start_s, end_s):
            if any(".part" in path.name for path in folder.iterdir()):
                raise error
            return [Samples("bp", 0.0, 100.0, np.full(3000, 90.0))]

    exported(TEST.recording, folder / f"out.{suffix}")
    before = contents(folder)
    with pytest.raises(type(error)):
        exported(replace(TEST.recording, signals={"bp": Failing()}), folder / f"out.{suffix}")
    assert contents(folder) == before


def test_corrections_left_from_an_earlier_file_are_pointed_out(folder, capsys):
    (folder / "out.edf.corrections.json").write_text("{}", "utf-8")
    assert main(["export", "test.edf", "--out", "out.edf"]) == 0
    assert "out.edf.corrections.json was made for an earlier" in capsys.readouterr().err
