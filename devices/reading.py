"""Opens any recording, with its marks and corrections as they should be analysed.

A command that only talks to a device imports this with the package, so the readers are imported on use.
"""

import os
from collections.abc import Mapping
from dataclasses import asdict, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from core.checked import given_number
from core.errors import InputError
from core.events import Mark, MarkLabel
from devices.notes import described
from devices.recording import ReadOptions, Recording

_TEXT_ARGUMENTS = (
    "ecg",
    "bp",
    "resp",
    "bp_unit",
    "rr",
    "sap",
    "dap",
    "map",
    "time",
    "time_unit",
    "sheet",
    "drug",
)
_NUMBER_ARGUMENTS = ("rate_hz", "tilt_at_s", "tilt_down_at_s", "drug_at_s")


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
    given = {name: value for name, value in locals().items() if value is not None}
    from core.corrections import corrected_marks
    from devices.corrections import CORRECTIONS, load_corrections
    from devices.details import DETAILS, with_ages

    options = _checked_options(given)
    read_options = ReadOptions(**{name: options.get(name) for name in asdict(ReadOptions())})
    recording = read_as_stored(path, read_options)
    flagged = flagged_marks(path, recording.duration_s, tilt_at_s, tilt_down_at_s, drug_at_s, drug)
    if raw and flagged and recording.live_batches:
        raise InputError(f"{path} keeps its own marks under --raw. Leave out --raw or the marks' flags.")
    replaced = {mark.label for mark in flagged}
    marks = [*(mark for mark in recording.marks if mark.label not in replaced), *flagged]
    recording = with_ages(replace(recording, options=options))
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
    """Describes the recording's files. Folders are given as digests, since one may bear a patient's name."""
    from devices.corrections import corrections_digest
    from devices.source import content_of, folder_digest, location

    path = recording.path and recording.path.resolve()
    return content_of(recording)._asdict() | {
        "file": path and path.name,
        "corrections": corrections_digest(recording.corrections),
        "location": path and location(path),
        "route": path and [folder_digest(name) for name in path.parts[1:-1]],
    }


def _checked_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """Returns the arguments of `read_recording` as summary.json lists them."""
    if not isinstance(path := given.get("path"), str | os.PathLike):
        raise InputError(f"A recording is named by its path, not by {type(path).__name__}.")
    options = {name: given[name] for name in _TEXT_ARGUMENTS if name in given}
    for name, value in options.items():
        if not isinstance(value, str | Real if name == "bp_unit" else str):
            raise InputError(f"{name} must be text, not {type(value).__name__}.")
    options |= {name: given_number(name, given[name]) for name in _NUMBER_ARGUMENTS if name in given}
    if not isinstance(raw := given.get("raw"), bool | np.bool_):
        raise InputError(f"raw must be True or False, not {raw!r:.40}.")
    return options | ({"raw": True} if raw else {})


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
