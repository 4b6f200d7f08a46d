"""Banners, the bell, acknowledging and silencing."""

from dataclasses import replace

import pytest

from core.alerts.board import PRIORITIES
from core.events import Alert
from tests.monitor.dashboard.bedside import Bedside, patient


def alert(kind, start_s=0.0):
    return Alert(start_s, None, kind, PRIORITIES[kind], f"About {kind}")


def ended(alert):
    return replace(alert, end_s=alert.start_s + 5)


def rings_in(bedside, seconds):
    before = bedside.bells
    for _ in range(seconds):
        bedside.run_to(bedside.now_s + 1)
    return bedside.bells - before


@pytest.mark.parametrize(
    ("kind", "steps", "shown", "ringing"),
    [
        ("asystole", "raise", True, True),
        ("asystole", "raise end", True, True),
        ("asystole", "raise a", True, False),
        ("asystole", "raise a end", False, False),
        ("asystole", "raise end a", False, False),
        ("asystole", "raise z", True, False),
        ("asystole", "raise z end", True, False),
        ("asystole", "a raise", True, True),
        ("asystole", "z raise", True, True),
        ("asystole", "raise a end raise", True, True),
        ("asystole", "raise z end raise", True, True),
        ("lf_rise", "raise", True, False),
        ("lf_rise", "raise a", True, False),
        ("lf_rise", "raise end", False, False),
        ("link_down", "raise", True, False),
        ("link_down", "raise end", False, False),
    ],
)
def test_what_is_shown_and_what_rings(kind, steps, shown, ringing):
    bedside = Bedside(size=(80, 24))
    for step in steps.split():
        bedside.run_to(bedside.now_s + 1)
        if step == "raise":
            bedside.tell(latest := alert(kind, bedside.now_s))
        elif step == "end":
            bedside.tell(ended(latest))
        else:
            bedside.press(step)
    assert rings_in(bedside, 4) == (2 if ringing else 0)
    assert (f"About {kind}" in bedside.text) == shown


def test_silence_lasts_two_minutes_and_counts_down():
    bedside = Bedside()
    bedside.tell(alert("hypotension"))
    bedside.press("z")
    assert "bell off 01:30" in bedside.run_to(30)
    bedside.run_to(119.5)
    assert bedside.bells == 1
    assert "bell off" not in bedside.run_to(120.5)
    assert bedside.bells == 2


def test_only_a_new_high_alert_breaks_through_silence():
    bedside = Bedside()
    bedside.tell(alert("presyncope"))
    bedside.press("z")
    bedside.tell(alert("bradycardia"), alert("ecg_lost"))
    assert rings_in(bedside, 4) == 0
    assert "bell off" not in bedside.tell(alert("asystole", 4.0))
    assert bedside.bells == 2


def test_a_latched_alert_says_that_it_is_over():
    bedside = Bedside(size=(80, 24))
    bedside.tell(pause := alert("asystole", 65.0), ended(pause))
    assert " ".join(bedside.row("HIGH")) == "▲▲ HIGH, ended 01:05 About asystole for 00:05 a: acknowledge"


def test_priorities_are_told_in_words_the_most_urgent_first():
    text = Bedside().tell(alert("link_down"), alert("lf_rise"), alert("presyncope"))
    assert text.index("HIGH") < text.index("MEDIUM") < text.index("TECHNICAL")


def test_a_crowd_of_alerts_leaves_each_named_and_the_numbers_in_view():
    bedside = Bedside(patient(), size=(80, 24))
    bedside.run_to(20)
    kinds = ["link_down", "ecg_lost", "lf_fall", "bradycardia", "presyncope", "hypotension"]
    text = bedside.tell(*map(alert, kinds))
    assert all(kind in text or kind.replace("_", " ") in text for kind in kinds)
    assert "BP 120/50" in text


@pytest.mark.parametrize("page", ["r", "l", "?"])
def test_a_high_alert_turns_back_to_the_patient(page):
    bedside = Bedside()
    assert "Whole test" not in bedside.press(page)
    assert "Whole test" not in bedside.tell(alert("lf_rise"))
    assert "Whole test" in bedside.tell(alert("asystole"))


def test_a_note_in_progress_survives_an_alert_and_does_not_acknowledge_it():
    bedside = Bedside()
    bedside.press("m", "p")
    bedside.tell(alert("presyncope"))
    assert "enter, a: acknowledge" in bedside.press(*"ale")
    assert "  a: acknowledge" in bedside.press("enter")
    assert bedside.marks == [(0.0, "note", "pale")]


def test_the_log_keeps_an_alert_that_has_cleared():
    bedside = Bedside()
    bedside.tell(lost := alert("ecg_lost", 10.0), ended(lost))
    bedside.press("l")
    assert " ".join(bedside.row("TECHNICAL")) == "00:10 TECHNICAL About ecg_lost (until 00:15)"


def test_a_fall_of_pressure_rings_and_withdraws_the_countdown():
    bedside = Bedside(patient(sap=lambda time_s: 120 if time_s < 60 else 65))
    assert "Next: tilt to 75° in 09:10" in bedside.run_to(50)
    assert bedside.bells == 0
    text = bedside.run_to(80)
    assert "HIGH" in text
    assert "Next:" not in text
    assert bedside.bells == 1
