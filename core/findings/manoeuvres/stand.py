"""Measures the 30:15 ratio on active standing, and whether pressure is slow to recover."""

import numpy as np

from core.beats.series import BeatSeries
from core.findings.manoeuvres.manoeuvre import (
    ManoeuvreResult,
    ResultField,
    UnmeasuredError,
    baseline_sap_mmhg,
    require_no_af,
    require_recorded,
    sinus_intervals,
)
from core.findings.outcome import MarkedBeat
from core.findings.tilt_test import Facts, TiltTest
from core.stretches import runs
from core.timeline.episode import STAND_WATCHED_S, Episode

# The first and last of the beats among which the shortest interval is sought, counted from standing.
FAST_BEATS = (5, 25)
# The same for the longest interval.
SLOW_BEATS = (20, 40)
# Recovery is delayed if systolic pressure is still this far down in the stretch `STILL_DOWN_S`.
DOWN_MMHG = 20.0
STILL_DOWN_S = (30.0, 40.0)
# Pressure that is not back by then has not recovered at all.
BACK_BY_S = 180.0
# Pressure is back when it stays within `DOWN_MMHG` of baseline, in medians of this length.
MEDIAN_S = 10.0
# A fall that comes after pressure has been back for this long is another event.
STAYS_BACK_S = 30.0

FIELDS = (
    ResultField("ratio_30_15", "30:15 ratio", digits=2),
    ResultField("recovery", "Recovery"),
    ResultField("sap_fall_mmhg"),
    ResultField("delayed_recovery"),
)


def measure(episode: Episode, test: TiltTest) -> ManoeuvreResult:
    result = ManoeuvreResult(FIELDS)
    end_s = test.timeline.next_change_s(episode)
    with result.measuring(*result.values):
        if test.timeline.supine_before(episode).end_s < episode.start_s:
            raise UnmeasuredError("the patient was upright already")
        with result.measuring("ratio_30_15"):
            _ratio(result, test.facts, episode.start_s, end_s)
        _recovery(result, test.facts, episode.start_s, end_s)
    return result


def _ratio(result: ManoeuvreResult, facts: Facts, start_s: float, end_s: float) -> None:
    """Measures the 30:15 ratio. Ectopic beats are counted, though their intervals are passed over."""
    beats_s = facts.rates_bpm(start_s, min(end_s, start_s + 2 * STAND_WATCHED_S)).times_s
    if len(beats_s) < SLOW_BEATS[1]:
        require_recorded(facts, min(end_s, start_s + 2 * STAND_WATCHED_S))
        require_no_af(facts, start_s, min(end_s, start_s + STAND_WATCHED_S))
        raise UnmeasuredError(f"fewer than {SLOW_BEATS[1]} beats were seen standing")
    # A beat's pulse comes after its QRS, so each stretch runs up to just before the next beat.
    edges_s = np.append(beats_s, beats_s[-1] + 0.5) - 0.001
    rr, result.by_pulses = sinus_intervals(facts, start_s, min(edges_s[SLOW_BEATS[1]], facts.now_s))
    fast, slow = (rr.between(edges_s[first - 1], edges_s[last]) for first, last in (FAST_BEATS, SLOW_BEATS))
    if not len(fast.values) or not len(slow.values):
        raise UnmeasuredError("too many beats are missing or ectopic")
    shortest_ms = result.mark_interval(fast, fast.values.argmin(), "15")
    result.set("ratio_30_15", result.mark_interval(slow, slow.values.argmax(), "30") / shortest_ms)


def _recovery(result: ManoeuvreResult, facts: Facts, start_s: float, end_s: float) -> None:
    baseline_mmhg = baseline_sap_mmhg(facts, start_s)
    first_s, last_s = STILL_DOWN_S
    if end_s < start_s + last_s:
        raise UnmeasuredError(f"the patient did not stand undisturbed for {last_s:g} s")
    require_recorded(facts, start_s + last_s)
    until_s = min(start_s + BACK_BY_S, end_s, facts.now_s)
    sap = facts.pressures("sap", start_s, until_s)
    centres_s = np.arange(start_s + (first_s + last_s) / 2, until_s - MEDIAN_S / 2 + 1e-6)
    falls = BeatSeries(centres_s, baseline_mmhg - sap.medians(centres_s, MEDIAN_S))
    if np.isnan(fall_mmhg := float(falls.values[0])):
        raise UnmeasuredError(f"pulses are missing at {first_s:g} to {last_s:g} s")
    result.points.append(MarkedBeat(float(centres_s[0]), "sap", baseline_mmhg - fall_mmhg, "30–40 s"))
    result.set("sap_fall_mmhg", fall_mmhg)
    if fall_mmhg < DOWN_MMHG:
        result.values |= {"recovery": "prompt", "delayed_recovery": False}
    elif (back_s := _back_s(falls)) is not None:
        result.values |= {"recovery": "delayed", "delayed_recovery": True}
        result.still_down_s = back_s - start_s
    elif until_s < start_s + BACK_BY_S - 1.5 * MEDIAN_S or np.isnan(falls.values[-int(MEDIAN_S) :]).all():
        raise UnmeasuredError("pressure was still down when it was last measured, before 3 minutes were up")
    else:
        result.values["recovery"], result.still_down_s = "absent", until_s - start_s
        result.notes["delayed_recovery"] = "pressure never recovered"


def _back_s(falls: BeatSeries) -> float | None:
    """Returns the time from which pressure stays back. A short swing over the limit is no recovery."""
    known = BeatSeries(*(part[np.isfinite(falls.values)] for part in falls))
    for first, stop in runs(known.values < DOWN_MMHG):
        if stop - first >= (MEDIAN_S if stop == len(known.values) else STAYS_BACK_S):
            return float(known.times_s[first])
    return None
