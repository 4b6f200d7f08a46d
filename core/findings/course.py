"""The test's pressures, rates and pauses, as the findings ask for them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np

from core.beats.plausibility import LowReading
from core.beats.series import BeatSeries
from core.beats.table import BeatTable
from core.events import Pause

if TYPE_CHECKING:
    from core.moment import Moment

# A pause and an interval that differ by less than this are two measures of the same thing.
SAME_PAUSE_S = 0.3
# AF in this share of a stretch swamps what the other beats say of rate and variability.
AF_SHARE = 0.25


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

    def pressures(self, series: Literal["sap", "dap"], start_s: float, end_s: float) -> BeatSeries:
        """Of the `ok` pulses."""
        return self.beats.clean[series].during(start_s, end_s)

    def rates_bpm(self, start_s: float, end_s: float) -> BeatSeries:
        (times_s, intervals_ms), _ = self.beats.heart_intervals(start_s, end_s)
        return BeatSeries(times_s, 60_000 / intervals_ms)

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
