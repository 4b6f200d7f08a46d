import csv
import os
from pathlib import Path

import numpy as np
import pytest

from core.events import Mark
from devices import read_recording
from devices.codecs.lines import Lines
from devices.codecs.mqtt_payloads import decode_mark, encode_mark
from devices.files.marks import marks_from_angle
from devices.messages import Reading, Remark
from devices.notes import NoteReader, marks_from_notes
from tests.devices.export.made import WAVE_FORMATS, exported, recording_of, tone
from tests.support import only

MEANINGS = {
    "tilt": [
        "Initiate slow tilt up", "HUT", "Tilt 70°", "TILT START", "Stand up", "Head-up tilt", "Kippung",
        "Tilt up, no symptoms", "Tilt up 70 deg after 10 min rest", "Tilt up without symptoms", "Tlit up",
        "Initate rapid tilt u", "Satnd up",
        "Tilt upp", "Stand uo",
        "\x1b[1;31mTilt up\x1b[0m", "Tilt up complete", "End of rest, tilt up", "Tilt: 60°",
        "Tilt up - no nausea, sweating or syncope", "Active standing",
    ],
    "down": [
        "Initiate rapid tilt down", "Transition back to supine", "End of tilt", "tilt_down", "Tilt end",
        "Tilt down after 20 min", "Tilt down (test negative)", "Tilt dwon", "Transition back to sup",
        "Tilt 0°", "Tilt: down", "Tilt down, no syncope", "Tilt down from 70°", "End of head-up tilt",
        "Tilt down negative",
    ],
    "faint down": [
        "Tilt down due to syncope", "Tilt down after syncope", "Syncope/tilt down", "LOC tilt down",
    ],
    "symptom down": [
        "Presyncope - tilt down", "Tilt stopped because of dizziness", "Pre-syncope, table down",
    ],
    "nitrate": ["GTN 400 µg", "Nitrolingual spray", "GTN given, no symptoms"],
    "faint": ["Syncope", "patient fainted", "LOC", "Syncope after GTN", "Sycnope during tilt"],
    "symptom": ["Presyncope", "feels dizzy", "Übelkeit", "Dizzy and sweating", "Nearly fainted"],
    "awake": ["Awake after syncope"],
    "table_stopped": ["Conclude slow tilt down", "Conclusion of rapid tilt dow"],
    "valsalva": ["Valsalva start", "Valsalva", "Valsava 40 mmHg"],
    "valsalva_end": ["Valsalva release", "Valsalva: end"],
    "deep_breathing": ["Deep breathing 6/min"],
    "deep_breathing_end": ["Deep breathing end", "End of deep breathing"],
    "carotid_massage": ["CSM right", "Carotid sinus massage, left, no pause"],
    "note": [
        "no syncope", "5 min before tilt", "Supine", "Cuff slipped while standing", "Tilt test protocol",
        "Standby", "Physiocal ON", "Failed attempt to tilt rapidly", "GTN (not given)", "Syncope: no",
        "Syncope?", "Tilt up in 2 min", "Tilt down if syncope", "History of syncope", "Referred for syncope",
        "Faint pulse", "No nausea and dizziness", "Tilt up - cancelled", "Didn't faint", "Symptom free",
        "Sit still",
        "Unable to stand up", "Cuff, " + "1" * 150 + "x",
    ],
}  # fmt: skip


def read(*texts, step_s=200.0):
    notices = []
    marks = marks_from_notes([(step_s * n, text) for n, text in enumerate(texts, 1)], notices.append)
    return marks, notices


def labels(marks):
    return " ".join(mark.label for mark in marks)


@pytest.mark.parametrize(("meant", "text"), [(meant, t) for meant, texts in MEANINGS.items() for t in texts])
def test_notes_are_understood(meant, text):
    assert labels(read(text)[0]) == meant


@pytest.mark.parametrize(
    ("text", "field", "value"),
    [
        ("Stand up", "posture", "stand"),
        ("Standup", "posture", "stand"),
        ("Upright", "posture", None),
        ("Tilt up (62,5°)", "angle_deg", 62.5),
        ("Tilt up 70 deg after 10 min rest", "angle_deg", 70),
        ("Tilt 2", "angle_deg", None),
        ("Tilt up at 10:30", "angle_deg", None),
        ("Tilt down to 30°", "angle_deg", 30),
        ("GTN 0.4 mg", "dose", "0.4 mg"),
        ("Nitrate: 400 µg", "dose", "400 µg"),
        ("CSM (R)", "side", "right"),
    ],
)
def test_a_note_gives_its_fields(text, field, value):
    ((mark,), _) = read(text)
    assert getattr(mark, field) == value


def test_each_step_of_a_graded_tilt_is_a_tilt():
    marks, _ = read("Tilt 15°", "Tilt 30°", "Tilt 45°", step_s=60)
    assert [(mark.label, mark.angle_deg) for mark in marks] == [("tilt", 15), ("tilt", 30), ("tilt", 45)]


def test_a_note_is_read_in_the_light_of_those_before():
    assert labels(read("Tilt up", "Conclude tilt up", "Supine", step_s=50)[0]) == "tilt table_stopped down"
    assert labels(read("Initiate tilt up", "Initiate tilt up", step_s=50)[0]) == "tilt table_stopped"
    assert labels(read("Tilt up", "Tilt down complete")[0]) == "tilt down"
    assert labels(read("Tilt up", "Syncope", "Tilt down due to syncope")[0]) == "tilt faint down"


def test_a_posture_that_is_not_taken_gets_a_notice():
    _, notices = read("Supine", "Tilt sideways", "Cuff moved", "Dizzy, tilt paused", "Syncope during tilt")
    assert [notice.split('"')[1] for notice in notices] == ["Tilt sideways", "Dizzy, tilt paused"]
    assert len(read(*["Tilt sideways"] * 50)[1]) == 11


FULL = [
    Mark(1.0, "tilt", "slowly; ok", posture="tilt", angle_deg=62.5),
    Mark(2.0, "tilt", posture="stand"),
    Mark(3.0, "nitrate", dose="400 µg | [2;3] 5%"),
    Mark(4.0, "carotid_massage", side="left"),
    Mark(5.0, "usual_symptoms", answer=False),
    Mark(6.0, "arm_cuff", sap_mmhg=121.0, dap_mmhg=79.0),
    Mark(7.0, "note", "[side=left] is only text"),
    Mark(8.0, "table_stopped"),
]


@pytest.mark.parametrize("suffix", WAVE_FORMATS)
def test_every_field_survives_an_export(tmp_path, suffix):
    exported(recording_of(tone("bp", 100, 0, 10), marks=FULL), tmp_path / f"out.{suffix}")
    assert read_recording(tmp_path / f"out.{suffix}").marks == FULL


def test_every_field_survives_mqtt():
    reader = NoteReader(live=True)
    remarks = [decode_mark(encode_mark(mark, 0.0)) for mark in FULL]
    assert [mark for each in remarks for mark in reader.read(each.device_s, each.text)] == FULL


def test_a_serial_line_can_be_a_mark_and_takes_no_samples_place():
    messages = Lines(("bp",), 100.0).feed(b"\n80\n81\nmark: Tilt up\n82\nmark:0,bp:83\n")
    assert only(Remark, messages) == [Remark(0.02, "Tilt up")]
    assert only(Reading, messages)[0].values.tolist() == [80, 81, 82, 83]


@pytest.mark.parametrize(("sign", "noise_deg"), [(1, 0.0), (-1, 0.0), (1, 0.5)])
def test_an_angle_channel_gives_graded_steps(sign, noise_deg):
    times_s = np.arange(0, 300, 0.25)
    corners_s = [30, 35, 90, 95, 150, 160, 220, 240]
    angles = sign * np.interp(times_s, corners_s, [0, 15, 15, 30, 30, 60, 60, 0])
    marks = marks_from_angle(times_s, angles + np.random.default_rng(0).normal(0, noise_deg, len(times_s)))
    assert labels(marks) == "tilt table_stopped " * 3 + "down table_stopped"
    assert [mark.angle_deg for mark in marks[:6:2]] == pytest.approx([15, 30, 60], abs=2 * noise_deg)
    assert [mark.time_s for mark in marks] == pytest.approx(corners_s, abs=0.3 + 3 * noise_deg)


@pytest.mark.skipif("TILTWATCH_RECORDINGS" not in os.environ, reason="needs TILTWATCH_RECORDINGS")
def test_the_investigators_notes_give_every_upright_episode():
    count = 0
    for path in Path(os.environ["TILTWATCH_RECORDINGS"], "postures").glob("*.csv"):
        marks = [mark for mark in read_recording(path).marks if mark.label in ("tilt", "down")]
        rows = list(csv.DictReader(path.with_suffix(".upright.txt").read_text().splitlines()))
        assert [mark.posture or mark.label for mark in marks] == [
            x for r in rows for x in (r["kind"], "down")
        ]
        times_s = [float(row[edge]) for row in rows for edge in ("start_s", "end_s")]
        assert [mark.time_s for mark in marks] == pytest.approx(times_s, abs=0.001)
        count += len(rows)
    assert count == 30


@pytest.mark.parametrize(
    ("text", "fainted"),
    [
        ("No prodrome, syncope at 12 min or so", True),
        ("No warning, fainted for 5 or 6 s", True),
        ("No nausea, syncope for a minute or two", True),
        ("No nausea, syncope or pause over 3 s", False),
        ("No nausea, sweating or syncope in 20 min or so", False),
    ],
)
def test_a_denial_reaches_through_a_list_but_not_through_a_vague_amount(text, fainted):
    assert ("faint" in [mark.label for mark in marks_from_notes([(300.0, text)], print)]) == fainted


@pytest.mark.parametrize(
    ("note", "expected"),
    [
        ("Isoprenaline 2 ug/min", ("drug", "isoprenaline", "2 ug/min")),
        ("Started isoproterenol infusion, 1.5 µg/min", ("drug", "isoprenaline", "1.5 µg/min")),
        ("ATP 20 mg iv", ("drug", "adenosine", "20 mg")),
        ("drug: Yohimbine 5 mg", ("drug", "yohimbine", "5 mg")),
        ("drug: given to Jane Roe", ("drug", None, None)),
        ("drug: GTN 400 µg", ("nitrate", None, "400 µg")),
        ("Isoprenaline not given", ("note", None, None)),
        ("Isoprenaline stopped", ("note", None, None)),
        ("Takes clomipramine at home", ("note", None, None)),
    ],
)
def test_a_drug_is_read_with_its_name_and_dose(note, expected):
    (mark,) = NoteReader().read(5.0, note)
    assert (mark.label, mark.drug, mark.dose) == expected


def test_a_drug_keeps_its_name_and_dose_over_mqtt():
    mark = Mark(5.0, "drug", drug="vitamin B12", dose="1 mg")
    assert NoteReader().read(5.0, decode_mark(encode_mark(mark, 0.0)).text) == [mark]
