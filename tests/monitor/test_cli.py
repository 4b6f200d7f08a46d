"""The commands that analyse and replay, as a user runs them."""

import ctypes
import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from core import analyze
from core.version import VERSION
from devices import read_recording
from monitor.cli import COMMANDS, main
from tests.support import TILTWATCH, WINDOWS, Command, read_table, recordings, wait_until

ROOT = Path(__file__).parents[2]
SAMPLE = ROOT / "replay_data" / "af.edf"
HEADERS = {
    "qrs": "time_s,rr_ms,label,rhythm,has_pulse,detected_at_s",
    "pulses": "time_s,sap_mmhg,dap_mmhg,map_mmhg,status,detected_at_s,"
    "interval_ms,ejection_ms,sv_percent,co_percent,tpr_percent,sv_ml",
    "windows": "time_s,series,phase,beats,settled,order,white,total_power,lf_power,lf_hz,hf_power,hf_hz,"
    "lf_hf,lf_band_power,hf_band_power,sampen,apen,episode,lf_unstable,hf_unstable,band_lf_hf,"
    "lf_corrected_power,lf_rhythm_percent,mixes_postures",
    "alerts": "start_s,end_s,kind,priority,message",
}


def analyzed(*arguments):
    return main(["analyze", *map(str, arguments), "--surrogates", "0"])


def rr_list(path, count=10):
    path.parent.mkdir(exist_ok=True)
    path.write_text("".join(f"{800 + 7 * (n % 5)}\n" for n in range(count)))
    return path


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    out = tmp_path_factory.mktemp("results")
    assert analyzed(SAMPLE, "--out", out) == 0
    return out / SAMPLE.stem


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help_with_examples(command, capsys):
    if command == "ports" and WINDOWS and not hasattr(ctypes.WinDLL("cfgmgr32"), "CM_MapCrToWin32Err"):
        pytest.skip("Wine lacks a function with which pyserial lists ports")
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"examples:\n  tiltwatch {command}" in capsys.readouterr().out


def test_help_and_version_need_no_heavy_import():
    script = (
        "import sys, contextlib, monitor.cli\n"
        "with contextlib.suppress(SystemExit): monitor.cli.main(['--version'])\n"
        "print(sorted({'numpy', 'rich'} & sys.modules.keys()))"
    )
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert output.stdout.splitlines() == [f"tiltwatch {VERSION}", "[]"]


def test_the_tables_have_the_promised_columns_and_digits(results):
    for name, header in HEADERS.items():
        assert (results / f"{name}.csv").read_text().splitlines()[0] == header
    pulse = (results / "pulses.csv").read_text().splitlines()[5]
    assert re.fullmatch(r"(\d+\.\d{3},){4}ok,\d+\.\d{3}(,[\d.]*){6}", pulse)
    assert {row["has_pulse"] for row in read_table(results / "qrs.csv")} >= {"1", "0"}
    assert {row["series"] for row in read_table(results / "windows.csv")} == {"sap", "dap", "rr"}


def test_python_gives_the_tables_of_analyze(results):
    found = analyze(read_recording(SAMPLE), {"surrogates": 0})
    for name in HEADERS:
        written = read_table(results / f"{name}.csv")
        rows = getattr(found, name)
        assert len(rows) == len(written)
        for row, cells in zip(rows, written, strict=True):
            assert row == {key: type(row[key])(cell) if cell else None for key, cell in cells.items()}


def test_headless_replay_prints_what_analyze_writes(results):
    with Command("replay", SAMPLE, "--speed", "max") as replay:
        assert replay.end(None)[0] == 0
    expected = analyze(read_recording(SAMPLE), {"surrogates": 0})
    assert [{"type": "verdict", "of": "qrs", **row} for row in expected.qrs] == replay.of_type(
        "verdict", of="qrs"
    )
    assert [row["time_s"] for row in replay.of_type("pulse")] == [row["time_s"] for row in expected.pulses]
    assert len(replay.of_type("window")) == len(read_table(results / "windows.csv"))
    assert [mark["label"] for mark in replay.of_type("mark")][:1] == ["tilt"]


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_bad_file_does_not_stop_the_rest_and_shared_stems_get_their_own_folders(jobs, tmp_path, capsys):
    (tmp_path / "empty.csv").touch()
    files = [rr_list(tmp_path / "a/rr.txt", 10), tmp_path / "empty.csv", rr_list(tmp_path / "b/RR.txt", 20)]
    assert analyzed(*files, "--out", tmp_path / "out", "--jobs", jobs) == 1
    assert "empty.csv is empty" in capsys.readouterr().err
    beats = {folder.name: len(read_table(folder / "qrs.csv")) for folder in (tmp_path / "out").iterdir()}
    assert beats == {"rr": 11, "RR-2": 21}


def test_a_recording_too_short_for_a_measure_gives_null_and_the_reason(tmp_path):
    assert analyzed(rr_list(tmp_path / "rr.txt"), "--out", tmp_path) == 0
    summary = json.loads((tmp_path / "rr/summary.json").read_text())
    assert summary["phases"]["tilt"] is summary["response_group"] is None
    assert {"phases.tilt", "response_group"} < summary["notes"].keys()
    assert (tmp_path / "rr/windows.csv").read_text() == HEADERS["windows"] + "\n"


@pytest.mark.parametrize("command", ["replay", "analyze", "report", "review", "info"])
@pytest.mark.parametrize("content", [None, b"", b"\x89PNG\r\n\x1a\n" + bytes(200)])
def test_an_unusable_file_gets_one_sentence(command, content, tmp_path, capsys):
    path = tmp_path / "bed3.csv"
    if content is not None:
        path.write_bytes(content)
    out = ["--out", str(tmp_path / "out")] if command == "analyze" else []
    assert main([command, str(path), *out]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "bed3.csv" in line
    assert "fault in tiltwatch" not in line


def test_a_mark_outside_the_recording_is_refused(capsys):
    assert main(["replay", str(SAMPLE), "--tilt-at", "9000"]) == 1
    assert "--tilt-at 9000 lies outside it" in capsys.readouterr().err


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_replay_cleanly(number):
    with Command("replay", SAMPLE, "--speed", 4) as replay:
        wait_until(lambda: replay.of_type("qrs"), "a beat")
        status, errors = replay.end(number)
    assert status == 0
    assert "Traceback" not in errors


def test_a_reader_that_leaves_ends_a_replay_quietly():
    with subprocess.Popen(
        [*TILTWATCH, "replay", SAMPLE, "--speed", "4"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.wait(60) == 0
        assert b"Traceback" not in process.stderr.read()


def test_the_demo_shows_the_tilt_and_an_lf_rise_within_a_minute():
    from monitor.commands.demo import LEAD_IN_S, SPEED

    with Command("demo", "--speed", "max") as demo:
        assert demo.end(None)[0] == 0
    (tilt,) = demo.of_type("mark", label="tilt")
    (rise, *_) = demo.of_type("alert", kind="lf_rise")
    assert 0 < rise["start_s"] - tilt["time_s"] < 45 * SPEED - LEAD_IN_S
    assert {alert["kind"] for alert in demo.of_type("alert")} == {"lf_rise"}


@pytest.mark.parametrize("name", ["finger/s0352_tilt", "tilts/mixed_09"])
def test_a_real_recording_goes_through_analyze(name, tmp_path):
    assert analyzed(recordings(f"{name}.hea"), "--out", tmp_path) == 0
    assert len(read_table(tmp_path / Path(name).name / "windows.csv")) > 100
