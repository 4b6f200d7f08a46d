import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.regression.linear_model import OLS

from core.cohort.regression import correlate, held_out_r2, least_squares, stepwise
from core.cohort.statistics import (
    Comparison,
    Descriptives,
    adjusted,
    describe,
    holm,
    overall,
    paired,
    unpaired,
)

# Student's data on two sleeping draughts, and Hald's on the heat of cement: both have textbook results.
FIRST = np.array([0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0])
SECOND = np.array([1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4])
HEAT = np.array([78.5, 74.3, 104.3, 87.6, 95.9, 109.2, 102.7, 72.5, 93.1, 115.9, 83.8, 113.3, 109.4])
CEMENT = {
    "x1": np.array([7.0, 1, 11, 11, 7, 11, 3, 1, 2, 21, 1, 11, 10]),
    "x2": np.array([26.0, 29, 56, 31, 52, 55, 71, 31, 54, 47, 40, 66, 68]),
    "x3": np.array([6.0, 15, 8, 8, 6, 9, 17, 22, 18, 4, 23, 9, 8]),
    "x4": np.array([60.0, 52, 20, 47, 33, 22, 6, 44, 22, 26, 34, 12, 12]),
}


def test_students_data_give_the_textbook_values_and_unknowns_are_left_out():
    first, second = np.r_[FIRST, np.nan], np.r_[SECOND, np.nan]
    assert describe(first)[:6] == pytest.approx((10, 0.75, 1.78901, 0.35, -0.175, 1.7), rel=1e-5)
    # Nine differences are not zero, and all have one sign.
    assert paired(second - first)[:2] == pytest.approx((0.002833, 2 / 2**9), rel=1e-3)
    assert unpaired(first, second)[:2] == pytest.approx((0.07919, 0.06933), rel=1e-3)
    assert paired(second - first)[2:5] == pytest.approx((1.58, 0.7001, 2.4599), rel=1e-3)
    assert unpaired(second, first)[2:5] == pytest.approx((1.58, -0.2039, 3.3639), rel=1e-3)


def test_mann_whitney_of_nine_against_twelve_is_exact():
    # Of all the ways to choose 9 ranks of 21, one gives U = 0, one gives 1, and two give 2.
    low, high = np.r_[np.arange(8.0), 10.5], np.arange(9.0, 21)
    assert unpaired(low, high).rank_p == pytest.approx(2 * 4 / math.comb(21, 9))


def test_holms_correction_steps_down_and_passes_over_what_has_no_p():
    family = holm([Comparison(0.04, 0.5), Comparison(), Comparison(0.01, 0.6), Comparison(0.03, 0.001)])
    assert [each.holm_p for each in family] == pytest.approx([0.06, None, 0.03, 0.06])
    assert [each.rank_holm_p for each in family] == pytest.approx([1.0, None, 1.0, 0.003])


@pytest.mark.parametrize("n", [4, 20, 50, 80])
def test_the_paired_tests_are_scipys(n):
    rest, tilt = np.random.default_rng(n).normal((0, 0.4), 1, (n, 2)).T
    expected = stats.ttest_rel(tilt, rest).pvalue, stats.wilcoxon(tilt, rest).pvalue
    assert paired(tilt - rest)[:2] == pytest.approx(expected, rel=1e-6)


def test_tied_differences_get_the_exact_p_even_when_subtraction_has_blurred_them():
    tenths = np.array([1, 1, -1, 2, 2, -2, 3, 3, 5, -4])
    signs = 2 * (np.arange(1024)[:, None] >> np.arange(10) & 1) - 1
    ranks = stats.rankdata(np.abs(tenths))
    expected = np.mean(np.abs(signs @ ranks) >= abs(np.sign(tenths) @ ranks))
    rest = np.linspace(90.3, 171.7, 10)
    assert paired((rest + tenths / 10) - rest).rank_p == pytest.approx(expected)


def test_three_groups_are_compared_by_variance_and_by_rank():
    groups = np.array([[1.0, 2, 3], [4, 5, 6], [7, 8, 9]])
    # F(2, 6) is 27 and H is 7.2, and with two degrees of freedom both tails have closed forms.
    assert overall(groups)[:2] == pytest.approx(((1 + 27 / 3) ** -3, np.exp(-7.2 / 2)))


def test_too_little_gives_a_reason_and_no_number():
    assert describe(np.array([np.nan])) == Descriptives(0)
    assert describe(np.array([2.0])) == Descriptives(1, 2.0, None, 2.0, 2.0, 2.0)
    for found, cause in (
        (paired(np.array([1.0, 2.0, np.nan])), "fewer than 3"),
        (paired((FIRST + 0.1) - FIRST), "do not vary"),
        (unpaired(FIRST, SECOND[:2]), "fewer than 3"),
        (unpaired(np.full(5, 300.0), np.full(5, 200.0)), "do not vary"),
        (correlate(FIRST[:4], SECOND[:4]), "fewer than 5"),
        (correlate(FIRST, np.ones(10)), "do not vary"),
    ):
        assert found.p is None
        assert cause in found.reason


@pytest.fixture
def confounded():
    """The second group differs only by being older, and the third by 8 as well."""
    random = np.random.default_rng(0)
    group = np.repeat([0, 1, 2], 20)
    age = random.normal(50 + 15 * (group == 1), 8)
    values = 90 + 0.8 * age + 8 * (group == 2) + random.normal(0, 2, 60)
    age[3] = values[25] = np.nan
    return values, [np.flatnonzero(group == number) for number in range(3)], age


def test_adjusting_removes_the_difference_that_age_made(confounded):
    values, groups, age = confounded
    assert unpaired(values[groups[0]], values[groups[1]]).p < 0.001
    older, other = adjusted(values, groups, age[:, None])
    assert (older.effect, other.effect) == pytest.approx((0, 8), abs=1.5)
    assert other.p < 0.001 and older.p > 0.05 and older.n == 58


def test_adjusting_is_statsmodels_analysis_of_covariance(confounded):
    values, groups, age = confounded
    design = np.column_stack([np.ones(60), *(np.isin(np.arange(60), g) for g in groups[1:]), age])
    peer = OLS(values, design, missing="drop").fit()
    found = adjusted(values, groups, age[:, None])
    assert_allclose(
        [(e.effect, e.p, e.low, e.high) for e in found],
        np.column_stack([peer.params, peer.pvalues, peer.conf_int()])[1:3],
    )


def test_adjusting_for_a_constant_is_the_t_test_and_for_the_group_itself_is_refused():
    values, groups = np.r_[FIRST, SECOND], [np.arange(10), np.arange(10, 20)]
    (found,) = adjusted(values, groups, np.ones((20, 1)))
    assert (found.effect, found.p) == pytest.approx((1.58, 0.07919), rel=1e-3)
    (found,) = adjusted(values, groups, np.repeat([[3.0], [5.0]], 10, axis=0))
    assert found.p is None and "go with the groups" in found.reason


def test_halds_data_give_the_textbook_screening_and_model():
    model = stepwise(HEAT, CEMENT, {})
    for name, values in CEMENT.items():
        assert model.screening[name][1:3] == pytest.approx(tuple(stats.pearsonr(values, HEAT)))
    assert model.terms == ["x4", "x1"]
    assert_allclose(model.fit.coefficients, [103.097, -0.61395, 1.43996], rtol=1e-4)
    assert_allclose(model.fit.errors, [2.124, 0.04864, 0.13842], rtol=1e-3)
    assert (model.fit.r2, model.fit.adjusted_r2) == pytest.approx((0.9725, 0.9670), abs=1e-4)
    assert model.fit.model_p == pytest.approx(1.581e-8, rel=1e-2)


def test_terms_of_any_size_fit_and_dependent_ones_do_not():
    terms = np.column_stack([1e7 * CEMENT["x4"], 1e-5 * CEMENT["x1"]])
    assert_allclose(least_squares(HEAT, terms).coefficients, [103.097, -0.61395e-7, 1.43996e5], rtol=1e-4)
    assert least_squares(HEAT, np.column_stack([terms, terms @ [1e-7, 1e5]])) is None


def test_a_term_leaves_once_later_ones_explain_it_and_a_covariate_never_does():
    a, b, blur, noise, age = np.random.default_rng(2).normal(size=(5, 80))
    target, candidates = a + b + 0.1 * noise, {"a": a, "b": b, "both": a + b + 0.5 * blur}
    screened = stepwise(target, candidates, {}).screening
    assert max(screened, key=lambda name: screened[name].r) == "both"
    first, *others = stepwise(target, candidates, {"age": age}).terms
    assert (first, sorted(others)) == ("age", ["a", "b"])
    assert held_out_r2(target, candidates, {}) == pytest.approx(1 - 0.01 / target.var(), abs=0.005)


def test_a_candidate_that_few_tests_have_does_not_shrink_the_model_to_them():
    target, noise = np.random.default_rng(2).normal(size=(2, 40))
    model = stepwise(target, {"rare": np.where(np.arange(40) < 12, target, np.nan), "x": target + noise}, {})
    assert (model.too_sparse, model.terms, model.fit.n) == (["rare"], ["x"], 40)


def test_on_pure_noise_the_fit_flatters_and_the_held_out_figure_does_not():
    target, *noise = np.random.default_rng(3).normal(size=(81, 20))
    candidates = {str(number): values for number, values in enumerate(noise)}
    assert stepwise(target, candidates, {}).fit.r2 > 0.4
    assert held_out_r2(target, candidates, {}) < 0.1
    assert "10 are needed" in stepwise(target[:9], {"x": noise[0][:9]}, {}).reason
