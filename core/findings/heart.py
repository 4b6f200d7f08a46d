"""Finds the incidents of the heartbeat: pauses, slow rates, abrupt tachycardias and ventricular runs."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from core.beats.series import BeatSeries
from core.findings.incident import (
    AbruptTachycardia,
    HeartIncident,
    HeartPause,
    NoPulse,
    SlowRate,
    VentricularRun,
)
from core.findings.levels import LEVEL_S, mean_bpm
from core.findings.tilt_test import TiltTest
from core.stretches import LONGEST_HOLE_S, Stretch, flagged, joined

# These two limits are those of VASIS class 2A.
SLOW_BPM = 40.0
LASTING_S = 10.0
FAST_BPM = 130.0
# A change is abrupt if the rate moves by this ratio within so many beats. A sinus response takes longer.
JUMP, JUMP_BEATS = 4 / 3, 4
# The rate before a jump is the median of this many beats.
BEFORE_BEATS = 9
# A run goes on until the median of this many beats is halfway back, or under this rate.
RUN_BEATS, RUN_ENDS_BPM = 11, 120.0
# AF bursts by itself, so a run in AF must be faster than this, or else regular.
FAST_IN_AF_BPM = 180.0
# A rhythm is regular if its intervals typically change by less than this share from beat to beat.
REGULAR_SHARE = 0.06
# Alerts that follow each other within this long are one incident.
SAME_ALERT_S = 5.0


def heart_incidents(test: TiltTest) -> list[HeartIncident]:
    facts = test.facts
    pauses = facts.pauses(0, math.inf, test.settings.faint_pause_s)
    fibrillations = facts.alerts("ventricular_fibrillation")
    runs = joined([*facts.alerts("ventricular_tachycardia"), *fibrillations], SAME_ALERT_S)
    pulseless = [(each.start_s, each.end_s) for each in pauses if each.ecg_went_on]
    found: list[HeartIncident] = [
        HeartPause(
            **_placed(test, (each.start_s, each.end_s), provokable=True),
            at_least=each.at_least,
            pulses_only=each.pulses_only,
        )
        for each in pauses
        if not each.ecg_went_on
    ]
    found += (
        VentricularRun(**_placed(test, run), fibrillation=any(_overlap(run, each) for each in fibrillations))
        for run in runs
    )
    found += (
        NoPulse(**_placed(test, span, provokable=True))
        for span in joined([*pulseless, *facts.alerts("pulseless")], SAME_ALERT_S)
    )
    rates = facts.rates_bpm(0, math.inf)
    found += _slow_rates(test, rates.outside(test.dismissed("pause")))
    found += (
        each for each in _tachycardias(test, rates) if not any(_overlap(each.span, run) for run in runs)
    )
    return sorted(found, key=lambda each: each.start_s)


def _placed(test: TiltTest, span: Stretch, *, provokable: bool = False) -> dict[str, Any]:
    """Returns the fields that every incident has."""
    manoeuvre = test.provoking(span[0]) if provokable else None
    label = (manoeuvre or test.timeline.at(span[0])).label
    return {"start_s": span[0], "end_s": span[1], "episode": label, "provoked": bool(manoeuvre)}


def _overlap(one: Stretch, other: Stretch) -> bool:
    return one[0] <= other[1] and other[0] <= one[1]


def slow_runs(rates: BeatSeries) -> list[BeatSeries]:
    """Finds runs of slow beats. A few quicker ones do not end a run that is slow on the whole, as in AF."""
    found: list[BeatSeries] = []
    for first_s, last_s in flagged(rates, rates.despiked().values < SLOW_BPM):
        run = rates.between(first_s, last_s + 1e-6)
        if found and first_s - found[-1].times_s[-1] <= LASTING_S:
            whole = rates.between(found[-1].times_s[0], last_s + 1e-6)
            if mean_bpm(whole) < SLOW_BPM:
                found[-1] = whole
                continue
        found.append(run)
    return found


def _slow_rates(test: TiltTest, rates: BeatSeries) -> Iterator[SlowRate]:
    for run in slow_runs(rates):
        # A pause is an incident of its own, and does not make the beats beside it a slow rate.
        lengths_s = 60 / run.values
        pause_s = lengths_s.max() if lengths_s.max() > test.settings.faint_pause_s else 0.0
        if lengths_s.sum() - pause_s > LASTING_S and mean_bpm(run) < SLOW_BPM:
            span = float(run.times_s[0] - lengths_s[0]), float(run.times_s[-1])
            first = int(rates.times_s.searchsorted(run.times_s[0]))
            before = rates.values[max(first - JUMP_BEATS, 0) : first]
            found = SlowRate(
                **_placed(test, span, provokable=True),
                rate_bpm=float(np.median(run.values)),
                abrupt=bool(len(before) and np.median(before) >= JUMP * SLOW_BPM),
                pulses_only=test.facts.is_by_pulses(*span),
            )
            # What outlasts a manoeuvre's aftermath is more than its result.
            lasted = found.provoked and not any(a <= span[1] <= b for a, b in test.timeline.disturbed)
            yield replace(found, **_placed(test, span)) if lasted else found


def _tachycardias(test: TiltTest, rates: BeatSeries) -> Iterator[AbruptTachycardia]:
    lead = BEFORE_BEATS + JUMP_BEATS - 1
    if len(rates.values) <= lead or rates.values.max() <= FAST_BPM:
        return
    times_s, smooth, steady = rates.times_s, rates.despiked().values, rates.despiked(RUN_BEATS).values
    candidates = lead + np.flatnonzero(smooth[lead:] > FAST_BPM)
    befores_bpm = np.median(sliding_window_view(rates.values, BEFORE_BEATS)[candidates - lead], axis=1)
    jumped = smooth[candidates] >= JUMP * befores_bpm
    stop = 0
    for first, before_bpm in zip(candidates[jumped].tolist(), befores_bpm[jumped].tolist(), strict=True):
        onset_s = float(times_s[first])
        opening = rates.between(onset_s, onset_s + LASTING_S)
        rate_bpm = float(np.median(opening.values))
        if first < stop or rate_bpm <= FAST_BPM or rate_bpm < JUMP * before_bpm:
            continue
        # Across a hole, a slow rise would pass for a jump.
        if np.diff(times_s[first - JUMP_BEATS : first + 1]).max() > LONGEST_HOLE_S:
            continue
        if test.facts.in_af(onset_s - LEVEL_S, onset_s):
            if rate_bpm <= FAST_IN_AF_BPM and not _is_regular(opening):
                continue
        elif smooth[first] < JUMP * smooth[first - JUMP_BEATS]:
            continue
        ended = steady[first + 2 :] < max((before_bpm + rate_bpm) / 2, RUN_ENDS_BPM)
        run = rates.part(first, first + 2 + int(ended.argmax()) if ended.any() else None)
        if np.sum(60 / run.values) >= LASTING_S:
            stop = first + len(run.values)
            span = onset_s - 60 / float(run.values[0]), float(run.times_s[-1])
            yield AbruptTachycardia(
                **_placed(test, span),
                before_bpm=before_bpm,
                rate_bpm=float(np.median(run.values)),
                pulses_only=test.facts.is_by_pulses(*span),
            )


def _is_regular(rates: BeatSeries) -> bool:
    changes = np.abs(np.diff(np.log(rates.values)))
    return bool(len(changes) and np.percentile(changes, 75) < REGULAR_SHARE)
