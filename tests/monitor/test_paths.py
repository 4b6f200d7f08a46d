"""Names, code pages and open files as a lab's Windows laptop has them."""

import io
import json
import os
import subprocess
import sys

import pytest

from core.events import Mark
from devices import read_recording
from devices.session.writer import SessionWriter
from monitor.cli import main
from tests.support import TILTWATCH, WINDOWS, read_table, short

# Letters outside code page 1252, and what a URI or a wildcard would take for its own.
NAME = "Żółć Їжак #1 100%41 [a] & b"


def analyzed(recording, out, *flags):
    return main(["analyze", str(recording), "--out", str(out), "--surrogates", "0", *flags])


def rr_list(path, count):
    path.write_bytes(b"800\r\n" * count)
    return path


def test_any_name_goes_through_the_commands_and_a_narrow_code_page(tmp_path, monkeypatch):
    folder = tmp_path / NAME
    session = folder / f"{NAME}.tilt"
    writer = SessionWriter.create(session, {}, [])
    writer.write([*short(rest_s=8.0, tilt_s=4.0).recording.batches(1.0), [Mark(3.0, "note", NAME)]])
    writer.close()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))

    assert main(["info", str(session)]) == analyzed(session, folder) == 0
    assert len(read_table(folder / NAME / "qrs.csv")) > 10
    summary = json.loads((folder / NAME / "summary.json").read_bytes())
    assert not any(b"\r" in path.read_bytes() for path in (folder / NAME).iterdir())
    assert NAME in [mark["text"] for mark in summary["marks"]]
    for out in (f"{NAME}.edf", f"{NAME}.csv", "record.hea"):
        assert main(["export", str(session), "--out", str(folder / out)]) == 0
        assert read_recording(folder / out).duration_s == pytest.approx(12, abs=1.1)
    for suffix, part in (("html", NAME[:9].encode()), ("pdf", b"%PDF")):
        report = folder / f"{NAME}.{suffix}"
        assert main(["report", str(session), "--clinical", "--surrogates", "0", "--out", str(report)]) == 0
        assert part in report.read_bytes()
    # Windows refuses this while any file inside is open.
    folder.rename(tmp_path / "moved")


@pytest.mark.skipif(not WINDOWS, reason="only Windows refuses to replace an open file")
@pytest.mark.parametrize("name", ["qrs.csv", "summary.json"])
def test_a_result_that_is_open_elsewhere_is_named_and_old_and_new_are_not_mixed(name, tmp_path, capsys):
    assert analyzed(rr_list(tmp_path / "rr.txt", 10), tmp_path) == 0
    before = {path: path.read_bytes() for path in (tmp_path / "rr").iterdir()}
    with (tmp_path / "rr" / name).open("rb"):
        assert analyzed(rr_list(tmp_path / "rr.txt", 20), tmp_path, "--overwrite") == 1
    assert f"{name} cannot be used" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in (tmp_path / "rr").iterdir()} == before
    assert analyzed(tmp_path / "rr.txt", tmp_path, "--overwrite") == 0
    assert len(read_table(tmp_path / "rr" / "qrs.csv")) == 21


def test_a_reader_that_has_left_is_no_error(tmp_path):
    command = [*TILTWATCH, "analyze", rr_list(tmp_path / "rr.txt", 10), "--out", tmp_path]
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "wb") as output:
        result = subprocess.run(command, stdout=output, stderr=subprocess.PIPE)
    assert result.returncode == 0, result.stderr
