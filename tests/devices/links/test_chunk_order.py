"""Strays, gaps, new clocks and second senders on one topic. The wall clock is injected."""

import numpy as np
import pytest

from devices.links.timing.chunk_order import ChunkOrder
from devices.messages import Reading, Skipped
from tests.support import only

FIRST, SECOND = 1.0, 2.0


def sender(who, origin_s, from_s, to_s, chunk_s=0.1, speed=1.0):
    """Arrivals whose samples all have the value `who`."""
    size = round(100 * chunk_s)
    return [
        (from_s + (n + 1) * chunk_s / speed, Reading("bp", origin_s + n * chunk_s, 100.0, np.full(size, who)))
        for n in range(round((to_s - from_s) * speed / chunk_s))
    ]


def follow(arrivals, near_s=None):
    """What is given out, how many chunks are skipped, and when there are said to be two senders."""
    order, out, two_s = ChunkOrder(), [], []
    for wall_s, reading in sorted(arrivals, key=lambda arrival: arrival[0]):
        out += order.add(reading, wall_s, near_s) + order.release(wall_s)
        two_s += [wall_s] * order.has_second_sender(wall_s)
    return only(Reading, out), sum(each.count for each in only(Skipped, out)), two_s


def seconds_of(who, readings):
    return sum(np.count_nonzero(reading.values == who) for reading in readings) / 100


@pytest.mark.parametrize("chunk_s", [0.02, 0.1, 1.0])
@pytest.mark.parametrize("ahead_s", [5.0, 60.0, 1e6, -60.0])
@pytest.mark.parametrize("silent_s", [0, 4])
def test_one_chunk_with_a_wrong_stamp_is_dropped_and_counted(chunk_s, ahead_s, silent_s):
    stray = (5.001, Reading("bp", 105 + ahead_s, 100.0, np.full(round(100 * chunk_s), SECOND)))
    after = sender(FIRST, 105 + chunk_s, 5 + chunk_s + silent_s, 15 + chunk_s + silent_s, chunk_s)
    readings, skipped, two_s = follow([*sender(FIRST, 100, 0, 5, chunk_s), stray, *after])
    assert (seconds_of(FIRST, readings), seconds_of(SECOND, readings), skipped, two_s) == (15, 0, 1, [])


@pytest.mark.parametrize("chunk_s", [0.02, 0.1, 1.0])
@pytest.mark.parametrize(
    ("origin_s", "back_s"), [(105.5, 5.5), (135, 35), (0, 5), (0, 9), (1e9, 5), (103, 5)]
)
def test_a_real_gap_or_a_new_clock_is_followed_and_loses_nothing(chunk_s, origin_s, back_s):
    after = sender(SECOND, origin_s, back_s, back_s + 10, chunk_s)
    readings, skipped, two_s = follow([*sender(FIRST, 100, 0, 5, chunk_s), *after])
    assert (seconds_of(FIRST, readings), seconds_of(SECOND, readings), skipped, two_s) == (5, 10, 0, [])


@pytest.mark.parametrize(("chunk_s", "speed"), [(0.1, 1), (0.02, 1), (1.0, 1), (1.0, 20)])
@pytest.mark.parametrize("apart_s", [-1e6, -60, -0.43, 0.033, 0.077, 0.57, 1.83, 60, 1e6])
def test_a_second_sender_never_replaces_the_first(chunk_s, speed, apart_s):
    if speed > 1 and abs(apart_s) < 1000:
        apart_s += 1000
    second = sender(SECOND, 105 + apart_s, 5.013, 25.013, chunk_s, speed)
    # The first loses a chunk, and later stops while the second goes on.
    first = [arrival for n, arrival in enumerate(sender(FIRST, 100, 0, 20)) if n != 150]
    readings, skipped, two_s = follow([*first, *second])
    assert (seconds_of(FIRST, readings), seconds_of(SECOND, readings)) == (19.9, 0)
    assert skipped >= len(second) - 2
    assert two_s[0] < 11 and two_s[-1] > 24


def test_the_first_sender_may_restart_while_a_second_is_ignored():
    arrivals = [*sender(FIRST, 100, 0, 10), *sender(SECOND, 900, 2, 30), *sender(FIRST, 0, 14, 30)]
    readings, _, _ = follow(arrivals)
    assert (seconds_of(FIRST, readings), seconds_of(SECOND, readings)) == (26, 0)


def test_two_senders_are_no_longer_reported_once_the_second_stops():
    _, _, two_s = follow([*sender(FIRST, 100, 0, 20), *sender(SECOND, 900, 2, 6)])
    assert two_s[-1] < 11.1


def test_of_two_senders_at_the_start_the_one_on_the_other_channels_clock_is_chosen():
    readings, _, _ = follow([*sender(SECOND, 900, 0, 5), *sender(FIRST, 100, 0.05, 5.05)], near_s=100)
    assert (seconds_of(FIRST, readings), seconds_of(SECOND, readings)) == (5, 0)


def test_a_channel_from_a_box_with_its_own_clock_loses_nothing():
    assert seconds_of(FIRST, follow(sender(FIRST, 900, 0, 5), near_s=100)[0]) == 5


def test_a_live_stream_that_was_sent_beside_a_backlog_is_followed_after_it():
    backlog = sender(FIRST, 105, 25, 29, speed=5)
    readings, _, _ = follow([*sender(FIRST, 100, 0, 5), *backlog, *sender(FIRST, 125, 25, 40)])
    assert readings[-1].device_s == pytest.approx(139.9)


def test_chunks_with_uneven_stamps_are_not_kept_waiting():
    order, rng = ChunkOrder(), np.random.default_rng(0)
    for wall_s, r in sender(FIRST, 100, 0, 60):
        assert len(order.add(Reading("bp", r.device_s + rng.uniform(0, 0.012), 100.0, r.values), wall_s)) == 1


@pytest.mark.parametrize(("spacing", "jitter_s"), [(0.5, 0), (2, 0), (1, 0.015), (1, 0.03)])
def test_one_sender_with_poor_stamps_is_not_taken_for_two(spacing, jitter_s):
    numbers = np.arange(1000)
    jitters_s = np.random.default_rng(1).uniform(0, jitter_s, len(numbers))
    stamps_s = np.maximum.accumulate(0.02 * spacing * numbers + jitters_s) + 1e-6 * numbers
    _, skipped, two_s = follow([(s, Reading("bp", s, 100.0, np.full(2, FIRST))) for s in stamps_s])
    # The first stamp that is out by more than a chunk may cost one.
    assert skipped <= (jitter_s > 0.02)
    assert two_s == []


@pytest.mark.parametrize("apart_s", [0.02, 0.07, 0.43, 60])
def test_two_senders_that_are_both_on_at_the_start_are_told_apart(apart_s):
    second = sender(SECOND, 100 + apart_s, apart_s % 0.1, 10 + apart_s % 0.1)
    readings, _, two_s = follow([*sender(FIRST, 100, 0, 10), *second])
    assert len({reading.values[0] for reading in readings[10:]}) == 1
    assert two_s[0] < 3
