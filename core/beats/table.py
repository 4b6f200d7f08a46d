"""Stores a test's judged beats, for every part of the analysis. It grows by about a megabyte an hour."""

import math
from bisect import bisect_left
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from core.beats.calibration import Shift
from core.beats.pairing import TOLERANCE_S
from core.beats.series import BeatSeries, SeriesLog
from core.events import SERIES, PulseVerdict, QrsVerdict, Series, Verdict

__all__ = ["BeatTable", "Rows", "SeriesLog", "between"]

Rows = NDArray[Any]
ColumnTypes = dict[str, tuple[Any, Callable[[Any], Any]]]
CleanSeries = Series | Literal["pulse_interval"]


def _arrival_ms(verdict: PulseVerdict) -> float | None:
    """Returns the time from R wave to systolic peak. A file of beat values has no waveform to give it."""
    qrs = verdict.qrs
    timed = qrs is not None and (qrs.likeness is not None or qrs.corrected)
    return 1000 * (verdict.pulse.time_s - qrs.time_s) if qrs and timed else None


# Each column's type, and its value in a verdict. An unknown number is stored as NaN.
QRS_COLUMNS: ColumnTypes = {
    "time_s": (float, lambda verdict: verdict.qrs.time_s),
    "interval_ms": (float, lambda verdict: verdict.qrs.rr_ms),
    "label": (object, lambda verdict: verdict.label),
    "rhythm": (object, lambda verdict: verdict.rhythm),
    "has_pulse": (np.float32, lambda verdict: verdict.has_pulse),
}
PULSE_COLUMNS: ColumnTypes = {
    "time_s": (float, lambda verdict: verdict.pulse.time_s),
    "interval_ms": (float, lambda verdict: verdict.pulse.interval_ms),
    "label": (object, lambda verdict: verdict.status),
    "rhythm": (object, lambda verdict: verdict.rhythm),
    "sap_mmhg": (float, lambda verdict: verdict.pulse.sap_mmhg),
    "dap_mmhg": (float, lambda verdict: verdict.pulse.dap_mmhg),
    "map_mmhg": (float, lambda verdict: verdict.pulse.map_mmhg),
    "qrs_s": (float, lambda verdict: verdict.qrs and verdict.qrs.time_s),
    "beat_s": (float, lambda verdict: verdict.beat_s),
    "rr_ms": (float, lambda verdict: verdict.qrs and verdict.qrs.rr_ms),
    "arrival_ms": (float, _arrival_ms),
    "stands_in": (bool, lambda verdict: verdict.stands_in),
    "shift_mmhg": (float, lambda verdict: verdict.pulse.shift_mmhg),
    "ejection_ms": (float, lambda verdict: verdict.pulse.ejection_ms),
    "sv_ml": (float, lambda verdict: verdict.pulse.sv_ml),
}


class GrowingRows:
    def __init__(self, columns: ColumnTypes) -> None:
        self._columns = columns
        self._buffer = np.empty(256, [(name, kind) for name, (kind, _) in columns.items()])
        self._count = 0

    @property
    def rows(self) -> Rows:
        return self._buffer[: self._count]

    def __len__(self) -> int:
        return self._count

    def first(self, count: int) -> "GrowingRows":
        """Returns a copy as it stood with that many rows."""
        rows = GrowingRows(self._columns)
        rows._buffer, rows._count = np.concatenate((self._buffer[:count], rows._buffer)), count
        return rows

    def append(self, verdict: Verdict) -> None:
        if self._count == len(self._buffer):
            self._buffer = np.concatenate((self._buffer, self._buffer[: self._count // 2]))
        self._buffer[self._count] = tuple([value_of(verdict) for _, value_of in self._columns.values()])
        self._count += 1


class BeatTable:
    def __init__(self) -> None:
        self._qrs, self._pulses = GrowingRows(QRS_COLUMNS), GrowingRows(PULSE_COLUMNS)
        # The beats that enter the series: pulses that are `ok`, and complexes that are `normal`.
        names: tuple[CleanSeries, ...] = (*SERIES, "pulse_interval")
        self.clean = {name: SeriesLog() for name in names}
        # The arm-cuff readings, as the marks now stand.
        self.shifts: list[Shift] = []
        self._after_artifact = False

    @property
    def qrs(self) -> Rows:
        return self._qrs.rows

    @property
    def pulses(self) -> Rows:
        return self._pulses.rows

    @property
    def logs(self) -> list[GrowingRows | SeriesLog]:
        """Returns its parts that are only ever added to."""
        return [self._qrs, self._pulses, *self.clean.values()]

    def push(self, verdict: Verdict) -> None:
        if isinstance(verdict, QrsVerdict):
            self._qrs.append(verdict)
            if verdict.label == "normal":
                self.clean["rr"].append(verdict.qrs.time_s, verdict.qrs.rr_ms, verdict.rhythm)
        else:
            self._push_pulse(verdict)

    def _push_pulse(self, verdict: PulseVerdict) -> None:
        after_artifact, self._after_artifact = self._after_artifact, verdict.status == "artifact"
        self._pulses.append(verdict)
        if verdict.status == "ok":
            pulse, clean = verdict.pulse, self.clean
            clean["sap"].append(pulse.time_s, pulse.sap_mmhg, verdict.rhythm, pulse.shift_mmhg)
            clean["dap"].append(pulse.time_s, pulse.dap_mmhg, verdict.rhythm, pulse.shift_mmhg)
            if not after_artifact:
                clean["pulse_interval"].append(pulse.time_s, pulse.interval_ms, verdict.rhythm)

    def heart_intervals(self, start_s: float = -math.inf, end_s: float = math.inf) -> tuple[BeatSeries, Rows]:
        """Returns the intervals of all real beats, ectopic or not, and whether a pulse stood in for each."""
        qrs, pulses = between(self.qrs, start_s, end_s), between(self.pulses, start_s - 60, end_s)
        pulses = pulses[pulses["label"] != "artifact"]
        starts_s = qrs["time_s"] - qrs["interval_ms"] / 1000
        unshown_s = np.sort(pulses["beat_s"][np.isnan(pulses["qrs_s"])])
        # A pulse that is due at either end of an interval is that complex's own, and was badly timed.
        hides_a_beat = unshown_s.searchsorted(starts_s + 2 * TOLERANCE_S) < unshown_s.searchsorted(
            qrs["time_s"] - TOLERANCE_S
        )
        qrs = qrs[(qrs["label"] != "artifact") & (qrs["interval_ms"] > 0) & ~hides_a_beat]
        pulses = pulses[pulses["stands_in"] & (pulses["interval_ms"] > 0) & (pulses["time_s"] >= start_s)]
        times_s, values = (np.concatenate((qrs[name], pulses[name])) for name in ("time_s", "interval_ms"))
        order = np.argsort(times_s, kind="stable")
        return BeatSeries(times_s[order], values[order]), order >= len(qrs)


def between(rows: Rows, start_s: float, end_s: float) -> Rows:
    # numpy's own search would first copy the whole column.
    times_s = rows["time_s"]
    return rows[bisect_left(times_s, start_s) : bisect_left(times_s, end_s)]
