"""Checks what a cohort needs of one analysed test: its summary.json and its clean beats."""

from functools import cached_property
from typing import Annotated, Any, NamedTuple, Self

from pydantic import AliasChoices, BaseModel, ConfigDict, Field, InstanceOf, TypeAdapter, model_validator

from core.beats.series import BeatSeries
from core.events import PHASES
from core.measures.catalogue import SummaryColumn, Where, measures
from core.timeline.named import parse_stretch

# Squaring a larger number could overflow.
_Bounded = Annotated[float, Field(strict=True, gt=-1e100, lt=1e100)]
_NUMBERS = TypeAdapter(list[_Bounded | None])
# A segment with one of these names would take the columns of a phase.
RESERVED = (*PHASES, "change")


class _Stored(BaseModel):
    """Checks the keys that a cohort reads from a part of summary.json, and keeps all the others."""

    model_config = ConfigDict(strict=True, extra="allow")


class StoredFinding(_Stored):
    met: bool | None = None
    text: str = ""
    overruled: dict[str, Any] = {}


class StoredEpisode(_Stored):
    """Holds an episode or a phase. Its further keys are the measures of the catalogue."""

    kind: str = "phase"
    label: str = ""
    # The beats that it is measured on. A phase calls them its start and end.
    first_beat_s: _Bounded | None = Field(None, validation_alias=AliasChoices("first_beat_s", "start_s"))
    last_beat_s: _Bounded | None = Field(None, validation_alias=AliasChoices("last_beat_s", "end_s"))
    result: dict[str, StoredFinding | _Bounded | str | bool | list[Any] | None] = {}


class StoredIncident(_Stored):
    kind: str


class StoredQuality(_Stored):
    review: bool = False
    reasons: list[str] = []
    ectopic_share: _Bounded | None = None
    artifact_share: _Bounded | None = None
    missing_share: _Bounded | None = None


class StoredCalibration(_Stored):
    time_s: _Bounded
    shift_mmhg: _Bounded | None


class StoredSettings(_Stored):
    variability: dict[str, Any] = {}
    findings: dict[str, Any] = {}
    pulse_detector: str = "adaptive"
    segments: list[str] = []
    surrogates: int = 0


class MeasuredStretch(NamedTuple):
    """Holds a phase, an episode or a named segment of one test, with its measures."""

    label: str
    # That of the episode, or "phase".
    kind: str
    # The times of the first and the last beat that its measures rest on.
    beats_s: tuple[float | None, float | None]
    column: SummaryColumn

    @property
    def interval_source(self) -> str | None:
        """Gives "ecg" or "pulse", or None if the stretch has no intervals."""
        return None if self.column.read("rr.mean").value is None else self.column.read("rr_source").value


class AnalysedTest(_Stored):
    """Holds one test's summary.json, and what the reader of its folder has found beside it."""

    version: str = ""
    simulated: bool = False
    corrections: int = 0
    response_group: str | None = None
    settings: StoredSettings
    findings: dict[str, StoredFinding]
    phases: dict[str, StoredEpisode | None]
    # In order of time.
    episodes: list[StoredEpisode] = []
    # None in results from before there were any.
    incidents: list[StoredIncident] | None = None
    notes: dict[str, str]
    quality: StoredQuality = StoredQuality()
    calibrations: list[StoredCalibration] = []
    source: dict[str, Any] = {}

    # The clean "sap", "dap", "rr" and "pulse_interval" of the whole test, if its folder has them.
    beats: dict[str, InstanceOf[BeatSeries]] = {}
    # Why the results no longer fit the recording, and whether the recording was found, to tell that by.
    stale: str | None = None
    checked: bool = True

    @cached_property
    def stretches(self) -> dict[str, MeasuredStretch]:
        """Gives the phases that the test has, and then its episodes."""
        parts: dict[str, tuple[str, StoredEpisode]]
        parts = {name: (f"phases.{name}.", phase) for name in PHASES if (phase := self.phases.get(name))}
        for each in self.episodes:
            label = f"segment_{each.label}" if each.label.lower() in RESERVED else each.label
            parts[label] = f"episodes.{each.label}.", each
        found = {}
        for label, (prefix, part) in parts.items():
            column = SummaryColumn(dict(part), self.notes, prefix)
            found[label] = MeasuredStretch(label, part.kind, (part.first_beat_s, part.last_beat_s), column)
        return found

    @property
    def overruled(self) -> list[str]:
        """Gives the findings to which a physician gave a value. A remark alone changes nothing."""
        return [kind for kind, each in self.findings.items() if each.overruled.get("value") is not None]

    @model_validator(mode="after")
    def _can_be_read(self) -> Self:
        for text in self.settings.segments:
            parse_stretch(text)
        paths = [measure.path for measure in measures(Where.COHORT)]
        for stretch in self.stretches.values():
            _NUMBERS.validate_python([stretch.column.read(path).value for path in paths])
        return self
