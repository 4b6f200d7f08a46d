import re

import numpy as np
import pytest

from monitor.cli import main
from tests.support import read_table


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_closed_loop_writes_its_beats_and_a_plot(folder, capsys):
    assert main(["model", "av", "--pace", "120", "--atrial-rate", "1.22", "--out", "av"]) == 0
    assert "strongest rhythm 0.440 Hz" in capsys.readouterr().out
    rows = read_table(folder / "av/atrial.csv")
    assert list(rows[0]) == ["time_s"]
    intervals_s = np.diff([float(row["time_s"]) for row in rows])
    size = np.abs(np.fft.rfft(intervals_s - intervals_s.mean()))
    assert size.argmax() / intervals_s.sum() == pytest.approx(0.44, abs=0.003)
    assert (folder / "av/atrial.png").read_bytes().startswith(b"\x89PNG")


def test_a_recording_drives_the_open_loop_at_the_rate_of_the_recorded_atria(folder, capsys):
    main(["simulate", "paced", "--rest", "200", "--tilt", "0", "--ecg-rate", "100", "--out", "paced.edf"])
    (folder / "p.csv").write_text("time_s\n" + "".join(f"{n / 1.1:.3f}\n" for n in range(1, 200)), "utf-8")
    assert main(["model", "av", "--pressure", "paced.edf", "--atrial", "p.csv", "--out", "av"]) == 0
    said = capsys.readouterr().out
    peak_hz = float(re.search(r"Model: atria at 1.100 Hz, strongest rhythm (\S+)", said)[1])
    assert peak_hz == pytest.approx(90 / 60 - 1.1, abs=0.003)
    assert "Recorded: atria at 1.100 Hz" in said


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ([], "give --pace"),
        (["--pace", "1.5"], "--pace is in bpm"),
        (["--pace", "90", "--atrial-rate", "73"], "--atrial-rate is in Hz"),
        (["--pressure", "rr.txt"], "rr.txt has no pressure wave"),
        (["--pressure", "brief.edf"], "a spectrum needs 30"),
        (["--pace", "90", "--atrial", "brief.edf"], "no list of beats"),
    ],
)
def test_bad_input_gets_one_sentence_and_no_files(folder, capsys, flags, cause):
    for name in ("brief.edf", "rr.txt"):
        main(["simulate", "paced", "--rest", "15", "--tilt", "0", "--out", name])
    (folder / "atrial.csv").write_text("mine", "utf-8")
    assert main(["model", "av", "--out", ".", *flags]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert (folder / "atrial.csv").read_text("utf-8") == "mine"
    assert not (folder / "atrial.png").exists()
