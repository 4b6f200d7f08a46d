import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from devices.links.emulators import EMULATORS
from devices.links.serial_link import DEVICES
from devices.messages import Reading
from tests.devices.codecs.decoding import fed
from tests.support import only


def codec_for(scheme):
    return DEVICES[scheme].codec(DEVICES[scheme].layout, 1000.0)


def pieces(scheme):
    good = EMULATORS[scheme](DEVICES[scheme].layout, 1000.0).encode(
        np.sin(np.arange(200)).reshape(100, 2)[:, :1]
    )
    cut = st.builds(
        lambda first, length: good[first : first + length], st.integers(0, 200), st.integers(0, 400)
    )
    text = st.text("0123456789.,:!e-+ \t\r\necgbpnaif").map(str.encode)
    return st.lists(st.binary(max_size=200) | cut | text, max_size=20)


@pytest.mark.parametrize("scheme", DEVICES)
@given(data=st.data())
def test_any_bytes_give_well_formed_readings_and_upset_no_emulator(scheme, data):
    codec, box = codec_for(scheme), EMULATORS[scheme](DEVICES[scheme].layout, 1000.0)
    for piece in data.draw(pieces(scheme)):
        box.answer(piece, 0.0)
        for reading in only(Reading, codec.feed(piece)):
            assert reading.device_s >= 0 and len(reading.values) and not np.isinf(reading.values).any()


@pytest.mark.parametrize("scheme", DEVICES)
@pytest.mark.parametrize(
    "pattern", [b"1", b"\xd4", b"a ", b"\xd4\xff\xff", np.random.default_rng(1).bytes(999)], ids=range(5)
)
def test_endless_nonsense_is_not_hoarded(scheme, pattern):
    codec = codec_for(scheme)
    fed(codec, b"\n" + pattern * (100_000 // len(pattern)), 4096)
    assert len(pickle.dumps(codec)) < (70_000 if scheme == "lines" else 10_000)
