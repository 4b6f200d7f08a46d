"""Finds what else changed with LF power, and may have moved it with no change in the circulation's rhythm."""

import math
from typing import NamedTuple

import numpy as np

from core.beats.series import af_share
from core.beats.table import BeatTable, between
from core.detect.breathing import SLOW_PER_MIN, BreathingLog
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


class Circumstances(NamedTuple):
    """Describes the rhythm, the breathing and the signal in a stretch whose LF power was measured."""

    stretch: Stretch
    af_share: float
    # The mean logarithm of the heart's intervals and its mean step. They are NaN unless there is AF.
    log_interval: float
    irregularity: float
    breathing_per_min: Floats
    has_many_artifacts: bool


def circumstances(stretch: Stretch, beats: BeatTable, breathing: BreathingLog) -> Circumstances:
    pulses, intervals = between(beats.pulses, *stretch), (math.nan, math.nan)
    if share := af_share(pulses["rhythm"].tolist()):
        complexes = between(beats.qrs, *stretch)
        intervals_ms = (complexes if 2 * len(complexes) > len(pulses) else pulses)["interval_ms"]
        if len(logs := np.log(intervals_ms[intervals_ms > 0])) >= 3:
            intervals = logs.sum() / len(logs), np.abs(logs[1:] - logs[:-1]).sum() / (len(logs) - 1)
    spoilt = pulses["label"].tolist().count("artifact") > MANY_ARTIFACTS_SHARE * len(pulses)
    return Circumstances(stretch, share, *intervals, breathing.rates_per_min(*stretch), spoilt)


def came_with(before: Circumstances, now: Circumstances, timeline: Timeline) -> tuple[str, ...]:
    """Returns each change since the baseline, in words that follow "with"."""
    found = [_rhythm_change(before, now), _breathing_change(before.breathing_per_min, now.breathing_per_min)]
    found += dict.fromkeys(
        drug_name(mark) for mark in timeline.drugs if before.stretch[1] < mark.time_s <= now.stretch[1]
    )
    if now.has_many_artifacts:
        found.append("many artifacts")
    elif before.has_many_artifacts:
        found.append("many artifacts in the baseline")
    return tuple(words for words in found if words)


def _rhythm_change(before: Circumstances, now: Circumstances) -> str:
    af_before, af_now = before.af_share, now.af_share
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
    rate = math.exp(before.log_interval - now.log_interval)
    changes = {
        "faster": rate > RATE_FACTOR,
        "slower": rate < 1 / RATE_FACTOR,
        "more irregular": now.irregularity > IRREGULARITY_FACTOR * before.irregularity,
        "less irregular": before.irregularity > IRREGULARITY_FACTOR * now.irregularity,
    }
    words = ", ".join(word for word, changed in changes.items() if changed)
    return words and f"a {words} rhythm"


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
