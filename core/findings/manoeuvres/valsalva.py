"""Measures a Valsalva manoeuvre: the ratio of heart periods, the phases of pressure and its recovery."""

import math

import numpy as np

from core.beats.series import MIN_SPACING_S, BeatSeries
from core.beats.table import between
from core.findings.manoeuvres.manoeuvre import (
    BASELINE_BEATS,
    ManoeuvreResult,
    ResultField,
    UnmeasuredError,
    baseline_sap_mmhg,
    has_gap,
    require_recorded,
    sinus_intervals,
    systolic,
)
from core.findings.outcome import MarkedBeat
from core.findings.tilt_test import Facts, TiltTest
from core.inputs import Floats
from core.timeline.episode import AFTER_STRAIN_S, BASELINE_S, STRAIN_S, Episode

# A shorter strain has no second phase to speak of.
SHORTEST_STRAIN_S = 7.0
# The first peak comes within this long of the start, and the trough and the fastest beat of the release.
TURN_S = 5.0
# Pressure that is not back by this long after release is given no recovery time.
LONGEST_RECOVERY_S = 120.0
# Pressure drops by this much from one beat to the next when the chest lets go.
RELEASE_MMHG = 12.0
# The operator's key may come this long after that drop.
LATE_MARK_S = 3.0
# A pulse that stands this far above or below both of its neighbours is a movement of the hand.
SPIKE_MMHG = 15.0
# A strain narrows the pulse, and swings systolic pressure. These are shares of their baselines.
# Narrowing by the first is proof alone. Otherwise the two must add up to the second,
NARROWED_SHARE, STRAINED_SHARE = 0.35, 0.38
# and the swing must be this many times that of the baseline.
OVER_BASELINE = 2.5
# A recovery or an overshoot is a rise of at least this much, since pressure wanders by itself.
RISE_MMHG = 5.0
# An overshoot comes within this long of release.
OVERSHOOT_S = 15.0
# This many odd pulses in that time could hide one.
ODD_PULSES = 3

FIELDS = (
    ResultField("ratio", "Ratio", digits=2),
    ResultField("baseline_sap_mmhg", "Baseline systolic", "mmHg"),
    ResultField("phase_2_early_sap_mmhg", "Early phase 2", "mmHg"),
    ResultField("phase_2_late_sap_mmhg", "Late phase 2", "mmHg"),
    ResultField("phase_4_sap_mmhg", "Phase 4", "mmHg"),
    ResultField("recovery_time_s", "Recovery time", "s", 1),
    ResultField("rate_rise_bpm"),
    ResultField("strain_seen"),
    ResultField("late_phase_2"),
    ResultField("overshoot"),
)


def measure(episode: Episode, test: TiltTest) -> ManoeuvreResult:
    facts, start_s, release_s = test.facts, episode.start_s, episode.end_s
    result = ManoeuvreResult(FIELDS)
    # What follows the next manoeuvre or a change of posture is no response to this one.
    next_s = test.timeline.next_change_s(episode)
    with result.measuring("baseline_sap_mmhg"):
        result.set("baseline_sap_mmhg", baseline_sap_mmhg(facts, start_s))
    with result.measuring(*result.values):
        if release_s - start_s < SHORTEST_STRAIN_S:
            raise UnmeasuredError(f"the strain lasted only {release_s - start_s:.0f} s")
        if next_s < release_s + OVERSHOOT_S:
            raise UnmeasuredError("another manoeuvre or a change of posture came too soon")
        with result.measuring("strain_seen"):
            result.values["strain_seen"] = _is_strained(facts, start_s, release_s)
        if result.values["strain_seen"] is False:
            raise UnmeasuredError("no strain was seen")
        end_s = min(release_s + AFTER_STRAIN_S, next_s)
        drop_s = _drop_s(facts, release_s)
        with result.measuring("ratio", "rate_rise_bpm"):
            _heart(result, facts, episode, end_s)
        with result.measuring("phase_2_early_sap_mmhg", "phase_2_late_sap_mmhg", "late_phase_2"):
            _phase_2(result, facts, start_s, drop_s)
        with result.measuring("phase_4_sap_mmhg", "recovery_time_s", "overshoot"):
            trough = _trough(facts, drop_s)
            result.points.append(trough)
            overshoot = _overshoots(facts, start_s, trough.time_s, release_s + OVERSHOOT_S)
            with result.measuring("phase_4_sap_mmhg", "overshoot"):
                _phase_4(result, systolic(facts, trough.time_s, end_s), overshoot)
            until_s = min(release_s + LONGEST_RECOVERY_S, next_s)
            _recovery(result, facts, trough, baseline_sap_mmhg(facts, start_s), until_s)
    marked = any(mark.time_s == release_s for mark in test.timeline.marked("valsalva_end"))
    result.end_assumed = facts.now_s > release_s == start_s + STRAIN_S and not marked
    return result


def _mixed(facts: Facts, start_s: float, end_s: float, sap_weight: float, dap_weight: float) -> BeatSeries:
    """Returns a weighted sum of each pulse's two pressures, such as its height or its mean."""
    sap, dap = facts.pressures("sap", start_s, end_s), facts.pressures("dap", start_s, end_s)
    if not len(dap.values):
        return BeatSeries(sap.times_s, sap.values)
    return BeatSeries(sap.times_s, sap_weight * sap.values + dap_weight * np.interp(sap.times_s, *dap))


def _is_strained(facts: Facts, start_s: float, release_s: float) -> bool:
    span = start_s - BASELINE_S, release_s + OVERSHOOT_S
    require_recorded(facts, span[1])
    baseline_mmhg = baseline_sap_mmhg(facts, start_s)
    sap, heights = facts.pressures("sap", *span).despiked(), _mixed(facts, *span, 1, -1).despiked(5)
    strained = heights.between(start_s, release_s).values
    narrowing = 1 - strained.min(initial=np.inf) / max(np.median(heights.between(span[0], start_s).values), 1)
    during = sap.between(start_s, span[1]).values
    swing_mmhg = np.ptp(during) if len(during) else 0.0
    usual_mmhg = np.ptp(np.percentile(sap.between(span[0], start_s).values, (10, 90)))
    swung = max(narrowing, 0) + swing_mmhg / baseline_mmhg >= STRAINED_SHARE
    if narrowing >= NARROWED_SHARE or (swung and swing_mmhg >= OVER_BASELINE * usual_mmhg):
        return True
    # A hard strain may leave no pulse that can be measured, so only an unbroken trace rules one out.
    systolic(facts, start_s, span[1])
    return False


def _heart(result: ManoeuvreResult, facts: Facts, episode: Episode, end_s: float) -> None:
    start_s, release_s = episode.start_s, episode.end_s
    rr, result.by_pulses = sinus_intervals(facts, start_s, end_s)
    early, late = rr.between(start_s, release_s + TURN_S), rr.between(release_s, end_s)
    shortest_ms = result.mark_interval(early, early.values.argmin(), "fastest")
    result.set("ratio", result.mark_interval(late, late.values.argmax(), "slowest") / shortest_ms)
    beats = between(facts.beats.pulses if result.by_pulses else facts.beats.qrs, start_s, end_s)
    result.odd_beats = int(np.sum((beats["label"] == "ectopic") | (beats["label"] == "artifact")))
    if len(before := facts.rates_bpm(start_s - BASELINE_S, start_s).values) < BASELINE_BEATS:
        raise UnmeasuredError(f"there were too few beats in the {BASELINE_S:g} s before the strain")
    result.set("rate_rise_bpm", 60_000 / early.despiked().values.min() - np.median(before))


def _over_baseline(facts: Facts, strain_s: float, start_s: float, end_s: float) -> Floats:
    """Returns mean pressure less its baseline. Systolic would fall whenever the pulse narrows."""
    baseline_sap_mmhg(facts, strain_s)
    means = _mixed(facts, strain_s - BASELINE_S, end_s, 1 / 3, 2 / 3)
    return means.despiked().between(start_s, end_s).values - np.median(
        means.between(-np.inf, strain_s).values
    )


def _overshoots(facts: Facts, strain_s: float, start_s: float, end_s: float) -> bool | None:
    """Says whether pressure overshoots, or gives None if there is no baseline to tell by."""
    require_recorded(facts, end_s)
    try:
        if _over_baseline(facts, strain_s, start_s, end_s).max(initial=-np.inf) >= RISE_MMHG:
            return True
    except UnmeasuredError:
        return None
    if np.sum(between(facts.beats.pulses, start_s + TURN_S / 2, end_s)["label"] != "ok") >= ODD_PULSES:
        raise UnmeasuredError("the pressure had artifacts after release")
    return False


def _phase_4(result: ManoeuvreResult, sap: BeatSeries, overshoot: bool | None) -> None:
    result.values["overshoot"] = overshoot
    if overshoot is False:
        result.notes["phase_4_sap_mmhg"] = "the overshoot was absent"
        return
    sap = _without_spikes(sap)
    result.set("phase_4_sap_mmhg", result.mark_pressure(sap, sap.values.argmax(), "4"))
    if overshoot is None:
        raise UnmeasuredError("there is no baseline")


def _through_release(facts: Facts, start_s: float, end_s: float) -> BeatSeries:
    """Returns even the doubtful pulses, since a release looks like movement. They give only its timing."""
    pulses = between(facts.beats.pulses, start_s, end_s)
    pulses = pulses[(pulses["label"] != "ectopic") & np.isfinite(pulses["sap_mmhg"])]
    return BeatSeries(pulses["time_s"], pulses["sap_mmhg"])


def _drop_s(facts: Facts, release_s: float) -> float:
    """Finds when the strain left the pressure. After a late mark, the trough would pass for early phase 2."""
    sap = _through_release(facts, release_s - LATE_MARK_S, release_s)
    drops = np.flatnonzero(np.diff(sap.values) <= -RELEASE_MMHG)
    return float(sap.times_s[drops[0] + 1]) if len(drops) else release_s


def _without_spikes(sap: BeatSeries) -> BeatSeries:
    """Leaves out the spikes, but keeps the first and last beats."""
    beyond = np.abs(sap.values - sap.despiked().values)
    beyond[[0, -1]] = 0
    return BeatSeries(sap.times_s[beyond <= SPIKE_MMHG], sap.values[beyond <= SPIKE_MMHG])


def _phase_2(result: ManoeuvreResult, facts: Facts, start_s: float, release_s: float) -> None:
    sap = _without_spikes(systolic(facts, start_s, release_s))
    peak = int(sap.values[: max(int(sap.times_s.searchsorted(start_s + TURN_S)), 1)].argmax())
    early = peak + int(sap.values[peak:].argmin())
    late = early + int(sap.values[early:].argmax())
    result.set("phase_2_early_sap_mmhg", result.mark_pressure(sap, early, "2 early"))
    rose = bool(sap.values[late] - sap.values[early] >= RISE_MMHG)
    if not rose and _over_baseline(facts, start_s, sap.times_s[early], release_s).max() <= -RISE_MMHG:
        result.values["late_phase_2"] = False
        result.notes["phase_2_late_sap_mmhg"] = "late phase 2 was absent"
        return
    result.set("phase_2_late_sap_mmhg", result.mark_pressure(sap, late, "2 late"))
    if not rose:
        raise UnmeasuredError("mean pressure did not fall in the strain, so it had no need to recover")
    result.values["late_phase_2"] = True


def _trough(facts: Facts, release_s: float) -> MarkedBeat:
    require_recorded(facts, release_s + TURN_S)
    sap = _through_release(facts, release_s, release_s + TURN_S)
    if has_gap(sap.times_s, release_s, release_s + TURN_S):
        raise UnmeasuredError("pulses are missing")
    lowest = sap.values.argmin()
    return MarkedBeat(float(sap.times_s[lowest]), "sap", float(sap.values[lowest]), "3")


def _recovery(
    result: ManoeuvreResult, facts: Facts, trough: MarkedBeat, baseline_mmhg: float, until_s: float
) -> None:
    """Measures the time from the trough back to baseline, which is interpolated between two beats."""
    later = facts.pressures("sap", trough.time_s + MIN_SPACING_S, until_s)
    sap = _without_spikes(BeatSeries(np.r_[trough.time_s, later.times_s], np.r_[trough.value, later.values]))
    back = np.flatnonzero(sap.values >= baseline_mmhg)
    stop = back[0] + 1 if len(back) else len(sap.values)
    times_s, values = sap.times_s[:stop], sap.values[:stop]
    if has_gap(times_s, times_s[0], times_s[-1]):
        raise UnmeasuredError("pulses are missing")
    if not len(back):
        result.still_down_s = seen_s = math.floor(times_s[-1] - trough.time_s)
        result.notes["recovery_time_s"] = (
            f"systolic pressure was still below baseline {seen_s} s after its trough"
        )
        return
    back_s = float(np.interp(baseline_mmhg, values[-2:], times_s[-2:]))
    result.set("recovery_time_s", back_s - trough.time_s)
    if back[0]:
        result.points.append(MarkedBeat(back_s, "sap", baseline_mmhg, "recovered"))
