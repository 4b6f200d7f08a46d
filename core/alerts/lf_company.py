"""What a change of LF power came with: things that move it with no change in the circulation's own rhythm."""

import numpy as np

from core.beats.table import BeatTable, between
from core.detect.breathing.log import SLOW_PER_MIN, BreathingLog
from core.inputs import Floats
from core.timeline.timeline import Timeline

Stretch = tuple[float, float]

# Fewer rates than this, which is 30 s of them, say nothing of a stretch.
LEAST_RATES = 6
# The share of slow breathing has changed if it is this much more than one and a half times the other's.
SLOW_SHARE_CHANGE = 0.15
# Deep, slow breaths can multiply LF power within a minute, so this many in a row at the end count too.
LATEST_RATES = 4
# Of the pulses. Steady real recordings mostly have under 2%.
MANY_ARTIFACTS_SHARE = 0.05


def came_with(
    baseline: Stretch, window: Stretch, timeline: Timeline, beats: BeatTable, breathing: BreathingLog
) -> tuple[str, ...]:
    """Each in words that follow "with"."""
    found = [_breathing_change(breathing.rates_per_min(*baseline), breathing.rates_per_min(*window))]
    if any(baseline[1] < mark.time_s <= window[1] for mark in timeline.marked("nitrate")):
        found.append("nitrate")
    if _has_many_artifacts(beats, window):
        found.append("many artifacts")
    elif _has_many_artifacts(beats, baseline):
        found.append("many artifacts in the baseline")
    return tuple(words for words in found if words)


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
