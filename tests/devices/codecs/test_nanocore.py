from math import nan

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from devices.codecs import nanocore as wire
from devices.codecs.nanocore import NanoCore
from devices.messages import Restart, Trouble
from tests.devices.codecs.decoding import decoded, laid_out, skipped
from tests.support import only

SAMPLE = bytes.fromhex("D4 0A 0A D4 64 E8 03 B5 04 85 FF 00 00 47 81")
ADJUSTING = bytes.fromhex("D4 0A 0A D4 64 FF FF D4 03 00 00 00 00 C7 9A")
BEAT = bytes.fromhex("D4 0F 0F D4 62 E8 03 00 B5 04 0E 03 A3 03 EE 02 20 03 00 88")
MEASURING = bytes.fromhex("D4 10 10 D4 73 E8 03 30 00 00 00 00 00 40 01 47 19 1E 00 00 EB")
FAILED = bytes.fromhex("D4 10 10 D4 73 1A 04 F0 2D 20 00 00 00 20 01 00 00 00 00 00 1D")


def samples(*counters, mmhg=None):
    return b"".join(wire.frame(wire.DATA.pack(0x64, n, 10 * (mmhg or n % 100), 0, 0x47)) for n in counters)


def status(mode=3, warnings=0, physiocal=1):
    return wire.frame(wire.STATUS.pack(0x73, 0, mode << 4, 0, warnings, 0x40, 1, physiocal << 6))


def pressures(data):
    return laid_out(decoded(NanoCore, data), "bp")


def sent(codec, from_s, until_s, hearing=b""):
    commands = b""
    for now_s in np.arange(from_s, until_s, 0.02):
        codec.feed(hearing)
        commands += codec.due(now_s)
    return commands


def test_commands_and_checksum_are_the_documented_ones():
    assert wire.crc8(b"123456789") == 0xA1
    assert [command.hex() for command in (wire.START, wire.STOP, wire.KEEP_ALIVE, wire.CLEAR_ERROR)] == [
        "d40202d46501fb",
        "d40202d4650219",
        "d40101d4613b",
        "d40202d4650678",
    ]


def test_pressure_is_corrected_for_height_and_other_frames_are_passed_over():
    messages = decoded(NanoCore, MEASURING + BEAT + SAMPLE)
    assert laid_out(messages, "bp").tolist() == [108.2]
    assert len(messages) == 1


@pytest.mark.parametrize(
    "data", [ADJUSTING, samples(1, mmhg=331), status(physiocal=2) + SAMPLE, status(mode=1) + SAMPLE]
)
def test_physiocal_junk_and_an_idle_cuff_are_missing_samples(data):
    assert_array_equal(pressures(data), [nan])


def test_an_error_is_told_in_words_once_and_then_cleared():
    raised, cleared = only(Trouble, decoded(NanoCore, FAILED + FAILED + MEASURING))
    assert "error 45" in raised.message and "cable" in raised.message
    assert cleared == Trouble(raised.kind, None)


def test_the_no_pulse_warning_ends_nothing():
    codec = NanoCore()
    messages = codec.feed(status(warnings=1 << 5) + SAMPLE)
    assert "no pulse" in only(Trouble, messages)[0].message
    assert laid_out(messages, "bp").tolist() == [108.2]
    assert sent(codec, 0, 0.1) == wire.KEEP_ALIVE


def test_the_counter_wraps_without_a_gap():
    assert pressures(samples(65534, 65535, 0, 1)).tolist() == [34, 35, 0, 1]


def test_a_long_skip_of_the_counter_is_a_gap_of_its_length():
    messages = decoded(NanoCore, samples(1, 502, 503))
    assert_array_equal(laid_out(messages, "bp"), [1] + [nan] * 500 + [2, 3])
    assert skipped(messages) == 500


def test_one_wild_counter_is_not_believed():
    assert_array_equal(pressures(samples(1, 20_000, 3)), [1, nan, 3])


def test_a_counter_that_starts_again_is_a_new_origin():
    first, restart, second = NanoCore().feed(samples(900, 901, 0, 1))
    assert (first.device_s, restart, second.device_s, second.values.tolist()) == (0, Restart(), 0, [0, 1])


@pytest.mark.parametrize("at", range(15, 30))
@pytest.mark.parametrize("damage", [b"", b"\xaa"])
def test_a_damaged_frame_costs_that_frame_alone(at, damage):
    data = samples(1, 2, 3, 4)
    assert_array_equal(pressures(data[:at] + damage + data[at + 1 :]), [1, nan, 3, 4])


def test_the_cuff_is_never_started_without_a_permit():
    assert wire.START not in sent(NanoCore(), 0, 5) + sent(NanoCore(), 0, 5, status(mode=1))


def test_a_permit_starts_the_cuff_once_whatever_follows():
    codec = NanoCore()
    codec.permit(0)
    assert sent(codec, 0, 1, status(mode=1)).count(wire.START) == 1
    later = sent(codec, 1, 5, FAILED)
    assert codec.stopped
    codec.reset()
    later += sent(codec, 5, 7) + sent(codec, 7, 9, status(mode=1))
    assert wire.START not in later and wire.CLEAR_ERROR not in later


def test_a_permit_clears_an_old_error_before_starting():
    codec = NanoCore()
    codec.permit(0)
    first = sent(codec, 0, 0.2, FAILED)
    assert wire.CLEAR_ERROR in first and wire.START not in first
    assert wire.START in sent(codec, 0.2, 0.4, status(mode=1))


def test_a_device_that_says_nothing_until_started_is_started_once():
    codec = NanoCore()
    codec.permit(0)
    assert sent(codec, 0, 20).count(wire.START) == 1


def test_a_permit_runs_out():
    codec = NanoCore()
    codec.permit(0)
    assert wire.START not in sent(codec, 60, 62, status(mode=1))


def test_keep_alives_come_at_least_twice_a_second():
    assert sent(NanoCore(), 0, 10, MEASURING).count(wire.KEEP_ALIVE) >= 20
