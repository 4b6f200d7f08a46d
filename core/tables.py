"""Turns events and beats into the rows of the output tables, with each number at the promised precision."""

import heapq
import math
from collections.abc import Callable, Iterator
from dataclasses import asdict
from operator import attrgetter
from typing import Any, Literal

import numpy as np

from core.beats.table import PULSE_COLUMNS, QRS_COLUMNS, BeatTable
from core.events import Alert, Breathing, Event, Mark, Pulse, PulseVerdict, Qrs, QrsVerdict, Window
from core.timeline.timeline import Timeline

Row = dict[str, Any]
# A row before it is rounded, in the order of its table's columns.
Values = tuple[Any, ...]
Precision = Literal["fixed", "significant", "exact"]

_WINDOW_MEASURES = (
    *("total_power", "lf_power", "lf_hz", "hf_power", "hf_hz", "lf_hf"),
    *("lf_band_power", "hf_band_power", "sampen", "apen"),
)
COLUMNS: dict[str, tuple[str, ...]] = {
    "qrs": ("time_s", "rr_ms", "label", "rhythm", "has_pulse", "detected_at_s"),
    "pulses": (
        *("time_s", "sap_mmhg", "dap_mmhg", "map_mmhg", "status", "detected_at_s"),
        *("interval_ms", "ejection_ms", "sv_percent", "co_percent", "tpr_percent", "sv_ml"),
    ),
    "windows": (
        "time_s",
        "series",
        "phase",
        "beats",
        "settled",
        "order",
        "white",
        *_WINDOW_MEASURES,
        "episode",
        *("lf_unstable", "hf_unstable", "band_lf_hf"),
        *("lf_corrected_power", "lf_rhythm_percent", "mixes_postures"),
    ),
    "alerts": ("start_s", "end_s", "kind", "priority", "message"),
    "beats": (
        *("time_s", "rr_ms", "rr_source", "sap_mmhg", "dap_mmhg", "map_mmhg", "pulse_arrival_ms"),
        *("label", "status", "rhythm", "has_pulse", "episode"),
    ),
    "breathing": ("time_s", "rate_per_min", "source"),
}
# The columns of words, counts and flags.
_EXACT = {
    *("label", "status", "rhythm", "series", "phase", "episode", "kind", "priority", "message", "source"),
    *("rr_source", "beats", "order", "has_pulse", "settled", "white"),
    *("lf_unstable", "hf_unstable", "mixes_postures"),
}


def fixed(value: float | None) -> float | None:
    """Rounds a time or a pressure to three decimals."""
    return None if value is None or not math.isfinite(value) else round(float(value), 3)


def significant(value: float | None) -> float | None:
    """Rounds any other measure to six significant digits."""
    return None if value is None or not math.isfinite(value) else float(f"{value:.6g}")


def precision(column: str) -> Precision:
    if column in _EXACT:
        return "exact"
    return "fixed" if column.endswith(("_s", "_mmhg")) else "significant"


_ROUNDING: dict[Precision, Callable[[Any], Any]] = {
    "fixed": fixed,
    "significant": significant,
    "exact": lambda value: int(value) if isinstance(value, bool) else value,
}
_ROUNDERS = {table: [_ROUNDING[precision(name)] for name in names] for table, names in COLUMNS.items()}


def as_row(table: str, values: Values) -> Row:
    columns = zip(COLUMNS[table], _ROUNDERS[table], values, strict=True)
    return {name: rounded(value) for name, rounded, value in columns}


def _qrs_values(qrs: Qrs, verdict: QrsVerdict | None = None) -> Values:
    judged = (verdict.label, verdict.rhythm, verdict.has_pulse) if verdict else (None, None, None)
    return qrs.time_s, qrs.rr_ms, *judged, qrs.detected_at_s


def _pulse_values(pulse: Pulse, verdict: PulseVerdict | None = None) -> Values:
    flow = verdict.flow if verdict else None
    return (
        *(pulse.time_s, pulse.sap_mmhg, pulse.dap_mmhg, pulse.map_mmhg, verdict and verdict.status),
        *(pulse.detected_at_s, verdict and pulse.interval_ms, pulse.ejection_ms),
        *((flow.sv_percent, flow.co_percent, flow.tpr_percent) if flow else (None, None, None)),
        pulse.sv_ml,
    )


# The table and the values of each kind of event.
_VALUES: dict[type, tuple[str, Callable[[Any], Values]]] = {
    Qrs: ("qrs", _qrs_values),
    Pulse: ("pulses", _pulse_values),
    QrsVerdict: ("qrs", lambda verdict: _qrs_values(verdict.qrs, verdict)),
    PulseVerdict: ("pulses", lambda verdict: _pulse_values(verdict.pulse, verdict)),
    Window: ("windows", attrgetter(*COLUMNS["windows"])),
    Breathing: ("breathing", attrgetter(*COLUMNS["breathing"])),
    Alert: ("alerts", attrgetter(*COLUMNS["alerts"])),
}
# The events whose rows will not change. An alert's row is final only when the test is over.
FINAL = {QrsVerdict, PulseVerdict, Window, Breathing}


def table_values(event: Event) -> tuple[str, Values]:
    table, values_of = _VALUES[type(event)]
    return table, values_of(event)


def event_row(event: Event) -> Row:
    return as_row(*table_values(event))


def mark_row(mark: Mark) -> Row:
    """Returns a mark's row, with only those fields that are known."""
    known = {name: value for name, value in asdict(mark).items() if value is not None}
    return known | {"time_s": fixed(mark.time_s)}


class AlertLog:
    """Keeps each episode once, in its latest state and in the order of raising."""

    def __init__(self) -> None:
        self.episodes: list[Alert] = []
        self._open: dict[str, int] = {}

    def add(self, alert: Alert) -> None:
        if alert.end_s is None:
            self._open[alert.kind] = len(self.episodes)
            self.episodes.append(alert)
        else:
            self.episodes[self._open.pop(alert.kind)] = alert


def beat_rows(beats: BeatTable, timeline: Timeline) -> Iterator[Values]:
    """Yields the rows of beats.csv, each with a complex and its pulse side by side.

    An artifact appears only beside a real beat of the other channel.
    """
    qrs, pulses = beats.qrs, beats.pulses
    made_by = {
        time_s: index for index, time_s in enumerate(pulses["qrs_s"].tolist()) if not math.isnan(time_s)
    }

    def pulse_at(index: int | None) -> dict[str, Any] | None:
        return None if index is None else dict(zip(PULSE_COLUMNS, pulses.item(index), strict=True))

    complexes = (dict(zip(QRS_COLUMNS, qrs.item(index), strict=True)) for index in range(len(qrs)))
    pairs = ((each, pulse_at(made_by.get(each["time_s"]))) for each in complexes)
    alone = ((None, pulse_at(index)) for index in np.flatnonzero(np.isnan(pulses["qrs_s"])).tolist())
    for complex_, pulse in heapq.merge(pairs, alone, key=lambda pair: _time_s(*pair)):
        if _is_real(complex_) or _is_real(pulse):
            yield _beat_values(complex_, pulse, timeline)


def _time_s(qrs: Any, pulse: Any) -> Any:
    return (qrs or pulse)["time_s"]


def _is_real(beat: Any) -> bool:
    return beat is not None and beat["label"] != "artifact"


def _beat_values(qrs: Any, pulse: Any, timeline: Timeline) -> Values:
    leading, by_ecg, measured = qrs or pulse, _is_real(qrs), _is_real(pulse)
    rr_ms = qrs["interval_ms"] if by_ecg else pulse["interval_ms"] if pulse["stands_in"] else math.nan
    return (
        leading["time_s"],
        rr_ms,
        None if not math.isfinite(rr_ms) else "ecg" if by_ecg else "pulse",
        *((pulse["sap_mmhg"], pulse["dap_mmhg"], pulse["map_mmhg"]) if measured else (None, None, None)),
        pulse["arrival_ms"] if by_ecg and measured else None,
        qrs and qrs["label"],
        pulse and pulse["label"],
        leading["rhythm"],
        True if pulse else None if math.isnan(qrs["has_pulse"]) else bool(qrs["has_pulse"]),
        timeline.at(leading["time_s"]).label,
    )
