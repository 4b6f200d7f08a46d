import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core.analyzer import Analyzer
from core.inputs import Samples
from core.settings import Settings
from devices.codecs.mqtt_payloads import decode_mark, decode_samples, encode_samples
from devices.links.options import LinkOptions
from devices.links.timing.channel_clock import Feed
from devices.links.timing.chunk_order import ChunkOrder
from devices.links.timing.sample_timeline import SampleTimeline
from devices.messages import Reading, Remark, Skipped


def payload(**changes):
    return json.dumps({"t": 5.0, "rate": 100, "unit": "mmHg", "samples": [80, None, 90.5]} | changes).encode()


def test_null_is_a_missing_sample_and_units_are_converted():
    np.testing.assert_array_equal(decode_samples("bp", payload()).values, [80, np.nan, 90.5])
    assert decode_samples("bp", payload(unit="kPa", samples=[16])).values == pytest.approx([120.01], abs=0.01)
    assert decode_samples("ecg", payload(unit="uV", samples=[[500, -250]])).values.tolist() == [[0.5, -0.25]]


@pytest.mark.parametrize(
    "bad",
    [
        b"not JSON",
        b"[1, 2]",
        b"[" * 100_000,
        payload(t="noon"),
        payload(t=float("nan")),
        payload(rate=0),
        payload(rate=20_001),
        payload(rate=True),
        payload(unit="mV"),
        payload(samples=7),
        payload(samples=["a"]),
        payload(samples=[[1, 2], [3]]),
        payload(samples=[0.123456] * 200_000),
    ],
    ids=lambda bad: repr(bad[:70]),
)
def test_a_bad_payload_is_skipped_and_counted(bad):
    assert isinstance(decode_samples("bp", bad), Skipped)


def test_what_is_encoded_is_strict_json_that_decodes_to_the_same():
    encoded = encode_samples(Samples("ecg", 2.0, 250.0, np.array([[0.25], [np.nan]])), 100.0)
    assert json.loads(encoded) == {"t": 102.0, "rate": 250.0, "unit": "mV", "samples": [0.25, None]}


NUMBERS = st.one_of(st.floats(), st.integers(), st.floats(0, 30))
ANYTHING = st.recursive(st.one_of(st.none(), NUMBERS, st.text(max_size=5)), st.lists, max_leaves=8)
FIELDS = {
    "t": NUMBERS,
    "rate": st.one_of(st.sampled_from([100, 1000, 20_000]), ANYTHING),
    "samples": st.one_of(st.lists(NUMBERS, max_size=150), ANYTHING),
    "label": ANYTHING,
}
PAYLOADS = st.one_of(st.binary(), st.fixed_dictionaries(FIELDS).map(lambda f: json.dumps(f).encode()))


@settings(max_examples=60)
@given(st.lists(st.tuples(st.sampled_from(["ecg", "bp", "mark"]), PAYLOADS), max_size=20))
def test_no_payload_on_any_topic_breaks_the_analysis_or_runs_away_in_time(messages):
    feed = Feed("broker", "broker", stamped=True)
    timeline, analyzer = SampleTimeline([feed], 0.0), Analyzer(Settings())
    orders = {"ecg": ChunkOrder(), "bp": ChunkOrder()}
    for wall_s, (topic, data) in enumerate(messages):
        decoded = decode_mark(data) if topic == "mark" else decode_samples(topic, data)
        assert isinstance(decoded, Reading | Remark | Skipped)
        is_reading = isinstance(decoded, Reading)
        for message in orders[topic].add(LinkOptions().scaled(decoded), wall_s) if is_reading else [decoded]:
            inputs = timeline.add(feed, message, wall_s)
            assert all(samples.start_s >= 0 for samples in inputs if isinstance(samples, Samples))
            analyzer.push(inputs)
    assert analyzer.now_s <= 130 * len(messages)
