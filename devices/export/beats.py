"""The beats that go into a file, as compact tables in time order."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.events import CHANNELS, Channel, Event, PulseVerdict, QrsVerdict
from devices.simulator import Truth

_NUMBERS = ("interval_ms", "sap_mmhg", "dap_mmhg", "map_mmhg")
# An unknown number is NaN. `interval_ms` is the one that the beat ends.
BEAT = np.dtype([("time_s", float), ("label", object), *((name, float) for name in _NUMBERS)])

BeatTable = NDArray[Any]
BeatTables = Mapping[Channel, BeatTable]


def judged_beats(events: Iterable[Event]) -> BeatTables:
    """The beats and pulses among an analyzer's events."""
    both = np.fromiter(filter(None, map(_row, events)), [("is_pulse", bool), ("beat", BEAT)])
    both = both[np.argsort(both["beat"]["time_s"], kind="stable")]
    return {channel: both["beat"][both["is_pulse"] == (channel == "bp")] for channel in CHANNELS}


def _row(event: Event) -> tuple[bool, tuple[object, ...]] | None:
    match event:
        case QrsVerdict(qrs, label):
            return False, (qrs.time_s, label, qrs.rr_ms, None, None, None)
        case PulseVerdict(pulse, status):
            pressures = (pulse.sap_mmhg, pulse.dap_mmhg, pulse.map_mmhg)
            return True, (pulse.time_s, status, pulse.interval_ms, *pressures)
    return None


def true_beats(truth: Truth) -> BeatTables:
    qrs, pulses = np.empty(len(truth.qrs_s), BEAT), np.empty(len(truth.pulse_s), BEAT)
    for name in _NUMBERS:
        qrs[name] = pulses[name] = np.nan
    qrs["time_s"], qrs["label"] = truth.qrs_s, np.where(truth.ectopic, "ectopic", "normal")
    qrs["interval_ms"] = 1000 * np.diff(truth.qrs_s, prepend=np.nan)
    pulses["time_s"], pulses["label"] = truth.pulse_s, np.where(truth.pulse_ectopic, "ectopic", "ok")
    pulses["sap_mmhg"], pulses["dap_mmhg"] = truth.sap_mmhg, truth.dap_mmhg
    return {"ecg": qrs, "bp": pulses}


def pressures_text(beat: Any) -> str:
    """Such as `120.5/80.2 mmHg`, and empty for a beat with neither."""
    sides = ["?" if np.isnan(beat[name]) else f"{beat[name]:.1f}" for name in ("sap_mmhg", "dap_mmhg")]
    return "" if sides == ["?", "?"] else f"{'/'.join(sides)} mmHg"
