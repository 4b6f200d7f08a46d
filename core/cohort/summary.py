"""Checks what a cohort needs of one analysed test: its summary.json and its clean beats."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, model_validator

from core.beats.series import BeatSeries
from core.events import PHASES
from core.measures.catalogue import SummaryColumn, Where, measures
from core.timeline.named import parse_stretch

# Squaring a larger number could overflow.
_Bounded = Annotated[float, Field(strict=True, gt=-1e100, lt=1e100)]
_NUMBERS = TypeAdapter(list[_Bounded | None])
# A segment with one of these names would take the columns of a phase.
RESERVED = (*PHASES, "change")


class _Part(BaseModel):
    model_config = ConfigDict(strict=True, extra="allow")


class Overruled(_Part):
    value: Any = None


class StoredFinding(_Part):
    met: bool | None = None
    text: str = ""
    overruled: Overruled = Overruled()


class StoredPhase(_Part):
    """This is a phase or an episode. Its further fields are the measures of the catalogue."""

    start_s: _Bounded | None = None
    end_s: _Bounded | None = None


class StoredEpisode(StoredPhase):
    kind: str
    label: str
    first_beat_s: _Bounded | None = None
    last_beat_s: _Bounded | None = None
    result: dict[str, StoredFinding | _Bounded | str | bool | list[Any] | None] = {}


class StoredIncident(_Part):
    kind: str


class StoredQuality(_Part):
    review: bool = False
    reasons: list[str] = []
    ectopic_share: _Bounded | None = None
    artifact_share: _Bounded | None = None
    missing_share: _Bounded | None = None


class StoredCalibration(_Part):
    time_s: _Bounded
    shift_mmhg: _Bounded | None


class StoredSettings(_Part):
    """This holds the settings that the test was analysed with."""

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


class MeasuredStretch(NamedTuple):
    """This is a phase, an episode or a named segment of one test, with its measures."""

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
    settings: StoredSettings
    findings: dict[str, StoredFinding]
    phases: dict[str, StoredPhase | None]
    # In order of time.
    episodes: list[StoredEpisode] = []
    # None in results from before there were any.
    incidents: list[StoredIncident] | None = None
    notes: dict[str, str]
    quality: StoredQuality = StoredQuality()
    calibrations: list[StoredCalibration] = []
    source: dict[str, Any] = {}

    @cached_property
    def stretches(self) -> dict[str, MeasuredStretch]:
        """Gives the phases that the test has, and then its episodes."""
        found: dict[str, MeasuredStretch] = {}
        for name in PHASES:
            if phase := self.phases.get(name):
                column = SummaryColumn(dict(phase), self.notes, f"phases.{name}.")
                found[name] = MeasuredStretch(name, "phase", (phase.start_s, phase.end_s), column)
        for each in self.episodes:
            label = f"segment_{each.label}" if each.label.lower() in RESERVED else each.label
            column = SummaryColumn(dict(each), self.notes, f"episodes.{each.label}.")
            found[label] = MeasuredStretch(label, each.kind, (each.first_beat_s, each.last_beat_s), column)
        return found

    @model_validator(mode="after")
    def _measures_are_numbers(self) -> Self:
        paths = [measure.path for measure in measures(Where.COHORT)]
        for stretch in self.stretches.values():
            _NUMBERS.validate_python([stretch.column.read(path).value for path in paths])
        return self


class AnalysedTest(NamedTuple):
    summary: Summary
    # The clean "sap", "dap", "rr" and "pulse_interval" of the whole test, if its folder has them.
    beats: Mapping[str, BeatSeries]
    # Why the results no longer fit the recording.
    stale: str | None = None
    # Its recording was found, so that this could be told.
    checked: bool = True
