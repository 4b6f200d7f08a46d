"""Turns events into the rows of the output tables, with each number at the promised precision."""

import math
from collections.abc import Callable
from dataclasses import asdict
from operator import attrgetter
from typing import Any, Literal

from core.events import Alert, Breathing, Mark, Pulse, PulseVerdict, Qrs, QrsVerdict, Window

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


def qrs_values(qrs: Qrs, verdict: QrsVerdict | None = None) -> Values:
    judged = (verdict.label, verdict.rhythm, verdict.has_pulse) if verdict else (None, None, None)
    return qrs.time_s, qrs.rr_ms, *judged, qrs.detected_at_s


def pulse_values(pulse: Pulse, verdict: PulseVerdict | None = None) -> Values:
    flow = verdict.flow if verdict else None
    return (
        *(pulse.time_s, pulse.sap_mmhg, pulse.dap_mmhg, pulse.map_mmhg, verdict and verdict.status),
        *(pulse.detected_at_s, verdict and pulse.interval_ms, pulse.ejection_ms),
        *((flow.sv_percent, flow.co_percent, flow.tpr_percent) if flow else (None, None, None)),
        pulse.sv_ml,
    )


window_values = attrgetter(*COLUMNS["windows"])
breathing_values = attrgetter(*COLUMNS["breathing"])
alert_values = attrgetter(*COLUMNS["alerts"])


def qrs_row(qrs: Qrs, verdict: QrsVerdict | None = None) -> Row:
    return as_row("qrs", qrs_values(qrs, verdict))


def pulse_row(pulse: Pulse, verdict: PulseVerdict | None = None) -> Row:
    return as_row("pulses", pulse_values(pulse, verdict))


def window_row(window: Window) -> Row:
    return as_row("windows", window_values(window))


def breathing_row(breathing: Breathing) -> Row:
    return as_row("breathing", breathing_values(breathing))


def alert_row(alert: Alert) -> Row:
    return as_row("alerts", alert_values(alert))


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


# The table and the values of each kind of event. An alert's row is final only when the test is over.
FINAL_VALUES: dict[type, tuple[str, Callable[[Any], Values]]] = {
    Window: ("windows", window_values),
    Breathing: ("breathing", breathing_values),
    QrsVerdict: ("qrs", lambda verdict: qrs_values(verdict.qrs, verdict)),
    PulseVerdict: ("pulses", lambda verdict: pulse_values(verdict.pulse, verdict)),
}
