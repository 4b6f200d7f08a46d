"""The real command, in a pseudo-terminal."""

import json
import re
import signal

import pytest

from core.corrections import MarkEdit
from core.events import Mark
from devices.corrections import save_corrections
from devices.reading import read_recording
from monitor.cli import main
from tests.monitor.views.review.bench import LEAST_PULSE, SMALL, pressure, pressure_file
from tests.support import read_table
from tests.terminal import Screen

RESULT = r"(\d+) beats  LF band (\S+).* SampEn (\d\.\d+)"


def test_a_missed_pulse_is_corrected_and_every_command_then_uses_it(tmp_path, capsys):
    path, (_, peaks_s, _) = pressure_file(tmp_path), pressure()
    (config := tmp_path / "lab.toml").write_text(LEAST_PULSE)
    recorded = path.read_bytes()
    with Screen("review", path, "--config", config) as screen:
        before = screen.wait_for(RESULT).groups()
        screen.press("n")
        screen.wait_for(r"BP +02:00\.\d+ +no pulse here(?s:.*)Perhaps a missed pulse")
        screen.press("i")
        screen.wait_for(r"1 correction, saved(?s:.*)Inserted the pulse at 02:00\.40, 90/70 mmHg")
        after = screen.wait_for(rf"(?=\b(?!{before[0]})\d+ beats){RESULT}").groups()
        assert len(read_recording(path).corrections) == 1
        screen.press("u")
        assert screen.wait_for(rf"(?={before[0]} beats){RESULT}").groups() == before
        screen.press("r", "q")
        assert screen.finish() == 0 and screen.restored
    assert int(after[0]) > int(before[0]) and after[1] != before[1] and after[2] != before[2]
    assert path.read_bytes() == recorded

    def run(command, out, *flags):
        assert main([command, str(path), "--config", str(config), "--out", str(tmp_path / out), *flags]) == 0
        return capsys.readouterr().out

    for shown, count, flags in ((after, 1, []), (before, 0, ["--raw"])):
        assert ("1 correction applied" in run("analyze", "out", "--surrogates", "0", *flags)) == bool(count)
        summary = json.loads((tmp_path / "out/cuff/summary.json").read_text())
        sap = summary["phases"]["rest"]["sap"]
        assert (summary["corrections"], sap["beats"]) == (count, int(shown[0]))
        assert sap["lf_band_power"] == pytest.approx(float(shown[1]), abs=0.006)
        assert sap["sampen"] == pytest.approx(float(shown[2]), abs=0.006)
        rows = read_table(tmp_path / "out/cuff/pulses.csv")
        there = [row["sap_mmhg"] for row in rows if abs(float(row["time_s"]) - peaks_s[SMALL]) < 0.1]
        assert there == ["90.000"] * count
        said = run("export", f"copy{count}.edf", *flags)
        assert f"{len(rows)} pulses" in said and ("1 correction" in said) == bool(count)
    assert "1 correction applied" in run("report", "page.html", "--surrogates", "0")


def test_a_failed_save_is_shown_and_its_corrections_can_be_restored(tmp_path):
    path, obstacle = pressure_file(tmp_path), tmp_path / "cuff.csv.corrections.json"
    env = {"HOME": str(tmp_path), "NO_COLOR": "1", "PYTHONIOENCODING": "ascii"}
    with Screen("review", path, size=(160, 50), env=env) as screen:
        screen.wait_for("Results of supine1")
        obstacle.mkdir()
        screen.press("right", "d")
        screen.wait_for(r"NOT SAVED(?s:.*)Not saved: Is a directory")
        screen.press("q")
        screen.wait_for("only in the spare file")
        screen.press("y")
        assert screen.finish() == 1 and screen.restored
        assert screen.output.isascii() and b"38;5" not in screen.output
        spare = re.search(rb"--restore (\S+\.json)", screen.output)[1].decode()
    obstacle.rmdir()
    with Screen("review", path, "--restore", spare) as screen:
        screen.wait_for(r"1 correction, saved(?s:.*)Restored 1 correction")
        screen.press("?")
        screen.wait_for("undo, redo")
        assert screen.finish(signal.SIGTERM) == 0 and screen.restored
    assert len(read_recording(path).corrections) == 1


@pytest.mark.parametrize("tilt_at_s", [None, 100, 50])
def test_review_has_the_marks_that_analysis_would_under_any_flag(tmp_path, monkeypatch, tilt_at_s):
    path, states = pressure_file(tmp_path), []
    save_corrections(read_recording(path), [MarkEdit(Mark(100, "tilt"), Mark(90, "tilt"))])
    monkeypatch.setattr("monitor.commands.review.show_review", lambda state, _: states.append(state))
    monkeypatch.setattr("sys.stdin.isatty", lambda: True)
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    assert main(["review", str(path), *(["--tilt-at", str(tilt_at_s)] if tilt_at_s else [])]) == 0
    marks, corrections = states[0].marks, states[0].history.corrections
    expected = [Mark(50 if tilt_at_s == 50 else 90, "tilt")]
    assert marks.corrected(corrections) == read_recording(path, tilt_at_s=tilt_at_s).marks == expected
    assert marks.corrected(()) == ([Mark(tilt_at_s, "tilt")] if tilt_at_s else [])


def test_under_raw_nothing_is_changed_and_ctrl_c_gives_the_terminal_back(tmp_path):
    path = pressure_file(tmp_path)
    with Screen("review", path, "--raw") as screen:
        screen.wait_for("read only")
        screen.resize(30, 8)
        screen.wait_for("Needs 40×14")
        screen.resize(100, 30)
        screen.press("d")
        screen.wait_for("Nothing can be corrected under --raw")
        screen.press("ctrl+c")
        assert screen.finish() == 0 and screen.restored
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(("name", "cause"), [("cuff.csv", "needs a terminal"), ("no.edf", "does not exist")])
def test_what_cannot_be_reviewed_gets_one_line(tmp_path, capsys, name, cause):
    pressure_file(tmp_path)
    assert main(["review", str(tmp_path / name)]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
