"""Asystole: no QRS for 4 s, no pulse to contradict it, and a readable signal to show it."""

import math
from dataclasses import dataclass

from core.alerts.board import Conditions
from core.events import Channel, Pulse, Qrs
from core.moment import Moment

# A beat is reported within about this long, so silence is only known up to this long ago.
REPORTED_S = 0.5
# A pulse peaks within this long of its QRS, and is then no new sign of life.
OWN_PULSE_S = 0.7
# The episode is over once the heart has gone this long without another pause.
CLEAR_S = 3.0


@dataclass(frozen=True, slots=True)
class AsystoleSettings:
    # The heart must be silent for this long.
    pause_s: float = 4.0

    def __post_init__(self) -> None:
        if not 2 <= self.pause_s <= 30:
            raise ValueError("pause_s must be from 2 to 30")


class AsystoleWatcher:
    def __init__(self, settings: AsystoleSettings) -> None:
        self._pause_s = settings.pause_s
        self._last_s: dict[Channel, float] = {}
        self._alive_s = -math.inf
        self._raised: Conditions = {}
        self._until_s = -math.inf

    def check(self, moment: Moment) -> Conditions:
        for found in moment.detections:
            if isinstance(found, Qrs):
                self._last_s["ecg"] = found.time_s
                self._alive_s = max(self._alive_s, found.time_s)
            elif isinstance(found, Pulse):
                self._last_s["bp"] = found.time_s
                if found.time_s > self._last_s.get("ecg", -math.inf) + OWN_PULSE_S:
                    self._alive_s = max(self._alive_s, found.time_s)
        if moment.time_s - self._alive_s >= self._pause_s + REPORTED_S and any(
            quality.state == "ok" and quality.time_s <= self._last_s.get(channel, -math.inf)
            for channel, quality in moment.quality.items()
        ):
            self._raised = {"asystole": f"No heartbeat for {self._pause_s:g} s"}
            self._until_s = moment.time_s + CLEAR_S
        return self._raised if moment.time_s < self._until_s else {}
