"""Makes the small phrases that sentences about findings share."""

from collections.abc import Iterable

from core.events import Mark

# A shorter time is given in seconds, and a longer one in whole minutes.
IN_SECONDS_S = 90


def duration(length_s: float) -> str:
    return f"{length_s:.0f} s" if length_s < IN_SECONDS_S else f"{length_s / 60:.0f} minutes"


def tenths(length_s: float) -> str:
    """Writes a pause's length. One that is barely over a limit is not rounded down to it."""
    return f"{length_s + 1e-6:.1f} s"


def listed(items: Iterable[str]) -> str:
    """Joins words, as in "a, b and c"."""
    names = list(items)
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def sentences(*parts: str | None) -> str:
    """Makes a sentence of each part that has any words."""
    return " ".join(f"{capitalized(part.removesuffix('.'))}." for part in parts if part)


def capitalized(words: str) -> str:
    return words[:1].upper() + words[1:]


def drug_name(mark: Mark) -> str:
    return "nitrate" if mark.label == "nitrate" else mark.drug or "a drug"
