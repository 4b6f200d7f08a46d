"""The numbers on screen, and what becomes of them when their signal goes."""

import re

import numpy as np
import pytest

from core.events import Alert, ArModel, LfRatio, Vitals, Window
from monitor.terminal.grid import figure, numeral
from tests.beat_input import bp, ecg, stretches
from tests.monitor.views.bedside.bedside import Bedside, patient
from tests.support import wait_until


def waves(time_s):
    """A rhythm at 0.1 Hz of 8 mmHg² at rest, and of 32 mmHg² about a higher mean from 260 s, in noise."""
    noise = np.random.default_rng(round(time_s * 10)).normal(0, 1)
    mean, height = (120, 4) if time_s < 260 else (130, 8)
    return mean + height * np.sin(2 * np.pi * 0.1 * time_s) + noise


def test_before_any_sample_nothing_reads_as_a_number():
    text = Bedside().text
    assert "Waiting for the first samples" in text
    assert "HR -- /min" in text
    assert "BP --/-- (--)" in text
    assert "LF ratio --" in text


def test_when_input_stops_every_present_number_goes():
    bedside = Bedside(patient(200, waves))
    assert re.search(r"HR 75 /min.*BP 1\d\d/50", bedside.run_to(199), re.S)
    assert float(bedside.row("mmHg² +now")[2]) == pytest.approx(8, rel=0.25)
    bedside.inputs = []
    text = bedside.run_to(204)
    assert re.search(r"ECG lost  cuff lost.*HR -- /min.*BP --/-- \(--\).*LF ratio --", text, re.S)
    assert bedside.row("mmHg² +now")[2:9] == ["--"] * 7
    assert bedside.row("ms² +now")[2:9] == ["--"] * 7


def test_a_lost_cuff_takes_the_pressure_and_leaves_the_rate():
    bedside = Bedside(patient(outages=[("lost", 30, 60)]))
    text = bedside.run_to(40)
    assert re.search(r"ECG ok  cuff lost.*TECHNICAL.*HR 75 /min.*BP --/--", text, re.S)
    assert re.search(r"cuff ok.*BP 120/50", bedside.run_to(70), re.S)


def test_a_stopped_heart_shows_its_pause_and_no_rate():
    bedside = Bedside(patient(beats_s=np.arange(0.5, 30, 0.8)))
    bedside.run_to(bedside.inputs[0].end_s)
    bedside.inputs = []
    bedside.run_to(35)
    text = bedside.tell(
        Vitals(35.0, "rest", "regular", None, None, None, None, None, "ok", "ok", 5.4),
        Alert(35.0, None, "asystole", "high", "No heartbeat"),
    )
    assert re.search(r"HR -- /min +pause 5 s", text)


def test_the_change_from_supine_follows_the_tilt_mark():
    bedside = Bedside(patient(sap=lambda time_s: 120 if time_s < 60 else 96))
    assert "supine" not in bedside.run_to(60)
    bedside.press("t")
    assert re.search(r"\+0 from supine.*BP 96/50 .* -24 from supine", bedside.run_to(80), re.S)
    assert "from supine" not in bedside.press("u")


def test_a_rate_counted_from_the_pressure_is_called_a_pulse():
    text = Bedside(stretches(bp(np.arange(0.5, 30, 1.0)))).run_to(20)
    assert "Pulse 60 /min" in text
    assert "ECG" not in text


def test_a_list_of_intervals_shows_rr_and_no_pressure():
    text = Bedside(stretches(ecg(np.arange(0.5, 30, 1.0)))).run_to(20)
    assert re.search("HR 60 /min.*no pressure signal.*RR spectrum", text, re.S)


def test_a_band_without_a_component_is_told_from_one_that_is_unknown():
    bedside = Bedside()
    model = ArModel((0.5,), 1.0, 1.0)
    bedside.tell(Window(0.0, "sap", "rest", 300, True, hf_power=2.0, hf_hz=0.25, model=model))
    bedside.tick(1.0)
    assert bedside.row("mmHg² +now")[3:7] == ["none", "--", "2.00", "0.25"]


@pytest.mark.parametrize("size", [(80, 24), (120, 40)])
def test_lf_leads_with_band_power_and_says_what_is_in_doubt(size):
    bedside = Bedside(patient(), size=size)
    bedside.run_to(20)
    model = ArModel((0.5,), 1.0, 1.0)
    bedside.tell(
        Vitals(20.0, "rest", "regular", 75, 120, 50, 73, 0, "ok", "ok", breathing_per_min=6.0),
        Window(
            20.0, "sap", "rest", 300, True, lf_power=0.05, lf_band_power=18.4, model=model, lf_unstable=True
        ),
        LfRatio(20.0, 3.0, 2.0, 4.5, 2.2, True, drift=1.6, came_with=("nitrate",)),
    )
    text = bedside.tick(1.0)
    assert bedside.row("mmHg² +now")[2:4] == ["18.4", "0.05?"]
    assert [sign for sign in ("with nitrate", "┄┼┄", "resp ~6/min", "▼") if sign not in text] == []


def test_estimated_stroke_volume_follows_the_pulse_pressure():
    bedside = Bedside(patient(sap=lambda time_s: 120 if time_s < 100 else 90), size=(80, 24))
    bedside.run_to(100)
    bedside.press("t")
    bedside.run_to(160)
    expected = 100 * (40 / 140) / (70 / 170)
    assert float(re.search(r"Estimated SV (\d+)", bedside.press("w"))[1]) == pytest.approx(expected, abs=1)
    bedside.resize(120, 60)
    cells = re.search(r"Stroke volume +(\d+) +(\d+)", bedside.press("r")).groups()
    assert [float(cell) for cell in cells] == pytest.approx([100, expected], abs=1)


def test_rest_is_kept_at_the_tilt_and_the_results_fill_in_phase_by_phase():
    bedside = Bedside(patient(560, waves), size=(160, 50))
    bedside.run_to(260)
    bedside.press("t")
    bedside.run_to(280)
    bedside.press("r")

    def final(count):
        bedside.tick(1.0)
        return bedside.row(" state ").count("final") == count

    def rest_and_tilt(label):
        return [float(cell) for cell in re.search(rf"{label} +(\S+) +(\S+)", bedside.text).groups()]

    wait_until(lambda: final(1), "the results for rest")
    assert "not known until" in bedside.text
    bedside.run_to(555)
    wait_until(lambda: final(2), "the results for tilt")
    assert rest_and_tilt("Mean mmHg") == pytest.approx([120, 130], abs=1)
    assert rest_and_tilt("LF band power mmHg²") == pytest.approx([8, 32], rel=0.25)
    assert "Response group: A" in bedside.text
    assert re.search(r"Agrees with surrogates +(yes|no) +(yes|no)", bedside.text)
    bedside.press("escape")
    assert float(bedside.row("mmHg² +now")[2]) == pytest.approx(32, rel=0.25)
    # The table and the gauge give one answer to how LF has changed.
    assert bedside.row("SAP +rest")[2:5] == ["LF", "now", re.search(r"LF (\S+) rest", bedside.text)[1]]
    assert float(bedside.row("SAP +rest")[4][:-1]) == pytest.approx(4, rel=0.25)


@pytest.mark.parametrize(
    "broken",
    [
        "monitor.views.bedside.summaries.summarize_phase",
        "core.assessment.Assessor.assess",
    ],
)
def test_a_fault_in_the_results_is_reported_and_monitoring_goes_on(monkeypatch, broken):
    monkeypatch.setattr(broken, lambda *_: 1 / 0)
    bedside = Bedside(patient(), size=(160, 50))
    bedside.run_to(30)
    bedside.press("r")
    wait_until(lambda: "met a fault" in bedside.tick(1.0), "the report of the fault")
    assert "HR 75" in bedside.run_to(40)


@pytest.mark.parametrize(
    ("size", "words"), [((80, 24), "● orthostatic hyp"), ((120, 40), "● Orthostatic hyp")]
)
def test_a_finding_comes_up_on_the_bedside_page(size, words):
    bedside = Bedside(patient(sap=lambda time_s: 120 if time_s < 60 else 92), size=size)
    bedside.run_to(60)
    assert words not in bedside.press("t")
    assert words in bedside.run_to(250)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (None, "--"),
        (np.nan, "--"),
        (np.inf, "--"),
        (0.004, "0.004"),
        (6.512, "6.51"),
        (16.94, "16.9"),
        (1234.4, "1234"),
        (250_000, "250k"),
    ],
)
def test_figures(value, text):
    assert figure(value) == text


def test_a_rounded_zero_has_no_sign():
    assert numeral(-0.2) == "0"
