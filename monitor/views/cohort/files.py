"""Makes a cohort's tables as CSV, for a spreadsheet or for R."""

import csv
from collections.abc import Iterable, Iterator
from itertools import chain
from types import SimpleNamespace

from core.cohort.cohort import Cohort
from core.cohort.comparisons import Contrast, GroupRow
from core.cohort.statistics import Comparison, Descriptives
from core.cohort.stretches import baseline
from core.cohort.variables import cohort_measures, is_power, rests_on_intervals
from core.measures.catalogue import Measure
from devices.cells import measure_cell, text_cell
from monitor.document.model import sentence

# A row's cells by their headings.
CsvRow = dict[str, object]


def cohort_files(cohort: Cohort) -> dict[str, Iterator[bytes] | None]:
    """Gives the lines of every table by the name of its file, and None for a table with no rows."""
    return {
        f"{name}.csv": _lines(chain([first, first.values()], map(dict.values, rows)))
        if (first := next(rows, None))
        else None
        for name, rows in _tables(cohort).items()
    }


def _lines(rows: Iterable[Iterable[object]]) -> Iterator[bytes]:
    # A writer returns what its file's `write` does, so a long table is never in memory as a whole.
    writer = csv.writer(SimpleNamespace(write=str), lineterminator="\n")
    return (writer.writerow(map(_cell, row)).encode(errors="replace") for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, float):
        return measure_cell(value)
    return text_cell(value) if isinstance(value, str) else value


def _tables(cohort: Cohort) -> dict[str, Iterator[CsvRow]]:
    review = cohort.to_review.items()
    return {
        "tests": _tests(cohort),
        "long": _long(cohort),
        "phases": _phases(cohort),
        "groups": _groups(cohort),
        "shares": _shares(cohort),
        "screening": _screening(cohort),
        "regression": _regression(cohort),
        "review": (
            {"test": test, "left_out": "yes" if test in cohort.left_out else "no", "reasons": reasons}
            for test, reasons in review
        ),
        "left_out": ({"test": test, "reason": why} for test, why in cohort.left_out.items()),
    }


def _note(*reasons: str) -> str:
    return " ".join(dict.fromkeys(sentence(reason) for reason in reasons if reason))


def _method(cohort: Cohort, measure: Measure) -> str:
    if measure.unit == "rad":
        return "the mean and SD are circular"
    return "intervals are from pulses" if cohort.from_pulses and rests_on_intervals(measure) else ""


def _tests(cohort: Cohort) -> Iterator[CsvRow]:
    columns = [*cohort.columns.given.values(), *cohort.columns.own.values()]
    for number, name in enumerate(cohort.names):
        yield {"test": name} | {each.name: each.values[number] for each in columns if each.name != "test"}


def _long(cohort: Cohort) -> Iterator[CsvRow]:
    group_of = {cohort.names[test]: group.name for group in cohort.groups for test in group.tests}
    units = {measure.path: measure.unit for measure in cohort_measures()}
    for test, stretches in cohort.stretches.items():
        review = "yes" if cohort.tests[test].quality.review else "no"
        for label, stretch in stretches.items():
            where = {"test": test, "group": group_of.get(test), "episode": label, "kind": stretch.kind}
            before = None if stretch.kind in ("phase", "supine") else baseline(stretch, stretches)
            basis = {"rr_source": stretch.interval_source, "review": review}
            result = stretch.column.read("result").value or {}
            numbers = {f"result.{key}": "" for key, value in result.items() if isinstance(value, float)}
            for path, unit in (units | numbers).items():
                value, reason = stretch.column.read(path)
                cells = {"measure": path, "value": value, "unit": unit, **basis, "note": _note(reason)}
                yield where | cells | {"baseline": before and before.label}


def _descriptives(found: Descriptives, prefix: str = "") -> CsvRow:
    names = ("n", "mean", "sd", "median", "q1", "q3", "sem", "geometric_mean")
    return {prefix + name: getattr(found, name) for name in names}


def _of_all(found: Descriptives, prefix: str) -> CsvRow:
    return {f"{prefix}all_{name}": getattr(found, name) for name in ("n", "mean", "sd")}


def _effect(tested: Comparison, prefix: str = "") -> CsvRow:
    return {f"{prefix}effect": tested.effect, f"{prefix}ci_low": tested.low, f"{prefix}ci_high": tested.high}


def _ps(cohort: Cohort, tested: Comparison, name: str, rank_name: str | None = None) -> CsvRow:
    """Gives the columns of p. Those of Holm's correction are there only when measures were chosen."""
    cells: CsvRow = {f"{name}_p": tested.p} | ({f"{rank_name}_p": tested.rank_p} if rank_name else {})
    if cohort.chosen:
        cells[f"{name}_holm_p"] = tested.holm_p
        cells |= {f"{rank_name}_holm_p": tested.rank_holm_p} if rank_name else {}
    return cells


def _merged(parts: Iterable[CsvRow]) -> CsvRow:
    return {name: value for part in parts for name, value in part.items()}


def _phases(cohort: Cohort) -> Iterator[CsvRow]:
    compared = cohort.compared
    names = [*compared.names, compared.change, *(["recovery"] if compared.is_usual else [])]
    for row in cohort.change_rows:
        reasons = [*(found.reason for found in row.described.values()), row.comparison.reason]
        yield {
            "group": row.group.name,
            "measure": row.measure.path,
            "unit": row.measure.unit,
            "scale": "ratio" if is_power(row.measure) else "difference",
            **_effect(row.comparison),
            **_ps(cohort, row.comparison, "t", "wilcoxon"),
            **_merged(_descriptives(row.described.get(name, Descriptives()), f"{name}_") for name in names),
            **_merged(_of_all(found, f"{name}_") for name, found in row.unpaired.items()),
            "note": _note(*reasons, _method(cohort, row.measure)),
        }


def _groups(cohort: Cohort) -> Iterator[CsvRow]:
    for row in cohort.group_rows:
        for number in range(len(cohort.groups)):
            yield _group(cohort, row, number)


def _group(cohort: Cohort, row: GroupRow, number: int) -> CsvRow:
    measure, found = row.variable.measure, row.described[number]
    contrast = row.contrasts[number - 1] if number else Contrast(None, Comparison(), Comparison())
    tested, adjusted = contrast.comparison, contrast.adjusted
    return {
        "phase": row.variable.stretch,
        "measure": measure.path,
        "unit": measure.unit,
        "group": cohort.groups[number].name,
        **_descriptives(found),
        "reference": cohort.groups[0].name if number else None,
        "pairs": tested.n,
        "reference_mean": contrast.reference and contrast.reference.mean,
        "difference": contrast.difference,
        "scale": "difference" if row.variable.logs is None else "ratio",
        **_effect(tested),
        **_ps(cohort, tested, "t", "rank"),
        "adjusted_n": adjusted.n,
        "adjusted_difference": contrast.adjusted_difference,
        **_effect(adjusted, "adjusted_"),
        **_ps(cohort, adjusted, "adjusted"),
        **_ps(cohort, row.overall, "anova", "kruskal"),
        **_of_all(row.unpaired[number], ""),
        "note": _note(
            found.reason, row.overall.reason, tested.reason, adjusted.reason, _method(cohort, measure)
        ),
    }


def _shares(cohort: Cohort) -> Iterator[CsvRow]:
    for category, word, shares in cohort.share_rows:
        for group, (count, n, reason) in zip(cohort.sets, shares, strict=True):
            what = {"phase": category.stretch, "measure": category.path, "value": word, "group": group.name}
            yield {**what, "count": count, "n": n, "share": count / n if n else None, "note": _note(reason)}


def _logged(cohort: Cohort, *names: str) -> list[str]:
    return [f"the natural logarithm of {name} is taken" for name in names if cohort.columns.is_logged(name)]


def _screening(cohort: Cohort) -> Iterator[CsvRow]:
    if regression := cohort.regression:
        for name, (n, r, p, reason) in regression.model.screening.items():
            sparse = "it is unknown in too many tests to go on" if name in regression.model.too_sparse else ""
            note = _note(reason, sparse, *_logged(cohort, regression.target, name))
            yield {"target": regression.target, "candidate": name, "n": n, "r": r, "p": p, "note": note}


def _regression(cohort: Cohort) -> Iterator[CsvRow]:
    if (regression := cohort.regression) is None:
        return
    target, model, fit = regression.target, regression.model, regression.model.fit
    of_term = ("term", "coefficient", "se", "p", "ci_low", "ci_high")
    of_fit = ("n", "r2", "adjusted_r2", "held_out_r2", "model_p")
    if fit is None:
        yield {"target": target, **dict.fromkeys(of_term + of_fit), "note": _note(model.reason)}
        return
    held_out = "too few tests to hold any out" if regression.held_out_r2 is None else ""
    terms = zip(
        ["intercept", *model.terms], fit.coefficients, fit.errors, fit.p, *fit.intervals.T, strict=True
    )
    for term in terms:
        cells = (*term, fit.n, fit.r2, fit.adjusted_r2, regression.held_out_r2, fit.model_p)
        note = _note(held_out, *_logged(cohort, target, term[0]))
        yield {"target": target, **dict(zip(of_term + of_fit, cells, strict=True)), "note": note}
