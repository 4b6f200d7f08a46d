"""Writes one recording's tables and summary into a folder."""

import contextlib
import csv
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from core.analyzer import Analyzer
from core.inputs import Input
from core.results import all_events, phase_summaries, summary
from core.settings import Settings
from core.tables import COLUMNS, rows
from devices.files.atomic import replacing
from devices.files.cells import fixed_cell, measure_cell, text_cell
from devices.recording import Recording


def write_results(
    recording: Recording, settings: Settings, folder: Path, progress: Callable[[float], None]
) -> None:
    """Rows are written as they come, so memory stays flat. No file appears unless all are whole."""
    analyzer = Analyzer(settings, recording.corrections)

    def batches() -> Iterator[list[Input]]:
        for batch in recording.batches():
            yield batch
            progress(min(analyzer.now_s / max(recording.duration_s, 1.0), 1.0))

    with contextlib.ExitStack() as drafts, contextlib.ExitStack() as files:
        writers = {}
        for name, columns in COLUMNS.items():
            draft = drafts.enter_context(replacing(folder / f"{name}.csv"))
            file = files.enter_context(draft.open("w", encoding="utf-8", errors="replace", newline=""))
            writers[name] = csv.writer(file, lineterminator="\n")
            writers[name].writerow(columns)
        for name, row in rows(all_events(analyzer, batches())):
            writers[name].writerow([_cell(column, value) for column, value in row.items()])
        content = json.dumps(
            summary(recording, analyzer, phase_summaries(analyzer)), indent=2, allow_nan=False
        )
        drafts.enter_context(replacing(folder / "summary.json")).write_text(content + "\n", encoding="utf-8")


def _cell(column: str, value: Any) -> Any:
    if isinstance(value, float):
        return fixed_cell(value) if column.endswith(("_s", "_mmhg")) else measure_cell(value)
    return text_cell(value) if isinstance(value, str) else value
