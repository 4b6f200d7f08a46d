"""Reads a drug's name and dose from an operator's words."""

import re
from dataclasses import replace

from core.events import Mark

NITRATE = r"nitrates?|nitro(?:glyc\w*|lingual|spray)?|gtn|ntg|tng|glyceryl trinitrate|isdn|isosorbid\w*"
# Only drugs that are given during a test, since a note may also list what the patient takes at home.
PROVOCATIONS = {
    "isoprenaline": r"isoprenalin\w*|isoproterenol|isuprel|isopren|isop|iso(?= \d)",
    "adenosine": r"adenosine?|atp",
    "clomipramine": r"clomipramine?",
    "edrophonium": r"edrophonium|tensilon",
    "adrenaline": r"adrenaline?|epinephrine?",
    "noradrenaline": r"noradrenaline?|norepinephrine?",
    "phenylephrine": r"phenylephrine?",
    "dobutamine": r"dobutamine?",
    "atropine": r"atropine?",
    "esmolol": r"esmolol",
    "nitroprusside": r"nitroprusside?",
}
_DOSE = re.compile(r"\d*[.,]?\d+ ?(?:[µμu]g|mcg|mg|micrograms?|puffs?|sprays?)\b(?:/kg)?(?:/min|/h)?")
# Longer words may be about the patient, and a drug's name is published.
_NAME_ALONE = re.compile(r"[^\W\d_][\w-]{1,29}")


def dose_in(text: str) -> str | None:
    found = _DOSE.search(text.casefold())
    # Folding the case turns the micro sign into a Greek letter.
    return found[0].replace("μ", "µ") if found else None


def provocation_in(text: str) -> str | None:
    return next((name for name, words in PROVOCATIONS.items() if _has(words, text)), None)


def described(mark: Mark, words: str) -> Mark:
    """Fills in a `drug` mark from words such as "isoprenaline 2 µg/min". A nitrate gets its own label."""
    dose, name = mark.dose or dose_in(words), mark.drug or provocation_in(words)
    if name is None and _has(NITRATE, words):
        return replace(mark, label="nitrate", dose=dose)
    alone = _NAME_ALONE.fullmatch(_DOSE.sub("", words.casefold()).strip(" ,"))
    return replace(mark, drug=name or (alone[0] if alone else None), dose=dose)


def _has(pattern: str, text: str) -> bool:
    return bool(re.search(rf"\b(?:{pattern})\b", text.casefold()))
