"""Completes each pulse's verdict with its ejection time and its percentages of supine, as they come."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from operator import mul
from typing import Any

from core.beats.pairing import TOLERANCE_S, TYPICAL_DELAY_S
from core.beats.table import BeatTable
from core.detect.pressure.ejection import AFTER_S, EjectionTime
from core.events import Flow, Observation, PulseVerdict, Verdict
from core.haemodynamics.estimates import (
    FlowReference,
    elapsed_s,
    is_usable,
    reference_before,
    reference_of,
    resting,
)
from core.inputs import DeviceVolume
from core.timeline.episode import Episode
from core.timeline.timeline import Timeline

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
