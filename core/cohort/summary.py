"""What a cohort needs of one analysed test: its summary.json, checked, and its clean beats."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, model_validator

from core.beats.series import BeatSeries
from core.events import PHASES
from core.measures.catalogue import SummaryColumn, Where, measures
from core.timeline.named import parse_stretch

# Squaring a larger number could overflow.
Number = Annotated[float, Field(strict=True, gt=-1e100, lt=1e100)]
_NUMBERS = TypeAdapter(list[Number | None])
# A segment with one of these names would take the columns of a phase.
RESERVED = (*PHASES, "change")


class _Part(BaseModel):
    model_config = ConfigDict(strict=True, extra="allow")


class Overruled(_Part):
    value: Any = None


class Finding(_Part):
    met: bool | None = None
    text: str = ""
    overruled: Overruled = Overruled()


class Measured(_Part):
    """A phase or an episode. Its further fields are the measures of the catalogue."""

    start_s: Number | None = None
    end_s: Number | None = None


class Episode(Measured):
    kind: str
    label: str
    first_beat_s: Number | None = None
    last_beat_s: Number | None = None
    result: dict[str, Finding | Number | str | bool | list[Any] | None] = {}


class Incident(_Part):
    kind: str


class Quality(_Part):
    review: bool = False
    reasons: list[str] = []
    ectopic_share: Number | None = None
    artifact_share: Number | None = None
    missing_share: Number | None = None


class Calibration(_Part):
    time_s: Number
    shift_mmhg: Number | None


class Method(_Part):
    """The settings that the test was analysed with."""

    variability: dict[str, Any] = {}
    findings: dict[str, Any] = {}
    pulse_detector: str = "adaptive"
    segments: list[str] = []
    surrogates: int = 0

    @model_validator(mode="after")
    def _segments_can_be_read(self) -> Self:
        for text in self.segments:
            parse_stretch(text)
        return self


class Stretch(NamedTuple):
    """A phase, an episode or a named segment of one test."""

    label: str
    # That of the episode, or "phase".
    kind: str
    # The times of the first and the last beat that its measures rest on.
    beats_s: tuple[float | None, float | None]
    column: SummaryColumn


class Summary(_Part):
    version: str = ""
    simulated: bool = False
    corrections: int = 0
    response_group: str | None = None
    settings: Method
    findings: dict[str, Finding]
    phases: dict[str, Measured | None]
    # In order of time.
    episodes: list[Episode] = []
    # None in results from before there were any.
    incidents: list[Incident] | None = None
    notes: dict[str, str]
    quality: Quality = Quality()
    calibrations: list[Calibration] = []
    source: dict[str, Any] = {}

    @cached_property
    def stretches(self) -> dict[str, Stretch]:
        """The phases that the test has, and then its episodes."""
        found: dict[str, Stretch] = {}
        for name in PHASES:
            if phase := self.phases.get(name):
                column = SummaryColumn(dict(phase), self.notes, f"phases.{name}.")
                found[name] = Stretch(name, "phase", (phase.start_s, phase.end_s), column)
        for each in self.episodes:
            label = f"segment_{each.label}" if each.label.lower() in RESERVED else each.label
            column = SummaryColumn(dict(each), self.notes, f"episodes.{each.label}.")
            found[label] = Stretch(label, each.kind, (each.first_beat_s, each.last_beat_s), column)
        return found

    @model_validator(mode="after")
    def _measures_are_numbers(self) -> Self:
        paths = [measure.path for measure in measures(Where.COHORT)]
        for stretch in self.stretches.values():
            _NUMBERS.validate_python([stretch.column.read(path).value for path in paths])
        return self


class Test(NamedTuple):
    summary: Summary
    # The clean "sap", "dap", "rr" and "pulse_interval" of the whole test, if its folder has them.
    beats: Mapping[str, BeatSeries]
    # Why the results no longer fit the recording.
    stale: str | None = None
    # Its recording was found, so that this could be told.
    checked: bool = True
