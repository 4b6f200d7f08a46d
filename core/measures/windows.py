"""Computes the spectrum and entropy of each series' latest beats, at every beat."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from core.beats.series import BeatSeries, overall_rhythm
from core.beats.table import BeatTable
from core.events import SERIES, PulseVerdict, QrsVerdict, Series, Window
from core.inputs import Floats
from core.measures.entropy import entropies
from core.measures.resampling import is_mostly_gaps
from core.measures.rhythm_correction import regressors, without_rhythm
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
    """Holds the measured fields of a Window, in its order."""

    spectrum: Spectrum | None = None
    sampen: float | None = None
    apen: float | None = None


class Measured(NamedTuple):
    """Holds the beats of one window or segment."""

    series: Series
    beats: BeatSeries
    # For SAP and DAP in AF, the values less what the intervals explain.
    corrected: BeatSeries | None = None


_NO_SPECTRUM: tuple[Any, ...] = (None,) * len(Spectrum._fields)


class _Due(NamedTuple):
    series: Series
    # One past its newest beat, in the series' log.
    stop: int
    span: Episode
    # As the marks stood when it fell due.
    disturbed: Sequence[tuple[float, float]]


def spectral_beats(series: Series, beats: BeatSeries, settings: VariabilitySettings) -> BeatSeries:
    """Returns the beats for a spectrum, in which a pause is a gap and not one huge interval."""
    if series != "rr" or (kept := beats.values <= 1000 * settings.max_spline_gap_s).all():
        return beats
    return BeatSeries(beats.times_s[kept], beats.values[kept])


def measure(batch: Sequence[Measured], settings: VariabilitySettings) -> list[Measures]:
    """Gives the spectrum and entropies of each series. One that is mostly gaps has neither."""
    usable = {
        index: beats
        for index, each in enumerate(batch)
        for beats in [spectral_beats(each.series, each.beats, settings)]
        if not is_mostly_gaps(beats.times_s, settings.max_spline_gap_s)
    }
    corrected = {place: beats for place, index in enumerate(usable) if (beats := batch[index].corrected)}
    spectra = fit_spectra([*usable.values()], settings, corrected)
    measures = [Measures()] * len(batch)
    if usable:
        lengths = np.array([len(batch[index].beats.values) for index in usable])
        # Windows that are still filling go with the full ones. The width is the same in any company.
        values = np.zeros((len(usable), max(lengths.max(), settings.window_beats)))
        for row, index, length in zip(values, usable, lengths.tolist(), strict=True):
            row[-length:] = batch[index].beats.values
        pairs = np.transpose(entropies(values, settings, lengths)).tolist()
        for index, spectrum, (sampen, apen) in zip(usable, spectra, pairs, strict=True):
            measures[index] = Measures(
                spectrum, None if math.isnan(sampen) else sampen, None if math.isnan(apen) else apen
            )
    return measures


class RollingWindows:
    """Gives the same windows, bit for bit, however often `compute` is called."""

    def __init__(self, settings: VariabilitySettings, beats: BeatTable, gather_s: float = GATHER_S) -> None:
        self._settings, self._beats, self._logs, self._gather_s = settings, beats, beats.clean, gather_s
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
        cuts = {
            series: self._cut(series, stops)
            for series in SERIES
            if (stops := [item.stop for item in due if item.series == series])
        }
        beats, gaps_s, rows = zip(*(next(cuts[item.series]) for item in due), strict=True)
        in_af = {index: (beats[index], own) for index, own in enumerate(rows) if own is not None}
        corrected = dict(zip(in_af, without_rhythm([*in_af.values()]), strict=True)) if in_af else {}
        batch = [Measured(item.series, beats[index], corrected.get(index)) for index, item in enumerate(due)]
        windows = []
        for item, (times_s, _), gap_s, (spectrum, *others) in zip(
            due, beats, gaps_s, measure(batch, settings), strict=True
        ):
            oldest_s, newest_s = times_s.item(0), times_s.item(-1)
            settled = gap_s <= settings.max_settled_gap_s and self._is_full_and_in_phase(item)
            for start_s, end_s in item.disturbed:
                settled &= not (start_s <= newest_s and oldest_s < end_s)
            fields: tuple[Any, ...] = (
                *(newest_s, item.series, item.span.phase, len(times_s), settled),
                *(*(spectrum or _NO_SPECTRUM), *others, item.span.label, oldest_s < item.span.start_s),
            )
            windows.append(Window(*fields))
        return windows

    def _cut(self, series: Series, stops: Sequence[int]) -> Iterator[tuple[BeatSeries, float, Floats | None]]:
        """Gives the beats before each rising stop, their longest gap, and in AF their regressors."""
        log, size = self._logs[series], self._settings.window_beats
        first = max(stops[0] - size, 0)
        # An arm cuff's shift would move no measure of a window.
        times_s, values = (np.array(each[first : stops[-1]]) for each in (log.times_s, log.unshifted))
        rhythms = [] if series == "rr" else log.rhythms[first : stops[-1]]
        rows = regressors(self._beats, times_s) if "af" in rhythms else None
        parts = [slice(max(stop - size, 0) - first, stop - first) for stop in stops]
        bounds = [at for part in parts for at in (part.start, part.stop - 1)]
        gaps_s = np.maximum.reduceat(np.diff(times_s, append=0.0), bounds)[::2].tolist()
        for part, gap_s in zip(parts, gaps_s, strict=True):
            own = rows[part] if rows is not None and overall_rhythm(rhythms[part]) == "af" else None
            yield BeatSeries(times_s[part], values[part]), gap_s, own

    def _is_full_and_in_phase(self, item: _Due) -> bool:
        settling = 0 if item.span.phase == "rest" else self._settings.settling_beats
        first = item.stop - self._settings.window_beats - settling
        return first >= 0 and self._logs[item.series].times_s[first] >= item.span.start_s
