import numpy as np

from devices.links.link import Notice
from devices.messages import Reading, Trouble
from tests.support import only


def test_a_notice_lasts_for_30_s_of_samples_however_many_channels_come():
    notice = Notice("A1 is read.")
    assert notice.added_to([]) == []
    second = [Reading("ecg", 0, 500, np.zeros(500)), Reading("bp", 0, 100, np.zeros(100))]
    shown = {time_s: told for time_s in range(60) if (told := only(Trouble, notice.added_to(second)))}
    assert shown == {0: [Trouble("device_advisory", "A1 is read.")], 30: [Trouble("device_advisory", None)]}
