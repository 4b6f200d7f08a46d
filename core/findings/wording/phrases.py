"""Holds the names of the findings, and the small phrases that their sentences share."""

from collections.abc import Iterable

from core.corrections import Overruling
from core.events import Mark

PATTERNS = {
    "reflex_syncope": "Reflex syncope",
    "reflex_presyncope": "Reflex presyncope",
    "arrhythmia": "Arrhythmia",
    "orthostatic_hypotension": "Orthostatic hypotension",
    "postural_tachycardia": "Postural tachycardia",
    "unresponsive_without_hypotension": "Unresponsive without hypotension",
    "negative": "Negative test",
    "undetermined": "Undetermined",
}
VASIS_CLASSES = {
    "1": "mixed",
    "2A": "cardioinhibitory",
    "2B": "cardioinhibitory with asystole",
    "3": "vasodepressor",
}
TITLES = {
    "pattern": "Pattern",
    "orthostatic_hypotension": "Orthostatic hypotension",
    "initial_orthostatic_hypotension": "Initial orthostatic hypotension",
    "postural_tachycardia": "Postural tachycardia",
    "faint": "Faint",
    "vasis": "VASIS class",
}

# A shorter time is given in seconds, and a longer one in whole minutes.
IN_SECONDS_S = 90


def choices(kind: str) -> dict[str | bool, str]:
    """Returns the values that a physician may give a finding, each with its words."""
    if kind == "pattern":
        return dict(PATTERNS.items())
    if kind == "vasis":
        classes = [(name, f"VASIS {name}, {words}") for name, words in VASIS_CLASSES.items()]
        return dict([*classes, ("none", "No VASIS class")])
    title = TITLES.get(kind, kind.replace("_", " ").capitalize())
    return {True: title, False: f"No {title.lower()}"}


def chosen_words(overruling: Overruling) -> str:
    """Returns its value in words. Empty if the physician only left a remark."""
    words = (words for value, words in choices(overruling.finding).items() if value == overruling.value)
    return next(words, "" if overruling.value is None else str(overruling.value))


def duration(length_s: float) -> str:
    return f"{length_s:.0f} s" if length_s < IN_SECONDS_S else f"{length_s / 60:.0f} minutes"


def tenths(length_s: float) -> str:
    """Writes a pause's length. One that is barely over a limit is not rounded down to it."""
    return f"{length_s + 1e-6:.1f} s"


def listed(items: Iterable[str], last_word: str = "and") -> str:
    """Joins words, as in "a, b and c"."""
    names = list(items)
    return f" {last_word} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def sentences(*parts: str | None) -> str:
    """Makes a sentence of each part that has any words."""
    return " ".join(f"{capitalized(part.removesuffix('.'))}." for part in parts if part)


def capitalized(words: str) -> str:
    return words[:1].upper() + words[1:]


def drug_name(mark: Mark) -> str:
    return "nitrate" if mark.label == "nitrate" else mark.drug or "a drug"
