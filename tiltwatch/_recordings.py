"""Analyses a whole test, from a file, from arrays of samples or from beat values."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import core
from core.checked import given_number
from core.errors import InputError
from core.events import Channel, Mark
from core.inputs import Floats, Samples
from core.signals import SIGNALS
from devices import read_recording
from devices.files import recording_from_beats
from devices.reading import flagged_marks
from devices.recording import ChannelInfo, Recording
from tiltwatch import _checks

# An arterial pressure in mmHg reaches a value in this range.
ARTERIAL_MMHG = (30.0, 400.0)
# The usual interval of any heart lies in this range.
INTERVAL_MS = (150.0, 5000.0)


@dataclass(frozen=True, slots=True)
class _Array:
    samples: Samples

    def read(self, start_s: float, end_s: float) -> list[Samples]:
        return [part] if (part := self.samples.between(start_s, end_s)) else []


def analyze(
    recording: str | os.PathLike[str] | Recording, settings: Mapping[str, Any] | None = None
) -> core.Results:
    """Analyses a file, or a recording that another function here has made, as the command does.

    `settings` has the keys and tables of a config file.

    >>> results = tiltwatch.analyze("replay_data/vasovagal.hea", {"surrogates": 0})
    >>> results.summary["findings"]["pattern"]["name"]
    'reflex_syncope'
    >>> results.pulses[0]["status"]
    'ok'
    """
    if isinstance(recording, str | os.PathLike):
        recording = read_recording(os.fspath(recording))
    return core.analyze(recording, settings)


def from_arrays(
    *,
    ecg: ArrayLike | None = None,
    ecg_hz: float | None = None,
    bp: ArrayLike | None = None,
    bp_hz: float | None = None,
    resp: ArrayLike | None = None,
    resp_hz: float | None = None,
    tilt_at_s: float | None = None,
    tilt_down_at_s: float | None = None,
    marks: Iterable[tuple[float, str]] = (),
) -> Recording:
    """Makes a recording of signals that start together: ECG in mV, pressure in mmHg, and a breathing belt.

    Several ECG leads are columns. NaN is a missing sample. The arrays are copied.
    `marks` are as for `from_beats`.

    >>> time_s = np.arange(6000) / 100
    >>> bp = 80 + 40 * np.maximum(np.sin(2 * np.pi * 1.25 * time_s), 0)
    >>> results = tiltwatch.analyze(tiltwatch.from_arrays(bp=bp, bp_hz=100, tilt_at_s=30))
    >>> round(results.summary["phases"]["rest"]["sap"]["mean"])
    120
    """
    given: dict[Channel, tuple[object, object]] = {
        "ecg": (ecg, ecg_hz),
        "bp": (bp, bp_hz),
        "resp": (resp, resp_hz),
    }
    if ecg is None and bp is None:
        raise InputError("from_arrays needs ecg or bp, each with its rate.")
    parts = [
        _samples(channel, *pair) for channel, pair in given.items() if any(each is not None for each in pair)
    ]
    duration_s = max(part.end_s for part in parts)
    if short := [part for part in parts if part.end_s < duration_s / 1.5]:
        raise InputError(
            f"{short[0].channel} lasts {short[0].end_s:.0f} s and another signal {duration_s:.0f} s. "
            "Check the rates, or fill the shorter up with NaN."
        )
    return Recording(
        "arrays",
        "arrays",
        duration_s,
        {part.channel: _Array(part) for part in parts},
        _marks(duration_s, tilt_at_s, tilt_down_at_s, marks),
        [ChannelInfo(part.channel, SIGNALS[part.channel].unit, part.rate_hz, part.channel) for part in parts],
    )


def from_beats(
    *,
    times_s: ArrayLike | None = None,
    rr_ms: ArrayLike | None = None,
    sap_mmhg: ArrayLike | None = None,
    dap_mmhg: ArrayLike | None = None,
    map_mmhg: ArrayLike | None = None,
    tilt_at_s: float | None = None,
    tilt_down_at_s: float | None = None,
    marks: Iterable[tuple[float, str]] = (),
) -> Recording:
    """Makes a recording of beat values, as a table with these columns would. NaN is a missing value.

    Give `times_s`, or `rr_ms` with the interval that each beat ends, or both. `marks` are pairs of a time
    and a label, such as "tilt", "stand", "down" or "faint". If the first beat is later than 30 s, the
    recording starts there, and the times of marks count from it.

    >>> rr_ms = np.random.default_rng(0).normal(np.repeat([900, 700], 200), 20)
    >>> results = tiltwatch.analyze(tiltwatch.from_beats(rr_ms=rr_ms, tilt_at_s=180))
    >>> results.to_frame("episodes")["rr.mean"].round(-1).tolist()
    [900.0, 700.0]
    """
    given = {
        "times_s": times_s,
        "rr_ms": rr_ms,
        "sap_mmhg": sap_mmhg,
        "dap_mmhg": dap_mmhg,
        "map_mmhg": map_mmhg,
    }
    series = {name: _checks.beat_values(name, values) for name, values in given.items() if values is not None}
    if times_s is None and rr_ms is None:
        raise InputError("from_beats needs times_s or rr_ms, to know when each beat came.")
    if "times_s" in series and "rr_ms" in series and len(series["rr_ms"]) == len(series["times_s"]) - 1:
        # They are the differences of the times, so the first beat ends none.
        series["rr_ms"] = np.r_[np.nan, series["rr_ms"]]
    _check_beats(series)
    recording = recording_from_beats("beats", **series)
    return replace(recording, marks=_marks(recording.duration_s, tilt_at_s, tilt_down_at_s, marks))


def _check_beats(series: Mapping[str, Floats]) -> None:
    if len({len(values) for values in series.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(values)}" for name, values in series.items())
        raise InputError(f"Each series needs one value for each beat, but {lengths}.")
    for name, values in series.items():
        if np.isfinite(values).sum() < 2 or np.isinf(values).any():
            raise InputError(f"{name} needs at least two values, and none that is infinite.")
        usual = float(np.nanmedian(values))
        if name == "rr_ms" and not INTERVAL_MS[0] <= usual <= INTERVAL_MS[1]:
            raise InputError(f"rr_ms lies near {usual:.4g}, which is no interval in ms. Convert it first.")
        if name.endswith("mmhg") and not ARTERIAL_MMHG[0] / 1.5 <= usual <= ARTERIAL_MMHG[1]:
            raise InputError(f"{name} lies near {usual:.3g}, which is no pressure in mmHg. Convert it first.")
    if "times_s" in series:
        steps_s = np.diff(series["times_s"])
        if not (steps_s > 0).all():
            raise InputError("times_s must rise from each beat to the next, with none missing.")
        if not INTERVAL_MS[0] <= 1000 * np.median(steps_s) <= INTERVAL_MS[1]:
            raise InputError(f"The beats are {np.median(steps_s):.3g} s apart. Give times_s in seconds.")
    sap, dap = series.get("sap_mmhg"), series.get("dap_mmhg")
    if sap is not None and dap is not None and np.nanmedian(sap) <= np.nanmedian(dap):
        raise InputError("sap_mmhg lies no higher than dap_mmhg. Check that they are not swapped.")


def _marks(
    duration_s: float, up_s: object, down_s: object, further: Iterable[tuple[float, str]]
) -> list[Mark]:
    flags = {"tilt_at_s": up_s, "tilt_down_at_s": down_s}
    times_s = [None if value is None else given_number(name, value) for name, value in flags.items()]
    marks = flagged_marks("The recording", duration_s, times_s[0], times_s[1], called=tuple(flags))
    try:
        pairs = [(time_s, label) for time_s, label in further]
    except (TypeError, ValueError):
        raise InputError('marks must be pairs of seconds and a label, as in [(300, "tilt")].') from None
    for time_s, label in pairs:
        if not 0 <= (time_s := given_number("A mark's time", time_s)) <= duration_s:
            raise InputError(
                f"The recording lasts {duration_s:.0f} s, so the mark at {time_s:g} s lies outside it."
            )
        is_stand = isinstance(label, str) and label == "stand"
        marks.append(
            Mark(time_s, "tilt", posture="stand") if is_stand else Mark(time_s, _checks.label(label))
        )
    return sorted(marks, key=lambda mark: mark.time_s)


def _samples(channel: Channel, values: object, rate_hz: object) -> Samples:
    if values is None or rate_hz is None:
        raise InputError(f"{channel} and {channel}_hz go together; give both.")
    array = _checks.samples(channel, values)
    known = array[np.isfinite(array)]
    if not len(known):
        raise InputError(f"{channel} has no samples.")
    if channel == "bp" and not ARTERIAL_MMHG[0] <= (high := np.percentile(known, 95)) <= ARTERIAL_MMHG[1]:
        raise InputError(f"bp reaches {high:.3g}, which is no arterial pressure in mmHg. Convert it first.")
    return Samples(channel, 0.0, _checks.rate_hz(channel, rate_hz), array)
