"""When the findings of a running test are worked out again. They read the whole test, so they are costly."""

import contextlib
import math
import time
from collections.abc import Iterator

from core.bedside import Bedside
from monitor.readings.manoeuvre import present

# They are worked out this often, or less if that would take over a hundredth of the time.
EVERY_S, SHARE = 2.0, 0.01
# With no high alert and no manoeuvre, they change over minutes. No alarm rests on them.
CALM_SLOWER = 4


class FindingsPace:
    def __init__(self, bedside: Bedside) -> None:
        self._bedside = bedside
        self._done_for: object = None
        self._done_wall_s, self._wait_s = -math.inf, EVERY_S

    def is_due(self, wall_s: float, depends_on: object, *, watched: bool = False) -> bool:
        """It is due at once when `depends_on` has changed. Findings that are `watched` are never slowed."""
        bedside = self._bedside
        alarmed = any(alarm.alert.priority == "high" for alarm in bedside.alarms)
        eventful = watched or alarmed or present(bedside.timeline, bedside.now_s)
        wait_s = self._wait_s if eventful else CALM_SLOWER * self._wait_s
        return depends_on != self._done_for or wall_s - self._done_wall_s >= wait_s

    @contextlib.contextmanager
    def working(self, wall_s: float, depends_on: object) -> Iterator[None]:
        began_s = time.thread_time()
        yield
        self._wait_s = max(EVERY_S, (time.thread_time() - began_s) / SHARE)
        self._done_for, self._done_wall_s = depends_on, wall_s
