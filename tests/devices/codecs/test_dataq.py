import numpy as np
import pytest

from devices.codecs.codec import DeviceError
from devices.codecs.dataq import Dataq
from devices.simulator import simulate
from tests.devices.codecs.decoding import decoded, fed, laid_out

BOTH = ("ecg", "bp")


@pytest.fixture(scope="module")
def counts():
    """Ten seconds of ECG at a gain of 1000, and of pressure at 100 mmHg per volt."""
    signals = simulate("sinus").recording.signals
    ecg, bp = (next(iter(signals[channel].read(0, 10))).values for channel in BOTH)
    volts = np.column_stack((ecg, np.interp(np.arange(10_000) / 10, np.arange(1000), bp) / 100))
    return np.rint(volts * 3276.8).astype("<i2")


def commands(codec, name):
    dialogue = codec.set_up()
    sent = [next(dialogue).data]
    while sent[-1] != b"start\r":
        sent.append(dialogue.send(b"\0" + sent[-1].replace(b"info 1", b"info 1 " + name)).data)
    return b"".join(sent).decode().strip().split("\r")


@pytest.mark.parametrize(
    ("text", "volts"), [("5C0F", 1.199951), ("FF7F", 9.999695), ("0080", -10), ("FFFF", -0.000305)]
)
def test_the_documented_words_are_read(text, volts):
    messages = decoded(lambda: Dataq(("bp",), 1000), bytes.fromhex(text))
    assert laid_out(messages, "bp") == pytest.approx([volts], abs=1e-6)


def test_a_di_1100s_digital_inputs_are_cleared():
    messages = decoded(lambda: Dataq(BOTH, 1000, "1100"), bytes.fromhex("530F30F3"))
    assert [laid_out(messages, channel)[0] for channel in BOTH] == pytest.approx(
        [1.196289, -1.000977], abs=1e-6
    )


def test_each_model_gets_its_own_set_up():
    common = ["stop", "info 1", "encode 0", "ps 0", "slist 0 0", "slist 1 2"]
    layout = ("ecg", None, "bp")
    assert commands(Dataq(layout, 1000), b"1100") == [*common, "srate 60000", "start"]
    assert commands(Dataq(layout, 2000), b"2108") == [*common, "dec 1", "deca 1", "srate 30000", "start"]


@pytest.mark.parametrize(
    ("layout", "name", "words"), [(BOTH, b"4108", "4108"), ((None,) * 4 + BOTH, b"1100", "4 inputs")]
)
def test_an_unknown_model_or_input_is_refused(layout, name, words):
    with pytest.raises(DeviceError, match=words):
        commands(Dataq(layout, 1000), name)


def test_an_echo_of_start_and_an_overflow_notice_are_not_samples(counts):
    messages = decoded(lambda: Dataq(BOTH, 1000), b"start\r" + counts[:50].tobytes() + b"stop 01")
    np.testing.assert_allclose(laid_out(messages, "bp"), counts[:50, 1] / 3276.8)


def test_steps_and_noise_are_not_taken_for_lost_bytes(counts):
    rough = counts + np.random.default_rng(0).normal(0, 150, counts.shape)
    rough[:, 1] += 3000 * (np.arange(len(rough)) // 700 % 2)
    codec = Dataq(BOTH, 1000)
    assert len(laid_out(fed(codec, rough.astype("<i2").tobytes(), 80), "bp")) > 9950
    assert codec.fault is None


@pytest.mark.parametrize("lost", [1, 2, 3])
@pytest.mark.parametrize(("model", "mask"), [("2108", -1), ("1100", -16)])
def test_lost_bytes_ask_for_a_restart_before_they_are_misread(counts, lost, model, mask):
    data = (counts & mask).tobytes()
    caught = []
    for at in range(400, 38_000, 377):
        codec = Dataq(BOTH, 1000, model)
        values = laid_out(codec.feed(data[:at] + data[at + lost :]), "bp")
        caught.append(codec.fault is not None and len(values) <= at // 4 + 3)
    # A swap cannot be seen at a moment when both inputs are at about one voltage.
    assert np.mean(caught) >= (0.9 if lost == 2 else 1)
