"""Finds pulses as the papers on pressure variability in AF do, for comparison with published work.

It takes the maxima of the pressure low-passed at 1 Hz, moves each to the highest pressure near it, and keeps
those that correlate above 0.90 with the first pulse. The departures:

- The low-pass is a linear-phase filter one second long, so that it can run live. The papers name none.
- The template is the first pulse that the default detector trusts after a whole cycle, in place of a check
  by eye. The papers give no window; this one spans the upstroke and systole.
- A maximum that fails the test is reported as doubtful, so that it is seen and is never taken for a pause.
- The signal's quality is the default detector's, and nothing is reported in a calibration or a gap.
"""

import math
from collections import deque

import numpy as np

from core.detect.pressure.pulses import PulseDetector, PulseSettings, cycle_mean_mmhg
from core.detect.pressure.rules import REFRACTORY_S
from core.events import Pulse, Quality
from core.inputs import Floats, Samples

CUT_OFF_HZ = 1.0
# Half the filter's length, and so its delay.
HALF_FILTER_S = 0.5
# The systolic peak is sought this far on either side of a maximum.
SEARCH_S = 0.25
# The template spans this long before and after the peak.
BEFORE_S = 0.25
AFTER_S = 0.25
# The template is cut from no further back than this.
RECENT_S = 3.0


def low_pass_taps(rate_hz: float, half: int) -> Floats:
    """Returns a Hamming-windowed sinc. Only its maxima are used, so its gain does not matter."""
    return np.sinc(2 * CUT_OFF_HZ * np.arange(-half, half + 1) / rate_hz) * np.hamming(2 * half + 1)


def correlation(first: Floats, second: Floats) -> float:
    first, second = first - first.mean(), second - second.mean()
    scale = math.sqrt((first @ first) * (second @ second))
    return float(first @ second) / scale if scale > 0 else 0.0


class TemplatePulseDetector:
    """Finds pulses by their template, in the trace of a default detector that judges the signal."""

    def __init__(self, rate_hz: float, start_s: float, settings: PulseSettings) -> None:
        # The first pulse as it was cut out, at the working rate.
        self.template: Samples | None = None
        self._settings = settings
        self._default = PulseDetector(rate_hz, start_s, settings)
        self.trace = trace = self._default.trace
        self._half = trace.count(HALF_FILTER_S)
        self._taps = low_pass_taps(trace.rate_hz, self._half)
        self._readable_from_s = math.inf
        self._trusted_s: deque[float] = deque(maxlen=4)
        self._previous: tuple[int, int] | None = None

    def push(self, values: Floats) -> list[Pulse | Quality]:
        trace, end = self.trace, self.trace.end
        known = deque(self._default.push(values))
        events: list[Pulse | Quality] = []
        for maximum in self._maxima(trace.end - end):
            now_s = trace.known_at_s(maximum + self._half + 1)
            while known and known[0].detected_at_s <= now_s:
                events += self._take(known.popleft())
            if pulse := self._refine(maximum, now_s):
                events.append(pulse)
        for event in known:
            events += self._take(event)
        return events

    def _maxima(self, new: int) -> list[int]:
        """Returns the maxima of the low-passed pressure that the `new` latest values reveal."""
        first = max(self.trace.end - new - len(self._taps) - 1, 0)
        raw = np.array(self.trace.raw(first, self.trace.end))
        if len(raw) < len(self._taps) + 2:
            return []
        # Summed tap by tap, so that each value is rounded alike wherever the chunk began.
        low = np.zeros(len(raw) - len(self._taps) + 1)
        for lag, tap in enumerate(self._taps):
            low += tap * raw[lag : lag + len(low)]
        tops = np.flatnonzero((low[1:-1] > low[:-2]) & (low[1:-1] >= low[2:]))
        return [first + self._half + 1 + int(top) for top in tops]

    def _take(self, event: Pulse | Quality) -> list[Quality]:
        if isinstance(event, Quality):
            self._readable_from_s = event.time_s if event.state == "ok" else math.inf
            self._previous = None
            self._trusted_s.clear()
            return [event]
        if self.template is None and event.interval_ms and not event.doubtful:
            # Its window may not be complete yet, so it is cut out at the next maximum.
            self._trusted_s.append(event.time_s)
        return []

    def _window(self, peak: int) -> Floats:
        return np.array(self.trace.raw(peak - self.trace.count(BEFORE_S), peak + self.trace.count(AFTER_S)))

    def _cut_template(self, latest: int) -> Samples | None:
        """Cuts the template around the first trusted pulse of the seconds up to the peak at `latest`."""
        trace = self.trace
        for time_s in self._trusted_s:
            peak = round((time_s - trace.time_s(0)) * trace.rate_hz)
            if 0 <= latest + trace.width - peak < trace.count(RECENT_S):
                near = trace.raw(peak - trace.width, peak + trace.width)
                peak = min(peak - trace.width + near.index(max(near)), latest)
                return Samples(
                    "bp", trace.time_s(peak - trace.count(BEFORE_S)), trace.rate_hz, self._window(peak)
                )
        return None

    def _refine(self, maximum: int, now_s: float) -> Pulse | None:
        trace = self.trace
        start = maximum - trace.count(SEARCH_S)
        near = trace.raw(start, maximum + trace.count(SEARCH_S))
        peak = start + near.index(max(near))
        before = trace.count(BEFORE_S)
        if trace.time_s(peak - before) < self._readable_from_s:
            return None
        window = self._window(peak)
        if self.template is None:
            self.template = self._cut_template(peak)
        if self.template is None:
            return None
        foot = peak - before + int(window[:before].argmin())
        sap_mmhg, dap_mmhg = max(near), float(window[:before].min())
        if not sap_mmhg - dap_mmhg >= self._settings.least_pulse_mmhg:
            return None
        map_mmhg = interval_ms = None
        if self._previous:
            previous_foot, previous_peak = self._previous
            if peak - previous_peak < REFRACTORY_S * trace.rate_hz or foot <= previous_foot:
                return None
            map_mmhg = cycle_mean_mmhg(trace, previous_foot, foot)
            interval_ms = 1000 * (peak - previous_peak) / trace.rate_hz
        self._previous = foot, peak
        unlike = not correlation(window, self.template.values) > self._settings.template_correlation
        return Pulse(trace.time_s(peak), now_s, sap_mmhg, dap_mmhg, map_mmhg, interval_ms, doubtful=unlike)
