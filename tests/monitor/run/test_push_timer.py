"""When a sink's regular work is done, on a clock that jumps to each timer."""

import asyncio
import selectors

import numpy as np
import pytest

from monitor.run.pacing import PushTimer


class Jumping(selectors.DefaultSelector):
    now_s = 0.0

    def select(self, timeout=None):
        self.now_s += timeout
        return []


def work_times_s(pushes_s=(), hurries_s=()):
    """Over 10 s, with a period of one."""
    loop = asyncio.SelectorEventLoop(clock := Jumping())
    loop.time = lambda: clock.now_s
    timer, times_s = PushTimer(1.0), []

    async def work():
        while clock.now_s < 10:
            await timer.wait()
            times_s.append(clock.now_s)

    for call, at_s in ((timer.pushed, pushes_s), (timer.hurry, hurries_s)):
        for time_s in at_s:
            loop.call_at(time_s, call)
    loop.run_until_complete(work())
    loop.close()
    return times_s


def test_without_pushes_the_work_goes_on_at_its_period():
    assert np.diff(work_times_s()) == pytest.approx(1.0)


@pytest.mark.parametrize("every_s", [0.1, 0.55, 1.0, 1.25])
def test_the_work_follows_on_from_pushes_and_keeps_its_pace(every_s):
    pushes_s = np.arange(0.33, 12, every_s).tolist()
    times_s = work_times_s(pushes_s)[1:]
    assert all(min(abs(time_s - push_s) for push_s in pushes_s) < 1e-6 for time_s in times_s)
    assert np.diff(times_s).mean() == pytest.approx(max(every_s, 1.0), rel=0.06)


def test_a_hurry_is_met_at_once_and_puts_nothing_off():
    pushes_s = np.arange(1.0, 12).tolist()
    assert work_times_s(pushes_s, [3.1]) == pytest.approx(sorted([*pushes_s[:10], 3.1]))
