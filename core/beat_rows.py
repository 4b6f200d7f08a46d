"""Makes beats.csv, which has a row for each heartbeat with its complex and its pulse side by side."""

import heapq
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from core.beats.table import PULSE_COLUMNS, QRS_COLUMNS, BeatTable
from core.tables import Values
from core.timeline.timeline import Timeline


def beat_rows(beats: BeatTable, timeline: Timeline) -> Iterator[Values]:
    """Yields the rows. An artifact appears only beside a real beat of the other channel."""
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
            yield _row(complex_, pulse, timeline)


def _time_s(qrs: Any, pulse: Any) -> Any:
    return (qrs or pulse)["time_s"]


def _is_real(beat: Any) -> bool:
    return beat is not None and beat["label"] != "artifact"


def _row(qrs: Any, pulse: Any, timeline: Timeline) -> Values:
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
