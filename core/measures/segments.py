"""Chooses the beats that stand for an episode."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from core.beats.series import BeatSeries, SeriesLog, overall_rhythm
from core.beats.table import BeatTable, between
from core.events import SERIES, Rhythm, Series
from core.inputs import Indices
from core.measures.rhythm_correction import corrected
from core.measures.settings import VariabilitySettings
from core.stretches import Stretch
from core.timeline.episode import Episode

# The papers' last 300 beats of rest, their beats 26 to 325 after a change, or all that there are.
BeatChoice = Literal["last", "first", "all"]

# By this long after an episode has ended, its last beat has had its verdict.
LAST_VERDICT_S = 5.0


@dataclass(frozen=True, slots=True, eq=False)
class Segment:
    """Holds an immutable, picklable snapshot of the beats that stand for an episode."""

    # The episode's.
    label: str
    # No later beat will change it, though a change of marks may.
    complete: bool
    beats: Mapping[Series, BeatSeries]
    rhythm: Rhythm = "unknown"
    # "pulse" when the time from pulse to pulse stood in for RR in most of it.
    rr_source: Literal["ecg", "pulse"] = "ecg"
    # In AF, SAP and DAP less what the intervals explain.
    corrected: Mapping[Series, BeatSeries] = field(default_factory=dict)

    @property
    def start_s(self) -> float | None:
        return min(
            (float(part.times_s[0]) for part in self.beats.values() if len(part.times_s)), default=None
        )

    @property
    def end_s(self) -> float | None:
        return max(
            (float(part.times_s[-1]) for part in self.beats.values() if len(part.times_s)), default=None
        )

    def has_same_beats(self, other: "Segment") -> bool:
        return (self.rhythm, self.rr_source) == (other.rhythm, other.rr_source) and all(
            mine.tobytes() == theirs.tobytes()
            for series, beats in self.beats.items()
            for mine, theirs in zip(beats, other.beats[series], strict=True)
        )


def select_segment(
    beats: BeatTable,
    span: Episode,
    choice: BeatChoice,
    now_s: float,
    settings: VariabilitySettings,
    disturbed: Sequence[Stretch] = (),
) -> Segment:
    """Chooses an episode's beats. One that is too short for its choice gives those that it has.

    The papers' choices keep out of the `disturbed` stretches, which are in order of their starts.
    """
    logs = {series: beats.clean[series] for series in SERIES}
    intervals = beats.clean["pulse_interval"]
    stretches = _calm(span, () if choice == "all" else disturbed)
    if len(stretches) > 1:
        stretches = _unbroken([logs["rr"], logs["sap"]], span, stretches, choice, settings)

    def chosen(log: SeriesLog) -> Indices:
        return _chosen(log, span, stretches, choice, settings)

    times_s = intervals.take(chosen(intervals)).times_s
    pulses = between(beats.pulses, times_s[0], times_s[-1]) if len(times_s) > 1 else beats.pulses[:0]
    stands_in = 2 * pulses["stands_in"].sum() > len(pulses) and len(chosen(logs["rr"])) < settings.min_beats
    if stands_in:
        logs["rr"] = intervals
    indices = {series: chosen(log) for series, log in logs.items()}
    counts = [len(each) for each in indices.values() if len(each)]
    full = choice == "first" and len(stretches) == 1 and min(counts, default=0) == settings.window_beats
    paced_by: Series = "rr" if len(indices["rr"]) else "sap"
    rhythm = overall_rhythm([logs[paced_by].rhythms[index] for index in indices[paced_by].tolist()])
    taken = {series: log.take(indices[series]) for series, log in logs.items()}
    return Segment(
        span.label,
        full or now_s >= span.end_s + LAST_VERDICT_S,
        taken,
        rhythm,
        "pulse" if stands_in else "ecg",
        {
            series: corrected(beats, part)
            for series, part in taken.items()
            if rhythm == "af" and series != "rr" and len(part.values) >= settings.min_beats
        },
    )


def _calm(span: Episode, disturbed: Sequence[Stretch]) -> list[Stretch]:
    stretches, from_s = [], span.start_s
    for start_s, end_s in [*disturbed, (span.end_s, span.end_s)]:
        if from_s < min(start_s, span.end_s):
            stretches.append((from_s, min(start_s, span.end_s)))
        from_s = max(from_s, end_s)
    return stretches


def _unbroken(
    logs: list[SeriesLog],
    span: Episode,
    stretches: list[Stretch],
    choice: BeatChoice,
    settings: VariabilitySettings,
) -> list[Stretch]:
    """Picks the nearest stretch that fills a window, else the longest that gives a spectrum, else all."""
    counts = {
        stretch: max(len(_chosen(log, span, [stretch], choice, settings)) for log in logs)
        for stretch in (stretches[::-1] if choice == "last" else stretches)
    }
    best = max(counts, key=counts.__getitem__)
    return [best] if counts[best] >= settings.min_beats else stretches


def _chosen(
    log: SeriesLog, span: Episode, stretches: list[Stretch], choice: BeatChoice, settings: VariabilitySettings
) -> Indices:
    settling = settings.settling_beats if span.mark and choice != "all" else 0
    settled = bisect_left(log.times_s, span.start_s) + settling
    parts = [
        np.arange(max(bisect_left(log.times_s, start_s), settled), bisect_left(log.times_s, end_s))
        for start_s, end_s in stretches
    ]
    indices: Indices = np.concatenate([np.arange(0), *parts])
    if choice == "all":
        return indices
    return indices[-settings.window_beats :] if choice == "last" else indices[: settings.window_beats]
