"""Gives each pulse to the QRS that made it, learning the patient's delay between them."""

from bisect import bisect_left, bisect_right
from collections import deque
from dataclasses import dataclass

from core.events import Pulse, Qrs

# From R wave to systolic peak at the finger, until the patient's own delay is known.
TYPICAL_DELAY_S = 0.32
# The delays that are searched. Beyond the body's own 0.1 to 0.65 s, they allow for a device's lag.
SHORTEST_DELAY_S = 0.02
LONGEST_DELAY_S = 1.0
# A ventricular beat's pulse is late, and the peak may move between the early and the late systolic wave.
TOLERANCE_S = 0.25
UNLEARNT_TOLERANCE_S = 0.35
# A pulse this near its expected time cannot belong to another beat, even at 240 bpm.
CERTAIN_S = 0.12
# By this long after a pulse's peak, its QRS has been reported if it ever will be.
QRS_REPORTED_S = 0.75
# The delay is learnt from this many pulses, afresh after every few.
REMEMBERED_PULSES = 24
RELEARN_PULSES = 8
# Delays this close together count as the same.
CLUSTER_S = 0.03
# If fewer of the pulses find a QRS, the channels are out of step and a missing pulse means nothing.
IN_STEP_SHARE = 0.7


@dataclass(slots=True)
class Heartbeat:
    """A QRS, and what is learnt about it while it waits for its verdict."""

    qrs: Qrs
    paired: bool = False
    # None until judged.
    ectopic: bool | None = None


@dataclass(slots=True)
class Ejection:
    """A pulse, and its QRS once that is found."""

    pulse: Pulse
    source: Heartbeat | None = None
    settled: bool = False


def commonest_delay(delays_s: list[float], current_s: float) -> float:
    """The centre of the densest cluster among the delays from each pulse back to every recent R wave.

    The true delay is steady, while the delays to earlier beats are smeared by the changing RR interval.
    A metronomic heart smears nothing, so a near tie goes to the delay nearest `current_s`.
    """
    ordered = sorted(delays_s)

    def support(delay_s: float) -> float:
        count = bisect_right(ordered, delay_s + CLUSTER_S) - bisect_left(ordered, delay_s - CLUSTER_S)
        return count / (1 + abs(delay_s - current_s) + abs(delay_s - TYPICAL_DELAY_S))

    return max(ordered, key=support)


class Pairing:
    def __init__(self) -> None:
        self.delay_s = TYPICAL_DELAY_S
        self._tolerance_s = UNLEARNT_TOLERANCE_S
        self._beats: deque[Heartbeat] = deque(maxlen=16)
        self._waiting: deque[Ejection] = deque()
        self._delays_s: deque[list[float]] = deque(maxlen=REMEMBERED_PULSES)
        self._found: deque[bool] = deque(maxlen=REMEMBERED_PULSES)
        self._count = 0

    @property
    def in_step(self) -> bool:
        """Whether the recent pulses follow R waves at a steady delay."""
        return bool(self._found) and sum(self._found) >= IN_STEP_SHARE * len(self._found)

    def add_beat(self, beat: Heartbeat) -> None:
        self._beats.append(beat)

    def add_pulse(self, ejection: Ejection) -> None:
        self._waiting.append(ejection)

    def settle(self, time_s: float, *, has_ecg: bool) -> None:
        """Pairs the pulses whose QRS can no longer be in doubt."""
        while self._waiting:
            ejection = self._waiting[0]
            peak_s = ejection.pulse.time_s
            beat = self._nearest_free_beat(peak_s)
            certain = beat is not None and abs(peak_s - beat.qrs.time_s - self.delay_s) < CERTAIN_S
            if has_ecg and not certain and time_s < peak_s + QRS_REPORTED_S:
                return
            self._waiting.popleft()
            ejection.source, ejection.settled = beat, True
            if beat is not None:
                beat.paired = True
            if has_ecg and not ejection.pulse.doubtful:
                self._learn(peak_s, found=beat is not None)

    def _nearest_free_beat(self, peak_s: float) -> Heartbeat | None:
        nearest, least_s = None, self._tolerance_s
        for beat in reversed(self._beats):
            delay_s = peak_s - beat.qrs.time_s
            if delay_s > self.delay_s + least_s:
                break
            if not beat.paired and delay_s >= SHORTEST_DELAY_S and abs(delay_s - self.delay_s) < least_s:
                nearest, least_s = beat, abs(delay_s - self.delay_s)
        return nearest

    def _learn(self, peak_s: float, *, found: bool) -> None:
        self._found.append(found)
        delays_s = []
        for beat in reversed(self._beats):
            if (delay_s := peak_s - beat.qrs.time_s) > LONGEST_DELAY_S:
                break
            if delay_s >= SHORTEST_DELAY_S:
                delays_s.append(delay_s)
        if not delays_s:
            return
        self._delays_s.append(delays_s)
        self._count += 1
        if self._count % RELEARN_PULSES == 0:
            self.delay_s = commonest_delay([d for delays in self._delays_s for d in delays], self.delay_s)
            self._tolerance_s = TOLERANCE_S
