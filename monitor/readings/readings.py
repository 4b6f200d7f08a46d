"""Keeps the traces, trends and spectra of a test so far, which the dashboard draws and a bed publishes."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from core.bedside import Bedside
from core.events import (
    SERIES,
    Channel,
    Event,
    Mark,
    Pulse,
    PulseVerdict,
    Qrs,
    QrsVerdict,
    Quality,
    Series,
    Vitals,
    Window,
)
from core.haemodynamics.whole_test import NAMES as FLOW_NAMES
from core.inputs import Beats, Floats, Input, Samples
from core.signals import SIGNALS
from monitor.terminal.waveform import Beat, beat_symbol, detection_of

# The longest sweep, and a little over for a channel that runs ahead of the other.
KEPT_S = 20.0
# A minute of beats at any rate, for files that hold beat values and no waveform.
KEPT_BEATS = 300
KEPT_STRETCHES = 64
# Pieces are joined when they are read, or when there are this many.
MOST_PIECES = 128
# Pieces whose rates differ by less than this are drawn as one. A link's correction for drift is far less.
SAME_RATE = 1e-3
# More than the dots across any terminal, even just after the bins have doubled.
BINS = 1024
# A trend is published in at most this many, which is still two for each column of a wide plot.
SENT_BINS = 256
# The window that stands for rest can follow its mark back by this many beats.
KEPT_WINDOWS = 400
# The first numbers rest on a beat or two, and would set the trends' scales for the whole test.
TRENDS_FROM_S = 8.0
# The fields of a Window that have a trend.
WINDOW_TRENDS = (
    "lf_band_power",
    "lf_corrected_power",
    "hf_band_power",
    "band_lf_hf",
    "sampen",
    "mixes_postures",
)


class Waveform:
    """Keeps the last few seconds of one channel: its first lead's samples, its beats and its quality."""

    def __init__(self) -> None:
        self._pieces: list[Samples] = []
        self.qualities: deque[Quality] = deque(maxlen=KEPT_STRETCHES)
        # By time, so that a verdict takes the place of its detection.
        self.beats: dict[float, Beat] = {}
        # The time that the input has reached, and None for a channel that has given none.
        self.head_s: float | None = None
        # Counts the changes to the signs under the trace, so that a screen can tell when to draw them.
        self.changes = 0

    @property
    def beats_only(self) -> bool:
        return self.head_s is not None and not self._pieces

    @property
    def stretches(self) -> list[Samples]:
        """Returns the samples, with each unbroken run as one stretch."""
        self._join()
        return list(self._pieces)

    def since(self, time_s: float) -> list[Samples]:
        """Returns the pieces that end after that time."""
        first = len(self._pieces)
        while first and self._pieces[first - 1].end_s > time_s + 1e-9:
            first -= 1
        return self._pieces[first:]

    def add_stretch(self, stretch: Samples | Beats) -> None:
        self.head_s = max(self.head_s or 0.0, stretch.end_s)
        if isinstance(stretch, Samples) and len(values := stretch.values):
            self._pieces.append(stretch if values.ndim == 1 else replace(stretch, values=values[:, 0]))
            if len(self._pieces) > MOST_PIECES or stretch.end_s - self._pieces[0].end_s > KEPT_S:
                self._join()

    def _join(self) -> None:
        runs: list[list[Samples]] = []
        for piece in self._pieces:
            if not (runs and _follows(piece, runs[-1][-1])):
                runs.append([])
            runs[-1].append(piece)
        self._pieces = []
        for run in runs[-KEPT_STRETCHES:]:
            if (last := run[-1]).end_s >= runs[-1][-1].end_s - KEPT_S:
                values = np.concatenate([piece.values for piece in run])[-math.ceil(KEPT_S * last.rate_hz) :]
                self._pieces.append(
                    replace(last, start_s=last.end_s - len(values) / last.rate_hz, values=values)
                )

    def add_quality(self, quality: Quality) -> None:
        self.changes += 1
        self.qualities.append(quality)

    def add_beat(self, beat: Beat) -> None:
        time_s = detection_of(beat).time_s
        if time_s not in self.beats or beat_symbol(self.beats[time_s]) != beat_symbol(beat):
            self.changes += 1
        self.beats[time_s] = beat
        # Every frame looks through them, so those that have left a sweep are not kept.
        oldest_s = time_s - KEPT_S if self._pieces else -math.inf
        while self.beats and (len(self.beats) > KEPT_BEATS or next(iter(self.beats)) < oldest_s):
            del self.beats[next(iter(self.beats))]


def _follows(stretch: Samples, before: Samples) -> bool:
    same_rate = math.isclose(stretch.rate_hz, before.rate_hz, rel_tol=SAME_RATE)
    return same_rate and abs(stretch.start_s - before.end_s) * stretch.rate_hz < 1


class TrendBins(NamedTuple):
    bin_s: float
    lows: Floats
    highs: Floats


class Trend:
    """Follows a value over a whole test in fixed memory. Each bin keeps its extremes, so no nadir is lost."""

    def __init__(self) -> None:
        self.bin_s = 1.0
        self._lows = np.full(BINS, np.nan)
        self._highs = np.full(BINS, np.nan)

    def add(self, time_s: float, value: float | None) -> None:
        if value is None or time_s < 0:
            return
        while time_s >= BINS * self.bin_s:
            self.bin_s *= 2
            empty = np.full(BINS // 2, np.nan)
            self._lows = np.concatenate([np.fmin(self._lows[::2], self._lows[1::2]), empty])
            self._highs = np.concatenate([np.fmax(self._highs[::2], self._highs[1::2]), empty])
        index = int(time_s / self.bin_s)
        # Written so that an empty bin, whose NaN compares false, takes the value.
        if not self._lows[index] <= value:
            self._lows[index] = value
        if not self._highs[index] >= value:
            self._highs[index] = value

    def bins(self) -> TrendBins:
        used = int(np.flatnonzero(~np.isnan(self._lows)).max(initial=0)) + 1
        starts = np.arange(0, used, step := math.ceil(used / SENT_BINS))
        lows, highs = np.fmin.reduceat(self._lows, starts), np.fmax.reduceat(self._highs, starts)
        return TrendBins(step * self.bin_s, lows, highs)

    def adopt(self, bins: TrendBins) -> None:
        """Takes over another trend's bins. Nothing may be added afterwards."""
        self.bin_s, self._lows, self._highs = bins

    def points(self) -> tuple[Floats, Floats, Floats]:
        """Returns the time, least and greatest value of each bin that has any."""
        known = np.flatnonzero(~np.isnan(self._lows))
        return (known + 0.5) * self.bin_s, self._lows[known], self._highs[known]


class ShownWindow(NamedTuple):
    window: Window
    # An RR window in AF, whose LF/HF is no autonomic index.
    in_af: bool


class Spectra(NamedTuple):
    latest: list[ShownWindow]
    references: list[ShownWindow]


class Readings:
    def __init__(self, bedside: Bedside) -> None:
        self._bedside = bedside
        self.traces = {channel: Waveform() for channel in SIGNALS}
        of_windows = (f"{series}.{name}" for series in SERIES for name in WINDOW_TRENDS)
        self.trends = {name: Trend() for name in ("sap", "dap", "hr", *FLOW_NAMES, *of_windows)}
        # The marks by which the references were chosen.
        self._timeline = bedside.timeline
        self._windows: dict[Series, deque[ShownWindow]] = {
            series: deque(maxlen=KEPT_WINDOWS) for series in SERIES
        }
        self._references: dict[Series, ShownWindow] = {}

    def take(self, inputs: Sequence[Input], events: Sequence[Event]) -> None:
        for item in inputs:
            if isinstance(item, (Samples, Beats)):
                self.traces[item.channel].add_stretch(item)
        for event in events:
            match event:
                case Qrs() | QrsVerdict():
                    self.traces["ecg"].add_beat(event)
                case Pulse() | PulseVerdict():
                    self.traces["bp"].add_beat(event)
                case Window():
                    self._add_window(event)
                case Vitals() if event.time_s >= TRENDS_FROM_S:
                    self._add_vitals(event)
                case Quality():
                    self.traces[event.channel].add_quality(event)

    def spectra(self) -> Spectra:
        self._follow_marks()
        return Spectra([each[-1] for each in self._windows.values() if each], [*self._references.values()])

    def adopt(self, spectra: Spectra, trends: Mapping[str, TrendBins]) -> None:
        """Takes over what another dashboard has gathered."""
        self._timeline = self._bedside.timeline
        self._references = {shown.window.series: shown for shown in spectra.references}
        for shown in spectra.latest:
            self._windows[shown.window.series].append(shown)
        for name in self.trends.keys() & trends.keys():
            self.trends[name].adopt(trends[name])

    def _follow_marks(self) -> None:
        if self._timeline is not self._bedside.timeline:
            self._timeline = self._bedside.timeline
            earlier, self._references = self._references, {}
            for shown in chain(earlier.values(), *self._windows.values()):
                self._offer_as_reference(shown)

    @property
    def series(self) -> list[Series]:
        """Returns the series that the channels can give."""
        return [series for series in SERIES if _channel_of(series) in (self._bedside.channels or SIGNALS)]

    def window(self, series: Series) -> ShownWindow | None:
        windows = self._windows[series]
        current = windows and self._bedside.is_current(_channel_of(series), windows[-1].window.time_s)
        return windows[-1] if current else None

    @property
    def all_windows(self) -> list[ShownWindow]:
        return list(chain(*self._windows.values()))

    def has_had_window(self, series: Series) -> bool:
        return bool(self._windows[series])

    def reference(self, series: Series) -> ShownWindow | None:
        """Returns the last window before the baseline mark, or else the tilt mark, if there is one."""
        self._follow_marks()
        return self._references.get(series)

    @property
    def reference_mark(self) -> Mark | None:
        return next(
            iter(self._bedside.timeline.marked("baseline")[-1:] or self._bedside.timeline.marked("tilt")),
            None,
        )

    @property
    def reference_name(self) -> str:
        return "baseline" if self._bedside.timeline.marked("baseline") else "rest"

    def _add_vitals(self, vitals: Vitals) -> None:
        for name, value in (("sap", vitals.sap_mmhg), ("dap", vitals.dap_mmhg), ("hr", vitals.hr_bpm)):
            self.trends[name].add(vitals.time_s, value)
        for name in FLOW_NAMES if vitals.flow else ():
            self.trends[name].add(vitals.time_s, getattr(vitals.flow, name))

    def _add_window(self, window: Window) -> None:
        self._follow_marks()
        shown = ShownWindow(window, self._bedside.in_af(window))
        self._windows[window.series].append(shown)
        self._offer_as_reference(shown)
        for name in WINDOW_TRENDS:
            if not (shown.in_af and name == "band_lf_hf"):
                self.trends[f"{window.series}.{name}"].add(window.time_s, getattr(window, name))

    def _offer_as_reference(self, shown: ShownWindow) -> None:
        mark, window, held = self.reference_mark, shown.window, self._references.get(shown.window.series)
        if mark and window.time_s < mark.time_s and (held is None or held.window.time_s < window.time_s):
            self._references[window.series] = shown


def _channel_of(series: Series) -> Channel:
    return "ecg" if series == "rr" else "bp"
