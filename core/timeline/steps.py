"""The steps of a protocol as a lab writes them, such as "tilt 70° 20 min"."""

import math
import re
from typing import Literal, NamedTuple

from core.timeline.episode import Kind
from core.timeline.kinds import KINDS

LONGEST_STEP_MIN = 600

_MANOEUVRES = {kind.title.lower(): name for name, kind in KINDS.items() if kind.is_manoeuvre}
_NAMES: dict[str, Kind | Literal["wait"]] = {
    "supine": "supine",
    "rest": "supine",
    "wait": "wait",
    "stand": "stand",
    "tilt": "tilt",
    "nitrate": "nitrate",
    **_MANOEUVRES,
}
_NUMBER = r"\d+(?:\.\d+)?"
_STEP = re.compile(
    rf"(?P<name>{'|'.join(_NAMES)})(?: (?P<side>left|right))?"
    rf"(?: (?:to )?(?P<angle>{_NUMBER}) ?(?:°|º|deg|degrees))?"
    rf"(?: (?:for )?(?P<length>{_NUMBER}) ?(?P<unit>min|minutes?|s|seconds?))?"
)
_FORM = (
    f'Start with one of {", ".join(_NAMES)}, as in "rest 90 s", "tilt 70° 20 min" or "carotid massage right"'
)


class Step(NamedTuple):
    kind: Kind | Literal["wait"]
    # 0 for a manoeuvre, which takes as long as it takes.
    length_s: float = 0.0
    angle_deg: float | None = None
    side: Literal["left", "right"] | None = None


def parse_step(text: str) -> Step:
    """Raises ValueError, in words that follow the step's own."""
    found = _STEP.fullmatch(" ".join(text.lower().replace("_", " ").split()))
    if not found:
        raise ValueError(f"is not understood. {_FORM}")
    kind = _NAMES[found["name"]]
    length_s = (
        float(found["length"]) * (60 if found["unit"][0] == "m" else 1) if found["length"] else math.nan
    )
    if found["name"] in _MANOEUVRES:
        if found["length"]:
            raise ValueError('takes no length. Put a step such as "rest 2 min" after it')
        length_s = 0.0
    elif not 0 < length_s <= 60 * LONGEST_STEP_MIN:
        raise ValueError(
            f'needs a length above 0 and at most {LONGEST_STEP_MIN} min, as in "{found["name"]} 5 min"'
        )
    angle_deg = float(found["angle"]) if found["angle"] else None
    if angle_deg is not None and (kind != "tilt" or not 0 < angle_deg <= 90):
        raise ValueError("cannot have that angle. Only a tilt has one, above 0° and at most 90°")
    if bool(found["side"]) != (kind == "carotid_massage"):
        raise ValueError("takes no side" if found["side"] else "needs a side, left or right")
    sides: dict[str, Literal["left", "right"]] = {"left": "left", "right": "right"}
    return Step(kind, length_s, angle_deg, sides.get(found["side"]))
