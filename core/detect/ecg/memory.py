"""Remembers what the recent beats were like, and compares a candidate with them."""

import math
from collections import deque
from itertools import compress
from statistics import median_high

import numpy as np

from core.detect.ecg.candidates import CANDIDATE_FEATURES, LOG_LIMIT, TINY, Candidate
from core.detect.ecg.shapes import RECURRING, SAME_SHAPE, ShapeMatch, Shapes, TimedBeat
from core.detect.ecg.traces import RATE_HZ, Traces, count
from core.inputs import Floats

# Medians are taken over this many beats, so that three odd ones in a row change nothing.
BEATS = 7
# Running means follow the beats at this rate.
LEARNING = 0.15
# The memory of a bump that was no beat fades by a factor of e in this long.
NOISE_PEAK_S = 2.0
# Longer intervals are pauses or gaps, and say nothing about when the next beat is due.
LONGEST_INTERVAL_S = 3.0
# The settled height follows well-matched beats at this rate, slowly enough to outlast a burst of noise.
SETTLING = 0.03
# A beat is well matched if it correlates this well with a remembered shape.
WELL_MATCHED = 0.9
# A lead has shown a beat if that correlates this well with a remembered shape.
SHOWN = 0.8
# A bump this much smaller in every lead (a log ratio) than a beat just before or after is its T or P wave.
P_OR_T_RATIO = math.log(4.5)
# Heights within this log ratio are of the same size.
SAME_SIZE = math.log(1.3)
# A T wave peaks within this long of its QRS.
T_WAVE_WITHIN = count(0.4)
# The traces reach back far enough to look at the previous cycle if it was no longer than this.
LONGEST_CYCLE = count(2.0)
# A repeat of the usual beat correlates this well with it, and is within this log ratio of its size.
REPEAT_FIT, REPEAT_SIZE = 0.96, math.log(1.4)
# A bump stands alone when it is this many times the envelope just before and after.
ALONE = 2.0
# The envelope of a narrow complex of about 0.3 mV, which no P wave reaches.
LEAST_FIRST_HEIGHT = math.log(0.05)
# The envelope of a complex of about 0.1 mV, which is a third of the smallest that a sound lead shows.
RIPPLE_HEIGHT = math.log(0.02)

# The network's inputs for one lead, in the order of `BeatMemory.evidence`. Heights are logarithms.
FEATURES = (
    *CANDIDATE_FEATURES,
    "height over the median beat",
    "height over the settled height",
    "height over the last beat",
    "height over the smallest recent beat",
    "tallest rejected peak since the last beat, over this",
    "recent noise peak, over this",
    "usual height of the P wave",
    "usual height of the peaks between beats",
    "sharpness over the usual one",
    "how well the lead's beats have matched",
    "match with the usual shape",
    "best match with a recurring shape",
    "match with the nearest shape",
    "height over the nearest shape",
    "root of the nearest shape's share of beats",
    "envelope one cycle earlier, over this",
    "cycles since the tallest rejected peak",
    "is the only lead",
    "log time since the last beat",
    "depth into the last beat's T wave",
    "log interval over the usual one",
    "log distance from the usual interval",
    "log distance of the last two intervals from one usual one",
    "log previous interval over the usual one",
    "log irregularity",
    "last beat's match with the usual shape",
    "share of the beat memory still empty",
    "no beat yet",
    "nearness to the start, with no beat yet",
)


class LeadMemory:
    """Remembers one lead's beats. Sizes are logarithms of the envelope, as in a Candidate."""

    def __init__(self) -> None:
        self.heights: deque[float] = deque(maxlen=BEATS)
        self.height = 0.0
        # The same height in mV, which is 0 before the first beat.
        self.envelope = 0.0
        self.settled = 0.0
        self.matched = 0
        self.sharpness = 0.0
        self.p_height = 0.0
        # How well this lead's beats have matched their shapes.
        self.fit = 0.5
        # The latest beat that this lead showed, and how many there have been since.
        self.shown_at = -math.inf
        self.unshown = 0
        # The tallest bump that was no beat: of late, since the last beat, and usually between two beats.
        self.noise_peak = -math.inf
        self.since_beat = -math.inf
        self.between = 0.0
        # The position of the tallest rejected bump since the last beat.
        self.bump_at = 0

    def add(self, height: float, sharpness: float, p_height: float, fit: float | None) -> None:
        rate = max(LEARNING, 1 / (len(self.heights) + 1))
        self.heights.append(height)
        self.height = median_high(self.heights)
        self.envelope = math.exp(self.height)
        self.sharpness += rate * (sharpness - self.sharpness)
        self.p_height += rate * (_limited(p_height - self.height) - self.p_height)
        self.between += rate * (_limited(self.since_beat - self.height, -3.0) - self.between)
        self.since_beat = -math.inf
        if fit is not None:
            self.fit += rate * (fit - self.fit)
        if fit is not None and fit > WELL_MATCHED:
            self.matched += 1
            self.settled += max(SETTLING, 1 / self.matched) * (height - self.settled)
        elif not self.matched:
            self.settled = self.height

    def contrasts(self, height: float, sharpness: float) -> list[float]:
        if not self.heights:
            return [0.0] * 10
        return [
            height - self.height,
            height - self.settled,
            height - self.heights[-1],
            height - min(self.heights),
            _limited(self.since_beat - height, -3.0),
            _limited(self.noise_peak - height, -3.0),
            self.p_height,
            self.between,
            3 * (sharpness - self.sharpness),
            _certainty(self.fit),
        ]


class BeatMemory:
    """Remembers the beats of all leads, their shapes and their rhythm."""

    def __init__(self, leads: int) -> None:
        self.leads = [LeadMemory() for _ in range(leads)]
        self.last: float | None = None
        self.usual_s = 0.8
        # Whether the latest beats are too small and unlike to be more than a flat line's noise.
        self.is_ripple = False
        # How many beats in a row no lead has shown, and how well a lead's beats must match for it to count.
        self.unshown, self.least_fit = 0, 0.3
        self.shapes = Shapes(leads)
        self._intervals_s: deque[float] = deque(maxlen=BEATS)
        self._irregularity = 0.3
        self._last_likeness = 0.0
        self._faded_at = 0
        self._cycle: int | None = None

    def repeats_usual_beat(self, candidate: Candidate, match: ShapeMatch) -> bool:
        """Says whether it stands alone and repeats the usual beat, or with none the last tall bump.

        The network looks for a T wave, and would refuse every beat of a lead that shows none.
        """
        for index, lead in enumerate(self.leads):
            height = candidate.height[index]
            if candidate.contrast[index] < ALONE:
                continue
            if lead.heights:
                if (
                    match.best[index][self.shapes.usual] > REPEAT_FIT
                    and abs(height - lead.height) < REPEAT_SIZE
                ):
                    return True
            elif height > LEAST_FIRST_HEIGHT and abs(height - lead.since_beat) < REPEAT_SIZE:
                return True
        return False

    def is_p_or_t_wave(self, candidate: Candidate) -> bool:
        """Says whether it is so plainly a P or T wave that it is not worth describing."""
        if min(candidate.next_peak) > P_OR_T_RATIO:
            return True
        is_t_wave = self.last is not None and candidate.position - self.last <= T_WAVE_WITHIN
        for index, lead in enumerate(self.leads):
            height, next_peak = candidate.height[index], candidate.next_peak[index]
            # One good lead can tell: it shows nothing here, and something of a beat's size just after.
            good = next_peak > P_OR_T_RATIO and lead.fit > WELL_MATCHED
            if good and abs(height + next_peak - lead.height) < SAME_SIZE:
                return True
            is_t_wave = is_t_wave and min(lead.heights) - height > P_OR_T_RATIO
        return is_t_wave

    def evidence(self, traces: Traces, candidate: Candidate, match: ShapeMatch) -> Floats:
        """Returns the evidence on a candidate, a row for each lead."""
        self._fade(candidate.position)
        shapes = self.shapes
        recurring = [share > RECURRING for share in shapes.shares]
        timing = self._timing(candidate.position)
        rows = []
        for index, best in enumerate(match.best):
            lead, height = self.leads[index], candidate.height[index]
            nearest = best.index(max(best))
            after_bump_s = (candidate.position - lead.bump_at) / RATE_HZ
            rows.append(
                [
                    *lead.contrasts(height, candidate.sharpness[index]),
                    _certainty(best[shapes.usual]),
                    _certainty(max(compress(best, recurring), default=0.0)),
                    _certainty(best[nearest]),
                    height - shapes.shapes[nearest].heights[index] if shapes.shares[nearest] else 0.0,
                    shapes.shares[nearest] ** 0.5,
                    self._previous_cycle(traces, index, candidate),
                    min(after_bump_s / self.usual_s, 2.0) if lead.since_beat > -math.inf else 0.0,
                    float(len(self.leads) == 1),
                    *timing,
                ]
            )
        values = np.concatenate((candidate.features, rows), axis=1)
        return np.minimum(np.maximum(values, -LOG_LIMIT), LOG_LIMIT)

    def reject(self, candidate: Candidate) -> None:
        self._fade(candidate.position)
        for index, height in enumerate(candidate.height):
            lead = self.leads[index]
            if height > lead.noise_peak:
                lead.noise_peak = height
            if height > lead.since_beat:
                lead.since_beat, lead.bump_at = height, candidate.position

    def accept(self, traces: Traces, candidate: Candidate, match: ShapeMatch) -> TimedBeat:
        beat = self.shapes.add(traces, match, self._weights(candidate), candidate.height)
        self.is_ripple = True
        for index, lead in enumerate(self.leads):
            fit = beat.fits[index] if beat.fits else None
            lead.add(candidate.height[index], candidate.sharpness[index], candidate.p_height[index], fit)
            self.is_ripple &= lead.height < RIPPLE_HEIGHT and lead.fit < SAME_SHAPE
            if fit is not None and fit > SHOWN:
                lead.shown_at, lead.unshown = beat.position, 0
            else:
                lead.unshown += 1
        self.unshown = 0 if beat.fits and max(beat.fits) > SHOWN else self.unshown + 1
        self.least_fit = min(0.6 * max([lead.fit for lead in self.leads]), 0.5)
        if self.last is not None:
            interval_s = (beat.position - self.last) / RATE_HZ
            cycle = count(interval_s)
            self._cycle = cycle if 0 < cycle <= LONGEST_CYCLE else None
            if 0 < interval_s < LONGEST_INTERVAL_S:
                surprise = min(abs(math.log(interval_s / self.usual_s)), 0.5)
                self._irregularity += LEARNING * (surprise - self._irregularity)
                self._intervals_s.append(interval_s)
                self.usual_s = median_high(self._intervals_s)
        self.last = beat.position
        self._last_likeness = beat.likeness or 0.0
        return beat

    def _fade(self, position: int) -> None:
        for lead in self.leads:
            lead.noise_peak -= (position - self._faded_at) / RATE_HZ / NOISE_PEAK_S
        self._faded_at = position

    def _previous_cycle(self, traces: Traces, lead: int, candidate: Candidate) -> float:
        """Compares the envelope at this point of the previous cycle with this. A T wave was there too."""
        if self._cycle is None:
            return 0.0
        column = candidate.position - self._cycle - traces.first
        before = max(traces.envelope[lead, column - 4 : column + 5].tolist())
        return math.log(before + TINY) - candidate.height[lead]

    def _weights(self, candidate: Candidate) -> list[float]:
        """Weighs each lead by how well its beats have matched, and by how far this one stands out in it."""
        if len(self.leads) == 1:
            return [1.0]
        weights = [
            (max(lead.fit, 0.0) ** 2 + 0.01) / (1.05 - lead.fit) * min(contrast, 8.0) ** 2
            for lead, contrast in zip(self.leads, candidate.contrast, strict=True)
        ]
        return [weight / sum(weights) for weight in weights]

    def _timing(self, position: int) -> list[float]:
        if self.last is None:
            return [0.0] * 9 + [1.0, 1 / (1 + position / RATE_HZ)]
        since_s = min((position - self.last) / RATE_HZ, 6.0)
        previous_s = self._intervals_s[-1] if self._intervals_s else self.usual_s
        lateness = math.log(since_s / self.usual_s)
        return [
            math.log(since_s),
            3 * max(0.45 - since_s, 0.0) / 0.25,
            lateness,
            math.log(abs(lateness) + 0.05),
            math.log(abs(math.log((since_s + previous_s) / self.usual_s)) + 0.05),
            math.log(previous_s / self.usual_s),
            math.log(self._irregularity + 0.02),
            _certainty(self._last_likeness),
            1 - len(self.leads[0].heights) / BEATS,
            0.0,
            0.0,
        ]


def _limited(log_ratio: float, least: float = -LOG_LIMIT) -> float:
    return least if log_ratio < least else LOG_LIMIT if log_ratio > LOG_LIMIT else log_ratio


def _certainty(correlation: float) -> float:
    """Spreads out the correlations near 1, where the differences matter."""
    return -math.log(1.02 - correlation)
