from dataclasses import replace

import numpy as np
import pytest

from benchmarks.spectrum_accuracy import periodogram_bands
from core.beats.series import BeatSeries
from devices.simulator import simulate
from devices.simulator.cohort import af_cohort


def spread(subjects, posture, name):
    values = [getattr(getattr(subject.scenario, posture), name) for subject in subjects]
    return np.mean(values), np.std(values, ddof=1)


@pytest.mark.parametrize("seed", [0, 1, 77])
def test_any_seed_gives_the_papers_tables(seed):
    everyone = af_cohort(seed)
    a, b = ([subject for subject in everyone if subject.group == name] for name in "AB")
    assert (len(a), len(b)) == (11, 9)
    for subjects, name, rest, tilt in (
        (a, "sap_mmhg", (103, 13), (114, 17)),
        (b, "sap_mmhg", (110, 18), (106, 19)),
        (a, "dap_mmhg", (77, 10), (90, 12)),
        (b, "rr_ms", (800, 176), (726, 149)),
    ):
        assert spread(subjects, "supine", name) == pytest.approx(rest, abs=0.05)
        assert spread(subjects, "upright", name) == pytest.approx(tilt, abs=0.05)
    assert spread(everyone, "supine", "rr_ms")[0] == pytest.approx(772, abs=0.5)
    assert spread(everyone, "upright", "hf_hz")[0] < spread(everyone, "supine", "hf_hz")[0]


def test_the_patients_beats_put_them_in_their_groups():
    for subject in af_cohort():
        truth = simulate(subject.scenario, subject.seed).truth
        up = np.searchsorted(truth.pulse_s, 600)
        rest, tilt = slice(up - 300, up), slice(up + 25, up + 325)
        assert (truth.sap_mmhg[tilt].mean() - truth.sap_mmhg[rest].mean() > 5) == (subject.group == "A")
        assert truth.dap_mmhg[tilt].mean() == pytest.approx(subject.scenario.upright.dap_mmhg, abs=2.5)


def test_the_patients_mean_lf_power_is_the_papers():
    powers = []
    for subject in af_cohort():
        truth = simulate(replace(subject.scenario, calibrations=False), subject.seed).truth
        sap = BeatSeries(truth.pulse_s, truth.sap_mmhg)
        powers.append([periodogram_bands(sap.between(*span_s))[0] for span_s in ((0, 600), (630, 1200))])
    assert np.mean(powers, axis=0) == pytest.approx((6.5, 13.0), rel=0.15)


def test_no_two_patients_share_a_seed_even_across_cohorts():
    assert len({subject.seed for seed in (0, 1) for subject in af_cohort(seed)}) == 40
