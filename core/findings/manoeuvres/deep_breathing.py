"""Measures how far the heart rate swings with each breath, in deep breathing at six breaths a minute."""

import math

import numpy as np

from core.beats.series import BeatSeries
from core.findings.manoeuvres.manoeuvre import (
    ManoeuvreResult,
    ResultField,
    UnmeasuredError,
    require_no_af,
    require_recorded,
    sinus_intervals,
)
from core.findings.tilt_test import Facts, TiltTest
from core.timeline.episode import BREATH_S, LAG_S, Episode

# A mean needs this many breaths.
FEWEST_BREATHS = 3

FIELDS = (
    ResultField("rate_range_bpm", "Rate range", "bpm", 1),
    ResultField("ei_ratio", "E:I ratio", digits=2),
    ResultField("cycles", "Breaths"),
)


def measure(episode: Episode, test: TiltTest) -> ManoeuvreResult:
    facts, result = test.facts, ManoeuvreResult(FIELDS)
    end_s = min(episode.end_s, test.timeline.next_change_s(episode))
    with result.measuring(*result.values):
        require_recorded(facts, end_s)
        require_no_af(facts, episode.start_s, end_s)
        breaths = _breaths(facts, episode.start_s, end_s)
        result.values["cycles"] = len(breaths)
        if len(breaths) < FEWEST_BREATHS:
            raise UnmeasuredError(f"fewer than {FEWEST_BREATHS} whole breaths have clean beats")
        shortest = np.array([result.mark_interval(rr, rr.values.argmin(), "") for rr, _ in breaths])
        longest = np.array([result.mark_interval(rr, rr.values.argmax(), "") for rr, _ in breaths])
        result.set("rate_range_bpm", np.mean(60_000 / shortest - 60_000 / longest))
        result.set("ei_ratio", np.mean(longest / shortest))
        result.by_pulses = any(by_pulses for _, by_pulses in breaths)
    return result


def _breaths(facts: Facts, start_s: float, end_s: float) -> list[tuple[BeatSeries, bool]]:
    """Returns the intervals of each breath that has no gap. An end mark may cut the last a little short."""
    breaths = []
    for number in range(math.floor((end_s - start_s + LAG_S) / BREATH_S)):
        from_s = start_s + number * BREATH_S
        try:
            breaths.append(sinus_intervals(facts, from_s, min(from_s + BREATH_S, facts.now_s)))
        except UnmeasuredError:
            continue
    return breaths
