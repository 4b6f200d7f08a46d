import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.terminal.grid import Grid
from monitor.views.ward.beds import MAX_BEDS, Beds
from monitor.views.ward.screen import draw_ward


def vitals(*alerts, **changes):
    fields = {"time_s": 852.0, "phase": "tilt", "phase_start_s": 600.0, "rhythm": "af", "lf_ratio": 2.6}
    fields |= {"hr_bpm": 86.2, "sap_mmhg": 107.0, "dap_mmhg": 82.0}
    listed = [
        {"kind": kind, "priority": priority, "message": "[red]\x1b[2J", "start_s": 1.0, "end_s": None}
        for kind, priority in alerts
    ]
    return json.dumps(fields | {"alerts": listed} | changes).encode()


def screen(beds, wall_s, size=(110, 12)):
    grid = Grid.blank(*size)
    draw_ward(grid, "mqtt://host/lab", beds.worst_first(wall_s), None)
    return [" ".join(line.split()) for line in grid.lines()]


def test_the_worst_alert_comes_first_and_a_dead_monitor_is_shown():
    beds = Beds()
    beds.receive("bed10", "vitals", vitals(), 0)
    beds.receive("bed2", "vitals", vitals(), 0)
    beds.receive("bed3", "status", b"offline", 0)
    beds.receive("bed4", "vitals", vitals(("lf_rise", "medium")), 0)
    beds.receive("bed5", "vitals", vitals(("bp_lost", "technical"), ("asystole", "high")), 0)
    assert screen(beds, 1)[3:8] == [
        r"bed5 TILT 04:12 86 107/82 AF 2.6× ▲▲ HIGH asystole, bp lost: [red]\x1b[2J",
        r"bed4 TILT 04:12 86 107/82 AF 2.6× ▲ MEDIUM lf rise: [red]\x1b[2J",
        "bed3 -- -- --/-- -- -- ◆ TECHNICAL monitor offline",
        "bed2 TILT 04:12 86 107/82 AF 2.6×",
        "bed10 TILT 04:12 86 107/82 AF 2.6×",
    ]
    assert "3 more" in screen(beds, 1, (80, 6))[-1]


def test_a_silent_monitor_loses_its_numbers_but_not_its_high_alert():
    beds = Beds()
    beds.receive("bed1", "vitals", vitals(("presyncope", "high"), ("lf_fall", "medium")), 0)
    beds.receive("bed1", "status", b"online", 4)
    assert screen(beds, 5)[3] == ("bed1 -- -- --/-- -- -- ▲▲ HIGH monitor silent, last said presyncope")
    beds.receive("bed1", "vitals", vitals(), 6)
    assert screen(beds, 6)[3] == "bed1 TILT 04:12 86 107/82 AF 2.6×"


def test_erasing_the_retained_status_removes_the_bed():
    beds = Beds()
    beds.receive("bed1", "status", b"offline", 0)
    beds.receive("bed1", "status", b"", 0)
    assert beds.worst_first(0) == []


def test_beds_are_bounded():
    beds = Beds()
    for number in range(MAX_BEDS + 7):
        beds.receive(str(number), "status", b"online", 0)
    assert (len(beds.worst_first(0)), beds.skipped) == (MAX_BEDS, 7)


anything = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner, max_size=3),
)
odd_vitals = st.dictionaries(st.sampled_from([*json.loads(vitals())]), anything, max_size=2)


@given(st.lists(st.binary() | odd_vitals.map(lambda changes: vitals(**changes)), max_size=8))
def test_any_payload_is_shown_or_counted(payloads):
    beds = Beds()
    for number, payload in enumerate(payloads):
        beds.receive(f"bed{number}", "vitals", payload, 0)
    assert len(beds.worst_first(0)) + beds.skipped == len(payloads)
    assert screen(beds, 0)[-1].endswith("q quit")


@pytest.mark.parametrize(
    ("kind", "priority", "cell", "name"),
    [
        ("pulseless", "high", "▲▲ HIGH pulseless", "pulseless"),
        ("ventricular_tachycardia", "high", "▲▲ HIGH VT", "ventricular tachycardia"),
        ("ventricular_fibrillation", "high", "▲▲ HIGH VF", "ventricular fibrillation"),
        ("bp_implausible", "technical", "◆ TECHNICAL BP implausible", "BP implausible"),
        ("device_advisory", "technical", "◆ TECHNICAL advisory", "device advisory"),
    ],
)
def test_an_alert_is_whole_at_80_columns_and_never_pushes_a_bed_off(kind, priority, cell, name):
    message = "A message that is too long for one row of a terminal that has only eighty columns."
    alert = {"kind": kind, "priority": priority, "message": message, "start_s": 1.0, "end_s": None}
    beds = Beds()
    beds.receive("bed1", "vitals", vitals(alerts=[alert]), 0)
    beds.receive("bed2", "vitals", vitals(), 0)
    row, *below, last = screen(beds, 0, (80, 24))[3:7]
    assert (row.endswith(cell), " ".join(below), last[:4]) == (True, f"{name}: {message}", "bed2")
    assert screen(beds, 0, (80, 6))[3:5] == [row, last]
