"""The class of a reflex response in the modified VASIS scheme (Brignole and others, 2000).

The classes are tried in the order 2B, 2A, 3, 1. The scheme's exceptions (chronotropic incompetence and
an excessive rise in rate) are not given, and which fell first is reported but does not decide the class.
"""

from typing import NamedTuple

import numpy as np

from core.findings.criteria import VASIS_CLASSES, Finding, pause_text, rounded, runs
from core.findings.fall import PRODROME_S, TREND_S, highest_level
from core.findings.spell import AROUND_S, Event, Spell

SLOW_BPM = 40.0
SLOW_FOR_S = 10.0
# A rate that has fallen further than this from its peak makes class 1.
MIXED_PERCENT = 10.0
BORDERLINE_PERCENT = (7, 13)


class Slowing(NamedTuple):
    """The rate over the 10 s up to `time_s`, against its highest level in the three minutes before."""

    time_s: float
    peak_bpm: float
    rate_bpm: float

    @property
    def percent(self) -> float:
        return float(round(100 * (1 - self.rate_bpm / self.peak_bpm)))


def slowing(spell: Spell, event: Event) -> Slowing | None:
    """The operator's mark says when the faint was. Without one, it was when pressure reached its bottom."""
    time_s = event.time_s
    if event.kind != "marked" and event.fall:
        # Any heart slows on lying down, and the table may be moving a few seconds before its mark.
        time_s = min(event.fall.bottom_s + TREND_S, spell.end_s - TREND_S / 2 * spell.laid_down)
    rates = spell.rates_bpm(time_s - PRODROME_S, time_s)
    # A cuff may lose the pulse at the bottom of a fall, and then its last beats speak for the faint.
    if len(rates.values) and TREND_S / 2 < time_s - rates.times_s[-1] < 2 * TREND_S:
        time_s = float(rates.times_s[-1])
    last, peak_bpm = (
        rates.despiked().between(time_s - TREND_S, time_s + 1e-3).values,
        highest_level(rates, time_s),
    )
    return Slowing(time_s, peak_bpm, float(1 / np.mean(1 / last))) if len(last) and peak_bpm else None


def slow_run(spell: Spell, event: Event) -> tuple[float, float]:
    """When the longest run of slow beats began, and the sum of its intervals."""
    times_s, rates = spell.rates_bpm(event.time_s - AROUND_S, event.end_s).despiked()
    slow = [
        (float(times_s[first] - 60 / rates[first]), float(np.sum(60 / rates[first:stop])))
        for first, stop in runs(rates < SLOW_BPM)
    ]
    return max(slow, key=lambda each: each[1], default=(event.time_s, 0.0))


def vasis(spell: Spell, event: Event) -> Finding:
    _, slow_s = slow_run(spell, event)
    slowed, pause, borderline = slowing(spell, event), spell.longest_pause(event), False
    if asystole := spell.asystole(event):
        kind, text = "2B", f"a pause of {pause_text(asystole)}"
    elif slow_s > SLOW_FOR_S:
        kind, text = "2A", f"under {SLOW_BPM:g} bpm for {slow_s:.0f} s"
    elif slowed is None:
        return no_class("the heart rate at the faint is unknown")
    else:
        kind = "1" if slowed.percent > MIXED_PERCENT else "3"
        borderline = BORDERLINE_PERCENT[0] <= slowed.percent <= BORDERLINE_PERCENT[1]
        text = (
            f"{slowed.rate_bpm:.0f} bpm in the {TREND_S:g} s to {spell.when(slowed.time_s)}; "
            f"{abs(slowed.percent):.0f}% {'above' if slowed.percent < 0 else 'below'} "
            f"its earlier peak of {slowed.peak_bpm:.0f}"
        )
        text += " (borderline between classes 1 and 3)" * borderline
    numbers: dict[str, float | str | bool | None] = {
        "class": kind,
        "peak_hr_bpm": rounded(slowed.peak_bpm) if slowed else None,
        "hr_at_faint_bpm": rounded(slowed.rate_bpm) if slowed else None,
        "under_40_bpm_s": rounded(slow_s),
        "longest_pause_s": rounded(pause.length_s, 2) if pause else None,
        "rate_fall_percent": slowed.percent if slowed else None,
        "borderline": borderline,
    }
    return Finding("vasis", True, f"VASIS {kind}, {VASIS_CLASSES[kind]}: {text}.", numbers)


def no_class(why: str) -> Finding:
    return Finding("vasis", None, f"No VASIS class: {why}.")
