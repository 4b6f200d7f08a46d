"""Stores a test's judged beats, for every part of the analysis. It grows by about a megabyte an hour."""

import math
from bisect import bisect_left
from operator import attrgetter
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from core.beats.calibration import Shift
from core.beats.pairing import TOLERANCE_S
from core.beats.series import BeatSeries, SeriesLog
from core.events import SERIES, PulseVerdict, QrsVerdict, Series, Verdict

Rows = NDArray[Any]
CleanSeries = Series | Literal["pulse_interval"]

_PULSE_FIELDS = ("sap_mmhg", "dap_mmhg", "map_mmhg", "shift_mmhg", "ejection_ms", "sv_ml")
_PULSE_VALUES = attrgetter(*_PULSE_FIELDS)
# Each column's type. An unknown number is stored as NaN.
_BEAT_COLUMNS = {"time_s": "f8", "interval_ms": "f8", "label": "O", "rhythm": "O"}
QRS_COLUMNS = _BEAT_COLUMNS | {"has_pulse": "f4"}
PULSE_COLUMNS = (
    _BEAT_COLUMNS
    | dict.fromkeys(_PULSE_FIELDS, "f8")
    # Its complex's time and interval, the time from that to its peak, and when the heart beat.
    | dict.fromkeys(("qrs_s", "rr_ms", "arrival_ms", "beat_s"), "f8")
    | {"stands_in": "?"}
)


class GrowingRows:
    """Keeps rows in an array that has room to grow."""

    def __init__(self, columns: dict[str, str]) -> None:
        self._columns = columns
        self._buffer = np.empty(256, list(columns.items()))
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

    def append(self, *row: object) -> None:
        if self._count == len(self._buffer):
            self._buffer = np.concatenate((self._buffer, self._buffer[: self._count // 2]))
        self._buffer[self._count] = row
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
            qrs = verdict.qrs
            self._qrs.append(qrs.time_s, qrs.rr_ms, verdict.label, verdict.rhythm, verdict.has_pulse)
            if verdict.label == "normal":
                self.clean["rr"].append(qrs.time_s, qrs.rr_ms, verdict.rhythm)
        else:
            self._push_pulse(verdict)

    def _push_pulse(self, verdict: PulseVerdict) -> None:
        after_artifact, self._after_artifact = self._after_artifact, verdict.status == "artifact"
        pulse, qrs, clean = verdict.pulse, verdict.qrs, self.clean
        # A file of beat values has no waveform to give the time from R wave to systolic peak.
        timed = qrs is not None and (qrs.likeness is not None or qrs.corrected)
        arrival_ms = 1000 * (pulse.time_s - qrs.time_s) if qrs and timed else None
        self._pulses.append(
            *(pulse.time_s, pulse.interval_ms, verdict.status, verdict.rhythm),
            *_PULSE_VALUES(pulse),
            *(qrs and qrs.time_s, qrs and qrs.rr_ms, arrival_ms, verdict.beat_s, verdict.stands_in),
        )
        if verdict.status == "ok":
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
