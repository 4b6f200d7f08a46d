"""The one pattern that a spell upright makes, in a sentence with the numbers behind it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from core.clock import clock
from core.findings.criteria import PATTERNS, VASIS_CLASSES, Finding, pause_text, rounded
from core.findings.faint import SYMPTOMS, lowest_systolic, without_pressure_s
from core.findings.fall import FALLEN_SHARE, HYPOTENSIVE_MMHG, LEVEL_S, PRODROME_S, TREND_S, trend
from core.findings.spell import AFTER_DOWN_S, Event, Spell
from core.findings.vasis import SLOW_BPM, slow_run, slowing

REFLEX = ("reflex_syncope", "reflex_presyncope")
# Pressure and rate are near their usual level upright while they keep this share of it.
NEAR_SHARE = 0.8
# A marked faint is put down to a fall of pressure if its trend went under this share of the usual level.
DEEP_SHARE = 0.7
# No reflex drives the heart this fast as the patient faints, but an arrhythmia may.
RACING_BPM = 170.0
# A test is not negative if more of its time upright than this had no pressure.
MISSING_SHARE = 0.25


class Response(NamedTuple):
    """A faint or a collapse, and what it was."""

    event: Event
    name: str
    # Why it is undetermined.
    doubt: str = ""


class Levels(NamedTuple):
    """Systolic pressure or rate: its usual level in the posture, and its lowest trend around a faint."""

    usual: float
    lowest: float

    @property
    def near(self) -> bool:
        return self.lowest >= NEAR_SHARE * self.usual


def response(spell: Spell) -> Response | None:
    """The first that the circulation explains, so that an earlier false alarm hides no real faint."""
    found = []
    for each in _responses(spell):
        if each.name in (*REFLEX, "orthostatic_hypotension"):
            return each
        found.append(each)
    return found[0] if found else None


def _responses(spell: Spell) -> Iterator[Response]:
    if faints := spell.faints():
        yield from (_explain(spell, event) for event in faints)
        return
    for event in spell.collapses():
        # A finger's pressure also dips and comes back by itself, but then the heart does not slow.
        borne_out = spell.ended_by(event) or (_slowed(spell, event) and not spell.course.low_reading)
        if borne_out and (found := _explain(spell, event)).name in REFLEX:
            yield found


def _explain(spell: Spell, event: Event) -> Response:
    fall, marked = event.fall, event.kind == "marked"
    reflex = Response(event, REFLEX[0] if marked or spell.asystole(event) else REFLEX[1])
    collapsed = fall is not None and fall.is_collapse
    rate = slowing(spell, event)
    if rate and rate.rate_bpm >= RACING_BPM:
        return Response(event, "undetermined", f"the heart raced at {rate.rate_bpm:.0f} bpm")
    if spell.asystole(event):
        lying = Response(event, "undetermined", "the heart paused while the patient lay flat")
        return reflex if spell.upright or collapsed else lying
    if spell.longest_pause(event, ecg_went_on=True) and not (fall and collapsed and _gradual(event)):
        return Response(event, "undetermined", "the pulse was lost while the ECG went on")
    sap, rates = _levels(spell, event, "sap"), _levels(spell, event, "rate")
    if fall is None or (sap is None and not collapsed):
        unmeasured = Response(event, "undetermined", "pressure was not measured then")
        return reflex if _slowed(spell, event) else unmeasured
    if marked and sap and sap.near and not collapsed and not _is_low(spell, sap.lowest):
        if spell.course.low_reading:
            return Response(event, "undetermined", "the finger's pressure is implausible")
        if rates is None or not rates.near:
            return Response(event, "undetermined", "pressure held, but the heart slowed or was not seen")
        return Response(event, "unresponsive_without_hypotension")
    deep = collapsed or (
        marked and sap is not None and sap.lowest < min(DEEP_SHARE * sap.usual, HYPOTENSIVE_MMHG)
    )
    after_nitrate = any(each <= fall.bottom_s for each in spell.nitrate_s)
    quickens = fall.quickens(spell.risen_s, spell.supine_mmhg)
    if deep and (after_nitrate or quickens or _slowed(spell, event)):
        return reflex
    lowest_mmhg = sap.lowest if sap and not collapsed else fall.lowest_mmhg
    # A last small dip is not the posture's doing unless the level before it was already down.
    postural_mmhg = fall.level_mmhg if quickens else lowest_mmhg
    if not after_nitrate and (spell.supine_mmhg or 0.0) - postural_mmhg >= spell.settings.systolic_fall_mmhg:
        return Response(event, "orthostatic_hypotension")
    return Response(
        event, "undetermined", f"systolic pressure fell only slowly or a little, to {lowest_mmhg:.0f} mmHg"
    )


def _gradual(event: Event) -> bool:
    """A heart that stops pumping empties the artery within a few beats, and a reflex takes longer."""
    return event.fall is not None and event.fall.lowest_s - event.fall.start_s >= TREND_S


def _slowed(spell: Spell, event: Event) -> bool:
    rate = slowing(spell, event)
    return rate is not None and rate.rate_bpm < NEAR_SHARE * rate.peak_bpm


def _is_low(spell: Spell, sap_mmhg: float) -> bool:
    return sap_mmhg < min(HYPOTENSIVE_MMHG, NEAR_SHARE * (spell.supine_mmhg or np.inf))


def _levels(spell: Spell, event: Event, series: str) -> Levels | None:
    """None unless the moment of the faint itself was seen."""
    time_s = event.time_s
    beats = spell.sap if series == "sap" else spell.rates_bpm(time_s - 2 * PRODROME_S, time_s + AFTER_DOWN_S)
    # Any heart slows on lying down, which says nothing about the faint.
    end_s = time_s + AFTER_DOWN_S if series == "sap" else min(time_s + AFTER_DOWN_S, spell.end_s)
    end_s = max(end_s, time_s + TREND_S / 2)
    around = trend(beats.between(time_s - AFTER_DOWN_S, end_s))
    before = beats.between(time_s - 2 * PRODROME_S, time_s).values
    if not len(before) or not len(around.between(time_s - TREND_S / 2, time_s + TREND_S / 2).values):
        return None
    return Levels(float(np.median(before)), float(around.values.min()))


def pattern_of_response(spell: Spell, found: Response, vasis: Finding) -> Finding:
    event, marked = found.event, found.event.kind == "marked"
    when = spell.when(event.time_s)
    numbers: dict[str, float | str | bool | None] = {"time_s": rounded(event.time_s)}
    if found.name == "undetermined":
        what = "the patient fainted" if marked else f"there was {event.sign}"
        text = f"{what} at {when}, and the cause is not clear because {found.doubt}"
        return _finding(spell, found.name, text, numbers)
    if found.name == "unresponsive_without_hypotension":
        text = f"the patient did not respond at {when}, while {_held(spell, event)}"
        return _finding(spell, found.name, text, numbers)
    signs = [(event.time_s, "the patient fainted")] * marked
    postural, lowest = found.name == "orthostatic_hypotension", lowest_systolic(spell, event)
    level = spell.supine_mmhg if postural else event.fall.level_mmhg if event.fall else None
    fell = []
    if level and lowest and lowest.mmhg < FALLEN_SHARE * level:
        numbers |= {"sap_before_mmhg": rounded(level), "sap_nadir_mmhg": rounded(lowest.mmhg)}
        words = f"systolic pressure fell from {level:.0f}{' supine' * postural} to {lowest.mmhg:.0f} mmHg"
        fell = [(lowest.time_s, words)]
    if asystole := spell.asystole(event):
        length = (
            pause_text(replace(asystole, pulses_only=False)) + " (by pulses alone)" * asystole.pulses_only
        )
        signs += [(asystole.start_s, f"the heart paused for {length}"), *fell]
    else:
        signs += [*fell, *_heart(spell, event, vasis)]
    text = _in_turn(spell, signs or [(event.time_s, f"there was {event.sign}")])
    text += "; it was not the quickening fall from a steady level that a reflex makes" * postural
    text += "; no fall of pressure was seen" * (not fell) + "; no faint was marked then" * (not marked)
    others_s = [
        each.time_s for each in spell.faints() if each.kind == "marked" and each.time_s != event.time_s
    ]
    text += "".join(f"; a faint was{' also' * marked} marked at {spell.when(time_s)}" for time_s in others_s)
    return _finding(spell, found.name, text, numbers, vasis)


def _in_turn(spell: Spell, signs: list[tuple[float, str]]) -> str:
    """Each value comes with its own moment, counted from that of the first."""
    (first_s, first), *others = signs
    parts = [f"{first} at {spell.when(first_s)}"]
    for time_s, words in others:
        apart_s = round(time_s - first_s)
        moment = (
            f"{abs(apart_s)} s {'after' if apart_s > 0 else 'before'} that" if apart_s else "at that time"
        )
        parts.append(f"{words} ({moment})")
    return "; ".join(parts)


def _heart(spell: Spell, event: Event, vasis: Finding) -> list[tuple[float, str]]:
    if vasis.numbers.get("class") == "2A":
        start_s, length_s = slow_run(spell, event)
        return [(start_s, f"the heart slowed to under {SLOW_BPM:g} bpm for {length_s:.0f} s")]
    if not vasis.met or (rate := slowing(spell, event)) is None:
        return []
    how = f"slowed from {rate.peak_bpm:.0f} to" if vasis.numbers["class"] == "1" else "still beat at"
    return [(rate.time_s, f"the heart {how} {rate.rate_bpm:.0f} bpm")]


def _held(spell: Spell, event: Event) -> str:
    moment = event.time_s - TREND_S, event.time_s + TREND_S
    sap, dap, rate = (
        float(np.median(beats.values))
        for beats in (
            spell.pressures("sap", *moment),
            spell.pressures("dap", *moment),
            spell.rates_bpm(*moment),
        )
    )
    return (
        f"pressure ({sap:.0f}/{dap:.0f} mmHg) and heart rate ({rate:.0f} bpm) stayed near their level before"
    )


def pattern_without_response(
    spell: Spell, hypotension: Finding, initial: Finding, tachycardia: Finding, faint: Finding
) -> Finding:
    upright = f"{clock(spell.end_s - spell.start_s)} upright"
    upright += " with nitrate" if spell.nitrate_s else ""
    upright += " so far" if spell.posture.end_s > spell.course.now_s else ""
    if hypotension.met:
        numbers, onset_s = hypotension.numbers, hypotension.numbers["onset_s"]
        assert isinstance(onset_s, float)
        falls = " and ".join(
            f"{name} pressure stayed {fall:.0f} mmHg below its supine {numbers[f'supine_{key}_mmhg']:.0f}"
            for key, name in (("sap", "systolic"), ("dap", "diastolic"))
            if isinstance(fall := numbers[f"{key}_fall_mmhg"], float) and fall >= 1
        )
        text = f"from {clock(onset_s)} upright ({numbers['type']}), {falls}"
        return _finding(spell, "orthostatic_hypotension", text, {"time_s": spell.start_s + onset_s})
    if tachycardia.met:
        numbers, onset_s = tachycardia.numbers, tachycardia.numbers["onset_s"]
        assert isinstance(onset_s, float)
        text = (
            f"heart rate rose upright by a sustained {numbers['hr_rise_bpm']:.0f} bpm from "
            f"{numbers['supine_hr_bpm']:.0f} supine, without orthostatic hypotension in that time"
        )
        return _finding(spell, "postural_tachycardia", text, {"time_s": spell.start_s + onset_s})
    if doubt := _doubt(spell, hypotension, faint):
        return _finding(spell, "undetermined", doubt, {})
    absent = "no orthostatic hypotension" + " before nitrate" * bool(spell.nitrate_s)
    text = f"{upright} brought on no faint, no reflex fall of pressure and {absent}"
    text += ", apart from a brief fall on rising" * bool(initial.met)
    text += "; the heart rate's response was not judged" * (tachycardia.met is None)
    if (missing_s := without_pressure_s(spell)) >= TREND_S:
        text += f"; {missing_s:.0f} s of it had no pressure"
    return _finding(spell, "negative", text, {})


def _doubt(spell: Spell, hypotension: Finding, faint: Finding) -> str:
    """Why a test that met no criterion is not negative."""
    length_s, missing_s = spell.end_s - spell.start_s, without_pressure_s(spell)
    if low := spell.course.low_reading:
        return f"the finger read an implausible {low.sap_mmhg:.0f}/{low.dap_mmhg:.0f} mmHg supine"
    if missing_s > MISSING_SHARE * length_s:
        return f"{clock(missing_s)} of the {clock(length_s)} upright had no pressure"
    for finding in (hypotension, faint):
        if finding.met is None:
            return (
                finding.text.partition(": ")[2]
                .partition(". ")[0]
                .rstrip(".")
                .replace("none marked", "no faint marked")
            )
    if spell.laid_down and not len(spell.course.pressures("sap", spell.end_s - LEVEL_S, spell.end_s).values):
        return f"the last {LEVEL_S:g} s upright had no pressure"
    return ""


def _finding(
    spell: Spell,
    name: str,
    text: str,
    numbers: dict[str, float | str | bool | None],
    vasis: Finding | None = None,
) -> Finding:
    title, symptoms = PATTERNS[name], spell.usual_symptoms()
    if vasis and vasis.met:
        kind = str(vasis.numbers["class"])
        title += f", {VASIS_CLASSES[kind]} (VASIS {kind}{', borderline' * bool(vasis.numbers['borderline'])})"
    text += f"; {SYMPTOMS[symptoms]}" * (symptoms is not None)
    met = None if name == "undetermined" else name != "negative"
    return Finding(
        "pattern", met, f"{title}: {text}.", {"name": name, **numbers, "symptoms_reproduced": symptoms}
    )
