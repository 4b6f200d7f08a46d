"""Computes sample entropy (Richman and Moorman) and approximate entropy (Pincus) without trying all pairs.

Among sorted values, those within the tolerance of one value are a run. So the set of beats that
match a beat is the difference of two sets of the form "the k smallest", which are kept as bits. Two
templates match when all their beats do, which is an AND for 64 pairs at a time. Both entropies are
read from the same counts.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from core.beats.series import MAX_VALUE, ROUNDING
from core.inputs import Floats, Indices
from core.measures.settings import VariabilitySettings

Bits = NDArray[np.uint64]

# Words of bits worked on at once: enough to hide numpy's overhead, few enough to stay in the cache.
BATCH_WORDS = 49_152
# A longer series is counted a block of beats at a time, since a bit for every pair would not stay there.
MOST_WHOLE_BEATS = 1200
BLOCK_BEATS = 512
_ONE = np.uint64(1)


def entropies(
    values: Floats, settings: VariabilitySettings, lengths: Indices | None = None
) -> tuple[Floats, Floats]:
    """Gives SampEn and ApEn of each row. Either is NaN for a row with no variance or no match.

    With `lengths`, a row is only that many values at its end.
    """
    rows, beats = values.shape
    sampen, apen = np.full(rows, np.nan), np.full(rows, np.nan)
    if lengths is None or lengths.min() == beats:
        lengths, deviations = np.full(rows, beats), values.std(axis=1)
    else:
        inside = np.arange(beats) >= beats - lengths[:, None]
        deviations = values.std(axis=1, where=inside)
        # These match nothing but themselves, which adds no pair, and only zeros to the logarithms.
        values = np.where(inside, values, 10 * MAX_VALUE * np.arange(1, beats + 1))
    varying = np.flatnonzero(deviations > ROUNDING * (1 + np.abs(values[:, -1])))
    size = max(1, BATCH_WORDS // (beats * math.ceil(beats / 64)))
    longest = max(settings.sampen_m, settings.apen_m) + 1
    for first in range(0, len(varying), size):
        chosen = varying[first : first + size]
        counts = _count_matches(values[chosen], settings.entropy_tolerance * deviations[chosen], longest)
        short_pairs, long_pairs = _pairs(counts[settings.sampen_m], counts[settings.sampen_m + 1])
        sampen[chosen] = np.log(short_pairs / np.where(long_pairs > 0, long_pairs, np.nan))
        apen[chosen] = _approximate_entropy(counts, settings.apen_m, lengths[chosen])
    return sampen, apen


def sample_entropy(values: Floats, m: int, tolerance: float) -> float | None:
    """Gives what `entropies` does for one series, without the cost of a batch."""
    if (counts := _count_in_one(values, m, tolerance)) is None:
        return None
    short_pairs, long_pairs = _pairs(counts[m][0], counts[m + 1][0])
    return float(np.log(short_pairs / long_pairs)) if long_pairs else None


def approximate_entropy(values: Floats, m: int, tolerance: float) -> float | None:
    if (counts := _count_in_one(values, m, tolerance)) is None:
        return None
    entropy = _approximate_entropy(counts, m, np.array([len(values)])).item()
    return None if math.isnan(entropy) else entropy


def _count_in_one(values: Floats, m: int, tolerance: float) -> dict[int, Indices] | None:
    # This is `values.std()` to the bit, in a third of its time.
    centred = values - values.sum() / len(values)
    deviation = math.sqrt((centred * centred).sum() / len(values))
    if deviation <= ROUNDING * (1 + abs(values[-1])):
        return None
    return _count_matches(values[None, :], np.array([tolerance * deviation]), m + 1)


def _pairs(shorter: Indices, longer: Indices) -> tuple[Indices, Indices]:
    """Counts the ordered pairs of different templates that match, for both lengths."""
    templates = longer.shape[-1]
    # The last short template has no long one, so its matches are taken out, from both sides.
    return shorter.sum(axis=-1) - (2 * shorter.T[-1] - 1) - templates, longer.sum(axis=-1) - templates


def _approximate_entropy(counts: dict[int, Indices], m: int, lengths: Indices) -> Floats:
    logs = np.log(np.maximum(np.arange(lengths.max() + 1), 1))
    short_phi, long_phi = (
        logs.take(counts[size]).sum(axis=1) / (lengths - size + 1) - logs[lengths - size + 1]
        for size in (m, m + 1)
    )
    return np.where(counts[m + 1].max(axis=1) > 1, short_phi - long_phi, np.nan)


def _count_matches(values: Floats, tolerances: Floats, longest: int) -> dict[int, Indices]:
    """Counts, for each template length, how many templates match each one, itself included."""
    rows, beats = values.shape
    order, starts, stops = _runs(values, tolerances)
    if beats > MOST_WHOLE_BEATS:
        return _count_in_blocks(order[0], starts, stops, longest)
    words = math.ceil(beats / 64)
    smallest = np.zeros((words, rows, beats + 1), np.uint64)
    np.bitwise_or.accumulate(_own_bits(beats).take(order, axis=1), axis=2, out=smallest[:, :, 1:])
    sets = smallest.reshape(words, -1)
    matches: Bits = sets.take(stops.reshape(rows, beats), axis=1)
    matches ^= sets.take(starts.reshape(rows, beats), axis=1)
    templates = matches
    counts = {1: (stops - starts).reshape(rows, beats)}
    for length in range(2, longest + 1):
        # Beat j is bit j // words of word j % words, so that moving by one beat shifts only one word.
        following = templates[:, :, 1:]
        templates = np.empty(following.shape, np.uint64)
        np.bitwise_and(matches[:-1, :, : 1 - length], following[1:], out=templates[:-1])
        np.bitwise_and(matches[-1, :, : 1 - length], following[0] >> _ONE, out=templates[-1])
        counts[length] = np.bitwise_count(templates).sum(axis=0, dtype=np.uint16).astype(np.intp)
    return counts


def _runs(values: Floats, tolerances: Floats) -> tuple[Indices, Indices, Indices]:
    """Gives each row's order, and where in it the run of each beat's matches starts and stops.

    Starts and stops are flat, and count one more place for each row than it has beats.
    """
    rows, beats = values.shape
    # Sorting is several times faster than finding the order, so each value carries its place in its last
    # bits. That rounds it by less than a billionth. Floats above zero are in the order of their bits.
    last_bits = (1 << beats.bit_length()) - 1
    keys = (values - values.min(axis=1, keepdims=True)).view(np.int64) & ~last_bits | np.arange(beats)
    keys.sort()
    order = keys & last_bits
    limits = ((keys - order).view(float) + tolerances[:, None]).view(np.int64) | last_bits
    row = np.arange(rows)[:, None]
    if rows == 1:
        starts, stops = limits[0].searchsorted(keys), keys[0].searchsorted(limits)
    else:
        is_limit = np.sort(np.concatenate((keys, limits), axis=1)) & last_bits == last_bits
        stops = (np.flatnonzero(is_limit) - np.arange(rows * beats)).reshape(rows, beats) + row
        # Matching is mutual, so a run starts after all the values whose runs stop short of this one.
        stopped = np.bincount(stops.ravel(), minlength=rows * (beats + 1)).reshape(rows, beats + 1)
        starts = stopped.cumsum(axis=1)[:, :-1] + row * (beats + 1)
    flat_order, (start_by_beat, stop_by_beat) = order + row * beats, np.empty((2, rows * beats), np.intp)
    start_by_beat[flat_order], stop_by_beat[flat_order] = starts, stops
    return order, start_by_beat, stop_by_beat


def _count_in_blocks(order: Indices, starts: Indices, stops: Indices, longest: int) -> dict[int, Indices]:
    """Counts in one long series, with memory in proportion to its length.

    A block is of templates that begin with neighbouring values, so most templates need not be tried on it.
    """
    beats = len(order)
    # Beyond the end there are beats that match nothing.
    ranks, lows, highs = np.full((3, beats + longest), beats)
    ranks[order], lows[:beats], highs[:beats] = np.arange(beats), starts, stops
    own_bits = np.ascontiguousarray(_own_bits(BLOCK_BEATS).T)
    counts = np.zeros((longest, beats), np.intp)
    counts[0] = stops - starts
    for first in range(0, beats, BLOCK_BEATS):
        block = order[first : first + BLOCK_BEATS]
        tried = order[starts[block[0]] : stops[block[-1]]]
        matches = np.full((len(tried), own_bits.shape[1]), ~np.uint64(0))
        for place in range(longest):
            block_ranks = ranks[block + place]
            rising = block_ranks.argsort()
            smallest = np.zeros((len(block) + 1, own_bits.shape[1]), np.uint64)
            np.bitwise_or.accumulate(own_bits.take(rising, axis=0), out=smallest[1:])
            # For each rank in the series, how many of the block lie below it.
            steps = np.diff(block_ranks[rising], prepend=-1, append=beats)
            below = np.arange(len(block) + 1, dtype=np.uint16).repeat(steps)
            low, high = (below.take(ends.take(tried + place)) for ends in (lows, highs))
            matches &= smallest.take(high, axis=0) ^ smallest.take(low, axis=0)
            if place:
                counts[place, tried] += np.einsum("ij->i", np.bitwise_count(matches), dtype=np.uint16)
    return {length: counts[None, length - 1, : beats - length + 1] for length in range(1, longest + 1)}


@lru_cache(maxsize=4)
def _own_bits(beats: int) -> Bits:
    """Gives the set that holds one beat alone, indexed by word and beat."""
    beat, words = np.arange(beats), math.ceil(beats / 64)
    bits = np.zeros((words, beats), np.uint64)
    bits[beat % words, beat] = _ONE << (beat // words).astype(np.uint64)
    return bits
