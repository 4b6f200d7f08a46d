import numpy as np
import pytest

from devices.codecs.bitalino import Bitalino, counts_of, sequence_of
from devices.links.emulators import BitalinoEmulator
from tests.devices.codecs.decoding import decoded, laid_out, skipped

ECG_MV = np.sin(np.arange(120) / 9)


def stream(ecg_mv=ECG_MV):
    return BitalinoEmulator(("ecg",), 1000).encode(ecg_mv[:, None])


def ecg(data):
    return laid_out(decoded(lambda: Bitalino(("ecg",), 1000), data), "ecg")


@pytest.mark.parametrize(
    ("text", "sequence", "counts"),
    [
        ("00 08 0E", 0, [512]),
        ("2C 91 89 10", 1, [612, 300]),
        ("C0 FF 02 04 00 2E", 2, [1, 2, 1023]),
        ("00 19 4B C8 90 51 79", 7, [100, 200, 300, 400]),
        ("80 0C 19 4B C8 90 01 E5", 14, [100, 200, 300, 400, 50]),
        ("D5 5F 15 80 00 FC FF F4", 15, [1023, 0, 512, 341, 63, 21]),
    ],
)
def test_the_documented_frames_are_read(text, sequence, counts):
    frame = bytes.fromhex(text)
    assert (sequence_of(frame), counts_of(frame, len(counts))) == (sequence, counts)


def test_a_documented_frame_is_read_in_a_stream_as_mv_and_volts():
    box = BitalinoEmulator(("ecg", "bp"), 1000)
    box.answer(b"\x0d", 0)
    data = box.encode(np.zeros((8, 2)))
    messages = decoded(lambda: Bitalino(("ecg", "bp"), 1000), data[:4] + bytes.fromhex("2C918910") + data[8:])
    assert laid_out(messages, "ecg")[1] == pytest.approx(0.293, abs=5e-4)
    assert laid_out(messages, "bp")[1] == pytest.approx(300 / 1024 * 3.3)


def test_set_up_stops_sets_the_rate_and_starts_the_chosen_input():
    assert b"".join(command.data for command in Bitalino((None, "ecg"), 1000).set_up()) == b"\xff\xc3\x09"


@pytest.mark.parametrize("lost", [1, 2, 3, 4, 17, 30])
def test_missing_bytes_make_a_gap_and_shift_nothing(lost):
    data = stream()
    for at in range(100, 130):
        values = ecg(data[:at] + data[at + lost :])
        known = ~np.isnan(values)
        assert len(values) == 119 and 0 < np.count_nonzero(~known) <= lost // 3 + 4
        np.testing.assert_allclose(values[known], ECG_MV[:119][known], atol=0.0015)


def test_noise_longer_than_the_sequence_can_count_keeps_time():
    data = stream()
    messages = decoded(lambda: Bitalino(("ecg",), 1000), data[:90] + bytes(120) + data[210:])
    np.testing.assert_allclose(laid_out(messages, "ecg")[71:], ECG_MV[71:119], atol=0.0015)
    assert skipped(messages) == 42


def test_noise_and_zeros_give_no_samples():
    assert Bitalino(("ecg",), 1000).feed(bytes(300) + np.random.default_rng(0).bytes(30_000)) == []
