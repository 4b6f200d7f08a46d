"""Measures a faint: its lowest values, what fell first, and its VASIS class (Brignole and others, 2000).

The classes are tried in the order 2B, 2A, 3, 1. The scheme's exceptions (chronotropic incompetence and
an excessive rise in rate) are not given, and which fell first is reported but does not decide the class.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from core.beats.circulation import LEAST_PAUSE_S
from core.beats.series import BeatSeries
from core.findings.falls import AROUND_S, NEAR_SHARE
from core.findings.heart import slow_runs
from core.findings.incident import HeartPause, Incident, NoPulse, PressureFall, SlowRate
from core.findings.levels import FALLEN_SHARE, PRODROME_S, TREND_S, lowest_mean, slowing, trend
from core.findings.tilt_test import AFTER_DOWN_S, Period, TiltTest

# Falls that start within this long of each other started together.
TOGETHER_S = 3.0
First = Literal["pressure", "rate", "together"]

VasisClass = Literal["2B", "2A", "1", "3"]
CLASSES_BY_GRAVITY: tuple[VasisClass, ...] = ("2B", "2A", "1", "3")
# A rate that has fallen further than this from its peak makes class 1.
MIXED_PERCENT = 10.0
BORDERLINE_PERCENT = (7, 13)


@dataclass(frozen=True, slots=True)
class FaintDepth:
    sap_nadir_mmhg: float | None
    dap_nadir_mmhg: float | None
    hr_nadir_bpm: float | None
    longest_pause_s: float | None
    pulseless_s: float | None
    fell_first: First | None


class HeldVitals(NamedTuple):
    """Holds the pressure and rate at a faint mark, which were near their usual level."""

    sap_mmhg: float
    dap_mmhg: float
    hr_bpm: float


def depth(
    test: TiltTest, period: Period, incidents: Sequence[Incident], fall: PressureFall | None, time_s: float
) -> FaintDepth:
    """Measures the lowest values. Pressures are the fall's, if any, so that a page gives each only once."""
    span = time_s - AROUND_S, time_s + AROUND_S
    if fall:
        sap_mmhg, dap_mmhg = fall.sap_mmhg, fall.dap_mmhg
    else:
        sap_mmhg, dap_mmhg = (lowest_mean(test.pressures(name, *span))[1] for name in ("sap", "dap"))
    rates = test.rates_bpm(*span)
    pauses_s = [each.length_s for each in incidents if isinstance(each, HeartPause)]
    intervals_s = 60 / rates.values
    # A longer interval is an incident, and so belongs here only if it is among these.
    ordinary_s = intervals_s[intervals_s <= test.settings.faint_pause_s].tolist()
    longest_s = max(pauses_s or ordinary_s, default=None)
    slowest_bpm = rates.despiked().values.tolist()
    if longest_s and longest_s > LEAST_PAUSE_S:
        slowest_bpm.append(60 / longest_s)
    first = None
    if fall:
        prodrome = fall.lowest_s - PRODROME_S, fall.lowest_s + 2 * TREND_S
        first = _fell_first(period.sap.between(*prodrome), period.rates_bpm.between(*prodrome))
    return FaintDepth(
        sap_mmhg if np.isfinite(sap_mmhg) else None,
        dap_mmhg if np.isfinite(dap_mmhg) else None,
        float(min(slowest_bpm)) if slowest_bpm else None,
        longest_s,
        max((each.length_s for each in incidents if isinstance(each, NoPulse)), default=None),
        first,
    )


def is_seen(beats: BeatSeries, time_s: float) -> bool:
    """Says whether a series has a trend at a moment."""
    around = trend(beats.between(time_s - AFTER_DOWN_S, time_s + AFTER_DOWN_S))
    return bool(len(around.between(time_s - TREND_S / 2, time_s + TREND_S / 2).values))


def held(test: TiltTest, period: Period, time_s: float) -> HeldVitals | None:
    """Returns the values at a faint mark with no fall, if both were seen and the heart kept its rate."""
    rates, moment = period.rates_bpm, (time_s - TREND_S, time_s + TREND_S)
    usual = rates.between(time_s - 2 * PRODROME_S, time_s).values
    series = test.pressures("sap", *moment), test.pressures("dap", *moment), rates.between(*moment)
    if not (len(usual) and is_seen(rates, time_s) and all(len(each.values) for each in series)):
        return None
    # Any heart slows on lying down, which says nothing about the faint.
    until_s = max(min(time_s + AFTER_DOWN_S, period.end_s), time_s + TREND_S / 2)
    around = trend(rates.between(time_s - AFTER_DOWN_S, until_s)).values
    if not len(around) or around.min() < NEAR_SHARE * np.median(usual):
        return None
    return HeldVitals(*(float(np.median(each.values)) for each in series))


def _fell_first(sap: BeatSeries, rates: BeatSeries) -> First | None:
    pressure_s, rate_s = _fall_start_s(sap), _fall_start_s(rates)
    if pressure_s is None or rate_s is None or pressure_s == rate_s == np.inf:
        return None
    if abs(pressure_s - rate_s) <= TOGETHER_S:
        return "together"
    return "pressure" if pressure_s < rate_s else "rate"


def _fall_start_s(beats: BeatSeries) -> float | None:
    """Returns when the trend last left its peak on the way to its lowest, or infinity if it never did."""
    smooth = trend(beats)
    if len(smooth.values) < TREND_S:
        return None
    drops = smooth.values / np.maximum.accumulate(smooth.values)
    lowest = int(drops.argmin())
    if drops[lowest] >= FALLEN_SHARE:
        return np.inf
    return float(smooth.times_s[np.flatnonzero(drops[:lowest] >= FALLEN_SHARE)[-1]])


@dataclass(frozen=True, slots=True)
class Vasis:
    name: VasisClass
    peak_hr_bpm: float | None
    hr_at_faint_bpm: float | None
    rate_fall_percent: float | None
    under_40_bpm_s: float
    borderline: bool


def vasis(incidents: Sequence[Incident], rates: BeatSeries, time_s: float) -> Vasis | None:
    """Classes a reflex by its incidents, or else by the heart rate at `time_s`. None if that is unknown."""
    slowed, borderline = slowing(rates, time_s), False
    slow_s = [each.length_s for each in incidents if isinstance(each, SlowRate)]
    name: VasisClass
    if any(isinstance(each, HeartPause) for each in incidents):
        name = "2B"
    elif slow_s:
        name = "2A"
    elif slowed:
        name = "1" if slowed.percent > MIXED_PERCENT else "3"
        borderline = BORDERLINE_PERCENT[0] <= slowed.percent <= BORDERLINE_PERCENT[1]
    else:
        return None
    runs = slow_runs(rates.between(time_s - AROUND_S, time_s + AROUND_S))
    longest_s = max(slow_s or [float(np.sum(60 / run.values)) for run in runs], default=0.0)
    if slowed is None:
        return Vasis(name, None, None, None, longest_s, borderline)
    return Vasis(name, slowed.peak_bpm, slowed.rate_bpm, slowed.percent, longest_s, borderline)
