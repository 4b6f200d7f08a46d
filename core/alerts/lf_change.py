"""Watches SAP's LF band power for a change from the patient's own baseline.

The papers compare one window at rest with one in tilt, by the power of the LF component. For an
alert that scatters too much, so this departs from them:

- It uses the band's integral, which does not jump when a pole crosses an edge of the band.
- In AF it uses the corrected power, since a change of rate or irregularity changes the plain one.
- The baseline is up to ten minutes long, and so are the beats compared with it.
- The threshold widens when either is short, and when the patient's LF waves come in bursts.
- The beats just after a change of posture, manoeuvres, steps in pressure and stray beats are left out.
"""

import math
from array import array
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from core.alerts.board import Conditions
from core.alerts.lf_circumstances import Circumstances, came_with, circumstances
from core.beats.series import BeatSeries, SeriesLog, overall_rhythm
from core.beats.table import BeatTable
from core.detect.breathing import BreathingLog
from core.events import AlertKind, LfRatio
from core.measures.lf_level import LfLevel, log_ratio_error, measure_lf
from core.measures.settings import VariabilitySettings
from core.moment import Moment
from core.timeline.episode import Episode
from core.timeline.timeline import Timeline

REPORT_EVERY_S = 5.0
# A fit is repeated once this share of its beats is new. Fewer would hardly move it.
REFIT_SHARE = 0.025
# The beats compared with the baseline reach back no further, so that a late change still shows.
LONGEST_WINDOW_S = 600.0
# Longer than a cuff's calibration. After this with no usable pulse, the ratio is unknown.
STALE_S = 15.0
# An alert goes on while the log ratio is beyond this share of the threshold.
CLEAR_SHARE = 0.6
# It ends after this long without that, so that a brief loss of signal or one odd fit makes no second one.
HOLD_S = 30.0
# The message gives a new ratio when the log of the ratio has moved by this much.
RETOLD_CHANGE = 0.2
# A short window is far more often much too low than much too high, since LF waves come in bursts.
# The threshold for a fall is wider by the share that this is of the window's length.
FALL_CAUTION_S = 45.0
# Nine in ten ratios of real patients to whom nothing is done lie between this and its inverse.
STEADY_DRIFT = 2.1


class CalmBeats:
    """Follows a growing series, without the beats of manoeuvres and of the table's movement."""

    def __init__(self, log: SeriesLog, disturbed: Sequence[tuple[float, float]]) -> None:
        self.disturbed = disturbed
        self.times_s = array("d")
        self._log = log
        self._indices = array("q")
        self._seen = 0

    def __len__(self) -> int:
        return len(self.times_s)

    def is_disturbed(self, time_s: float) -> bool:
        return any(start_s <= time_s < end_s for start_s, end_s in self.disturbed)

    def catch_up(self) -> None:
        times_s, first = self._log.times_s, self._seen
        for start_s, end_s in (*self.disturbed, (math.inf, math.inf)):
            stop = bisect_left(times_s, start_s, first)
            self.times_s += times_s[first:stop]
            self._indices.extend(range(first, stop))
            first = bisect_left(times_s, end_s, stop)
        self._seen = len(self._log)

    def series(self, first: int, stop: int) -> BeatSeries:
        return self._log.take(np.array(self._indices[first:stop]))

    def is_af(self, first: int, stop: int) -> bool:
        return overall_rhythm(self._log.rhythms[self._indices[first] : self._indices[stop - 1] + 1]) == "af"


@dataclass(frozen=True, slots=True)
class LfAlertSettings:
    # The longest baseline. With no mark, it is frozen after this long.
    baseline_min: float = 10.0
    # How many standard errors the log ratio must be from zero. Under 5% of steady tilts reach it.
    threshold_se: float = 2.7
    # No smaller change alerts, however sure it is, since LF power drifts in every patient.
    min_ratio: float = 1.8

    def __post_init__(self) -> None:
        if not 2 <= self.baseline_min <= 30:
            raise ValueError("baseline_min must be from 2 to 30")
        if not 1 <= self.threshold_se <= 20:
            raise ValueError("threshold_se must be from 1 to 20")
        if not 1 <= self.min_ratio <= 100:
            raise ValueError("min_ratio must be from 1 to 100")


class _Baseline(NamedTuple):
    level: LfLevel
    # Its last beat.
    end_s: float
    name: str
    # None while the baseline is still growing.
    frozen: Circumstances | None


class _Fit(NamedTuple):
    oldest_s: float
    newest_s: float
    level: LfLevel | None


class LfWatcher:
    """Compares the latest beats with the baseline every few seconds, and raises the LF alerts."""

    def __init__(
        self,
        settings: LfAlertSettings,
        variability: VariabilitySettings,
        beats: BeatTable,
        breathing: BreathingLog,
        *,
        early_ratios: bool = True,
    ) -> None:
        """Sets up the watch. `early_ratios` are to a baseline that is still growing, and never alert."""
        self._settings, self._early_ratios = settings, early_ratios
        self._variability = variability
        self._beats, self._breathing = beats, breathing
        self._sap = CalmBeats(beats.clean["sap"], [])
        self._timeline = Timeline()
        self._next_report_s = 0.0
        # By the time of the cutoff and the start of its span. None where there were too few steady beats.
        self._frozen: dict[tuple[float, float], _Baseline | None] = {}
        self._growing: _Baseline | None = None
        self._window: _Fit | None = None
        # The start of the posture and the end of the frozen baseline that the window is compared under.
        self._comparison: tuple[float, float | None] = (0.0, None)
        self._met_at_s = -math.inf
        self._conditions: Conditions = {}
        self._told_ratio = 1.0
        self._told_changes: tuple[str, ...] = ()

    def update(self, moment: Moment) -> LfRatio | None:
        """Returns the ratio when one is due. It is called at every moment, just before `check`."""
        if moment.time_s < self._next_report_s and moment.timeline is self._timeline:
            return None
        self._timeline = moment.timeline
        if self._timeline.disturbed != self._sap.disturbed:
            self._sap = CalmBeats(self._beats.clean["sap"], self._timeline.disturbed)
            self._frozen, self._growing, self._window = {}, None, None
        self._sap.catch_up()
        self._next_report_s = (moment.time_s // REPORT_EVERY_S + 1) * REPORT_EVERY_S
        ratio = self._compare(moment)
        if moment.time_s - self._met_at_s >= HOLD_S:
            self._conditions = {}
        return ratio

    def check(self, moment: Moment) -> Conditions:
        return self._conditions

    def _compare(self, moment: Moment) -> LfRatio:
        span, baseline = self._timeline.at(moment.time_s), self._baseline()
        frozen_at_s = baseline.end_s if isinstance(baseline, _Baseline) and baseline.frozen else None
        if (span.start_s, frozen_at_s) != self._comparison:
            self._comparison, self._window, self._conditions = (span.start_s, frozen_at_s), None, {}

        def waiting(reason: str) -> LfRatio:
            return LfRatio(moment.time_s, None, baseline_frozen=frozen_at_s is not None, waiting_for=reason)

        if moment.state("bp") == "lost" or (moment.state("bp") is None and not self._sap):
            return waiting("no pressure signal")
        if isinstance(baseline, str):
            return waiting(baseline)
        if moment.time_s - self._sap.times_s[-1] > STALE_S:
            disturbed = any(self._sap.is_disturbed(moment.time_s - ago_s) for ago_s in (0, REPORT_EVERY_S))
            return waiting("settling after a manoeuvre or movement" if disturbed else "no usable pulses")
        window = self._window_level(span, baseline)
        return waiting(window) if isinstance(window, str) else self._judge(moment.time_s, window, baseline)

    def _judge(self, time_s: float, window: LfLevel, baseline: _Baseline) -> LfRatio:
        ratio = window.power / baseline.level.power
        error = log_ratio_error(window, baseline.level, self._variability)
        caution = 1.0 if ratio >= 1 else 1 + FALL_CAUTION_S / window.duration_s
        limit = max(self._settings.threshold_se * caution * error, math.log(self._settings.min_ratio))
        changes: tuple[str, ...] = ()
        if baseline.frozen and self._window:
            now = circumstances((self._window.oldest_s, time_s), self._beats, self._breathing)
            changes = came_with(baseline.frozen, now, self._timeline)
        corrected = window.corrected or baseline.level.corrected
        kind: AlertKind = "lf_rise" if ratio >= 1 else "lf_fall"
        needed = CLEAR_SHARE * limit if kind in self._conditions else limit
        if baseline.frozen and abs(math.log(ratio)) > needed:
            if kind not in self._conditions or abs(math.log(ratio / self._told_ratio)) > RETOLD_CHANGE:
                self._told_ratio, self._told_changes = ratio, changes
            # Between two tellings the message only gains, so that it does not flicker.
            if len(changes) > len(self._told_changes):
                self._told_changes = changes
            size = f"{self._told_ratio:.1f}" if ratio >= 1 else f"{max(self._told_ratio, 0.01):.2f}"
            told = f", with {' and '.join(self._told_changes)}" if self._told_changes else ""
            basis = ", corrected for AF" if corrected else ""
            self._conditions = {kind: f"LF power of SAP is {size}× {baseline.name}{basis}{told}"}
            self._met_at_s = time_s
        spread = math.exp(1.96 * error)
        bounds = ratio / spread, ratio * spread, math.exp(limit)
        return LfRatio(time_s, ratio, *bounds, bool(baseline.frozen), "", STEADY_DRIFT, changes, corrected)

    def _window_level(self, span: Episode, baseline: _Baseline) -> LfLevel | str:
        """Measures the beats since the baseline, or a full window if that is more, within this posture."""
        times_s, settings = self._sap.times_s, self._variability
        settled = self._first_settled(span)
        recent = bisect_left(times_s, times_s[-1] - max(LONGEST_WINDOW_S, 2.0 * settings.min_beats))
        since_baseline = min(bisect_left(times_s, baseline.end_s) + 1, len(times_s) - settings.window_beats)
        first = max(settled, recent, since_baseline)
        if len(times_s) <= settled:
            return "settling after the change of posture"
        if len(times_s) - first < settings.min_beats:
            return f"collecting beats {len(times_s) - first}/{settings.min_beats}"
        if self._window is None or self._is_outdated(self._window.newest_s, first):
            self._window = _Fit(times_s[first], times_s[-1], self._measure(first, len(times_s)))
        return self._window.level or "too few steady beats"

    def _baseline(self) -> _Baseline | str:
        """Returns the operator's latest baseline that had enough beats, else rest, else why there is none."""
        times_s, timeline, rest = self._sap.times_s, self._timeline, self._timeline.spans[0]
        timeout_s = (times_s[0] if times_s else math.inf) + 60 * self._settings.baseline_min
        in_use_s = {timeout_s, *(mark.time_s for mark in timeline.marks)}
        self._frozen = {key: baseline for key, baseline in self._frozen.items() if key[0] in in_use_s}
        cutoffs = [(timeout_s if rest.end_s == math.inf else rest.end_s, rest, "rest")]
        cutoffs += [
            (mark.time_s, timeline.at(mark.time_s), "baseline") for mark in timeline.marked("baseline")
        ]
        for cutoff_s, span, name in reversed(cutoffs):
            key = cutoff_s, span.start_s
            baseline = self._frozen.get(key)
            if key not in self._frozen or (baseline and baseline.end_s >= span.end_s):
                first, stop = self._baseline_beats(cutoff_s, span)
                # Once a later beat has had its verdict, no other can join.
                if stop == len(times_s):
                    return self._growing_baseline(first, name)
                baseline = self._frozen[key] = self._fit_baseline(first, stop, name, frozen=True)
            if baseline:
                return baseline
        return "no baseline: too few steady beats at rest"

    def _baseline_beats(self, cutoff_s: float, span: Episode) -> tuple[int, int]:
        """Picks the beats before the cutoff, and if they are too few, the next ones in the same posture."""
        times_s, needed = self._sap.times_s, self._variability.min_beats
        first, stop = self._first_settled(span), bisect_left(times_s, cutoff_s)
        if stop > first:
            first = max(first, bisect_left(times_s, times_s[stop - 1] - 60 * self._settings.baseline_min))
        return first, min(max(stop, first + needed), bisect_left(times_s, span.end_s))

    def _growing_baseline(self, first: int, name: str) -> _Baseline | str:
        count, needed = max(0, len(self._sap) - first), self._variability.min_beats
        if count < needed or not self._early_ratios:
            return f"collecting baseline {count}/{needed}"
        if self._growing is None or self._is_outdated(self._growing.end_s, first):
            self._growing = self._fit_baseline(first, len(self._sap), name, frozen=False)
        return self._growing or "too few steady beats"

    def _fit_baseline(self, first: int, stop: int, name: str, *, frozen: bool) -> _Baseline | None:
        if stop - first < self._variability.min_beats or not (level := self._measure(first, stop)):
            return None
        stretch = self._sap.times_s[first], self._sap.times_s[stop - 1]
        then = circumstances(stretch, self._beats, self._breathing) if frozen else None
        return _Baseline(level, stretch[1], name, then)

    def _measure(self, first: int, stop: int) -> LfLevel | None:
        sap, af = self._sap.series(first, stop), self._sap.is_af(first, stop)
        return measure_lf(sap, self._variability, af=af, explained_by=self._beats if af else None)

    def _first_settled(self, span: Episode) -> int:
        settling = 0 if span.phase == "rest" else self._variability.settling_beats
        return bisect_left(self._sap.times_s, span.start_s) + settling

    def _is_outdated(self, fitted_until_s: float, first: int) -> bool:
        times_s = self._sap.times_s
        return times_s[-1] - fitted_until_s > REFIT_SHARE * (times_s[-1] - times_s[first])
