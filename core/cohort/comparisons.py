"""Compares one stretch with another and one group with another, and counts shares."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from core.cohort.statistics import (
    Comparison,
    Descriptives,
    adjusted,
    describe,
    holm,
    overall,
    paired,
    unpaired,
    unrolled_changes,
)
from core.cohort.stretches import Compared
from core.cohort.variables import Category, Variable, is_bookkeeping
from core.inputs import Floats, Indices
from core.measures.catalogue import Measure

_UNTESTED = Comparison(reason="it says how much was measured, and is not tested")


class CohortGroup(NamedTuple):
    name: str
    tests: Indices


@dataclass(slots=True)
class ChangeRow:
    """Compares the two stretches, for one measure in one set of tests."""

    group: CohortGroup
    measure: Measure
    # The two stretches, their change, and any others. The two are of the pairs, if there are any.
    described: dict[str, Descriptives]
    comparison: Comparison
    # The two stretches, in every test that has a value.
    unpaired: dict[str, Descriptives]


@dataclass(slots=True)
class Contrast:
    """Compares one group with the reference group."""

    # Of the arithmetic means.
    difference: float | None
    comparison: Comparison
    # Allowing for the covariates.
    adjusted: Comparison
    # Of the arithmetic means, allowing for the covariates.
    adjusted_difference: float | None = None
    # Where subjects are paired, the reference group in these pairs.
    reference: Descriptives | None = None


@dataclass(slots=True)
class GroupRow:
    """Holds one variable across the groups. The first is the reference, and has no contrast."""

    variable: Variable
    # Where subjects are paired, these are of the tests that are in a pair, if any is.
    described: list[Descriptives]
    contrasts: list[Contrast]
    # Of all the groups at once, where there are more than two.
    overall: Comparison
    # Of every test that has a value.
    unpaired: list[Descriptives]


class Share(NamedTuple):
    tally: int
    # The tests in which it could be judged.
    n: int
    reason: str = ""


class ShareRow(NamedTuple):
    category: Category
    word: str
    # For each set of tests.
    shares: list[Share]


def change_rows(
    variables: Sequence[Variable], group: CohortGroup, compared: Compared, chosen: Collection[str]
) -> list[ChangeRow]:
    """Compares the two stretches in each measure. Holm's correction is over the `chosen` measures."""
    by_measure: dict[Measure, dict[str, Variable]] = {}
    for variable in variables:
        by_measure.setdefault(variable.measure, {})[variable.stretch] = variable
    rows = [_change_row(group, stretches, compared) for stretches in by_measure.values()]
    _correct([row for row in rows if row.measure.path in chosen], "comparison")
    return rows


def _change_row(group: CohortGroup, stretches: Mapping[str, Variable], compared: Compared) -> ChangeRow:
    change = stretches[compared.change]
    every = {name: _described(variable, group.tests) for name, variable in stretches.items()}
    pairs = group.tests[np.isfinite(change.tested[group.tests])]
    of_pairs = {
        name: _described(stretches[name], pairs) for name in (*compared.names, change.stretch) if len(pairs)
    }
    tested = _against_zero(change, change.tested[pairs])
    return ChangeRow(group, change.measure, every | of_pairs, tested, {n: every[n] for n in compared.names})


def _against_zero(variable: Variable, changes: Floats) -> Comparison:
    return _reported(variable, paired(unrolled_changes(changes) if variable.is_angle else changes))


def _reported(variable: Variable, tested: Comparison) -> Comparison:
    """Turns a difference of logarithms into a ratio, and takes one of angles the short way round."""
    if is_bookkeeping(variable.measure):
        return _UNTESTED._replace(n=tested.n)
    if tested.effect is None:
        return tested
    turns = round(tested.effect / math.tau) if variable.is_angle else 0
    effect, low, high = (
        None if end is None else end - turns * math.tau if variable.logs is None else math.exp(min(end, 700))
        for end in (tested.effect, tested.low, tested.high)
    )
    return tested._replace(effect=effect, low=low, high=high)


def _correct(family: Sequence[object], field: str) -> None:
    """Adds Holm's correction to the comparison that each of a family holds in this field."""
    for each, corrected in zip(family, holm([getattr(each, field) for each in family]), strict=True):
        setattr(each, field, corrected)


def share_rows(categories: Sequence[Category], sets: Sequence[CohortGroup]) -> list[ShareRow]:
    rows = []
    for category in categories:
        for word in category.counted:
            shares = []
            for group in sets:
                words = [category.values[test] for test in group.tests if category.values[test] is not None]
                reason = "" if words else _why_unknown(category.reasons, group.tests)
                shares.append(Share(words.count(word), len(words), reason))
            rows.append(ShareRow(category, word, shares))
    return rows


def _described(variable: Variable, tests: Indices) -> Descriptives:
    found = describe(variable.values[tests], circular=variable.is_angle)
    if not found.n:
        return found._replace(reason=_why_unknown(variable.reasons, tests))
    if found.mean is None:
        return found._replace(reason="the angles cancel, and have no mean direction")
    logs = None if variable.logs is None else describe(variable.logs[tests])
    return found._replace(reason="one test has no SD" if found.n == 1 else "", logs=logs)


def _why_unknown(reasons: Sequence[str], tests: Indices) -> str:
    given = Counter(reasons[test].rstrip(".") for test in tests if reasons and reasons[test])
    if not given:
        return "no test has a value"
    usual = given.most_common(1)[0][0]
    return usual if len(given) == 1 else f"no test has a value (for example: {usual})"


def correct_groups(rows: Sequence[GroupRow], chosen: Collection[str]) -> None:
    """Adds Holm's correction. In each stretch, the groups' contrasts in the chosen measures are a family."""
    for stretch in {row.variable.stretch for row in rows}:
        family = [
            row for row in rows if row.variable.stretch == stretch and row.variable.measure.path in chosen
        ]
        contrasts = [contrast for row in family for contrast in row.contrasts]
        _correct(family, "overall")
        _correct(contrasts, "comparison")
        _correct(contrasts, "adjusted")


def compare_groups(
    variable: Variable,
    groups: Sequence[CohortGroup],
    subject_of: Sequence[str | None] | None,
    covariates: Mapping[str, Floats],
) -> GroupRow:
    values, (reference, *others) = variable.linear, groups
    described = [_described(variable, group.tests) for group in groups]
    if subject_of:
        return _compare_paired(variable, groups, subject_of, described)

    adjustments = of_means = [Comparison()] * len(others)
    if covariates and variable.name not in covariates:
        terms = np.column_stack(list(covariates.values()))
        members = [group.tests for group in groups]
        adjustments = [_reported(variable, each) for each in adjusted(values, members, terms)]
        of_means = adjustments if variable.logs is None else adjusted(variable.values, members, terms)
    base, contrasts = described[0].mean, []
    for group, own, adjustment, of_mean in zip(others, described[1:], adjustments, of_means, strict=True):
        difference = None if base is None or own.mean is None else own.mean - base
        if difference and variable.is_angle:
            difference = math.remainder(difference, math.tau)
        plain = unpaired(values[group.tests], values[reference.tests])
        contrasts.append(Contrast(difference, _reported(variable, plain), adjustment, of_mean.effect))
    at_once = overall([values[group.tests] for group in groups]) if len(others) > 1 else Comparison()
    return GroupRow(variable, described, contrasts, _reported(variable, at_once), described)


def _compare_paired(
    variable: Variable,
    groups: Sequence[CohortGroup],
    subject_of: Sequence[str | None],
    every: list[Descriptives],
) -> GroupRow:
    values, tested = variable.values, variable.tested
    usable = [[t for t in group.tests if subject_of[t] and np.isfinite(tested[t])] for group in groups]
    earlier = {subject_of[test]: test for test in usable[0]}
    contrasts, in_pairs = [], [np.empty(0, np.intp)]
    for tests in usable[1:]:
        later = np.array([test for test in tests if subject_of[test] in earlier], np.intp)
        partners = np.array([earlier[subject_of[test]] for test in later], np.intp)
        difference = describe(values[later] - values[partners], circular=variable.is_angle).mean
        comparison = _against_zero(variable, tested[later] - tested[partners])
        reference = _described(variable, partners) if len(partners) else None
        contrasts.append(Contrast(difference, comparison, Comparison(), reference=reference))
        in_pairs = [np.union1d(in_pairs[0], partners), *in_pairs[1:], later]
    described = [
        _described(variable, tests) if len(tests) else whole
        for tests, whole in zip(in_pairs, every, strict=True)
    ]
    return GroupRow(variable, described, contrasts, Comparison(), every)
