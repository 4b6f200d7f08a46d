"""What a channel's name says about it, in the languages of the labs that do tilt tests."""

import re

from devices.words import words


def _any(*alternatives: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{'|'.join(alternatives)})\b")


_ECG = _any(r"\w*e[ck]g\w*", r"ele[ck]t+ro[ck]ardio\w*", "экг")
_LEAD = re.compile(
    r"(?:lead|ableitung|derivation|ml|d)? ?(?:i{1,3}|av[rlf]|v(?: [1-9])?|mcl(?: \d)?|c[cms] \d)"
    r"|(?:lead|ml|mv|d) [1-3]|lead"
)
_ARTERIAL = _any(
    r"a?bp|bp(?:cont|wave|raw)\w*|(?:raw|cont|[cfi])bp|art|ibp|fi ?ap(?: ?lvl)?|re ?bap|fin ?ap",
    r"cnap|[cn]?nibp|reconstructed pres\w*",
    r"arter\w*|aort\w*|radial\w*|brachial\w*|finap\w*|finometer|portapres|finger ?(?:pres|druck|cuff)\w*",
    r"blood ?pres\w*|blutdruck\w*|blodtr\w*|bloeddruk|verenpaine|cisnienie|ад",
)
_PRESSURE = _any(r"press?(?:ure|ion|ione|ao)?|\w*druck|tryc?k+|tlak|ap|pa|ta|bt|finger")
# Numbers worked out from a wave, which are often stored at the wave's own rate.
_DERIVED = _any(
    r"\w*s[yi]stol\w*|\w*diastol\w*|(?:fi|re|abp|art|bp|nbp)?(?:sys|dias?|map|mean)|syst|diast|[sdm]bp|[sd]ap",
    r"mittel\w*|middel\w*|avg|average|hr|rr|rri|ibi|bpm|rate|\w*frekvens|\w*frequenz|interval|peaks?",
    r"quality|status|trigger|marker|beats?|flag|off|edr",
)
_OTHER_PRESSURE = _any(
    r"airway|aw|paw|mouth|mund\w*|nasal|cpap|peep|resp\w*|breath\w*|[oe]+soph\w*|gastric|thora\w*|valsalva",
    r"\w*co 2|p?o 2|etco|cvp|venous|pap|pulm\w*|icp|intracranial|[lr]ap|[lr]vp?|wedge|pawp|lbnp|bladder",
    r"hgt|height|hcu|baro\w*|atmos\w*|arm ?cuff|nbp",
)
_GENERIC = re.compile(
    r"(?:(?:ch|chan|channel|kanal|canal|column|col|a|ai|ain|analog|input|in|signal|sig|value|values|data|"
    r"voltage|amplitude|raw|adc|samples?|val|reading|measurement|messwert|"
    r"y|mv|uv|v|volts?|wert) ?)*(?:\d+)?|record .+ signal \d+"
)
_PREFERENCES = {
    "rebap": 3,
    "reconstructedpressure": 3,
    "fiaplvl": 2,
    "fingerpressurehc": 2,
    "fiap": 1,
    "finap": 1,
    "fingerpressure": 1,
}
_BREATHING = _any(
    r"resp|respir\w*|resp(?:wave|belt|raw)\w*|rsp|breath\w*|atmung\w*|atem\w*|ademhaling|andning|hengitys",
    r"oddech|дыхание|pneumo\w*|belt|pzt|rip",
)
# Where a belt is worn, or a sensor that stands in for one.
_BREATHING_SENSOR = re.compile(
    r"(?:thor(?:ax|acic)?|chest|abdo?|abdom(?:en|inal)|(?:air ?|nasal )flow|thermistor)(?: effort| res)?"
)
_ANGLE = _any(r"angle|\w*winkel|\w*vinkel|angulo|angolo|inclin\w*|tilt|tilt ?table")


def is_derived(name: str) -> bool:
    # In German, RR also stands for blood pressure, as in "Blutdruck RR".
    return bool(_DERIVED.search(words(name).replace("blutdruck rr", "")))


def is_ecg(name: str) -> bool:
    return bool(_ECG.search(words(name)) or _LEAD.fullmatch(words(name)))


def is_axis(name: str) -> bool:
    """It may be one of Frank's three orthogonal leads."""
    return bool(re.fullmatch(r"(?:(?:frank|lead|ableitung) )*v? ?[xyz](?: lead)?", words(name)))


def is_arterial(name: str) -> bool:
    return bool(_ARTERIAL.search(words(name)))


def is_pressure(name: str) -> bool:
    """It is some pressure, and the name does not say of what."""
    return bool(_PRESSURE.search(words(name)))


def is_other_pressure(name: str) -> bool:
    return bool(_OTHER_PRESSURE.search(words(name)))


def is_generic(name: str) -> bool:
    """It says nothing, like `Channel 2`."""
    return bool(_GENERIC.fullmatch(words(name)))


def breathing_preference(name: str) -> int:
    """2 for a wave that is called breathing, 1 for one called after its place or sensor, and else 0."""
    if is_derived(name) or is_ecg(name) or is_arterial(name):
        return 0
    return 2 if _BREATHING.search(words(name)) else int(bool(_BREATHING_SENSOR.fullmatch(words(name))))


def is_angle(name: str) -> bool:
    return bool(_ANGLE.search(words(name)))


def pressure_preference(name: str) -> int:
    """Among one Finapres's waves: brachial, then finger corrected to heart level, then finger."""
    return _PREFERENCES.get(words(name).replace(" ", ""), 0)
