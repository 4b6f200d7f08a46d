"""What the intervals explain of LF power in AF, with a pressure whose own rhythm is known."""

from dataclasses import replace

import numpy as np
import pytest

from core.beats.table import BeatTable
from core.measures.phase_summary import summarize_phase
from core.measures.rhythm_correction import corrected
from core.measures.segments import select_segment
from core.measures.settings import VariabilitySettings
from core.measures.windows import RollingWindows
from core.timeline.timeline import Timeline
from tests.beat_series import af_verdicts, moments

SETTINGS = VariabilitySettings()


def table_of(verdicts):
    beats = BeatTable()
    list(moments(beats, verdicts))
    return beats


def windows_of(verdicts, every=10**6):
    stage, found = RollingWindows(SETTINGS, beats := BeatTable()), []
    for count, moment in enumerate(moments(beats, verdicts)):
        stage.push(moment)
        found += stage.compute() if count % every == 0 else []
    return found + stage.compute()


def summary_of(verdicts):
    segment = select_segment(table_of(verdicts), Timeline().spans[0], "last", 1e4, SETTINGS)
    return summarize_phase(segment, SETTINGS, 0)


def test_the_regression_equals_a_plain_least_squares_fit_on_the_ecgs_intervals():
    beats = table_of(af_verdicts(300))
    sap, rr = beats.clean["sap"].series(20), beats.clean["rr"].series()
    assert len(rr.values) > 1.05 * len(beats.pulses)
    own = rr.times_s.searchsorted(sap.times_s) - 1
    logs = np.log(rr.values[own[:, None] - np.arange(8)])
    terms = np.c_[logs, logs[:, :3] ** 2, logs[:, 0] * logs[:, 1]]
    weights = np.linalg.lstsq(np.c_[terms, sap.times_s, np.ones(len(own))], sap.values)[0]
    assert (corrected(beats, sap).values - (sap.values - terms @ weights[:-2])).std() < 0.01


@pytest.mark.parametrize("own_power", [0.0, 3.0, 12.0])
def test_what_is_left_is_the_pressures_own_rhythm(own_power):
    sap = summary_of(af_verdicts(300, own_power=own_power)).values["sap"]
    assert sap["lf_band_power"] > own_power + 2
    assert sap["lf_corrected_power"] == pytest.approx(own_power, abs=0.3, rel=0.15)
    assert sap["lf_rhythm_percent"] == pytest.approx(
        100 * (1 - sap["lf_corrected_power"] / sap["lf_band_power"])
    )


def test_without_an_ecg_the_pulses_own_intervals_serve():
    verdicts = af_verdicts(300, own_power=3.0, pulseless_share=0.0, ecg=False)
    assert summary_of(verdicts).values["sap"]["lf_corrected_power"] == pytest.approx(3, rel=0.2)


def test_a_pressure_that_ignores_the_intervals_keeps_its_power():
    sap = summary_of(af_verdicts(300, own_power=6.0, gain_mmhg=0.0)).values["sap"]
    assert 0 <= sap["lf_rhythm_percent"] < 15


def test_intervals_that_never_vary_explain_nothing():
    sap = summary_of(af_verdicts(300, spread=0.0, pulseless_share=0.0)).values["sap"]
    assert sap["lf_rhythm_percent"] == pytest.approx(0, abs=1)


def test_it_is_unknown_in_other_rhythms_and_for_rr():
    regular = [replace(each, rhythm="regular") for each in af_verdicts(200)]
    summary = summary_of(regular)
    assert summary.read("sap.lf_corrected_power") == (
        None,
        "measured only for pressure in atrial fibrillation",
    )
    assert {each.lf_rhythm_percent for each in windows_of(regular)} == {None}
    known = {(each.series, each.lf_rhythm_percent is not None) for each in windows_of(af_verdicts(200))}
    assert known == {("sap", True), ("dap", True), ("rr", False)}


def test_windows_agree_with_the_episode_and_do_not_depend_on_how_they_were_gathered():
    verdicts = af_verdicts(280)
    found = windows_of(verdicts)
    assert found == windows_of(verdicts, every=3)
    last = [each for each in found if each.series == "sap"][-1]
    assert last.lf_corrected_power == pytest.approx(summary_of(verdicts).values["sap"]["lf_corrected_power"])
