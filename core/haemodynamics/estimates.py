"""Estimates stroke volume, output and resistance as percentages of supine.

Without a device's own value, stroke volume goes with ejection time × (SAP − DAP) / (SAP + DAP): Liljestrand
and Zander's index with the ejection time added. Output is stroke volume × pulse rate, and resistance is
mean pressure over output.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from core.beats.table import Rows, between
from core.events import VERDICT_S, Flow, FlowSource
from core.inputs import Floats
from core.timeline.episode import Episode
from core.timeline.timeline import Timeline

# The best first.
SOURCES: dict[FlowSource, str] = {
    "device": "estimated from the device's own stroke volume",
    "pulse_contour": "estimated from pulse pressure and ejection time",
    "pulse_pressure": "estimated from pulse pressure alone",
}
REFERENCE_PULSES = 20
# The reference ends this long before the tilt mark, since every pulse has had its verdict by the mark.
JUDGED_S = VERDICT_S
# A longer step between pulses is a hole, and counts as this long towards the reference.
HOLE_S = 3.0
# A value that fewer of a stretch's pulses have does not speak for it.
KNOWN_SHARE = 0.5

# Rows of the table of pulses, or one pulse with the same names. Unknown is NaN.
Pulses = Rows | Mapping[str, Any]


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


@dataclass(frozen=True, slots=True)
class FlowReference:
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
    """An ectopic beat ejects too, so only artifacts and impossible pressures are left out."""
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
    rows = usable(pulses, supine.start_s, supine.end_s - JUDGED_S)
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
