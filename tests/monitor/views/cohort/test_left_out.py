"""Duplicate, stale and unlike results."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from core.cohort.selection import same_beats
from core.corrections import Exclusion
from devices import read_recording
from devices.corrections import save_corrections
from monitor.cli import main
from monitor.cohort_input import read_tests
from monitor.views.cohort import page
from tests.monitor.views.cohort.folders import write_beats
from tests.support import read_table

LATE = ("--segment", "late=tilt+20:tilt+100")


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("analysed")
    for seed in range(3):
        write_beats(folder / f"files/p{seed}.csv", seed)
    analyze(*map(str, folder.glob("files/*")), *LATE, out=folder / "results")
    return folder


@pytest.fixture(autouse=True)
def study(analysed, tmp_path, monkeypatch):
    """The study is moved whole, as to another computer, and moved back afterwards."""
    kept = shutil.copytree(analysed, tmp_path / "kept")
    moved = analysed.rename(tmp_path / "study")
    monkeypatch.chdir(moved)
    monkeypatch.setattr(page, "cohort_figures", lambda _: {})
    yield
    kept.rename(analysed)


def analyze(*arguments, out="results"):
    assert main(["analyze", *arguments, "--surrogates", "0", "--out", str(out)]) == 0


def left_out(*flags):
    assert main(["cohort", "results", *flags]) == 0
    path = Path("results/cohort/left_out.csv")
    reasons = {row["test"]: row["reason"] for row in read_table(path)} if path.exists() else {}
    counted = {row["test"] for row in read_table(path.with_name("tests.csv"))}
    assert counted == {each.parent.name for each in Path("results").glob("*/summary.json")} - set(reasons)
    return reasons


def test_a_copy_is_counted_once_and_it_is_the_one_in_the_table_of_subjects(capsys):
    analyze(shutil.copy("files/p1.csv", "files/a copy.csv"))
    assert left_out() == {"a copy": "duplicate: it has the same beats as p1"}
    assert "Left out: a copy (duplicate" in capsys.readouterr().out
    Path("subjects.csv").write_text("test,age\np0,30\na copy,40\np2,50\n")
    assert list(left_out("--subjects", "subjects.csv")) == ["p1"]
    assert left_out("--include", "duplicate") == {}
    assert "a copy is counted, as --include asks" in capsys.readouterr().err


def test_a_repaired_and_trimmed_copy_is_counted_once():
    table = pd.read_csv("files/p1.csv")[30:-10]
    table.loc[::25, "SBP (mmHg)"] += 3
    table["Time (s)"] -= 20
    table.drop(range(100, 104)).round({"SBP (mmHg)": 0}).to_csv("files/mended.csv", index=False)
    analyze("files/mended.csv")
    assert left_out() == {"mended": "duplicate: it has the same beats as p1"}


def test_hearts_that_are_only_alike_are_no_duplicates():
    random, breathing = np.random.default_rng(0), 40 * np.sin(1.3 * np.arange(2000))
    first = random.normal(800, 20, 2000)
    tests = {"first": first, "same start": np.r_[first[:1000], random.normal(800, 20, 1000)]}
    for number in range(3):
        tests[f"paced {number}"] = 1000 + 4.0 * (random.random(2000) < 0.1)
        tests[f"paced breathing {number}"] = 900 + breathing + random.normal(0, 12, 2000)
        tests[f"bigeminy {number}"] = np.tile([550, 1100], 1000) + random.normal(0, 20, 2000)
    tests["detected again"] = first + np.diff(random.uniform(-1, 1, 2001))
    assert same_beats(tests) == {frozenset(("first", "detected again"))}


def test_a_recording_that_was_corrected_since_is_stale_until_it_is_analysed_again():
    save_corrections(read_recording("files/p2.csv"), [Exclusion(20.0, 30.0)])
    assert left_out() == {"p2": "stale: its corrections have changed since, so analyse it again"}
    assert left_out("--include", "p2.csv") == {}
    analyze("files/p2.csv")
    assert left_out() == {}


def test_a_recording_that_is_gone_is_counted_but_said_to_be_unchecked(capsys):
    Path("files/p2.csv").unlink()
    Path("results/p1/qrs.csv").write_text("time_s;rr_ms")
    assert left_out() == {}
    said = capsys.readouterr().err
    assert "No recording was found for p2" in said and "The beats of p1 cannot be read" in said


def test_a_renamed_recording_counts_by_the_result_that_can_still_be_checked():
    analyze(str(Path("files/p2.csv").rename("files/renamed.csv")))
    assert left_out() == {"p2": "duplicate: it has the same beats as renamed"}


def test_a_test_with_no_tilt_is_said_to_be_in_no_pair(capsys):
    Path("files/flat.csv").write_text("rr_ms\n" + "".join(f"{800 + n % 7}\n" for n in range(60)))
    analyze("files/flat.csv")
    assert left_out() == {}
    assert "The comparison leaves out the tests that have no tilt: flat." in capsys.readouterr().err


def test_patients_who_were_saved_under_one_name_are_all_counted():
    for seed in (7, 8):
        write_beats(Path("files/export.csv"), seed)
        assert list(left_out()) == (["export"] if seed == 8 else [])
        analyze("files/export.csv")
    assert left_out() == {}


def test_a_test_with_another_band_is_pooled_only_when_asked(capsys):
    Path("band.toml").write_text("[variability]\nlf_band_hz = [0.04, 0.15]\n")
    analyze("files/p0.csv", "--config", "band.toml")
    (reason,) = left_out().values()
    assert reason.startswith("unlike: variability.lf_band_hz is [0.04, 0.15], not [0.03, 0.15]")
    assert left_out("--include", "unlike") == {}
    assert "lf_band_hz is [0.03, 0.15] except in p0" in capsys.readouterr().err


def test_a_segment_with_another_definition_is_not_pooled(capsys):
    analyze("files/p0.csv", "--segment", "late=tilt+40:tilt+100")
    analyze("files/p1.csv", "--segment", "Late = tilt1 + 20.0 : tilt + 100")
    reasons = left_out("--compare", "late")
    assert list(reasons) == ["p0"] and "its segment late is tilt+40:tilt+100" in reasons["p0"]
    assert left_out() == {}
    assert "the segment late is" in capsys.readouterr().err


def test_results_of_the_plain_spline_give_way_to_as_many_new_ones():
    path = Path("results/p0/summary.json")
    summary = json.loads(path.read_text("utf-8"))
    del summary["settings"]["variability"]["anti_alias"]
    path.write_text(json.dumps(summary | {"version": "0.1.0"}))
    assert left_out("--exclude", "p1")["p0"].startswith("unlike: variability.anti_alias is false, not true")


@pytest.mark.parametrize("unknown", ["NA", "nan"])
def test_beats_are_read_alike_from_a_table_that_another_program_has_saved(unknown):
    def lengths():
        return {
            name: len(each.values) for name, each in read_tests(Path("results"), [])[0]["p0"].beats.items()
        }

    before = lengths()
    for path in (Path("results/p0/qrs.csv"), Path("results/p0/pulses.csv")):
        path.write_text(path.read_text("utf-8").replace(",,", f",{unknown},"), encoding="utf-8")
    assert lengths() == before and before["rr"] > 100
