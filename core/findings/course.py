"""The test's pressures, rates and pauses, as the findings ask for them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from core.beats.plausibility import LowReading
from core.beats.table import BeatTable
from core.events import Pause
from core.inputs import Floats

if TYPE_CHECKING:
    from core.moment import Moment

# A pause and an interval that differ by less than this are two measures of the same thing.
SAME_PAUSE_S = 0.3
# A median needs its window to hold a beat for every so many seconds of its length.
SPARSEST_S = 4.0
# AF in this share of a stretch swamps what the other beats say of rate and variability.
AF_SHARE = 0.25


class Values(NamedTuple):
    """One value for each beat, in time order."""

    times_s: Floats
    values: Floats

    def between(self, start_s: float, end_s: float) -> "Values":
        first, stop = np.searchsorted(self.times_s, [start_s, end_s])
        return Values(self.times_s[first:stop], self.values[first:stop])

    def outside(self, stretches: Sequence[tuple[float, float]]) -> "Values":
        kept = np.ones(len(self.times_s), bool)
        for first, stop in np.searchsorted(self.times_s, np.reshape(stretches, (-1, 2))):
            kept[first:stop] = False
        return Values(self.times_s[kept], self.values[kept])

    def despiked(self, beats: int = 3) -> "Values":
        """The running median of an odd number of beats, so that no single one decides a finding."""
        if len(self.values) < beats:
            return self
        padded = np.pad(self.values, beats // 2, mode="reflect")
        return Values(
            self.times_s, np.median(np.lib.stride_tricks.sliding_window_view(padded, beats), axis=1)
        )

    def medians(self, centres_s: Floats, width_s: float) -> Floats:
        """The median of the beats in a window around each centre, NaN where there are too few."""
        first = np.searchsorted(self.times_s, centres_s - width_s / 2)
        counts = np.searchsorted(self.times_s, centres_s + width_s / 2) - first
        if not counts.any():
            return np.full(len(centres_s), np.nan)
        padded = np.concatenate([self.values, np.zeros(counts.max())]).astype(np.float32)
        windows = np.lib.stride_tricks.sliding_window_view(padded, counts.max())[first]
        windows[np.arange(counts.max()) >= counts[:, None]] = np.inf
        windows.sort(axis=1)
        rows = np.arange(len(counts))
        middle = (windows[rows, (counts - 1) // 2].astype(float) + windows[rows, counts // 2]) / 2
        return np.where(counts >= width_s / SPARSEST_S, middle, np.nan)


class Switch:
    """When something was turned on and off."""

    def __init__(self) -> None:
        self._changes_s: list[float] = []

    def set(self, time_s: float, on: bool) -> None:
        if on != len(self._changes_s) % 2:
            self._changes_s.append(time_s)

    def time_on_s(self, start_s: float, end_s: float) -> float:
        return float(np.diff(np.clip([*self._changes_s, end_s], start_s, end_s))[::2].sum())


class Course:
    def __init__(self, beats: BeatTable) -> None:
        self.now_s = 0.0
        self.low_reading: LowReading | None = None
        self.beats = beats
        # No pause is kept that touches a stretch which a reviewer has excluded.
        self.excluded: Sequence[tuple[float, float]] = ()
        self._pauses: list[Pause] = []
        self._going_on: Pause | None = None
        self._unseen, self._af = Switch(), Switch()

    def push(self, moment: "Moment") -> None:
        self.now_s, self.low_reading = moment.time_s, moment.low_reading
        self._pauses += moment.circulation.ended
        self._going_on = moment.circulation.pause
        self._unseen.set(moment.time_s, not moment.circulation.seen)
        for verdict in moment.verdicts:
            if verdict.rhythm != "unknown":
                self._af.set(moment.time_s, verdict.rhythm == "af")

    def pressures(self, series: Literal["sap", "dap"], start_s: float, end_s: float) -> Values:
        """Of the `ok` pulses."""
        return Values(*self.beats.clean[series].during(start_s, end_s))

    def rates_bpm(self, start_s: float, end_s: float) -> Values:
        (times_s, intervals_ms), _ = self.beats.heart_intervals(start_s, end_s)
        return Values(times_s, 60_000 / intervals_ms)

    def pauses(self, start_s: float, end_s: float) -> list[Pause]:
        """The pauses that overlap a stretch, or else its longest interval. The last may be going on."""
        pauses = [
            pause
            for pause in [*self._pauses, *filter(None, [self._going_on])]
            if pause.end_s > start_s and pause.start_s < end_s
            if not any(first_s < pause.end_s and pause.start_s < last_s for first_s, last_s in self.excluded)
        ]
        (ends_s, lengths_ms), by_pulses = self.beats.heart_intervals(start_s, end_s)
        if len(ends_s):
            longest = int(lengths_ms.argmax())
            last_s, length_s = float(ends_s[longest]), float(lengths_ms[longest]) / 1000
            if not any(pause.length_s > length_s - SAME_PAUSE_S for pause in pauses):
                pauses.append(Pause(last_s - length_s, last_s, pulses_only=bool(by_pulses[longest])))
        return sorted(pauses, key=lambda pause: pause.start_s)

    def af_share(self, start_s: float, end_s: float) -> float:
        return self._af.time_on_s(start_s, end_s) / (end_s - start_s)

    def unseen_s(self, start_s: float, end_s: float) -> float:
        """For how long no channel could have shown a heartbeat."""
        return self._unseen.time_on_s(start_s, max(min(end_s, self.now_s), start_s))
