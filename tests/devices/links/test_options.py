import numpy as np
import pytest

from core.errors import InputError
from devices.links.options import parse_options
from devices.links.serial_link import SerialLink
from devices.messages import Reading


def test_gain_comes_before_offset_and_delay_moves_samples_back():
    options = parse_options("x", {"bp_gain": "100", "bp_offset": "-5", "bp_delay": "1"})
    reading = options.scaled(Reading("bp", 10.0, 200, np.array([1.2, 1e308])))
    np.testing.assert_array_equal(reading.values, [115, np.nan])
    assert reading.device_s == 9


@pytest.mark.parametrize("text", ["ecg,-,bp", "ECG, -, BP", "bp:3,ecg:1", "ecg,bp:3"])
def test_inputs_are_chosen_by_place_or_by_number(text):
    assert parse_options("x", {"channels": text}, ["channels"]).layout == ("ecg", None, "bp")


@pytest.mark.parametrize(
    ("scheme", "options", "words"),
    [
        ("lines", {}, "no rate"),
        ("lines", {"rte": "500"}, "Did you mean rate"),
        ("lines", {"rate": "nan"}, "rate must be"),
        ("lines", {"rate": "20001"}, "rate must be"),
        ("dataq", {"bp_gian": "1"}, "Did you mean bp_gain"),
        ("dataq", {"bp_gain": "0"}, "erase"),
        ("dataq", {"bp_delay": "1000"}, "in seconds"),
        ("dataq", {"rate": "500"}, "916"),
        ("dataq", {"channels": "ecg:9"}, "8 inputs"),
        ("dataq", {"channels": "ecg:0"}, "numbered from 1"),
        ("dataq", {"channels": "ecg,bp:1"}, "twice"),
        ("dataq", {"channels": "bp,bp"}, "only one pressure"),
        ("dataq", {"channels": "ekg"}, "not ecg, bp, resp or -"),
        ("bitalino", {"rate": "500"}, "rate=100 or"),
        ("bitalino", {"channels": "bp"}, "bp_gain=100"),
        ("nanocore", {"rate": "100"}, "no option 'rate'"),
    ],
)
def test_a_bad_option_is_refused_with_the_source_and_the_remedy(scheme, options, words):
    with pytest.raises(InputError, match=f"{scheme}:COM3.*{words}"):
        SerialLink(scheme, "COM3", options)
