from dataclasses import replace

import numpy as np
import pytest

from core.settings import Settings
from devices.simulator import simulate
from devices.simulator.cohort import af_cohort
from monitor.cli import main
from tests.monitor.views.cohort.folders import summarise
from tests.monitor.views.report.pages import read_page
from tests.support import read_table


def test_a_small_af_cohort_gives_back_what_was_put_in(tmp_path):
    everyone = af_cohort()
    subjects = everyone[:3] + everyone[-3:]
    for subject in subjects:
        scenario = replace(subject.scenario, rest_s=240.0, tilt_s=260.0, ecg_rate_hz=250.0)
        summarise(simulate(scenario, subject.seed).recording, Settings(surrogates=0), tmp_path)
    assert main(["cohort", str(tmp_path)]) == 0

    tests = read_table(tmp_path / "cohort/tests.csv")
    assert "".join(test["response_group"] for test in tests) == "AAABBB"
    assert {(test["rest.rhythm"], test["rest.brs.sequence"]) for test in tests} == {("af", "")}
    rows = {
        row["measure"]: row for row in read_table(tmp_path / "cohort/phases.csv") if row["group"] == "all"
    }
    for phase, posture in (("rest", "supine"), ("tilt", "upright")):
        for measure, name, tolerance in (
            ("sap.mean", "sap_mmhg", 0.01),
            ("dap.mean", "dap_mmhg", 0.015),
            ("rr.mean", "rr_ms", 0.02),
            ("rr.sd", "rr_sd_ms", 0.08),
            ("sap.lf_corrected_power", "lf_power", 0.3),
        ):
            put_in = np.mean([getattr(getattr(subject.scenario, posture), name) for subject in subjects])
            assert float(rows[measure][f"{phase}_mean"]) == pytest.approx(put_in, rel=tolerance), measure
    assert 20 < float(rows["sap.lf_rhythm_percent"]["rest_mean"]) < 65
    assert "SIMULATED" in read_page(tmp_path / "cohort/cohort.html").source
