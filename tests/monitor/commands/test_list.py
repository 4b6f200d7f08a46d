import re
import sys
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
import wfdb

from core import analyze
from core.corrections import Exclusion, Overruling
from core.details import Details
from core.inputs import Samples
from core.settings import Settings
from core.study import make_study
from devices import read_recording
from devices.corrections import save_corrections
from devices.details import save_details
from devices.listing import list_tests, remember_pattern
from devices.session.writer import SessionWriter
from monitor.cli import main
from tests.devices.files import made

WAVE = Samples("bp", 0.0, 100.0, np.full(6500, 90.0))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def session(name, day, details, **settings):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("time.time", datetime(2026, 3, day, 9, 30).timestamp)
        writer = SessionWriter.create(Path(name), settings, [])
    writer.write([[WAVE], details])
    return writer


def listed(capsys, *flags):
    capsys.readouterr()
    assert main(["list", ".", *flags]) == 0
    printed, complaints = capsys.readouterr()
    return [re.split(r"  +", line) for line in printed.splitlines()[1:]], complaints


def test_the_newest_comes_first_and_a_damaged_file_hides_no_other(capsys):
    session("a.tilt", 3, Details("Anna Müller", "1970-01-02", id="42"), protocol="italian").close()
    Path("b.tilt").write_bytes(Path("a.tilt").read_bytes()[:5000])
    Path("c.tilt").touch()
    before = {path: path.read_bytes() for path in Path().iterdir()}
    running = session("march/d.tilt", 10, Details("Bea\x1b[2J"))
    rows, complaints = listed(capsys)
    running.close()
    assert [Path(row[-1]).name for row in rows] == ["d.tilt", "a.tilt", "b.tilt", "c.tilt"]
    assert rows[0][1] == "Bea\\x1b[2J"
    assert rows[1][:4] == ["2026-03-03 09:30", "Anna Müller", "42", "1970-01-02"]
    assert "Italian" in rows[1][4] and rows[1][5:7] == ["01:05", "-"]
    assert "b.tilt" in complaints and "c.tilt" in complaints
    assert {path: path.read_bytes() for path in Path().iterdir() if path.is_file()} == before


@pytest.mark.parametrize(
    ("text", "found"),
    [
        ("muller, ANNA", "a"),
        ("lucja", "b"),
        ("2026-03-1", "b"),
        ("dr poe", "a"),
        ("anna lucja", ""),
        ("", "ba"),
    ],
)
def test_every_word_must_be_found_whatever_its_case_and_accents(capsys, text, found):
    session("a.tilt", 3, Details("Anna Müller", referrer="Dr Poe")).close()
    session("b.tilt", 10, Details("Łucja")).close()
    assert "".join(row[-1][0] for row in listed(capsys, "--find", text)[0]) == found


@pytest.mark.parametrize("change", ["correction", "birth date", "samples"])
def test_a_sessions_pattern_is_shown_until_something_may_have_changed_it(capsys, change):
    session("a.tilt", 3, Details()).close()
    save_corrections(read_recording("a.tilt"), [Overruling("pattern", "reflex_syncope")])
    recording = read_recording("a.tilt")
    assessment = make_study(recording, Settings()).assessment
    remember_pattern(recording.path, assessment, recording.corrections)
    save_details(recording, Details("Anna"), Details())
    assert listed(capsys)[0][0][6] == "Reflex syncope (physician)"
    if change == "correction":
        save_corrections(recording, [])
    else:
        writer = SessionWriter(recording.path)
        writer.write(
            [Details(birth_date="2011") if change == "birth date" else [replace(WAVE, start_s=65.0)]]
        )
        writer.close()
    assert listed(capsys)[0][0][6] == "-"
    remember_pattern(recording.path, assessment, recording.corrections)
    assert listed(capsys)[0][0][6] == "-"


def test_a_table_is_listed_with_its_own_details_and_fresh_results_only(capsys):
    table = Path("export.csv")
    table.write_text("rr_ms\n" + "".join(f"{800 + n % 7}\n" for n in range(100)))
    Path("subjects.csv").write_text("test,age\n")
    save_details(read_recording(table), Details("Anna"))
    assert main(["analyze", "export.csv", "--out", "results", "--surrogates", "0"]) == 0
    assert analyze(read_recording(table)).summary["findings"]["pattern"]["name"] == "undetermined"
    assert [row[1:] for row in listed(capsys)[0]] == [["Anna", *"---", "01:20", "Undetermined", "export.csv"]]
    save_corrections(read_recording(table), [Exclusion(1.0, 2.0)])
    assert listed(capsys)[0][0][6] == "-"
    table.write_text(table.read_text().replace("\n80", "\n90"))
    assert listed(capsys)[0][0][1:7] == [*"------"]


def test_details_follow_a_renamed_recording_and_not_its_neighbour(capsys):
    for name, rr_ms in (("anna.csv", 800), ("other.csv", 900)):
        Path(name).write_text("rr_ms\n" + f"{rr_ms}\n" * 100)
    save_details(read_recording("anna.csv"), Details("Anna"))
    Path("anna.csv").rename("renamed.csv")
    assert [(row[1], row[-1]) for row in listed(capsys)[0]] == [("Anna", "renamed.csv")]


def wfdb_records(numbers):
    """By turns, a record is bare, or has details, corrections, results, or details of an earlier test."""
    for number in numbers:
        name, wave = f"r{number:03}", made.bp_at(made.times(100)) + number / 10
        header = Path(f"{name}.hea")
        for change in range(1 + (number % 5 == 4)):
            wfdb.write_signals(
                name, wave[:, None] + 30 * change, fs=100, kind="physical", formats="16",
                channel_names=["ABP"], units=["mmHg"], adc_gain=[100], baseline=[0],
            )  # fmt: skip
            if number % 5 in (1, 4) and not change:
                save_details(read_recording(header), Details("Anna"))
        if number % 5 == 2:
            save_corrections(read_recording(header), [Exclusion(1.0, 2.0)])
        if number % 5 == 3:
            assert main(["analyze", str(header), "--out", f"results/{name}", "--surrogates", "0"]) == 0


def test_ten_times_the_records_are_listed_with_ten_times_the_work(capsys):
    def lines_run():
        count = 0

        def trace(*_):
            nonlocal count
            count += 1
            return trace

        before = sys.gettrace()
        sys.settrace(trace)
        try:
            list_tests(Path(), pytest.fail)
        finally:
            sys.settrace(before)
        return count

    wfdb_records(range(10))
    # The first listing also imports libraries.
    few = min(lines_run(), lines_run())
    wfdb_records(range(10, 100))
    rows, _ = listed(capsys)
    assert [sum(row[column] != "-" for row in rows) for column in (1, 6, 7)] == [20, 20, 100]
    assert lines_run() < 11 * few
