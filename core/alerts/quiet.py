"""Tracks when the patient was last shown to be all right, since quiet must be earned.

The patient is all right when there is no arrest, the rate of the last seconds is bearable, and a beat has
just come at a bearable interval. That beat is a pulse like the one before it, or a clean complex that is
narrow or the patient's own. A complex does not count while the cuff shows a drained artery, nor a pulse that
keeps a racing heart's time. Nothing else counts, so a flat, noisy or missing trace lets the account age.

| While the patient is not all right | What sounds |
| --- | --- |
| The signals show an arrest | `asystole` or `pulseless`, or the ventricular watcher's alarm |
| They show a rate beyond its limits | `extreme_bradycardia` or `extreme_tachycardia` |
| They show nothing that has a name | `PATIENT NOT SEEN`, which the bedside raises from `seen_s` |

A pressure that was last seen collapsing is `core.alerts.limits`' concern.
"""

import math
from collections import deque

from core.alerts.board import Conditions
from core.alerts.limits import CLEAR_S, LimitSettings
from core.beats.artery import ALIKE_SHARE, Artery
from core.beats.circulation import DRAINED_DESPITE_ECG_S, AsystoleSettings, Circulation
from core.beats.cross_check import ON_TIME, step_mmhg
from core.detect.breathing import QrsSize
from core.detect.ecg.shapes import SAME_SHAPE
from core.detect.ecg.ventricular_runs import FastRun
from core.events import CHANNELS, Channel, Pulse, Qrs, is_doubtful
from core.measures.vitals import RecentBeats
from core.moment import Moment

# The rate is a mean over this long, so that one pause or a burst of early beats is not extreme.
RATE_SPAN_S = 8.0
# After a hole in the signal, beats must span this long before their rate raises an alarm.
LEAST_SPAN_S = 4.0
# Jerks and dropouts spoil that mean, so a slow rate is also shown by this many intervals of clean complexes.
SLOW_INTERVALS = 3
# A clean complex correlates this well with an earlier one. Jerks and fibrillation seldom repeat themselves.
CLEAN_RECURRENCE = 0.95
# A smaller bump may be a P wave, in a standstill of the ventricles.
LEAST_COMPLEX_MV = 0.25
# A trace that recurs this soon is racing, even if only some of its pulses were found.
RACING_S = (0.22, 0.24, 0.26, 0.28, 0.3, 0.32)
# A complex of this width came through the conduction system. A pacing spike is briefer.
NARROW_MS = (36.0, 120.0)
# A wider one may be this many times the patient's own width, which all but one of this many in a row reach.
OWN_WIDTH_RATIO = 1.3
OWN_COMPLEXES = 5
# Wide complexes that come sooner than this, with no pulse, are never taken for the patient's own.
WIDE_INTERVAL_S = 0.5
# Wide complexes prove nothing for this long after a run of fast waves that are not the usual beats.
AFTER_RUN_S = 2.5
# The message counts a long arrest in steps of this, so that it shows the worsening without flickering.
COUNTED_S = 10


class QuietWatcher:
    def __init__(
        self, limits: LimitSettings, asystole: AsystoleSettings, recent: RecentBeats, artery: Artery
    ) -> None:
        # When the patient was last shown to be all right, or was in view while an alarm said what is wrong.
        self.seen_s = self._all_right_s = 0.0
        self._low_bpm, self._high_bpm = limits.rate_extreme_low_bpm, limits.rate_extreme_high_bpm
        self._pause_s, self._recent, self._artery = asystole.pause_s, recent, artery
        self._alarm: Conditions = {}
        # Two, since in bigeminy a pulse is like the one before last.
        self._pulses: deque[Pulse] = deque(maxlen=2)
        # When a pulse last repeated the one before it at a racing interval, and that interval.
        self._raced_s, self._racing_cycle_s = -math.inf, math.inf
        self._proof_s = self._clean_s = self._run_s = self._extreme_s = -math.inf
        self._intervals_s = deque([math.inf] * SLOW_INTERVALS, maxlen=SLOW_INTERVALS)
        self._widths_ms: deque[float] = deque(maxlen=OWN_COMPLEXES)
        self._own_ms = self._lasted_s = 0.0

    def check(self, moment: Moment, *, ventricular: bool) -> Conditions:
        """Returns the alarm for an arrest or an extreme rate. A `ventricular` alarm takes a rate's place."""
        self._take_beats(moment)
        time_s, circulation = moment.time_s, moment.circulation
        if circulation.state != "beating":
            self._alarm, self._extreme_s = self._arrest(circulation), -math.inf
        if time_s % 1:
            return self._alarm
        if circulation.state == "beating":
            extreme = {} if ventricular else self._extreme_rate(moment)
            if extreme:
                self._extreme_s = time_s
            elif time_s - self._proof_s < 1:
                self._all_right_s = time_s
            # An alarm ends only when another takes its place, or the patient is shown to be all right.
            replaced = ventricular or (extreme and extreme.keys() != self._alarm.keys())
            if replaced or (self._all_right_s == time_s and time_s - self._extreme_s >= CLEAR_S):
                self._alarm, self._lasted_s = extreme, 0.0
        if not (ventricular or self._alarm) or self._all_right_s == time_s:
            self.seen_s = self._all_right_s
        elif circulation.seen or any(moment.state(channel) == "noisy" for channel in CHANNELS):
            self.seen_s = time_s
        return self._alarm

    def _take_beats(self, moment: Moment) -> None:
        too_small_s = set()
        for observation in moment.observations:
            if isinstance(observation, FastRun):
                self._run_s = observation.time_s
            elif isinstance(observation, QrsSize) and observation.height_mv < LEAST_COMPLEX_MV:
                too_small_s.add(observation.time_s)
        for found in moment.detections:
            if not isinstance(found, Qrs):
                continue
            if _is_clean(found) and found.time_s not in too_small_s:
                interval_s, self._clean_s = found.time_s - self._clean_s, found.time_s
                # In a racing heart, noise may leave only every third complex clean, or a dropout hide a few.
                racing = min((found.rr_ms or math.inf) / 1000, self._intervals_s[-1]) < 60 / self._high_bpm
                self._intervals_s.append(interval_s)
                shows = self._shows_a_beat(found, cuff_reads=moment.state("bp") == "ok")
                if shows and self._is_bearable(interval_s) and not (racing or self._artery.is_low):
                    self._proof_s = moment.time_s
            elif (found.likeness or 0.0) > SAME_SHAPE:
                # A beat in noise proves nothing, but it does speak against a slow rate.
                self._intervals_s.append(math.inf)
        for pulse in moment.circulation.pulses:
            # One proof in a second is enough, and comparing waves takes time.
            if self._proof_s <= math.ceil(moment.time_s) - 1 and self._repeats(pulse):
                self._proof_s = moment.time_s
            self._pulses.append(pulse)

    def _is_bearable(self, interval_s: float) -> bool:
        return 0 < interval_s < math.inf and self._low_bpm <= 60 / interval_s <= self._high_bpm

    def _repeats(self, pulse: Pulse) -> bool:
        """Says whether it is like a pulse a bearable time before it. Beat values are taken at their word."""
        backs_s = [pulse.time_s - each.time_s for each in reversed(self._pulses)]
        # The interval is timed by the upstrokes, which stay put while the peak moves between two shoulders.
        interval_s = (pulse.interval_ms or 0) / 1000
        if backs_s and 0 < interval_s * self._high_bpm < 60 and _is_like(pulse, self._pulses[-1]):
            self._raced_s, self._racing_cycle_s = pulse.time_s, interval_s
        if not backs_s or not self._is_bearable(backs_s[0]):
            return False
        if len(backs_s) > 1 and (backs_s[1] - backs_s[0]) * self._high_bpm < 60:
            return False
        backs_s = list(filter(self._is_bearable, [*backs_s, interval_s]))
        if pulse.time_s - self._raced_s < RATE_SPAN_S:
            # Jerks hide a racing heart's pulses, and leave the others a whole number of its cycles apart.
            backs_s = [
                each for each in backs_s if abs(math.remainder(each / self._racing_cycle_s, 1)) > ON_TIME
            ]
        racing_s = [back_s for back_s in RACING_S if not self._is_bearable(back_s)]
        alike = self._artery.recurs(pulse, backs_s + racing_s)
        return alike is None or (any(alike[: len(backs_s)]) and not any(alike[len(backs_s) :]))

    def _shows_a_beat(self, qrs: Qrs, *, cuff_reads: bool) -> bool:
        """Says whether the complex can stand for a pulse. A beat from a file is taken at its word."""
        if qrs.likeness is None:
            return True
        if qrs.width_ms is None or qrs.width_ms < NARROW_MS[0]:
            return False
        # A rhythm that is wide from the start passes for the patient's own only if no pressure can tell.
        presumed = not (self._own_ms or cuff_reads) and self._may_be_first_rhythm(qrs.width_ms, qrs.rr_ms)
        own = presumed or qrs.width_ms < OWN_WIDTH_RATIO * self._own_ms
        shows = qrs.width_ms < NARROW_MS[1] or (own and qrs.time_s - self._run_s >= AFTER_RUN_S)
        # A new wide rhythm becomes the patient's own only while pulses bear it out.
        if shows or any(qrs.time_s - pulse.time_s < 1 for pulse in self._pulses):
            self._widths_ms.append(qrs.width_ms)
            if len(self._widths_ms) == OWN_COMPLEXES:
                self._own_ms = max(self._own_ms, sorted(self._widths_ms)[1])
        return shows

    def _may_be_first_rhythm(self, width_ms: float, rr_ms: float | None) -> bool:
        """Says whether a wide complex is of a slow rhythm that took no narrow rhythm's place."""
        # Jerks spoil or hide complexes, which only lengthens intervals, so the shortest one gives the rate.
        shortest_s = min(*self._intervals_s, (rr_ms or math.inf) / 1000)
        # One narrow complex is not a rhythm: a paced or blocked one is now and then measured as narrow.
        narrow_ms = min(NARROW_MS[1], width_ms / OWN_WIDTH_RATIO)
        began_narrow = len(self._widths_ms) > 1 and max(self._widths_ms) < narrow_ms
        return shortest_s > WIDE_INTERVAL_S and not began_narrow

    def _mean_bpm(self, moment: Moment, channel: Channel) -> float:
        """Returns a readable channel's mean rate, or 0 if it has none."""
        if moment.state(channel) not in ("ok", None):
            return 0.0
        # An arrest that ends in an escape rhythm is handed over at once, so that the sound has no break.
        least_s = 0.0 if self._alarm else LEAST_SPAN_S
        return self._recent.rate_bpm(moment, channel, RATE_SPAN_S, least_s, self._pause_s) or 0.0

    def _extreme_rate(self, moment: Moment) -> Conditions:
        ecg_bpm, pulse_bpm = self._mean_bpm(moment, "ecg"), self._mean_bpm(moment, "bp")
        # Either channel can miss beats, so the heart is slow only if neither shows it faster.
        rate_bpm = max(ecg_bpm, pulse_bpm)
        shortest_s, longest_s = min(self._intervals_s), max(*self._intervals_s, moment.time_s - self._clean_s)
        slow = shortest_s * self._low_bpm > 60 and longest_s < self._pause_s
        if slow and self._proof_s < self._clean_s - shortest_s:
            rate_bpm = 60 / shortest_s
        if 0 < rate_bpm < self._low_bpm:
            return {"extreme_bradycardia": f"Heart rate {math.floor(rate_bpm)} bpm, under {self._low_bpm:g}"}
        if (rate_bpm := ecg_bpm or pulse_bpm) > self._high_bpm:
            return {"extreme_tachycardia": f"Heart rate {math.ceil(rate_bpm)} bpm, over {self._high_bpm:g}"}
        return {}

    def _arrest(self, circulation: Circulation) -> Conditions:
        if circulation.pause:
            self._lasted_s = max(self._lasted_s, circulation.pause.length_s // COUNTED_S * COUNTED_S)
        missing = "heartbeat" if circulation.evidence in ("silent_ecg", "empty_ecg") else "pulse"
        message = f"No {missing} for {max(self._pause_s, self._lasted_s):g} s"
        if circulation.evidence == "drained_despite_ecg":
            message = f"No pulse for {max(DRAINED_DESPITE_ECG_S, self._lasted_s):g} s, though the ECG goes on"
        message = message if circulation.seen else f"{message}, and now no signal"
        return {"asystole" if circulation.state == "asystole" else "pulseless": message}


def _is_like(pulse: Pulse, other: Pulse) -> bool:
    """Says whether a wave rises from and to the same pressures as another. Beat values are not doubted."""
    height_mmhg = min((each.sap_mmhg or 0) - (each.dap_mmhg or 0) for each in (pulse, other))
    return pulse.well_shaped and step_mmhg(pulse, other) < ALIKE_SHARE * height_mmhg


def _is_clean(qrs: Qrs) -> bool:
    # A beat from a file has an interval. A detector's first complex has neither that nor any to compare with.
    recurs = qrs.rr_ms is not None if qrs.recurrence is None else qrs.recurrence >= CLEAN_RECURRENCE
    return recurs and not is_doubtful(qrs)
