"""Computes the bedside numbers: heart rate, pressures and pulse deficit."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from core.beats.pairing import Pairing
from core.events import CHANNELS, Channel, Flow, Pulse, Qrs, QrsVerdict, Rhythm, Vitals
from core.measures.breathing_rate import BreathingMeter
from core.moment import Moment

# Numbers are means over the beats of this long: short enough to show a faint, and longer in AF to be legible.
RATE_SPAN_S = 5.0
PRESSURE_SPAN_S = 3.0
AF_RATE_SPAN_S = 12.0
AF_PRESSURE_SPAN_S = 6.0
# With no beat for this long, a number describes the past.
STALE_S = 5.0
# Numbers are held through a cuff's calibration for at most this long after the last pulse.
HELD_S = 10.0
# A beat is reported within this long, so only silence beyond it is known to be part of an interval.
REPORTED_S = 0.6
# The pulse deficit is counted over the last minute, once this many beats in it could be checked.
DEFICIT_SPAN_S = 60.0
DEFICIT_BEATS = 10
# The rhythm is unknown again after this long with no beat.
RHYTHM_STALE_S = 15.0


class Pressures(NamedTuple):
    sap_mmhg: float | None
    dap_mmhg: float | None
    map_mmhg: float | None


UNKNOWN_PRESSURES = Pressures(None, None, None)


class RecentBeats:
    """Keeps the last few seconds of trusted beats, as detected, so that no number waits for a verdict."""

    def __init__(self, pairing: Pairing) -> None:
        self._pairing = pairing
        # As they stood on the latest whole second.
        self.ecg_bpm: float | None = None
        self.pulse_bpm: float | None = None
        self.pressures = UNKNOWN_PRESSURES
        self._rhythm: Rhythm = "unknown"
        self._judged_s = -math.inf
        # Each beat's time and the interval that it ends, in seconds.
        self._intervals: dict[Channel, deque[tuple[float, float]]] = {
            "ecg": deque(maxlen=64),
            "bp": deque(maxlen=64),
        }
        self._latest: dict[Channel, Qrs | Pulse] = {}
        self._pulses: deque[Pulse] = deque(maxlen=32)

    def add(self, moment: Moment) -> None:
        for found in moment.detections:
            if isinstance(found, Qrs):
                self._add_beat("ecg", found, found.rr_ms)
            elif isinstance(found, Pulse):
                self._add_beat("bp", found, found.interval_ms)
                if not found.doubtful and found.sap_mmhg is not None:
                    self._pulses.append(found)
            elif found.state == "lost":
                self._intervals[found.channel].clear()
                if found.channel == "bp":
                    self._pulses.clear()
        # What the detectors find during an arrest's pause is movement, and must not linger in the numbers.
        if moment.circulation.state != "beating" and moment.circulation.pause:
            self._pulses.clear()
            self._intervals["bp"].clear()
            if moment.circulation.state == "asystole":
                self._intervals["ecg"].clear()
        if moment.verdicts:
            self._rhythm, self._judged_s = moment.verdicts[-1].rhythm, moment.time_s
        if not moment.time_s % 1:
            span_s = AF_RATE_SPAN_S if self._rhythm == "af" else RATE_SPAN_S
            self.ecg_bpm, self.pulse_bpm = (self.rate_bpm(moment, channel, span_s) for channel in CHANNELS)
            self.pressures = self._pressures(moment)

    def rhythm(self, moment: Moment) -> Rhythm:
        return self._rhythm if moment.time_s - self._judged_s < RHYTHM_STALE_S else "unknown"

    def heart_rate_bpm(self) -> float | None:
        stands_in = self._pairing.pulse_stands_in and self._intervals["bp"]
        return (None if stands_in else self.ecg_bpm) or self.pulse_bpm

    def rate_bpm(
        self, moment: Moment, channel: Channel, span_s: float, least_s: float = 0, pause_s: float = math.inf
    ) -> float | None:
        """Averages over `span_s`, or over the beats since an interval of `pause_s` if they span `least_s`."""
        intervals, state = self._intervals[channel], moment.state(channel)
        if not intervals or state == "lost" or moment.circulation.state == "asystole":
            return None
        newest_s = intervals[-1][0]
        if moment.time_s - newest_s > (HELD_S if state == "calibrating" else STALE_S):
            return None
        count, total_s = 0, 0.0
        for time_s, interval_s in reversed(intervals):
            if interval_s >= pause_s:
                break
            count, total_s = count + 1, total_s + interval_s
            if total_s >= span_s or newest_s - time_s > 2 * span_s:
                break
        if total_s <= least_s:
            return None
        # A pause shows while it lasts, not only once the next beat ends it.
        latest = self._latest[channel]
        open_s = moment.time_s - REPORTED_S - latest.time_s
        if state in ("ok", None) and latest.time_s == newest_s and open_s > 2 * total_s / count:
            count, total_s = count + 1, total_s + open_s
        return 60 * count / total_s

    def _pressures(self, moment: Moment) -> Pressures:
        state = moment.state("bp")
        limit_s = HELD_S if state == "calibrating" else STALE_S
        if moment.circulation.state != "beating":
            return UNKNOWN_PRESSURES
        if not self._pulses or state == "lost" or moment.time_s - self._pulses[-1].time_s > limit_s:
            return UNKNOWN_PRESSURES
        from_s = self._pulses[-1].time_s - (AF_PRESSURE_SPAN_S if self._rhythm == "af" else PRESSURE_SPAN_S)
        pulses = []
        for pulse in reversed(self._pulses):
            if pulse.time_s <= from_s:
                break
            pulses.append(pulse)
        return Pressures(
            _mean([pulse.sap_mmhg for pulse in pulses if pulse.sap_mmhg is not None]),
            _mean([pulse.dap_mmhg for pulse in pulses if pulse.dap_mmhg is not None]),
            _mean([pulse.map_mmhg for pulse in pulses if pulse.map_mmhg is not None]),
        )

    def _add_beat(self, channel: Channel, beat: Qrs | Pulse, interval_ms: float | None) -> None:
        previous = self._latest.get(channel)
        self._latest[channel] = beat
        if interval_ms and interval_ms > 0 and not beat.doubtful and not (previous and previous.doubtful):
            self._intervals[channel].append((beat.time_s, interval_ms / 1000))


class VitalsMeter:
    def __init__(
        self, recent: RecentBeats, breathing: BreathingMeter, flow_at: Callable[[float], Flow | None]
    ) -> None:
        self._recent, self._breathing, self._flow_at = recent, breathing, flow_at
        # The time of each beat whose pulse could be checked, and of each that had none.
        self._checked_s: deque[float] = deque()
        self._pulseless_s: deque[float] = deque()

    def update(self, moment: Moment, seen_s: float) -> Vitals | None:
        """Returns the numbers, on each whole second."""
        for verdict in moment.verdicts:
            if isinstance(verdict, QrsVerdict) and verdict.has_pulse is not None:
                self._checked_s.append(verdict.qrs.time_s)
                if not verdict.has_pulse:
                    self._pulseless_s.append(verdict.qrs.time_s)
        if moment.time_s % 1:
            return None
        pressures = self._recent.pressures
        pause = moment.circulation.pause
        # A flat trace that shows an arrest must not be called lost beside the alarm.
        ecg, bp = ("ok" if each in moment.circulation.empty else moment.state(each) for each in CHANNELS)
        return Vitals(
            moment.time_s,
            moment.timeline.at(moment.time_s).phase,
            self._recent.rhythm(moment),
            self._recent.heart_rate_bpm(),
            *pressures,
            self._deficit_bpm(moment, self._recent.ecg_bpm),
            ecg,
            bp,
            pause.length_s if pause and moment.circulation.state != "beating" else None,
            breathing_per_min=self._breathing.rate_per_min,
            resp=self._breathing.belt_state,
            flow=None if pressures.sap_mmhg is None else self._flow_at(moment.time_s),
            seen_s=seen_s,
        )

    def _deficit_bpm(self, moment: Moment, ecg_bpm: float | None) -> float | None:
        """Scales the share of pulseless beats to the present rate, so that calibrations do not dilute it."""
        for times_s in (self._checked_s, self._pulseless_s):
            while times_s and times_s[0] < moment.time_s - DEFICIT_SPAN_S:
                times_s.popleft()
        if ecg_bpm is None or moment.state("bp") == "lost" or len(self._checked_s) < DEFICIT_BEATS:
            return None
        if moment.time_s - self._checked_s[-1] > HELD_S:
            return None
        return ecg_bpm * len(self._pulseless_s) / len(self._checked_s)


def _mean(values: list[float]) -> float | None:
    return sum(values) / len(values) if values else None
