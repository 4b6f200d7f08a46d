"""Manoeuvres on screen: their list, guides and results, and the protocols that ask for them."""

import re
from dataclasses import replace

import pytest

from core.events import Mark
from core.settings import Settings
from devices.simulator import DeepBreathing, Valsalva
from tests.monitor.views.bedside.bedside import Bedside, patient
from tests.support import short


def episodes(bedside):
    bedside.run_to(bedside.now_s + 3)
    return [
        (each.label, each.start_s, each.end_s) for each in bedside.pipeline.assessor.timeline.episodes[1:]
    ]


def test_the_guides_pace_the_patient_and_the_results_are_what_was_put_in():
    steps = DeepBreathing(40.0, swing_bpm=20), Valsalva(150.0, ratio=1.6)
    recording = short("sinus", rest_s=205.0, tilt_s=0.0, in_rest=steps, ecg_rate_hz=250, belt=True).recording
    bedside = Bedside([part for each in recording.signals.values() for part in each.read(0, 205)], (80, 24))
    bedside.run_to(40)
    assert re.search(r"Breathe in \(breath 1\) +5 s", bedside.press("x", "3"))
    filling = [bedside.run_to(time_s).count("·") for time_s in (41, 43, 45)]
    assert filling[0] > filling[1] > filling[2]
    assert re.search(r"Breathe out \(breath 2\) +3 s", bedside.run_to(57))
    assert float(re.search(r"Rate range +(\S+) bpm", bedside.run_to(112))[1]) == pytest.approx(20, abs=2)
    assert "spectrum" in bedside.press("escape")
    bedside.run_to(150)
    bedside.press("x", "2")
    assert re.search(r"hold 40 mmHg +9 s", bedside.run_to(156))
    assert "Release" in bedside.run_to(166)
    text = bedside.run_to(200)
    assert float(re.search(r"Ratio +(\S+)", text)[1]) == pytest.approx(1.6, abs=0.08)
    assert re.search("SAP│.*[\u2801-\u28ff]", text)
    for columns in (1, 20, 78, 120):
        for rows in (1, 9, 15, 16, 22, 40):
            assert ("Valsalva 1 ─" in bedside.resize(columns, rows)) or rows < 16 or columns < 20


def test_a_manoeuvre_is_ended_moved_repeated_and_discarded():
    bedside = Bedside(patient())
    bedside.run_to(40)
    bedside.press("x", "2")
    bedside.run_to(52)
    assert re.search(r"Release, and breathe normally +30 s", bedside.press("x", "6"))
    bedside.apart("x", "8", "left", "enter")
    assert episodes(bedside) == [("valsalva1", 39, 52)]
    bedside.run_to(100)
    bedside.press("x", "7")
    assert episodes(bedside) == [("valsalva1", 39, 52), ("valsalva2", 100, 115)]
    bedside.press("x", "9", "x", "9")
    assert (episodes(bedside), bedside.marks) == ([], [])
    bedside.press("u")
    assert episodes(bedside) == [("valsalva1", 39, 52)]


def test_the_list_never_stands_between_the_operator_and_a_faint():
    bedside = Bedside(patient())
    bedside.run_to(40)
    assert "Carotid massage 1, left" in bedside.press("x", "5")
    assert "Marked faint" in bedside.press("x", "f")


@pytest.mark.parametrize(
    ("typed", "drug", "dose"),
    [("isoprenaline 1.5 mcg/min", "isoprenaline", "1.5 mcg/min"), ("vitamin B12", "vitamin B12", None)],
)
def test_a_drug_is_marked_with_its_name_and_dose_from_when_its_key_was_pressed(typed, drug, dose):
    bedside = Bedside(patient())
    bedside.run_to(40)
    bedside.press("ctrl+g", *typed)
    bedside.run_to(50)
    assert drug in bedside.press("enter", "l")
    assert bedside.dashboard.view.bedside.timeline.drugs == [Mark(40.0, "drug", drug=drug, dose=dose)]


def test_a_battery_prompts_in_the_header_with_keys_that_carry_out_each_step():
    steps = ("supine 1 min", "valsalva", "rest 1 min", "stand 1 min", "rest 1 min", "tilt 60° 1 min")
    bedside = Bedside(size=(80, 24), settings=replace(Settings(), steps=steps))
    assert "→ Valsalva 00:20" in bedside.run_to(40).splitlines()[0]
    for time_s in (60, 135, 195, 255, 315):
        keys = re.search(r"Now: .*, press (\w(?: \d)?)", bedside.run_to(time_s))[1]
        bedside.press(*keys.split(), *["6", "0", "enter"] * (keys == "p"))
    labels = [each.label for each in bedside.dashboard.view.bedside.timeline.episodes]
    assert labels == ["supine1", "valsalva1", "stand1", "supine2", "tilt1", "supine3"]


@pytest.mark.parametrize(("protocol", "phase"), [("autonomic", "REST"), ("standing", "RECOVERY")])
def test_lying_after_a_stand_is_rest_while_the_tilt_is_still_to_come(protocol, phase):
    marks = [Mark(10.0, "tilt", posture="stand"), Mark(20.0, "down")]
    bedside = Bedside(patient(), settings=Settings(protocol=protocol))
    bedside.pipeline.push(marks)
    bedside.run_to(30)
    assert f" {phase} 00:" in bedside.text
