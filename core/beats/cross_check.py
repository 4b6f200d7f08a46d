"""Checks each channel against the other, for a QRS that was missed or made up, and for an extra pulse.

A heart's own irregularity shows on both channels. So a channel is overruled only where the other one keeps
a plausible rhythm, and a pause that both show is never touched.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

from core.beats.pairing import Ejection, Pairing
from core.detect.pressure.rules import ALIKE_MMHG
from core.events import Pulse, Qrs, is_doubtful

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


def is_clean(qrs: Qrs) -> bool:
    """A beat from a file has no waveform, and is taken at its word."""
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


def is_mistimed(qrs: Qrs, pulse: Pulse, usual_ms: float) -> bool:
    """Says whether the interval that ends at this complex is off the beat, while its pulse's is on it."""
    if qrs.rr_ms is None or pulse.interval_ms is None or is_doubtful(pulse):
        return False
    disagree = abs(qrs.rr_ms - pulse.interval_ms) > DELAY_STEP_MS
    return disagree and abs(pulse.interval_ms - usual_ms) < abs(qrs.rr_ms - usual_ms) / 2


def is_extra(before: Ejection, after: Ejection, usual_ms: float) -> bool:
    """Says whether a pulse between these two lies in one ordinary cycle of the ECG, which made them both."""
    if before.source is None or after.source is None:
        return False
    first, second = before.source.qrs, after.source.qrs
    cycle_ms = 1000 * (second.time_s - first.time_s)
    return not (is_doubtful(first) or is_doubtful(second)) and cycle_ms <= ORDINARY_CYCLES * usual_ms


def vouches_for(qrs: Qrs, pulse: Pulse, last_ok: Pulse) -> bool:
    """Says whether a doubtful pulse follows a clean complex, and carries on the pressure before it."""
    # A reviewer's exclusion leaves a pulse no interval, and what a file calls an artifact has no waveform.
    if qrs.likeness is None or not is_clean(qrs) or is_doubtful(qrs) or pulse.interval_ms is None:
        return False
    if (
        pulse.sap_mmhg is None
        or pulse.dap_mmhg is None
        or last_ok.sap_mmhg is None
        or last_ok.dap_mmhg is None
    ):
        return False
    step_mmhg = max(abs(pulse.sap_mmhg - last_ok.sap_mmhg), abs(pulse.dap_mmhg - last_ok.dap_mmhg))
    # A device that holds its values while it calibrates repeats them exactly.
    return 0 < step_mmhg < ALIKE_MMHG and pulse.sap_mmhg > pulse.dap_mmhg


def keeps_step(run: Sequence[Ejection]) -> bool:
    """Says whether consecutive pulses are all well shaped, and follow their complexes at one delay.

    Movement does neither, so such a run is the patient's, however far its pressure has moved.
    """
    delays_s = [
        each.pulse.time_s - each.source.qrs.time_s
        for each in run
        if each.pulse.well_shaped and each.source and not is_doubtful(each.source.qrs)
    ]
    return len(delays_s) == RUN_PULSES and 1000 * (max(delays_s) - min(delays_s)) < RUN_SPREAD_MS


def _on_time(pulse: Pulse, usual_ms: float) -> bool:
    return pulse.interval_ms is not None and abs(math.log(pulse.interval_ms / usual_ms)) < ON_TIME
