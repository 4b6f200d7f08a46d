"""Defines findings and episodes' results as they are told on a screen, on a page and in summary.json."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from core.corrections import Overruling

Numbers = dict[str, float | str | bool | None]


@dataclass(frozen=True, slots=True)
class Finding:
    # Its key under `findings` in summary.json, such as "orthostatic_hypotension".
    kind: str
    # None when it cannot be judged; `detail` then says why.
    met: bool | None
    # The answer in a few words, such as "Orthostatic hypotension: no".
    title: str
    # Whole sentences, with the numbers behind the answer.
    detail: str
    numbers: Numbers = field(default_factory=dict)
    # What a physician has put in its place. The other fields stay as they were computed.
    overruled: Overruling | None = None

    @property
    def text(self) -> str:
        return f"{self.title}. {self.detail}".rstrip()


class MarkedBeat(NamedTuple):
    """Names a beat that a result rests on, to be marked on its plot."""

    time_s: float
    # Systolic pressure in mmHg, or heart rate in beats a minute.
    series: Literal["sap", "rate"]
    value: float
    label: str


@dataclass(frozen=True, slots=True)
class Outcome:
    """Holds an episode's `result` in summary.json."""

    values: dict[str, Any] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    # Why a value is None, by its key.
    notes: dict[str, str] = field(default_factory=dict)
    # The values as sentences, for a screen or a page.
    text: str = ""
    points: tuple[MarkedBeat, ...] = ()
    # What is abnormal in it, in words that follow "showed". The headline of the test repeats them.
    abnormal: str = ""
