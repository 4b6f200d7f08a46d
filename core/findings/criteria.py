"""What a finding is, and the thresholds of the consensus criteria that findings apply."""

import math
from dataclasses import dataclass, field, fields

import numpy as np
from numpy.typing import NDArray

from core.corrections import Overruling
from core.events import Pause

PATTERNS = {
    "reflex_syncope": "Reflex syncope",
    "reflex_presyncope": "Reflex presyncope",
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


@dataclass(frozen=True, slots=True)
class FindingSettings:
    # The reference is this long, ending at the tilt mark.
    reference_s: float = 120.0
    # "Sustained" means that the 30 s median meets a criterion for this long.
    sustained_s: float = 60.0
    # Orthostatic hypotension is a sustained systolic fall of this much,
    systolic_fall_mmhg: float = 20.0
    # or of this much when supine pressure is 140/90 or more,
    hypertensive_fall_mmhg: float = 30.0
    # or a sustained diastolic fall of this much.
    diastolic_fall_mmhg: float = 10.0
    # Initial orthostatic hypotension is a transient systolic fall of more than this,
    initial_systolic_fall_mmhg: float = 40.0
    # or a transient diastolic fall of more than this.
    initial_diastolic_fall_mmhg: float = 20.0
    # Postural tachycardia is a sustained rise of this much,
    rate_rise_bpm: float = 30.0
    # or of this much at ages 12 to 19.
    adolescent_rate_rise_bpm: float = 40.0
    # With no mark, a faint is presumed when systolic pressure stays under this for 10 s,
    faint_systolic_mmhg: float = 70.0
    # or the heart pauses for longer than this, which also makes a faint VASIS 2B.
    faint_pause_s: float = 3.0

    def __post_init__(self) -> None:
        for setting in fields(self):
            if not 0 < getattr(self, setting.name) < math.inf:
                raise ValueError(f"{setting.name} must be above 0")


@dataclass(frozen=True, slots=True)
class Finding:
    # Its key under `findings` in summary.json, such as "orthostatic_hypotension".
    kind: str
    # None when it cannot be judged or is withheld; `text` then says why.
    met: bool | None
    # One line for the screen and the report: the criterion, with its numbers.
    text: str
    numbers: dict[str, float | str | bool | None] = field(default_factory=dict)
    # What a physician has put in its place. The other fields stay as they were computed.
    overruled: Overruling | None = None


def runs(flags: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The first index and the stop of each run of True."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def pause_text(pause: Pause) -> str:
    least, pulses = "at least " * pause.at_least, " by pulses alone" * pause.pulses_only
    return f"{least}{round(pause.length_s + 1e-6, 1):.1f} s{pulses}"


def rounded(value: float | None, digits: int = 1) -> float | None:
    return None if value is None or not math.isfinite(value) else round(float(value), digits)
