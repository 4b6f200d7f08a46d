"""Reduces the pressure to a coarse line, pulses or none, which shows an artery draining or filling."""

from collections.abc import Sequence

import numpy as np

from core.detect.lane import Detector
from core.detect.pressure.trace import GroupMeans
from core.events import Detection, Observation, event_class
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


class WithLevels:
    """Adds PressureLevels to what another detector finds."""

    def __init__(self, detector: Detector, rate_hz: float, start_s: float) -> None:
        self._detector, self._rate_hz, self._start_s = detector, rate_hz, start_s
        self._group = max(round(rate_hz / RATE_HZ), 1)
        self._means = GroupMeans(self._group)
        self._waiting: list[float | None] = []
        self._used = 0

    def push(self, values: Floats) -> list[Detection | Observation]:
        found, step_s = list(self._detector.push(values)), self._group / self._rate_hz
        means = self._waiting + [mean if mean == mean else None for mean in self._means.push(values).tolist()]
        self._waiting = means[len(means) - len(means) % VALUES_EACH :]
        for stop in range(VALUES_EACH, len(means) + 1, VALUES_EACH):
            self._used += VALUES_EACH * self._group
            last_s = self._start_s + (self._used - 1) / self._rate_hz
            centre_s = last_s - (step_s - 1 / self._rate_hz) / 2
            found.append(PressureLevel(centre_s, last_s, step_s, tuple(means[stop - VALUES_EACH : stop])))
        return found
