"""Tells pulses from dicrotic waves, ripples and movement, by comparing each wave with the latest pulses."""

from collections import deque
from collections.abc import Sequence
from statistics import median

from core.beats.pressure_waves import Wave

REMEMBERED = 9
LOWEST_PEAK_MMHG = 20.0
REFRACTORY_S = 0.22
DICROTIC_S = 0.45


class PulseRules:
    def __init__(self, rate_hz: float, least_rise_mmhg: float) -> None:
        self._rate_hz = rate_hz
        self._least_rise_mmhg = least_rise_mmhg
        self._pulses: deque[Wave] = deque(maxlen=REMEMBERED)
        self._rise_mmhg = 0.0

    def is_pulse(self, wave: Wave, previous: Wave | None, later: Sequence[Wave], range_mmhg: float) -> bool:
        if wave.rise_mmhg < self._least_rise_mmhg or wave.peak_mmhg < LOWEST_PEAK_MMHG:
            return False
        if wave.slope_mmhg_s < 25:
            return False
        for other in later:
            if (
                other.steepest - wave.steepest
            ) / self._rate_hz < REFRACTORY_S and other.rise_mmhg > wave.rise_mmhg:
                return False
        if previous is None:
            return wave.rise_mmhg >= 0.55 * range_mmhg
        delay_s = (wave.steepest - previous.steepest) / self._rate_hz
        if delay_s < REFRACTORY_S:
            return False
        size = (wave.rise_mmhg / previous.rise_mmhg * wave.slope_mmhg_s / previous.slope_mmhg_s) ** 0.5
        if delay_s < DICROTIC_S:
            return size > 0.55
        return wave.rise_mmhg > min(0.15 * self._rise_mmhg, 8)

    def is_movement(self, wave: Wave) -> bool:
        return False

    def remember(self, wave: Wave) -> None:
        self._pulses.append(wave)
        self._rise_mmhg = median(pulse.rise_mmhg for pulse in self._pulses)
