"""Gives stroke volume, output and resistance over a finished test: trends, means and a faint's make-up."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from core.beats.table import Rows, between
from core.clock import clock
from core.events import FlowSource
from core.findings.levels import PRODROME_S
from core.haemodynamics.estimates import (
    REFERENCE_PULSES,
    SOURCES,
    FlowReference,
    Level,
    best_method,
    mean_level,
    percentages,
    reference_before,
    reference_of,
    resting,
    usable,
)
from core.inputs import Floats
from core.measures.segments import Segment
from core.timeline.timeline import Timeline

NAMES = ("sv_percent", "co_percent", "tpr_percent")
NO_REFERENCE = f"there are fewer than {REFERENCE_PULSES} supine pulses to compare with"
LEAST_PULSES = 4

STEADY_S = 60.0
# The circulation takes this long to adjust to a new posture.
ADJUSTING_S = 30.0
# The bottom of the fall is the lowest stretch of this length within AROUND_S of the faint.
BOTTOM_S = 10.0
AROUND_S = 30.0
# Across a longer interval the arteries drain, and pressure over output is no resistance.
PAUSE_MS = 3000.0
# The shares of a smaller fall would be mostly noise.
LEAST_FALL_MMHG = 10.0


@dataclass(frozen=True, slots=True)
class FaintMakeUp:
    """Says what each part took from the mean pressure. They add up to the fall; a negative one opposed it."""

    # The stretch before, and the bottom of the fall.
    from_s: float
    bottom_s: float
    map_before_mmhg: float
    map_bottom_mmhg: float
    rate_mmhg: float
    stroke_volume_mmhg: float
    resistance_mmhg: float
    source: FlowSource
    text: str


class Haemodynamics:
    """Compares each posture with supine. The first supine episode is compared with its own end."""

    def __init__(self, pulses: Rows, timeline: Timeline, reference_s: float) -> None:
        self._pulses, self._timeline, self._reference_s = pulses, timeline, reference_s
        # Each posture's reference.
        self._references = [
            reference_before(pulses, timeline, span.start_s, reference_s)
            or (
                reference_of(resting(pulses, timeline, span, reference_s, last=span.end_s < math.inf))
                if span.kind == "supine"
                else None
            )
            for span in timeline.spans
        ]

    @property
    def sources(self) -> list[FlowSource]:
        used = {each.method.source for each in self._references if each}
        return [source for source in SOURCES if source in used]

    @property
    def text(self) -> str:
        """Returns what a view says beside the numbers."""
        if not self.sources:
            return f"Stroke volume, output and resistance are not given: {NO_REFERENCE}."
        how = ", or ".join(SOURCES[source] for source in self.sources)
        return f"Stroke volume, output and resistance are percentages of supine, {how}."

    def trends(self) -> dict[str, tuple[Floats, Floats]]:
        """Returns each pulse's time and value, by the names in NAMES."""
        blocks = [np.empty((4, 0))]
        for span, reference in zip(self._timeline.spans, self._references, strict=True):
            if reference:
                rows = usable(self._pulses, span.start_s, span.end_s)
                values = percentages(reference.method.parts(rows), reference.level)
                blocks.append(np.array([rows["time_s"], *values]))
        times_s, *columns = np.hstack(blocks)
        return {name: (times_s, values) for name, values in zip(NAMES, columns, strict=True)}

    def means(self, segment: Segment) -> tuple[dict[str, Any], dict[str, str]]:
        """Returns a phase's `haemodynamics`, and the reason for each None by its path within the phase."""
        start_s, end_s = segment.start_s or 0.0, segment.end_s or 0.0
        rows = usable(self._pulses, start_s, end_s + 1e-6)
        values: dict[str, Any] = dict.fromkeys((*NAMES, "source"))
        reference = self._reference_for(start_s, end_s)
        level = reference and mean_level(rows, reference.method, LEAST_PULSES)
        notes = {}
        if reference and level:
            values = dict(zip(NAMES, percentages(level, reference.level), strict=True))
            values["source"] = reference.method.source
        else:
            notes["haemodynamics"] = "too few pulses give a stroke volume" if reference else NO_REFERENCE
        for name, what in (("ejection_ms", "an ejection time"), ("sv_ml", "a device's own stroke volume")):
            known = rows[name][np.isfinite(rows[name])]
            values[name] = float(known.mean()) if len(known) >= LEAST_PULSES else None
            if values[name] is None:
                notes[f"haemodynamics.{name}"] = f"too few pulses have {what}"
        return values, notes

    def _reference_for(self, start_s: float, end_s: float) -> FlowReference | None:
        """Returns a segment's reference. A rest that reaches into the next tilt's reference shares that."""
        own = self._references[self._timeline.spans.index(self._timeline.at(start_s))]
        reached = [each for each in self._references if each and each.start_s <= end_s]
        return reached[-1] if reached and self._timeline.at(start_s).kind == "supine" else own

    def faint(self, faint_s: float | None) -> FaintMakeUp | str:
        """Returns what the fall of pressure was made of, or a reason why that is unknown.

        Mean pressure is rate × stroke volume × resistance, so the fall is shared by their logarithms.
        """
        if faint_s is None:
            return "there is no faint"
        begun = [span for span in self._timeline.uprights if span.start_s <= faint_s < span.end_s + AROUND_S]
        if not begun:
            return "the faint was not upright"
        # The minute to compare with ends before the prodrome, when the fall has seldom begun.
        upright, steady_s = begun[-1], faint_s - PRODROME_S - STEADY_S
        if is_late := steady_s >= upright.start_s + ADJUSTING_S:
            before = usable(self._pulses, steady_s, steady_s + STEADY_S)
        else:
            supine = self._timeline.supine_before(upright)
            before = resting(self._pulses, self._timeline, supine, self._reference_s, last=True)
        near = usable(
            self._pulses, max(faint_s - AROUND_S, upright.start_s), min(faint_s + AROUND_S, upright.end_s)
        )
        paused = np.flatnonzero(near["interval_ms"] > PAUSE_MS)
        bottom = _lowest_stretch(near[: paused[0]] if len(paused) else near)
        method = best_method(before, bottom)
        high, low = mean_level(before, method, REFERENCE_PULSES), mean_level(bottom, method, LEAST_PULSES)
        if not (high and low):
            return f"too few pulses were seen {'at the faint' if high else 'before the fall'}"
        fall_mmhg = high.mean_mmhg - low.mean_mmhg
        if fall_mmhg < LEAST_FALL_MMHG:
            until = " in the pulses before the pause" if len(paused) else ""
            return f"mean pressure fell by less than {LEAST_FALL_MMHG:g} mmHg{until}"
        parts = _shares_mmhg(high, low)
        # The pressures are stated as the patient's were shown at the faint, after any arm cuff.
        shift_mmhg = float(bottom["shift_mmhg"][-1])
        high_mmhg, low_mmhg = high.mean_mmhg + shift_mmhg, low.mean_mmhg + shift_mmhg
        from_s, bottom_s = float(before["time_s"][0]), float(bottom["time_s"][-1])
        when = f"at {clock(from_s)}" if is_late else "supine"
        text = (
            f"Mean pressure fell from {high_mmhg:.0f} mmHg {when} to {low_mmhg:.0f} at {clock(bottom_s)}"
            f"{', before the pause' if len(paused) else ''}. {_told(parts)}"
            f" These shares are {SOURCES[method.source]}."
        )
        rate, volume, resistance = parts.values()
        return FaintMakeUp(
            from_s, bottom_s, high_mmhg, low_mmhg, rate, volume, resistance, method.source, text
        )


def _lowest_stretch(rows: Rows) -> Rows:
    stretches = [between(rows, end_s - BOTTOM_S, end_s + 1e-6) for end_s in rows["time_s"]]
    return min(
        (each for each in stretches if np.isfinite(each["interval_ms"]).sum() >= LEAST_PULSES),
        key=lambda each: float(np.mean(each["sap_mmhg"] + 2 * each["dap_mmhg"])),
        default=rows[:0],
    )


def _shares_mmhg(high: Level, low: Level) -> dict[str, float]:
    fall_mmhg = high.mean_mmhg - low.mean_mmhg
    scale = fall_mmhg / math.log(high.mean_mmhg / low.mean_mmhg)
    rate = scale * math.log(low.interval_ms / high.interval_ms)
    volume = scale * math.log(high.volume / low.volume)
    return {"heart rate": rate, "stroke volume": volume, "resistance": fall_mmhg - rate - volume}


def _told(parts: dict[str, float]) -> str:
    first, second, third = (
        f"{name} {'raised' if round(mmhg) < 0 else 'lowered'} it by {abs(mmhg):.0f}"
        for name, mmhg in sorted(parts.items(), key=lambda part: -part[1])
    )
    return f"The change in {first} mmHg, that in {second}, and that in {third}."
