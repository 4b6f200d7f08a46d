"""Makes the tables of the cohort's page."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence

from core.cohort.cohort import Cohort
from core.cohort.comparisons import ChangeRow, CohortGroup, Contrast, GroupRow, Share, ShareRow
from core.cohort.regression import SCREEN_P, StepwiseModel
from core.cohort.statistics import SIGNIFICANT_P, Comparison, Descriptives
from core.cohort.variables import is_bookkeeping, is_power
from core.events import PHASES
from core.measures.catalogue import Measure
from monitor.document.model import Cell, Footnotes, Table, TableRow, decimals, spelt

# As many sets of tests as fit across the page.
SETS_ACROSS = 6
MOST_SCREENED = 20


def stamp(cohort: Cohort) -> str:
    simulated = [test.simulated for test in cohort.tests.values()]
    return "SIMULATED" if all(simulated) else "PARTLY SIMULATED" if any(simulated) else ""


def p_text(p: float) -> str:
    """Spells a p, which rounding never carries across the level of significance."""
    return "<0.001" if p < 0.001 else f"{min(p, 0.049) if p < SIGNIFICANT_P else p:.3f}"


def stretch_title(cohort: Cohort, name: str) -> str:
    """Gives a stretch's title. An episode keeps the spelling by which it is asked for."""
    return name.replace("_", " ").capitalize() if name in (*PHASES, *cohort.compared.kinds) else name


def error_name(cohort: Cohort) -> str:
    """Names what follows ± on the page and in the figures."""
    return "SEM" if cohort.question.sem else "SD"


def plus_minus(cohort: Cohort, found: Descriptives) -> float | None:
    return found.sem if cohort.question.sem else found.sd


def distinct_sets(cohort: Cohort) -> list[CohortGroup]:
    """Gives the sets of tests, without a group that would only repeat the set of all."""
    return cohort.sets[:1] if [len(g.tests) for g in cohort.groups] == [len(cohort.names)] else cohort.sets


def effect_texts(measure: Measure, tested: Comparison) -> tuple[str, str]:
    """Gives an effect and its interval, each empty if it is unknown."""
    if tested.effect is None:
        return "", ""
    ratio = is_power(measure)
    ends = [end for end in (tested.low, tested.high) if end is not None]
    # The digits go as far as the interval can tell them apart, and show which side of no effect it ends on.
    size = min(*ends, 5) if ratio and ends else (ends[1] - ends[0]) / 2 if ends else abs(tested.effect)
    places = max(2 if ratio else 0, 1 - math.floor(math.log10(max(size, 1e-4) if size else 10)))
    places += any(round(end, places) == (1 if ratio else 0) for end in ends)
    effect = f"×{spelt(tested.effect, places)}" if ratio else spelt(tested.effect, places, signed=True)
    return effect, " to ".join(spelt(end, places) for end in ends)


def _effect_cell(measure: Measure, tested: Comparison) -> Cell:
    effect, interval = effect_texts(measure, tested)
    return Cell(effect, detail=interval)


def _p_cell(p: float | None, holm_p: float | None, reason: str, notes: Footnotes) -> Cell:
    if p is None:
        return notes.unknown(reason)
    detail = "" if holm_p is None else f"Holm {p_text(holm_p)}"
    return Cell(p_text(p), detail=detail, strong=(p if holm_p is None else holm_p) < SIGNIFICANT_P)


def _test_cells(measure: Measure, tested: Comparison, notes: Footnotes) -> tuple[Cell, ...]:
    if is_bookkeeping(measure):
        return (Cell(),) * 3
    return (
        _effect_cell(measure, tested),
        _p_cell(tested.p, tested.holm_p, tested.reason, notes),
        _p_cell(tested.rank_p, tested.rank_holm_p, tested.reason, notes),
    )


def _spread_cells(
    cohort: Cohort,
    measure: Measure,
    described: Sequence[Descriptives],
    notes: Footnotes,
    *,
    of_change: bool = False,
) -> list[Cell]:
    """Makes cells with the mean above the median and quartiles, all to the same decimal places."""
    shown = [_shown(found, of_change) for found in described]
    places = decimals(part for found in shown for part in (found.mean, found.q3))
    # A standard error is often under one unit of the mean's last digit.
    places = 0 if is_bookkeeping(measure) else places + (cohort.question.sem or _is_narrow(shown, places))
    cells = []
    for found, (_, mean, _, median, q1, q3, _, _) in zip(described, shown, strict=True):
        reach = plus_minus(cohort, found.logs or found)
        if mean is None or reach is None:
            cell = notes.unknown(found.reason or "a power of zero has no logarithm")
            cells.append(cell if mean is None else cell._replace(text=spelt(mean, places)))
            continue
        error = f"×/÷ {math.exp(reach):.2f}" if found.logs else f"± {spelt(reach, places)}"
        quartiles = [spelt(each, places) for each in (median, q1, q3) if each is not None]
        cells.append(
            Cell(
                f"{spelt(mean, places)} {error}", detail="{} [{}, {}]".format(*quartiles) if quartiles else ""
            )
        )
    return cells


def _is_narrow(spreads: Sequence[Descriptives], places: int) -> bool:
    return any(found.sd and found.sd < 2 * 10.0**-places for found in spreads)


def _shown(found: Descriptives, of_change: bool) -> Descriptives:
    """Gives the numbers to print. A power has its geometric mean, and a power's change is a ratio."""
    if found.logs is None:
        return found
    if not of_change:
        return found._replace(mean=found.geometric_mean)
    mean, sd, median, q1, q3 = (None if each is None else math.exp(each) for each in found.logs[1:6])
    return Descriptives(found.logs.n, mean, sd, median, q1, q3)


def _by_topic(columns: list[str], rows: Iterable[tuple[Measure, Iterable[Cell]]]) -> Table:
    table = Table(columns)
    for topic, members in itertools.groupby(rows, lambda row: row[0].topic):
        table.rows += [
            TableRow(topic[:1].upper() + topic[1:]),
            *(TableRow(measure.label, tuple(cells), measure.unit) for measure, cells in members),
        ]
    return table


def change_table(cohort: Cohort, rows: Sequence[ChangeRow], notes: Footnotes) -> Table:
    def cells(row: ChangeRow) -> Iterable[Cell]:
        yield from _spread_cells(
            cohort, row.measure, [row.described[n] for n in cohort.compared.names], notes
        )
        pairs = row.described[cohort.compared.change].n
        counts = [found.n for found in row.unpaired.values()]
        yield Cell(str(pairs), detail="" if max(counts) == pairs else "of {} and {}".format(*counts))
        yield from _test_cells(row.measure, row.comparison, notes)

    columns = [stretch_title(cohort, name) for name in cohort.compared.names]
    columns += ["Pairs", "Change, 95% CI", "p, t-test", "p, Wilcoxon"]
    return _by_topic(columns, ((row.measure, cells(row)) for row in rows))


def group_tables(cohort: Cohort, rows: Sequence[GroupRow], notes: Footnotes) -> list[Table]:
    """Makes a table for each group against the reference, and with over two, one for all at once."""
    tables = [_contrast_table(cohort, rows, number, notes) for number in range(1, len(cohort.groups))]
    if len(cohort.groups) == 1:
        cells = (
            (r.variable.measure, _spread_cells(cohort, r.variable.measure, r.described, notes)) for r in rows
        )
        tables = [_by_topic([cohort.groups[0].name], cells)]
    if len(cohort.groups) > 2 and not cohort.subject_of:
        tested = ((r.variable.measure, _test_cells(r.variable.measure, r.overall, notes)[1:]) for r in rows)
        tables.insert(0, _by_topic(["All groups: p, analysis of variance", "p, Kruskal-Wallis"], tested))
    return tables if rows else []


def _contrast_table(cohort: Cohort, rows: Sequence[GroupRow], number: int, notes: Footnotes) -> Table:
    def cells(row: GroupRow, contrast: Contrast) -> Iterable[Cell]:
        measure, both = row.variable.measure, [contrast.reference or row.described[0], row.described[number]]
        of_change = row.variable.stretch == cohort.compared.change
        yield from _spread_cells(cohort, measure, both, notes, of_change=of_change)
        counts = [found.n for found in both]
        yield Cell(str(contrast.comparison.n) if cohort.subject_of else ", ".join(map(str, counts)))
        yield from _test_cells(measure, contrast.comparison, notes)
        if cohort.covariates:
            adjusted = contrast.adjusted._replace(
                reason=contrast.adjusted.reason or "it is itself a covariate"
            )
            yield from _test_cells(measure, adjusted, notes)[:2]

    columns = [cohort.groups[0].name, cohort.groups[number].name, "Pairs" if cohort.subject_of else "n"]
    columns += ["Effect, 95% CI", "p, t-test", "p, Wilcoxon" if cohort.subject_of else "p, Mann-Whitney"]
    columns += ["Effect with covariates", "p with covariates"] if cohort.covariates else []
    return _by_topic(columns, ((r.variable.measure, cells(r, r.contrasts[number - 1])) for r in rows))


def _share_cell(share: Share, notes: Footnotes) -> Cell:
    if not share.n:
        return notes.unknown(share.reason)
    return Cell(f"{share.tally / share.n:.0%}", detail=f"{share.tally} of {share.n}")


def share_tables(
    cohort: Cohort, rows: Sequence[ShareRow], label: Callable[[ShareRow], str], notes: Footnotes
) -> list[Table]:
    """Makes the tables of shares. Rows with one label, as for rest and tilt, go side by side."""
    by_label: dict[str, list[ShareRow]] = {}
    for row in rows:
        by_label.setdefault(label(row), []).append(row)
    by_label = {name: parts for name, parts in by_label.items() if any(s.n for p in parts for s in p.shares)}
    if not by_label:
        return []
    phases = [stretch_title(cohort, part.category.stretch) for part in next(iter(by_label.values()))]
    tables, numbers = [], range(len(distinct_sets(cohort)))
    for start in numbers[::SETS_ACROSS]:
        sets = numbers[start : start + SETS_ACROSS]
        names = [cohort.sets[number].name for number in sets]
        table = Table(phases * len(names), spans=names) if len(phases) > 1 else Table(names)
        for name, parts in by_label.items():
            table.rows.append(
                TableRow(name, tuple(_share_cell(p.shares[n], notes) for n in sets for p in parts))
            )
        tables.append(table)
    return tables


def screening_table(cohort: Cohort, model: StepwiseModel, notes: Footnotes) -> Table:
    passed = [
        (p, name, n, r)
        for name, (n, r, p, _) in model.screening.items()
        if r and p is not None and p < SCREEN_P
    ]
    table = Table(["n", "r", "p"])
    for p, name, n, r in sorted(passed)[:MOST_SCREENED]:
        sparse = (
            notes.unknown("it is unknown in too many tests to go on").note if name in model.too_sparse else ""
        )
        cells = Cell(str(n), sparse), Cell(spelt(r, 2)), Cell(p_text(p))
        table.rows.append(TableRow(term_title(cohort, name), cells))
    return table


def model_table(cohort: Cohort, model: StepwiseModel) -> Table:
    table = Table(["Coefficient", "95% CI", "Standard error", "p"])
    if fit := model.fit:
        numbers = zip(fit.coefficients, *fit.intervals.T, fit.errors, strict=True)
        for name, row, p in zip(["Intercept", *model.terms], numbers, fit.p, strict=True):
            coefficient, low, high, error = (f"{number:.4g}".replace("-", "−") for number in row)
            cells = map(Cell, (coefficient, f"{low} to {high}", error, p_text(p)))
            table.rows.append(TableRow(term_title(cohort, name), tuple(cells)))
    return table


def term_title(cohort: Cohort, name: str) -> str:
    return f"ln {name}" if cohort.columns.is_logged(name) else name
