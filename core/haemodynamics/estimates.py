"""Estimates stroke volume, output and resistance as percentages of supine.

Without a device's own value, stroke volume goes with ejection time × (SAP − DAP) / (SAP + DAP): Liljestrand
and Zander's index with the ejection time added. Output is stroke volume × pulse rate, and resistance is
mean pressure over output.
"""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from operator import mul
from typing import Any, NamedTuple

import numpy as np

from core.beats.pairing import TOLERANCE_S, TYPICAL_DELAY_S
from core.beats.table import BeatTable, Rows, between
from core.detect.pressure.ejection import AFTER_S, EjectionTime
from core.events import VERDICT_S, Flow, FlowSource, Observation, PulseVerdict, Verdict
from core.inputs import DeviceVolume, Floats
from core.timeline.episode import Episode
from core.timeline.timeline import Timeline

# The best first.
SOURCES: dict[FlowSource, str] = {
    "device": "estimated from the device's own stroke volume",
    "pulse_contour": "estimated from pulse pressure and ejection time",
    "pulse_pressure": "estimated from pulse pressure alone",
}
REFERENCE_PULSES = 20
# A longer step between pulses is a hole, and counts as this long towards the reference.
HOLE_S = 3.0
# A value that fewer of a stretch's pulses have does not speak for it.
KNOWN_SHARE = 0.5

# Rows of the table of pulses, or one pulse with the same names. Unknown is NaN.
Pulses = Rows | Mapping[str, Any]

# A reviewer may move a pulse by this much, and it is still the one that was timed.
SAME_PULSE_S = 0.05
# An ejection time that has not come by this long after its peak never will.
WAIT_S = AFTER_S + 0.1
# A reference that is still being collected is brought up to date this often.
GROWING_S = 5.0
# The bedside's percentages are means over this long, which spans two breaths.
SHOWN_S = 10.0
SHOWN_PULSES = 3
_USED = ("sap_mmhg", "dap_mmhg", "map_mmhg", "shift_mmhg", "interval_ms", "ejection_ms", "sv_ml")


class Method(NamedTuple):
    """Says how stroke volume is estimated. Two stretches can be compared only by the same method."""

    source: FlowSource
    # Otherwise mean pressure is taken as a third of the way up the pulse.
    has_mean: bool

    def parts(self, pulses: Pulses) -> tuple[Any, Any, Any]:
        """Returns stroke volume in the source's own unit, interval and mean pressure.

        An arm cuff's shift is taken out, so that calibrating makes no step.
        """
        shift = pulses["shift_mmhg"]
        sap, dap = pulses["sap_mmhg"] - shift, pulses["dap_mmhg"] - shift
        mean = pulses["map_mmhg"] - shift if self.has_mean else dap + (sap - dap) / 3
        if self.source == "device":
            return pulses["sv_ml"], pulses["interval_ms"], mean
        index = (sap - dap) / (sap + dap)
        volume = index * pulses["ejection_ms"] if self.source == "pulse_contour" else index
        return volume, pulses["interval_ms"], mean


class Level(NamedTuple):
    """Holds one pulse's values, or a stretch's means."""

    volume: float
    interval_ms: float
    mean_mmhg: float


def percentages(parts: tuple[Any, Any, Any], reference: Level) -> tuple[Any, Any, Any]:
    """Returns stroke volume, output and resistance, of one level or of arrays."""
    volume, interval_ms, mean_mmhg = parts
    sv_percent = 100 * volume / reference.volume
    co_percent = sv_percent * reference.interval_ms / interval_ms
    return sv_percent, co_percent, 100 * 100 * mean_mmhg / reference.mean_mmhg / co_percent


class FlowReference(NamedTuple):
    """Holds the supine level that is 100%, and how it was estimated."""

    method: Method
    level: Level
    # The times of its first and last pulse.
    start_s: float
    end_s: float

    def flow(self, parts: tuple[float, float, float]) -> Flow | None:
        sv, co, tpr = percentages(parts, self.level)
        if math.isnan(sv):
            return None
        return Flow(sv, None if math.isnan(co) else co, None if math.isnan(tpr) else tpr, self.method.source)


def is_usable(pulses: Pulses) -> Any:
    """Says which pulses are neither artifacts nor impossible. An ectopic beat ejects too."""
    dap = pulses["dap_mmhg"]
    return (pulses["label"] != "artifact") & (pulses["sap_mmhg"] > dap) & (dap > pulses["shift_mmhg"])


def usable(pulses: Rows, start_s: float, end_s: float) -> Rows:
    rows = between(pulses, start_s, end_s)
    kept: Rows = rows[is_usable(rows)]
    return kept


def best_method(*stretches: Rows) -> Method:
    def all_have(column: str) -> bool:
        return all(np.isfinite(rows[column]).sum() >= KNOWN_SHARE * len(rows) for rows in stretches)

    contour: FlowSource = "pulse_contour" if all_have("ejection_ms") else "pulse_pressure"
    return Method("device" if all_have("sv_ml") else contour, all_have("map_mmhg"))


def mean_level(rows: Rows, method: Method, least: int) -> Level | None:
    """Averages the pulses that have all three values, if there are enough. Pressure is a mean over time."""
    parts = np.array(method.parts(rows))
    volume, interval_ms, mean_mmhg = parts[:, (parts > 0).all(axis=0)]
    if len(volume) < max(least, 1):
        return None
    return Level(
        float(volume.mean()), float(interval_ms.mean()), float(np.average(mean_mmhg, weights=interval_ms))
    )


def resting(pulses: Rows, timeline: Timeline, supine: Episode, length_s: float, *, last: bool) -> Rows:
    """Returns the first or last `length_s` of a supine episode's pulses, apart from manoeuvres."""
    # It ends a little before the tilt mark, so that every pulse in it has had its verdict by the mark.
    rows = usable(pulses, supine.start_s, supine.end_s - VERDICT_S)
    for start_s, end_s in timeline.disturbed:
        rows = rows[(rows["time_s"] < start_s) | (rows["time_s"] >= end_s)]
    count = int(elapsed_s(rows[::-1] if last else rows).searchsorted(length_s)) + 1
    return rows[-count:] if last else rows[:count]


def elapsed_s(rows: Rows) -> Floats:
    """Returns the time from the first pulse to each, less the holes between them."""
    steps_s = np.abs(np.diff(rows["time_s"], prepend=rows["time_s"][:1]))
    return np.asarray(np.minimum(steps_s, HOLE_S).cumsum())


def reference_of(rows: Rows) -> FlowReference | None:
    method = best_method(rows)
    level = mean_level(rows, method, REFERENCE_PULSES)
    return level and FlowReference(method, level, float(rows["time_s"][0]), float(rows["time_s"][-1]))


def reference_before(
    pulses: Rows, timeline: Timeline, time_s: float, length_s: float
) -> FlowReference | None:
    """Returns the end of the latest supine episode that was over by `time_s` and had enough pulses."""
    for span in reversed(timeline.spans):
        ended = span.kind == "supine" and span.end_s <= time_s
        if ended and (found := reference_of(resting(pulses, timeline, span, length_s, last=True))):
            return found
    return None


class FlowMeter:
    """Gives each verdict's pulse its ejection time, any stroke volume that a device gave, and its flow.

    From a tilt mark on, the reference is the end of the supine time before it. Until then it is the start of
    the supine time, since one that moved along would hide every slow change.
    """

    def __init__(self, beats: BeatTable, reference_s: float) -> None:
        self._beats, self._reference_s = beats, reference_s
        self._ejections: deque[EjectionTime] = deque(maxlen=32)
        self._volumes: deque[DeviceVolume] = deque(maxlen=32)
        # A verdict can be ready before its pulse's notch has gone by, and then waits for it.
        self._waiting: deque[PulseVerdict] = deque()
        self._reference: FlowReference | None = None
        # The marks and the posture that the reference was found for, and until when it holds.
        self._found_for: tuple[Timeline, Episode] | None = None
        self._holds_until_s = 0.0
        self._recent: deque[tuple[float, float, float, float]] = deque(maxlen=64)

    def advance(
        self, time_s: float, verdicts: list[Verdict], observations: Sequence[Observation], timeline: Timeline
    ) -> list[Verdict]:
        """Returns the verdicts that are now complete."""
        for observation in observations:
            if isinstance(observation, EjectionTime):
                self._ejections.append(observation)
            elif isinstance(observation, DeviceVolume):
                self._volumes.append(observation)
        ready: list[Verdict] = []
        for verdict in verdicts:
            if isinstance(verdict, PulseVerdict):
                self._waiting.append(verdict)
            else:
                ready.append(verdict)
        while self._waiting:
            peak_s = self._waiting[0].pulse.time_s
            timed = self._ejection_at(peak_s)
            # Beat values and slowly sampled pressure are never timed, so their verdicts do not wait.
            if self._ejections and timed is None and time_s < peak_s + WAIT_S:
                break
            verdict = self._waiting.popleft()
            ready.append(
                verdict if verdict.status == "artifact" else self._complete(verdict, timed, timeline)
            )
        return ready

    def shown(self, now_s: float) -> Flow | None:
        """Returns the flow of the last few seconds, for the bedside."""
        while self._recent and self._recent[0][0] < now_s - SHOWN_S:
            self._recent.popleft()
        if self._reference is None or (count := len(self._recent)) < SHOWN_PULSES:
            return None
        _, volumes, intervals_ms, means_mmhg = zip(*self._recent, strict=True)
        volume, time_ms, area = sum(volumes), sum(intervals_ms), sum(map(mul, intervals_ms, means_mmhg))
        return self._reference.flow((volume / count, time_ms / count, area / time_ms))

    def _ejection_at(self, peak_s: float) -> EjectionTime | None:
        for each in reversed(self._ejections):
            if each.time_s < peak_s + SAME_PULSE_S:
                return each if each.time_s > peak_s - SAME_PULSE_S else None
        return None

    def _complete(
        self, verdict: PulseVerdict, timed: EjectionTime | None, timeline: Timeline
    ) -> PulseVerdict:
        pulse, volume, flow = verdict.pulse, None, None
        while self._volumes and self._volumes[0].time_s <= pulse.time_s + SAME_PULSE_S:
            volume = self._volumes.popleft()
        # The device that gives the wave also times the volume, so no lag comes between them.
        if volume and volume.time_s >= pulse.time_s - TYPICAL_DELAY_S - TOLERANCE_S:
            pulse = replace(pulse, sv_ml=volume.sv_ml)
        if timed:
            pulse = replace(pulse, ejection_ms=timed.ejection_ms)
        row: dict[str, Any] = {"label": verdict.status}
        for name in _USED:
            row[name] = math.nan if (value := getattr(pulse, name)) is None else value
        if is_usable(row) and (reference := self._refer(pulse.time_s, timeline)):
            parts = reference.method.parts(row)
            flow = reference.flow(parts)
            if not math.isnan(sum(parts)):
                self._recent.append((pulse.time_s, *parts))
        return PulseVerdict(
            pulse, verdict.status, verdict.rhythm, verdict.stands_in, verdict.qrs, flow, verdict.beat_s
        )

    def _refer(self, time_s: float, timeline: Timeline) -> FlowReference | None:
        span = timeline.at(time_s)
        if time_s < self._holds_until_s and self._found_for == (timeline, span):
            return self._reference
        reference = reference_before(self._beats.pulses, timeline, time_s, self._reference_s)
        self._holds_until_s = math.inf
        if reference is None and span.kind == "supine":
            rows = resting(self._beats.pulses, timeline, span, self._reference_s, last=False)
            reference = reference_of(rows)
            if not len(rows) or elapsed_s(rows)[-1] < self._reference_s:
                self._holds_until_s = time_s + GROWING_S
        if reference and self._reference and reference.method != self._reference.method:
            self._recent.clear()
        self._reference, self._found_for = reference, (timeline, span)
        return reference
