"""Reads the Task Force Monitor's MATLAB export, which has a segment for each intervention."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from core.inputs import Floats
from devices.files.base.beats import BeatColumn, add_beats, add_volumes, start_at_first_value
from devices.files.base.contents import Contents, FileChannel, SampleRun, Spool, SpooledColumn
from devices.files.base.limits import FileError
from devices.files.formats.matlab_arrays import StoredArray, StoredArrays
from devices.recording import ReadOptions

# The file does not state them.
_RATES_HZ = {
    "rawECG1": 1000.0, "rawECG2": 1000.0, "BPCONT_NOTCH_UC": 100.0,
    "rawICG": 500.0, "Z0": 50.0, "EXT1": 1000.0, "EXT2": 1000.0,
}  # fmt: skip
_BEAT_VALUES = ("RRI", "sBP", "dBP", "mBP", "SV")


def holds(names: Collection[str]) -> bool:
    return "IV" in names and ("RAW_SIGNALS" in names or "BeatToBeat" in names)


def read(load: Callable[..., dict[str, Any]], arrays: StoredArrays, options: ReadOptions) -> Contents:
    contents = Contents("Task Force Monitor")
    found = load("IV", "BeatToBeat")
    interventions, beats = (_fields(found.get(name)) for name in ("IV", "BeatToBeat"))
    starts_s = _joined(interventions["Reltime"])
    if not np.all(np.diff(starts_s) >= 0):
        raise FileError("has interventions whose times run backwards")
    for time_s, name in zip(starts_s.tolist(), np.ravel(interventions["Name"]), strict=False):
        contents.note(time_s, "".join(map(str, np.ravel(name))))

    spool = Spool()
    for name, rate_hz in _RATES_HZ.items():
        segments = _wave_segments(arrays.get(("RAW_SIGNALS", name), []), spool, len(starts_s))
        if runs := _runs(name, segments, rate_hz, starts_s):
            contents.tracks.append(FileChannel(name, "", runs))
    if contents.tracks:
        contents.notice("The file states no rates, so the monitor's own are used.")
    if "Zeit" in beats and len(times_s := _joined(beats["Zeit"])):
        series = {name: _joined(beats[name]) for name in _BEAT_VALUES if name in beats}
        columns = [
            BeatColumn(n, "", values, times_s) for n, values in series.items() if len(values) == len(times_s)
        ]
        # What is assumed about beat values is of no interest where the waves are used in their place.
        has_waves = {"rawECG1", "BPCONT_NOTCH_UC"} <= {track.name for track in contents.tracks}
        if not has_waves:
            add_beats(contents, columns, options)
        if any(track.name == "BPCONT_NOTCH_UC" for track in contents.tracks):
            add_volumes(contents, columns)
    start_at_first_value(contents)
    return contents


def _fields(structure: Any) -> dict[str, Any]:
    if structure is None or not structure.size:
        return {}
    # An array of structures has a value in each, where one structure would have a cell of them.
    return {
        name: structure[name].item() if structure.size == 1 else structure[name]
        for name in structure.dtype.names or ()
    }


def _segments(value: Any) -> list[Any]:
    """Splits a cell of vectors, a lone vector, or a matrix with a row for each segment."""
    if value.dtype == object:
        return [np.ravel(segment) for segment in np.ravel(value)]
    return [np.ravel(value)] if min(value.shape) <= 1 else list(value)


def _wave_segments(arrays: Sequence[StoredArray], spool: Spool, most: int) -> list[SpooledColumn]:
    """Spools a wave, which is laid out in any of the ways that `_segments` knows."""
    count = arrays[0].shape[0] if len(arrays) == 1 and min(arrays[0].shape) > 1 else 1
    if count > most:
        raise FileError("has more segments than interventions", "export it as text with a time column")
    return [row for array in arrays for row in array.rows(spool, count)]


def _joined(value: Any) -> Floats:
    return np.concatenate([np.empty(0), *_segments(value)]).astype(float)


def _runs(name: str, segments: Sequence[SpooledColumn], rate_hz: float, starts_s: Floats) -> list[SampleRun]:
    # The monitor does not stop at an intervention, so what is left of a break is the rounding of its time.
    slack_s = 1.0 if np.all(starts_s == np.round(starts_s)) else 0.1
    spans_s = np.diff(starts_s, append=np.inf)
    # The last name marks the end. With still fewer segments, their lengths tell whose they are.
    spare = len(starts_s) - 1 - len(segments)
    runs: list[SampleRun] = []
    index = 0
    for segment in segments:
        length_s = segment.count / rate_hz
        while spare > 0 and abs(spans_s[index] - length_s) > 2 * slack_s:
            index, spare = index + 1, spare - 1
        if index >= len(starts_s) or length_s > 1.02 * spans_s[index] + 2 * slack_s:
            raise FileError(
                f"has more of {name} than fits between its interventions at {rate_hz:g} Hz",
                "export it as text with a time column",
            )
        start_s = float(starts_s[index])
        if runs and start_s < runs[-1].end_s + slack_s:
            start_s = runs[-1].end_s
        if segment.count:
            runs.append(SampleRun(start_s, rate_hz, segment.count, segment.fetch))
        index += 1
    return runs
