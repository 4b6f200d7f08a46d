"""Turns what people typed during a test, or the table's angle, into marks."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import get_args

import numpy as np

from core.events import Mark, MarkLabel
from core.inputs import Floats
from devices.files.names import words

_LABELS: dict[str, MarkLabel] = {label: label for label in get_args(MarkLabel)}
# A "Baseline" this early names the rest that is starting. It cannot ask to keep one that is over.
_EARLIEST_BASELINE_S = 120.0

_TILT = r"(?:tilt|tilted|tilting|hutt?|kipp\w*|vip\w*|stand|standing|upright|orthostas\w*)"
_END = r"(?:end|ends|ended|ende|stop|stopp|stopped|slut|finish\w*|conclu\w+|complete\w*|abort\w*|terminat\w+)"
_SUPINE = r"supine|lying|horizontal|flat|recovery|liegen\w*|liggende|ruckenlage"

# The first that fits decides.
_RULES: tuple[tuple[str, MarkLabel], ...] = (
    # Denials, plans and remarks about the test.
    (r"no|not|never|without|denies|kein\w*|nicht|ohne|ingen|ikke|negative|history", "note"),
    (r"prior|before|pre(?! ?syn)|prepar\w+|ready|will|about to|planned|cancel\w*", "note"),
    (r"after|post(?! tilt supine)|since|during|in \d+", "note"),
    (r"(?:pre|prae?|near|almost|impending) ?(?:syn[ck]op|faint)\w*|feel\w* faint|faintness", "symptom"),
    (r"awake|wakes?|woke|regain\w*|(?:return|recovery) of consciousness|conscious again|wach", "awake"),
    (r"faint|faints|fainted|fainting|syn[ck]ope|sincope|t?loc|loss of consciousness|unconscious", "faint"),
    (r"lost consciousness|passe[sd] out|bewusstlos|ohnmacht|besvim\w*", "faint"),
    (r"nitrates?|nitro(?:glyc\w*|lingual|spray)?|gtn|ntg|tng|glyceryl trinitrate|isdn", "nitrate"),
    # The table has stopped moving, which changes no phase.
    (rf"{_END} .*\btilt\w* ?(?:up|down|back)|tilt\w* ?(?:up|down|back) .*{_END}|head down", "note"),
    (r"tilt\w* ?(?:down|back|off)|(?:table|bed) (?:down|back|lowered|flat)|down ?tilt", "down"),
    (r"(?:lie|lay|lying|sit) down|tilt (?:to )?0", "down"),
    (rf"(?:back|return\w*|to|again) (?:to )?(?:{_SUPINE})|(?:{_SUPINE}) again|zuruck\w*|hinlegen", "down"),
    (rf"{_END} (?:of )?(?:the )?(?:active |head up )?{_TILT}|{_TILT} (?:test )?{_END}", "down"),
    (r"dizz\w+|nause\w+|light ?headed\w*|symptom\w*|palpitations?|sweat\w*|blurr\w+", "symptom"),
    (r"schwindel\w*|ubel\w*", "symptom"),
    (rf"{_END}|stand ?by|calib\w*|baseline|rest|(?:tilt|stand) (?:table )?(?:test|protocol|study)", "note"),
    (r"tilt\w* ?up|up ?tilt|head ?up|(?:table|bed) up|stands? ?up|stood up|aufstehen|aufricht\w*", "tilt"),
)  # fmt: skip
_PATTERNS = tuple((re.compile(rf"\b(?:{pattern})\b"), label) for pattern, label in _RULES)
# Nothing but the posture, perhaps with "start" and an angle. "Cuff slipped while standing" moves nobody.
_FILLER = (
    r"(?:start\w*|begin\w*|initiat\w+|onset|of|on|to|at|the|patient|active|passive|slow|rapid|phase|"
    r"position|\d+|deg\w*|grad)"
)
_ONLY_TILT = re.compile(rf"(?:{_FILLER} )*(?:{_TILT}|stands|stehen|staende)(?: {_FILLER})*")
_ONLY_SUPINE = re.compile(rf"(?:{_FILLER} )*(?:{_SUPINE}|rest|ruhe|sit|sitting)(?: {_FILLER})*")


def mark_from_text(time_s: float, text: str, *, upright: bool = False) -> Mark:
    """The mark that a note stands for. `label` and `label: text` give that label, as tiltwatch writes them.

    A bare "supine" ends a tilt only if the patient is `upright`; otherwise it describes the rest.
    """
    text = text.strip()
    head, _, rest = text.partition(":")
    if label := _LABELS.get(head.strip().casefold()):
        return Mark(time_s, label, rest.strip())
    said = words(text[:200])
    if _ONLY_SUPINE.fullmatch(said):
        return Mark(time_s, "down" if upright else "note", text)
    for pattern, label in _PATTERNS:
        if pattern.search(said):
            return Mark(time_s, label, text)
    return Mark(time_s, "tilt" if _ONLY_TILT.fullmatch(said) else "note", text)


def marks_from_notes(notes: Iterable[tuple[float, str]]) -> list[Mark]:
    """A file's notes as marks, in time order."""
    marks: list[Mark] = []
    upright = False
    for time_s, text in sorted(notes, key=lambda note: note[0]):
        mark = mark_from_text(time_s, text, upright=upright)
        if mark.label == "baseline" and time_s < _EARLIEST_BASELINE_S and text != "baseline":
            mark = replace(mark, label="note", text=text)
        if mark.label in ("tilt", "down"):
            upright = mark.label == "tilt"
        marks.append(mark)
    return marks


# Tables tilt to 60° or more. The two levels lie apart, so that a wobble is no new tilt.
_UPRIGHT_DEG = 30.0
_SUPINE_DEG = 15.0
# A knock on the sensor is shorter than this.
_HELD_S = 5.0
# Slower than this, the table is standing still.
_MOVING_DEG_PER_S = 0.3


def marks_from_angle(times_s: Floats, angles_deg: Floats) -> list[Mark]:
    """Marks where the table starts to move up or down, from its angle a few times a second."""
    known = np.isfinite(angles_deg)
    times_s, angles_deg = times_s[known], np.abs(angles_deg[known])
    marks: list[Mark] = []
    upright = False
    reached: int | None = None
    for index, angle_deg in enumerate(angles_deg):
        if not (angle_deg < _SUPINE_DEG if upright else angle_deg > _UPRIGHT_DEG):
            reached = None
        elif reached is None:
            reached = index
        elif times_s[index] - times_s[reached] >= _HELD_S:
            upright = not upright
            start_s = _movement_start_s(times_s, angles_deg if upright else -angles_deg, reached)
            marks.append(Mark(start_s, "tilt" if upright else "down", "from the table's angle"))
            reached = None
    return marks


def _movement_start_s(times_s: Floats, rising_deg: Floats, index: int) -> float:
    while index and rising_deg[index] - rising_deg[index - 1] > _MOVING_DEG_PER_S * (
        times_s[index] - times_s[index - 1]
    ):
        index -= 1
    return float(times_s[index])
