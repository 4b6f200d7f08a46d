"""Writes one recording's tables and summary into a folder."""

import contextlib
import csv
import json
from collections.abc import Callable
from functools import lru_cache
from operator import call
from pathlib import Path
from typing import Any

from core.settings import Settings
from core.study import Study, make_study
from core.tables import COLUMNS, Precision, precision
from devices.cells import fixed_cell, measure_cell, text_cell
from devices.outputs import Outputs
from devices.recording import Recording


@lru_cache(maxsize=1024, typed=True)
def _exact_cell(value: str | int | None) -> str:
    return "" if value is None else text_cell(value) if isinstance(value, str) else str(int(value))


_SPELLING: dict[Precision, Callable[[Any], str]] = {
    "fixed": fixed_cell,
    "significant": measure_cell,
    "exact": _exact_cell,
}
_SPELLERS = {table: [_SPELLING[precision(name)] for name in names] for table, names in COLUMNS.items()}


def write_results(
    recording: Recording,
    settings: Settings,
    folder: Path,
    outputs: Outputs,
    progress: Callable[[float], None],
) -> Study:
    """Rows are written as they come, so memory stays flat. No file appears unless all are whole."""
    paths = [folder / "summary.json", *(folder / f"{name}.csv" for name in COLUMNS)]
    with outputs.writing(paths) as (summary, *tables), contextlib.ExitStack() as files:
        writers = {}
        for (name, columns), draft in zip(COLUMNS.items(), tables, strict=True):
            file = files.enter_context(draft.open("w", encoding="utf-8", errors="replace", newline=""))
            writers[name] = csv.writer(file, lineterminator="\n")
            writers[name].writerow(columns)
        study = make_study(
            recording,
            settings,
            take_row=lambda name, row: writers[name].writerow(map(call, _SPELLERS[name], row)),
            progress=lambda time_s: progress(min(time_s / max(recording.duration_s, 1.0), 1.0)),
        )
        content = json.dumps(study.summary, indent=2, allow_nan=False)
        summary.write_text(content + "\n", encoding="utf-8", newline="\n")
    return study
