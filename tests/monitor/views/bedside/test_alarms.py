"""Banners, the bell, acknowledging and silencing."""

from dataclasses import replace

import numpy as np
import pytest

from core.alerts.board import KINDS
from core.events import Alert, AlertChange, LfRatio
from monitor.terminal.colour import Colour
from monitor.views.bedside import screen
from monitor.views.bedside.marking import Marking
from monitor.views.bedside.panels import signals
from tests.beat_input import ecg, stretches
from tests.monitor.views.bedside.bedside import Bedside, patient


def alert(kind, start_s=0.0):
    return Alert(start_s, None, kind, KINDS[kind].priority, f"About {kind}")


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
            bedside.press({"a": "ctrl+a", "z": "ctrl+p"}[step])
    assert rings_in(bedside, 4) == (2 if ringing else 0)
    assert (f"About {kind}" in bedside.text) == shown


def test_silence_lasts_two_minutes_and_counts_down():
    bedside = Bedside()
    bedside.tell(alert("hypotension"))
    bedside.press("ctrl+p")
    assert "sound off 01:30" in bedside.run_to(30)
    bedside.run_to(119.5)
    assert bedside.bells == 1
    assert "sound off" not in bedside.run_to(120.5)
    assert bedside.bells == 2


def test_only_a_new_high_alert_breaks_through_silence():
    bedside = Bedside()
    bedside.tell(alert("presyncope"))
    bedside.press("ctrl+p")
    bedside.tell(alert("bradycardia"), alert("ecg_lost"))
    assert rings_in(bedside, 4) == 0
    assert "sound off" not in bedside.tell(alert("asystole", 4.0))
    assert bedside.bells == 2


def test_a_latched_alert_says_that_it_is_over():
    bedside = Bedside(size=(80, 24))
    bedside.tell(pause := alert("asystole", 65.0), ended(pause))
    assert (
        " ".join(bedside.row("HIGH")) == "▲▲ HIGH, ended 01:05 About asystole for 00:05 Ctrl-A: acknowledge"
    )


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
    assert "Ctrl-A: acknowledge" in bedside.press(*"ale")
    assert "Ctrl-A: acknowledge" in bedside.press("enter")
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


def test_the_banner_has_the_latest_message_and_the_log_the_first_too():
    bedside = Bedside(size=(80, 24))
    bedside.tell(low := alert("hypotension"))
    bedside.press("ctrl+a")
    text = bedside.tell(AlertChange(3.0, low, "Systolic 48"))
    assert ("Systolic 48" in text, "About" in text, "acknowledged" in text) == (True, False, True)
    assert "About hypotension → Systolic 48" in bedside.press("l")


def test_an_alert_that_has_ended_keeps_its_latest_message():
    low = alert("hypotension")
    assert "Systolic 48" in Bedside().tell(low, AlertChange(3.0, low, "Systolic 48"), ended(low))


@pytest.mark.parametrize("count", [1, 2, 3, 4, 6])
@pytest.mark.parametrize("words", [1, 12])
def test_an_advisory_takes_nothing_from_any_other_alert(count, words):
    kinds = ["pulseless", "bp_lost", "link_down", "bp_implausible", "ecg_lost", "hypotension"][:count]
    bedside = Bedside(size=(80, 24))
    before = bedside.tell(*(replace(alert(kind), message=f"{kind} " * words) for kind in kinds))
    after = bedside.tell(replace(alert("device_advisory", 1.0), message="Zero it. " * 30))
    rows = [row.rstrip() for row in before.splitlines() if any(k in row.replace(" ", "_") for k in kinds)]
    assert rows
    assert all(row in after for row in rows)
    assert ("Zero it." in after) == (len(rows) < 4)


def test_with_every_alert_on_the_arrests_lead_and_none_is_cut_off_unsaid():
    bedside = Bedside(size=(80, 24))
    bedside.tell(*(alert(kind, float(order)) for order, kind in enumerate(KINDS)))
    assert "About ventricular_fibrillation" in bedside.grid.lines()[1]
    also = bedside.row("also")
    assert also[2] == "asystole"
    assert 3 + sum(word in ("▲▲", "▲", "◆") for word in also) + int(also[-1]) == len(KINDS)


@pytest.mark.parametrize(
    ("kind", "rate", "pressure"),
    [
        ("pulseless", Colour.ECG, Colour.HIGH),
        ("ventricular_tachycardia", Colour.HIGH, Colour.BP),
        ("ventricular_fibrillation", Colour.HIGH, Colour.BP),
        ("bp_implausible", Colour.ECG, Colour.TECHNICAL),
        ("device_advisory", Colour.ECG, Colour.BP),
    ],
)
def test_an_alert_colours_the_number_that_it_is_about(kind, rate, pressure, monkeypatch):
    colours = []
    monkeypatch.setattr(signals, "draw_number", lambda *arguments: colours.append(arguments[-1]) or 0)
    Bedside().tell(alert(kind))
    assert colours[-3:] == [rate, pressure, pressure]


def test_with_no_speaker_a_medium_alert_rings_the_bell_once():
    bedside = Bedside()
    bedside.tell(alert("lf_rise"))
    bedside.dashboard.view.sounder.tick(bedside.pipeline)
    assert rings_in(bedside, 10) == 1


def test_a_patient_out_of_sight_rings_slowly_until_acknowledged_and_again_the_next_time():
    bedside = Bedside(
        stretches(ecg(np.arange(0.5, 100, 0.8), outages=[("lost", 19.5, 50), ("lost", 69.5, 99)]))
    )
    assert rings_in(bedside, 28) == 0
    assert rings_in(bedside, 10) == 2
    assert "PATIENT NOT SEEN for 00:18" in bedside.text
    assert "PATIENT NOT SEEN" in bedside.press("ctrl+a")
    assert rings_in(bedside, 35) == 0
    assert "PATIENT NOT SEEN" not in bedside.text
    assert rings_in(bedside, 10) == 1
    bedside.press("ctrl+p")
    assert rings_in(bedside, 10) == 0


def test_a_screen_that_fails_says_so_keeps_its_alerts_and_keys_and_comes_back(monkeypatch):
    bedside = Bedside(size=(80, 24))
    bedside.faults_expected = True
    with monkeypatch.context() as broken:
        broken.setattr(screen, "Frame", lambda *_: 1 / 0)
        broken.setattr(bedside.dashboard.view.readings, "take", lambda *_: 1 / 0)
        text = bedside.tell(alert("asystole"))
        assert "About asystole" in text
        assert "The dashboard failed. Alarms and recording go on. The cause: ZeroDivisionError" in text
        assert rings_in(bedside, 4) == 2
        bedside.press("ctrl+a")
        assert rings_in(bedside, 4) == 0
        assert "Stop monitoring" in bedside.press("q")
    assert "Whole test" in bedside.tick(2)
    bedside.run_to(bedside.now_s + 31)
    assert "failed" not in bedside.tick(1)


def test_a_key_that_fails_costs_neither_the_picture_nor_the_keys_after_it(monkeypatch):
    monkeypatch.setattr(Marking, "undo", lambda *_: 1 / 0)
    bedside = Bedside()
    bedside.faults_expected = True
    text = bedside.press("u", "ctrl+f")
    assert all(words in text for words in ("The dashboard failed", "Marked faint", "Whole test"))


def test_the_header_does_not_vouch_for_an_implausible_pressure():
    bedside = Bedside(patient(), size=(80, 24))
    assert "cuff ok" in bedside.run_to(20)
    assert "cuff implausible" in bedside.tell(alert("bp_implausible"))


def test_the_lf_banner_gives_the_gauge_s_ratio():
    bedside = Bedside(patient())
    bedside.run_to(20)
    told = Alert(20.0, None, "lf_rise", "medium", "LF power of SAP is 2.5× rest")
    text = bedside.tell(told, LfRatio(20.0, 2.64, 1.8, 3.9, 2.0, baseline_frozen=True))
    assert "LF power of SAP is 2.6× rest" in text
    assert "LF 2.6× rest" in text
