"""The table that `tiltwatch export` writes, in which each channel is either a wave or beat values."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from devices import names
from devices.files.base.beats import BeatColumn, add_beats, add_volumes
from devices.files.base.contents import Contents
from devices.files.base.text import says_simulated
from devices.files.base.waves import wave_tracks
from devices.files.tables.layout import Layout
from devices.files.tables.reading import add_table
from devices.files.tables.table import read_table
from devices.recording import ReadOptions


def holds(layout: Layout) -> bool:
    return bool(_verdict_columns(layout))


def _verdict_columns(layout: Layout) -> list[int]:
    """The columns qrs and pulse follow mark. A spreadsheet may have put empty ones between them."""
    named = [(index, heading.name.lower()) for index, heading in enumerate(layout.headings) if heading.name]
    threes = (named[at : at + 3] for at in range(len(named)))
    return next(
        ([i for i, _ in each[1:]] for each in threes if [n for _, n in each] == ["mark", "qrs", "pulse"]), []
    )


def add(contents: Contents, path: Path, layout: Layout, rows: Iterable[str], options: ReadOptions) -> None:
    qrs, pulse = _verdict_columns(layout)
    headings = [
        replace(h, holds_notes=True) if i in (qrs, pulse) else h for i, h in enumerate(layout.headings)
    ]
    table = read_table(path, replace(layout, headings=headings), rows, options, contents.notice)
    if not (table.times and table.fields):
        add_table(contents, table, options)
        return
    contents.simulated = says_simulated(layout.preamble)
    waves, columns = [], []
    for field in table.fields:
        if role := names.beat_role(field.name):
            own = [
                row for cell in table.rows.texts[qrs if role == "rr" else pulse] for row in range(*cell[:2])
            ]
            # Where the column of verdicts was cleared, the values themselves show the beats' rows.
            own = own or np.flatnonzero(np.isfinite(field.values.fetch(0, field.values.count))).tolist()
            columns.append(BeatColumn(field.name, field.unit, field.values.at(own), table.times.at(own)))
        else:
            waves.append(field)
    contents.tracks = wave_tracks(path, waves, None, contents.notice)
    add_beats(path, contents, columns, options, table.artifact_times_s())
    if "bp" not in contents.beats:
        add_volumes(contents, columns)
    for row, text in table.notes():
        contents.note(table.time_s(row), text)
    contents.start_at(float(table.times.fetch(0, 1)[0]) if waves else 0.0)
