"""The faint as a finding: its lowest values, or what it rests on that there was none."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from core.beats.circulation import LEAST_PAUSE_S
from core.beats.series import BeatSeries
from core.clock import clock
from core.findings.course import Course
from core.findings.criteria import Finding, FindingSettings, pause_text, rounded
from core.findings.fall import TREND_S, fell_first
from core.findings.spell import AROUND_S, LONGEST_HOLE_S, LOW_FOR_S, Event, Spell, provocations, provoked_by

if TYPE_CHECKING:
    from core.timeline.timeline import Timeline

# The lowest pressures are means over this long, as the bedside's numbers are.
SHOWN_S = 3.0
SYMPTOMS = {True: "usual symptoms reproduced", False: "not the usual symptoms", None: ""}


class Nadir(NamedTuple):
    time_s: float
    mmhg: float


def faint_finding(spell: Spell, event: Event, *, fell: bool) -> Finding:
    """Unless pressure or rate `fell`, their ordinary swings are not put in order."""
    from_s, marked = event.time_s - AROUND_S, event.kind == "marked"
    sap_nadir, dap_nadir = lowest_systolic(spell, event), _lowest(spell.pressures("dap", from_s, event.end_s))
    pause, pulseless = spell.longest_pause(event), spell.longest_pause(event, ecg_went_on=True)
    rates = spell.rates_bpm(from_s, event.end_s).despiked().values
    rate_nadir = float(rates.min()) if len(rates) else None
    if pause and pause.length_s > LEAST_PAUSE_S:
        rate_nadir = min(60 / pause.length_s, rate_nadir or math.inf)
    prodrome = (
        spell.prodrome_start_s(event),
        (event.fall.lowest_s if event.fall else event.time_s) + 2 * TREND_S,
    )
    first = fell_first(spell.pressures("sap", *prodrome), spell.rates_bpm(*prodrome)) if fell else None
    unconscious_s = None if event.awake_s is None else event.awake_s - event.time_s
    symptoms = spell.usual_symptoms()

    parts = []
    if sap_nadir is not None and dap_nadir is not None:
        parts.append(f"lowest systolic {sap_nadir.mmhg:.0f} and diastolic {dap_nadir.mmhg:.0f} mmHg")
    if rate_nadir is not None and not spell.asystole(event):
        parts.append(f"lowest rate {rate_nadir:.0f} bpm")
    if pause:
        parts.append(f"longest pause {pause_text(pause)}")
    if pulseless:
        parts.append(
            f"no pulse for {pause_text(replace(pulseless, pulses_only=False))} while the ECG went on"
        )
    if first:
        parts.append("pressure and rate fell together" if first == "together" else f"{first} fell first")
    opening = [
        f"{'Faint' if marked else f'Presumed faint ({event.sign})'} at {spell.when(event.time_s)}",
        "" if unconscious_s is None else f"unconscious for {unconscious_s:.0f} s",
        SYMPTOMS[symptoms],
    ]
    text = "; ".join(filter(None, opening)) + "." + f" Around it: {', '.join(parts)}." * bool(parts)
    given_s = [each for each in spell.nitrate_s if each <= event.time_s]
    numbers: dict[str, float | str | bool | None] = {
        "presumed": not marked,
        "time_s": rounded(event.time_s),
        "upright_s": rounded(event.time_s - spell.start_s) if spell.upright else None,
        "after_nitrate": bool(given_s),
        "unconscious_s": rounded(unconscious_s),
        "symptoms_reproduced": symptoms,
        "sap_nadir_mmhg": rounded(sap_nadir.mmhg) if sap_nadir else None,
        "dap_nadir_mmhg": rounded(dap_nadir.mmhg) if dap_nadir else None,
        "hr_nadir_bpm": rounded(rate_nadir),
        "longest_pause_s": rounded(pause.length_s, 2) if pause else None,
        "fell_first": first,
        "pulseless_s": rounded(pulseless.length_s) if pulseless else None,
        "after_nitrate_s": rounded(event.time_s - given_s[-1]) if given_s else None,
    }
    return Finding("faint", True, text, numbers)


def lowest_systolic(spell: Spell, event: Event) -> Nadir | None:
    return _lowest(spell.pressures("sap", event.time_s - AROUND_S, event.end_s))


def _lowest(beats: BeatSeries) -> Nadir | None:
    if not len(beats.values):
        return None
    first = beats.times_s.searchsorted(beats.times_s - SHOWN_S, "right")
    stop = np.arange(len(first)) + 1
    sums = np.concatenate(([0.0], beats.values.cumsum()))
    means = ((sums[stop] - sums[first]) / (stop - first)).round(3)
    return Nadir(float(beats.times_s[means.argmin()]), float(means.min()))


def no_faint(spells: Sequence[Spell], aside: str) -> Finding:
    """Of these spells upright. `aside` tells what happened apart from them."""
    if not spells:
        marks = "no tilt mark" if aside else "no tilt mark and no faint mark"
        return Finding("faint", None, f"Faint not judged: there is {marks}.{aside}")
    course, settings = spells[0].course, spells[0].settings
    answers = [answer for spell in spells if (answer := spell.usual_symptoms()) is not None]
    numbers: dict[str, float | str | bool | None] = {"symptoms_reproduced": answers[-1] if answers else None}

    def unjudged(why: str) -> Finding:
        return Finding("faint", None, f"Faint not judged{scope}: none marked{why}.{aside}", numbers)

    scope = " from being upright" * bool(aside)
    if not any(course.pauses(spell.start_s, spell.posture.end_s) for spell in spells):
        return unjudged(", and no beats while upright")
    no_pause = f"no {'other ' * bool(aside)}pause over {settings.faint_pause_s:g} s"
    if (unseen_s := sum(course.unseen_s(spell.start_s, spell.end_s) for spell in spells)) >= 1:
        no_pause += f" in what was seen ({unseen_s:.0f} s upright were not)"
    if course.low_reading:
        return unjudged(f" and {no_pause}, but the pressure is implausible")
    if not any(len(spell.sap.between(spell.start_s, spell.end_s).values) for spell in spells):
        return unjudged(f" and {no_pause}, but no pressure upright")
    if any(_lost_at_the_bottom(spell) for spell in spells):
        return unjudged(f" and {no_pause}, but the pulse was lost at the bottom of a fall")
    low = f"systolic never under {settings.faint_systolic_mmhg:g} mmHg for {LOW_FOR_S:g} s"
    if (missing_s := sum(map(without_pressure_s, spells))) >= LOW_FOR_S:
        low += f" while it was measured ({missing_s:.0f} s upright had no pressure)"
    return Finding("faint", False, f"No faint{scope}: none marked, {low}, and {no_pause}.{aside}", numbers)


def without_pressure_s(spell: Spell) -> float:
    """The time in holes that are long enough to hide a faint."""
    times_s = spell.course.pressures("sap", spell.start_s, spell.end_s).times_s
    holes_s = np.diff([spell.start_s, *times_s, spell.end_s])
    return float(holes_s[holes_s >= LOW_FOR_S].sum())


def _lost_at_the_bottom(spell: Spell) -> bool:
    for event in spell.collapses():
        end_s = min(event.time_s + LOW_FOR_S, spell.course.now_s)
        times_s = spell.course.pressures("sap", event.time_s - LOW_FOR_S, end_s).times_s
        if np.diff([*times_s, end_s]).max(initial=0.0) > LONGEST_HOLE_S:
            return True
    return False


def apart(
    course: Course,
    timeline: "Timeline",
    settings: FindingSettings,
    start_s: float = 0.0,
    end_s: float = math.inf,
) -> str:
    """The longest pause and any faint that the posture did not bring on, so that none is denied."""
    provoked, text = provocations(timeline), ""
    pauses = [each for each in course.pauses(start_s, end_s) if each.length_s > settings.faint_pause_s]
    if longest := max(pauses, key=lambda each: each.length_s, default=None):
        cause = provoked_by(provoked, longest)
        cause = f"on {cause}" if cause else "with no tilt marked then"
        text = (
            f" At {clock(longest.start_s)}, {cause}, there was "
            f"{'no pulse for' if longest.ecg_went_on else 'a pause of'} {pause_text(longest)}"
            f"{f', the longest of {len(pauses)}' * (len(pauses) > 1)}."
        )
    for mark in timeline.marked("faint"):
        if start_s <= mark.time_s < end_s and (cause := provoked_by(provoked, mark)):
            text += f" At {clock(mark.time_s)} a faint was marked on {cause}."
    return text
