"""Screens by correlation and then regresses stepwise, as the paper on coherence in hypertension does.

That paper reports the fit on the patients who chose its terms, which flatters it. So this also repeats the
whole choice with part of the tests held out. Unknown values are NaN.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from core.inputs import Floats

SCREEN_P = 0.05
# A term leaves at a higher p than it enters at, so that it cannot go in and out for ever.
ENTER_P, LEAVE_P = 0.05, 0.10
MIN_REGRESSION_TESTS = 10
TESTS_PER_TERM = 5
# The candidates that go on from screening must all be known in this share of the tests.
COMPLETE_SHARE = 0.75
FOLDS = 10
# A spread below this share of the values themselves is rounding error.
ROUNDING = 1e-10


class Fit(NamedTuple):
    """Holds a least-squares fit. Each array has the intercept first."""

    coefficients: Floats
    errors: Floats
    p: Floats
    # The low and the high end of each 95% confidence interval.
    intervals: Floats
    n: int
    r2: float
    adjusted_r2: float
    # Of the F-test against the intercept alone. None when there is nothing else.
    model_p: float | None

    def predict(self, terms: Floats) -> Floats:
        return np.asarray(self.coefficients[0] + terms @ self.coefficients[1:])


class Correlation(NamedTuple):
    n: int
    r: float | None = None
    p: float | None = None
    reason: str = ""


class StepwiseModel(NamedTuple):
    screening: dict[str, Correlation]
    # Those that passed screening but are unknown in too many tests.
    too_sparse: list[str]
    # Covariates first, then the others in the order in which they came in.
    terms: list[str]
    fit: Fit | None
    # Why there is no fit.
    reason: str = ""


class Regression(NamedTuple):
    target: str
    observed: Floats
    # NaN for a test that lacks a term.
    fitted: Floats
    model: StepwiseModel
    held_out_r2: float | None


def varies(values: Floats) -> bool:
    return len(values) > 1 and bool(np.ptp(values) > ROUNDING * np.abs(values).max())


def independent(terms: Floats) -> Floats:
    """Drops the columns that earlier ones determine, as when a category has no test among these."""
    kept: list[int] = []
    for column in range(terms.shape[1]):
        if _standardised(terms[:, [*kept, column]]) is not None:
            kept.append(column)
    return terms[:, kept]


def _standardised(terms: Floats) -> Floats | None:
    """Gives the columns as z-scores if they are independent. Unequal scales would hide their rank."""
    if not all(map(varies, terms.T)):
        return None
    scaled: Floats = (terms - terms.mean(axis=0)) / terms.std(axis=0)
    return scaled if not scaled.size or np.linalg.matrix_rank(scaled, rtol=1e-6) == terms.shape[1] else None


def least_squares(target: Floats, terms: Floats) -> Fit | None:
    """Fits with an intercept. None if the terms are too many or dependent, or the target is constant.

    The tests check this against statsmodels, whose import alone would take 60 MB of a cohort's memory.
    """
    n, count = terms.shape
    if n - count < 2 or not varies(target) or _standardised(terms) is None:
        return None
    scales, freedom = np.r_[1, terms.std(axis=0)], n - count - 1
    design = np.column_stack([np.ones(n), terms])
    inverse = np.linalg.pinv(design / scales) / scales[:, None]
    coefficients = inverse @ target
    variance = np.sum((target - design @ coefficients) ** 2) / freedom
    errors = np.sqrt(variance) * np.linalg.norm(inverse, axis=1)
    unexplained = min(variance * freedom / (n * target.var()), 1.0)
    # A perfect fit has no error to divide by.
    with np.errstate(divide="ignore", invalid="ignore"):
        p = np.nan_to_num(2 * special.stdtr(freedom, -np.abs(coefficients / errors)), nan=1.0)
    intervals = coefficients[:, None] + np.outer(errors, special.stdtrit(freedom, (0.025, 0.975)))
    model_p = _f_test_p(unexplained, n, count) if count else None
    adjusted_r2 = float(1 - variance / target.var(ddof=1))
    return Fit(coefficients, errors, p, intervals, n, float(1 - unexplained), adjusted_r2, model_p)


def _f_test_p(unexplained: float, n: int, terms: int) -> float:
    """Gives the chance that unrelated terms would leave as small a share of the variance unexplained."""
    return float(special.betainc((n - terms - 1) / 2, terms / 2, unexplained))


def correlate(target: Floats, values: Floats) -> Correlation:
    """Gives Pearson's r, over the tests that have both values."""
    both = np.isfinite(target) & np.isfinite(values)
    n = int(both.sum())
    if n < TESTS_PER_TERM:
        return Correlation(n, reason=f"fewer than {TESTS_PER_TERM} tests have both values")
    if not (varies(target[both]) and varies(values[both])):
        return Correlation(n, reason="the values do not vary")
    r = float(np.corrcoef(target[both], values[both])[0, 1])
    return Correlation(n, r, _f_test_p(1 - r**2, n, 1))


def stepwise(
    target: Floats, candidates: Mapping[str, Floats], covariates: Mapping[str, Floats]
) -> StepwiseModel:
    """Chooses terms on one set of tests that has them all. Covariates are always in the model."""
    screening = {name: correlate(target, values) for name, values in candidates.items()}
    columns = {**candidates, **covariates}
    usable = np.isfinite(np.column_stack([target, *covariates.values()])).all(axis=1)
    if usable.sum() < MIN_REGRESSION_TESTS:
        reason = f"only {usable.sum()} tests have the values, and {MIN_REGRESSION_TESTS} are needed"
        return StepwiseModel(screening, [], [], None, reason)

    passed = [
        (found.p, name) for name, found in screening.items() if found.p is not None and found.p < SCREEN_P
    ]
    rows, pool, too_sparse = usable, [], []
    for _, name in sorted(passed):
        left = rows & np.isfinite(columns[name])
        if left.sum() >= max(COMPLETE_SHARE * usable.sum(), MIN_REGRESSION_TESTS):
            rows = left
            pool.append(name)
        else:
            too_sparse.append(name)

    forced = [name for name, values in covariates.items() if varies(values[rows])]
    terms = _choose(target[rows], {name: columns[name][rows] for name in (*forced, *pool)}, forced)
    # The chosen terms may be known in more tests than the whole pool was.
    matrix = _matrix(columns, terms, len(target))
    rows = usable & np.isfinite(matrix).all(axis=1)
    if (fit := least_squares(target[rows], matrix[rows])) is None:
        reason = "the covariates are too many or depend on each other"
        return StepwiseModel(
            screening, too_sparse, [], None, reason if varies(target[rows]) else "it does not vary"
        )
    return StepwiseModel(screening, too_sparse, terms, fit)


def _choose(target: Floats, columns: Mapping[str, Floats], forced: list[str]) -> list[str]:
    def fit(names: list[str]) -> Fit | None:
        return least_squares(target, _matrix(columns, names, len(target)))

    terms = list(forced)
    visited = set()
    while frozenset(terms) not in visited and len(terms) < len(target) // TESTS_PER_TERM:
        visited.add(frozenset(terms))
        trials = {name: trial for name in columns if name not in terms and (trial := fit([*terms, name]))}
        best = max(trials, key=lambda name: trials[name].r2, default=None)
        if best is None or trials[best].p[-1] >= ENTER_P:
            break
        terms.append(best)
        while (current := fit(terms)) and (free := current.p[1 + len(forced) :]).max(initial=0) > LEAVE_P:
            del terms[len(forced) + int(free.argmax())]
    return terms


def _matrix(columns: Mapping[str, Floats], names: list[str], rows: int) -> Floats:
    return np.column_stack([np.empty((rows, 0)), *(columns[name] for name in names)])


def held_out_r2(
    target: Floats, candidates: Mapping[str, Floats], covariates: Mapping[str, Floats]
) -> float | None:
    """Gives the share of variance predicted in tests that took no part in making the model.

    At or below zero, the mean predicts as well. A term that a held-out test lacks counts as its mean.
    """
    columns = {**candidates, **covariates}
    rows = np.flatnonzero(np.isfinite(target))
    errors = []
    # Dealt in order of the target, so that every fold spans its range and no seed is needed.
    dealt = rows[np.argsort(target[rows], kind="stable")]
    for held in (dealt[fold::FOLDS] for fold in range(FOLDS)):
        training = target.copy()
        training[held] = np.nan
        model = stepwise(training, candidates, covariates)
        if model.fit is None:
            return None
        terms = _matrix(columns, model.terms, len(target))
        means = np.nanmean(terms[np.isfinite(training)], axis=0)
        errors += list(target[held] - model.fit.predict(np.where(np.isfinite(terms), terms, means)[held]))
    return 1 - float(np.mean(np.square(errors)) / target[rows].var())


def regress(
    name: str, target: Floats, candidates: Mapping[str, Floats], covariates: Mapping[str, Floats]
) -> Regression:
    candidates = {key: values for key, values in candidates.items() if key not in (name, *covariates)}
    model = stepwise(target, candidates, covariates)
    if model.fit is None:
        return Regression(name, target, np.full_like(target, np.nan), model, None)
    fitted = model.fit.predict(_matrix({**candidates, **covariates}, model.terms, len(target)))
    return Regression(name, target, fitted, model, held_out_r2(target, candidates, covariates))
