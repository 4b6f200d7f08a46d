"""Works out when samples were taken, from their time stamps: a rate, and runs with gaps between."""

import functools
import math
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from core.inputs import Floats
from devices.files.base import limits
from devices.files.base.contents import PIECE, Fetch, SampleRun, SpooledColumn, offset
from devices.files.base.limits import FileError

# A recording with more gaps than this has lost too much to analyse, and its runs would fill the memory.
_MOST_RUNS = 100_000
# Among uneven stamps, a step up to this long is bridged. A QRS complex could hide in a longer one.
_BRIDGED_S = 0.05
# How far stamps that come in bursts may stray from the sample count. They tell when samples arrived.
_BURST_SLACK_S = 0.5
# Where stamps are unsteady at all, steps this long are usual. A Bluetooth strap's reach 0.2 s.
_RADIO_JITTER_S = 0.4
# Samples that were held up on their way have caught up within this time.
_CATCH_UP_S = 5.0


class UnevenError(FileError):
    """Refuses stamps that fit no steady rate. Only the user can say what the rate is."""


@dataclass(frozen=True, slots=True)
class Timing:
    """Says when the samples of any column with these stamps were taken."""

    stamps: Fetch
    rate_hz: float
    # The first index, the count and the start of each unbroken stretch.
    spans: Sequence[tuple[int, int, float]]
    # If not, values are interpolated between their stamps.
    even: bool

    def runs(self, values: Fetch) -> list[SampleRun]:
        runs: list[SampleRun] = []
        for first, count, start_s in self.spans:
            start_s = max(start_s, runs[-1].end_s) if runs else start_s
            if self.even:
                runs.append(SampleRun(start_s, self.rate_hz, count, offset(values, first)))
            else:
                length = int((self._stamp(first + count - 1) - start_s) * self.rate_hz + 1e-6) + 1
                fetch = functools.partial(self._interpolate, values, range(first, first + count), start_s)
                runs += [SampleRun(start_s, self.rate_hz, length, fetch)] if length > 0 else []
        return runs

    def _stamp(self, index: int) -> float:
        return float(self.stamps(index, index + 1)[0])

    def _interpolate(self, values: Fetch, rows: range, start_s: float, first: int, stop: int) -> Floats:
        times_s = start_s + np.arange(first, stop) / self.rate_hz
        low, high = (rows.start + bisect_left(rows, time_s, key=self._stamp) for time_s in times_s[[0, -1]])
        low, high = max(low - 1, rows.start), min(high + 1, rows.stop)
        return np.asarray(np.interp(times_s, self.stamps(low, high), values(low, high)))


def find_timing(stamps: Fetch, count: int, notice: Callable[[str], None]) -> Timing:
    """Fits a rate to stamps in seconds. Rounding and jitter are smoothed away, and a long step is a gap."""
    steps = np.diff(stamps(0, PIECE))
    forward = steps[steps > 0]
    if not len(forward):
        raise UnevenError("has times that do not advance")
    usual_s = float(np.median(forward))
    longest_s = (
        1.5 * float(np.percentile(forward, 95, method="lower")) if len(forward) > 40 else 1.5 * usual_s
    )
    in_bursts = np.mean(steps < 0.25 * np.mean(steps[steps <= longest_s])) > 0.1

    firsts = _run_firsts(stamps, count, longest_s)
    if firsts is not None and len(firsts) < count:
        spans = _spans(stamps, firsts, count)
        rate_hz, stray_s = _fit(stamps, spans)
        if stray_s <= max(longest_s, _BURST_SLACK_S if in_bursts else 0.0):
            rate_hz = _roundest(rate_hz, (stray_s + 1e-6) * rate_hz / max(length for _, length, _ in spans))
            return _checked(Timing(stamps, rate_hz, spans, even=True), count)
    firsts = _run_firsts(stamps, count, max(_BRIDGED_S, 4 * usual_s))
    if in_bursts or firsts is None:
        raise UnevenError("has times that fit no steady rate")
    rate_hz = _roundest(1 / usual_s, 1e-3)
    notice(f"The times are uneven, so the samples are interpolated at {rate_hz:g} Hz.")
    return _checked(Timing(stamps, rate_hz, _spans(stamps, firsts, count), even=False), count)


def packet_timing(stamps: SpooledColumn) -> Timing:
    """Returns the timing of samples that came in packets, where each packet has one stamp or repeats it."""
    found, times_s, last_s = [], [], np.nan
    for number, piece in enumerate(stamps.pieces()):
        # Some programs write 0 for no stamp.
        known = np.flatnonzero(np.abs(piece) > 0)
        new = known[np.diff(piece[known], prepend=last_s) != 0]
        found.append(number * PIECE + new)
        times_s.append(piece[new])
        last_s = piece[known[-1]] if len(known) else last_s
    rows, stamps_s = np.concatenate(found), np.concatenate(times_s)
    counts, steps_s = np.diff(rows), np.diff(stamps_s)
    if steps_s.min() < 0:
        raise FileError("has times that run backwards", "sort the rows by time")
    # A packet that was only held up is followed by one that is on time. After a lost one, all are late.
    late_s = stamps_s - rows * np.median(steps_s / counts)
    caught_up_s = np.minimum.reduce(
        [np.append(late_s[n:], [late_s[-1]] * n) for n in range(min(4, len(rows)))]
    )
    is_lost = np.minimum(np.diff(late_s), caught_up_s[1:] - late_s[:-1]) > 0.6 * np.median(steps_s)
    stretches = np.split(np.arange(len(rows)), np.flatnonzero(is_lost) + 1)
    centred = np.concatenate([rows[own] - rows[own].mean() for own in stretches])
    rate_hz = float(centred @ centred / (centred @ (stamps_s - stamps_s[0])))
    limits.check_rate(rate_hz)
    limits.check_duration(float(np.ptp(stamps_s)))
    rate_hz = _roundest(rate_hz, 1e-3 * rate_hz / stamps.count)
    # A stamp is that of its packet's first sample, unless the table ends with one and starts without.
    is_last = rows[0] > 0 and rows[-1] == stamps.count - 1
    firsts = [0, *(int(rows[own[0] - 1] + 1 if is_last else rows[own[0]]) for own in stretches[1:])]
    spans = [
        (first, stop - first, float(np.median(stamps_s[own] - (rows[own] - first) / rate_hz)))
        for first, stop, own in zip(firsts, [*firsts[1:], stamps.count], stretches, strict=True)
    ]
    # Notes are timed by the stamps, so the samples start where those do.
    early_s = spans[0][2] - float(stamps_s[0] - rows[0] / rate_hz)
    spans = [(first, count, start_s - early_s) for first, count, start_s in spans]
    return Timing(stamps.fetch, rate_hz, spans, even=True)


def _checked(timing: Timing, count: int) -> Timing:
    limits.check_rate(timing.rate_hz)
    limits.check_duration(float(timing.stamps(count - 1, count)[0]) - timing.spans[0][2])
    return timing


def _run_firsts(stamps: Fetch, count: int, longest_s: float) -> list[int] | None:
    firsts = [0]
    for first in range(0, count - 1, PIECE):
        steps = np.diff(stamps(first, first + PIECE + 1))
        limits.check_duration(float(steps.max()))
        if steps.min() < -longest_s:
            at = first + int(np.argmax(steps < -longest_s)) + 1
            raise FileError(
                f"has times that run backwards after sample {at}",
                "sort the rows by time, or save each recording in a file of its own",
            )
        firsts += (first + 1 + np.flatnonzero(steps > longest_s)).tolist()
        if len(firsts) > min(_MOST_RUNS, count / 50 + 10):
            return None
    return firsts


def _spans(stamps: Fetch, firsts: list[int], count: int) -> list[tuple[int, int, float]]:
    stops = [*firsts[1:], count]
    return [
        (first, stop - first, float(stamps(first, first + 1)[0]))
        for first, stop in zip(firsts, stops, strict=True)
    ]


def _fit(stamps: Fetch, spans: Sequence[tuple[int, int, float]]) -> tuple[float, float]:
    """Returns the least-squares rate that the spans share, and how far a stamp strays from it."""

    def pieces(first: int, count: int, start_s: float) -> Iterator[tuple[Floats, Floats]]:
        for at in range(0, count, PIECE):
            stop = min(at + PIECE, count)
            yield (
                np.arange(at, stop, dtype=np.float64) - (count - 1) / 2,
                stamps(first + at, first + stop) - start_s,
            )

    products = sum(float(index @ times_s) for span in spans for index, times_s in pieces(*span))
    step_s = products / sum(count * (count**2 - 1) / 12 for _, count, _ in spans)
    if not step_s > 0:
        return math.inf, math.inf
    stray_s = 0.0
    for span in spans:
        errors_s = [f(times_s - index * step_s) for index, times_s in pieces(*span) for f in (np.min, np.max)]
        stray_s = max(stray_s, float(np.ptp(errors_s)))
    return 1 / step_s, stray_s


def _roundest(rate_hz: float, share: float) -> float:
    """Returns the rate with the fewest digits that lies within `share` of it."""
    rounded = (round(rate_hz, digits) for digits in range(7))
    return next((near for near in rounded if abs(near - rate_hz) <= min(share, 0.01) * rate_hz), rate_hz)


def arrival_timing(
    stream: str, stamps: Fetch, count: int, nominal_hz: float, notice: Callable[[str], None]
) -> Timing:
    """Times samples by stamps that tell when they reached a computer, which jitter, bunch and step back."""
    limits.check_duration(spread(stamps, count))
    if count < 3:
        return Timing(stamps, nominal_hz, _spans(stamps, [0], count), even=True)

    def steps(first: int, stop: int) -> Floats:
        return np.diff(stamps(first, stop + 1))

    # Bunches end in a long step so often that this is still their own length.
    jitter_s = 2 * _ranked(lambda *rows: np.abs(steps(*rows)), count - 1, int(99.7 / 100 * (count - 2)))
    usual_s = _median(steps, count - 1)
    odd = sum(np.count_nonzero(np.abs(s - usual_s) > 0.6 * usual_s) for s in _pieces(steps, count - 1))
    if odd / (count - 1) > 0.003 or any(s.min() < 0 for s in _pieces(steps, count - 1)):
        jitter_s = max(jitter_s, _RADIO_JITTER_S)
    short_sum_s, short_count = 0.0, 0
    after_long: list[int] = []
    for number, steps_s in enumerate(_pieces(steps, count - 1)):
        short_s = steps_s[np.abs(steps_s) <= jitter_s]
        short_sum_s, short_count = short_sum_s + float(short_s.sum()), short_count + len(short_s)
        rows = number * PIECE + 1 + np.flatnonzero(steps_s > 0.75 * jitter_s)
        after_long += rows[: _MOST_RUNS - len(after_long)].tolist()
    if not short_sum_s > 0:
        raise FileError(f"has times that do not advance in {stream}", "record it again")
    step_s = short_sum_s / short_count
    late = functools.partial(_lateness, stamps, 1 / step_s)
    around = math.ceil(_CATCH_UP_S / step_s)
    firsts = [0]
    for at in after_long:
        # Samples that were only held up are followed by others that are on time again.
        lost_s = late(at, min(at + around, count)).min() - late(max(at - around, firsts[-1]), at).min()
        if lost_s > 0.375 * jitter_s:
            firsts.append(at)
    spans = _spans(stamps, firsts, count)
    rate_hz, stray_s = _fit(stamps, spans)
    limits.check_rate(round(rate_hz, 3))
    if stray_s > _CATCH_UP_S:
        notice(f"The times of {stream} stray up to {stray_s:.0f} s from a steady rate.")
    if nominal_hz and abs(rate_hz / nominal_hz - 1) > 0.02:
        notice(f"{stream} claims {nominal_hz:g} Hz, and its times give {rate_hz:.4g} Hz, which is used.")
    rate_hz = _roundest(rate_hz, 1e-7)
    spans = [
        (at, n, _median(functools.partial(_lateness, offset(stamps, at), rate_hz), n)) for at, n, _ in spans
    ]
    return Timing(stamps, rate_hz, spans, even=True)


def _lateness(stamps: Fetch, rate_hz: float, first: int, stop: int) -> Floats:
    """Returns each stamp less the time that the samples before it take at this rate."""
    return stamps(first, stop) - np.arange(first, stop) / rate_hz


def _pieces(values: Fetch, count: int) -> Iterator[Floats]:
    return (values(first, min(first + PIECE, count)) for first in range(0, count, PIECE))


def spread(values: Fetch, count: int) -> float:
    """Returns the largest value less the smallest."""
    return float(np.ptp([(piece.min(), piece.max()) for piece in _pieces(values, count)]))


def _median(values: Fetch, count: int) -> float:
    return float(np.mean([_ranked(values, count, rank) for rank in {(count - 1) // 2, count // 2}]))


def _ranked(values: Fetch, count: int, rank: int) -> float:
    """Returns the value that sorting would put at index `rank`, holding only a piece at a time.

    This is a radix selection. Each pass counts the values by their next 16 bits, which settles those bits.
    """
    if count <= PIECE:
        return float(np.partition(values(0, count), rank)[rank])
    digits: list[int] = []
    for _ in range(4):
        counts = np.zeros(1 << 16, np.int64)
        for piece in _pieces(values, count):
            words = np.ascontiguousarray(piece, "<f8").view("<u2").reshape(-1, 4)[:, ::-1]
            matches = np.ones(len(words), bool)
            for place, digit in enumerate(digits):
                matches &= words[:, place] == digit
            counts += np.bincount(words[:, len(digits)][matches], minlength=1 << 16)
        # The top bit is the sign, and among negative numbers a larger digit means a smaller value.
        order = np.arange(1 << 16)
        if not digits:
            order = np.concatenate([order[: (1 << 15) - 1 : -1], order[: 1 << 15]])
        elif digits[0] >> 15:
            order = order[::-1]
        reached = np.cumsum(counts[order])
        index = int(np.searchsorted(reached, rank, side="right"))
        rank -= int(reached[index] - counts[order[index]])
        digits.append(int(order[index]))
    return float(np.array(digits, ">u2").view(">f8")[0])
