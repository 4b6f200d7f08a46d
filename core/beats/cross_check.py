"""Checks each channel against the other, for a QRS that was missed or made up, and for an extra pulse.

A heart's own irregularity shows on both channels. So a channel is overruled only where the other one keeps
a plausible rhythm, and a pause that both show is never touched.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import median

from core.beats.heartbeats import HeartbeatFinder
from core.beats.pairing import Pairing, PendingPulse
from core.detect.pressure.rules import ALIKE_MMHG
from core.events import Pulse, Qrs, Quality, is_doubtful

# A pulse is on time if its interval is within this of the usual one (log ratio).
ON_TIME = 0.15
# An interval up to this many usual ones has no room for another beat.
ORDINARY_CYCLES = 1.25
# An interval up to this many usual ones has room for one more beat only.
ONE_MISSED_CYCLES = 2.3
# The beats that the ECG missed must cut its interval into pieces of this many usual ones.
MISSED_PIECE_CYCLES = (0.45, 1.8)
# The time from a QRS to its pulse changes less than this from one normal beat to the next.
DELAY_STEP_MS = 50.0
# This many pulses make a run, in which the delay from QRS to peak varies by less than this, even in AF.
RUN_PULSES = 3
RUN_SPREAD_MS = 80.0
# A complex with this likeness is clean enough to be timed better than any pulse.
CLEAN_LIKENESS = 0.9

# A spike stands above both its neighbours by this much, and by this many of the patient's median steps.
SPIKE_MMHG = 25.0
SPIKE_STEPS = 6.0
REMEMBERED_STEPS = 24
# An interval this many times the one before fills the ventricle more, which explains a high pulse.
LONGER_FILLING = 1.15


def is_clean(qrs: Qrs) -> bool:
    """Says whether a complex is undistorted. One from a file has no waveform, and is taken at its word."""
    return qrs.likeness is None or qrs.likeness >= CLEAN_LIKENESS


def has_room(qrs: Qrs, usual_ms: float) -> bool:
    """Says whether the interval that ends at `qrs` could hold another beat."""
    return qrs.rr_ms is not None and qrs.rr_ms > ORDINARY_CYCLES * usual_ms


def hides_beats(qrs: Qrs, strays: Sequence[Pulse], pairing: Pairing, usual_ms: float) -> bool:
    """Says whether `strays`, the pulses that have no QRS, fill the interval that ends at `qrs`."""
    assert qrs.rr_ms is not None
    start_s = qrs.time_s - qrs.rr_ms / 1000
    shortest_s, longest_s = (cycles * usual_ms / 1000 for cycles in MISSED_PIECE_CYCLES)
    # A doubtful wave can stand for one missed beat, but in a longer pause it may be a jerk.
    brief = qrs.rr_ms < ONE_MISSED_CYCLES * usual_ms
    due_s = [
        each.time_s - pairing.delay_s
        for each in strays
        if _on_time(each, usual_ms) or (pairing.in_step and (brief or not is_doubtful(each)))
    ]
    # A pulse that is due at either end is that complex's own, and shows only that it was badly timed.
    inside_s = [time_s for time_s in due_s if start_s + shortest_s < time_s < qrs.time_s - shortest_s]
    pieces_s = [second - first for first, second in pairwise((start_s, *inside_s, qrs.time_s))]
    return bool(inside_s) and max(pieces_s) < longest_s


def replaces_a_beat(qrs: Qrs, strays: Sequence[Pulse], delay_s: float, usual_ms: float) -> bool:
    """Says whether a pulseless complex lies beside an unseen beat that made a pulse on time.

    An ectopic that makes no pulse is not such a one, since the ECG shows the beats on both sides of it.
    """
    return any(
        abs(pulse.time_s - delay_s - qrs.time_s) < usual_ms / 1000
        and not is_doubtful(pulse)
        and _on_time(pulse, usual_ms)
        for pulse in strays
    )


def is_mistimed(qrs: Qrs, pulse: Pulse, usual_ms: float, share: float = 0.5) -> bool:
    """Says whether the complex's interval is off the beat, and its pulse's by under `share` of that."""
    if qrs.rr_ms is None or pulse.interval_ms is None or is_doubtful(pulse):
        return False
    disagree = abs(qrs.rr_ms - pulse.interval_ms) > DELAY_STEP_MS
    return disagree and abs(pulse.interval_ms - usual_ms) < share * abs(qrs.rr_ms - usual_ms)


def is_extra(before: PendingPulse, after: PendingPulse, usual_ms: float) -> bool:
    """Says whether a pulse between these two lies in one ordinary cycle of the ECG, which made them both."""
    if before.made_by is None or after.made_by is None:
        return False
    first, second = before.made_by.qrs, after.made_by.qrs
    cycle_ms = 1000 * (second.time_s - first.time_s)
    return not (is_doubtful(first) or is_doubtful(second)) and cycle_ms <= ORDINARY_CYCLES * usual_ms


def vouches_for(qrs: Qrs, pulse: Pulse, last_ok: Pulse | None) -> bool:
    """Says whether a doubtful pulse follows a clean complex, and carries on the pressure before it."""
    # A reviewer's exclusion leaves a pulse no interval, and what a file calls an artifact has no waveform.
    clean = qrs.likeness is not None and is_clean(qrs) and not is_doubtful(qrs)
    if not clean or pulse.interval_ms is None or last_ok is None:
        return False
    # A device that holds its values while it calibrates repeats them exactly.
    return 0 < step_mmhg(pulse, last_ok) < ALIKE_MMHG and (pulse.sap_mmhg or 0) > (pulse.dap_mmhg or 0)


def step_mmhg(pulse: Pulse, other: Pulse) -> float:
    """Returns the greater of the systolic and the diastolic difference, or infinity if either is unknown."""
    if pulse.sap_mmhg is None or pulse.dap_mmhg is None or other.sap_mmhg is None or other.dap_mmhg is None:
        return math.inf
    return max(abs(pulse.sap_mmhg - other.sap_mmhg), abs(pulse.dap_mmhg - other.dap_mmhg))


def keeps_step(run: Sequence[PendingPulse]) -> bool:
    """Says whether consecutive pulses are all well shaped, and follow their complexes at one delay.

    Movement does neither, so such a run is the patient's, however far its pressure has moved.
    """
    delays_s = [
        each.pulse.time_s - each.made_by.qrs.time_s
        for each in run
        if each.pulse.well_shaped and each.made_by and not is_doubtful(each.made_by.qrs)
    ]
    return len(delays_s) == RUN_PULSES and 1000 * (max(delays_s) - min(delays_s)) < RUN_SPREAD_MS


def _on_time(pulse: Pulse, usual_ms: float) -> bool:
    return pulse.interval_ms is not None and abs(math.log(pulse.interval_ms / usual_ms)) < ON_TIME


class RecentPulses:
    """Keeps the latest pulses, to tell what the pressure did near a QRS."""

    def __init__(self, pairing: Pairing, heartbeats: HeartbeatFinder) -> None:
        self._pairing, self._heartbeats = pairing, heartbeats
        self._latest: deque[PendingPulse] = deque(maxlen=16)
        # Beat values come with no word on their signal, and are taken as valid throughout.
        self._ok_since_s = -math.inf
        self._may_pulse = True
        self._has_signal = False

    def __bool__(self) -> bool:
        return bool(self._latest)

    def push(self, found: PendingPulse | Quality) -> None:
        if isinstance(found, PendingPulse):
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
            for pulse in (each.pulse for each in self._latest if each.made_by is None)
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
        for pending in reversed(self._latest):
            pulse = pending.pulse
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
