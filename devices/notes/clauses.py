"""Cuts a note into clauses, and mends the spelling of the words that matter."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from devices.words import words

END = (
    r"(?:end|ends|ended|ende|stop|stopp|stopped|slut|finish\w*|conclu\w+|complete\w*|abort\w*|terminat\w+|"
    r"releas\w+|reached)"
)
DEGREES = r"(?:°|º|˚|deg\w*|grad\w*)"
# These deny a whole clause, or make it a plan or a memory.
UNREAL = (
    r"(?:not|never|nicht|ikke|\w+n t|history|hx|previous\w*|prepar\w+|ready|will|about to|planned|cancel\w*|"
    r"fail\w*|attempt\w*|refus\w+|postponed|skipped|omitted|withheld|contraindicated|explain\w*|practi[cs]e|"
    r"unable|try|tries|tried|trying|misfire\w*|error|mistake|ignore|false|in \d+)"
)

Role = Literal["main", "cause", "reference", "denied"]

# The words that open a clause, by the part that they give it.
_OPENERS: dict[Role, str] = {
    "denied": r"no|without|w/o|denies|denied|nor|kein\w*|ohne|ingen|(?:test )?neg(?:ative?)?",
    "cause": r"due to|because|owing to|wegen",
    "reference": r"after|post(?![ -]tilt supine)|since|during|while|following|for|nach|from|before|prior|"
    r"until|pre(?![ -]?(?:syn|faint))|if",
    "main": r"and|then|but|with|und|dann",
}
_BOUNDARY = re.compile(
    "|".join(rf"\b(?P<{role}>{pattern})\b" for role, pattern in _OPENERS.items())
    + r"|[;:!()\[\]&+>→–—]|(?<!\d)[.,/]|[.,/](?!\d)|\s-+(?!\d)|-+\s"
)
# A piece like this only completes the clause before it, as in "Valsalva: end" or "GTN (not given)".
_FRAGMENT = re.compile(
    rf"(?:(?:{END}|{UNREAL}|start|up|down|left|right|[lr]|side|given|done|performed|to|at|\d+|deg\w*|"
    r"[um]c?g|min|s)(?: |$))+"
)
_VOCABULARY = (
    *("tilt", "down", "back", "stand", "standing", "supine", "upright", "initiate", "initiation", "conclude"),
    *("conclusion", "transition", "rapid", "syncope", "presyncope", "valsalva", "release", "breathing"),
    *("carotid", "massage", "failed"),
)
# Real words that are one slip away from the vocabulary.
_OTHER_WORDS = {"till", "til", "tile", "tint", "dawn", "black", "bank", "strand", "spine", "message", "filed"}
_OTHER_WORDS |= {"stands", "don", "filled"}


@dataclass(frozen=True)
class Clause:
    role: Role
    # As typed, for its numbers and their units.
    typed: str
    # The word that opened it, if any.
    opener: str = ""

    @cached_property
    def said(self) -> str:
        """Returns plain words, spelt rightly."""
        found = [_respelt(word) for word in words(re.sub("[°º˚]", " deg ", self.typed)).split()]
        # Some programs cut a note off at a fixed length.
        if found[-2:-1] in (["tilt"], ["stand"]) or found[-3:-1] == ["back", "to"]:
            found[-1] = next((w for w in ("up", "down", "supine") if w.startswith(found[-1])), found[-1])
        # A word of two letters is one slip from too many others, except in this place.
        return re.sub(r"\b(tilt|stand) ?(?:up\w?|u[opi]|pu)\b", r"\1 up", " ".join(found))


def clauses(text: str) -> list[Clause]:
    # A note that was copied from a terminal may carry its colour codes.
    text = re.sub(r"\x1b\[[\d;]*m|_", " ", text.casefold())
    pieces: list[Clause] = []
    role: Role = "main"
    start, opener = 0, ""
    for boundary in _BOUNDARY.finditer(text):
        pieces.append(Clause(role, text[start : boundary.start()].strip(), opener))
        start, opener = boundary.end(), boundary[0] if boundary.lastgroup else ""
        # "No nausea and dizziness" denies both, and "after rest and GTN" refers to both.
        if opener not in ("and", "und", "with") or role == "main":
            role = next((each for each in _OPENERS if boundary[each]), "main")
    pieces.append(Clause(role, text[start:].strip(), opener))

    found: list[Clause] = []
    for piece in (piece for piece in pieces if piece.typed or piece.role == "denied"):
        if found and not piece.opener and _FRAGMENT.fullmatch(piece.said) and found[-1].role == "main":
            found[-1] = Clause("main", f"{found[-1].typed} {piece.typed}", found[-1].opener)
        else:
            found.append(piece)
    return found


def _respelt(word: str) -> str:
    if len(word) < 3 or word in _VOCABULARY or word in _OTHER_WORDS:
        return word
    return next((right for right in _VOCABULARY if word[0] == right[0] and _one_slip(word, right)), word)


def _one_slip(typed: str, right: str) -> bool:
    """Tells whether one letter is missing, added or wrong, or two are swapped."""
    at = next((i for i, (a, b) in enumerate(zip(typed, right, strict=False)) if a != b), len(right) - 1)
    if len(typed) == len(right) + 1 and typed.startswith(right):
        return True
    typed, right = typed[at:], right[at:]
    swapped = typed[1:2] + typed[:1] + typed[2:]
    return right in (typed[1:], swapped) or right[1:] in (typed, typed[1:])
