"""Turns what people typed during a test into marks.

A note is cut into clauses. Each clause is read by itself, and then in the light of the notes before it.
"""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

from core.events import Mark, MarkLabel
from devices.marks import LABELS, labelled_mark
from devices.words import words

_END = (
    r"(?:end|ends|ended|ende|stop|stopp|stopped|slut|finish\w*|conclu\w+|complete\w*|abort\w*|terminat\w+|"
    r"releas\w+|reached)"
)
_DEGREES = r"(?:°|º|˚|deg\w*|grad\w*)"
# These deny a whole clause, or make it a plan or a memory.
_UNREAL = (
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
    rf"(?:(?:{_END}|{_UNREAL}|start|up|down|left|right|[lr]|side|given|done|performed|to|at|\d+|deg\w*|"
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


def _clauses(text: str) -> list[Clause]:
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


_NITRATE = r"nitrates?|nitro(?:glyc\w*|lingual|spray)?|gtn|ntg|tng|glyceryl trinitrate|isdn|isosorbid\w*"
# Only drugs that are given during a test, since a note may also list what the patient takes at home.
_PROVOCATIONS = {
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


def _dose_in(text: str) -> str | None:
    found = _DOSE.search(text.casefold())
    # Folding the case turns the micro sign into a Greek letter.
    return found[0].replace("μ", "µ") if found else None


def _provocation_in(text: str) -> str | None:
    return next((name for name, pattern in _PROVOCATIONS.items() if _has(pattern, text)), None)


def described(mark: Mark, typed: str) -> Mark:
    """Fills in a `drug` mark from words such as "isoprenaline 2 µg/min". A nitrate gets its own label."""
    dose, name = mark.dose or _dose_in(typed), mark.drug or _provocation_in(typed)
    if name is None and _has(_NITRATE, typed):
        return replace(mark, label="nitrate", dose=dose)
    alone = _NAME_ALONE.fullmatch(_DOSE.sub("", typed.casefold()).strip(" ,"))
    return replace(mark, drug=name or (alone[0] if alone else None), dose=dose)


def _has(pattern: str, text: str) -> bool:
    return bool(re.search(rf"\b(?:{pattern})\b", text.casefold()))


# A bare `supine` may only describe the rest. `risen` and `lowered` are the ends of the table's movements.
Move = Literal["up", "down", "supine", "risen", "lowered"]

_STAND = r"(?:stand|stands|standing|stood|stehen|aufstehen|staende)"
_TILT = r"(?:tilt|tilted|tilting|hutt?|kipp\w*|vip\w*)"
_UPRIGHT = rf"(?:{_TILT}|{_STAND}|upright|orthostas\w*)"
_SUPINE = r"(?:supine|lying|horizontal|flat|recovery|liegen\w*|liggende|ruckenlage)"
_RISING = r"(?:tilt\w* ?up|up ?tilt|(?:table|bed) (?:up|raised))"
_LOWERING = r"(?:tilt\w* ?(?:down|back|off)|(?:table|bed) (?:down|back|lowered|flat)|down ?tilt)"
_FILLER = (
    r"(?:start\w*|begin\w*|initiat\w+|onset|of|on|to|at|the|patient|pt|active|passive|slow|rapid|phase|"
    r"position|table|first|second|third|again|\d+|deg\w*|grad)"
)

# In each table, the first pattern that fits decides.
_EVENTS: tuple[tuple[str, MarkLabel | None], ...] = (
    (r"faint (?:pulse|signal|trace)\w*|(?:symptoms?|syncope) (?:free|none|absent|resolved|gone)", None),
    (
        r"(?:pre|prae?|near|nearly|almost|impending) ?(?:syn[ck]op|faint)\w*|feel\w* faint|faintness",
        "symptom",
    ),
    (r"awake|wakes?|woke|regain\w*|(?:return|recovery) of consciousness|conscious again|wach", "awake"),
    (r"faint|faints|fainted|fainting|syncope|t?loc|loss of consciousness|unconscious", "faint"),
    (r"lost consciousness|passe[sd] out|bewusstlos|ohnmacht|besvim\w*", "faint"),
    (_NITRATE, "nitrate"),
    (r"dizz\w+|nause\w+|light ?headed\w*|symptom\w*|palpitations?|sweat\w*|blurr\w+", "symptom"),
    (r"schwindel\w*|ubel\w*", "symptom"),
)
_BREATHING = r"(?:(?:deep|paced|metronom\w*) breath(?:ing|s)|tiefe atmung)"
_MANOEUVRES: tuple[tuple[str, MarkLabel | None], ...] = (
    (r"baseline|rest|recovery|phase|ratio", None),
    (rf"valsalva .*{_END}|{_END} .*valsalva", "valsalva_end"),
    (r"valsalva", "valsalva"),
    (rf"{_BREATHING} .*{_END}|{_END} .*{_BREATHING}", "deep_breathing_end"),
    (_BREATHING, "deep_breathing"),
    (_END, None),
    (r"[lr]?csm|carotid (?:sinus )?massage|[ck]arotis\w* ?(?:massage|druck)\w*", "carotid_massage"),
)
_MOVES: tuple[tuple[str, Move | None], ...] = (
    (rf"^(?:{_FILLER} |post tilt )*(?:{_SUPINE}|rest|ruhe|sit|sitting)(?: {_FILLER})*$", "supine"),
    (r"head down|trendelenburg", "supine"),
    (rf"{_END} .*\b{_LOWERING}|{_LOWERING} .*{_END}", "lowered"),
    (rf"{_END} (?!.*head up).*\b{_RISING}|(?<!head ){_RISING} (?!.*abort).*{_END}", "risen"),
    (rf"^{_END} (?:of )?(?:slow|rapid) tilt$", "risen"),
    (rf"{_LOWERING}|(?:lie|lies|lay|laid|lying|sit|sits|sat) down|(?:tilt|table) (?:to )?0", "down"),
    (rf"(?:back|return\w*|to|again) (?:to )?{_SUPINE}|{_SUPINE} again|zuruck\w*|hinlegen", "down"),
    (rf"{_END} (?:of )?(?:the )?(?:active |head up )?{_UPRIGHT}|{_UPRIGHT} (?:test |\d+ )?{_END}", "down"),
    (rf"^(?:start|begin)\w* (?:of )?(?:active )?{_STAND} test$|^active stand test$", "up"),
    (rf"{_END}|stand ?by|calib\w*|baseline|rest|(?:tilt|stand) (?:table )?(?:test|protocol|study)", None),
    (rf"{_RISING}|head ?up|{_STAND} ?up|aufstehen|aufricht\w*", "up"),
    # Nothing but the posture and an angle, since "Cuff slipped standing" moves nobody.
    (rf"^(?:{_FILLER} )*{_UPRIGHT}(?: {_FILLER})*$|^table (?:to |at )?\d+ deg\w*$", "up"),
)
_POSTURE = re.compile(rf"\b(?:{_UPRIGHT}|tilt\w+|supine|lying|head (?:up|down)|{_LOWERING}|^\d+ deg\w*$)\b")
_NUMBER = r"(?<![\d.,])(-?\d{1,2}(?:[.,]\d+)?)"
_STATED_ANGLE = re.compile(rf"{_NUMBER} ?{_DEGREES}")
# Without a unit, one digit is more likely the tilt's number than its angle.
_BARE_ANGLE = re.compile(r"(?:tilt|hut|up|to|at) ([1-8]\d|90)$")


def _events(clause: Clause, note: Mark) -> list[Mark]:
    """Returns the clause's marks other than postures, with the time and text of `note`."""
    said, marks = clause.said, []
    if label := next((label for pattern, label in _EVENTS if _has(pattern, said)), None):
        dose = _dose_in(clause.typed) if label == "nitrate" else None
        marks.append(Mark(note.time_s, label, note.text, dose=dose))
    if (drug := _provocation_in(said)) and not _has(rf"{_END}|off|allerg\w*|takes?|taking", said):
        # A clause ends at the stroke of "µg/min", and may end between the name and the dose.
        marks.append(Mark(note.time_s, "drug", note.text, dose=_dose_in(note.text), drug=drug))
    if label := next((label for pattern, label in _MANOEUVRES if _has(pattern, said)), None):
        side = _side(said) if label == "carotid_massage" else None
        marks.append(Mark(note.time_s, label, note.text, side=side))
    return marks


def _move(clause: Clause) -> Move | None:
    said, angle = clause.said, _angle_deg(clause)
    found = next((found for pattern, found in _MOVES if _has(pattern, said)), None)
    if found == "up" and angle is not None and angle <= 0:
        return "down"
    # "Tilt down to 30°" is a step, and the patient is still upright.
    return "up" if found == "down" and angle and angle > 0 and _has(r"(?:down|back) to \d+", said) else found


def _upright_mark(clause: Clause, note: Mark) -> Mark:
    if _has(_STAND, clause.said):
        return Mark(note.time_s, "tilt", note.text, posture="stand")
    angle = _angle_deg(clause)
    on_table = angle or _has(rf"{_TILT}|{_RISING}|head ?up", clause.said)
    return Mark(note.time_s, "tilt", note.text, posture="tilt" if on_table else None, angle_deg=angle)


def _angle_deg(clause: Clause) -> float | None:
    # A hyphen between words or numbers is no minus sign.
    typed = re.sub(r"(?<=\w)-", " ", clause.typed)
    found = _STATED_ANGLE.findall(typed) or _BARE_ANGLE.findall(typed)
    angle = float(found[-1].replace(",", ".")) if found else None
    return angle if angle is None or angle <= 90 else None


def _side(said: str) -> Literal["left", "right"] | None:
    left, right = _has(r"left|links|l|lt|lcsm", said), _has(r"right|rechts|r|rt|rcsm", said)
    return None if left == right else "left" if left else "right"


# A "Baseline" this early names the rest that is starting. It cannot ask to keep one that is over.
_EARLIEST_BASELINE_S = 120.0
# No table takes longer than this to rise or come down.
_LONGEST_MOVEMENT_S = 120.0
_LONGEST_NOTE = 200
_MOST_NOTICES = 10
_COMPLAINTS = ("faint", "symptom")
# The "or" of "12 min or so" and "2 or 3 min" ends no list.
_VAGUE_AMOUNT = re.compile(r"\d or \d|\bor (?:so|two|more|less|later|longer|thereabouts)\b")


class NoteReader:
    """Reads notes in time order, since "Supine" or "Tilt up complete" depends on what came before."""

    def __init__(self, *, live: bool = False) -> None:
        # In a live test keys make marks too, so the notes do not tell the posture for certain.
        self._live = live
        # The latest `tilt` or `down`, and whether the table has been said to stop since.
        self._posture = Mark(-math.inf, "down")
        self._stopped = False
        self._fainted = False
        # Whether the latest note looked like a posture, and was not taken as one.
        self.doubtful = False

    def read(self, time_s: float, text: str) -> list[Mark]:
        """Returns at least one mark. `label` and `label: text` give that label, as tiltwatch writes them."""
        note = Mark(time_s, "note", text.strip())
        head, _, rest = (part.strip() for part in note.text.partition(":"))
        label = LABELS.get(head.casefold())
        self.doubtful = False
        # tiltwatch writes its labels in lower case. "Tilt: down" and "Valsalva: end" are a person's words.
        if label and (head == label or not rest or label in ("note", "baseline", "down")):
            mark = labelled_mark(time_s, label, rest)
            marks = [described(mark, mark.text) if label == "drug" else mark]
        else:
            marks = self._typed(note)
        for mark in marks:
            if mark.label in ("tilt", "down"):
                self._posture, self._stopped = mark, False
            self._stopped |= mark.label == "table_stopped"
            self._fainted = mark.label == "faint" or (self._fainted and mark.label != "tilt")
        return marks

    def _typed(self, note: Mark) -> list[Mark]:
        parts = _clauses(note.text[:_LONGEST_NOTE])
        marks: list[Mark] = []
        understood = False
        for clause, may_complain in _asserted(parts):
            found = _events(clause, note)
            if clause.role == "main":
                move = _move(clause)
                if move and (posture := self._moved(move, clause, note)):
                    found.append(posture)
                understood |= move == "supine"
            elif clause.role == "cause" or any(mark.label == "down" for mark in marks):
                # "Tilt down after syncope" tells of a faint, unless that has its own mark already.
                found = [mark for mark in found if mark.label in _COMPLAINTS and not self._fainted]
            else:
                found = []
            marks += [mark for mark in found if may_complain or mark.label not in _COMPLAINTS]
        if not (understood or any(mark.label in ("tilt", "down", "table_stopped") for mark in marks)):
            self.doubtful = any(_POSTURE.search(c.said) for c in parts if c.role == "main" or not marks)
        # A faint comes before the tilt-down that it causes.
        if any(mark.label == "down" for mark in marks):
            marks.sort(key=lambda mark: mark.label not in _COMPLAINTS)
        return list(dict.fromkeys(marks)) or [note]

    def _moved(self, move: Move, clause: Clause, note: Mark) -> Mark | None:
        upright = self._posture.label == "tilt"
        moving = note.time_s - self._posture.time_s <= _LONGEST_MOVEMENT_S
        down, stopped = replace(note, label="down"), replace(note, label="table_stopped")
        if move == "supine":
            # A `down` while supine starts nothing, so it does no harm in a live test.
            return down if upright or self._live else None
        if move == "lowered":
            return down if upright else stopped
        if move == "risen" and upright:
            return stopped if moving else None
        mark = down if move == "down" else _upright_mark(clause, note)
        # An operator who notes both ends of a movement may pick its start from the list twice.
        repeated = words(note.text) == words(self._posture.text) and "initiat" in clause.said
        return stopped if repeated and moving and not (self._stopped or self._live) else mark


def _asserted(parts: list[Clause]) -> Iterator[tuple[Clause, bool]]:
    """Yields each clause that tells of something that happened, and whether it may be a faint or symptom."""
    if any(clause.opener == "if" for clause in parts):
        return
    listing = False
    for index, clause in enumerate(parts):
        later = parts[index + 1 :]
        # A word of denial with nothing behind it is an answer, as in "Syncope: no".
        answer = later[0].opener if later and later[0].role == "denied" and not later[0].typed else ""
        if clause.role == "denied":
            # "No nausea, sweating or syncope" denies all three.
            listing = any("or" in _VAGUE_AMOUNT.sub("", each.said).split() for each in later)
        elif not (_has(_UNREAL, clause.said) or answer == "no" or "?" in clause.typed):
            yield clause, not (listing or answer in ("neg", "negative", "denied"))


def marks_from_notes(notes: Iterable[tuple[float, str]], notice: Callable[[str], None]) -> list[Mark]:
    """Returns a file's notes as marks, in time order."""
    reader = NoteReader()
    marks: list[Mark] = []
    doubtful = []
    for time_s, text in sorted(notes, key=lambda note: note[0]):
        for mark in reader.read(time_s, text):
            early = mark.label == "baseline" and time_s < _EARLIEST_BASELINE_S and text != "baseline"
            marks.append(Mark(time_s, "note", text) if early else mark)
        if reader.doubtful:
            doubtful.append(f'"{text[:60]}" at {time_s:.0f} s')
    for note in doubtful[:_MOST_NOTICES]:
        notice(f"The note {note} is not taken as a change of posture. If it is one, mark it in review.")
    if len(doubtful) > _MOST_NOTICES:
        notice(f"Notes that name a posture and are not taken as one: {len(doubtful)} in all.")
    return marks
