"""Patients made from a set stroke volume, rate and resistance, so that the answers are known."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.stroke_volume import against_finometer
from core import analyze
from core.analyzer import Analyzer
from core.events import Mark, Pulse, PulseVerdict, Vitals
from core.settings import Settings
from core.study import make_study
from core.tables import as_row
from devices.files.assembly import BeatSignal
from devices.recording import Recording
from monitor.run.headless import event_object
from tests.support import all_events, only, short

NAMES = ("sv_percent", "co_percent", "tpr_percent")
TILT = Mark(300.0, "tilt")
UPRIGHT = (0.7, 1.25, 1.2)


def patient(states, marks, duration_s, source="pulse_contour"):
    """From each time in `states` on, stroke volume, rate and resistance are these multiples of the first."""
    pulses, time_s = [], 0.0
    while time_s < duration_s:
        volume, rate, resistance = states[max(start_s for start_s in states if start_s <= time_s)]
        time_s += 0.8 / rate
        mean = 90 * volume * rate * resistance
        # Ejection time carries half of a change where there is one, and the device's value all of it.
        index = 0.25 * volume ** {"pulse_pressure": 1, "pulse_contour": 0.5, "device": 0}[source]
        pulse = Pulse(time_s, time_s, mean * (1 + index), mean * (1 - index), mean, 800 / rate)
        ejection_ms = None if source == "pulse_pressure" else 300 * volume**0.5
        pulses.append(
            replace(pulse, ejection_ms=ejection_ms, sv_ml=80 * volume if source == "device" else None)
        )
    return Recording("made", "memory", duration_s, {"bp": BeatSignal("bp", pulses, duration_s)}, marks)


def studied(recording):
    rows = []
    study = make_study(
        recording, Settings(surrogates=0), windows=False, take_row=lambda *row: rows.append(row)
    )
    return study, [as_row(table, row) for table, row in rows if table == "pulses"]


def at(rows, time_s):
    row = next(row for row in rows if row["time_s"] > time_s)
    return [row[name] for name in NAMES]


@pytest.mark.parametrize("source", ["device", "pulse_contour", "pulse_pressure"])
def test_pulses_trends_means_and_the_bedside_give_back_what_was_set(source):
    recording = patient({0: (1, 1, 1), 300: (0.85, 1.1, 1.1), 305: UPRIGHT}, [TILT], 400, source)
    study, rows = studied(recording)
    expected = pytest.approx([70, 87.5, 120], abs=0.01)
    assert at(rows, 5) == [None] * 3
    assert at(rows, 350) == expected
    assert [study.flow[name].between(350, 360)[1][0] for name in NAMES] == expected
    means = study.summary["phases"]["tilt"]["haemodynamics"]
    assert [means[name] for name in NAMES] == expected
    assert (means["source"], means["sv_ml"]) == (source, 56 if source == "device" else None)
    flow = only(Vitals, all_events(Analyzer(Settings(), windows=False), recording.batches()))[-1].flow
    assert [getattr(flow, name) for name in NAMES] == expected


def test_a_drift_at_rest_shows_and_each_tilt_is_compared_with_the_supine_time_just_before_it():
    states = {0: (1, 1, 1), 150: (0.8, 1, 1.25), 300: (0.6, 1, 1.6), 400: (0.9, 1, 1.1), 600: (0.45, 1, 2.2)}
    study, rows = studied(patient(states, [TILT, Mark(400.0, "down"), Mark(600.0, "tilt")], 800))
    assert [at(rows, time_s)[0] for time_s in (100, 250, 350, 500, 700)] == [100, 80, 75, 112.5, 50]
    assert study.flow["sv_percent"].between(100, 101)[1] == pytest.approx(125)
    assert study.summary["phases"]["rest"]["haemodynamics"]["sv_percent"] == 100


def test_a_manoeuvre_is_no_part_of_the_reference_and_an_arm_cuff_makes_no_step():
    marks = [Mark(220.0, "valsalva"), Mark(235.0, "valsalva_end"), TILT]
    marks.append(Mark(350.0, "arm_cuff", sap_mmhg=150, dap_mmhg=110))
    _, rows = studied(patient({0: (1, 1, 1), 221: (0.5, 1.3, 1.3), 240: (1, 1, 1), 300: UPRIGHT}, marks, 400))
    assert rows[-1]["sap_mmhg"] > 140
    assert at(rows, 340) == at(rows, 380) == [70, 87.5, 120]


@pytest.mark.parametrize("start_s", [5.0, 215.0])
def test_the_reference_reaches_across_a_manoeuvre_that_leaves_few_pulses_on_one_side(start_s):
    marks = [Mark(start_s, "valsalva"), Mark(start_s + 15, "valsalva_end"), TILT]
    _, rows = studied(patient({0: (1, 1, 1), 300: UPRIGHT}, marks, 320))
    assert (at(rows, 200)[0], at(rows, 310)[0]) == (100, 70)


def test_a_test_that_starts_upright_has_no_percentages_and_says_why():
    study, rows = studied(patient({0: UPRIGHT}, [Mark(5.0, "tilt")], 100))
    assert {row["sv_percent"] for row in rows} == {None}
    assert "supine pulses" in study.summary["notes"]["phases.tilt.haemodynamics"]
    assert "not given" in study.summary["haemodynamics"]["text"]


@pytest.mark.parametrize(
    ("bottom", "shares", "words"),
    [
        ((0.35, 1.25, 1.2), (0, 1, 0), "stroke volume lowered it by 47 mmHg"),
        ((0.7, 1.25, 0.6), (0, 0, 1), "resistance lowered it by 47 mmHg"),
        ((0.35, 0.625, 2.4), (1, 1, -1), "and that in resistance raised it by 47"),
    ],
)
def test_a_faints_fall_is_put_down_to_what_fell(bottom, shares, words):
    study, _ = studied(patient({0: (1, 1, 1), 300: UPRIGHT, 580: bottom}, [TILT, Mark(610.0, "faint")], 630))
    faint = study.summary["haemodynamics"]["faint"]
    parts = [faint[f"{name}_mmhg"] for name in ("rate", "stroke_volume", "resistance")]
    assert parts == pytest.approx(47.25 * np.array(shares), abs=0.01)
    assert words in faint["text"] and "estimated" in faint["text"]


def test_an_early_faint_is_compared_with_supine_and_its_pause_is_left_out():
    states = {0: (1, 1, 1), 300: (0.5, 1, 1), 360: (1, 0.1, 5), 367: (0.3, 1, 1)}
    faint = studied(patient(states, [TILT, Mark(364.0, "faint")], 400))[0].faint_make_up
    assert (faint.map_before_mmhg, faint.stroke_volume_mmhg) == pytest.approx((90, 45))
    assert "supine" in faint.text and "before the pause" in faint.text


def test_a_faint_at_normal_pressure_has_no_make_up():
    study, _ = studied(patient({0: (1, 1, 1), 300: UPRIGHT}, [TILT, Mark(380.0, "faint")], 400))
    assert study.summary["haemodynamics"]["faint"] is None
    assert "less than 10 mmHg" in study.summary["notes"]["haemodynamics.faint"]


def test_verdict_lines_in_small_chunks_are_the_rows_of_analyze():
    recording = short("sinus", ecg_rate_hz=250.0, calibrations=False).recording
    events = list(all_events(Analyzer(Settings(), windows=False), recording.batches(0.3)))
    lines = [event_object(verdict) for verdict in only(PulseVerdict, events)]
    rows = analyze(recording, {"surrogates": 0}).pulses
    assert lines == [{"type": "verdict", "of": "pulse", **row} for row in rows]
    assert all(row["ejection_ms"] and row["tpr_percent"] for row in rows[30:-1])


def test_it_follows_a_finometers_stroke_volume_without_seeing_it():
    assert against_finometer("Stroke Volume")[0] >= 0.9
