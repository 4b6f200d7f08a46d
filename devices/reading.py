"""Opens any recording, with its marks and corrections as they should be analysed.

A command that only talks to a device imports this with the package, so the readers are imported on use.
"""

import os
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path

import numpy as np

from core.checked import given_number
from core.errors import InputError
from core.events import Mark, MarkLabel
from devices.notes.drugs import described
from devices.recording import ReadOptions, Recording


def read_recording(
    path: str | Path,
    *,
    ecg: str | None = None,
    bp: str | None = None,
    resp: str | None = None,
    rate_hz: float | None = None,
    bp_unit: str | None = None,
    tilt_at_s: float | None = None,
    tilt_down_at_s: float | None = None,
    drug_at_s: float | None = None,
    drug: str | None = None,
    raw: bool = False,
    rr: str | None = None,
    sap: str | None = None,
    dap: str | None = None,
    map: str | None = None,
    time: str | None = None,
    time_unit: str | None = None,
    sheet: str | None = None,
) -> Recording:
    """Opens a recording for `analyze`. The arguments are the command line's flags.

    Raises `InputError` if it cannot be read, or has nothing to analyse.

    >>> recording = tiltwatch.read_recording("replay_data/af.edf", tilt_at_s=60)
    >>> [(mark.label, mark.time_s) for mark in recording.marks]
    [('tilt', 60.0)]
    """
    from core.corrections import corrected_marks
    from devices.corrections import CORRECTIONS, load_corrections
    from devices.details import DETAILS, with_ages

    names = {"ecg": ecg, "bp": bp, "resp": resp, "bp_unit": bp_unit}
    names |= {
        "rr": rr,
        "sap": sap,
        "dap": dap,
        "map": map,
        "time": time,
        "time_unit": time_unit,
        "sheet": sheet,
    }
    numbers = {
        "rate_hz": rate_hz,
        "tilt_at_s": tilt_at_s,
        "tilt_down_at_s": tilt_down_at_s,
        "drug_at_s": drug_at_s,
    }
    _check_types(path, names | {"drug": drug}, numbers)
    if not isinstance(raw, bool | np.bool_):
        raise InputError(f"raw must be True or False, not {raw!r:.40}.")
    given = {name: value for name, value in (*names.items(), ("drug", drug)) if value is not None}
    recording = read_as_stored(path, ReadOptions(rate_hz=rate_hz, **names))
    flagged = flagged_marks(path, recording.duration_s, tilt_at_s, tilt_down_at_s, drug_at_s, drug)
    if raw and flagged and recording.live_batches:
        raise InputError(f"{path} keeps its own marks under --raw. Leave out --raw or the marks' flags.")
    replaced = {mark.label for mark in flagged}
    marks = [*(mark for mark in recording.marks if mark.label not in replaced), *flagged]
    options = given | {name: float(value) for name, value in numbers.items() if value is not None}
    recording = with_ages(replace(recording, options=options | ({"raw": True} if raw else {})))
    corrections = () if raw else load_corrections(recording)
    return replace(
        recording,
        marks=corrected_marks(marks, corrections, flagged),
        notices=[*recording.notices, *DETAILS.notices(recording), *CORRECTIONS.notices(recording)],
        corrections=corrections,
        live_batches=recording.live_batches if raw else None,
    )


def read_as_stored(path: str | Path, options: ReadOptions) -> Recording:
    from devices.files import read_file
    from devices.session.reader import read_session
    from devices.session.schema import is_session

    recording = read_session(Path(path)) if is_session(Path(path)) else read_file(path, options)
    return replace(recording, describe_files=_describe_files)


def _describe_files(recording: Recording) -> dict[str, object]:
    """Gives the path only as digests, since a folder's name may be a patient's."""
    from devices.corrections import corrections_digest
    from devices.source import content_of, folder_digest, location

    path = recording.path and recording.path.resolve()
    return content_of(recording)._asdict() | {
        "file": path and path.name,
        "corrections": corrections_digest(recording.corrections),
        "location": path and location(path),
        "route": path and [folder_digest(name) for name in path.parts[1:-1]],
    }


def _check_types(path: object, names: Mapping[str, object], numbers: Mapping[str, object]) -> None:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A recording is named by its path, not by {type(path).__name__}.")
    for name, value in names.items():
        if value is not None and not isinstance(value, str | Real if name == "bp_unit" else str):
            raise InputError(f"{name} must be text, not {type(value).__name__}.")
    for name, value in numbers.items():
        if value is not None:
            given_number(name, value)


def flagged_marks(
    path: str | Path,
    duration_s: float,
    up_s: float | None,
    down_s: float | None,
    drug_s: float | None = None,
    drug: str | None = None,
    called: tuple[str, ...] = ("--tilt-at", "--tilt-down-at", "--drug-at"),
) -> list[Mark]:
    if up_s is not None and down_s is not None and down_s <= up_s:
        raise InputError(f"{called[1]} {down_s:g} must be later than {called[0]} {up_s:g}.")
    if drug is not None and drug_s is None:
        raise InputError("--drug names a drug, but not when it was given. Add --drug-at.")
    labels: tuple[MarkLabel, ...] = ("tilt", "down", "drug")
    marks = []
    for flag, label, time_s in zip(called, labels, (up_s, down_s, drug_s), strict=False):
        if time_s is None:
            continue
        if not 0 <= time_s <= duration_s:
            raise InputError(
                f"{path} lasts {duration_s:.0f} s, so {flag} {time_s:g} lies outside it. "
                "Give seconds from its first sample."
            )
        mark = Mark(float(time_s), label)
        marks.append(described(mark, drug or "") if label == "drug" else mark)
    return marks
