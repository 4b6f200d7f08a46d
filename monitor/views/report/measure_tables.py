"""Sets the measures of variability in tables. A change is from the first column to the second."""

import itertools
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import TypeVar

from core.events import SERIES
from core.measures.catalogue import CORRECTED_KEYS, Measure, SummaryColumn, Where, episode_column, measures
from core.study import Study
from core.timeline.episode import title
from monitor.document.model import (
    Block,
    Cell,
    Footnotes,
    Paragraph,
    Table,
    TableRow,
    decimals,
    sentence,
    spelt,
)

# More columns of numbers do not fit across A4.
MOST_COLUMNS = 9
T = TypeVar("T")


def series_table(columns: Mapping[str, SummaryColumn], notes: Footnotes) -> Table | None:
    """Sets SAP, DAP and RR side by side."""
    shown = [s for s in SERIES if any(column.read(f"{s}.beats").value for column in columns.values())]
    if not shown:
        return None
    titles = {"sap": "Systolic (SAP), mmHg", "dap": "Diastolic (DAP), mmHg", "rr": "RR interval, ms"}
    if all(column.read("rr_source").value == "pulse" for column in columns.values()):
        titles["rr"] = "Pulse interval (RR), ms"
    headings = _with_change(list(columns), "Change") * len(shown)
    table = Table(headings, spans=[titles[s] for s in shown], style="dense")
    by_series = [measures(Where.REPORT, series) for series in shown]
    for block, members in itertools.groupby(zip(*by_series, strict=True), lambda row: row[0].block):
        rows = list(members)
        table.rows.append(heading := _heading(columns.values(), block, itertools.chain(*rows)))
        for row in [] if heading.absent else rows:
            known = any(column.read(row[0].path).value is not None for column in columns.values())
            if known or not row[0].path.endswith(CORRECTED_KEYS):
                cells = tuple(cell for measure in row for cell in _cells(columns, measure, notes))
                table.rows.append(
                    TableRow(row[0].label, cells, row[0].unit if row[0].unit in ("Hz", "%") else "")
                )
    return table


def section_table(columns: Mapping[str, SummaryColumn], prefixes: tuple[str, ...], notes: Footnotes) -> Table:
    table = Table(_with_change(list(columns), "Change"), style="dense")
    for topic, members in itertools.groupby(measures(Where.REPORT, *prefixes), lambda measure: measure.topic):
        rows = list(members)
        table.rows.append(heading := _heading(columns.values(), topic, rows))
        if not heading.absent:
            table.rows += [TableRow(m.label, _cells(columns, m, notes), m.unit) for m in rows]
    return table


def _every_measure_table(named: Sequence[tuple[str, SummaryColumn]], notes: Footnotes) -> Table:
    """Lists every measure that any column has, with no column for a change."""
    table, columns = Table([name for name, _ in named], style="dense"), [column for _, column in named]
    for topic, members in itertools.groupby(measures(Where.REPORT), lambda measure: measure.topic):
        rows = list(members)
        table.rows.append(_heading(columns, topic, rows))
        known = (m for m in rows if any(column.read(m.path).value is not None for column in columns))
        table.rows += [TableRow(m.label, tuple(_values(columns, m, notes)[0]), m.unit) for m in known]
    return table


def _heading(columns: Collection[SummaryColumn], name: str, rows: Iterable[Measure]) -> TableRow:
    """Makes a block's heading. If nothing under it is known, it gives the reasons in place of dashes."""
    readings = [column.read(measure.path) for measure in rows for column in columns]
    if any(reading.value is not None for reading in readings):
        return TableRow(name)
    return TableRow(name, absent=" ".join(dict.fromkeys(sentence(reading.reason) for reading in readings)))


def _with_change(cells: list[T], change: T) -> list[T]:
    return [*cells[:2], change, *cells[2:]] if len(cells) > 1 else cells


def _values(columns: Collection[SummaryColumn], measure: Measure, notes: Footnotes) -> tuple[list[Cell], int]:
    """Gives the cells of a row, and the decimal places that they share."""
    readings = [column.read(measure.path) for column in columns]
    places = decimals(value for value, _ in readings) if measure.digits is None else measure.digits
    cells = [notes.unknown(why) if value is None else Cell(spelt(value, places)) for value, why in readings]
    return cells, places


def _cells(columns: Mapping[str, SummaryColumn], measure: Measure, notes: Footnotes) -> tuple[Cell, ...]:
    cells, places = _values(columns.values(), measure, notes)
    values = [column.read(measure.path).value for column in columns.values()]
    # Neither a count of beats nor an angle, which wraps, has a change worth reading.
    changes = len(values) > 1 and not measure.is_count and measure.unit != "rad"
    changes = changes and not any(value is None or isinstance(value, bool) for value in values[:2])
    change = spelt(values[1] - values[0], places, signed=True) if changes else ""
    return tuple(_with_change(cells, Cell(change)))


def measure_blocks(study: Study) -> list[Block]:
    """Gives a column of measures for each episode, unless the table of phases has them all."""
    episodes, phases = study.assessment.episodes, study.assessment.phases.values()
    if len(episodes) == len(phases) and all(
        any(map(each.segment.has_same_beats, phases)) for each in episodes.values()
    ):
        return []
    columns = [
        (title(each.episode), episode_column(study.summary, label)) for label, each in episodes.items()
    ]
    width = math.ceil(len(columns) / math.ceil(len(columns) / MOST_COLUMNS))
    blocks: list[Block] = []
    for first in range(0, len(columns), width):
        notes = Footnotes()
        blocks += [_every_measure_table(columns[first : first + width], notes), notes]
    if by_pulses := [name for name, column in columns if column.read("rr_source").value == "pulse"]:
        blocks.append(Paragraph(f"The pulse interval stands in for RR in: {', '.join(by_pulses)}.", "aside"))
    return blocks
