"""The traces, trends and spectra of a test so far."""

from collections import deque
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import NamedTuple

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
from core.inputs import Beats, Input, Samples
from core.signals import SIGNALS
from monitor.readings.trace import Waveform
from monitor.readings.trend import Trend, TrendBins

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
        self._follow_marks()
        for item in inputs:
            if isinstance(item, Samples | Beats):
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
        """Those that the channels can give."""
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
        """The last window before the operator's baseline, or else before the tilt. None until either."""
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
