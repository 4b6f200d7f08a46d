"""Keeps the facts that findings are made from: the test's beats, its pauses and its gravest alerts."""

from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np

from core.beats.plausibility import LowReading
from core.beats.series import BeatSeries, overall_rhythm
from core.beats.table import BeatTable, between
from core.events import Alert, AlertChange, AlertKind, Pause
from core.inputs import Floats
from core.moment import Moment

# A pause and an interval that differ by less than this are two measures of the same thing.
SAME_PAUSE_S = 0.3
# The beats alone cannot show what these alerts saw in the waveforms.
KEPT_ALERTS = ("ventricular_tachycardia", "ventricular_fibrillation", "pulseless")


class Facts:
    def __init__(self, beats: BeatTable) -> None:
        self.now_s = 0.0
        self.low_reading: LowReading | None = None
        self.beats = beats
        # No pause or alert is kept that touches a stretch which a reviewer has excluded.
        self.excluded: Sequence[tuple[float, float]] = ()
        self._pauses: list[Pause] = []
        self._going_on: Pause | None = None
        self._alerts: dict[tuple[float, AlertKind], float | None] = {}

    def push(self, moment: Moment) -> None:
        self.now_s, self.low_reading = moment.time_s, moment.low_reading
        self._pauses += moment.circulation.ended
        self._going_on = moment.circulation.pause

    def add_alerts(self, changes: Iterable[Alert | AlertChange]) -> None:
        for alert in changes:
            if isinstance(alert, Alert) and alert.kind in KEPT_ALERTS:
                self._alerts[alert.start_s, alert.kind] = alert.end_s

    def alerts(self, *kinds: AlertKind) -> list[tuple[float, float]]:
        """Returns the start and end of each alert of these kinds. One that is still on ends now."""
        spans = (
            (start_s, self.now_s if end_s is None else end_s)
            for (start_s, kind), end_s in self._alerts.items()
            if kind in kinds
        )
        return [span for span in spans if not self._is_excluded(*span)]

    def pressures(self, series: Literal["sap", "dap"], start_s: float, end_s: float) -> BeatSeries:
        """Returns the pressures of the `ok` pulses."""
        return self.beats.clean[series].during(start_s, end_s)

    def rates_bpm(self, start_s: float, end_s: float) -> BeatSeries:
        (times_s, intervals_ms), _ = self.beats.heart_intervals(start_s, end_s)
        return BeatSeries(times_s, 60_000 / intervals_ms)

    def heartbeats_s(self, start_s: float, end_s: float) -> Floats:
        """Returns the times of every complex and pulse that is no artifact, in order."""
        channels = (between(rows, start_s, end_s) for rows in (self.beats.qrs, self.beats.pulses))
        return np.sort(np.concatenate([rows["time_s"][rows["label"] != "artifact"] for rows in channels]))

    def is_by_pulses(self, start_s: float, end_s: float) -> bool:
        """Says whether pulses stood in for the ECG in most of a stretch."""
        by_pulses = self.beats.heart_intervals(start_s, end_s)[1]
        return bool(2 * by_pulses.sum() > len(by_pulses))

    def pauses(self, start_s: float, end_s: float, over_s: float = 0.0) -> list[Pause]:
        """Lists each pause or interval over `over_s` in a stretch, in order. The last may be going on."""
        weighed = [
            pause
            for pause in [*self._pauses, *filter(None, [self._going_on])]
            if pause.end_s > start_s and pause.start_s < end_s
            if not self._is_excluded(pause.start_s, pause.end_s)
        ]
        (ends_s, lengths_ms), by_pulses = self.beats.heart_intervals(start_s, end_s)
        intervals = []
        for index in np.flatnonzero(lengths_ms > 1000 * over_s):
            last_s, length_s = float(ends_s[index]), float(lengths_ms[index]) / 1000
            same = [each for each in weighed if last_s - length_s < (each.start_s + each.end_s) / 2 < last_s]
            if all(each.length_s <= length_s - SAME_PAUSE_S for each in same):
                weighed = [each for each in weighed if each not in same]
                intervals.append(Pause(last_s - length_s, last_s, pulses_only=bool(by_pulses[index])))
        long = (pause for pause in (*weighed, *intervals) if round(pause.length_s, 6) > over_s)
        return sorted(long, key=lambda pause: pause.start_s)

    def in_af(self, start_s: float, end_s: float) -> bool:
        """Says whether enough of a stretch was AF to swamp the rest. The ECG speaks first."""
        for rows in (self.beats.qrs, self.beats.pulses):
            if (rhythm := overall_rhythm(between(rows, start_s, end_s)["rhythm"].tolist())) != "unknown":
                return rhythm == "af"
        return False

    def _is_excluded(self, start_s: float, end_s: float) -> bool:
        return any(first_s < end_s and start_s < last_s for first_s, last_s in self.excluded)
