import numpy as np
import pytest
from scipy import stats

from core.cohort.comparisons import CohortGroup, compare_groups
from core.cohort.statistics import describe, paired, unpaired, unrolled, unrolled_changes, wrapped
from core.cohort.variables import Variable
from core.measures.catalogue import MEASURES

SCATTER = np.random.default_rng(0).normal(0, 0.3, 16)
GROUPS = [CohortGroup("a", np.arange(8)), CohortGroup("b", np.arange(8, 16))]


def test_the_mean_and_sd_of_angles_are_scipys():
    angles = wrapped(3.0 + SCATTER)
    expected = 16, stats.circmean(angles, np.pi, -np.pi), stats.circstd(angles)
    assert describe(np.r_[angles, np.nan], circular=True)[:3] == pytest.approx(expected)
    assert describe(np.array([0, np.pi]), circular=True)[:3] == (2, None, None)


@pytest.mark.parametrize("turn", [0.0, 1.5, 2.9, np.pi, -3.0])
def test_groups_differ_alike_wherever_on_the_circle_they_lie(turn):
    line = SCATTER + np.repeat([0, 0.4], 8)
    variable = Variable("rest", MEASURES["coherence.rr_sap.mf_phase_rad"], wrapped(line + turn))
    (contrast,) = compare_groups(variable, GROUPS, None, {"age": np.arange(16.0) % 4}).contrasts
    assert contrast.comparison.p == pytest.approx(stats.ttest_ind(line[:8], line[8:]).pvalue)
    assert contrast.difference == pytest.approx(line[8:].mean() - line[:8].mean(), abs=0.01)
    interval = stats.ttest_ind(line[8:], line[:8]).confidence_interval()
    assert (contrast.comparison.low, contrast.comparison.high) == pytest.approx(tuple(interval))
    assert contrast.adjusted.effect == pytest.approx(line[8:].mean() - line[:8].mean())


def test_a_change_of_half_a_turn_does_not_cancel():
    assert paired(wrapped(np.pi + SCATTER)).p > 0.05
    assert paired(unrolled_changes(np.pi + SCATTER)).p < 1e-9


def test_angles_with_no_direction_differ_no_more_often_than_by_chance():
    trials = np.random.default_rng(1).uniform(-np.pi, np.pi, (200, 16))
    assert np.mean([paired(unrolled_changes(angles)).p < 0.05 for angles in trials]) < 0.09
    assert np.mean([unpaired(*np.split(unrolled(angles), 2)).p < 0.05 for angles in trials]) < 0.09
