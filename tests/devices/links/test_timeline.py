"""The rows of the links' hard inputs that concern time. The wall clock is injected."""

import heapq

import numpy as np
import pytest

from core.events import Alert, Mark, QrsVerdict
from core.inputs import Fault, Samples
from devices.links.timing.channel_clock import Feed
from devices.links.timing.chunk_order import ChunkOrder
from devices.links.timing.sample_timeline import SampleTimeline
from devices.messages import Reading, Remark, Restart, Skipped, Trouble
from tests.support import only, run, short

SERIAL = Feed("lines:A", "A", channels=frozenset({"ecg"}))
CUFF = Feed("nanocore:B", "B", channels=frozenset({"bp"}))
BROKER = Feed("mqtt://host/bed", "broker", stamped=True)


def stream(feed, channel, seconds, *, chunk_s=0.1, origin_s=0.0, start_s=0.0, fast=1.0, rate_hz=None):
    """Arrivals from a device whose clock runs `fast` times true. Each value is its own true time."""
    rate_hz = rate_hz or {"ecg": 1000.0, "bp": 100.0}[channel]
    size, rng = round(chunk_s * rate_hz), np.random.default_rng(len(channel))
    for first in range(0, round(seconds * rate_hz * fast), size):
        true_s = start_s + np.arange(first, first + size) / rate_hz / fast
        arrival_s = true_s[-1] + 0.003 + rng.exponential(0.004)
        yield arrival_s, feed, Reading(channel, origin_s + first / rate_hz, rate_hz, true_s)


def through(feeds, *streams, until_s=0.0):
    timeline, inputs, ticked_s = SampleTimeline(feeds, 0.0), [], 0.0
    arrivals = heapq.merge(*streams, [(until_s, None, None)], key=lambda arrival: arrival[0])
    for wall_s, feed, message in arrivals:
        while ticked_s < wall_s:
            inputs += timeline.tick(ticked_s)
            ticked_s += 0.2
        if message:
            inputs += timeline.add(feed, message, wall_s)
    return inputs


def errors_s(inputs, channel):
    """How far each chunk is placed from its true time."""
    return np.array([s.start_s - s.values[0] for s in only(Samples, inputs) if s.channel == channel])


def raised(inputs):
    return [fault for fault in only(Fault, inputs) if fault.message]


def test_samples_in_half_second_bursts_are_timed_by_their_count():
    bursts = [(np.ceil(wall_s * 2) / 2, *rest) for wall_s, *rest in stream(SERIAL, "ecg", 40, chunk_s=0.02)]
    inputs = through([SERIAL], bursts)
    assert np.abs(errors_s(inputs, "ecg")).max() < 1e-9
    assert raised(inputs) == []


@pytest.mark.parametrize("fast", [1.0002, 0.9998, 1.004])
def test_two_boxes_whose_clocks_differ_stay_aligned_for_45_minutes(fast):
    ecg = stream(SERIAL, "ecg", 2700, chunk_s=0.25)
    pressure = stream(CUFF, "bp", 2699, chunk_s=0.2, origin_s=5e4, start_s=1.234, fast=fast)
    inputs = through([SERIAL, CUFF], ecg, pressure)
    assert np.abs(errors_s(inputs, "ecg")).max() < 1e-6
    assert np.abs(errors_s(inputs, "bp")).max() < (0.04 if fast < 1.001 else 0.1)
    assert raised(inputs) == []


@pytest.mark.parametrize("origin_s", [0.0, 1.7e9])
def test_two_boxes_on_one_broker_stay_aligned_whatever_their_origins(origin_s):
    ecg = stream(BROKER, "ecg", 2700, chunk_s=0.25)
    pressure = stream(BROKER, "bp", 2700, chunk_s=0.25, origin_s=origin_s, fast=1.0002)
    assert np.abs(errors_s(through([BROKER], ecg, pressure), "bp")).max() < 0.1


def test_beats_from_two_drifting_boxes_pair_with_their_own_pulses():
    # The drift of 45 minutes at 200 ppm, in under three.
    test, fast = short("sinus", rest_s=150.0, calibrations=False), 1.0032
    ecg, pressure = (next(iter(test.recording.signals[name].read(0, 170))) for name in ("ecg", "bp"))

    def sampled(arrivals, signal):
        times_s = np.arange(len(signal.values)) / signal.rate_hz
        for wall_s, feed, r in arrivals:
            values = np.interp(r.values, times_s, signal.values.ravel())
            yield wall_s, feed, Reading(r.channel, r.device_s, r.rate_hz, values)

    inputs = through(
        [SERIAL, CUFF],
        sampled(stream(SERIAL, "ecg", 170), ecg),
        sampled(stream(CUFF, "bp", 170, fast=fast), pressure),
    )
    verdicts = only(QrsVerdict, run([inputs]))
    assert {verdict.has_pulse for verdict in verdicts[5:-3]} == {True}
    assert sum(len(s.values) for s in only(Samples, inputs) if s.channel == "bp") == pytest.approx(
        17000, abs=12
    )


def test_one_senders_channels_keep_their_stamps_even_when_one_is_sent_late():
    late = [(wall_s + 1.2, *rest) for wall_s, *rest in stream(BROKER, "bp", 120, origin_s=1.7e9)]
    inputs = through([BROKER], stream(BROKER, "ecg", 120, origin_s=1.7e9), late)
    assert np.abs(errors_s(inputs, "bp")).max() < 1e-5


def test_a_known_delay_is_taken_off_a_separate_box():
    cuff = Feed("dataq:B", "B", delays_s={"bp": 1.0})
    inputs = through([SERIAL, cuff], stream(SERIAL, "ecg", 60), stream(cuff, "bp", 60, origin_s=-1.0))
    assert errors_s(inputs, "bp") == pytest.approx(-1.0, abs=0.03)
    assert min(samples.start_s for samples in only(Samples, inputs)) >= 0


@pytest.mark.parametrize("jump_s", [3600.0, 1e9, -3600.0, -327.68])
def test_a_clock_that_jumps_or_wraps_gets_a_new_origin(jump_s):
    before = stream(BROKER, "ecg", 10, origin_s=5000.0)
    after = stream(BROKER, "ecg", 10, origin_s=5010.0 + jump_s, start_s=10.0)
    inputs = through([BROKER], before, after)
    assert len(only(Samples, inputs)) == 200
    assert np.abs(errors_s(inputs, "ecg")).max() < 0.05


def test_a_hole_in_the_stamps_is_a_gap_of_that_length_and_is_reported():
    arrivals = [a for a in stream(BROKER, "ecg", 20) if not 4.95 < a[2].device_s < 5.25]
    inputs = through([BROKER], arrivals)
    assert np.abs(errors_s(inputs, "ecg")).max() < 1e-6
    (loss, over) = only(Fault, inputs)
    assert (loss.kind, over.message) == ("data_dropped", None)
    assert "300 ms of ECG" in loss.message


def test_stamps_that_jitter_make_no_gaps():
    rng = np.random.default_rng(0)
    jittered = [
        (wall_s, feed, Reading("ecg", r.device_s + rng.uniform(0, 0.012), r.rate_hz, r.values))
        for wall_s, feed, r in stream(BROKER, "ecg", 60)
    ]
    inputs = through([BROKER], jittered)
    assert np.abs(errors_s(inputs, "ecg")).max() < 1e-6
    assert raised(inputs) == []


def test_a_device_that_stops_is_reported_within_3_s_and_comes_back_after_a_gap():
    back = [(19.9, SERIAL, Restart()), *stream(SERIAL, "ecg", 5, start_s=20.0)]
    inputs = through([SERIAL], stream(SERIAL, "ecg", 10), back)
    lost, over = only(Fault, inputs)
    assert (lost.kind, over.kind, over.message) == ("ecg_lost", "ecg_lost", None)
    assert 10 < lost.time_s < 13
    assert "lines:A" in lost.message
    assert np.abs(errors_s(inputs, "ecg")).max() < 0.05


def test_a_device_that_never_starts_is_reported():
    assert [fault.kind for fault in through([CUFF], until_s=3.0)] == ["bp_lost"]
    assert [fault.kind for fault in through([BROKER], until_s=3.0)] == ["link_down"]


@pytest.mark.parametrize(
    ("feed", "fast", "arriving"),
    [(SERIAL, 0.5, 500), (SERIAL, 2.0, 2000), (BROKER, 0.5, 500), (SERIAL, 0.95, 950)],
)
def test_a_wrong_rate_is_an_alert_that_names_both_rates(feed, fast, arriving):
    (fault,) = raised(through([feed], stream(feed, "ecg", 40, chunk_s=0.02, fast=fast)))
    assert "1000 Hz" in fault.message
    assert f"about {arriving} a second" in fault.message
    assert fault.time_s / fast < (3.2 if abs(fast - 1) > 0.25 else 25)


def test_stamps_that_belie_the_stated_rate_name_both_rates_in_the_alert():
    halved = [
        (w, f, Reading("ecg", r.device_s, 1000.0, r.values))
        for w, f, r in stream(BROKER, "ecg", 9, rate_hz=500)
    ]
    alert = [each for each in only(Alert, run([through([BROKER], halved)])) if each.kind == "data_dropped"][
        -1
    ]
    assert alert.end_s is None
    assert "1000 Hz" in alert.message
    assert "about 500" in alert.message


def test_marks_land_at_their_stamps_even_before_the_first_sample():
    remarks = [
        (0.0, BROKER, Remark(9002.0, "note: early")),
        (8.0, BROKER, Remark(9007.5, "tilt")),
        (9.0, BROKER, Remark(None, "faint")),
    ]
    early, tilt, faint = only(Mark, through([BROKER], stream(BROKER, "ecg", 10, origin_s=9000.0), remarks))
    assert (early, tilt) == (Mark(2.0, "note", "early"), Mark(7.5, "tilt"))
    assert faint.time_s == pytest.approx(9.0, abs=0.05)


def test_a_bare_supine_ends_a_tilt_that_was_marked_elsewhere():
    inputs = through([BROKER], stream(BROKER, "ecg", 2), [(1.0, BROKER, Remark(None, "Supine"))])
    assert [mark.label for mark in only(Mark, inputs)] == ["down"]


def ordered(stamps):
    order, out = ChunkOrder(), []
    for arrival, stamp_s in enumerate(stamps):
        out += order.add(Reading("bp", stamp_s, 100.0, np.full(10, stamp_s)), 0.1 * arrival)
    out += order.release(1e6)
    used = [round(value, 1) for item in only(Reading, out) for value in item.values[::10]]
    return used, sum(item.count for item in only(Skipped, out))


def test_repeated_and_swapped_chunks_are_used_once_each_and_in_order():
    assert ordered([0.0, 0.1, 0.1, 0.3, 0.4, 0.2, 0.0, 0.5, 0.4]) == ([0.0, 0.1, 0.2, 0.3, 0.4, 0.5], 0)


def test_a_chunk_too_late_for_its_place_is_counted():
    stamps = [tenths / 10 for tenths in range(30) if tenths != 2]
    assert ordered([*stamps[:25], 0.2, *stamps[25:]]) == (stamps, 1)


def test_a_clock_set_back_loses_no_chunk():
    stamps = [round(origin + tenths / 10, 1) for origin in (500, 100) for tenths in range(30)]
    assert ordered(stamps) == (stamps, 0)


def test_samples_that_a_chunk_repeats_are_used_once():
    def overlapping(wall_s, feed, r):
        values = np.arange(-40, 100) + round(r.device_s * 1000)
        return wall_s, feed, Reading("ecg", r.device_s - 0.04, r.rate_hz, values / 1000)

    arrivals = [overlapping(*a) if n % 10 == 5 else a for n, a in enumerate(stream(BROKER, "ecg", 10))]
    inputs = through([BROKER], arrivals)
    values = np.concatenate([samples.values for samples in only(Samples, inputs)])
    assert values == pytest.approx(np.arange(10_000) / 1000)
    assert np.abs(errors_s(inputs, "ecg")).max() < 1e-6


def stopped(arrivals, stop_s, buffer_s, *, counted):
    """The monitor stands still from 10 s on. A buffer keeps the first samples, and the others are lost."""
    lost_s = 0.0
    for wall_s, feed, r in arrivals:
        if 10 + buffer_s <= r.values[0] < 10 + stop_s:
            lost_s += len(r.values) / r.rate_hz * counted
        else:
            wall_s = max(wall_s, 10.01 + stop_s + r.values[0] / 1e4) if r.values[0] >= 10 else wall_s
            yield wall_s, feed, Reading(r.channel, r.device_s - lost_s, r.rate_hz, r.values)


@pytest.mark.parametrize(("stop_s", "buffer_s"), [(30, 3), (30, 0), (30, 28), (2, 0.4), (30, 30), (200, 3)])
@pytest.mark.parametrize("kind", ["counted", "with a counter", "stamped"])
def test_a_monitor_that_stood_still_leaves_a_gap_of_what_was_lost(kind, stop_s, buffer_s):
    feed = BROKER if kind == "stamped" else SERIAL
    channels = [
        stopped(stream(feed, channel, stop_s + 15, chunk_s=0.04), stop_s, buffer_s, counted=kind == "counted")
        for channel in ("ecg", "bp")
    ]
    # A port gives both channels in one read.
    inputs = through([feed], [(e[0], *each[1:]) for e, p in zip(*channels, strict=True) for each in (e, p)])
    for channel in ("ecg", "bp"):
        assert np.abs(errors_s(inputs, channel)).max() < 0.03
    kept_s = sum(len(s.values) for s in only(Samples, inputs) if s.channel == "ecg") / 1000
    assert kept_s == pytest.approx(15 + buffer_s, abs=0.25 if kind == "counted" and buffer_s < stop_s else 0)
    if 0 < buffer_s < stop_s:
        assert any("never came" in fault.message for fault in raised(inputs))


def test_two_devices_are_in_step_after_the_monitor_stood_still():
    ecg = stopped(stream(SERIAL, "ecg", 50, chunk_s=0.04), 30, 1, counted=True)
    pressure = stopped(stream(CUFF, "bp", 50, chunk_s=0.04), 30, 6, counted=False)
    inputs = through([SERIAL, CUFF], ecg, pressure)
    assert max(np.abs(errors_s(inputs, channel)).max() for channel in ("ecg", "bp")) < 0.03


def test_samples_in_bursts_of_over_a_second_make_no_gap():
    bursts = [(np.ceil(w / 1.5) * 1.5, *rest) for w, *rest in stream(SERIAL, "ecg", 30, chunk_s=0.04)]
    assert np.abs(errors_s(through([SERIAL], bursts), "ecg")).max() < 1e-9


def test_a_links_new_cause_replaces_the_old_and_the_count_of_skipped_input():
    said = [Trouble("data_dropped", "one"), Trouble("data_dropped", "one"), Trouble("data_dropped", "two")]
    arrivals = [(1.0, BROKER, message) for message in (Skipped(1, "lines"), *said, Skipped(1, "lines"))]
    alerts = only(Alert, run([through([BROKER], stream(BROKER, "ecg", 10), arrivals)]))
    faults = only(Fault, through([BROKER], stream(BROKER, "ecg", 10), arrivals))
    assert [fault.message for fault in faults[1:]] == ["one", None, "two"]
    assert [alert.end_s for alert in alerts if alert.kind == "data_dropped"] == [None]


@pytest.mark.parametrize("rate_hz", [100.0, 500.0])
@pytest.mark.parametrize("chunk_s", [0.03, 0.07, 0.11])
def test_a_delayed_channel_never_starts_before_the_test(chunk_s, rate_hz):
    for delay_s in (0.3, 0.7, 1.0):
        cuff = Feed("dataq:B", "B", delays_s={"bp": delay_s})
        inputs = through([cuff], stream(cuff, "bp", 2, chunk_s=chunk_s, origin_s=-delay_s, rate_hz=rate_hz))
        assert 0 <= only(Samples, inputs)[0].start_s < 1e-9
