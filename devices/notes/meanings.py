"""Finds what one clause of a note says, whatever came before it."""

import re
from typing import Literal

from core.events import Mark, MarkLabel
from devices.notes.clauses import DEGREES, END, Clause
from devices.notes.drugs import NITRATE, dose_in, provocation_in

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
    (NITRATE, "nitrate"),
    (r"dizz\w+|nause\w+|light ?headed\w*|symptom\w*|palpitations?|sweat\w*|blurr\w+", "symptom"),
    (r"schwindel\w*|ubel\w*", "symptom"),
)
_BREATHING = r"(?:(?:deep|paced|metronom\w*) breath(?:ing|s)|tiefe atmung)"
_MANOEUVRES: tuple[tuple[str, MarkLabel | None], ...] = (
    (r"baseline|rest|recovery|phase|ratio", None),
    (rf"valsalva .*{END}|{END} .*valsalva", "valsalva_end"),
    (r"valsalva", "valsalva"),
    (rf"{_BREATHING} .*{END}|{END} .*{_BREATHING}", "deep_breathing_end"),
    (_BREATHING, "deep_breathing"),
    (END, None),
    (r"[lr]?csm|carotid (?:sinus )?massage|[ck]arotis\w* ?(?:massage|druck)\w*", "carotid_massage"),
)
_MOVES: tuple[tuple[str, Move | None], ...] = (
    (rf"^(?:{_FILLER} |post tilt )*(?:{_SUPINE}|rest|ruhe|sit|sitting)(?: {_FILLER})*$", "supine"),
    (r"head down|trendelenburg", "supine"),
    (rf"{END} .*\b{_LOWERING}|{_LOWERING} .*{END}", "lowered"),
    (rf"{END} (?!.*head up).*\b{_RISING}|(?<!head ){_RISING} (?!.*abort).*{END}", "risen"),
    (rf"^{END} (?:of )?(?:slow|rapid) tilt$", "risen"),
    (rf"{_LOWERING}|(?:lie|lies|lay|laid|lying|sit|sits|sat) down|(?:tilt|table) (?:to )?0", "down"),
    (rf"(?:back|return\w*|to|again) (?:to )?{_SUPINE}|{_SUPINE} again|zuruck\w*|hinlegen", "down"),
    (rf"{END} (?:of )?(?:the )?(?:active |head up )?{_UPRIGHT}|{_UPRIGHT} (?:test |\d+ )?{END}", "down"),
    (rf"^(?:start|begin)\w* (?:of )?(?:active )?{_STAND} test$|^active stand test$", "up"),
    (rf"{END}|stand ?by|calib\w*|baseline|rest|(?:tilt|stand) (?:table )?(?:test|protocol|study)", None),
    (rf"{_RISING}|head ?up|{_STAND} ?up|aufstehen|aufricht\w*", "up"),
    # Nothing but the posture and an angle, since "Cuff slipped standing" moves nobody.
    (rf"^(?:{_FILLER} )*{_UPRIGHT}(?: {_FILLER})*$|^table (?:to |at )?\d+ deg\w*$", "up"),
)
_POSTURE = re.compile(rf"\b(?:{_UPRIGHT}|tilt\w+|supine|lying|head (?:up|down)|{_LOWERING}|^\d+ deg\w*$)\b")
_NUMBER = r"(?<![\d.,])(-?\d{1,2}(?:[.,]\d+)?)"
_STATED_ANGLE = re.compile(rf"{_NUMBER} ?{DEGREES}")
# Without a unit, one digit is more likely the tilt's number than its angle.
_BARE_ANGLE = re.compile(r"(?:tilt|hut|up|to|at) ([1-8]\d|90)$")


def mentions_posture(clause: Clause) -> bool:
    return bool(_POSTURE.search(clause.said))


def events(clause: Clause, note: Mark) -> list[Mark]:
    """Returns the clause's marks other than postures, with the time and text of `note`."""
    said, marks = clause.said, []
    if label := next((label for pattern, label in _EVENTS if _has(pattern, said)), None):
        dose = dose_in(clause.typed) if label == "nitrate" else None
        marks.append(Mark(note.time_s, label, note.text, dose=dose))
    if (drug := provocation_in(said)) and not _has(rf"{END}|off|allerg\w*|takes?|taking", said):
        # A clause ends at the stroke of "µg/min", and may end between the name and the dose.
        marks.append(Mark(note.time_s, "drug", note.text, dose=dose_in(note.text), drug=drug))
    if label := next((label for pattern, label in _MANOEUVRES if _has(pattern, said)), None):
        side = _side(said) if label == "carotid_massage" else None
        marks.append(Mark(note.time_s, label, note.text, side=side))
    return marks


def move(clause: Clause) -> Move | None:
    said, angle = clause.said, angle_deg(clause)
    found = next((found for pattern, found in _MOVES if _has(pattern, said)), None)
    if found == "up" and angle is not None and angle <= 0:
        return "down"
    # "Tilt down to 30°" is a step, and the patient is still upright.
    return "up" if found == "down" and angle and angle > 0 and _has(r"(?:down|back) to \d+", said) else found


def upright_mark(clause: Clause, note: Mark) -> Mark:
    if _has(_STAND, clause.said):
        return Mark(note.time_s, "tilt", note.text, posture="stand")
    angle = angle_deg(clause)
    on_table = angle or _has(rf"{_TILT}|{_RISING}|head ?up", clause.said)
    return Mark(note.time_s, "tilt", note.text, posture="tilt" if on_table else None, angle_deg=angle)


def angle_deg(clause: Clause) -> float | None:
    # A hyphen between words or numbers is no minus sign.
    typed = re.sub(r"(?<=\w)-", " ", clause.typed)
    found = _STATED_ANGLE.findall(typed) or _BARE_ANGLE.findall(typed)
    angle = float(found[-1].replace(",", ".")) if found else None
    return angle if angle is None or angle <= 90 else None


def _side(said: str) -> Literal["left", "right"] | None:
    left, right = _has(r"left|links|l|lt|lcsm", said), _has(r"right|rechts|r|rt|rcsm", said)
    return None if left == right else "left" if left else "right"


def _has(pattern: str, said: str) -> bool:
    return bool(re.search(rf"\b(?:{pattern})\b", said))
