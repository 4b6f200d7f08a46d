from math import nan

import pytest
from numpy.testing import assert_array_equal

from devices.codecs.lines import Lines
from tests.devices.codecs.decoding import decoded, fed, laid_out, skipped


def both(data):
    return decoded(lambda: Lines(("ecg", "bp"), 500), b"\n" + data)


@pytest.mark.parametrize(
    "line",
    [
        b"512,300",
        b"512\t300",
        b"512 300",
        b" 512, 300,",
        b"ecg:512,bp:300",
        b"BP: 300 ECG: 512 x:1",
        b"a:512,b:3e2",
    ],
)
@pytest.mark.parametrize("end", [b"\r\n", b"\n"])
def test_every_way_to_print_two_values_is_one_sample(line, end):
    messages = both(line + end)
    assert (laid_out(messages, "ecg").tolist(), laid_out(messages, "bp").tolist()) == ([512], [300])


def test_a_line_cut_in_two_by_a_read_timeout_is_one_sample():
    codec = Lines(("ecg",), 500)
    assert laid_out(codec.feed(b"\n51") + codec.feed(b"2\r\n"), "ecg").tolist() == [512]


def test_boot_noise_and_half_a_line_at_opening_are_skipped():
    messages = decoded(lambda: Lines(("ecg",), 500), b"12\r\n\xff\x00rl\x9c|\r\nets Jan 8 2013\r\n512\r\n")
    assert laid_out(messages, "ecg").tolist() == [512]


def test_labels_and_messages_take_no_samples_place():
    messages = both(b"1,2\necg:\necg,bp\n\nSensor ready!\n3,4\n")
    assert laid_out(messages, "ecg").tolist() == [1, 3]


def test_leads_off_and_values_that_are_not_finite_are_missing_samples():
    messages = both(b"!\nnan,1\ninf,2\novf,3\n1e999,4\n!,5\n7,6\n")
    assert_array_equal(laid_out(messages, "ecg"), [nan] * 6 + [7])
    assert_array_equal(laid_out(messages, "bp"), [nan, 1, 2, 3, 4, 5, 6])
    assert skipped(messages) == 0


@pytest.mark.parametrize(
    "line", [b"5\xf02,300", b"512300", b"512,,300", b"0,5,9,5", b"1_0,2", b"bp:300", b"1.2.3,4"]
)
def test_an_unreadable_line_is_counted_and_keeps_its_place_in_time(line):
    messages = both(b"1,2\n" + line + b"\n3,4\n")
    assert_array_equal(laid_out(messages, "ecg"), [1, nan, 3])
    assert skipped(messages) == 1


def test_two_lines_run_together_keep_two_places():
    assert_array_equal(laid_out(both(b"1,2\n512,300513,301\n3,4\n"), "ecg"), [1, nan, nan, 3])


@pytest.mark.parametrize("size", [1000, 1_000_000])
def test_a_line_past_64_kib_is_skipped(size):
    messages = fed(Lines(("ecg",), 500), b"\n1\n" + b"0" * 70_000 + b"\n2\n", size)
    assert_array_equal(laid_out(messages, "ecg"), [1, nan, 2])
    assert skipped(messages) == 1


def test_a_repeated_ecg_is_a_further_lead_and_a_column_can_be_passed_over():
    messages = decoded(lambda: Lines(("ecg", None, "ecg"), 500), b"\n1,2,3\n")
    assert laid_out(messages, "ecg").tolist() == [[1, 3]]


def test_an_hour_at_1_khz_ends_at_exactly_an_hour():
    codec = Lines(("ecg",), 1000)
    codec.feed(b"\n")
    for _ in range(360):
        (reading,) = codec.feed(b"512\r\n" * 10_000)
    assert (reading.device_s, len(reading.values)) == (3590, 10_000)
