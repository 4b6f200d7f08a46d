"""The cohort's results as the page's tables."""

import itertools
from collections.abc import Callable, Iterable, Sequence

from core.cohort.comparisons import Contrast, Described, GroupRow, PhaseRow, Share, ShareRow
from core.cohort.regression import SCREEN_P, Model
from core.cohort.statistics import SIGNIFICANT_P, Comparison, Spread
from core.events import PHASES
from core.measures.catalogue import Measure
from monitor.document.measures import decimals, spelt
from monitor.document.tables import Cell, Footnotes, Row, Table
from monitor.views.cohort.cohort import Cohort

# Beside the reference, as many groups as fit across the page.
GROUPS_ACROSS = 4
MOST_SCREENED = 20


def p_text(p: float) -> str:
    """Rounding never carries a p across the level of significance."""
    return "<0.001" if p < 0.001 else f"{min(p, 0.049) if p < SIGNIFICANT_P else p:.3f}"


def _p_cell(p: float | None, reason: str, notes: Footnotes) -> Cell:
    return notes.unknown(reason) if p is None else Cell(p_text(p), strong=p < SIGNIFICANT_P)


def stretch_title(name: str) -> str:
    """An episode keeps the spelling by which it is asked for."""
    return name.capitalize() if name in PHASES else name


def plus_minus(cohort: Cohort, found: Spread) -> float | None:
    return found.sem if cohort.flags.sem else found.sd


def _places(cohort: Cohort, described: Sequence[Described]) -> int:
    places = decimals(part for found in described for part in found.spread[1:])
    # A standard error is often under one unit of the mean's last digit.
    return places + cohort.flags.sem


def _spread_cell(
    cohort: Cohort, found: Described, places: int, notes: Footnotes, *, signed: bool = False
) -> Cell:
    mean, sd = found.spread.mean, plus_minus(cohort, found.spread)
    if mean is None:
        return notes.unknown(found.reason)
    if sd is None:
        return notes.unknown(found.reason)._replace(text=spelt(mean, places, signed=signed))
    return Cell(f"{spelt(mean, places, signed=signed)} ± {spelt(sd, places)}")


def _by_topic(columns: list[str], rows: Iterable[tuple[Measure, tuple[Cell, ...]]]) -> Table:
    table = Table(columns)
    for topic, members in itertools.groupby(rows, lambda row: row[0].topic):
        table.rows += [
            Row(topic[:1].upper() + topic[1:]),
            *(Row(measure.label, cells, measure.unit) for measure, cells in members),
        ]
    return table


def phase_table(cohort: Cohort, rows: Sequence[PhaseRow], notes: Footnotes) -> Table:
    def cells(row: PhaseRow) -> tuple[Cell, ...]:
        three = list(row.described.values())[:3]
        places, tested = _places(cohort, three), row.comparison
        return (
            *(_spread_cell(cohort, found, places, notes, signed=found is three[2]) for found in three),
            _pairs_cell(row, three[2].spread.n),
            *(_p_cell(p, tested.reason, notes) for p in (tested.p, tested.rank_p)),
        )

    columns = [*map(stretch_title, cohort.compared), "Change", "Pairs", "p, t-test", "p, Wilcoxon"]
    return _by_topic(columns, ((row.measure, cells(row)) for row in rows))


def _pairs_cell(row: PhaseRow, pairs: int) -> Cell:
    counts = [found.spread.n for found in row.unpaired.values()]
    return Cell(str(pairs), detail="" if max(counts) == pairs else "of {} and {}".format(*counts))


def group_tables(cohort: Cohort, rows: Sequence[GroupRow], notes: Footnotes) -> list[Table]:
    if not rows:
        return []
    if len(cohort.groups) == 2:
        return [_two_groups(cohort, rows, notes)]
    starts = range(1, max(len(cohort.groups), 2), GROUPS_ACROSS)
    return [
        _many_groups(cohort, rows, range(len(cohort.groups))[at : at + GROUPS_ACROSS], notes) for at in starts
    ]


def _two_groups(cohort: Cohort, rows: Sequence[GroupRow], notes: Footnotes) -> Table:
    def cells(row: GroupRow) -> tuple[Cell, ...]:
        places, (contrast,) = _places(cohort, row.described), row.contrasts
        tested, adjusted = contrast.comparison, contrast.adjusted
        counts = [*(found.spread.n for found in row.unpaired), *([] if contrast.n is None else [contrast.n])]
        found = [
            *(_spread_cell(cohort, found, places, notes) for found in row.described),
            Cell("" if contrast.difference is None else spelt(contrast.difference, places, signed=True)),
            Cell(", ".join(map(str, counts))),
            *(_p_cell(p, tested.reason, notes) for p in (tested.p, tested.rank_p)),
        ]
        if cohort.covariates:
            found.append(
                Cell("" if adjusted.difference is None else spelt(adjusted.difference, places, signed=True))
            )
            found.append(_p_cell(adjusted.p, adjusted.reason or "it is itself a covariate", notes))
        return tuple(found)

    columns = [*(group.name for group in cohort.groups), "Difference", "n of each", "p, t-test"]
    columns.append("p, Wilcoxon" if cohort.subject_of else "p, rank test")
    columns += ["Adjusted", "p, adjusted"] if cohort.covariates else []
    return _by_topic(columns, ((row.variable.measure, cells(row)) for row in rows))


def _many_groups(cohort: Cohort, rows: Sequence[GroupRow], others: Sequence[int], notes: Footnotes) -> Table:
    overall = len(cohort.groups) > 2 and not cohort.subject_of

    def cells(row: GroupRow) -> tuple[Cell, ...]:
        found = []
        for number in (0, *others):
            cell = _spread_cell(cohort, row.described[number], _places(cohort, row.described), notes)
            cell = cell._replace(detail=f"n {row.described[number].spread.n}")
            found.append(_with_contrast(cell, row.contrasts[number - 1], notes) if number else cell)
        return (*found, _overall_cell(row.overall, notes)) if overall else tuple(found)

    columns = [cohort.groups[number].name for number in (0, *others)] + ["p, all groups"] * overall
    return _by_topic(columns, ((row.variable.measure, cells(row)) for row in rows))


def _with_contrast(cell: Cell, contrast: Contrast, notes: Footnotes) -> Cell:
    p, rank_p, reason = contrast.comparison
    if p is None or rank_p is None:
        return cell._replace(note=cell.note or notes.unknown(reason).note)
    detail = f"{cell.detail}; {p_text(p)}, {p_text(rank_p)}"
    if contrast.adjusted.p is not None:
        detail += f"; adj. {p_text(contrast.adjusted.p)}"
    elif contrast.adjusted.reason:
        cell = cell._replace(note=notes.unknown(contrast.adjusted.reason).note)
    return cell._replace(detail=detail, strong=p < SIGNIFICANT_P)


def _overall_cell(overall: Comparison, notes: Footnotes) -> Cell:
    cell = _p_cell(overall.p, overall.reason, notes)
    return cell if overall.rank_p is None else cell._replace(detail=p_text(overall.rank_p))


def _share_cell(share: Share, notes: Footnotes) -> Cell:
    if not share.n:
        return notes.unknown(share.reason)
    return Cell(f"{share.tally / share.n:.0%}", detail=f"{share.tally} of {share.n}")


def share_tables(
    cohort: Cohort, rows: Sequence[ShareRow], label: Callable[[ShareRow], str], notes: Footnotes
) -> list[Table]:
    """Rows with one label, as for rest and tilt, go side by side under each group."""
    by_label: dict[str, list[ShareRow]] = {}
    for row in rows:
        by_label.setdefault(label(row), []).append(row)
    by_label = {name: parts for name, parts in by_label.items() if any(s.n for p in parts for s in p.shares)}
    if not by_label:
        return []
    phases = [stretch_title(part.category.phase) for part in next(iter(by_label.values()))]
    tables = []
    for start in range(0, len(cohort.sets), GROUPS_ACROSS + 2):
        sets = range(len(cohort.sets))[start : start + GROUPS_ACROSS + 2]
        names = [cohort.sets[number].name for number in sets]
        table = Table(phases * len(names), spans=names) if len(phases) > 1 else Table(names)
        for name, parts in by_label.items():
            table.rows.append(Row(name, tuple(_share_cell(p.shares[n], notes) for n in sets for p in parts)))
        tables.append(table)
    return tables


def screening_table(model: Model, notes: Footnotes) -> Table:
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
        table.rows.append(Row(name, (Cell(str(n), sparse), Cell(spelt(r, 2)), Cell(p_text(p)))))
    return table


def model_table(model: Model) -> Table:
    table = Table(["Coefficient", "Standard error", "p"])
    if fit := model.fit:
        for name, *numbers, p in zip(
            ["Intercept", *model.terms], fit.coefficients, fit.errors, fit.p, strict=True
        ):
            texts = (f"{number:.4g}".replace("-", "−") for number in numbers)
            table.rows.append(Row(name, (*map(Cell, texts), Cell(p_text(p)))))
    return table
