"""A growing series without the beats of manoeuvres and of the table's movement."""

from array import array
from collections.abc import Sequence

import numpy as np

from core.beats.series import BeatSeries, SeriesLog
from core.measures.segments import overall_rhythm


class CalmBeats:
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
        for index, time_s in enumerate(self._log.times_s[self._seen :], self._seen):
            if not (self.disturbed and self.is_disturbed(time_s)):
                self.times_s.append(time_s)
                self._indices.append(index)
        self._seen = len(self._log)

    def series(self, first: int, stop: int) -> BeatSeries:
        return self._log.take(np.array(self._indices[first:stop]))

    def is_af(self, first: int, stop: int) -> bool:
        return overall_rhythm(self._log.rhythms[self._indices[first] : self._indices[stop - 1] + 1]) == "af"
