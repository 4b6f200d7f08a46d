"""The clinical tilt tests, and how an alert on them is scored."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from benchmarks.pulse_records import read_pressure
from core.alerts.board import AlertBoard
from core.detect.pressure.pulses import PulseDetector, PulseSettings
from core.events import Alert, Mark, Quality
from core.moment import Moment
from core.timeline.timeline import Timeline
from tests.support import only

# The records have no marks. Tilt is from about this long after the start to as long before the end.
TILT_S = 120.0
# The nadir is the lowest mean over the first of these in the last of the second.
NADIR_S = (10, 300)
# An alert warns of a faint if it starts this long before the nadir.
WARNING_S = (10.0, 300.0)
FAINTS = ("cardioinhibitory", "mixed", "vasodepressor")


@dataclass(frozen=True, eq=False)
class Tilt:
    name: str
    duration_s: float
    # None if the patient did not faint.
    nadir_s: float | None
    detections: list

    def moments(self, *, marked=True):
        """What the analyzer shows its watchers at each whole second."""
        timeline, quality = Timeline([Mark(TILT_S, "tilt")] if marked else []), {}
        known_s = [found.detected_at_s for found in self.detections]
        ends = np.searchsorted(known_s, np.arange(int(self.duration_s) + 1) - 1e-6)
        for second in range(1, len(ends)):
            new = self.detections[ends[second - 1] : ends[second]]
            quality |= {found.channel: found for found in new if isinstance(found, Quality)}
            yield Moment(float(second), new, (), quality, timeline)

    def alerts_s(self, watcher, *, marked=True):
        board = AlertBoard()
        changes = (
            board.update(moment.time_s, watcher.check(moment)) for moment in self.moments(marked=marked)
        )
        return [alert.start_s for alerts in changes for alert in only(Alert, alerts) if alert.end_s is None]

    def is_scored(self, time_s):
        if self.nadir_s is None:
            return TILT_S <= time_s <= self.duration_s - TILT_S
        return WARNING_S[0] <= self.nadir_s - time_s <= WARNING_S[1]


@cache
def load_tilt(header):
    values, rate_hz = read_pressure(header)
    duration_s, nadir_s = len(values) / rate_hz, None
    if header.stem.startswith(FAINTS):
        width, last = round(NADIR_S[0] * rate_hz), values[-round(NADIR_S[1] * rate_hz) :]
        lowest = np.nanargmin(np.convolve(last, np.ones(width), "valid"))
        nadir_s = duration_s - (len(last) - lowest - width / 2) / rate_hz
    return Tilt(header.stem, duration_s, nadir_s, PulseDetector(rate_hz, 0.0, PulseSettings()).push(values))


def outcome(alerts_s):
    """From each tilt's alerts: every faint's warning time or None, and whether each other test was silent."""
    warnings_s, silent = [], []
    for tilt, starts_s in alerts_s.items():
        first_s = min(filter(tilt.is_scored, starts_s), default=None)
        if tilt.nadir_s is None:
            silent.append(first_s is None)
        else:
            warnings_s.append(None if first_s is None else tilt.nadir_s - first_s)
    return warnings_s, silent
