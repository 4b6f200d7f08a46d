"""Keeps pressure in step with the ECG when their clocks drift apart."""

import statistics

import numpy as np

from core.inputs import Floats

# The lead of pressure over ECG is judged from its median over this much signal.
WINDOW_S = 10.0
# Leads that scatter more than this say nothing about clocks.
MAX_SPREAD_S = 0.5
# Separate boxes are aligned to the jitter of their links, and a ceramic resonator may be 0.5% off.
APART_DEADBAND_S, APART_SLEW = 0.015, 0.01
# Channels whose stamps agreed at the start are trusted until they have plainly parted.
TOGETHER_DEADBAND_S, TOGETHER_SLEW = 0.08, 0.0005


class DriftFollower:
    """Repeats or drops a pressure sample now and then.

    The ECG, and so every RR interval, is never touched.
    """

    def __init__(self, *, same_clock: bool) -> None:
        self._deadband_s = TOGETHER_DEADBAND_S if same_clock else APART_DEADBAND_S
        self._slew = TOGETHER_SLEW if same_clock else APART_SLEW
        # On one clock, a steady lead is only how the sender orders its messages.
        self._usual_lead_s: float | None = None if same_clock else 0.0
        self._leads_s: list[float] = []
        self._window_s = 0.0
        self._owed_s = 0.0
        self._allowance = 0.0

    def observe(self, lead_s: float, length_s: float) -> None:
        """`lead_s` is how far pressure's newest sample seems to lie after the ECG's present."""
        # What is owed will be paid, so it is not measured twice.
        self._leads_s.append(lead_s + self._owed_s)
        self._window_s += length_s
        if self._window_s < WINDOW_S or len(self._leads_s) < 4:
            return
        low, middle, high = statistics.quantiles(self._leads_s, n=4)
        self._leads_s, self._window_s = [], 0.0
        if high - low > MAX_SPREAD_S:
            return
        if self._usual_lead_s is None:
            self._usual_lead_s = middle
        if abs(error_s := middle - self._usual_lead_s) > self._deadband_s:
            self._owed_s -= error_s

    def slip(self, values: Floats, rate_hz: float) -> Floats:
        owed = int(self._owed_s * rate_hz)
        if not owed:
            return values
        self._allowance += self._slew * len(values)
        count = min(abs(owed), int(self._allowance), len(values))
        if not count:
            return values
        self._allowance %= 1
        where = np.arange(count) * len(values) // count
        self._owed_s -= (count if owed > 0 else -count) / rate_hz
        return np.insert(values, where, values[where]) if owed > 0 else np.delete(values, where)
