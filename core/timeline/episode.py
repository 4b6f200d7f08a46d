"""A stretch of a test, and what came of it."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from core.events import Mark, Phase
from core.findings.criteria import Finding

Kind = Literal[
    "supine", "tilt", "stand", "nitrate", "valsalva", "deep_breathing", "carotid_massage", "segment"
]


@dataclass(frozen=True, slots=True)
class Episode:
    kind: Kind
    # Counted from 1 within its kind.
    number: int
    # The kind and the number, as in "tilt2", or the name that the user gave a segment.
    label: str
    start_s: float
    # Infinite while it goes on.
    end_s: float
    # That of its start: `rest` before the first tilt, and `recovery` when lying down after any.
    phase: Phase
    # The mark that started it.
    mark: Mark | None = None


class Point(NamedTuple):
    """A beat that a result rests on, to be marked on its plot."""

    time_s: float
    # Systolic pressure in mmHg, or heart rate in beats a minute.
    series: Literal["sap", "rate"]
    value: float
    label: str


@dataclass(frozen=True, slots=True)
class Outcome:
    """An episode's `result` in summary.json."""

    values: dict[str, Any] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    # Why a value is None, by its key.
    notes: dict[str, str] = field(default_factory=dict)
    # The values as a sentence, for a screen or a page.
    text: str = ""
    points: tuple[Point, ...] = ()
