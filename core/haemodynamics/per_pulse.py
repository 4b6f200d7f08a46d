"""Completes each pulse's verdict with its ejection time and its percentages of supine, as they come."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from core.beats.pairing import TOLERANCE_S, TYPICAL_DELAY_S
from core.beats.table import BeatTable
from core.detect.pressure.ejection import AFTER_S, EjectionTime
from core.events import Flow, Observation, PulseVerdict, Verdict
from core.haemodynamics.estimates import (
    FlowReference,
    Level,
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


class EjectionPairing:
    """Gives each verdict's pulse its ejection time, and any stroke volume that a device gave beside the wave.

    A verdict can be ready before its pulse's notch has gone by, and then waits for it.
    """

    def __init__(self) -> None:
        self._times: deque[EjectionTime] = deque(maxlen=32)
        self._volumes: deque[DeviceVolume] = deque(maxlen=32)
        self._waiting: deque[PulseVerdict] = deque()

    def advance(
        self, time_s: float, verdicts: list[Verdict], observations: Sequence[Observation]
    ) -> list[Verdict]:
        for observation in observations:
            if isinstance(observation, EjectionTime):
                self._times.append(observation)
            elif isinstance(observation, DeviceVolume):
                self._volumes.append(observation)
        if self._volumes:
            verdicts = [self._with_volume(verdict) for verdict in verdicts]
        # Beat values and slowly sampled pressure are never timed, so their verdicts do not wait.
        if not (self._times and (verdicts or self._waiting)):
            return verdicts
        ready: list[Verdict] = []
        for verdict in verdicts:
            if isinstance(verdict, PulseVerdict):
                self._waiting.append(verdict)
            else:
                ready.append(verdict)
        while self._waiting:
            peak_s = self._waiting[0].pulse.time_s
            timed = self._time_of(peak_s)
            if timed is None and time_s < peak_s + WAIT_S:
                break
            verdict = self._waiting.popleft()
            if timed and verdict.status != "artifact":
                verdict = replace(verdict, pulse=replace(verdict.pulse, ejection_ms=timed.ejection_ms))
            ready.append(verdict)
        return ready

    def _time_of(self, peak_s: float) -> EjectionTime | None:
        for each in reversed(self._times):
            if each.time_s < peak_s + SAME_PULSE_S:
                return each if each.time_s > peak_s - SAME_PULSE_S else None
        return None

    def _with_volume(self, verdict: Verdict) -> Verdict:
        if not isinstance(verdict, PulseVerdict) or verdict.status == "artifact":
            return verdict
        peak_s, latest = verdict.pulse.time_s, None
        while self._volumes and self._volumes[0].time_s <= peak_s + SAME_PULSE_S:
            latest = self._volumes.popleft()
        # The device that gives the wave also times the volume, so no lag comes between them.
        if latest is None or latest.time_s < peak_s - TYPICAL_DELAY_S - TOLERANCE_S:
            return verdict
        return replace(verdict, pulse=replace(verdict.pulse, sv_ml=latest.sv_ml))


def _as_row(verdict: PulseVerdict) -> dict[str, Any]:
    values = {name: math.nan if (value := getattr(verdict.pulse, name)) is None else value for name in _USED}
    return values | {"label": verdict.status}


class FlowMeter:
    """From a tilt mark on, the reference is the end of the supine time before it.

    Until then it is the start of the supine time, since one that moved along would hide every slow change.
    """

    def __init__(self, beats: BeatTable, reference_s: float) -> None:
        self._beats, self._reference_s = beats, reference_s
        self._reference: FlowReference | None = None
        # The marks and the posture that the reference was found for, and until when it holds.
        self._found_for: tuple[Timeline, Episode] | None = None
        self._holds_until_s = 0.0
        self._recent: deque[tuple[float, Level]] = deque(maxlen=64)

    def complete(self, verdict: Verdict, timeline: Timeline) -> Verdict:
        if not isinstance(verdict, PulseVerdict):
            return verdict
        values = _as_row(verdict)
        if not is_usable(values) or not (reference := self._refer(verdict.pulse.time_s, timeline)):
            return verdict
        level = Level(*reference.method.parts(values))
        if not math.isnan(sum(level)):
            self._recent.append((verdict.pulse.time_s, level))
        return replace(verdict, flow=reference.flow(level))

    def shown(self, now_s: float) -> Flow | None:
        while self._recent and self._recent[0][0] < now_s - SHOWN_S:
            self._recent.popleft()
        if self._reference is None or (count := len(self._recent)) < SHOWN_PULSES:
            return None
        volume = time_ms = area = 0.0
        for _, level in self._recent:
            volume += level.volume
            time_ms += level.interval_ms
            area += level.interval_ms * level.mean_mmhg
        return self._reference.flow((volume / count, time_ms / count, area / time_ms))

    def _refer(self, time_s: float, timeline: Timeline) -> FlowReference | None:
        span, pulses = timeline.at(time_s), self._beats.pulses
        if time_s < self._holds_until_s and self._found_for == (timeline, span):
            return self._reference
        reference = reference_before(pulses, timeline, time_s, self._reference_s)
        self._holds_until_s = math.inf
        if reference is None and span.kind == "supine":
            rows = resting(pulses, timeline, span, self._reference_s, last=False)
            reference = reference_of(rows)
            if not len(rows) or elapsed_s(rows)[-1] < self._reference_s:
                self._holds_until_s = time_s + GROWING_S
        if reference and self._reference and reference.method != self._reference.method:
            self._recent.clear()
        self._reference, self._found_for = reference, (timeline, span)
        return reference
