"""Names the findings, patterns and classes among which a physician chooses to overrule one."""

from core.corrections import Overruling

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
