"""Measures the longest pause and the fall of systolic pressure that follow a carotid sinus massage."""

import numpy as np

from core.beats.circulation import LEAST_PAUSE_S
from core.events import Pause
from core.findings.manoeuvres.manoeuvre import (
    LONGEST_GAP_S,
    ManoeuvreResult,
    ResultField,
    UnmeasuredError,
    baseline_sap_mmhg,
    has_gap,
    require_recorded,
)
from core.findings.outcome import MarkedBeat
from core.findings.tilt_test import Facts, TiltTest
from core.stretches import holes
from core.timeline.episode import MASSAGE_S, Episode

# A longer pause is a cardioinhibitory response.
PAUSE_S = 3.0
# A greater fall of systolic pressure is a vasodepressor response.
FALL_MMHG = 50.0

FIELDS = (
    ResultField("side", "Side"),
    ResultField("posture", "Posture"),
    ResultField("pause_s", "Longest pause", "s", 1),
    ResultField("sap_fall_mmhg", "Systolic fall", "mmHg"),
    ResultField("symptoms", "Symptoms"),
    ResultField("response", "Response"),
)
# By whether there was a pause, and whether there was a fall.
_RESPONSES = {
    (True, True): "mixed",
    (True, False): "cardioinhibitory",
    (False, True): "vasodepressor",
    (False, False): "none",
}


def measure(episode: Episode, test: TiltTest) -> ManoeuvreResult:
    """Measures a massage. A pause or a fall counts at once, but only an unbroken signal rules one out."""
    facts, start_s, end_s = test.facts, episode.start_s, episode.end_s
    result = ManoeuvreResult(FIELDS)
    side = episode.mark.side if episode.mark else None
    posture = "upright" if episode.phase == "tilt" else "supine"
    marks = (mark for mark in test.timeline.marks if start_s <= mark.time_s <= end_s)
    felt = any(mark.label in ("symptom", "faint") for mark in marks)
    result.values |= {"side": side, "posture": posture, "symptoms": felt}
    if side is None:
        result.notes["side"] = "the mark gives no side"
    # A pause that was already long at the mark is not the massage's doing.
    pauses = [
        pause
        for pause in facts.pauses(start_s, end_s)
        if not pause.ecg_went_on and pause.start_s > start_s - PAUSE_S
        if not any(each.names("pause", pause.start_s, pause.end_s) for each in test.dismissals)
    ]
    with result.measuring("pause_s"):
        _pause(result, facts, episode, pauses)
    with result.measuring("sap_fall_mmhg"):
        _fall(result, facts, episode, pauses)
    pause_s, fall_mmhg = result.values["pause_s"], result.values["sap_fall_mmhg"]
    met = (pause_s or 0) > PAUSE_S, (fall_mmhg or 0) > FALL_MMHG
    if any(met) or not result.unmeasured:
        result.values["response"] = _RESPONSES[met]
    else:
        result.notes["response"] = result.notes.get("pause_s") or result.notes["sap_fall_mmhg"]
    result.goes_on = facts.now_s < end_s and not facts.ended
    return result


def _pause(result: ManoeuvreResult, facts: Facts, episode: Episode, pauses: list[Pause]) -> None:
    longest = max(pauses, key=lambda pause: pause.length_s, default=None)
    if longest is None or round(longest.length_s, 2) <= PAUSE_S:
        _require_watched(facts, episode)
        span = episode.start_s, episode.end_s
        if longest is None or longest.at_least or holes(facts.heartbeats_s(*span), span, PAUSE_S):
            raise UnmeasuredError("the heartbeat was not seen throughout")
    result.set("pause_s", longest.length_s)
    result.points.append(MarkedBeat(longest.end_s, "rate", 60 / longest.length_s, "pause"))
    result.at_least, result.by_pulses = longest.at_least, longest.pulses_only


def _fall(result: ManoeuvreResult, facts: Facts, episode: Episode, pauses: list[Pause]) -> None:
    start_s, end_s = episode.start_s, episode.end_s
    baseline_mmhg = baseline_sap_mmhg(facts, start_s)
    around = facts.pressures("sap", start_s - LONGEST_GAP_S, end_s + LONGEST_GAP_S)
    sap = around.despiked().between(start_s, end_s)
    fall_mmhg = baseline_mmhg - sap.values.min(initial=baseline_mmhg)
    if round(fall_mmhg, 1) <= FALL_MMHG:
        _require_watched(facts, episode)
        # No pulse is missing while the heart stands still.
        stills_s = [np.arange(each.start_s, each.end_s) for each in pauses if each.length_s > LEAST_PAUSE_S]
        times_s = np.sort(np.concatenate([sap.times_s, *stills_s])).clip(start_s, end_s)
        if not len(sap.values) or has_gap(times_s, start_s, end_s):
            raise UnmeasuredError("pulses are missing")
    result.set("sap_fall_mmhg", fall_mmhg)
    result.mark_pressure(sap, sap.values.argmin(), "lowest")


def _require_watched(facts: Facts, episode: Episode) -> None:
    require_recorded(facts, episode.end_s)
    if episode.end_s - episode.start_s < MASSAGE_S:
        raise UnmeasuredError("another manoeuvre came too soon")
