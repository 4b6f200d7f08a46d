import doctest
import json
import math
import os
import subprocess
import sys
import tracemalloc
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import core
import devices
import tiltwatch
from monitor.cli import main
from tests.support import TILTWATCH, short

ROOT = Path(__file__).parents[2]
FAST = {"surrogates": 0}
TIMES_S = 0.8 * np.arange(300)
NOISE = np.random.default_rng(0).normal(size=300)
RR_MS, SAP = (800 + 15 * NOISE).round(), (120 + 3 * NOISE[::-1]).round(1)
WAVE = 80 + 40 * np.maximum(np.sin(2 * np.pi * 1.25 * np.arange(2000) / 100), 0)


@pytest.fixture(scope="module")
def signals(tmp_path_factory):
    """A file, and the arrays that it holds."""
    path = tmp_path_factory.mktemp("library") / "af.edf"
    assert (
        main(["simulate", "af", "--rest", "40", "--tilt", "20", "--ecg-rate", "250", "--out", str(path)]) == 0
    )
    held = tiltwatch.read_recording(path).signals
    return path, {name: np.concatenate([part.values for part in held[name].read(0, 60)]) for name in held}


def test_it_offers_just_these_names_and_the_released_ones_still_work():
    assert sorted(name for name in vars(tiltwatch) if name[0] != "_") == sorted(
        set(tiltwatch.__all__) - {"__version__"}
    )
    assert (core.Results, core.InputError) == (tiltwatch.Results, tiltwatch.InputError)
    assert "__getattr__" not in vars(core) | vars(devices)
    assert devices.read_recording is tiltwatch.read_recording
    assert core.analyze(short().recording, FAST).qrs


@pytest.mark.parametrize("name", sorted(set(tiltwatch.__all__) - {"InputError", "__version__"}))
def test_the_example_in_its_docstring_runs(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    found = doctest.DocTestFinder().find(getattr(tiltwatch, name), globs={"np": np, "tiltwatch": tiltwatch})
    failed, attempted = doctest.DocTestRunner().run(min(found, key=lambda each: each.name))
    assert attempted and not failed


def test_a_file_arrays_and_a_stream_give_the_same_beats(signals):
    path, arrays = signals
    from_file = tiltwatch.analyze(path, FAST)
    from_arrays = tiltwatch.analyze(
        tiltwatch.from_arrays(**arrays, ecg_hz=250, bp_hz=100, tilt_at_s=40), FAST
    )
    stream = tiltwatch.Stream(ecg_hz=250, bp_hz=100)
    chunks = zip(np.split(arrays["ecg"], 120), np.split(arrays["bp"], 120), strict=True)
    events, pushed = [], 0
    for ecg, bp in chunks:
        events += stream.push(ecg=ecg, bp=bp)
        pushed += len(bp)
        events += stream.mark("tilt") if pushed == 40 * 100 else []
    events += stream.finish()
    printed = subprocess.run([*TILTWATCH, "replay", path, "--speed", "max"], capture_output=True, check=True)
    lines = [json.loads(line) for line in printed.stdout.splitlines()]
    for table, of in (("qrs", "qrs"), ("pulses", "pulse")):
        rows = getattr(from_file, table)
        assert len(rows) > 50 and rows == getattr(from_arrays, table)
        streamed = [event for event in events if event.get("of") == of]
        assert streamed == [line for line in lines if line.get("of") == of]
        assert [event["time_s"] for event in streamed] == [row["time_s"] for row in rows]


@pytest.mark.parametrize(
    "form",
    [
        list,
        pd.Series,
        lambda bp: bp[:, None],
        lambda bp: np.ma.masked_array(bp),
        lambda bp: bp.round().astype(int),
    ],
)
def test_any_usual_kind_of_array_will_do(form):
    pulses = tiltwatch.analyze(tiltwatch.from_arrays(bp=form(WAVE), bp_hz=100), FAST).pulses
    assert {round(row["sap_mmhg"]) for row in pulses} == {120}


@pytest.fixture(scope="module")
def of_beats():
    marks = [(60, "stand"), (100, "down"), (150, "tilt"), (200, "symptom")]
    return tiltwatch.analyze(
        tiltwatch.from_beats(rr_ms=RR_MS, sap_mmhg=SAP, dap_mmhg=SAP - 45, marks=marks), FAST
    )


def test_beats_give_what_a_table_of_them_gives(tmp_path):
    times_s = np.cumsum(RR_MS) / 1000
    table = pd.DataFrame({"Time (s)": times_s, "RR (ms)": RR_MS, "SBP (mmHg)": SAP, "DBP (mmHg)": SAP - 45})
    table.to_csv(tmp_path / "beats.csv", index=False)
    expected = tiltwatch.analyze(tiltwatch.read_recording(tmp_path / "beats.csv", tilt_at_s=120), FAST)
    columns = dict(
        zip(("times_s", "rr_ms", "sap_mmhg", "dap_mmhg"), (table[name] for name in table), strict=True)
    )
    found = tiltwatch.analyze(
        tiltwatch.from_beats(**columns, tilt_at_s=np.float32(120)), {"surrogates": np.int64(0)}
    )
    assert (found.beats, found.summary["phases"]) == (expected.beats, expected.summary["phases"])
    assert [row["sap_mmhg"] for row in found.pulses] == SAP.tolist()


@pytest.mark.parametrize("given", ["times_s", "rr_ms", "times_s rr_ms", "times_s sap_mmhg", "rr_ms sap_mmhg"])
def test_any_usual_set_of_series_will_do(given):
    times_s = np.cumsum(RR_MS[:100]) / 1000
    rr_ms = 1000 * np.diff(times_s) if "times_s" in given else RR_MS[:100]
    series = {"times_s": times_s, "rr_ms": rr_ms, "sap_mmhg": SAP[:100]}
    recording = tiltwatch.from_beats(**{name: series[name] for name in given.split()})
    rest = tiltwatch.analyze(recording, FAST).summary["phases"]["rest"]
    assert rest["rr"]["mean"] == pytest.approx(RR_MS[:100].mean(), abs=1)
    assert rest["sap"]["mean"] == (pytest.approx(SAP[:100].mean(), abs=0.2) if "sap" in given else None)


def test_results_turn_into_frames_that_have_their_columns_even_when_empty(of_beats):
    episodes = of_beats.to_frame("episodes")
    assert episodes["label"].tolist() == ["supine1", "stand1", "supine2", "tilt1"]
    assert episodes["sap.mean"].tolist() == pytest.approx([120] * 4, abs=1.5)
    pulses, alerts = of_beats.to_frame("pulses"), of_beats.to_frame("alerts")
    assert pulses["sap_mmhg"].tolist() == SAP.tolist()
    assert pulses["sv_ml"].dtype == episodes["sap.sampen"].dtype == float
    assert alerts.empty and "priority" in alerts
    assert of_beats.to_frame("marks")["time_s"].tolist() == [60, 100, 150, 200]


def test_the_plot_has_every_beat_and_posture_and_no_panel_for_a_missing_signal(of_beats):
    plt.switch_backend("agg")
    pressure, rate, lf = (figure := of_beats.plot()).axes
    figure.canvas.draw()
    assert pressure.lines[0].get_ydata().tolist() == SAP.tolist()
    assert rate.lines[0].get_ydata() == pytest.approx(60_000 / RR_MS)
    assert [text.get_text() for text in pressure.texts] == ["stand1", "tilt1", "symptom"]
    assert "SAP" in lf.get_ylabel()
    (only,) = tiltwatch.analyze(tiltwatch.from_beats(rr_ms=RR_MS[:20]), FAST).plot().axes
    assert "Heart rate" in only.get_ylabel()
    plt.close("all")


def test_whatever_it_returns_prints_in_one_line(of_beats):
    made = (
        tiltwatch.from_beats(rr_ms=RR_MS),
        tiltwatch.spectrum(TIMES_S, NOISE),
        tiltwatch.Stream(bp_hz=100),
    )
    assert all(len(repr(each)) < 120 for each in (of_beats, *made))
    assert "episodes 4" in repr(of_beats)


def test_the_entropy_of_a_days_beats_takes_little_memory():
    values = np.random.default_rng(0).normal(size=100_000)
    tracemalloc.start()
    found = tiltwatch.sample_entropy(values)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # Two independent normal values lie within 0.2 SD of each other with the probability erf(0.1).
    assert found == pytest.approx(-math.log(math.erf(0.1)), abs=0.005)
    assert peak < 30e6


def finished():
    (stream := tiltwatch.Stream(bp_hz=100)).finish()
    return stream


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: tiltwatch.analyze(WAVE), "from_arrays"),
        (lambda: tiltwatch.analyze("nowhere.edf"), "does not exist"),
        (lambda: tiltwatch.analyze(short().recording, "fast"), "dictionary"),
        (lambda: tiltwatch.analyze(short().recording, {"surogates": 0}), "Did you mean surrogates"),
        (lambda: tiltwatch.read_recording(3), "path"),
        (
            lambda: tiltwatch.read_recording(ROOT / "replay_data/af.edf", tilt_at_s="60"),
            "tilt_at_s must be a number",
        ),
        (lambda: tiltwatch.from_arrays(), "needs ecg or bp"),
        (lambda: tiltwatch.from_arrays(bp=WAVE), "bp_hz"),
        (lambda: tiltwatch.from_arrays(bp=WAVE, bp_hz=0), "bp_hz must be from 20"),
        (lambda: tiltwatch.from_arrays(bp=WAVE / 7.5, bp_hz=100), "mmHg"),
        (lambda: tiltwatch.from_arrays(bp=["a"], bp_hz=100), "real numbers"),
        (lambda: tiltwatch.from_arrays(bp=[], bp_hz=100), "no samples"),
        (lambda: tiltwatch.from_arrays(ecg=[WAVE, WAVE], ecg_hz=100), "column for each lead"),
        (lambda: tiltwatch.from_arrays(ecg=WAVE, ecg_hz=1000, bp=WAVE, bp_hz=100), "Check the rates"),
        (lambda: tiltwatch.from_arrays(bp=WAVE, bp_hz=100, tilt_at_s=600), "tilt_at_s 600 lies outside"),
        (lambda: core.analyze("a.edf"), "read_recording"),
        (lambda: core.analyze(short().recording, {"variability": {1: 2}}), "not text"),
        (lambda: tiltwatch.read_recording("a.edf", raw="no"), "True or False"),
        (lambda: tiltwatch.from_beats(sap_mmhg=SAP), "needs times_s or rr_ms"),
        (lambda: tiltwatch.from_beats(rr_ms=RR_MS / 1000), "no interval in ms"),
        (lambda: tiltwatch.from_beats(times_s=1000 * TIMES_S), "in seconds"),
        (lambda: tiltwatch.from_beats(times_s=TIMES_S[::-1]), "must rise"),
        (lambda: tiltwatch.from_beats(rr_ms=RR_MS, sap_mmhg=SAP[5:]), "rr_ms has 300, sap_mmhg has 295"),
        (lambda: tiltwatch.from_beats(rr_ms=RR_MS, sap_mmhg=SAP / 7.5), "no pressure in mmHg"),
        (lambda: tiltwatch.from_beats(rr_ms=RR_MS, sap_mmhg=SAP - 40, dap_mmhg=SAP), "swapped"),
        (lambda: tiltwatch.from_beats(rr_ms=RR_MS, marks=[30]), "pairs"),
        (lambda: tiltwatch.from_beats(rr_ms=RR_MS, marks=[(900, "tilt")]), "lies outside"),
        (lambda: tiltwatch.from_beats(rr_ms=RR_MS, marks=[(30, "up")]), "one of tilt"),
        (lambda: tiltwatch.from_beats(rr_ms=RR_MS, tilt_at_s=10**400), "must be a number"),
        (lambda: tiltwatch.Results([], [], [], [], {}).to_frame("pulse"), "one of qrs, pulses"),
        (lambda: tiltwatch.approximate_entropy(NOISE, tolerance=5), "share of the SD"),
        (lambda: tiltwatch.approximate_entropy(["1", None, 2, 3]), "real numbers"),
        (lambda: tiltwatch.Stream(), "ecg_hz or bp_hz"),
        (lambda: tiltwatch.Stream(bp_hz=100).push(ecg=WAVE), "without ecg_hz"),
        (lambda: tiltwatch.Stream(bp_hz=100).push(bp=80), "array"),
        (lambda: tiltwatch.Stream(bp_hz=100).mark("up"), "one of tilt"),
        (lambda: finished().push(bp=WAVE), "finished"),
        (lambda: tiltwatch.spectrum(TIMES_S, NOISE[1:]), "300 times_s for 299"),
        (lambda: tiltwatch.spectrum(1000 * TIMES_S, NOISE), "in seconds"),
        (lambda: tiltwatch.spectrum(TIMES_S[::-1], NOISE), "must rise"),
        (lambda: tiltwatch.spectrum(TIMES_S[:50], NOISE[:50]), "needs 120 beats"),
        (lambda: tiltwatch.spectrum(TIMES_S, np.ones(300)), "do not vary"),
        (lambda: tiltwatch.sample_entropy([1, np.nan, 2, 3, 4]), "1 missing"),
        (lambda: tiltwatch.sample_entropy(NOISE, m=0), "from 1 to 4"),
    ],
)
def test_a_wrong_argument_is_an_input_error_with_the_cause(call, cause):
    with pytest.raises(tiltwatch.InputError, match=cause):
        call()


def test_the_curve_and_the_components_each_add_up_to_the_total_power():
    found = tiltwatch.spectrum(TIMES_S, 3 * np.sin(0.6 * TIMES_S) + NOISE)
    assert np.trapezoid(found.density, found.frequencies_hz) == pytest.approx(found.total_power, rel=0.01)
    assert sum(component.power for component in found.components) == pytest.approx(found.total_power)


@pytest.mark.parametrize("name", ["core.py", "devices/__init__.py"])
def test_a_module_of_the_users_that_hides_ours_is_named(name, tmp_path):
    (own := tmp_path / name).parent.mkdir(exist_ok=True)
    own.touch()
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    ran = subprocess.run(
        [sys.executable, "-c", "import tiltwatch"], cwd=tmp_path, env=environment, capture_output=True
    )
    assert f"{own} hides it" in ran.stderr.decode()
