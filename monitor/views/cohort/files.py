"""The files that a cohort's results are written to."""

import csv
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from core.cohort.regression import Regression
from core.cohort.statistics import Spread
from core.cohort.stretches import stretches
from core.cohort.variables import Category, Variable, interval_source, rests_on_intervals
from core.measures.catalogue import Measure, SummaryColumn, Where, measures
from devices.files.cells import measure_cell, text_cell
from devices.outputs import Outputs
from monitor.document.drawing import house_style
from monitor.document.figure_files import FigureFormat, figure_paths, write_figure
from monitor.document.tables import sentence
from monitor.views.cohort.cohort import Cohort
from monitor.views.cohort.figures import cohort_figures
from monitor.views.cohort.results import CohortResults

Rows = Iterator[list[object]]
PAGE_NAME = "cohort.html"
# Of rest against tilt, phases.csv has these columns even when no test has a recovery.
_PHASES = ("rest", "tilt", "change", "recovery")
# The columns of tests.csv in release ad7a247. They come first, so that none has moved.
_RELEASED = re.compile(
    r"response_group|findings\.(?!pattern).*|(rest|tilt|change|recovery)\."
    r"(rhythm|(sap|dap|rr|brs|coherence)\..*|hrv\.(sdnn_ms|rmssd_ms|pnn50|\w+_ms2|\w+_nu|lf_hf))"
)


def write_results(
    results: CohortResults,
    page: str,
    outputs: Outputs,
    folder: Path,
    figures_in: Path | None,
    figure_format: FigureFormat,
) -> int:
    """Writes all or nothing, so that no table is left from an earlier question. Counts the figures."""
    tables = {
        "tests": _tests(results.cohort),
        "phases": _phases(results),
        "groups": _groups(results),
        "shares": _shares(results),
        "screening": _screening(results.regression),
        "regression": _regression(results.regression),
        "long": _long(results.cohort),
        "review": _review(results.cohort),
        "left_out": _left_out(results.cohort),
    }
    with house_style():
        figures = cohort_figures(results, for_files=True) if figures_in else {}
    paths = [folder / PAGE_NAME, *(folder / f"{name}.csv" for name in tables)]
    paths += figure_paths(figures_in, figures, figure_format) if figures_in else []
    with outputs.writing(paths) as written:
        drafts = iter(written)
        next(drafts).write_text(page, encoding="utf-8", errors="replace", newline="\n")
        for rows in tables.values():
            with next(drafts).open("w", encoding="utf-8", errors="replace", newline="") as file:
                csv.writer(file, lineterminator="\n").writerows(map(_cell, row) for row in rows)
        for name, figure in figures.items():
            write_figure(figure, name, next(drafts), next(drafts))
    return len(figures)


def _cell(value: object) -> object:
    if isinstance(value, float):
        return measure_cell(value)
    return text_cell(value) if isinstance(value, str) else value


def _note(reasons: Iterable[str]) -> str:
    return " ".join(dict.fromkeys(sentence(reason) for reason in reasons if reason))


def _method(cohort: Cohort, measure: Measure) -> str:
    if measure.unit == "rad":
        return "the mean and SD are circular"
    return "intervals are from pulses" if cohort.from_pulses and rests_on_intervals(measure) else ""


def _tests(cohort: Cohort) -> Rows:
    given = [column for column in cohort.columns.values() if column.name != "test"]
    own = sorted(cohort.own.values(), key=lambda column: not _RELEASED.fullmatch(column.name))
    columns: list[Variable | Category] = [*given, *own]
    yield ["test", *(column.name for column in columns)]
    for test, name in enumerate(cohort.names):
        yield [name, *(column.values[test] for column in columns)]


def _long(cohort: Cohort) -> Rows:
    yield ["test", "group", "episode", "kind", "measure", "value", "unit", "rr_source", "review", "note"]
    group_of = {cohort.names[test]: group.name for group in cohort.groups for test in group.tests}
    reviews = cohort.own["quality.review"].values
    for (test, summary), review in zip(cohort.summaries.items(), reviews, strict=True):
        for name, column in stretches(summary).items():
            where = test, group_of.get(test), name, column.read("kind").value or "phase"
            source = interval_source(column)
            for path, unit in _numbers_of(column).items():
                value, reason = column.read(path)
                yield [*where, path, value, unit, source, review, _note([reason])]


def _numbers_of(column: SummaryColumn) -> dict[str, str]:
    """Every measure and its unit, and then the numbers of an episode's result, like a Valsalva ratio."""
    result = column.read("result").value or {}
    own = {f"result.{key}": "" for key, value in result.items() if type(value) in (int, float)}
    return {measure.path: measure.unit for measure in measures(Where.COHORT)} | own


def _review(cohort: Cohort) -> Rows:
    yield ["test", "left_out", "reasons"]
    for test, reasons in cohort.to_review.items():
        yield [test, "yes" if test in cohort.left_out else "no", reasons]


def _left_out(cohort: Cohort) -> Rows:
    yield ["test", "reason"]
    yield from map(list, cohort.left_out.items())


def _phases(results: CohortResults) -> Rows:
    compared = results.cohort.compared
    phases = _PHASES if compared.is_usual else (*compared, compared.change)
    parts = ("n", "mean", "sd")
    yield [
        *("group", "measure", "unit"),
        *(f"{phase}_{part}" for phase in phases for part in parts),
        *("t_p", "wilcoxon_p", "note"),
        *(f"{phase}_sem" for phase in phases),
        *(f"{phase}_all_{part}" for phase in compared for part in parts),
    ]
    for row in results.phases:
        spreads = [row.described[p].spread if p in row.described else Spread(0, None, None) for p in phases]
        reasons = [*(found.reason for found in row.described.values()), row.comparison.reason]
        yield [
            *(row.group.name, row.measure.path, row.measure.unit),
            *(part for found in spreads for part in found),
            *(row.comparison.p, row.comparison.rank_p),
            _note([*reasons, _method(results.cohort, row.measure)]),
            *(found.sem for found in spreads),
            *(part for found in row.unpaired.values() for part in found.spread),
        ]


def _groups(results: CohortResults) -> Rows:
    yield [
        *("phase", "measure", "unit", "group", "n", "mean", "sd", "reference", "pairs", "difference"),
        *("t_p", "rank_p", "adjusted_n", "adjusted_difference", "adjusted_p", "anova_p", "kruskal_p", "note"),
        *("sem", "reference_mean", "all_n", "all_mean", "all_sd"),
    ]
    groups = results.cohort.groups
    for row in results.groups:
        measure = row.variable.measure
        for group, found, every, contrast in zip(
            groups, row.described, row.unpaired, [None, *row.contrasts], strict=True
        ):
            against: list[object] = [None] * 8
            reasons = [found.reason, row.overall.reason]
            if contrast:
                tested, adjusted = contrast.comparison, contrast.adjusted
                against = [groups[0].name, contrast.n, contrast.difference, tested.p, tested.rank_p]
                against += [adjusted.n, adjusted.difference, adjusted.p]
                reasons += [tested.reason, adjusted.reason]
            yield [
                *(row.variable.phase, measure.path, measure.unit, group.name, *found.spread),
                *(*against, row.overall.p, row.overall.rank_p),
                *(_note([*reasons, _method(results.cohort, measure)]), found.spread.sem),
                *(contrast and contrast.reference_mean, *every.spread),
            ]


def _shares(results: CohortResults) -> Rows:
    yield ["phase", "measure", "value", "group", "count", "n", "share", "note"]
    for category, word, shares in results.shares:
        for group, (count, n, reason) in zip(results.cohort.sets, shares, strict=True):
            share = count / n if n else None
            yield [category.phase, category.path, word, group.name, count, n, share, _note([reason])]


def _screening(regression: Regression | None) -> Rows:
    yield ["target", "candidate", "n", "r", "p", "note"]
    if regression:
        for name, (n, r, p, reason) in regression.model.screening.items():
            sparse = "it is unknown in too many tests to go on" * (name in regression.model.too_sparse)
            yield [regression.target, name, n, r, p, _note([reason, sparse])]


def _regression(regression: Regression | None) -> Rows:
    of_the_fit = ["n", "r2", "adjusted_r2", "held_out_r2", "model_p"]
    yield ["target", "term", "coefficient", "se", "p", *of_the_fit, "note"]
    if regression is None:
        return
    target, model, fit = regression.target, regression.model, regression.model.fit
    if fit is None:
        yield [target, *[None] * 9, _note([model.reason])]
        return
    note = _note(["too few tests to hold any out" * (regression.held_out_r2 is None)])
    for term in zip(["intercept", *model.terms], fit.coefficients, fit.errors, fit.p, strict=True):
        yield [target, *term, fit.n, fit.r2, fit.adjusted_r2, regression.held_out_r2, fit.model_p, note]
