"""Works out entropy again, so that all the stretches that are compared give it on as many beats.

Entropy depends on length. The ApEn of white noise is 0.2 lower in 140 beats than in 300, which is more
than the effects that are sought.
"""

from collections.abc import Mapping
from dataclasses import fields
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from core.cohort.analysed_test import AnalysedTest, MeasuredStretch
from core.cohort.stretches import Compared, Stretches
from core.cohort.variables import ENTROPY_BEATS
from core.config import with_values
from core.events import SERIES
from core.inputs import Floats
from core.measures.catalogue import SummaryColumn
from core.measures.entropy import entropies
from core.measures.settings import VariabilitySettings
from core.measures.surrogates import surrogate_entropies
from core.tables import significant

# Only the surrogates' mean is made again, and this many give it to about 0.01.
MOST_SURROGATES = 200
_KEYS = ("sampen", "apen", "sampen_ar", "apen_ar")
_NOT_FOUND = "its beats were not found in pulses.csv or qrs.csv, so its entropy cannot be had at equal length"


class Shortest(NamedTuple):
    beats: int
    test: str
    label: str


def at_equal_length(
    tests: Mapping[str, AnalysedTest], compared: Compared
) -> tuple[dict[str, Stretches], dict[str, Shortest]]:
    """Gives each test's stretches, and the shortest stretch of each series that had to be cut."""
    used = {}
    for name, test in tests.items():
        sides = compared.sides(test.stretches)
        used[name] = [*sides.first, *sides.second]
    shortest: dict[str, Shortest] = {}
    for series in SERIES:
        lengths = [
            Shortest(beats, name, each.label)
            for name, stretches in used.items()
            for each in stretches
            if (beats := _entropy_beats(each.column, series))
        ]
        if len({each.beats for each in lengths}) > 1:
            shortest[series] = min(lengths)
    return {name: _cut_test(test, used[name], shortest) for name, test in tests.items()}, shortest


def _entropy_beats(column: SummaryColumn, series: str) -> int | None:
    has_entropy = any(column.read(f"{series}.{key}").value is not None for key in _KEYS)
    beats = column.read(f"{series}.beats").value
    return int(beats) if has_entropy and beats else None


def _cut_test(test: AnalysedTest, used: list[MeasuredStretch], shortest: Mapping[str, Shortest]) -> Stretches:
    # A phase and the episode that it repeats have the same beats, and so must have the same entropy.
    cut = {each.beats_s: each for each in used}
    again: dict[tuple[object, str], dict[str, float | None] | None] = {}
    stretches, names = {}, {each.name for each in fields(VariabilitySettings)}
    given = {key: value for key, value in test.settings.variability.items() if key in names}
    settings = with_values(VariabilitySettings(), given, "summary.json")
    for label, stretch in test.stretches.items():
        values, notes, prefix = dict(stretch.column.values), dict(stretch.column.notes), stretch.column.prefix
        for series in SERIES:
            if not (beats := _entropy_beats(stretch.column, series)):
                continue
            values[series] = values[series] | {ENTROPY_BEATS: beats}
            if series in shortest and stretch.beats_s in cut and beats > shortest[series].beats:
                if (key := (stretch.beats_s, series)) not in again:
                    again[key] = _entropies(
                        test, cut[stretch.beats_s], series, shortest[series].beats, settings
                    )
                values[series] |= again[key] or dict.fromkeys((*_KEYS, ENTROPY_BEATS))
                if not again[key]:
                    notes |= {f"{prefix}{series}.{name}": _NOT_FOUND for name in (*_KEYS, ENTROPY_BEATS)}
        stretches[label] = stretch._replace(column=SummaryColumn(values, notes, prefix))
    return stretches


def _entropies(
    test: AnalysedTest, stretch: MeasuredStretch, series: str, length: int, settings: VariabilitySettings
) -> dict[str, float | None] | None:
    """Gives the entropies of the last beats of a supine time, or the first beats of any other stretch."""
    if (values := _beat_values(test, stretch, series)) is None:
        return None
    values = values[-length:] if stretch.kind == "supine" or stretch.label == "rest" else values[:length]
    sampen, apen = entropies(values[None, :], settings)
    found = {ENTROPY_BEATS: length, "sampen": significant(sampen[0]), "apen": significant(apen[0])}
    if stretch.column.read(f"{series}.apen_ar").value is not None and found["apen"] is not None:
        made = surrogate_entropies(values, min(test.settings.surrogates, MOST_SURROGATES), settings)
        for key, each in zip(("sampen_ar", "apen_ar"), made, strict=True):
            found[key] = (
                significant(float(np.nanmean(each))) if 2 * np.isfinite(each).sum() > len(each) else None
            )
    return found


def _beat_values(test: AnalysedTest, stretch: MeasuredStretch, series: str) -> Floats | None:
    """Finds the run of the test's clean beats that has the stretch's count, mean and SD."""
    count, mean, sd = (stretch.column.read(f"{series}.{key}").value for key in ("beats", "mean", "sd"))
    by_pulse = series == "rr" and stretch.column.read("rr_source").value == "pulse"
    first_s, last_s = stretch.beats_s
    beats = test.beats.get("pulse_interval" if by_pulse else series)
    if beats is None or first_s is None or last_s is None or mean is None or sd is None:
        return None
    # The summary and the tables give times to a millisecond.
    times_s, values = beats.between(first_s - 0.002, last_s + 0.002)
    if len(values) < count:
        return None
    if series != "rr":
        # An arm-cuff reading makes a step in pulses.csv, but none in a stretch's measures.
        shifts = np.zeros(len(values))
        for each in test.calibrations:
            if each.shift_mmhg is not None:
                shifts[times_s >= each.time_s] = each.shift_mmhg
        values = values - shifts + shifts[-1]
    runs = sliding_window_view(values, int(count))
    errors = np.abs(runs.mean(axis=1) - mean) + np.abs(runs.std(axis=1, ddof=1) - sd)
    run: Floats = runs[errors.argmin()]
    return run if errors.min() < 2e-5 * abs(mean) else None
