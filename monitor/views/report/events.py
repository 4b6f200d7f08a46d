"""The report's tables."""

import dataclasses
import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from core.alerts.board import PRIORITY_ORDER
from core.clock import clock
from core.events import CHANNELS, Mark
from core.measures.catalogue import SummaryColumn, phase_column
from core.settings import Settings
from core.study import Study
from monitor.document import measures
from monitor.document.model import Cell, Footnotes, Table, TableRow

# Two printed pages.
MOST_EVENTS = 90


class Entry(NamedTuple):
    time_s: float
    # An alert's priority, or "mark".
    sort: str
    name: str
    text: str
    lasted: str = ""


def _phase_columns(study: Study) -> dict[str, SummaryColumn]:
    titles = {"recovery": "Recov."}
    return {titles.get(p, p.capitalize()): phase_column(study.summary, p) for p in study.by_phase}


def series_table(study: Study, notes: Footnotes) -> Table | None:
    return measures.series_table(_phase_columns(study), notes)


def section_table(study: Study, prefixes: tuple[str, ...], notes: Footnotes) -> Table:
    return measures.section_table(_phase_columns(study), prefixes, notes)


def events(study: Study) -> tuple[list[Entry], int]:
    """Marks and alerts in time order, and how many of the least urgent there was no room for."""
    entries = [Entry(mark.time_s, "mark", mark_name(mark), _mark_text(mark)) for mark in study.timeline.marks]
    for alert in study.alerts:
        lasted = "to the end" if alert.end_s is None else clock(round(alert.end_s - alert.start_s))
        entries.append(Entry(alert.start_s, alert.priority, alert_name(alert.kind), alert.message, lasted))
    order = ("mark", *PRIORITY_ORDER)
    entries.sort(key=lambda entry: 2.5 if entry.name == "note" else order.index(entry.sort))
    return sorted(entries[:MOST_EVENTS], key=lambda entry: entry.time_s), len(entries[MOST_EVENTS:])


def mark_name(mark: Mark) -> str:
    return "stand" if mark.posture == "stand" and mark.label == "tilt" else mark.label.replace("_", " ")


def _mark_text(mark: Mark) -> str:
    angle = mark.angle_deg and f"{mark.angle_deg:g}°"
    answer = {True: "yes", False: "no", None: ""}[mark.answer]
    cuff = mark.sap_mmhg and mark.dap_mmhg and f"{mark.sap_mmhg:g}/{mark.dap_mmhg:g} mmHg"
    # A note that a mark was read from may have said it already.
    parts = [
        part
        for part in (angle, mark.drug, mark.dose, mark.side, answer, cuff)
        if part and part not in mark.text.split()
    ]
    return ", ".join(filter(None, (*parts, mark.text)))


def alert_name(kind: str) -> str:
    return " ".join(word.upper() if word in ("lf", "af", "ecg", "bp") else word for word in kind.split("_"))


def quality_table(study: Study) -> Table:
    table = Table(["Readable", "Noisy", "Calibrating", "Lost", "Beats", "Normal", "Ectopic", "Artifact"])
    for channel, name in zip(CHANNELS, ("ECG", "Pressure"), strict=True):
        seconds, beats = study.seconds_by_state(channel), study.beats_by_label(channel)
        if channel in study.recording.signals or any(beats):
            table.rows.append(TableRow(name, (*_shares(seconds), Cell(str(sum(beats))), *_shares(beats))))
    return table


def _shares(counts: Sequence[int]) -> list[Cell]:
    return [Cell(f"{count / sum(counts):.1%}" if sum(counts) else "–") for count in counts]


def setting_lines(settings: Settings) -> dict[str, list[tuple[str, bool]]]:
    """Each table of a config file with its lines, and whether each differs from the default."""
    tables: dict[str, list[tuple[str, bool]]] = {}

    def add(title: str, values: Mapping[str, Any], defaults: Mapping[str, Any]) -> None:
        for key, value in values.items():
            if isinstance(value, Mapping):
                add(f"{title}.{key}".lstrip("."), value, defaults[key])
            elif value is not None:
                tables.setdefault(title, []).append((f"{key} = {json.dumps(value)}", value != defaults[key]))

    add("", dataclasses.asdict(settings), dataclasses.asdict(Settings()))
    return tables
