import dataclasses
import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from core.corrections import (
    BeatEdit,
    Exclusion,
    LabelEdit,
    MarkEdit,
    NextMap,
    Overruling,
    SegmentEdit,
    corrected_marks,
)
from core.errors import InputError
from core.events import Mark, Pulse, Qrs
from core.inputs import Samples
from core.settings import Settings
from devices.corrections import corrections_path, load_corrections, save_corrections
from devices.reading import read_recording
from devices.recording import Recording
from devices.session.writer import SessionWriter

CORRECTIONS = (
    BeatEdit("ecg", 3.0, Qrs(3.1, 3.1)),
    BeatEdit("ecg", removed_s=4.0),
    BeatEdit("bp", None, Pulse(5.0, 5.0, 120.0, 80.0, None), NextMap(5.8, 93.5)),
    Exclusion(8.0, 9.0),
    Exclusion(1.0, 1.5, "bp"),
    MarkEdit(Mark(2.0, "tilt"), Mark(2.5, "tilt")),
    MarkEdit(added=Mark(6.0, "note", 'übel "\x1b')),
)
# The format as the manual gives it. Files like this one exist, so it must always be read.
VERSION_1 = r"""{"version": 1, "corrections": [
  {"kind": "beat", "channel": "ecg", "removed_s": 3.0, "added": {"time_s": 3.1}, "next": null},
  {"kind": "beat", "channel": "ecg", "removed_s": 4.0, "added": null},
  {"kind": "beat", "channel": "bp", "removed_s": null, "next": {"time_s": 5.8, "map_mmhg": 93.5},
   "added": {"time_s": 5.0, "sap_mmhg": 120.0, "dap_mmhg": 80.0, "map_mmhg": null}},
  {"kind": "exclude", "start_s": 8, "end_s": 9},
  {"kind": "exclude", "channel": "bp", "start_s": 1.0, "end_s": 1.5},
  {"kind": "mark", "removed": {"time_s": 2.0, "label": "tilt", "text": ""},
   "added": {"time_s": 2.5, "label": "tilt", "text": ""}},
  {"kind": "mark", "removed": null, "added": {"time_s": 6.0, "label": "note", "text": "\u00fcbel \"\u001b"}}
]}"""

ADDED_IN_2 = (
    MarkEdit(added=Mark(7.0, "tilt", posture="tilt", angle_deg=70.0)),
    SegmentEdit("late", 4.0, 9.0),
    SegmentEdit("late", 4.0, 9.0, removed=True),
    LabelEdit("ecg", 3.6, "ectopic"),
    Overruling("pattern", "negative", "The cuff slipped."),
)
VERSION_2 = """{"version": 2, "corrections": [
  {"kind": "mark", "removed": null, "added": {"time_s": 7.0, "label": "tilt", "text": "",
   "fields": {"posture": "tilt", "angle_deg": 70.0}}},
  {"kind": "segment", "name": "late", "start_s": 4.0, "end_s": 9.0, "removed": false},
  {"kind": "segment", "name": "late", "start_s": 4.0, "end_s": 9.0, "removed": true},
  {"kind": "label", "channel": "ecg", "time_s": 3.6, "label": "ectopic"},
  {"kind": "overrule", "finding": "pattern", "value": "negative", "text": "The cuff slipped."}
]}"""


@pytest.fixture
def recording(tmp_path):
    return Recording("test", "EDF", 10.0, {}, path=tmp_path / "test.edf")


@pytest.fixture
def session(tmp_path):
    writer = SessionWriter.create(tmp_path / "a.tilt", dataclasses.asdict(Settings()), [])
    writer.write([[Samples("bp", 0.0, 100.0, np.arange(1000.0)), Mark(2.0, "tilt")]])
    writer.close()
    return tmp_path / "a.tilt"


def test_the_documented_format_is_read(recording, tmp_path):
    (tmp_path / "test.edf.corrections.json").write_text(VERSION_1)
    assert load_corrections(recording) == CORRECTIONS


def test_version_3_writes_the_entries_of_version_2(recording):
    corrections_path(recording).write_text(VERSION_2)
    assert load_corrections(recording) == ADDED_IN_2
    save_corrections(recording, ADDED_IN_2)
    saved = json.loads(corrections_path(recording).read_text())
    assert (saved["version"], saved["corrections"]) == (3, json.loads(VERSION_2)["corrections"])


def test_an_edit_of_version_1_finds_a_note_that_is_now_read_more_fully():
    stand, stop = Mark(2.0, "tilt", "Stand up", posture="stand"), Mark(5.0, "down", "Tilt down after 20 min")
    edits = [
        MarkEdit(Mark(2.0, "tilt", "Stand up"), Mark(3.0, "tilt", "Stand up")),
        MarkEdit(Mark(5.0, "note", stop.text)),
    ]
    assert corrected_marks([stand, stop], edits) == [dataclasses.replace(stand, time_s=3.0)]


def test_an_edit_finds_a_mark_from_the_angle_that_is_now_timed_better():
    text = "from the table's angle"
    edit = MarkEdit(Mark(233.0, "down", text), Mark(221.0, "down", text))
    stopped = Mark(240.0, "table_stopped", text)
    assert corrected_marks([Mark(220.0, "down", text), stopped], [edit]) == [edit.added, stopped]


def test_corrections_come_back_as_saved_and_none_leaves_no_file(recording, tmp_path):
    save_corrections(recording, CORRECTIONS)
    assert [path.name for path in tmp_path.iterdir()] == ["test.edf.corrections.json"]
    assert load_corrections(recording) == CORRECTIONS
    save_corrections(recording, ())
    assert list(tmp_path.iterdir()) == []


def test_a_session_holds_its_own_corrections_and_raw_ignores_them(session):
    save_corrections(read_recording(session), CORRECTIONS)
    assert list(session.parent.iterdir()) == [session]
    corrected, raw = read_recording(session), read_recording(session, raw=True)
    assert (corrected.corrections, corrected.marks[0]) == (CORRECTIONS, Mark(2.5, "tilt"))
    assert (raw.corrections, raw.marks) == ((), [Mark(2.0, "tilt")])
    assert corrected.signals["bp"].read(0, 10)[0].values.tolist() == list(range(1000))


def test_a_save_that_fails_leaves_the_earlier_corrections(recording, tmp_path, monkeypatch):
    def fail(_):
        raise OSError("disk full")

    save_corrections(recording, CORRECTIONS[:1])
    monkeypatch.setattr("os.fsync", fail)
    with pytest.raises(OSError):
        save_corrections(recording, CORRECTIONS)
    assert load_corrections(recording) == CORRECTIONS[:1]
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize(
    "entry",
    [
        {"kind": "erase"},
        {"kind": "exclude", "start_s": 2, "end_s": 1},
        {"kind": "exclude", "start_s": "1", "end_s": 2},
        {"kind": "exclude", "start_s": float("nan"), "end_s": 2},
        {"kind": "exclude", "start_s": 1, "end_s": 2, "channel": "eeg"},
        {"kind": "beat", "channel": "bp", "removed_s": None, "added": {"time_s": 1}},
        {"kind": "mark", "removed": None, "added": {"time_s": 1, "label": "lunch", "text": ""}},
        {
            "kind": "mark",
            "removed": None,
            "added": {"time_s": 1, "label": "tilt", "text": "", "fields": {"angle_deg": "x"}},
        },
        {"kind": "segment", "name": "late", "start_s": 2, "end_s": 1, "removed": False},
        {"kind": "label", "channel": "ecg", "time_s": 1, "label": "odd"},
        {"kind": "overrule", "finding": "vasis", "value": [], "text": ""},
        [],
    ],
)
def test_a_damaged_correction_is_refused_and_never_skipped(recording, entry):
    corrections_path(recording).write_text(json.dumps({"version": 1, "corrections": [entry]}))
    with pytest.raises(InputError, match=r"test\.edf\.corrections\.json are damaged.*--raw"):
        load_corrections(recording)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("", "damaged"), (VERSION_1[:99], "damaged"), ("[" * 99_999, "damaged"), ('{"version": 4}', "newer")],
    ids=["empty", "cut", "nested", "newer"],
)
def test_a_file_that_cannot_be_read_is_refused_by_name(recording, text, cause):
    corrections_path(recording).write_text(text)
    with pytest.raises(InputError, match=rf"corrections\.json.*{cause}"):
        load_corrections(recording)


def test_a_damaged_correction_in_a_session_is_refused(session):
    with closing(sqlite3.connect(session)) as db, db:
        db.execute("INSERT INTO corrections (edit) VALUES ('{')")
    with pytest.raises(InputError, match=r"a\.tilt are damaged"):
        read_recording(session)


def test_a_recording_that_is_no_local_file_cannot_keep_corrections(recording):
    remote = dataclasses.replace(recording, path=None)
    assert load_corrections(remote) == ()
    with pytest.raises(InputError, match="not a local file"):
        save_corrections(remote, CORRECTIONS)
