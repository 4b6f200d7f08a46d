"""Tells pulses from dicrotic waves, ripples and movement, by comparing each wave with the latest pulses."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from core.detect.pressure.trace import Wave
from core.events import event_class

# What is usual is the median of this many pulses, and what is possible is the range of this many.
USUAL_PULSES = 9
RANGE_PULSES = 20
# Below this, a wave is venous or noise.
LOWEST_PEAK_MMHG = 20.0
# Even a faint's pulse rises faster than this. Breathing and drift do not.
LEAST_SLOPE_MMHG_S = 20.0
# No two beats are closer. A second rise this soon is the late systolic wave of the same pulse.
REFRACTORY_S = 0.22
# With no pulse before it to go by, a wave must span this share of the pressure's range around it.
FIRST_SHARE = 0.55
# A weak pulse has at least this share of the usual rise, or this many mmHg.
WEAK_SHARE = 0.12
WEAK_MMHG = 5.0

# The dicrotic wave follows its pulse by less than this.
DICROTIC_S = 0.45
# A wave within DICROTIC_S of a pulse is itself a pulse if it has this share of that one's size.
EARLY_SIZE = 0.55
# Where dicrotic waves are small, this share more than theirs is enough, which finds AF's weak pulses.
LEAST_EARLY_SIZE = 0.2
# A dicrotic wave recurs if this many of the latest cycles had it, within this much of the same delay.
RECURRING_CYCLES = 3
SAME_DELAY_S = 0.06
# A pulse at the delay of a recurring dicrotic wave must be this many times its size.
RECURRING_MARGIN = 1.5
# A wave with this share of the previous pulse's size is never dicrotic.
FULL_SIZE = 0.85
# After an interval this short (200 bpm), only a wave of full size and height is a pulse.
RAPID_S = 0.3

# A wave is a spike if one this much greater follows, within SPIKE_S and half a usual cycle.
SPIKE_RATIO = 1.3
SPIKE_S = 0.45
# A wave is no beat if one this much greater follows with less time to fill than the wave itself had.
SHORT_FILLING_RATIO = 2.0
# The rhythm is regular if this many of the latest intervals are within this share of the usual one.
REGULAR = 7
REGULAR_SHARE = 0.1
# A wave under this share of the usual rise, and as far above diastole, is the ripple of a blocked line.
RIPPLE_SHARE = 0.3
# A pulse this soon after the last rides on it, and so is raised without being a ripple.
RIDING_S = 0.7
# In a pause this long, a wave under this size is tremor if the waves around it add up to as much.
PAUSE_S = 1.5
TREMOR_MMHG = 12.0
# After this long with no trusted pulse, the usual level may no longer hold.
LEVEL_HOLDS_S = 20.0

# A peak or foot is out of range by this share of the greater recent rises, and at least by this much.
RANGE_SHARE = 0.5
RANGE_MMHG = 20.0
# Movement goes on for a while, so for this many pulses after a doubtful one the margins shrink to this share.
AFTER_DOUBT_PULSES = 2
AFTER_DOUBT_SHARE = 0.4
# Between beats an artery drains with at least this time constant.
DRAINING_S = 1.5
# A beat is early if the usual interval is longer than its own by this factor.
ON_TIME = 1.3
# Stray waves, which are neither pulse nor dicrotic, are summed over this long before a pulse.
STRAY_S = 1.5
# Stray waves spoil a pulse when they exceed twice their usual sum by this share of its rise.
STRAY_SHARE = 0.5
# The usual sum of stray waves is the median of this many cycles, which outnumber a burst of movement.
STRAY_PULSES = 40
# A trace is mere noise if its cycles average this many stray waves with this share of the pulse's rise.
NOISE_WAVES = 1
NOISE_SHARE = 0.35
# Three pulses that agree this well are the patient's, however far from the earlier ones.
ALIKE_MMHG = 10.0
# Movement does not keep time for this many pulses in a row, each like the one before.
TRAIN_PULSES = 4


@event_class
class Cycle:
    """Describes the stretch from one pulse to the next, which ends with `wave`."""

    wave: Wave
    # NaN when the pulse before is not known.
    interval_s: float
    lowest_mmhg: float
    stray_mmhg: float


def relative_size(wave: Wave, other: Wave) -> float:
    """Compares two waves by rise and steepness together, since a dicrotic wave can have either."""
    return math.sqrt(wave.rise_mmhg / other.rise_mmhg * wave.slope_mmhg_s / other.slope_mmhg_s)


class PulseRules:
    """Judges every wave in turn, and is told which were taken as pulses."""

    def __init__(self, rate_hz: float, least_rise_mmhg: float) -> None:
        # The latest pulse, or None if the signal has been interrupted since.
        self.previous: Wave | None = None
        self.usual_foot_mmhg = 0.0
        self._rate_hz = rate_hz
        self._least_rise_mmhg = least_rise_mmhg
        self._usual_rise_mmhg = 0.0
        self._usual_interval_s = math.inf
        self._latest: deque[Cycle] = deque(maxlen=USUAL_PULSES)
        # The rises, peaks and feet of the latest trusted pulses, and the last of them.
        self._rises_mmhg, self._peaks_mmhg, self._feet_mmhg = (
            deque[float](maxlen=RANGE_PULSES) for _ in range(3)
        )
        self._trusted: Wave | None = None
        # For each of the latest cycles, the delay and size of the greatest wave that may be its dicrotic one.
        self._dicrotic_waves: deque[tuple[float, float]] = deque(maxlen=USUAL_PULSES)
        self._stray_mmhg: deque[float] = deque(maxlen=STRAY_PULSES)
        self._noise_waves: deque[int] = deque(maxlen=USUAL_PULSES)
        self._since_doubt = AFTER_DOUBT_PULSES
        self._rejected: deque[Wave] = deque(maxlen=16)

    def is_plain(self, wave: Wave) -> bool:
        """Says whether the wave is so like a pulse that nothing after it could show it to be none."""
        return (
            self.previous is not None
            and wave.rise_mmhg >= 0.7 * self._usual_rise_mmhg
            and self._delay_s(self.previous, wave) >= 0.75 * self._usual_interval_s
        )

    def is_pulse(self, wave: Wave, later: Sequence[Wave], range_mmhg: float) -> bool:
        """Judges a wave, given the waves seen since and the span of the pressure around it."""
        too_small = wave.rise_mmhg < self._least_rise_mmhg
        venous = wave.peak_mmhg < LOWEST_PEAK_MMHG
        drift = wave.slope_mmhg_s < LEAST_SLOPE_MMHG_S
        if too_small or venous or drift or self._is_ripple(wave) or self._is_tremor(wave, later):
            return False
        if later and any(self._precedes_the_pulse(wave, other) for other in later):
            return False
        if self.previous is None:
            return wave.rise_mmhg >= FIRST_SHARE * range_mmhg
        delay_s = self._delay_s(self.previous, wave)
        if delay_s < REFRACTORY_S:
            return False
        if delay_s < RAPID_S:
            height = (wave.peak_mmhg - self.previous.foot_mmhg) / self.previous.rise_mmhg
            return min(height, relative_size(wave, self.previous)) > FULL_SIZE
        if delay_s < DICROTIC_S:
            return relative_size(wave, self.previous) > self._dicrotic_limit(delay_s)
        return wave.rise_mmhg > min(WEAK_SHARE * self._usual_rise_mmhg, WEAK_MMHG)

    def splits_a_cycle(self, wave: Wave, after: Sequence[float]) -> bool:
        """Says whether a regular rhythm's next pulse rises on time in `after`, the values since the peak.

        A real early beat delays the next one, so this wave was an artifact.
        """
        usual_s = self._usual_interval_s
        if self.previous is None or not self._delay_s(self.previous, wave) < usual_s / ON_TIME:
            return False
        if sum(abs(each.interval_s - usual_s) < REGULAR_SHARE * usual_s for each in self._latest) < REGULAR:
            return False
        lowest = after.index(min(after))
        if max(after[lowest:]) - after[lowest] < max(wave.rise_mmhg, self._usual_rise_mmhg) * FULL_SIZE:
            return False
        cycle_s = (wave.peak + lowest - self.previous.foot) / self._rate_hz
        return abs(cycle_s - usual_s) < 2 * REGULAR_SHARE * usual_s

    def reject(self, wave: Wave) -> None:
        self._rejected.append(wave)

    def take(self, wave: Wave) -> tuple[bool, bool]:
        """Remembers a pulse, and returns whether its values can be trusted and whether it is well shaped."""
        interval_s = self._delay_s(self.previous, wave) if self.previous else math.nan
        others = [other for other in self._rejected if self._delay_s(other, wave) < STRAY_S]
        self._rejected.clear()
        lowest_mmhg = min([other.foot_mmhg for other in (*others, wave)])
        cycle = Cycle(wave, interval_s, lowest_mmhg, self._close_cycle(wave, others))
        if self._trusted and self._delay_s(self._trusted, wave) > LEVEL_HOLDS_S:
            for values in (self._rises_mmhg, self._peaks_mmhg, self._feet_mmhg):
                values.clear()
        noise_mmhg = NOISE_SHARE * max(wave.rise_mmhg, self._usual_rise_mmhg)
        self._noise_waves.append(len([other for other in others if other.rise_mmhg > noise_mmhg]))
        in_noise = sum(self._noise_waves) > USUAL_PULSES * NOISE_WAVES
        well_shaped = not (in_noise or self._has_strays(cycle))
        trusted = well_shaped and (not self._is_out_of_range(cycle) or self._is_new_level(cycle))
        trusted = trusted or self._continues_a_train(cycle)
        self._latest.append(cycle)
        self._stray_mmhg.append(cycle.stray_mmhg)
        self._since_doubt = self._since_doubt + 1 if trusted else 0
        if trusted:
            self._trusted = wave
            self._rises_mmhg.append(wave.rise_mmhg)
            self._peaks_mmhg.append(wave.peak_mmhg)
            self._feet_mmhg.append(wave.foot_mmhg)
            self._usual_rise_mmhg = median(list(self._rises_mmhg)[-USUAL_PULSES:])
            self.usual_foot_mmhg = median(list(self._feet_mmhg)[-USUAL_PULSES:])
        if intervals_s := [each.interval_s for each in self._latest if each.interval_s > 0]:
            self._usual_interval_s = median(intervals_s)
        self.previous = wave
        return trusted, well_shaped

    def _delay_s(self, first: Wave, second: Wave) -> float:
        return (second.upstroke - first.upstroke) / self._rate_hz

    def _precedes_the_pulse(self, wave: Wave, later: Wave) -> bool:
        """Says whether `later` is the pulse, and the wave its shoulder, a spike, or too soon before it."""
        delay_s = self._delay_s(wave, later)
        if delay_s < REFRACTORY_S:
            return later.rise_mmhg > wave.rise_mmhg
        if delay_s >= SPIKE_S:
            return False
        if delay_s < self._usual_interval_s / 2:
            return relative_size(later, wave) > SPIKE_RATIO
        filled_s = self._delay_s(self.previous, wave) if self.previous else 0.0
        return delay_s < filled_s and relative_size(later, wave) > SHORT_FILLING_RATIO

    def _is_ripple(self, wave: Wave) -> bool:
        small_mmhg = RIPPLE_SHARE * self._usual_rise_mmhg
        return (
            wave.rise_mmhg < small_mmhg
            and wave.foot_mmhg > self.usual_foot_mmhg + small_mmhg
            and RIDING_S < self._delay_s(self._latest[-1].wave, wave) < LEVEL_HOLDS_S
        )

    def _is_tremor(self, wave: Wave, later: Sequence[Wave]) -> bool:
        if wave.rise_mmhg >= TREMOR_MMHG or not self.previous or self._delay_s(self.previous, wave) < PAUSE_S:
            return False
        earlier = [other for other in self._rejected if self._delay_s(other, wave) < PAUSE_S / 2]
        return sum(other.rise_mmhg for other in (*earlier, *later)) >= wave.rise_mmhg

    def _dicrotic_limit(self, delay_s: float) -> float:
        sizes = [size for at_s, size in self._dicrotic_waves if abs(at_s - delay_s) < SAME_DELAY_S]
        if len(sizes) >= RECURRING_CYCLES:
            return min(max(RECURRING_MARGIN * median(sizes), EARLY_SIZE), FULL_SIZE)
        if len(self._dicrotic_waves) < USUAL_PULSES:
            return EARLY_SIZE
        return min(LEAST_EARLY_SIZE + median([size for _, size in self._dicrotic_waves]), EARLY_SIZE)

    def _close_cycle(self, wave: Wave, others: list[Wave]) -> float:
        """Notes the dicrotic wave of the cycle that `wave` ends, and returns the sum of its other waves."""
        if previous := self.previous:
            # The pulse itself is a candidate, or dicrotic waves once taken for pulses would stay so.
            size, delay_s, dicrotic = 0.0, 0.0, len(others)
            for index, other in enumerate((*others, wave)):
                after_s = self._delay_s(previous, other)
                if (
                    REFRACTORY_S <= after_s < DICROTIC_S
                    and size <= relative_size(other, previous) < FULL_SIZE
                ):
                    size, delay_s, dicrotic = relative_size(other, previous), after_s, index
            self._dicrotic_waves.append((delay_s, size))
            del others[dicrotic : dicrotic + 1]
        return sum([other.rise_mmhg for other in others])

    def _has_strays(self, cycle: Cycle) -> bool:
        allowed_mmhg = STRAY_SHARE * max(cycle.wave.rise_mmhg, self._usual_rise_mmhg / 2)
        known = len(self._rises_mmhg) >= USUAL_PULSES
        return (
            known
            and (excess_mmhg := cycle.stray_mmhg - allowed_mmhg) > 0
            and excess_mmhg > 2 * median(self._stray_mmhg)
        )

    def _is_out_of_range(self, cycle: Cycle) -> bool:
        if self._trusted is None or len(self._rises_mmhg) < USUAL_PULSES:
            return False
        wave = cycle.wave
        after_doubt = self._since_doubt < AFTER_DOUBT_PULSES
        # The very extremes are left out, or each borderline pulse would widen the range for the next.
        margin_mmhg = max(RANGE_SHARE * sorted(self._rises_mmhg)[-3], RANGE_MMHG)
        margin_mmhg *= AFTER_DOUBT_SHARE if after_doubt else 1
        high_peak = wave.peak_mmhg > sorted(self._peaks_mmhg)[-2] + margin_mmhg
        feet_mmhg = sorted(self._feet_mmhg)
        # A late beat starts from a lower pressure and an early one from a higher.
        late_s = max(self._delay_s(self._trusted, wave) - self._usual_interval_s, 0)
        if cycle.interval_s > 0:
            late_s = min(late_s, max(cycle.interval_s - self._usual_interval_s, 0))
        low_foot = cycle.lowest_mmhg < feet_mmhg[1] * math.exp(-late_s / DRAINING_S) - margin_mmhg
        high_foot = wave.foot_mmhg > feet_mmhg[-2] + margin_mmhg
        early = cycle.interval_s < self._usual_interval_s / ON_TIME
        return high_peak or low_foot or (after_doubt if early else high_foot)

    def _is_new_level(self, cycle: Cycle) -> bool:
        wave = cycle.wave
        return cycle.stray_mmhg < STRAY_SHARE * wave.rise_mmhg and all(
            abs(wave.peak_mmhg - other.peak_mmhg) < ALIKE_MMHG
            and abs(wave.foot_mmhg - other.foot_mmhg) < ALIKE_MMHG
            for other in (self._latest[-1].wave, self._latest[-2].wave)
        )

    def _continues_a_train(self, cycle: Cycle) -> bool:
        """Says whether beat has followed like beat, as it does even while a strain moves the level."""
        train = [*self._latest, cycle][-TRAIN_PULSES:]
        return len(train) == TRAIN_PULSES and all(
            abs(second.interval_s - first.interval_s) < 2 * REGULAR_SHARE * first.interval_s
            and abs(second.wave.peak_mmhg - first.wave.peak_mmhg) < ALIKE_MMHG
            and abs(second.wave.foot_mmhg - first.wave.foot_mmhg) < ALIKE_MMHG
            for first, second in pairwise(train)
        )
