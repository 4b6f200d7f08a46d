import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import core
from devices.reading import read_recording
from monitor.cli import main
from tests.devices.export.made import peer_annotations, peer_signals
from tests.support import read_table, short

REPLAY_DATA = Path(__file__).parents[3] / "replay_data"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_flags_set_the_seed_and_the_lengths(folder):
    flags = ["--seed", "5", "--rest", "20", "--tilt", "10", "--recovery", "5", "--ecg-rate", "250"]
    assert main(["simulate", "AF", "--out", "af.EDF", *flags]) == 0
    (folder / "af.EDF").rename(folder / "test.edf")
    found = peer_annotations(folder / "test.edf")
    assert found["mark"] == ([20.0, 30.0], ["tilt", "down"])
    assert_allclose(
        found["qrs"][0], short(seed=5, rest_s=20.0, tilt_s=10.0, recovery_s=5.0).truth.qrs_s, atol=1e-6
    )
    assert [len(values) for _, values in peer_signals(folder / "test.edf").values()] == [8750, 3500]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["af", "--rest", "0", "--tilt", "0"], "between 1 s and 72 h"),
        (["af", "--rest", "1e9"], "between 1 s and 72 h"),
        (["af", "--ecg-rate", "nan"], "--ecg-rate must be"),
        (["vasovagal", "--tilt", "30"], "give --tilt at least"),
        (["af", "--rest", "-1"], "seconds from 0 up"),
        (["af", "--seed", "-1"], "whole number"),
        (["flutter"], "vasovagal"),
    ],
)
def test_bad_flags_get_one_sentence_and_no_file(folder, capsys, arguments, cause):
    with pytest.raises(SystemExit, match=r"[12]"):
        raise SystemExit(main(["simulate", *arguments, "--out", "out.edf"]))
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not list(folder.iterdir())


def test_a_cohorts_table_says_what_its_recordings_hold(folder):
    assert (
        main(["simulate", "af-cohort", "--out", "cohort", "--rest", "60", "--tilt", "0", "--ecg-rate", "250"])
        == 0
    )
    rows = read_table(folder / "cohort/subjects.csv")
    assert [row["recording"] for row in rows] == sorted(path.stem for path in folder.glob("cohort/*.edf"))
    assert "".join(row["group"] for row in rows) == 11 * "A" + 9 * "B"
    for row in rows[::4]:
        results = core.analyze(read_recording(folder / f"cohort/{row['recording']}.edf"), {"surrogates": 0})
        sap = [pulse["sap_mmhg"] for pulse in results.pulses if pulse["status"] == "ok"]
        assert np.mean(sap) == pytest.approx(float(row["set_rest_sap_mmhg"]), abs=3.5)


def test_the_replay_data_is_small_and_is_what_its_readme_remakes(folder):
    assert sum(path.stat().st_size for path in REPLAY_DATA.iterdir()) < 1_500_000
    for command in re.findall(
        r"^ *tiltwatch (simulate .*)", (REPLAY_DATA / "README.md").read_text("utf-8"), re.M
    ):
        assert main(shlex.split(command)) == 0
    remade = sorted(folder.glob("replay_data/[!.]*"))
    assert {path.name for path in remade} == {path.name for path in REPLAY_DATA.iterdir()} - {"README.md"}
    for path in remade:
        if path.suffix in (".edf", ".hea", ".csv"):
            kept = peer_signals(REPLAY_DATA / path.name)
            for name, (_, values) in peer_signals(path).items():
                assert_allclose(kept[name][1], values, rtol=0, atol=0.01)
