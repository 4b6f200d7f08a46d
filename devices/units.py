"""Reads units as files spell them, and gives their factors to mV, mmHg and seconds."""

import re
from functools import partial

from core.signals import ANY_UNIT
from devices.words import words

_MV = {
    1e3: "v volt volts",
    1.0: "mv millivolt millivolts",
    1e-3: "uv microvolt microvolts mikrovolt",
    1e-6: "nv",
}
_MMHG = {
    1.0: "mmhg torr millimetersofmercury millimetresofmercury",
    10.0: "cmhg",
    7.50061683: "kpa kilopascal kilopascals",
    0.750061683: "hpa mbar",
    0.00750061683: "pa pascal pascals",
    0.735559: "cmh2o cmh20",
}
_SECONDS = {
    3600.0: "h hr hour hours",
    60.0: "min mins minute minutes minuten",
    1.0: "s sec secs second seconds sek sekunde sekunden sekunder seg secondes",
    1e-3: "ms msec msecs msek millis millisec millisecond milliseconds millisekunden",
    1 / 1024: "11024s 11024sec",
    1e-6: "us usec micros microsecond microseconds",
    1e-9: "ns nanosecond nanoseconds",
}
_DEGREES = {1.0: "deg degree degrees grad grader", 57.29577951: "rad radian radians"}
_SPELLINGS = {"mV": _MV, "mmHg": _MMHG, "s": _SECONDS, "deg": _DEGREES}
_NONE = {"", "na", "nu", "au", "none", "unknown", "unitless"}
_OTHERS = {"bpm", "bool", "ml", "hz", "ohm", "samples", "counts", "lmin"}
# In brackets these belong to the name: the ECG's leads, and ADInstruments' "height corrected".
_NAME_PARTS = {"i", "ii", "iii", "hc"}


def _key(unit: str) -> str:
    return words(unit.replace("°", "deg")).replace(" ", "")


def factor_to(wanted: str, unit: str) -> float | None:
    if wanted == ANY_UNIT:
        return 1.0
    key, table = _key(unit), _SPELLINGS[wanted]
    return next((factor for factor, spellings in table.items() if key in spellings.split()), None)


to_mv = partial(factor_to, "mV")
to_mmhg = partial(factor_to, "mmHg")
to_seconds = partial(factor_to, "s")
to_degrees = partial(factor_to, "deg")


def is_blank(unit: str) -> bool:
    return _key(unit) in _NONE


def is_known(unit: str) -> bool:
    return _key(unit) in _OTHERS or any(factor_to(wanted, unit) for wanted in _SPELLINGS)


def split_unit(heading: str) -> tuple[str, str]:
    """Splits name and unit in `BP (mmHg)`, `BP [mmHg]`, `bp_mmhg`, `BP/mmHg` or `BP in mmHg`."""
    heading = heading.strip().replace("（", "(").replace("）", ")")
    if len(heading) > 200:
        return heading, ""
    if (match := re.fullmatch(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]", heading)) and (
        is_known(match[2]) or not (match[2].isdigit() or words(match[2]) in _NAME_PARTS)
    ):
        return match[1] or match[2], match[2].strip()
    match = re.fullmatch(r"(.+?)(?:\s+in\s+|[\s_/,.:-]+)(mm[ _]?hg|[^\s_/,.:-]+)", heading, re.IGNORECASE)
    # "Lead V" and "ECG V" name a chest lead, and "ecg_v" a voltage.
    if match and is_known(match[2]) and not heading.upper().endswith((" V", "LEAD_V", " HR", "_HR", " PA")):
        return match[1], match[2]
    return heading, ""
