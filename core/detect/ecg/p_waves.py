"""Tells whether the same P wave comes before each complex, which it never does in atrial fibrillation."""

import math
from operator import mul

import numpy as np

from core.detect.ecg.shapes import SHAPES
from core.detect.ecg.traces import Traces, count
from core.inputs import Floats

# A P wave lies between these times before the point at which its complex is timed.
EARLIEST, LATEST = count(0.24), count(0.06)
# This many cosines reach 22 Hz, which holds a P wave and leaves out most muscle noise.
COSINES = 7
# The remembered P wave follows its beats at this rate.
LEARNING = 0.1


def _basis() -> Floats:
    """Returns orthonormal waves with neither level nor slope, in which a wandering baseline cannot show."""
    along = np.linspace(0.0, 1.0, EARLIEST - LATEST)
    waves = [along**0, along, *(np.cos(np.pi * turns * along) for turns in range(2, 2 + COSINES))]
    return np.ascontiguousarray(np.linalg.qr(np.transpose(waves))[0][:, 2:])


_BASIS = _basis()


class PWaves:
    """Remembers what precedes each shape of complex, since each is timed at a point of its own."""

    def __init__(self) -> None:
        # For each shape and lead, the mean of waves of unit size. It is long only if they were alike.
        self._means: list[list[list[float]]] = [[] for _ in range(SHAPES)]

    def push(self, traces: Traces, position: float, shape: int, *, is_new: bool) -> float | None:
        """Correlates the stretch before this complex with that before the others of its shape."""
        column = round(position) - traces.first
        waves = traces.smooth[:, column - EARLIEST : column - LATEST].dot(_BASIS).tolist()
        if is_new:
            self._means[shape] = [[0.0] * COSINES for _ in waves]
        total = weights = 0.0
        for wave, mean in zip(waves, self._means[shape], strict=True):
            if not (size := math.hypot(*wave)):
                continue
            # The lead whose P waves have been most alike all but decides.
            length = math.hypot(*mean)
            total += length**3 * sum(map(mul, wave, mean)) / size
            weights += length**4
            gain = LEARNING / size
            mean[:] = [(1 - LEARNING) * old + gain * new for old, new in zip(mean, wave, strict=True)]
        return total / weights if weights else None
