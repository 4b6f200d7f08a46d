"""What a column's heading says that it holds."""

import re
from collections.abc import Collection
from typing import Literal

from devices.files import names, units
from devices.words import words

BeatRole = Literal["sap", "dap", "map", "rr", "ibi", "calibrating", "no_beat", "sv", "ejection"]
_VALUES: tuple[BeatRole, ...] = ("sap", "dap", "map", "rr", "ibi")

_TIME = re.compile(
    r"t|(?:\w+ ){0,2}(?:time ?stamps?|(?:date|rel|abs)?time|times|\w*zeit|tid|"
    r"temps|tiempo|tempo|tijd|czas|aika)(?: \w+)?|clock|elapsed|время|.* time ?stamp .*"
)
_NOT_TIME = re.compile(r"ejection|transit|arrival|rise|delay|interval")
_COUNTER = re.compile(r"(?:sample|row|beat|record)s?(?: (?:no|nr|number|index))?|index|idx|n|nr|no|n ?seq")
_NOTES = re.compile(
    r"\b(?:mark\w*|comment\w*|kommentar\w*|notes?|notiz\w*|events?|ereignis\w*|annotations?|labels?|remarks?|"
    r"bemerkung\w*|region|phase|posture|text)\b"
)
_BEAT_ROLES: dict[BeatRole, str] = {
    "sap": r"(?:fi|re)? ?sys|sbp|sap|syst|systol\w*",
    "dap": r"(?:fi|re)? ?dia|dbp|dap|diast?|diastol\w*",
    "map": r"(?:fi|re)? ?map|mbp|mean (?:\w+ )?(?:pressure|bp)|^mean$|mittel\w*",
    "rr": r"rr ?i?|r r|rr ?(?:int\w*|data|values?|ms)|nni?|heart period",
    "ibi": r"ibi|pulse interval|inter ?beat\w*|^intervals?$",
    "calibrating": r"physio ?cal ?active",
    "no_beat": r"no ?beat ?detected",
    "sv": r"^(?:sv|stroke vol(?:ume)?|schlagvolumen)$",
    "ejection": r"^(?:lvet|(?:left ventricular |lv )?ejection(?: time)?)$",
}


def is_time(name: str) -> bool:
    said = words(name)
    # A unit alone can head the times, but "HR" is the heart rate and no hour.
    is_unit = (units.to_seconds(name) or 3600) < 3600
    return is_unit or bool(_TIME.fullmatch(said) and not _NOT_TIME.search(said))


def is_counter(name: str) -> bool:
    return bool(_COUNTER.fullmatch(words(name)))


def is_notes(name: str) -> bool:
    return bool(_NOTES.search(words(name)))


def beat_role(name: str, unit: str = "") -> BeatRole | None:
    said = words(name)
    roles = [role for role, pattern in _BEAT_ROLES.items() if re.search(rf"\b(?:{pattern})\b", said)]
    if units.to_mmhg(unit):
        # RR also stands for Riva-Rocci, so that "rr-mean" in mmHg is a mean pressure.
        roles = [role for role in roles if role not in ("rr", "ibi")]
        if not roles and re.search(r"\b(?:mean|mid|avg)\b", said) and not names.is_other_pressure(name):
            return "map"
    elif units.to_seconds(unit):
        roles = [role for role in roles if role not in ("sap", "dap", "map")]
    return roles[0] if roles and not re.search(r"\b(?:flags?|quality|status)\b", said) else None


def names_values(name: str, unit: str) -> bool:
    """Whether the heading speaks of a pressure or an interval."""
    is_pressure = not units.is_known(unit) and (names.is_pressure(name) or names.is_arterial(name))
    return is_pressure or bool(units.to_mmhg(unit)) or beat_role(name, unit) in _VALUES


def is_named(heading: str, named: Collection[str]) -> bool:
    """Whether a flag names it, with or without its unit."""
    said = words(units.split_unit(heading)[0])
    return (
        bool(said) and not said.isdigit() and any(said == words(units.split_unit(each)[0]) for each in named)
    )


def is_familiar(heading: str, named: Collection[str] = ()) -> bool:
    """It tells a row of headings from a title."""
    name, _ = units.split_unit(heading)
    tests = (is_time, is_counter, beat_role, names.is_ecg, names.is_arterial, names.is_pressure)
    return is_named(heading, named) or (len(name.split()) <= 4 and any(test(name) for test in tests))
