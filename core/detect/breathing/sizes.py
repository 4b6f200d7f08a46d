"""Measures the size of each QRS, which swings as breathing turns the heart and fills the lungs."""

import math
from operator import attrgetter

import numpy as np

from core.detect.lane import Detector
from core.events import Detection, Observation, Qrs, event_class
from core.inputs import Floats

# The wave is averaged over steps of about this length, so that a faster converter adds no noise.
STEP_S = 0.008
# The complex lies within this long of its time.
COMPLEX_S = 0.06
# The level beside a complex is read this long before and after it.
BESIDE_S = 0.09
# A complex that is reported later than this is not measured, which bounds the samples that are kept.
LATEST_S = 2.0


@event_class
class QrsSize(Observation):
    """Holds a complex's height in each lead, and then its mean above the level beside it in each lead."""

    values_mv: tuple[float, ...]

    @property
    def height_mv(self) -> float:
        """Returns the height in the tallest lead, or infinity if every lead has a hole there."""
        heights_mv = self.values_mv[: len(self.values_mv) // 2]
        return max([height for height in heights_mv if height == height], default=math.inf)


class WithSizes:
    """Adds a QrsSize to each complex that another detector finds."""

    def __init__(self, detector: Detector, rate_hz: float, start_s: float) -> None:
        self._detector, self._rate_hz, self._start_s = detector, rate_hz, start_s
        block = max(round(STEP_S * rate_hz), 1)
        inner, outer = (round(reach_s * rate_hz / block) for reach_s in (COMPLEX_S, BESIDE_S))
        self._inside = slice(outer - inner, outer + inner + 1)
        # From a complex's own sample, with a row for each step.
        self._offsets = np.arange(-outer, outer + 1)[:, None] * block + np.arange(block) - block // 2
        self._held: Floats | None = None
        self._first = 0

    def push(self, values: Floats) -> list[Detection | Observation]:
        found = list(self._detector.push(values))
        held = values if self._held is None else np.concatenate((self._held, values))
        if beats := [each for each in found if isinstance(each, Qrs) and self._is_measurable(each)]:
            found += self._measure(beats, held)
            found.sort(key=attrgetter("detected_at_s"))
        self._held = held[-round((LATEST_S + 1) * self._rate_hz) :].copy()
        self._first += len(held) - len(self._held)
        return found

    def _is_measurable(self, qrs: Qrs) -> bool:
        reach_s = BESIDE_S + 3 * STEP_S
        return qrs.time_s - self._start_s > reach_s and reach_s < qrs.detected_at_s - qrs.time_s < LATEST_S

    def _measure(self, beats: list[Qrs], held: Floats) -> list[QrsSize]:
        centres = [round((qrs.time_s - self._start_s) * self._rate_hz) - self._first for qrs in beats]
        samples = held.T[:, np.add.outer(centres, self._offsets)]
        # Indexed by lead, beat and step. Contiguous rows are summed alike, however many there are.
        waves = np.ascontiguousarray(samples).sum(axis=-1) / samples.shape[-1]
        inside = waves[..., self._inside]
        beside = (waves[..., 0] + waves[..., 1] + waves[..., -2] + waves[..., -1]) / 4
        sizes = np.concatenate(
            (inside.max(axis=-1) - inside.min(axis=-1), inside.sum(axis=-1) / inside.shape[-1] - beside)
        ).T.tolist()
        return [
            QrsSize(qrs.time_s, qrs.detected_at_s, tuple(row)) for qrs, row in zip(beats, sizes, strict=True)
        ]
