import hashlib
import json
import shutil
from pathlib import Path

import pytest

from devices.outputs import RECEIPTS
from monitor.cli import main


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def intervals(name, rr_ms):
    (path := Path(name)).parent.mkdir(exist_ok=True)
    path.write_text("RR (ms)\n" + "".join(f"{rr_ms + index % 7}\n" for index in range(200)))
    return name


def analyze(*arguments):
    return main(["analyze", *map(str, arguments), "--out", "out", "--surrogates", "0"])


def summary(name):
    return json.loads(Path("out", name, "summary.json").read_text())


def means():
    names = sorted(each.name for each in Path("out").iterdir())
    return {name: round(summary(name)["phases"]["rest"]["rr"]["mean"], -1) for name in names}


def test_analysing_one_of_two_namesakes_again_renews_its_own_results():
    assert analyze(intervals("a/tilt.csv", 800), intervals("b/tilt.csv", 900)) == 0
    Path("b/tilt.csv").write_text(Path("b/tilt.csv").read_text().replace("RR (ms)", "rr_ms"))
    assert analyze("b/tilt.csv", "--age", 40) == 0
    assert (means(), summary("tilt-2")["settings"]["age_years"]) == ({"tilt": 800, "tilt-2": 900}, 40)
    assert analyze(intervals("c/tilt.csv", 700), "a/tilt.csv") == 0
    assert means() == {"tilt": 800, "tilt-2": 900, "tilt-3": 700}


def test_a_new_patient_under_an_old_name_leaves_the_old_results_unless_told_otherwise():
    assert [analyze(intervals("export.csv", rr_ms)) for rr_ms in (800, 900, 900)] == [0, 0, 0]
    assert means() == {"export": 800, "export-2": 900}
    assert analyze(intervals("export.csv", 700), "--overwrite") == 0
    assert means() == {"export": 700, "export-2": 900}


def test_a_recording_that_has_moved_keeps_its_folder():
    analyze(intervals("a/tilt.csv", 800), intervals("b/tilt.csv", 900))
    shutil.move("b", "moved")
    analyze("moved/tilt.csv")
    assert means() == {"tilt": 800, "tilt-2": 900}


def test_results_without_receipts_are_renewed_only_if_their_summary_names_the_recording(capsys):
    analyze(intervals("one.csv", 800), intervals("two.csv", 900))
    for name, source in (("one", {"sha256": summary("one")["source"]["sha256"]}), ("two", None)):
        Path("out", name, "summary.json").write_text(json.dumps(summary(name) | {"source": source}))
        Path("out", name, RECEIPTS).unlink()
    assert (analyze("one.csv"), analyze("two.csv")) == (0, 1)
    assert "--overwrite" in capsys.readouterr().err
    assert (analyze("two.csv", "--overwrite"), list(means())) == (0, ["one", "two"])


def test_a_wildcard_over_the_files_of_one_record_is_one_test():
    assert (
        main(["simulate", "sinus", "--rest", "20", "--tilt", "0", "--ecg-rate", "250", "--out", "r.hea"]) == 0
    )
    Path("r.hea.details.json").write_text('{"version": 1}')
    files = sorted(Path().glob("r.*"))
    assert len(files) > 3 and analyze(*files) == 0
    assert list(means()) == ["r"]
    whole = b"".join(file.read_bytes() for file in files if file.suffix != ".json")
    assert summary("r")["source"]["sha256"] == hashlib.sha256(whole).hexdigest()


def test_an_earlier_summary_makes_the_result_again_and_keeps_its_marks_to_its_own_recording():
    Path("lab.toml").write_text('preset = "2hz"\nsegments = ["x=5:50"]')
    analyze(intervals("one.csv", 800), "--config", "lab.toml", "--tilt-at", 100, "--age", 15)
    first = summary("one")
    shutil.move("out/one/summary.json", "earlier.json")
    assert analyze("one.csv", intervals("two.csv", 900), "--config", "earlier.json") == 0
    assert summary("one") == first
    assert (summary("two")["marks"], summary("two")["settings"]) == ([], first["settings"])
    assert first["source"]["file"] == "one.csv" and str(Path.cwd()) not in json.dumps(first)


@pytest.mark.parametrize(
    "table",
    [
        "file,tilt_at,tilt_down_at,age\none.csv,90,120,17\ntwo.csv,30,,\n",
        "Our study\n\nTest;Tilt (min);Down (min);Age (years)\nTWO;0,5;;\nOne;1,5;2;17\n",
        "test\ttilt_at_s\tdown (mm:ss)\tage_years\none\t90\t2:00\t17\ntwo\t30\tNA\t\n",
    ],
)
def test_a_table_gives_each_file_its_own_marks_and_age(table):
    Path("tests.txt").write_text(table)
    assert (
        analyze(intervals("one.csv", 800), intervals("two.csv", 900), "--tests", "tests.txt", "--age", 50)
        == 0
    )
    found = [
        ([mark["time_s"] for mark in s["marks"]], s["settings"]["age_years"]) for s in map(summary, means())
    ]
    assert found == [([90, 120], 17), ([30], 50)]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("test,group\none,a\n", "no column called tilt_at"),
        ("test,tilt_at\none,soon\n", "not a number"),
        ("test,tilt_at\none,09:15\n", "time of day"),
        ("test,tilt_at\none,900\n", "lies outside"),
        ("test,tilt_at\none,9\n", "two.csv has no row"),
    ],
)
def test_a_table_that_cannot_be_used_is_refused_with_the_cause(table, cause, capsys):
    Path("tests.csv").write_text(table)
    assert analyze(intervals("one.csv", 800), intervals("two.csv", 900), "--tests", "tests.csv") == 1
    assert cause in capsys.readouterr().err


def test_a_drug_is_marked_by_flags_and_again_by_the_summary_that_they_made(capsys):
    assert analyze(intervals("one.csv", 800), "--drug-at", 60, "--drug", "isoprenaline 2 ug/min") == 0
    (mark,) = summary("one")["marks"]
    assert mark == {"time_s": 60, "label": "drug", "text": "", "dose": "2 ug/min", "drug": "isoprenaline"}
    assert analyze("one.csv", "--config", "out/one/summary.json") == 0
    assert summary("one")["marks"] == [mark]
    assert analyze("one.csv", "--drug", "nitrate") != 0
    assert "Add --drug-at" in capsys.readouterr().err
