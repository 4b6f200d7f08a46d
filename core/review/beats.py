"""Keeps one channel's judged beats, with their values as arrays for searching and drawing."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from core.events import Channel, Pulse, PulseVerdict, Qrs, QrsVerdict, Verdict, interval_ms_of
from core.inputs import Floats

NOUNS: dict[Channel, str] = {"ecg": "beat", "bp": "pulse"}
_ROW = np.dtype(
    [(name, np.float64) for name in ("time_s", "interval_ms", "sap_mmhg", "dap_mmhg", "delay_s")]
    + [(name, np.bool_) for name in ("ectopic", "artifact", "no_pulse", "corrected", "af")]
)


def beat_of(verdict: Verdict) -> Qrs | Pulse:
    return verdict.qrs if isinstance(verdict, QrsVerdict) else verdict.pulse


def label_of(verdict: Verdict) -> str:
    return verdict.label if isinstance(verdict, QrsVerdict) else verdict.status


def _row(verdict: Verdict) -> tuple[float | bool | None, ...]:
    beat, label = beat_of(verdict), label_of(verdict)
    pressures = (beat.sap_mmhg, beat.dap_mmhg) if isinstance(beat, Pulse) else (None, None)
    no_pulse = not isinstance(verdict, PulseVerdict) and verdict.has_pulse is False
    flags = (label == "ectopic", label == "artifact", no_pulse, beat.corrected, verdict.rhythm == "af")
    delay_s = beat.time_s - verdict.qrs.time_s if isinstance(beat, Pulse) and verdict.qrs else None
    return (beat.time_s, interval_ms_of(beat), *pressures, delay_s, *flags)


@dataclass(frozen=True, slots=True, eq=False)
class ChannelBeats:
    """Holds the verdicts, and in `rows` a row for each, with NaN for what is unknown."""

    verdicts: list[Verdict]
    rows: np.ndarray
    times_s: Floats

    @classmethod
    def empty(cls) -> Self:
        return cls([], np.empty(0, _ROW), np.empty(0))

    def spliced(self, kept: int, fresh: Sequence[Verdict], until_s: float) -> "ChannelBeats":
        """Joins the first `kept` verdicts, then `fresh`, then any later than both those and `until_s`."""
        verdicts = [*self.verdicts[:kept], *fresh]
        until_s = max(until_s, beat_of(verdicts[-1]).time_s) if verdicts else until_s
        tail = max(bisect_right(self.times_s, until_s), kept)
        new_rows = np.array([_row(verdict) for verdict in fresh], _ROW)
        rows = np.concatenate([self.rows[:kept], new_rows, self.rows[tail:]])
        return ChannelBeats(verdicts + self.verdicts[tail:], rows, rows["time_s"].copy())

    def within(self, start_s: float, end_s: float) -> slice:
        return slice(int(self.times_s.searchsorted(start_s)), int(self.times_s.searchsorted(end_s, "right")))

    def before(self, time_s: float) -> Verdict | None:
        index = int(self.times_s.searchsorted(time_s))
        return self.verdicts[index - 1] if index else None

    def after(self, time_s: float) -> Verdict | None:
        index = int(self.times_s.searchsorted(time_s, "right"))
        return self.verdicts[index] if index < len(self.verdicts) else None

    def nearest(self, time_s: float, reach_s: float) -> Verdict | None:
        near = self.verdicts[self.within(time_s - reach_s, time_s + reach_s)]
        return min(near, key=lambda verdict: abs(beat_of(verdict).time_s - time_s), default=None)
