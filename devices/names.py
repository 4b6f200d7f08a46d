"""Tells what a channel or column holds from its name, in the languages of labs that do tilt tests."""

import re
from collections.abc import Callable, Collection
from typing import Literal

from devices import units
from devices.words import words

BeatRole = Literal["sap", "dap", "map", "rr", "ibi", "calibrating", "no_beat", "sv", "ejection"]
_VALUES: tuple[BeatRole, ...] = ("sap", "dap", "map", "rr", "ibi")


def _has_word(*patterns: str) -> Callable[[str], bool]:
    """Makes the test of whether a name's plain words include one of these."""
    return lambda name: bool(re.search(rf"\b(?:{'|'.join(patterns)})\b", words(name)))


def _is_wholly(pattern: str) -> Callable[[str], bool]:
    """Makes the test of whether a name's plain words are this and no more."""
    return lambda name: bool(re.fullmatch(pattern, words(name)))


_is_time = _is_wholly(
    r"t|(?:\w+ ){0,2}(?:time ?stamps?|(?:date|rel|abs)?time|times|\w*zeit|tid|"
    r"temps|tiempo|tempo|tijd|czas|aika)(?: \w+)?|clock|elapsed|время|.* time ?stamp .*"
)
_NOT_TIME = re.compile(r"ejection|transit|arrival|rise|delay|interval")
is_counter = _is_wholly(r"(?:sample|row|beat|record)s?(?: (?:no|nr|number|index))?|index|idx|n|nr|no|n ?seq")
is_notes = _has_word(
    r"mark\w*|comment\w*|kommentar\w*|notes?|notiz\w*|events?|ereignis\w*|annotations?|labels?|remarks?",
    r"bemerkung\w*|region|phase|posture|text",
)
_BEAT_ROLES: dict[BeatRole, str] = {
    "sap": r"(?:fi|re)? ?sys|sbp|sap|syst|systol\w*",
    "dap": r"(?:fi|re)? ?dia|dbp|dap|diast?|diastol\w*",
    "map": r"(?:fi|re)? ?map|mbp|mean (?:\w+ )?(?:pressure|bp)|^mean$|mittel\w*",
    "rr": r"rr ?i?|r r|rr ?(?:int\w*|data|values?|ms)|nni?|heart period",
    "ibi": r"ibi|pulse interval|inter ?beat\w*|^intervals?$",
    "sv": r"^(?:sv|stroke vol(?:ume)?|schlagvolumen)$",
    "ejection": r"^(?:lvet|(?:left ventricular |lv )?ejection(?: time)?)$",
}


_says_ecg = _has_word(r"\w*e[ck]g\w*", r"ele[ck]t+ro[ck]ardio\w*", "экг")
_is_lead = _is_wholly(
    r"(?:lead|ableitung|derivation|ml|d)? ?(?:i{1,3}|av[rlf]|v(?: [1-9])?|mcl(?: \d)?|c[cms] \d)"
    r"|(?:lead|ml|mv|d) [1-3]|lead"
)
# One of Frank's three orthogonal leads, or an accelerometer's axis.
is_axis = _is_wholly(r"(?:(?:frank|lead|ableitung) )*v? ?[xyz](?: lead)?")
is_arterial = _has_word(
    r"a?bp|bp(?:cont|wave|raw)\w*|(?:raw|cont|[cfi])bp|art|ibp|fi ?ap(?: ?lvl)?|re ?bap|fin ?ap",
    r"cnap|[cn]?nibp|reconstructed pres\w*",
    r"arter\w*|aort\w*|radial\w*|brachial\w*|finap\w*|finometer|portapres|finger ?(?:pres|druck|cuff)\w*",
    r"blood ?pres\w*|blutdruck\w*|blodtr\w*|bloeddruk|verenpaine|cisnienie|ад",
)
# Some pressure, which the name does not say.
is_pressure = _has_word(r"press?(?:ure|ion|ione|ao)?|\w*druck|tryc?k+|tlak|ap|pa|ta|bt|finger")
# Numbers worked out from a wave, which are often stored at the wave's own rate.
_says_derived = _has_word(
    r"\w*s[yi]stol\w*|\w*diastol\w*|(?:fi|re|abp|art|bp|nbp)?(?:sys|dias?|map|mean)|syst|diast|[sdm]bp|[sd]ap",
    r"mittel\w*|middel\w*|avg|average|hr|rr|rri|ibi|bpm|rate|\w*frekvens|\w*frequenz|interval|peaks?",
    r"quality|status|trigger|marker|beats?|flag|off|edr",
)
is_other_pressure = _has_word(
    r"airway|aw|paw|mouth|mund\w*|nasal|cpap|peep|resp\w*|breath\w*|[oe]+soph\w*|gastric|thora\w*|valsalva",
    r"\w*co 2|p?o 2|etco|cvp|venous|pap|pulm\w*|icp|intracranial|[lr]ap|[lr]vp?|wedge|pawp|lbnp|bladder",
    r"hgt|height|hcu|baro\w*|atmos\w*|arm ?cuff|nbp",
)
# A name that says nothing, like "Channel 2".
is_generic = _is_wholly(
    r"(?:(?:ch|chan|channel|kanal|canal|column|col|a|ai|ain|analog|input|in|signal|sig|value|values|data|"
    r"voltage|amplitude|raw|adc|samples?|val|reading|measurement|messwert|"
    r"y|mv|uv|v|volts?|wert) ?)*(?:\d+)?|record .+ signal \d+"
)
_PREFERENCES = {
    "rebap": 3, "reconstructedpressure": 3,
    "fiaplvl": 2, "fingerpressurehc": 2,
    "fiap": 1, "finap": 1, "fingerpressure": 1,
}  # fmt: skip
_says_breathing = _has_word(
    r"resp|respir\w*|resp(?:wave|belt|raw)\w*|rsp|breath\w*|atmung\w*|atem\w*|ademhaling|andning|hengitys",
    r"oddech|дыхание|pneumo\w*|belt|pzt|rip",
)
# Where a belt is worn, or a sensor that stands in for one.
_is_breathing_sensor = _is_wholly(
    r"(?:thor(?:ax|acic)?|chest|abdo?|abdom(?:en|inal)|(?:air ?|nasal )flow|thermistor)(?: effort| res)?"
)
is_angle = _has_word(r"angle|\w*winkel|\w*vinkel|angulo|angolo|inclin\w*|tilt|tilt ?table")


def is_derived(name: str) -> bool:
    # In German, RR also stands for blood pressure, as in "Blutdruck RR".
    return _says_derived(words(name).replace("blutdruck rr", ""))


def is_ecg(name: str) -> bool:
    return _says_ecg(name) or _is_lead(name)


def breathing_preference(name: str) -> int:
    """Gives 2 for a wave that is called breathing, 1 for one called after its place or sensor, or 0."""
    if is_derived(name) or is_ecg(name) or is_arterial(name):
        return 0
    return 2 if _says_breathing(name) else int(_is_breathing_sensor(name))


def pressure_preference(name: str) -> int:
    """Ranks a Finapres's waves: brachial first, then finger corrected to heart level, then finger."""
    return _PREFERENCES.get(words(name).replace(" ", ""), 0)


def is_time(name: str) -> bool:
    # A unit alone can head the times, but "HR" is the heart rate and no hour.
    is_unit = (units.to_seconds(name) or 3600) < 3600
    return is_unit or (_is_time(name) and not _NOT_TIME.search(words(name)))


def counts_samples(name: str, unit: str) -> bool:
    return not is_time(name) and _has_word("samples?|index|idx|indices")(f"{name} {unit}")


def is_heart_rate(name: str, unit: str = "") -> bool:
    is_rate = words(unit) == "bpm" or _has_word(r"hr|hf|bpm|puls\w*|\w*rate|\w*frequenz")(name)
    return is_rate and not _says_breathing(name)


def beat_role(name: str, unit: str = "") -> BeatRole | None:
    roles = [role for role, pattern in _BEAT_ROLES.items() if _has_word(pattern)(name)]
    if units.to_mmhg(unit):
        # RR also stands for Riva-Rocci, so that "rr-mean" in mmHg is a mean pressure.
        roles = [role for role in roles if role not in ("rr", "ibi")]
        if not roles and _has_word("mean|mid|avg")(name) and not is_other_pressure(name):
            return "map"
    elif units.to_seconds(unit):
        roles = [role for role in roles if role not in ("sap", "dap", "map")]
    return roles[0] if roles and not _has_word("flags?|quality|status")(name) else None


def names_values(name: str, unit: str) -> bool:
    """Tells whether the heading speaks of a pressure or an interval."""
    by_name = not units.is_known(unit) and (is_pressure(name) or is_arterial(name))
    return by_name or bool(units.to_mmhg(unit)) or beat_role(name, unit) in _VALUES


def is_named(heading: str, named: Collection[str]) -> bool:
    """Tells whether a flag names it, with or without its unit."""
    said = words(units.split_unit(heading)[0])
    return bool(said) and not said.isdigit() and said in (words(units.split_unit(each)[0]) for each in named)


def is_familiar(heading: str, named: Collection[str] = ()) -> bool:
    """Tells whether a heading is a known one, which sets a row of headings apart from a title."""
    name, _ = units.split_unit(heading)
    tests = (is_time, is_counter, beat_role, is_ecg, is_arterial, is_pressure)
    if is_named(heading, named) or words(name) in ("hr", "heart rate"):
        return True
    return len(name.split()) <= 4 and any(test(name) for test in tests)
