"""Reduces the pressure to a coarse line, pulses or none, which shows an artery draining or filling."""

from collections.abc import Sequence

import numpy as np

from core.events import Observation, event_class
from core.inputs import Floats

# This rate shows the shape of a pulse, and is the least rate that a pressure channel may have.
RATE_HZ = 20.0
VALUES_EACH = 5


@event_class
class PressureLevel(Observation):
    """Holds means over `step_s` each, the last centred on `time_s`, with None where samples are missing."""

    step_s: float
    values_mmhg: tuple[float | None, ...]


def packed(levels: Sequence[PressureLevel]) -> Floats:
    """Returns a row for each level, in a fifth of the memory."""
    return np.array(
        [(each.time_s, each.detected_at_s, each.step_s, *each.values_mmhg) for each in levels], float
    )


def unpacked(rows: Floats) -> list[PressureLevel]:
    return [
        PressureLevel(
            time_s, detected_at_s, step_s, tuple([mean if mean == mean else None for mean in means])
        )
        for time_s, detected_at_s, step_s, *means in rows.tolist()
    ]


class PressureLevels:
    def __init__(self, rate_hz: float, start_s: float) -> None:
        self._rate_hz, self._start_s = rate_hz, start_s
        self._group = max(round(rate_hz / RATE_HZ), 1)
        self._waiting = np.empty(0)
        self._used = 0

    def push(self, values: Floats) -> list[PressureLevel]:
        waiting, size = np.concatenate((self._waiting, values)), VALUES_EACH * self._group
        whole = len(waiting) - len(waiting) % size
        self._waiting = waiting[whole:]
        if not whole:
            return []
        # A running sum adds in one order whatever the array's shape, so chunking cannot change a bit.
        means = waiting[:whole].reshape(-1, VALUES_EACH, self._group).cumsum(axis=2)[..., -1] / self._group
        step_s, levels = self._group / self._rate_hz, []
        has_holes = bool(np.isnan(means).any())
        for row in means.tolist():
            self._used += size
            last_s = self._start_s + (self._used - 1) / self._rate_hz
            known = tuple((mean if mean == mean else None for mean in row) if has_holes else row)
            levels.append(PressureLevel(last_s - (step_s - 1 / self._rate_hz) / 2, last_s, step_s, known))
        return levels
