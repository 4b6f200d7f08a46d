"""What a physician may put in the place of a finding. The computed finding stays as it is beside it."""

from collections.abc import Sequence
from dataclasses import replace

from core.corrections import Overruling
from core.findings.criteria import PATTERNS, VASIS_CLASSES, Finding

TITLES = {
    "pattern": "Pattern",
    "orthostatic_hypotension": "Orthostatic hypotension",
    "initial_orthostatic_hypotension": "Initial orthostatic hypotension",
    "postural_tachycardia": "Postural tachycardia",
    "faint": "Faint",
    "vasis": "VASIS class",
}


def choices(kind: str) -> dict[str | bool, str]:
    """The values that a physician may give a finding, each with its words."""
    if kind == "pattern":
        return dict(PATTERNS.items())
    if kind == "vasis":
        classes = [(name, f"VASIS {name}, {words}") for name, words in VASIS_CLASSES.items()]
        return dict([*classes, ("none", "No VASIS class")])
    title = TITLES.get(kind, kind.replace("_", " ").capitalize())
    return {True: title, False: f"No {title.lower()}"}


def chosen_words(overruling: Overruling) -> str:
    """Its value in words. Empty if the physician only left a remark."""
    words = (words for value, words in choices(overruling.finding).items() if value == overruling.value)
    return next(words, "" if overruling.value is None else str(overruling.value))


def with_overrulings(findings: Sequence[Finding], overrulings: Sequence[Overruling]) -> list[Finding]:
    """The last for a finding counts, and one with neither value nor text takes the others back."""
    last = {each.finding: each if each.value is not None or each.text else None for each in overrulings}
    return [replace(finding, overruled=last.get(finding.kind)) for finding in findings]
