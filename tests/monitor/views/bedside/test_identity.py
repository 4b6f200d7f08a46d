"""Whose test it is: the form at the start, the age, and the change to the next patient."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from core.details import Details
from core.events import Alert
from monitor.views.bedside.patient import Patient
from tests.monitor.views.bedside.bedside import Bedside, patient

FIRST = Details(name="Ada Orr", birth_date="1961-07-23", id="77")


class Live(Bedside):
    def __init__(self, details=FIRST, inputs=None, **more):
        self.saved, self.next = [details], []
        who = Patient(details, self.saved.append, date(2026, 6, 1), begin_next=self.next.append, **more)
        super().__init__(inputs or patient(), size=(80, 24), patient=who)


def test_the_form_at_the_start_leaves_the_patient_in_view_and_the_alarms_in_reach():
    live = Live(Details(), ask_at_start=True)
    live.press(*"Fay ")
    live.run_to(30)
    text = live.tell(Alert(30.0, None, "asystole", "high", "No heartbeat"))
    assert all(words in text for words in ("Physician", "No heartbeat", "HR 75", "BP 120/50", "^F faint"))
    assert live.bells == 1
    assert "acknowledged" in live.press("ctrl+f", "ctrl+a", *"Daz", "escape")
    live.run_to(35)
    assert (live.marks, live.saved[-1]) == ([(30.0, "faint", "")], Details(name="Fay Daz"))


@pytest.mark.parametrize(("typed", "header"), [("", "no name"), ("Orr", "Orr")])
def test_a_form_that_nobody_closes_does_not_swallow_the_tilt(typed, header):
    live = Live(Details(), ask_at_start=True)
    live.press(*typed)
    assert header in live.run_to(70).splitlines()[0]
    assert "Marked tilt" in live.press("t")
    assert live.saved[-1].name == typed


def test_a_slip_in_a_name_that_was_just_typed_is_put_right_with_no_question():
    live = Live(Details(), ask_at_start=True)
    live.press(*"Or", "enter", "up", "r", "escape")
    assert live.saved[-1] == Details(name="Orr")


@pytest.mark.parametrize(
    ("keys", "change"),
    [
        (["ctrl+u", *"Bo Ek"], {"name": "Bo Ek"}),
        (["down", "ctrl+u", *"2011-01-02"], {"birth_date": "2011-01-02"}),
        (["down", "down", "8"], {"id": "778"}),
    ],
)
@pytest.mark.parametrize("answer", ["c", "n", None])
def test_a_changed_identity_is_a_correction_or_the_next_patient(keys, change, answer):
    live = Live()
    assert "for the next patient" in live.press("ctrl+e", *keys, "enter")
    live.press(*([answer, "enter"] if answer else ["escape"]))
    if answer == "n":
        live.press("y", "enter")
    assert live.saved[-1] == (replace(FIRST, **change) if answer == "c" else FIRST)
    assert live.next == ([Details(**change)] if answer == "n" else [])
    assert live.pipeline.interrupted == (answer == "n")


def test_the_rest_of_the_form_typed_without_a_look_is_no_answer():
    live = Live()
    live.press("ctrl+e", "ctrl+u", *"Bo Ek", "enter", *"1999-02-01", "enter", *"12", "enter", "f", "enter")
    assert (live.saved, live.next, live.marks) == ([FIRST], [], [])


def test_the_first_patient_s_test_is_finished_before_the_next_begins():
    live = Live()
    live.press("t")
    live.run_to(60)
    assert "table go down" in live.press("ctrl+n")
    assert "for the next patient?" in live.press("1")
    live.press("n")
    assert (live.next, live.pipeline.interrupted) == ([], False)


def test_a_birth_date_sets_the_limit_of_the_live_findings_and_outranks_a_given_age():
    beats_s = np.concatenate([np.arange(0.5, 200, 0.8), np.arange(200.3, 500, 60 / 110)])
    live = Live(Details(), patient(beats_s=beats_s), given_age_years=34.0)

    def tachycardia():
        live.tick(3)
        return next(each for each in live.dashboard.view.findings if each.kind == "postural_tachycardia")

    live.run_to(200)
    live.press("t")
    live.run_to(490)
    # The rise of 35 bpm is over an adult's limit, and under an adolescent's.
    assert tachycardia().met is True
    assert "given as 34, but the birth date gives 15" in live.press("ctrl+e", "down", *"2011-03-20", "enter")
    assert tachycardia().met is False
    assert "gives no age" in live.press("up", "ctrl+u", *"soon", "escape")
