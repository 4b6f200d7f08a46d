"""Finds the early beats of a regular rhythm, from their timing and their shape or size."""

import math
from collections import deque
from statistics import median_high

# The usual interval is the median of this many, so that it follows the heart within three beats.
USUAL_BEATS = 5
# A beat must be early by this many of the patient's small steps between intervals, which spares strong
# respiratory sinus arrhythmia. A small step is the lower quartile, since ectopics that pass swell the median.
STEPS_EARLY = 8.0
REMEMBERED_STEPS = 40
# However variable the rhythm, a sinus interval does not shorten by more than this at once (log ratio).
MOST_EARLY = 0.45
# An odd complex or a weak pulse needs only this share of the usual earliness.
ODD_SHARE = 0.4
# An odd beat under the usual interval is ectopic if the next interval is this much longer (log ratio).
ODD_REBOUND = 0.2
# An early beat with no pause after it, as in a couplet, needs this multiple of the usual earliness.
NO_PAUSE_MULTIPLE = 2.0
# A longer run of early beats of the usual shape is the heart's new rate.
LONGEST_RUN = 4
# Extrasystoles follow the beat before more closely than this. A later beat is part of a slow rhythm.
LONGEST_COUPLING_MS = 1000.0
# No compensatory pause is longer than this many usual intervals. A longer one is a real pause.
LONGEST_COMPENSATION = 2.3
# A beat is unseen, rather than late, when the interval is this near to twice its neighbours (log ratio).
DOUBLE_TOLERANCE = 0.12
# Intervals that swing short and long by this multiple of the least earliness are bigeminy, never breathing.
BIGEMINY_MULTIPLE = 1.5
# A beat up to this many usual intervals late is out of place if the next comes as if it had been on time.
LATEST_DISPLACED = 1.5
# AF hardly ever starts a test with this many steps between intervals that are all this small (log ratio).
STEADY_STEPS, STEADY_STEP = 3, 0.04


class EctopicFinder:
    """Follows one channel's intervals.

    A beat is ectopic when it is early against both the last normal interval and the usual one, and a
    longer interval follows; a heart that is speeding up gives no such rebound. As in Lipponen and
    Tarvainen (2019), "early" scales with the patient's own variability. Unlike there, the scale is
    causal, and a long interval is an outlier only if a short one makes up for it at once, since slowing is
    what a tilt test looks for.
    """

    def __init__(self, prematurity: float) -> None:
        self._least_early = -math.log(1 - prematurity)
        self.usual_ms: float | None = None
        self._normal_ms: deque[float] = deque(maxlen=USUAL_BEATS)
        self._steps: deque[float] = deque(maxlen=REMEMBERED_STEPS)
        self._last_ms: float | None = None
        self._early_ms: float | None = None
        self._run = 0
        # The latest intervals, whatever they were taken for.
        self._latest_ms: deque[float] = deque(maxlen=4)
        self._after_pause = False

    @property
    def is_steady(self) -> bool:
        """Says whether the intervals are too even for AF, or the last beat is known to be ectopic."""
        even = len(self._steps) >= STEADY_STEPS and max(self._steps) < STEADY_STEP
        return even or self._early_ms is not None

    @property
    def in_long_run(self) -> bool:
        return self._run > LONGEST_RUN

    def may_be_early(self, interval_ms: float | None) -> bool:
        """Says whether the verdict on this interval depends on the next."""
        return interval_ms is not None and (
            self._earliness(interval_ms) > ODD_SHARE * self._least_early
            or self._alternates(interval_ms)
            or self._is_late(interval_ms)
        )

    def is_doubled(self, interval_ms: float | None, next_ms: float | None) -> bool:
        """Says whether this is a lone interval of two cycles in a steady rhythm."""
        if interval_ms is None or next_ms is None or (usual_ms := self.usual_ms) is None:
            return False
        return (
            abs(math.log(interval_ms / (usual_ms + next_ms))) < DOUBLE_TOLERANCE
            and abs(math.log(next_ms / usual_ms)) < 2 * DOUBLE_TOLERANCE
            and usual_ms < 1.25 * LONGEST_COUPLING_MS
        )

    def judge(self, interval_ms: float | None, next_ms: float | None, *, odd: bool) -> bool:
        """Says whether the interval's last beat is ectopic or follows one. `odd` is in shape or size."""
        if interval_ms is None:
            self.interrupt()
            return False
        if self._is_premature(interval_ms, next_ms, odd):
            self._take_early(interval_ms)
            return True
        if self._early_ms is not None:
            if self.in_long_run and not odd:
                self._normal_ms.clear()
                self.usual_ms = None
            # In bigeminy no interval is normal, and the pair's mean is all there is to follow the rate by.
            elif self._run == 1 and self._normal_ms and interval_ms > self._normal_ms[-1]:
                self._take_normal((self._early_ms + interval_ms) / 2)
            self._early_ms, self._run, self._after_pause = None, 0, True
            self._latest_ms.append(interval_ms)
            return True
        self.accept(interval_ms)
        return False

    def overrule(self, interval_ms: float | None, *, ectopic: bool) -> None:
        """Takes a reviewer's word. The beat after an ectopic goes with it, unless this is that beat."""
        if not ectopic:
            self.accept(interval_ms)
        elif self._early_ms is None or (interval_ms or 0) < (self.usual_ms or 0):
            self._take_early(interval_ms or self.usual_ms or LONGEST_COUPLING_MS)
        else:
            self.interrupt()

    def accept(self, interval_ms: float | None) -> None:
        """Takes an interval as normal."""
        self._early_ms, self._run, self._after_pause = None, 0, False
        if interval_ms is None:
            self._latest_ms.clear()
        else:
            self._latest_ms.append(interval_ms)
            self._take_normal(interval_ms)
            if self._last_ms is not None:
                self._steps.append(abs(math.log(interval_ms / self._last_ms)))
        self._last_ms = interval_ms

    def interrupt(self) -> None:
        """Passes over an interval that says nothing about the rhythm."""
        self.accept(None)

    def _take_normal(self, interval_ms: float) -> None:
        self._normal_ms.append(interval_ms)
        self.usual_ms = median_high(self._normal_ms)

    def _take_early(self, interval_ms: float) -> None:
        self._run += 1
        self._early_ms, self._last_ms, self._after_pause = interval_ms, None, False
        self._latest_ms.append(interval_ms)

    def _alternates(self, interval_ms: float) -> bool:
        """Says whether this short interval follows an ectopic's pause, or two swings from short to long."""
        count = 2 if self._after_pause else 4
        latest_ms = list(self._latest_ms)[-count:]
        if len(latest_ms) < count or interval_ms > LONGEST_COUPLING_MS:
            return False
        swing = math.log(min(latest_ms[1::2]) / max(interval_ms, *latest_ms[::2]))
        return swing > BIGEMINY_MULTIPLE * self._least_early

    def _needed(self) -> float:
        """Returns how far off the beat this patient's ectopics must be (log ratio)."""
        step = sorted(self._steps)[len(self._steps) // 4] if self._steps else 0.0
        return min(max(self._least_early, STEPS_EARLY * step), MOST_EARLY)

    def _is_late(self, interval_ms: float) -> bool:
        if self._early_ms is not None or (usual_ms := self.usual_ms) is None:
            return False
        late = math.log(interval_ms / max(self._normal_ms[-1], usual_ms))
        return self._least_early < late < math.log(LATEST_DISPLACED) and late > self._needed()

    def _earliness(self, interval_ms: float) -> float:
        if not self._normal_ms or interval_ms >= self._normal_ms[-1]:
            return 0.0
        return math.log(min(self._normal_ms[-1], self.usual_ms or math.inf) / interval_ms)

    def _is_premature(self, interval_ms: float, next_ms: float | None, odd: bool) -> bool:
        usual_ms = self.usual_ms
        if usual_ms is None:
            return False
        early = self._earliness(interval_ms)
        rebound = 0.0 if next_ms is None else math.log(next_ms / interval_ms)
        real_pause = next_ms is not None and next_ms > LONGEST_COMPENSATION * usual_ms
        if (
            rebound > BIGEMINY_MULTIPLE * self._least_early
            and not real_pause
            and self._alternates(interval_ms)
        ):
            return True
        if next_ms is not None and self._is_late(interval_ms):
            return math.log(usual_ms / next_ms) > self._needed()
        # A ventricular beat may come hardly early at all, and is still followed by its pause.
        if odd and interval_ms < usual_ms and rebound > ODD_REBOUND and not real_pause:
            return True
        if early <= ODD_SHARE * self._least_early or interval_ms > LONGEST_COUPLING_MS:
            return False
        needed = self._needed()
        if odd and (early > needed or (early > ODD_SHARE * needed and rebound > early)):
            return True
        if self.in_long_run or real_pause:
            return False
        if self._run:
            return early > needed
        fall = math.log(self._normal_ms[-1] / interval_ms)
        if early > self._least_early and min(fall, rebound) > MOST_EARLY:
            return True
        return early > needed and (rebound > early or early > NO_PAUSE_MULTIPLE * needed)
