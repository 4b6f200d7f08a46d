"""Puts the result of a manoeuvre into sentences, and what is abnormal in it into a few words."""

from collections.abc import Callable, Iterator, Mapping

from core.findings.levels import FALLEN_SHARE
from core.findings.manoeuvres.manoeuvre import ManoeuvreResult, ResultField
from core.findings.manoeuvres.stand import STILL_DOWN_S
from core.findings.settings import NormalLimit
from core.findings.wording.phrases import duration, listed, sentences
from core.timeline.episode import STRAIN_S, Kind

# A heart that speeds up by less than this in a strain is said to have hardly done so.
HARDLY_BPM = 10.0


def manoeuvre_text(kind: Kind, result: ManoeuvreResult, limits: Mapping[str, NormalLimit]) -> str:
    if result.values.get("strain_seen") is False:
        return "No strain was seen in the pressure, so there is no result."
    return sentences(
        *_TOLD[kind](result),
        "the heart rate was taken from the pulse alone, with no ECG" if result.by_pulses else None,
        *_against(result, limits),
        *_missing(result),
    )


def abnormal_words(result: ManoeuvreResult, limits: Mapping[str, NormalLimit]) -> str:
    """Returns words that follow "showed". They are empty if nothing was abnormal."""
    values = result.values
    found = {
        "no strain": values.get("strain_seen") is False,
        "no late phase 2": values.get("late_phase_2") is False,
        "no overshoot": values.get("overshoot") is False,
        "a delayed recovery of pressure": values.get("recovery") == "delayed",
        "a fall of pressure that never recovered": values.get("recovery") == "absent",
        f"a {values.get('response')} response": values.get("response") not in (None, "none"),
    }
    for key, limit in limits.items():
        size = "long" if limit.is_highest else "low"
        found[f"a {size} {_noun(result.fields[key])}"] = result.is_within(key, limit) is False
    return listed(words for words, holds in found.items() if holds)


def _valsalva(result: ManoeuvreResult) -> Iterator[str]:
    values, shown = result.values, result.shown
    baseline, early = values["baseline_sap_mmhg"], values["phase_2_early_sap_mmhg"]
    if early is not None:
        how = "was"
        if baseline is not None:
            verb = "fell" if early < FALLEN_SHARE * baseline else "fell only" if early < baseline else "went"
            how = f"{verb} from {baseline:.0f} to"
        yield f"in early phase 2, systolic pressure {how} {shown('phase_2_early_sap_mmhg')}"
    if values["late_phase_2"] is False:
        yield "late phase 2 was absent: pressure did not recover during the strain"
    elif values["phase_2_late_sap_mmhg"] is not None:
        how = "rose to" if values["late_phase_2"] else "was"
        yield f"in late phase 2 it {how} {shown('phase_2_late_sap_mmhg')}"
    if (rise_bpm := values["rate_rise_bpm"]) is not None:
        yield f"the heart rate {'hardly rose' if rise_bpm < HARDLY_BPM else f'rose by {rise_bpm:.0f} bpm'}"
    if values["overshoot"] is False:
        yield "the overshoot of phase 4 was absent"
    elif values["phase_4_sap_mmhg"] is not None:
        how = "overshot to" if values["overshoot"] else "reached"
        yield f"after release, pressure {how} {shown('phase_4_sap_mmhg')}"
    if values["recovery_time_s"] is not None:
        yield f"the recovery time was {shown('recovery_time_s')}"
    elif result.still_down_s is not None:
        yield f"the recovery was long: pressure was still below baseline after {result.still_down_s:.0f} s"
    if values["ratio"] is not None:
        yield f"the Valsalva ratio was {shown('ratio')}"
        if result.odd_beats:
            yield f"it leaves out {result.odd_beats} of the beats, as ectopic or artifacts"
    if result.end_assumed:
        yield f"the release was not marked, so the strain is taken to have lasted {STRAIN_S:g} s"


def _deep_breathing(result: ManoeuvreResult) -> Iterator[str]:
    if result.values["rate_range_bpm"] is not None:
        breaths = f"{result.values['cycles']} deep breaths"
        yield f"the heart rate swung by {result.shown('rate_range_bpm')} over {breaths}"
        yield f"the E:I ratio was {result.shown('ei_ratio')}"


def _stand(result: ManoeuvreResult) -> Iterator[str]:
    values = result.values
    if values["ratio_30_15"] is not None:
        yield f"the 30:15 ratio was {result.shown('ratio_30_15')}"
    if (fall_mmhg := values["sap_fall_mmhg"]) is not None:
        change = f"{abs(fall_mmhg):.0f} mmHg {'below' if fall_mmhg > 0 else 'above'} baseline"
        yield f"after {STILL_DOWN_S[0]:g} to {STILL_DOWN_S[1]:g} s standing, systolic pressure was {change}"
    if values["recovery"] == "prompt":
        yield "recovery was prompt"
    elif values["recovery"] == "delayed":
        yield f"recovery was delayed, and took {duration(result.still_down_s or 0.0)}"
    elif values["recovery"] == "absent":
        yield f"it had not recovered after {duration(result.still_down_s or 0.0)}"


def _carotid_massage(result: ManoeuvreResult) -> Iterator[str]:
    values = result.values
    what = f"massage of the {values['side']} side" if values["side"] else "massage"
    what = f"with the patient {values['posture']}, {what}"
    if values["response"]:
        response = "no abnormal" if values["response"] == "none" else f"a {values['response']}"
        yield f"{what} gave {response} response{' so far' if result.goes_on else ''}"
    else:
        yield f"{what} was not judged"
    if values["pause_s"] is not None:
        yield f"the longest pause was {'at least ' if result.at_least else ''}{result.shown('pause_s')}"
    if values["sap_fall_mmhg"] is not None:
        yield f"systolic pressure fell by {result.shown('sap_fall_mmhg')}"
    yield "symptoms were marked" if values["symptoms"] else "no symptoms were marked"


_TOLD: dict[Kind, Callable[[ManoeuvreResult], Iterator[str]]] = {
    "valsalva": _valsalva,
    "deep_breathing": _deep_breathing,
    "stand": _stand,
    "carotid_massage": _carotid_massage,
}


def _against(result: ManoeuvreResult, limits: Mapping[str, NormalLimit]) -> Iterator[str]:
    for key, limit in limits.items():
        if (within := result.is_within(key, limit)) is not None:
            bound = f"{'at most' if limit.is_highest else 'at least'} {result.fields[key].shown(limit.value)}"
            yield (
                f"the {_noun(result.fields[key])} is {'within' if within else 'outside'} the lab's normal "
                f"range, which is {bound}"
            )
    if any(limit.value is None for limit in limits.values()):
        yield (
            "the lab's normal limits were not applied, because the patient's age is unknown or too low for "
            "them"
        )


def _missing(result: ManoeuvreResult) -> Iterator[str]:
    """Yields a sentence for each reason, with the values that it withholds but not those told as absent."""
    nouns: dict[str, list[str]] = {}
    shown = [field for field in result.fields.values() if field.label]
    for field in shown:
        if field.key in result.unmeasured:
            nouns.setdefault(result.notes[field.key], []).append(_noun(field))
    for reason, names in nouns.items():
        lacking = "result" if len(names) == len(shown) else f"value for the {listed(names, 'or')}"
        yield f"there is no {lacking}, because {reason}"


def _noun(field: ResultField) -> str:
    """Names a value within a sentence. A label such as "E:I ratio" keeps its capitals."""
    noun = field.label.lower() if field.label[1].islower() else field.label
    return "Valsalva ratio" if noun == "ratio" else f"{noun} pressure" if "_sap_" in field.key else noun
