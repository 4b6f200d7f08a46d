import numpy as np
import pytest

from devices.links.reader_thread import MAX_BATCHES, MAX_VALUES, Backlog
from devices.messages import Reading, Remark, Restart, Trouble
from tests.devices.codecs.decoding import skipped
from tests.support import only


@pytest.mark.parametrize("size", [1, 10_000])
def test_overflow_drops_the_oldest_samples_counts_them_and_keeps_the_rest(size):
    backlog, values = Backlog(), np.zeros(size)
    notices = [Trouble("link_down", None), Restart(), Remark(1.0, "tilt")]
    backlog.put(notices)
    for index in range(5000):
        backlog.put([Reading("ecg", index, size, values)])
    messages = backlog.take()
    kept = only(Reading, messages)
    assert messages[:3] == notices
    assert len(kept) == min(MAX_BATCHES, MAX_VALUES // size) and kept[-1].device_s == 4999
    assert skipped(messages) == (5000 - len(kept)) * size
    assert backlog.take() == []
