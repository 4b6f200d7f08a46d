"""What is true now. Latching and silence are tested through the dashboard's keys."""

from dataclasses import replace
from typing import get_args

import numpy as np
import pytest

from core.alerts.board import KINDS, alert_name
from core.bedside import Bedside
from core.events import Alert, AlertKind, Vitals
from core.inputs import Samples
from tests.standstill import Patient


def seen_at_10_s():
    bedside = Bedside()
    inputs = [Samples(channel, 0.0, 100.0, np.zeros(1)) for channel in ("bp", "ecg")]
    bedside.push(inputs, [Vitals(10.0, "rest", "regular", 70.0, 58.0, 8.0, 25.0, 0.0, "ok", "ok")])
    return bedside


def test_every_kind_has_a_row_and_an_unknown_one_still_has_a_name():
    assert set(KINDS) == {kind for group in get_args(AlertKind) for kind in get_args(group)}
    assert alert_name("newer_kind", brief=True) == "newer kind"


def test_numbers_are_blanked_after_four_seconds():
    bedside = seen_at_10_s()
    bedside.advance(14.0)
    assert bedside.as_row()["hr_bpm"] == 70
    bedside.advance(14.1)
    assert (bedside.as_row()["hr_bpm"], bedside.state("ecg")) == (None, "lost")


def test_an_implausible_pressure_is_not_ok():
    bedside, alert = seen_at_10_s(), Alert(10.0, None, "bp_implausible", "technical", "58/8")
    bedside.push([], [alert])
    assert bedside.as_row()["signals"] == {"ecg": "ok", "bp": "implausible"}
    bedside.push([], [replace(alert, end_s=11.0)])
    assert bedside.state("bp") == "ok"


@pytest.mark.parametrize(
    ("kind", "again"), [("asystole", "high"), ("extreme_bradycardia", "high"), ("hypotension", None)]
)
def test_an_acknowledged_arrest_that_goes_on_sounds_again_within_thirty_seconds(kind, again):
    bedside, alert = Bedside(), Alert(10.0, None, kind, "high", "")
    bedside.push([], [alert])
    for answered_s in (100, 200):
        bedside.advance(answered_s)
        bedside.acknowledge(alert)
        bedside.advance(answered_s + 20)
        assert bedside.sound() is None
        bedside.advance(answered_s + 30)
        assert bedside.sound() == again
    bedside.acknowledge(alert)
    bedside.push([], [replace(alert, end_s=231.0)])
    bedside.advance(300)
    assert bedside.sound() is None


def test_the_row_for_the_ward_has_no_rate_in_asystole():
    patient, bedside = Patient().stand_still().watch(), Bedside()
    rows = []
    for event in patient.events:
        bedside.push([], [event])
        if isinstance(event, Vitals) and "asystole" in bedside.going_on and event.time_s < patient.end_s:
            rows.append(bedside.as_row())
    assert len(rows) > 10
    assert {row["hr_bpm"] for row in rows} == {None}
