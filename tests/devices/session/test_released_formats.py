"""A file of each released format. These files are never remade."""

import contextlib
import shutil
import sqlite3
from pathlib import Path

import numpy as np
import pytest

from core import analyze
from core.corrections import BeatEdit, Exclusion, LabelEdit, MarkEdit, NextMap, Overruling, SegmentEdit
from core.details import Details
from core.events import Mark, Pulse, Qrs, Unmark
from core.inputs import Fault, Samples
from core.study import stored_settings
from devices import read_recording
from devices.details import load_details, save_details
from devices.session.reader import read_interruption
from devices.session.writer import SessionWriter
from monitor.cli import main
from tests.support import only


@pytest.fixture
def version_1(tmp_path):
    """20 s of waves from formulas, at 75 beats a minute, with a break from 12 to 14 s."""
    return Path(shutil.copy(Path(__file__).with_name("version_1.tilt"), tmp_path))


def test_version_1_gives_its_input_as_it_was_recorded(version_1):
    inputs = [item for batch in read_recording(version_1, raw=True).batches() for item in batch]
    formulas = {
        "ecg": (250, lambda t: np.exp(-(((t % 0.8 - 0.4) / 0.012) ** 2))),
        "bp": (100, lambda t: 100 + 20 * np.sin(2 * np.pi * (t - 0.4) / 0.8)),
    }
    for channel, (rate_hz, formula) in formulas.items():
        chunks = [chunk for chunk in only(Samples, inputs) if chunk.channel == channel]
        assert sum(len(chunk.values) for chunk in chunks) == 18 * rate_hz
        for chunk in chunks:
            times_s = chunk.start_s + np.arange(len(chunk.values)) / rate_hz
            assert chunk.values.ravel() == pytest.approx(formula(times_s), abs=1e-9)
    assert only(Unmark, inputs) == [Unmark(4.5, Mark(3.5, "tilt"))]
    assert only(Fault, inputs) == [
        Fault(12.0, "link_down", "cuff", "Check the cable."),
        Fault(14.0, "link_down", "cuff", None),
    ]
    interruption = read_interruption(version_1)
    assert interruption.sources == ["lines:COM4?rate=250&channels=ecg,bp"]
    assert [(each.time_s, each.action) for each in interruption.acknowledgements] == [(13.0, "acknowledge")]


def test_version_1_is_analysed_with_its_settings_marks_and_corrections(version_1):
    recording = read_recording(version_1)
    assert tuple(recording.corrections) == (
        BeatEdit("ecg", 2.8, Qrs(2.9, 2.9)),
        BeatEdit("bp", None, Pulse(5.0, 5.0, 120.0, 80.0, None), NextMap(5.4, 99.0)),
        Exclusion(6.0, 7.0, "bp"),
        MarkEdit(Mark(8.0, "tilt"), Mark(9.0, "tilt")),
    )
    results = analyze(recording)
    assert results.summary["settings"]["age_years"] == 15
    marks = [(mark["time_s"], mark["label"], mark["text"]) for mark in results.summary["marks"]]
    assert marks == [(8.5, "note", "Übelkeit"), (9.0, "tilt", "")]
    beats_s = [row["time_s"] for row in results.qrs if 1 < row["time_s"] < 5]
    assert beats_s == pytest.approx([1.2, 2.0, 2.9, 3.6, 4.4], abs=0.005)


def change(path, statement, *values):
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        return db.execute(statement, values).fetchall()


def test_reading_version_1_changes_no_byte(version_1, tmp_path):
    before = version_1.read_bytes()
    assert load_details(read_recording(version_1)) == Details()
    assert main(["report", str(version_1), "--out", str(tmp_path / "report.html")]) == 0
    SessionWriter(version_1).close()
    assert version_1.read_bytes() == before


def test_version_1_becomes_version_2_with_its_first_write_or_not_at_all(version_1):
    before = read_recording(version_1)
    stand = Mark(19.0, "tilt", posture="stand")
    with contextlib.closing(SessionWriter(version_1)) as writer:
        with pytest.raises(TypeError):
            writer.write([[stand, "no input"]])
        assert change(version_1, "PRAGMA user_version") == [(1,)]
        writer.write([[stand]])
    after = read_recording(version_1)
    assert change(version_1, "PRAGMA user_version") == [(2,)]
    assert (after.marks, after.corrections) == ([*before.marks, stand], before.corrections)


@pytest.mark.parametrize(
    ("label", "text", "answer"),
    [("symptom", "usual symptoms reproduced", True), ("note", "usual symptoms not reproduced", False)],
)
def test_version_1_holds_the_answer_to_usual_symptoms_as_text(version_1, label, text, answer):
    change(version_1, "INSERT INTO marks VALUES (9999, 9999, 15.0, ?, ?, NULL)", label, text)
    save_details(read_recording(version_1), Details("7"))
    assert read_recording(version_1).marks[-1] == Mark(15.0, "usual_symptoms", answer=answer)


def test_version_2_opens_whole(tmp_path):
    """The version 1 file, continued with each thing that version 2 added."""
    path = Path(shutil.copy(Path(__file__).with_name("version_2.tilt"), tmp_path))
    recording = read_recording(path)
    assert recording.marks[2:] == [
        Mark(15.0, "tilt", posture="tilt", angle_deg=70.0),
        Mark(16.0, "nitrate", dose="400 µg"),
        Mark(17.0, "carotid_massage", side="left"),
        Mark(18.0, "arm_cuff", sap_mmhg=120.0, dap_mmhg=80.0),
        Mark(19.0, "usual_symptoms", answer=False),
    ]
    assert recording.corrections[4:] == (
        SegmentEdit("late", 10.0, 19.0),
        LabelEdit("ecg", 3.6, "ectopic"),
        Overruling("pattern", "negative", "Why"),
    )
    assert load_details(recording) == Details("0042", "1970-01-02", "AB", "syncope", "none", "Normal")
    assert recording.notices == ["The channel 'other' is of no known kind, and is passed over."]
    assert analyze(recording).summary["corrections"] == 7
    assert analyze(read_recording(path, raw=True)).qrs
    assert main(["report", str(path), "--out", str(tmp_path / "report.html")]) == 0


def test_a_setting_that_has_been_retired_is_passed_over(tmp_path):
    settings = {"gone": 1, "age_years": 15, "variability": {"gone": 2, "window_beats": 256}, "old": {"a": 1}}
    SessionWriter.create(tmp_path / "a.tilt", settings, []).close()
    stored = stored_settings(read_recording(tmp_path / "a.tilt"))
    assert (stored.age_years, stored.variability.window_beats) == (15, 256)
