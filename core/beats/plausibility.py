"""Judges whether the finger's first readings can be the pressure of a patient who lies awake."""

from collections import deque
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from core.events import Detection, Pulse, is_doubtful

# Only the first minutes of pulses are judged, so that a later fall is never blamed on the cuff.
OPENING_S = 120.0
# A reading is doubted when its median over RECENT_S is under either of these.
LOW_SYSTOLIC_MMHG = 85.0
LOW_DIASTOLIC_MMHG = 20.0
RECENT_S = 20.0
LEAST_PULSES = 4
# A patient whose level is this high has a believable cuff, and a low reading is then a real fall.
BELIEVED_MMHG = 100.0
# A cuff that has read this high for a while is never doubted, however far the pressure then falls.
PROVEN_MMHG = 110.0
# Limits in mmHg are meant for a patient with this systolic pressure.
TYPICAL_MMHG = 120.0


class LowReading(NamedTuple):
    sap_mmhg: float
    dap_mmhg: float
    # The highest that the finger's median systolic has been while the patient lay.
    level_mmhg: float

    @property
    def scale(self) -> float:
        """Returns what a limit in mmHg is multiplied by, to follow the patient's own level."""
        return self.level_mmhg / TYPICAL_MMHG


class Plausibility:
    """A reading is doubted only while the patient lies, and is believed again in any posture."""

    def __init__(self) -> None:
        self.low: LowReading | None = None
        self._proven = False
        self._first_s: float | None = None
        self._pulses: deque[tuple[float, float, float]] = deque()

    def advance(self, detections: Sequence[Detection], *, resting: bool) -> LowReading | None:
        for found in detections if self.low or (resting and not self._proven) else ():
            if (
                isinstance(found, Pulse)
                and not is_doubtful(found)
                and (sap_mmhg := found.sap_mmhg) is not None
            ):
                dap_mmhg = sap_mmhg if found.dap_mmhg is None else found.dap_mmhg
                self._take(found.time_s, sap_mmhg, dap_mmhg, resting=resting)
        return self.low

    def _take(self, time_s: float, sap_mmhg: float, dap_mmhg: float, *, resting: bool) -> None:
        self._first_s = time_s if self._first_s is None else self._first_s
        if self.low is None and (self._proven or time_s - self._first_s > OPENING_S):
            return
        self._pulses.append((time_s, sap_mmhg, dap_mmhg))
        while self._pulses[0][0] < time_s - OPENING_S:
            self._pulses.popleft()
        recent = [pulse for pulse in self._pulses if pulse[0] > time_s - RECENT_S]
        if len(recent) < LEAST_PULSES:
            return
        level_mmhg = median([pulse[1] for pulse in self._pulses])
        sap_mmhg, dap_mmhg = median([pulse[1] for pulse in recent]), median([pulse[2] for pulse in recent])
        self._proven |= sap_mmhg >= PROVEN_MMHG and time_s - self._first_s >= RECENT_S / 2
        if level_mmhg >= BELIEVED_MMHG:
            self.low = None
        elif self.low is not None and resting:
            # The limits follow the level up and never down, so that a real fall still crosses them.
            self.low = self.low._replace(level_mmhg=max(self.low.level_mmhg, level_mmhg))
        elif resting and (sap_mmhg < LOW_SYSTOLIC_MMHG or dap_mmhg < LOW_DIASTOLIC_MMHG):
            self.low = LowReading(sap_mmhg, dap_mmhg, level_mmhg)
