"""Symptoms, the arm cuff, angles and details."""

import re

import pytest

from core.events import Alert, Mark
from tests.monitor.views.bedside.bedside import Bedside, patient


@pytest.fixture
def bedside():
    running = Bedside(patient(), size=(80, 24))
    running.run_to(30)
    return running


def marks(bedside):
    """As the analysis has them, once it has caught up."""
    bedside.run_to(bedside.now_s + 3)
    return list(bedside.pipeline.assessor.timeline.marks)


@pytest.mark.parametrize(("key", "answers"), [("y", [True]), ("n", [False]), ("escape", [])])
def test_waking_from_a_faint_asks_once_about_the_symptoms(bedside, key, answers):
    bedside.press("s", "f", "f")
    bedside.run_to(40)
    assert "usual symptoms reproduced?" in bedside.press("f")
    bedside.press(key)
    assert [mark.label for mark in marks(bedside) if mark.answer is None] == ["symptom", "faint", "awake"]
    assert [(mark.label, mark.answer) for mark in marks(bedside) if mark.answer is not None] == [
        ("usual_symptoms", answer) for answer in answers
    ]
    bedside.press("q", "y", "enter")
    assert bedside.pipeline.interrupted


def test_a_symptom_is_named_and_the_question_comes_before_the_end(bedside):
    assert "2  nausea" in bedside.press("s")
    bedside.run_to(40)
    bedside.press("2", "s", "8", *"odd taste", "enter")
    assert "usual symptoms reproduced?" in bedside.apart("q")
    assert not bedside.pipeline.interrupted
    bedside.press("y", "y", "enter")
    assert bedside.pipeline.interrupted
    assert marks(bedside) == [
        Mark(30.0, "symptom", "nausea"),
        Mark(40.0, "symptom", "odd taste"),
        Mark(40.0, "usual_symptoms", answer=True),
    ]


def test_each_tilt_with_symptoms_ends_with_the_question(bedside):
    for _ in range(2):
        bedside.run_to(bedside.now_s + 10)
        assert "usual symptoms" in bedside.apart("t", "s", "d")
        bedside.apart("n")
    bedside.run_to(bedside.now_s + 10)
    assert "usual symptoms" not in bedside.apart("t", "d")


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("120", "Write systolic/diastolic"),
        ("80/120", "Systolic comes first"),
        ("12/8", "Systolic must be 50 to 300"),
        ("120/8", "Diastolic must be"),
        ("١٢٠/٨٠", "Write systolic/diastolic"),
    ],
)
def test_an_impossible_arm_reading_is_refused(bedside, text, problem):
    assert problem in bedside.press("k", *text, "enter")
    assert marks(bedside) == []


def test_an_arm_reading_shifts_the_pressure_and_is_no_change_from_supine():
    bedside = Bedside(patient())
    bedside.run_to(60)
    bedside.press("t")
    bedside.run_to(100)
    bedside.press("k", *"134/60", "enter")
    assert "shifted by +12 mmHg" in bedside.run_to(104)
    assert re.search(r"arm \+12.*BP 132/62 .* \+0 from supine", bedside.run_to(110), re.S)


def test_an_arm_reading_far_from_the_finger_is_questioned_before_it_is_applied():
    bedside = Bedside(patient())
    bedside.run_to(60)
    assert "210/75 is +58 mmHg from the finger" in bedside.press("k", *"210/75", "enter")
    assert "Arm cuff, as" in bedside.apart("n")
    bedside.press(*"170/75", "enter")
    assert marks(bedside) == []
    bedside.apart("y")
    assert "shifted by +38 mmHg" in bedside.run_to(64)


def test_every_episode_is_named_in_the_header_and_has_its_results(bedside):
    assert "Give 10 to 90" in bedside.press("p", *"700", "enter")
    assert "Tilt 1 (70°)" in bedside.press("backspace", "enter")
    for angle in ("20", "30", "45", "60", "80"):
        bedside.run_to(bedside.now_s + 30)
        bedside.press("p", *angle, "enter")
    assert "Tilt 6 (80°)" in bedside.grid.lines()[0]
    bedside.apart("n")
    row = bedside.dashboard.view.bedside.as_row()
    assert (row["phase"], row["episode"], row["within"]) == ("tilt", "tilt6", ["nitrate1"])
    bedside.run_to(200)
    text = bedside.press("r") + "".join(bedside.press("pagedown") for _ in range(12))
    assert re.search(r"Tilt 3 \(30°\)  01:30 to 02:00 *\n +[·○] ", text)
    assert re.search(r"supine1 +tilt1 +tilt2 +tilt3 +tilt4.*tilt5 +tilt6 +nitrate1", text, re.S)


def test_a_tilt_marked_without_an_angle_is_given_one(bedside):
    bedside.press("t")
    bedside.run_to(40)
    assert "TILT 00:10   Tilt 1 (60°)" in bedside.press("p", *"60", "enter")


def test_the_clinical_layout_keeps_its_waveforms_under_four_alerts(bedside):
    kinds = {"presyncope": "high", "tachycardia": "medium", "lf_rise": "medium", "link_down": "technical"}
    bedside.tell(*(Alert(30.0, None, kind, level, "Words " * 20) for kind, level in kinds.items()))
    bedside.tell(Alert(20.0, None, "asystole", "high", ""), Alert(20.0, 25.0, "asystole", "high", ""))
    text = bedside.press("w")
    assert "spectrum" not in text
    assert all(
        word in text
        for word in ("HIGH", "asystole (ended)", "tachycardia", "HR 75", "BP 120/50", "Whole test")
    )
    assert next(row for row, line in enumerate(bedside.grid.lines()) if "Whole test" in line) >= 16
    assert "spectrum" in bedside.apart("w")


def test_undoing_a_symptoms_name_says_that_only_the_name_went(bedside):
    assert "Took back the change to symptom at 00:30" in bedside.apart("s", "2", "u")
    assert marks(bedside) == [Mark(30.0, "symptom")]
