"""Writes a cohort's page, tables and figures: all of them or none."""

import csv
import itertools
from collections.abc import Iterable
from pathlib import Path

from core.cohort.cohort import Cohort
from devices.cells import measure_cell, text_cell
from devices.outputs import Outputs
from monitor.document.drawing import house_style
from monitor.document.figure_files import FigureFormat, earlier_figures, figure_paths, write_figure
from monitor.views.cohort.figures import cohort_figures
from monitor.views.cohort.files import Row, cohort_tables
from monitor.views.cohort.page import stamp

PAGE_NAME = "cohort.html"


def write_results(
    cohort: Cohort,
    page: str,
    outputs: Outputs,
    folder: Path,
    figures_in: Path | None,
    figure_format: FigureFormat,
) -> int:
    """Gives the number of figures. What an earlier question wrote and this one does not is removed."""
    every = {folder / f"{name}.csv": rows for name, rows in cohort_tables(cohort).items()}
    tables = {
        path: itertools.chain([first], rows) for path, rows in every.items() if (first := next(rows, None))
    }
    with house_style():
        figures = cohort_figures(cohort, stamp(cohort), for_files=True) if figures_in else {}
    paths, earlier = [folder / PAGE_NAME, *tables], list(every)
    if figures_in:
        paths += figure_paths(figures_in, figures, figure_format)
        earlier += earlier_figures(figures_in, figures, outputs)
    with outputs.writing(paths, earlier=earlier) as written:
        drafts = iter(written)
        next(drafts).write_text(page, encoding="utf-8", errors="replace", newline="\n")
        for rows in tables.values():
            _write_table(rows, next(drafts))
        for name, figure in figures.items():
            write_figure(figure, name, next(drafts), next(drafts))
    return len(figures)


def _write_table(rows: Iterable[Row], path: Path) -> None:
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        for number, row in enumerate(rows):
            if not number:
                writer.writerow(map(_cell, row))
            writer.writerow(map(_cell, row.values()))


def _cell(value: object) -> object:
    if isinstance(value, float):
        return measure_cell(value)
    return text_cell(value) if isinstance(value, str) else value
