"""Turns a whole recording into its results, for `analyze`, `report`, `review`, `export` and Python."""

import dataclasses
import math
from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from core.analyzer import Analyzer
from core.assessment import Assessment, JudgedEpisode
from core.config import configured
from core.corrections import Correction
from core.details import chosen_age
from core.events import PHASES, Alert, Breathing, Channel, Event, LfRatio, Mark, Phase, Vitals, Window
from core.findings.outcome import Finding
from core.findings.wording.incidents import incident_entry
from core.haemodynamics.whole_test import FaintMakeUp, Haemodynamics
from core.inputs import Floats, Input, Signal
from core.measures.breathing import add_breathing
from core.measures.phase_summary import PhaseSummary, response_group, summarize_phase
from core.measures.quality import BeatQuality, assess_quality
from core.measures.segments import Segment
from core.settings import Settings
from core.tables import FINAL, AlertLog, Values, beat_rows, fixed, mark_row, significant, table_values
from core.timeline.episode import title
from core.timeline.timeline import Timeline
from core.version import VERSION

# As many sliding spectra of a series as a picture of the whole test can show.
MOST_SPECTRA = 400
# No one is waiting for a finished test's windows, so they are computed this many seconds at a time.
WINDOW_BATCH_S = 210.0


class Recorded(Protocol):
    """Describes what the analysis needs of a recording."""

    @property
    def name(self) -> str: ...
    @property
    def simulated(self) -> bool: ...
    @property
    def notices(self) -> Sequence[str]: ...
    @property
    def corrections(self) -> Sequence[Correction]: ...
    @property
    def config(self) -> Mapping[str, Any]: ...
    @property
    def duration_s(self) -> float: ...
    @property
    def marks(self) -> Sequence[Mark]: ...
    @property
    def signals(self) -> Mapping[Channel, Signal]: ...
    @property
    def ages(self) -> Sequence[int]: ...
    def source(self) -> dict[str, Any]: ...
    def batches(self) -> Iterator[list[Input]]: ...


def stored_settings(recording: Recorded) -> Settings:
    """Returns the settings that a session was recorded with, and the defaults for any other recording."""
    return configured(Settings(), recording.config, recording.name)


class PackedSeries:
    """Keeps values in time compactly, since three days hold a million of them. An unknown one is NaN."""

    def __init__(self, times_s: Sequence[float] | Floats = (), values: Sequence[float] | Floats = ()) -> None:
        self._pairs = array("d", np.column_stack((times_s, values)).tobytes())

    def __bool__(self) -> bool:
        return bool(np.isfinite(self.between()[1]).any())

    def add(self, time_s: float, value: float | None) -> None:
        self._pairs.extend((time_s, math.nan if value is None else value))

    def between(self, start_s: float = -math.inf, end_s: float = math.inf) -> tuple[Floats, Floats]:
        times_s, values = np.asarray(self._pairs).reshape(-1, 2).T
        inside = (times_s >= start_s) & (times_s <= end_s)
        return times_s[inside], values[inside]


class Study:
    """Holds a test's beats, alerts, trends, findings and measures, once `run` has come to its end."""

    def __init__(
        self,
        recording: Recorded,
        settings: Settings,
        *,
        windows: bool = True,
        trends: bool = True,
        corrected: bool = True,
    ) -> None:
        """Sets up the analysis. Without `trends` it keeps nothing that only a report's figures need."""
        age_years, self.age_notices = chosen_age(recording.ages, settings.age_years)
        settings = dataclasses.replace(settings, age_years=age_years)
        self.recording, self.settings = recording, settings
        corrections = recording.corrections if corrected else ()
        self._analyzer = Analyzer(
            settings, corrections, windows=windows, early_ratios=windows and trends, gather_s=WINDOW_BATCH_S
        )
        self._kept = {Window, Vitals, Breathing, LfRatio, Alert} if trends else {Alert}
        self.assessor = self._analyzer.assessor
        self.beats = self.assessor.beats
        # "sap", "dap" and "hr" as the bedside showed them.
        self.bedside: defaultdict[str, PackedSeries] = defaultdict(PackedSeries)
        # By series and by whether the window was settled.
        self.lf_power: defaultdict[tuple[str, bool], PackedSeries] = defaultdict(PackedSeries)
        # Breaths a minute.
        self.breathing = PackedSeries()
        self.lf_ratios: list[LfRatio] = []
        # By series, windows with a model, spread evenly over the test.
        self.spectra: defaultdict[str, list[Window]] = defaultdict(list)
        # By channel and signal state.
        self.seconds: Counter[tuple[Channel, str | None]] = Counter()
        self._summaries: dict[Segment, PhaseSummary] = {}
        self._alerts = AlertLog()
        self.alerts = self._alerts.episodes

    @property
    def timeline(self) -> Timeline:
        return self.assessor.timeline

    @property
    def reached_s(self) -> float:
        return self._analyzer.now_s

    @property
    def duration_s(self) -> float:
        return max(self.recording.duration_s, self.reached_s)

    def run(self) -> Iterator[tuple[list[Input], list[Event]]]:
        """Gives each batch of input with its events, and last the events that waited for the end."""
        for batch in self.recording.batches():
            yield batch, self._keep(self._analyzer.push(batch))
        yield [], self._keep(self._analyzer.finish())

    def _keep(self, events: list[Event]) -> list[Event]:
        step_s = self.duration_s / MOST_SPECTRA
        for event in events:
            if type(event) not in self._kept:
                continue
            if isinstance(event, Window):
                self.lf_power[event.series, event.settled].add(event.time_s, event.lf_band_power)
                kept = self.spectra[event.series]
                if event.model and (not kept or event.time_s - kept[-1].time_s >= step_s):
                    kept.append(event)
            elif isinstance(event, Vitals):
                for name, value in (("sap", event.sap_mmhg), ("dap", event.dap_mmhg), ("hr", event.hr_bpm)):
                    self.bedside[name].add(event.time_s, value)
                self.seconds["ecg", event.ecg] += 1
                self.seconds["bp", event.bp] += 1
            elif isinstance(event, Breathing):
                self.breathing.add(event.time_s, event.rate_per_min)
            elif isinstance(event, LfRatio):
                self.lf_ratios.append(event)
            elif isinstance(event, Alert):
                self._alerts.add(event)
        return events

    @cached_property
    def beat_values(self) -> dict[str, PackedSeries]:
        """Returns the "sap", "dap" and "hr" of every beat but the artifacts."""
        pulses = self.beats.pulses[self.beats.pulses["label"] != "artifact"]
        (times_s, intervals_ms), _ = self.beats.heart_intervals()
        pressures = {name: PackedSeries(pulses["time_s"], pulses[f"{name}_mmhg"]) for name in ("sap", "dap")}
        return pressures | {"hr": PackedSeries(times_s, 60_000 / intervals_ms)}

    def count(self, channel: Channel, column: str, *values: object) -> list[int]:
        """Counts how many of a channel's beats have each value in a column of the table of beats."""
        rows = self.beats.qrs if channel == "ecg" else self.beats.pulses
        rows = rows if column == "label" else rows[rows["label"] != "artifact"]
        return [int((rows[column] == value).sum()) for value in values]

    def beats_by_label(self, channel: Channel) -> list[int]:
        return self.count(channel, "label", "normal" if channel == "ecg" else "ok", "ectopic", "artifact")

    def seconds_by_state(self, channel: Channel) -> list[int]:
        return [self.seconds[channel, state] for state in ("ok", "noisy", "calibrating", "lost")]

    @cached_property
    def assessment(self) -> Assessment:
        return self.assessor.assess()

    @cached_property
    def by_episode(self) -> dict[str, PhaseSummary]:
        return {label: self._summarize(each.segment) for label, each in self.assessment.episodes.items()}

    @cached_property
    def by_phase(self) -> dict[Phase, PhaseSummary]:
        return {phase: self._summarize(segment) for phase, segment in self.assessment.phases.items()}

    def _summarize(self, segment: Segment) -> PhaseSummary:
        if segment not in self._summaries:
            self._summaries[segment] = summarize_phase(
                segment, self.settings.variability, self.settings.surrogates
            )
            summary = self._summaries[segment]
            summary.values["haemodynamics"], notes = self.haemodynamics.means(segment)
            summary.notes.update(notes)
            add_breathing(summary, segment, self.assessor.breathing, self.settings.variability)
        return self._summaries[segment]

    @cached_property
    def haemodynamics(self) -> Haemodynamics:
        return Haemodynamics(self.beats.pulses, self.timeline, self.settings.findings.reference_s)

    @cached_property
    def flow(self) -> dict[str, PackedSeries]:
        """Returns each pulse's "sv_percent", "co_percent" and "tpr_percent"."""
        return {name: PackedSeries(*series) for name, series in self.haemodynamics.trends().items()}

    @cached_property
    def faint_make_up(self) -> FaintMakeUp | str:
        """Returns what the faint's fall of pressure was made of, or a reason why that is unknown."""
        faint = self.assessment.judgement.faint
        return self.haemodynamics.faint(faint.time_s if faint else None)

    @cached_property
    def quality(self) -> BeatQuality:
        episodes, phases = self.assessment.episodes.values(), self.assessment.phases.values()
        titles = {each.episode.label: title(each.episode) for each in episodes}
        return assess_quality(self.beats, [*(each.segment for each in episodes), *phases], titles)

    @property
    def notices(self) -> list[str]:
        absent = self.assessment.absent.items()
        return [
            *self.recording.notices,
            *self.age_notices,
            *(f"Segment {name} is left out: {why}." for name, why in absent),
            *(shift.text for shift in self.beats.shifts if shift.mmhg is None or shift.is_questioned),
            *self.quality.notices,
        ]

    @cached_property
    def summary(self) -> dict[str, Any]:
        """Returns the content of summary.json."""
        recording, phases, findings = self.recording, self.by_phase, self.assessment.findings
        notes: dict[str, str] = {}
        for phase in PHASES:
            if phase in phases:
                notes |= {f"phases.{phase}.{path}": why for path, why in phases[phase].notes.items()}
            else:
                notes[f"phases.{phase}"] = f"The test has no {phase} phase: only a mark starts one."
        notes |= {f"findings.{finding.kind}": finding.text for finding in findings if finding.met is None}
        group = response_group(phases, self.settings.variability, self.beats.shifts)
        if group is None:
            notes["response_group"] = "It needs the mean systolic pressure of both a rest and a tilt segment."
        if isinstance(make_up := self.faint_make_up, str):
            notes["haemodynamics.faint"] = make_up
        return {
            "version": VERSION,
            "recording": recording.name,
            "simulated": recording.simulated,
            "duration_s": fixed(self.reached_s),
            "notices": self.notices,
            "corrections": len(recording.corrections),
            "settings": _plain(dataclasses.asdict(self.settings), rounded=False),
            "marks": [mark_row(mark) for mark in self.timeline.marks],
            "findings": _findings(findings),
            "incidents": [_plain(incident_entry(each)) for each in self.assessment.incidents],
            "response_group": group,
            "phases": {phase: _plain(phases[phase].values) if phase in phases else None for phase in PHASES},
            "notes": notes,
            "episodes": [self._episode(each, notes) for each in self.assessment.episodes.values()],
            "calibrations": [
                mark_row(each.mark) | {"shift_mmhg": fixed(each.mmhg)} for each in self.beats.shifts
            ],
            "source": recording.source(),
            "quality": _plain(dataclasses.asdict(self.quality)),
            "haemodynamics": {
                "text": self.haemodynamics.text,
                "faint": None if isinstance(make_up, str) else _plain(dataclasses.asdict(make_up)),
            },
        }

    def _episode(self, judged: JudgedEpisode, notes: dict[str, str]) -> dict[str, Any]:
        """Makes an entry of `episodes`, and adds the reasons for what it lacks to `notes`."""
        episode, outcome, _ = judged
        measures = self.by_episode[episode.label]
        reasons = measures.notes | {f"result.{key}": why for key, why in outcome.notes.items()}
        reasons |= {f"result.{each.kind}": each.text for each in outcome.findings if each.met is None}
        # A phase's own times are those of its beats, and here they give way to the episode's.
        renamed = {"start_s": "first_beat_s", "end_s": "last_beat_s"}
        notes |= {f"episodes.{episode.label}.{renamed.get(path, path)}": why for path, why in reasons.items()}
        return {
            "kind": episode.kind,
            "number": episode.number,
            "label": episode.label,
            "start_s": fixed(episode.start_s),
            "end_s": fixed(max(min(episode.end_s, self.reached_s), episode.start_s)),
            "result": _plain(outcome.values) | _findings(outcome.findings),
            **{renamed.get(key, key): value for key, value in _plain(measures.values).items()},
        }


def make_study(
    recording: Recorded,
    settings: Settings,
    *,
    windows: bool = True,
    take_row: Callable[[str, Values], object] | None = None,
    progress: Callable[[float], object] = lambda _: None,
) -> Study:
    """Runs a study. `progress` is told the time reached.

    `take_row` is given each table's rows as they come, and the study then keeps no trends.
    """
    study = Study(recording, settings, windows=windows, trends=not take_row)
    for _, events in study.run():
        progress(study.reached_s)
        if take_row:
            for event in events:
                if type(event) in FINAL:
                    take_row(*table_values(event))
    if take_row:
        for alert in study.alerts:
            take_row(*table_values(alert))
        for row in beat_rows(study.beats, study.timeline):
            take_row("beats", row)
    return study


def _findings(findings: Sequence[Finding]) -> dict[str, Any]:
    """Returns the findings by kind. An overruling's words are left out, as they may name the patient."""
    return {
        each.kind: _plain({"met": each.met, "text": each.text, **each.numbers})
        | ({"overruled": {"value": each.overruled.value}} if each.overruled else {})
        for each in findings
    }


def _plain(value: Any, key: str = "", *, rounded: bool = True) -> Any:
    """Returns what JSON would give back, with numbers at the tables' precision."""
    if isinstance(value, dict):
        return {name: _plain(item, name, rounded=rounded) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, key, rounded=rounded) for item in value]
    if isinstance(value, float) and rounded:
        return fixed(value) if key.endswith("_s") else significant(value)
    return value
