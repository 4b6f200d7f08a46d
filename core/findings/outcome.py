"""What came of an episode."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from core.findings.criteria import Finding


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
