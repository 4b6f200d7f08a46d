"""Finds what else changed with LF power, and may have moved it with no change in the circulation's rhythm."""

import math

import numpy as np

from core.beats.series import af_share
from core.beats.table import BeatTable, between
from core.detect.breathing.log import SLOW_PER_MIN, BreathingLog
from core.findings.wording.phrases import drug_name
from core.inputs import Floats
from core.stretches import Stretch
from core.timeline.timeline import Timeline

# Fewer rates than this, which is 30 s of them, say nothing of a stretch.
LEAST_RATES = 6
# The share of slow breathing has changed if it is this much more than one and a half times the other's.
SLOW_SHARE_CHANGE = 0.15
# Deep, slow breaths can multiply LF power within a minute, so this many in a row at the end count too.
LATEST_RATES = 4
# Of the pulses. Steady real recordings mostly have under 2%.
MANY_ARTIFACTS_SHARE = 0.05
# The rhythm has changed if AF's share of the beats has moved by this much.
AF_SHARE_CHANGE = 0.1
# The correction for AF's intervals leaves a little of their effect, so a change of rate or of irregularity
# by these factors is named. Tilt alone raises the rate by about a tenth.
RATE_FACTOR = 1.2
IRREGULARITY_FACTOR = 1.25


def came_with(
    baseline: Stretch, window: Stretch, timeline: Timeline, beats: BeatTable, breathing: BreathingLog
) -> tuple[str, ...]:
    """Returns each such change in words that follow "with"."""
    found = [
        _rhythm_change(beats, baseline, window),
        _breathing_change(breathing.rates_per_min(*baseline), breathing.rates_per_min(*window)),
    ]
    found += dict.fromkeys(
        drug_name(mark) for mark in timeline.drugs if baseline[1] < mark.time_s <= window[1]
    )
    if _has_many_artifacts(beats, window):
        found.append("many artifacts")
    elif _has_many_artifacts(beats, baseline):
        found.append("many artifacts in the baseline")
    return tuple(words for words in found if words)


def _rhythm_change(beats: BeatTable, baseline: Stretch, window: Stretch) -> str:
    af_before, af_now = (
        af_share(between(beats.pulses, *each)["rhythm"].tolist()) for each in (baseline, window)
    )
    if abs(af_now - af_before) > AF_SHARE_CHANGE:
        if af_now > af_before:
            return (
                "more atrial fibrillation"
                if af_before > AF_SHARE_CHANGE
                else "the onset of atrial fibrillation"
            )
        return "less atrial fibrillation" if af_now > AF_SHARE_CHANGE else "a return to a regular rhythm"
    if af_now < 0.5:
        return ""
    (rr_before, steps_before), (rr_now, steps_now) = (_intervals(beats, each) for each in (baseline, window))
    rate = math.exp(rr_before - rr_now)
    changes = {
        "faster": rate > RATE_FACTOR,
        "slower": rate < 1 / RATE_FACTOR,
        "more irregular": steps_now > IRREGULARITY_FACTOR * steps_before,
        "less irregular": steps_before > IRREGULARITY_FACTOR * steps_now,
    }
    words = ", ".join(word for word, changed in changes.items() if changed)
    return words and f"a {words} rhythm"


def _intervals(beats: BeatTable, stretch: Stretch) -> tuple[float, float]:
    """Returns the mean logarithm of the heart's intervals and its mean step, or NaN for too few."""
    complexes, pulses = (between(rows, *stretch)["interval_ms"] for rows in (beats.qrs, beats.pulses))
    intervals_ms = complexes if 2 * len(complexes) > len(pulses) else pulses
    logs = np.log(intervals_ms[intervals_ms > 0])
    if len(logs) < 3:
        return math.nan, math.nan
    return logs.sum() / len(logs), np.abs(logs[1:] - logs[:-1]).sum() / (len(logs) - 1)


def _breathing_change(before: Floats, now: Floats) -> str:
    slow_before, slow_now = before[before < SLOW_PER_MIN], now[now < SLOW_PER_MIN]
    if not len(slow_before) and not len(slow_now):
        return ""
    share_before, share_now = len(slow_before) / max(len(before), 1), len(slow_now) / max(len(now), 1)
    just_slowed = (
        now[-LATEST_RATES:] < SLOW_PER_MIN
    ).sum() == LATEST_RATES and share_before < SLOW_SHARE_CHANGE
    if just_slowed or (len(slow_now) >= LEAST_RATES and _is_more(share_now, share_before)):
        # With no rate in the baseline, it may have been slow all along.
        slower = "slower" if len(before) >= LEAST_RATES else "slow"
        return f"{slower} breathing ({np.median(slow_now):.0f}/min, in the LF band)"
    if min(len(slow_before), len(now)) >= LEAST_RATES and _is_more(share_before, share_now):
        return f"faster breathing ({np.median(now[now >= SLOW_PER_MIN]):.0f}/min, out of the LF band)"
    return ""


def _is_more(share: float, other: float) -> bool:
    return share >= 1.5 * other + SLOW_SHARE_CHANGE


def _has_many_artifacts(beats: BeatTable, stretch: Stretch) -> bool:
    labels = between(beats.pulses, *stretch)["label"].tolist()
    return bool(labels.count("artifact") > MANY_ARTIFACTS_SHARE * len(labels))
