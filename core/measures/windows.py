"""The spectrum and entropy of each series' latest beats, at every beat."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from core.beats.series import BeatSeries
from core.beats.table import BeatTable
from core.events import SERIES, PulseVerdict, QrsVerdict, Series, Window
from core.measures.entropy import entropies
from core.measures.resampling import is_mostly_gaps
from core.measures.settings import VariabilitySettings
from core.measures.spectral_fit import Spectrum, fit_spectra
from core.moment import Moment
from core.timeline.episode import Episode

# However much input one push brings, the arrays in use hold no more than this many windows.
BATCH_WINDOWS = 1024
# Live, a window waits this long after its beat for others, since several cost little more than one.
GATHER_S = 1.5
_SERIES_OF: dict[type, tuple[Series, ...]] = {QrsVerdict: ("rr",), PulseVerdict: ("sap", "dap")}


class Measures(NamedTuple):
    spectrum: Spectrum | None = None
    sampen: float | None = None
    apen: float | None = None


_UNMEASURED = Measures()
_NO_SPECTRUM: tuple[Any, ...] = (None,) * len(Spectrum._fields)


class _Due(NamedTuple):
    series: Series
    # One past its newest beat, in the series' log.
    stop: int
    span: Episode
    # As the marks stood when it fell due.
    disturbed: Sequence[tuple[float, float]]


def measure(batch: Sequence[BeatSeries], settings: VariabilitySettings) -> list[Measures]:
    """The spectrum and entropies of each series, none of which may be mostly gaps."""
    by_length: dict[int, list[int]] = defaultdict(list)
    for index, series in enumerate(batch):
        by_length[len(series.values)].append(index)
    spectra = fit_spectra(batch, settings)
    measures = [Measures()] * len(batch)
    for indices in by_length.values():
        sampens, apens = entropies(np.array([batch[index].values for index in indices]), settings)
        for index, sampen, apen in zip(indices, sampens.tolist(), apens.tolist(), strict=True):
            measures[index] = Measures(
                spectra[index], None if math.isnan(sampen) else sampen, None if math.isnan(apen) else apen
            )
    return measures


class RollingWindows:
    """Gives the same windows, bit for bit, however often `compute` is called."""

    def __init__(self, settings: VariabilitySettings, beats: BeatTable, gather_s: float = GATHER_S) -> None:
        self._settings, self._logs, self._gather_s = settings, beats.clean, gather_s
        self._counts = dict.fromkeys(SERIES, settings.min_beats - 1)
        self._due: list[_Due] = []

    def push(self, moment: Moment) -> None:
        """Notes which windows are due."""
        for verdict in moment.verdicts:
            for series in _SERIES_OF[type(verdict)]:
                times_s, count = self._logs[series].times_s, self._counts[series]
                if count < len(times_s):
                    self._counts[series] += 1
                    span = moment.timeline.at(times_s[count])
                    self._due.append(_Due(series, count + 1, span, moment.timeline.disturbed))

    def compute(self, now_s: float = math.inf) -> list[Window]:
        """Computes those due, together, once the first has waited long enough."""
        if not self._due:
            return []
        series, stop, *_ = self._due[0]
        if now_s < self._logs[series].times_s[stop - 1] + self._gather_s:
            return []
        due, self._due = self._due, []
        windows = []
        for first in range(0, len(due), BATCH_WINDOWS):
            windows += self._compute(due[first : first + BATCH_WINDOWS])
        return windows

    def _compute(self, due: Sequence[_Due]) -> list[Window]:
        settings = self._settings
        batch, longest_gaps_s = self._cut(due)
        usable = [
            index
            for index, gap_s in enumerate(longest_gaps_s)
            if gap_s <= settings.max_spline_gap_s
            or not is_mostly_gaps(batch[index].times_s, settings.max_spline_gap_s)
        ]
        measures = dict(zip(usable, measure([batch[index] for index in usable], settings), strict=True))

        windows = []
        for index, (item, part, gap_s) in enumerate(zip(due, batch, longest_gaps_s, strict=True)):
            newest_s = part.times_s.item(-1)
            settled = gap_s <= settings.max_settled_gap_s and self._is_full_and_in_phase(item)
            for start_s, end_s in item.disturbed:
                settled &= not (start_s <= newest_s and part.times_s.item(0) < end_s)
            spectrum, sampen, apen = measures.get(index, _UNMEASURED)
            *spectral, unstable, model = spectrum or _NO_SPECTRUM
            fields: tuple[Any, ...] = (
                *(newest_s, item.series, item.span.phase, len(part.values), settled),
                *(*spectral, sampen, apen, model, item.span.label, unstable),
            )
            windows.append(Window(*fields))
        return windows

    def _cut(self, due: Sequence[_Due]) -> tuple[list[BeatSeries], list[float]]:
        """Each window's beats and its longest gap."""
        size, batch, gaps_s = self._settings.window_beats, {}, {}
        for series, log in self._logs.items():
            if stops := [item.stop for item in due if item.series == series]:
                batch[series] = iter(log.windows(stops, size))
                gaps_s[series] = iter(log.longest_gaps_s(stops, size))
        return [next(batch[item.series]) for item in due], [next(gaps_s[item.series]) for item in due]

    def _is_full_and_in_phase(self, item: _Due) -> bool:
        settling = 0 if item.span.phase == "rest" else self._settings.settling_beats
        first = item.stop - self._settings.window_beats - settling
        return first >= 0 and self._logs[item.series].times_s[first] >= item.span.start_s
