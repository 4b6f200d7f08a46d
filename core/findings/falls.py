"""Finds the falls of pressure in a period, and tells a reflex fall from the other kinds."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from core.beats.series import BeatSeries
from core.findings.incident import (
    AbruptTachycardia,
    FallType,
    HeartIncident,
    HeartPause,
    NoPulse,
    PressureFall,
    SlowRate,
    VentricularRun,
)
from core.findings.levels import (
    FALLEN_SHARE,
    HYPOTENSIVE_MMHG,
    LEVEL_S,
    PRODROME_S,
    TREND_S,
    has_slowed,
    highest_level,
    lowest_mean,
    slowing,
    trend,
)
from core.findings.tilt_test import AFTER_DOWN_S, Period, TiltTest
from core.stretches import LONGEST_HOLE_S, flagged, holes

# Systolic pressure upright swings by up to a third in health, and a collapse goes under this share.
COLLAPSE_SHARE = 0.65
# A fall that starts within this long of coming upright began with the posture.
STEADY_S = 45.0
# A fall quickens if it is this many times as steep as all that went before.
QUICKER = 2.0
_STEP_S = 5.0
_BEATS = 5

# A table is flat within this long, and a fall that only then goes deep did not come from being upright.
LOWERING_S = 15.0
# What lies within this long of a fall's bottom goes with it. A faint may be marked this late.
AROUND_S = 60.0
# Pressure is near its usual level while it keeps this share of it.
NEAR_SHARE = 0.8
# With a faint or a slow heart to bear it out, a fall need only go under this share.
DEEP_SHARE = 0.7
# Pressure is seldom under this share by chance, so a fall had begun. With a slowing heart, less will do.
BEGUN_SHARE = 0.75
# No reflex drives the heart this fast as the patient faints, but an arrhythmia may.
RACING_BPM = 170.0


class Fall(NamedTuple):
    """Describes a fall of systolic pressure from `level_mmhg` to `lowest_mmhg`, before it is classed."""

    start_s: float
    level_mmhg: float
    lowest_s: float
    lowest_mmhg: float
    # When it had gone four fifths of the way, after which a fall only creeps.
    bottom_s: float

    @property
    def is_large(self) -> bool:
        return self.lowest_mmhg <= COLLAPSE_SHARE * self.level_mmhg

    @property
    def is_collapse(self) -> bool:
        return self.is_large and self.lowest_mmhg <= HYPOTENSIVE_MMHG

    def quickens(self, risen_s: float, supine_mmhg: float | None) -> bool:
        if self.start_s - risen_s < STEADY_S:
            return False
        left_mmhg = FALLEN_SHARE * self.level_mmhg
        before = ((supine_mmhg or self.level_mmhg) - left_mmhg) / (self.start_s - risen_s)
        return left_mmhg - self.lowest_mmhg > QUICKER * before * (self.bottom_s - self.start_s)


def fall_within(sap: BeatSeries, start_s: float, end_s: float) -> Fall | None:
    """Returns the fall to the lowest pressure of a stretch. `sap` starts where the posture did."""
    beats = sap.between(start_s - PRODROME_S, end_s + TREND_S).despiked(_BEATS)
    within = beats.between(start_s, end_s)
    if not len(within.values):
        return None
    lowest = int(within.values.argmin())
    lowest_s, lowest_mmhg = float(within.times_s[lowest]), float(within.values[lowest])
    bottom_s = lowest_s
    # Pressure may lie at the bottom for minutes, so the level is sought again from when it arrived there.
    for _ in range(2):
        before = sap.between(bottom_s - PRODROME_S, lowest_s + 1e-3).despiked(_BEATS)
        level_mmhg = max(highest_level(before, bottom_s) or float(before.values.max()), lowest_mmhg)
        high_s = before.times_s[before.values >= FALLEN_SHARE * level_mmhg]
        left_s = float(high_s[-1] if len(high_s) else before.times_s[0])
        after = before.between(left_s, lowest_s)
        low_s = after.times_s[after.values <= lowest_mmhg + (level_mmhg - lowest_mmhg) / 5]
        bottom_s = float(low_s[0]) if len(low_s) else lowest_s
    return Fall(left_s, level_mmhg, lowest_s, lowest_mmhg, bottom_s)


def fall_cut_off(sap: BeatSeries, lost_s: float) -> Fall | None:
    """Returns the fall to the last two pulses before a loss of signal, which a median would smooth away."""
    before = sap.between(lost_s - PRODROME_S, lost_s + 1e-3)
    level = highest_level(before, lost_s) if len(before.values) >= _BEATS else None
    if not level or before.times_s[-1] < lost_s:
        return None
    left_s = float(before.times_s[before.values >= FALLEN_SHARE * level][-1])
    return Fall(left_s, level, lost_s, float(before.values[-2:].mean()), lost_s)


def large_falls(sap: BeatSeries) -> list[Fall]:
    """Returns each large fall that lasted for the length of a trend, in order of time."""
    if not len(sap.values):
        return []
    times_s = np.arange(sap.times_s[0], sap.times_s[-1] + _STEP_S, _STEP_S)
    levels = np.nan_to_num(sap.medians(times_s - LEVEL_S / 2, LEVEL_S))
    steps = int(PRODROME_S / _STEP_S)
    peaks = np.lib.stride_tricks.sliding_window_view(np.pad(levels, (steps, 0)), steps + 1).max(axis=1)
    low_s = times_s[sap.medians(times_s, TREND_S) <= COLLAPSE_SHARE * peaks]
    groups = np.split(low_s, np.flatnonzero(np.diff(low_s) > LEVEL_S) + 1) if len(low_s) else []
    falls = (fall_within(sap, group[0] - TREND_S, group[-1] + TREND_S) for group in groups)
    return [fall for fall in falls if fall and fall.is_large]


class FallFinder:
    """Finds the falls that run their course within minutes. Lasting ones are the orthostatic criterion's."""

    def __init__(
        self,
        test: TiltTest,
        period: Period,
        supine_mmhg: float | None,
        heart: Sequence[HeartIncident],
        faints_s: Sequence[float],
    ) -> None:
        self._test, self._period, self._sap, self._supine_mmhg = test, period, period.sap, supine_mmhg
        self._heart = [
            each
            for each in heart
            if not each.provoked and each.end_s >= period.start_s and each.start_s < period.reach_s
        ]
        self._faints_s = [each for each in faints_s if period.start_s <= each < period.reach_s + AROUND_S]

    def falls(self) -> list[PressureFall]:
        """Lists the falls. An `orthostatic` one has only that shape so far, and the criteria may deny it."""
        merged: list[tuple[Fall, float]] = []
        for fall in sorted(self._candidates()):
            end_s = self._end_s(fall)
            if merged and fall.start_s < merged[-1][1]:
                earlier, earlier_end_s = merged.pop()
                fall, end_s = min(earlier, fall, key=lambda each: each.lowest_mmhg), max(end_s, earlier_end_s)
                fall = fall._replace(start_s=earlier.start_s, level_mmhg=earlier.level_mmhg)
            merged.append((fall, end_s))
        for fall in self._cut_off():
            if not any(each.start_s <= fall.lowest_s and fall.start_s <= end_s for each, end_s in merged):
                merged.append((fall, self._end_s(fall)))
        return [self._incident(fall, end_s) for fall, end_s in sorted(merged)]

    def _cut_off(self) -> Iterator[Fall]:
        """Yields the falls that had begun when the signal was lost."""
        test, period = self._test, self._period
        seen = period.start_s, min(period.reach_s, test.facts.now_s)
        known = [*test.provoked.values(), *(each.span for each in self._heart)]
        for lost_s, _ in () if test.facts.low_reading else holes(self._sap.times_s, seen, TREND_S, known):
            fall = fall_cut_off(self._sap, lost_s)
            if fall and fall.lowest_mmhg < min(BEGUN_SHARE * fall.level_mmhg, HYPOTENSIVE_MMHG):
                yield fall

    def _candidates(self) -> Iterator[Fall]:
        period, sap = self._period, self._sap
        upright = sap.between(period.start_s, period.end_s + LOWERING_S)
        last = fall_within(upright, period.end_s - AFTER_DOWN_S, math.inf) if period.laid_down else None
        # A finger that reads too low has falls of its own, so then something else must bear a fall out.
        doubted = self._test.facts.low_reading
        if last and (last.is_collapse or (last.is_large and not doubted)):
            yield last
        for large in large_falls(sap):
            # One that stays over 90 mmHg, from a high level, counts if the heart slowed as in a reflex.
            believed = large.is_collapse or has_slowed(period.rates_bpm, large.bottom_s + TREND_S)
            if (believed and not doubted) or self._was_laid_down_for(large):
                yield large
        for start_s, end_s in () if doubted else faint_lows(self._test, sap):
            fall = fall_within(sap, start_s, end_s + 1e-6)
            if fall and fall.lowest_mmhg < FALLEN_SHARE * fall.level_mmhg:
                yield fall
        # A fall that begins as the patient rises has no level upright to have left, so the supine one serves.
        fall = fall_within(sap, period.start_s, period.start_s + AROUND_S)
        if fall and self._supine_mmhg and not doubted:
            fall = fall._replace(level_mmhg=self._supine_mmhg)
            if fall.is_collapse and fall._replace(lowest_mmhg=self._lowest_trend(fall)).is_collapse:
                yield fall
        for time_s in self._faints_s:
            fall = fall_within(sap, time_s - AROUND_S - AFTER_DOWN_S, time_s + AFTER_DOWN_S)
            if fall and (fall.is_collapse or self._trend_share(fall) < NEAR_SHARE or self._is_low(fall)):
                yield fall
        for incident in self._heart:
            last_s = sap.between(incident.start_s - AROUND_S, incident.start_s).times_s[-1:]
            fall = fall_within(sap, min([incident.start_s, *last_s]) - TREND_S, incident.end_s + TREND_S)
            if fall and (self._is_deep(fall) or self._had_begun(incident)):
                yield fall

    def _end_s(self, fall: Fall) -> float:
        """Returns when pressure was halfway back, or a minute after its last low value."""
        period = self._period
        until_s = period.reach_s + PRODROME_S if period.upright else period.reach_s
        later = self._test.pressures("sap", fall.lowest_s, until_s)
        # These may have a later arm cuff's shift, so the way back is measured from the lowest among them.
        smooth = later.despiked(5)
        risen = smooth.values - min(smooth.values[:3].min(), later.values[0])
        lost = np.diff(later.times_s, prepend=fall.lowest_s) > AROUND_S
        over = np.flatnonzero(lost | (risen >= (fall.level_mmhg - fall.lowest_mmhg) / 2))
        if len(over) and not lost[over[0]]:
            return float(later.times_s[over[0]])
        last_s = float(later.times_s[over[0] - 1 if len(over) else -1])
        return max(min(last_s + AROUND_S, until_s, self._test.facts.now_s), last_s)

    def _incident(self, fall: Fall, end_s: float) -> PressureFall:
        # The lowest pressures are often those of the first beats after a long pause.
        test, span = self._test, (fall.start_s, min(end_s, fall.lowest_s + AROUND_S) + 1e-6)
        sap, dap = (
            test.pressures(series, span[0], max(span[1], self._period.reach_s)).between(*span)
            for series in ("sap", "dap")
        )
        lowest_s, sap_mmhg = lowest_mean(sap)
        after = lowest_s, min(lowest_s + TREND_S, test.facts.now_s)
        stills = [each.span for each in self._heart if isinstance(each, HeartPause | NoPulse)]
        lost = holes(test.facts.pressures("sap", *after).times_s, after, LONGEST_HOLE_S, stills)
        # Lying down, a fall through a manoeuvre is its result, even if pressure was drifting before.
        passed = (each for each, span in test.provoked.items() if fall.start_s <= span[0] <= fall.bottom_s)
        manoeuvre = test.provoking(fall.start_s) or (None if self._period.upright else next(passed, None))
        kind, start_s = self._type(fall, end_s), fall.start_s
        if kind == "arrhythmic":
            # Its last high beat comes before its cause, and the list should give the cause first.
            causes_s = (each.start_s for each in self._heart if goes_with(each, fall.bottom_s, end_s))
            start_s = min(max(start_s, min(causes_s)), fall.bottom_s)
        return PressureFall(
            start_s=start_s,
            end_s=end_s,
            episode=(manoeuvre or self._period.posture_at(fall.bottom_s)).label,
            provoked=bool(manoeuvre),
            type=kind,
            sap_before_mmhg=fall.level_mmhg,
            sap_mmhg=sap_mmhg,
            dap_mmhg=lowest_mean(dap)[1],
            bottom_s=fall.bottom_s,
            lowest_s=lowest_s,
            at_least=bool(lost),
        )

    def _type(self, fall: Fall, end_s: float) -> FallType:
        period = self._period
        company = [each for each in self._heart if goes_with(each, fall.bottom_s, end_s)]
        racing = (each for each in company if isinstance(each, AbruptTachycardia | VentricularRun))
        if any(each.start_s <= fall.bottom_s + TREND_S for each in racing):
            return "arrhythmic"
        stills = [each for each in company if isinstance(each, HeartPause | SlowRate | NoPulse)]
        sudden = [each for each in stills if not isinstance(each, SlowRate) or each.abrupt]
        if sudden and (sudden[0] is stills[0] or self._is_deep(fall)):
            if self._had_begun(sudden[0]) or sudden[0] is not stills[0]:
                return "reflex"
            # A heart that stops empties the artery at once. A fall that goes on after that has its own cause.
            if fall.bottom_s <= max(each.end_s for each in stills) + TREND_S:
                return "unclear" if isinstance(sudden[0], NoPulse) else "arrhythmic"
        faints_s = [each for each in self._faints_s if fall.start_s <= each <= end_s + AROUND_S]
        time_s = judged_s(period, fall.bottom_s, end_s, faints_s)
        rate = slowing(period.rates_bpm, time_s)
        if rate and rate.rate_bpm >= RACING_BPM:
            return "unclear"
        slowed = has_slowed(period.rates_bpm, time_s)
        quickens = fall.quickens(period.start_s, self._supine_mmhg)
        drugged = bool(self._test.drugs_before(fall.bottom_s))
        deep = fall.is_collapse or bool((faints_s or stills) and self._is_deep(fall))
        lows = faint_lows(self._test, self._sap.between(fall.start_s, end_s))
        # A finger's pressure also dips and comes back by itself, but then the heart does not slow.
        borne_out = faints_s or stills or slowed or self._was_laid_down_for(fall) or (lows and period.upright)
        if deep and borne_out and (slowed or quickens or drugged):
            return "reflex"
        # A last small dip is not the posture's doing unless the level before it was already down.
        postural_mmhg = (self._supine_mmhg or 0.0) - (fall.level_mmhg if quickens else fall.lowest_mmhg)
        postural = period.upright and postural_mmhg >= self._test.settings.systolic_fall_mmhg
        return "orthostatic" if postural and not drugged else "unclear"

    def _had_begun(self, incident: HeartIncident) -> bool:
        """Says whether a reflex was under way before the heart stopped or slowed."""
        period, time_s = self._period, incident.start_s
        before = self._sap.between(time_s - PRODROME_S, time_s + 1e-3)
        last = before.between(time_s - AROUND_S, math.inf).values[-5:]
        if not len(last) or not (level_mmhg := highest_level(before, time_s)):
            return False
        share = float(np.median(last)) / level_mmhg
        # Any heart slows on lying down.
        slowed = period.upright and has_slowed(period.rates_bpm, min(time_s + 1e-3, period.end_s))
        return share < (FALLEN_SHARE if slowed else BEGUN_SHARE)

    def _was_laid_down_for(self, fall: Fall) -> bool:
        period = self._period
        if not period.laid_down or fall.bottom_s > period.end_s + LOWERING_S:
            return False
        return max(fall.lowest_s, self._end_s(fall) - TREND_S) >= period.end_s - AROUND_S

    def _trend_share(self, fall: Fall) -> float:
        """Returns the lowest trend in a fall, over the usual pressure of the minutes before."""
        usual = self._sap.between(fall.lowest_s - 2 * PRODROME_S, fall.lowest_s + 1e-3).values
        return self._lowest_trend(fall) / float(np.median(usual))

    def _lowest_trend(self, fall: Fall) -> float:
        around = trend(self._sap.between(fall.lowest_s - 2 * TREND_S, fall.lowest_s + 2 * TREND_S)).values
        return float(around.min()) if len(around) else fall.lowest_mmhg

    def _is_deep(self, fall: Fall) -> bool:
        low = self._lowest_trend(fall) < HYPOTENSIVE_MMHG
        return fall.is_collapse or (low and self._trend_share(fall) < DEEP_SHARE)

    def _is_low(self, fall: Fall) -> bool:
        return self._lowest_trend(fall) < min(HYPOTENSIVE_MMHG, NEAR_SHARE * (self._supine_mmhg or 0.0))


def goes_with(incident: HeartIncident, bottom_s: float, end_s: float) -> bool:
    """Says whether it came in or just before the depth of a fall that is over at `end_s`."""
    return incident.end_s >= bottom_s - AROUND_S and incident.start_s <= end_s + TREND_S


def judged_s(period: Period, bottom_s: float, end_s: float, faints_s: Sequence[float]) -> float:
    """Says when a fall's heart rate is read: at the faint, or with no timely mark 10 s into the bottom."""
    # Any heart slows on lying down, and the table may be moving a few seconds before its mark.
    timely_s = (each for each in faints_s if each <= min(end_s, period.end_s + TREND_S / 2))
    return next(timely_s, min(bottom_s + TREND_S, period.end_s - TREND_S / 2 * period.laid_down))


def faint_lows(test: TiltTest, sap: BeatSeries) -> list[tuple[float, float]]:
    """Finds the stretches in which systolic pressure was low enough, for long enough, to cause a faint."""
    lows = flagged(sap, sap.despiked().values < test.settings.faint_systolic_mmhg)
    return [(start_s, end_s) for start_s, end_s in lows if end_s - start_s >= TREND_S]
