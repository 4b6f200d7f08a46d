"""Compares values within and between groups of tests. Unknown values are NaN, and are left out.

The unpaired t-test is Student's, with a pooled variance, as in the papers. Every p is two-sided.
Angles are in radians.
"""

import math
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from core.cohort.regression import independent, least_squares, varies
from core.inputs import Floats, Indices

# Two values have an SD, but a test on its one degree of freedom says next to nothing.
MIN_TESTS = 3
SIGNIFICANT_P = 0.05
# Beyond these sizes an exact rank test is slow, and the normal approximation is as good.
MOST_EXACT_PAIRS, MOST_EXACT_GROUP = 50, 100
NO_SPREAD = "the values do not vary"
# Changes are taken to lie across ±π only on this much evidence that they share a direction.
RAYLEIGH_P = 0.01


class Descriptives(NamedTuple):
    n: int = 0
    mean: float | None = None
    sd: float | None = None
    median: float | None = None
    q1: float | None = None
    q3: float | None = None
    # Why it lacks a mean or an SD.
    reason: str = ""
    # Those of the logarithms, if the values are powers.
    logs: "Descriptives | None" = None

    @property
    def geometric_mean(self) -> float | None:
        return None if self.logs is None or self.logs.mean is None else math.exp(self.logs.mean)

    @property
    def sem(self) -> float | None:
        return None if self.sd is None else float(self.sd / np.sqrt(self.n))


class Comparison(NamedTuple):
    # By a t-test, or by analysis of variance or covariance.
    p: float | None = None
    # By Wilcoxon's, Mann and Whitney's, or Kruskal and Wallis's test.
    rank_p: float | None = None
    # The difference or ratio, and the ends of its 95% confidence interval.
    effect: float | None = None
    low: float | None = None
    high: float | None = None
    # The pairs, or the tests, that it rests on.
    n: int | None = None
    # Why there is no p.
    reason: str = ""
    # `p` and `rank_p` with Holm's correction, if it is one of a chosen family of comparisons.
    holm_p: float | None = None
    rank_holm_p: float | None = None


def known(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def describe(values: Floats, *, circular: bool = False) -> Descriptives:
    """Describes the known values. Angles get no quartiles."""
    values = known(values)
    if not (n := len(values)):
        return Descriptives()
    if circular:
        mean, sd = mean_and_sd(values) or (None, None)
        return Descriptives(n, mean, sd if n > 1 else None)
    sd = float(values.std(ddof=1)) if n > 1 else None
    return Descriptives(n, float(values.mean()), sd, *np.percentile(values, [50, 25, 75]).tolist())


def paired(differences: Floats) -> Comparison:
    """Tests differences against zero, by the t-test and by Wilcoxon's."""
    # Differences that are equal on paper must tie in rank, whatever subtraction did to their last bits.
    differences = np.array([float(f"{difference:.9g}") for difference in known(differences)])
    n = len(differences)
    effect = float(differences.mean()) if n else None
    if n < MIN_TESTS:
        return Comparison(effect=effect, n=n, reason=f"fewer than {MIN_TESTS} pairs have both values")
    if not varies(differences):
        return Comparison(effect=effect, n=n, reason="the differences do not vary")
    test = stats.ttest_1samp(differences, 0)
    low, high = map(float, test.confidence_interval())
    return Comparison(float(test.pvalue), _signed_rank_p(differences), effect, low, high, n)


def _signed_rank_p(differences: Floats) -> float:
    differences = differences[differences != 0]
    if len(differences) > MOST_EXACT_PAIRS or not _has_ties(np.abs(differences)):
        return float(stats.wilcoxon(differences).pvalue)
    # With ties, SciPy is exact only by 2ⁿ permutations. Counting the sums of ranks takes n steps.
    doubled_ranks = (2 * stats.rankdata(np.abs(differences))).astype(int)
    chances = np.zeros(doubled_ranks.sum() + 1)
    chances[0] = 1
    for rank in doubled_ranks:
        chances = (chances + np.roll(chances, rank)) / 2
    lesser = min(doubled_ranks[differences > 0].sum(), doubled_ranks[differences < 0].sum())
    return min(2 * float(chances[: lesser + 1].sum()), 1.0)


def _has_ties(values: Floats) -> bool:
    return len(np.unique(values)) < len(values)


def unpaired(group: Floats, reference: Floats) -> Comparison:
    """Sets one group against another, by Student's t-test and by Mann and Whitney's."""
    group, reference = known(group), known(reference)
    effect = float(group.mean() - reference.mean()) if len(group) and len(reference) else None
    if reason := _why_untestable((group, reference)):
        return Comparison(effect=effect, reason=reason)
    # SciPy warns of a group that does not vary, but the variance is pooled.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        test = stats.ttest_ind(group, reference)
    low, high = map(float, test.confidence_interval())
    exact = max(len(group), len(reference)) <= MOST_EXACT_GROUP and not _has_ties(np.r_[group, reference])
    by_rank = stats.mannwhitneyu(group, reference, method="exact" if exact else "asymptotic")
    return Comparison(float(test.pvalue), float(by_rank.pvalue), effect, low, high)


def overall(groups: Sequence[Floats]) -> Comparison:
    """Compares three or more groups at once."""
    groups = [known(group) for group in groups]
    if reason := _why_untestable(groups):
        return Comparison(reason=reason)
    return Comparison(float(stats.f_oneway(*groups).pvalue), float(stats.kruskal(*groups).pvalue))


def _why_untestable(groups: Sequence[Floats]) -> str:
    if min(map(len, groups)) < MIN_TESTS:
        return f"fewer than {MIN_TESTS} tests of a group have a value"
    return "" if any(map(varies, groups)) else f"{NO_SPREAD} within the groups"


def adjusted(values: Floats, groups: Sequence[Indices], covariates: Floats) -> list[Comparison]:
    """Sets each later group against the first, by one analysis of covariance over them all.

    A group is the indices of its tests, and `covariates` has a row for each test.
    """
    usable = np.isfinite(values) & np.isfinite(covariates).all(axis=1)
    members = [group[usable[group]] for group in groups]
    taken = [number for number, group in enumerate(members) if len(group) >= MIN_TESTS]
    too_few = Comparison(reason=f"fewer than {MIN_TESTS} tests of a group have a value and every covariate")
    if len(taken) < 2 or taken[0] != 0:
        return [too_few] * (len(groups) - 1)
    rows = np.concatenate([members[number] for number in taken])
    indicators = [np.isin(rows, members[number]).astype(float) for number in taken[1:]]
    fit = least_squares(values[rows], np.column_stack([*indicators, *independent(covariates[rows]).T]))
    if fit is None:
        reason = "the covariates are too many or go with the groups" if varies(values[rows]) else NO_SPREAD
        return [Comparison(reason=reason)] * (len(groups) - 1)
    terms = np.column_stack([fit.p, fit.coefficients, fit.intervals])[1:].tolist()
    found = {
        number: Comparison(p, None, effect, low, high, len(rows))
        for number, (p, effect, low, high) in zip(taken[1:], terms, strict=False)
    }
    return [found.get(number, too_few) for number in range(1, len(groups))]


def holm(family: Sequence[Comparison]) -> list[Comparison]:
    """Adds Holm's correction, over those of the comparisons that have a p."""
    by_t, by_rank = _holm([each.p for each in family]), _holm([each.rank_p for each in family])
    return [each._replace(holm_p=t, rank_holm_p=r) for each, t, r in zip(family, by_t, by_rank, strict=True)]


def _holm(ps: Sequence[float | None]) -> list[float | None]:
    ranked = sorted(p for p in ps if p is not None)
    steps = np.maximum.accumulate(np.array(ranked) * np.arange(len(ranked), 0, -1)).clip(max=1)
    return [None if p is None else float(steps[ranked.index(p)]) for p in ps]


def wrapped(angles: Floats) -> Floats:
    return (angles + math.pi) % math.tau - math.pi


def mean_and_sd(angles: Floats) -> tuple[float, float] | None:
    """Gives the circular mean and SD, √(−2 ln R), or None if the directions cancel."""
    vector = complex(np.exp(1j * angles).mean())
    if abs(vector) < 1e-5:
        return None
    return math.atan2(vector.imag, vector.real), math.sqrt(max(0.0, -2 * math.log(abs(vector))))


def unrolled(angles: Floats) -> Floats:
    """Lays angles on a line, cutting the circle where that leaves the least variance.

    The cut knows nothing of groups, so it cannot make a difference between them.
    """
    angles = wrapped(angles)
    cuts = np.sort(angles[np.isfinite(angles)])
    if not len(cuts):
        return angles
    line = min(
        (np.where(angles < cut, angles + math.tau, angles) for cut in cuts),
        key=lambda each: float(np.nanvar(each)),
    )
    return line - math.tau * round(float(np.nanmean(line)) / math.tau)


def unrolled_changes(changes: Floats) -> Floats:
    """Lays changes on a line for a test against zero. The cut is at ±π, unless they gather there.

    Scattered changes that were cut where they are thinnest would seem to have a mean away from zero.
    """
    changes = wrapped(changes[np.isfinite(changes)])
    n, total = len(changes), complex(np.exp(1j * changes).sum())
    rayleigh_p = math.exp(math.sqrt(1 + 4 * n + 4 * (n**2 - abs(total) ** 2)) - (1 + 2 * n))
    return unrolled(changes) if total.real < 0 and rayleigh_p < RAYLEIGH_P else changes
