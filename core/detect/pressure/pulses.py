"""Finds pressure pulses and judges the quality of the pressure signal, without the ECG.

In AF an early beat may eject too little to make a pulse, so a search after each R wave would invent values.
"""

import math
from collections import deque
from dataclasses import dataclass
from itertools import islice

from core.detect.pressure.outages import Change, OutageFinder
from core.detect.pressure.rules import REFRACTORY_S, PulseRules
from core.detect.pressure.trace import PressureTrace, Wave, WaveFinder
from core.events import Pulse, Quality, SignalState
from core.inputs import Floats

# A plain pulse is reported this long after its peak, at the first of these times that finds the pressure
# falling. Any other wave waits for the last, by when a calibration or a greater wave has shown itself.
WAITS_S = (0.13, 0.2, 0.3, 0.55)
# Falling is at least this over the last FALLING_S, and to this share of the way down the pulse.
FALLING_MMHG = 1.5
FALLING_S = 0.05
FALLEN_SHARE = 0.15
# A calibration that starts sooner than this after a peak may have cut the peak off.
WHOLE_PEAK_S = 0.09
# The mean pressure of a longer cycle is taken over its end.
LONGEST_CYCLE_S = 8.0

# The signal is noisy when this many of the latest pulses are doubtful, until two in a row are not.
NOISY_PULSES = (3, 5)
# After this long with no pulse an artery has drained below its diastolic pressure. If the trace has not,
# the line or cuff is at fault, and the silence is no asystole.
QUIET_S = 2.5
# A pressure under this, or falling faster than this, is draining whatever diastole was.
DRAINED_MMHG = 45.0
DRAINING_MMHG_S = 3.0

Condition = tuple[SignalState, str]
OK: Condition = ("ok", "")
MOVEMENT: Condition = ("noisy", "movement")
NO_PULSATION: Condition = ("lost", "no pulsation")


@dataclass(frozen=True, slots=True)
class PulseSettings:
    # A smaller rise is never a pulse. The pulses of a faint can be as small as 5 mmHg.
    least_pulse_mmhg: float = 3.0
    # The `template` detector keeps a pulse whose correlation with the first one is above this.
    template_correlation: float = 0.9

    def __post_init__(self) -> None:
        if not 1 <= self.least_pulse_mmhg <= 30:
            raise ValueError("least_pulse_mmhg must be from 1 to 30")
        if not 0 <= self.template_correlation < 1:
            raise ValueError("template_correlation must be at least 0 and under 1")


def cycle_mean_mmhg(trace: PressureTrace, previous_foot: int, foot: int) -> float:
    cycle = trace.raw(max(previous_foot, foot - trace.count(LONGEST_CYCLE_S)), foot - 1)
    return sum(cycle) / len(cycle)


class PulseDetector:
    """Finds pulses. It decides at indices that the signal alone sets, so chunking cannot alter them."""

    def __init__(self, rate_hz: float, start_s: float, settings: PulseSettings) -> None:
        self.trace = trace = PressureTrace(rate_hz, start_s)
        self._finder = WaveFinder(trace)
        self._outages = OutageFinder(trace)
        self._rules = PulseRules(trace.rate_hz, settings.least_pulse_mmhg)
        self._waits = [trace.count(wait_s) for wait_s in WAITS_S]
        self._falling, self._whole_peak, self._quiet = map(trace.count, (FALLING_S, WHOLE_PEAK_S, QUIET_S))
        self._waves: deque[Wave] = deque()
        # How many of its waits the oldest wave has completed.
        self._waited = 0
        # The index of the latest decision, and of the next look at a signal that has no pulses.
        self._now = 0
        self._look_at = self._quiet
        self._last_peak = 0
        # The latest stretch that is free of outages.
        self._clear_from = 0
        self._clear_to = math.inf
        self._doubts: deque[bool] = deque(maxlen=NOISY_PULSES[1])
        # What the outage finder says, what the pulses say, and what was last reported.
        self._outage = self._pulsation = OK
        self._reported: Condition | None = None
        self._events: list[Pulse | Quality] = []

    def push(self, values: Floats) -> list[Pulse | Quality]:
        self._events = []
        smooth = self.trace.extend(values)
        if smooth and self._reported is None and not math.isnan(smooth[0]):
            self._report(0)
        self._waves += self._finder.scan(smooth)
        for change in self._outages.scan(smooth):
            self._advance(change.seen)
            self._take_outage(change)
        self._advance(self.trace.end)
        return self._events

    def _advance(self, end: int) -> None:
        """Takes the decisions that fall before `end`, in order."""
        while True:
            due = end
            if self._waves:
                wave = self._waves[0]
                due = max(wave.peak + self._waits[self._waited], wave.seen, self._now)
            if (now := due if due < self._look_at else self._look_at) >= end:
                return
            self._now = now
            if self._look_at < due:
                self._look_at_quiet()
            elif self._waited + 1 < len(self._waits) and not self._is_settled(wave):
                self._waited += 1
            else:
                self._waited = 0
                self._decide(self._waves.popleft())

    def _is_settled(self, wave: Wave) -> bool:
        if self._outage != OK:
            return False
        if not self._rules.is_plain(wave):
            # Later waves can only rule out a wave, so a dicrotic one need not hold up the next pulse.
            return not self._rules.is_pulse(wave, (), 0.0)
        last = self.trace.smooth(self._now - self._falling, self._now)
        return (
            last[0] - last[-1] >= FALLING_MMHG and wave.peak_mmhg - last[-1] >= FALLEN_SHARE * wave.rise_mmhg
        )

    def _decide(self, wave: Wave) -> None:
        trace, rules = self.trace, self._rules
        cut_off = wave.peak + self._whole_peak > self._clear_to
        if wave.foot < self._clear_from or cut_off:
            return
        later = [other for other in islice(self._waves, 6) if other.seen <= self._now]
        previous, range_mmhg = rules.previous, 0.0
        if previous is None:
            around = trace.smooth(max(self._clear_from, wave.foot - trace.count(1.0)), self._now)
            range_mmhg = max(around) - min(around)
        if not rules.is_pulse(wave, later, range_mmhg) or rules.splits_a_cycle(
            wave, trace.smooth(wave.peak, self._now)
        ):
            rules.reject(wave)
            return
        # In stiff arteries the late systolic wave is the higher one.
        systole = [other for other in later if other.upstroke - wave.upstroke < REFRACTORY_S * trace.rate_hz]
        top = max((wave, *systole), key=lambda each: each.peak_mmhg) if systole else wave
        raw = trace.raw(wave.foot - trace.width + 1, top.peak)
        trusted, well_shaped = rules.take(wave)
        self._note_pulse(wave, trusted=trusted)
        self._events.append(
            Pulse(
                time_s=trace.time_s(top.peak - (trace.width - 1) / 2),
                detected_at_s=trace.known_at_s(self._now),
                sap_mmhg=max(raw),
                dap_mmhg=min(raw),
                map_mmhg=cycle_mean_mmhg(trace, previous.foot, wave.foot) if previous else None,
                interval_ms=1000 * (wave.upstroke - previous.upstroke) / trace.rate_hz if previous else None,
                doubtful=not trusted,
                well_shaped=well_shaped,
            )
        )

    def _note_pulse(self, wave: Wave, *, trusted: bool) -> None:
        self._last_peak = wave.peak
        self._look_at = wave.peak + self._quiet
        self._doubts.append(not trusted)
        if not trusted:
            if sum(self._doubts) >= NOISY_PULSES[0]:
                self._pulsation = MOVEMENT
        elif self._pulsation != MOVEMENT or not self._doubts[-2]:
            self._pulsation = OK
        self._report(wave.foot)

    def _look_at_quiet(self) -> None:
        trace, now = self.trace, self._now
        self._look_at = now + trace.count(0.5)
        if self._outage != OK or self._pulsation == NO_PULSATION or now - self._clear_from < trace.count(1.0):
            return
        last = trace.smooth(now - trace.count(1.0) + 1, now)
        held = min(last) > max(self._rules.usual_foot_mmhg - DRAINING_MMHG_S, DRAINED_MMHG)
        if held and last[0] - last[-1] < DRAINING_MMHG_S:
            self._pulsation, self._rules.previous = NO_PULSATION, None
            self._report(max(self._last_peak, self._clear_from, now - self._quiet))
        else:
            self._pulsation = OK
            self._report(now)

    def _take_outage(self, change: Change) -> None:
        self._now = change.seen
        if change.state == "ok":
            self._clear_from, self._clear_to = change.start, math.inf
            self._look_at = max(change.start + self._quiet, change.seen)
        elif self._outage == OK:
            self._clear_to = change.start
            # Nothing more can be learnt about the waves before it.
            while self._waves and self._waves[0].seen < change.seen:
                self._decide(self._waves.popleft())
            self._waited = 0
        self._rules.previous = None
        self._outage = change.state, change.cause
        self._report(change.start)

    def _report(self, start: int) -> None:
        condition = self._pulsation if self._outage == OK else self._outage
        if condition != self._reported:
            self._reported = state, cause = condition
            trace = self.trace
            self._events.append(Quality("bp", state, trace.time_s(start), trace.known_at_s(self._now), cause))
