"""Pressure pulses and the quality of the pressure signal, found without the ECG."""

import math
from collections import deque
from dataclasses import dataclass

from core.beats.pressure_outages import OutageFinder
from core.beats.pressure_trace import Trace
from core.beats.pressure_waves import Wave, WaveFinder
from core.beats.pulse_rules import PulseRules
from core.events import Pulse, Quality
from core.inputs import Floats

WAIT_S = 0.5


@dataclass(frozen=True, slots=True)
class PulseSettings:
    # A smaller rise is never a pulse. The pulses of a faint can be as small as 5 mmHg.
    least_pulse_mmhg: float = 3.0


class PulseDetector:
    def __init__(self, rate_hz: float, start_s: float, settings: PulseSettings) -> None:
        self._trace = Trace(rate_hz, start_s)
        self._finder = WaveFinder(self._trace)
        self._outages = OutageFinder(self._trace)
        self._rules = PulseRules(self._trace.rate_hz, settings.least_pulse_mmhg)
        self._wait = self._trace.count(WAIT_S)
        self._waves: deque[Wave] = deque()
        self._previous: Wave | None = None
        self._clear_from: float = 0
        self._started = False

    def push(self, values: Floats) -> list[Pulse | Quality]:
        trace = self._trace
        smooth = trace.extend(values)
        self._waves += self._finder.scan(smooth)
        events: list[Pulse | Quality] = []
        if smooth and not self._started:
            self._started = True
            events.append(Quality("bp", "ok", trace.time_s(0), trace.known_at_s(0)))
        for change in self._outages.scan(smooth):
            events += self._decide(change.seen)
            self._previous = None
            self._clear_from = change.start if change.state == "ok" else math.inf
            events.append(
                Quality(
                    "bp",
                    change.state,
                    trace.time_s(change.start),
                    trace.known_at_s(change.seen),
                    change.cause,
                )
            )
        return events + self._decide(trace.end)

    def _decide(self, end: int) -> list[Pulse]:
        trace, pulses = self._trace, []
        while self._waves and (now := max(self._waves[0].peak + self._wait, self._waves[0].seen)) < end:
            wave = self._waves.popleft()
            if wave.foot < self._clear_from:
                continue
            later = [other for other in list(self._waves)[:4] if other.seen <= now]
            around = trace.smooth(max(int(self._clear_from), wave.foot - 2 * self._wait), now)
            if not self._rules.is_pulse(wave, self._previous, later, max(around) - min(around)):
                continue
            raw = trace.raw(wave.foot - trace.width + 1, wave.peak)
            previous, self._previous = self._previous, wave
            self._rules.remember(wave)
            map_mmhg = interval_ms = None
            if previous:
                interval_ms = 1000 * (wave.steepest - previous.steepest) / trace.rate_hz
                cycle = trace.raw(max(previous.foot, wave.foot - 20 * self._wait), wave.foot - 1)
                map_mmhg = sum(cycle) / len(cycle)
            pulses.append(
                Pulse(
                    trace.time_s(wave.peak - (trace.width - 1) / 2),
                    trace.known_at_s(now),
                    max(raw),
                    min(raw),
                    map_mmhg,
                    interval_ms,
                )
            )
        return pulses
