"""A file that is cut off or corrupted gives a result or a refusal, and never a fault or a hang."""

import numpy as np
import pytest

from core.errors import InputError
from core.inputs import Samples
from devices.files import read_file
from tests.devices.files import made
from tests.support import run

ROUNDS = 12
WORDS = (
    b"\0\0\0\0",
    b"\xff\xff\xff\xff",
    b"\xff\xff\xff\x7f",
    b"99999999",
    b"-1",
    b"1e308",
    b"nan",
    b'"',
    b"\n",
)


def damaged(data, random):
    """Half of the harm is done near the start, where the headers are."""
    at = int(random.integers(min(len(data), random.choice([200, 2500, len(data), len(data)]))))
    word, length = WORDS[random.integers(len(WORDS))], int(random.integers(1, 60))
    return [
        data[:at],
        data[:at] + word + data[at + len(word) :],
        data[:at] + word + data[at:],
        data[:at] + bytes([data[at] ^ 1 << random.integers(8)]) + data[at + 1 :],
        data[:at] + random.bytes(length) + data[at + length :],
        data[:at] + data[at + length :],
    ][random.integers(6)]


def check_result_or_refusal(path):
    try:
        recording = read_file(path)
        # A damaged time may open a gap of days, which is as sound as its first minute.
        batches = [batch for batch, _ in zip(recording.batches(), range(2), strict=False)]
    except InputError as error:
        assert path.stem in str(error)
        assert "\n" not in str(error)
        return
    assert 0 <= recording.duration_s <= 72 * 3600
    assert not any(
        np.isinf(one.values).any() for batch in batches for one in batch if isinstance(one, Samples)
    )
    run(batches)


@pytest.mark.parametrize("write", made.WRITERS)
def test_damage_gives_a_result_or_a_refusal(tmp_path, write):
    path = write(tmp_path)
    files = sorted(file for file in tmp_path.rglob("*") if file.is_file())
    for seed in range(ROUNDS):
        random = np.random.default_rng([seed, *write.__name__.encode()])
        file = files[random.integers(len(files))]
        sound = file.read_bytes()
        file.write_bytes(damaged(sound, random))
        check_result_or_refusal(path)
        file.write_bytes(sound)


@pytest.mark.parametrize("write", made.WAVE_WRITERS)
def test_what_is_left_of_a_cut_file_is_never_wrong(tmp_path, write):
    path = write(tmp_path)
    file = max((file for file in tmp_path.rglob("*") if file.is_file()), key=lambda one: one.stat().st_size)
    sound = file.read_bytes()
    for share in np.random.default_rng(0).uniform(0.2, 1, 6):
        file.write_bytes(sound[: int(share * len(sound))])
        try:
            recording = read_file(path)
            found = {channel: made.samples(recording, channel) for channel in recording.signals}
        except InputError as error:
            assert "cut off" in str(error)
            continue
        for channel, (times_s, values, _) in found.items():
            wave, slack = (made.ecg_at, 0.1) if channel == "ecg" else (made.bp_at, 1.0)
            np.testing.assert_allclose(values, wave(times_s), atol=slack)
