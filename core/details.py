"""Holds who the patient is and what the physician wrote. Only screens, `list` and the report show these."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import asdict, dataclass


@dataclass(frozen=True, slots=True, repr=False)
class Details:
    """Holds each detail as it was typed. One that was not typed is empty."""

    name: str = ""
    birth_date: str = ""
    operator: str = ""
    indication: str = ""
    medication: str = ""
    conclusion: str = ""
    # The patient's number in the hospital.
    id: str = ""
    sex: str = ""
    referrer: str = ""
    physician: str = ""

    def __repr__(self) -> str:
        """Shows none of them, so that no log or traceback can."""
        return "Details(...)"

    def changes_from(self, before: "Details") -> dict[str, str]:
        """Returns the fields that differ. Saving only these keeps what someone else has saved meanwhile."""
        return {name: text for name, text in asdict(self).items() if text != getattr(before, name)}


def chosen_age(ages: Sequence[int], given_years: float | None) -> tuple[float | None, list[str]]:
    """Returns the age to analyse with, and a notice if there is a conflict or a doubt.

    `ages` are those that the birth date allows, lowest first. They outrank an age that was given.
    """
    if not ages or (given_years is not None and int(given_years) in ages):
        return given_years, []
    allowed = " or ".join(map(str, ages))
    if given_years is not None:
        notice = f"The age was given as {given_years:g}, but the birth date gives {allowed}."
    elif len(ages) > 1:
        notice = f"The birth date gives an age of {allowed}. Write it as YYYY-MM-DD to settle which."
    else:
        return float(ages[0]), []
    return float(ages[0]), [f"{notice} An age of {ages[0]} is used."]


def plain_words(text: str) -> list[str]:
    """Splits text into words without case or accents, so that "Müller, Anna" gives "muller" and "anna"."""
    letters = unicodedata.normalize("NFKD", text.casefold().translate(str.maketrans("łøđı", "lodi")))
    if not letters.isascii():
        letters = "".join(each for each in letters if not unicodedata.combining(each))
    return re.findall(r"\w+", letters)
