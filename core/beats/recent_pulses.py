"""Compares pulses with their neighbours, to tell what the pressure did near a QRS and to find spikes."""

import math
from collections import deque
from dataclasses import replace
from statistics import median

from core.beats.heartbeats import HeartbeatFinder
from core.beats.pairing import Ejection, Pairing
from core.events import Pulse, Qrs, Quality, is_doubtful

# A spike stands above both its neighbours by this much, and by this many of the patient's median steps.
SPIKE_MMHG = 25.0
SPIKE_STEPS = 6.0
REMEMBERED_STEPS = 24
# An interval this many times the one before fills the ventricle more, which explains a high pulse.
LONGER_FILLING = 1.15


class RecentPulses:
    def __init__(self, pairing: Pairing, heartbeats: HeartbeatFinder) -> None:
        self._pairing, self._heartbeats = pairing, heartbeats
        self._latest: deque[Ejection] = deque(maxlen=16)
        # Beat values come with no word on their signal, and are taken as valid throughout.
        self._ok_since_s = -math.inf
        self._may_pulse = True
        self._has_signal = False

    def __bool__(self) -> bool:
        return bool(self._latest)

    def push(self, found: Ejection | Quality) -> None:
        if isinstance(found, Ejection):
            self._latest.append(found)
            return
        self._has_signal, self._may_pulse = True, found.state in ("ok", "noisy")
        if found.state != "ok":
            self._ok_since_s = math.inf
        elif self._ok_since_s == math.inf:
            self._ok_since_s = found.time_s

    def finish(self) -> None:
        """Notes the end of the input, which may have cut off a pulse that has not come by now."""
        self._ok_since_s = math.inf

    def strays(self) -> list[Pulse]:
        """Returns the pulses that have no QRS. One that may be a jerk is doubtful, and keeps no time."""
        finder = self._heartbeats
        return [
            replace(pulse, doubtful=True, interval_ms=None)
            if finder.is_refuted(pulse) or finder.is_undecided(pulse)
            else pulse
            for pulse in (each.pulse for each in self._latest if each.source is None)
        ]

    def may_come(self, qrs: Qrs) -> bool:
        """Says whether this beat's pulse may still be on its way."""
        if not self._latest:
            return self._has_signal and self._may_pulse
        latest = self._latest[-1]
        if not latest.settled:
            return True
        return self._may_pulse and latest.pulse.time_s < qrs.time_s + self._pairing.delay_s

    def would_show(self, qrs: Qrs) -> bool:
        """Says whether the pressure was readable from the pulse before this beat to the next, or to now."""
        peak_s = qrs.time_s + self._pairing.delay_s
        after = None
        for ejection in reversed(self._latest):
            pulse = ejection.pulse
            if pulse.time_s > peak_s:
                after = pulse
                continue
            if is_doubtful(pulse) or not self._pairing.in_step:
                return False
            if after is not None and (after.interval_ms is None or is_doubtful(after)):
                return False
            return self._ok_since_s <= pulse.time_s
        return False


class SpikeFinder:
    """Finds the lone pulse that a knock or a squeeze of the cuff has raised. A low pulse is never one."""

    def __init__(self) -> None:
        # The latest pulse, if it entered the series.
        self.last: Pulse | None = None
        self._steps_mmhg: deque[float] = deque(maxlen=REMEMBERED_STEPS)

    def jumps(self, pulse: Pulse) -> bool:
        """Says whether the pulse is so far above the one before that its verdict depends on the next."""
        last = self.last
        if last is None or pulse.corrected or pulse.interval_ms is None:
            return False
        if last.interval_ms is not None and pulse.interval_ms > LONGER_FILLING * last.interval_ms:
            return False
        return self._stands_above(pulse, last)

    def is_spike(self, pulse: Pulse, following: Pulse | None) -> bool:
        return following is not None and self.jumps(pulse) and self._stands_above(pulse, following)

    def push(self, pulse: Pulse | None) -> None:
        """Takes each pulse that enters the series, and None for one that does not."""
        if pulse and self.last and pulse.sap_mmhg is not None and self.last.sap_mmhg is not None:
            self._steps_mmhg.append(abs(pulse.sap_mmhg - self.last.sap_mmhg))
        self.last = pulse

    def _stands_above(self, pulse: Pulse, other: Pulse) -> bool:
        if pulse.sap_mmhg is None or other.sap_mmhg is None or not self._steps_mmhg:
            return False
        height_mmhg = pulse.sap_mmhg - other.sap_mmhg
        return height_mmhg > SPIKE_MMHG and height_mmhg > SPIKE_STEPS * median(self._steps_mmhg)
