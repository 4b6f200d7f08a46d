"""Keeps a reviewer's corrections: inside a session file, or in a file beside any other recording."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, get_args

from core.corrections import BeatEdit, Correction, Exclusion, MarkEdit
from core.errors import InputError
from core.events import CHANNELS, Mark, MarkLabel, Pulse, Qrs
from devices.files.atomic import replacing
from devices.recording import Recording
from devices.session.schema import connected, is_session

SIDECAR_VERSION = 1


def corrections_path(recording: Recording) -> Path | None:
    """Where the corrections are or would be. None for a recording that is not a local file."""
    path = recording.path
    if path is None or is_session(path):
        return path
    return path.with_name(f"{path.name}.corrections.json")


def load_corrections(recording: Recording) -> tuple[Correction, ...]:
    path = corrections_path(recording)
    if path is None or not path.exists():
        return ()
    try:
        if path == recording.path:
            with connected(path) as db:
                entries = [
                    json.loads(text) for (text,) in db.execute("SELECT edit FROM corrections ORDER BY id")
                ]
        else:
            content = json.loads(path.read_bytes())
            if content["version"] > SIDECAR_VERSION:
                raise InputError(f"{path} is from a newer tiltwatch. Upgrade, or use --raw to ignore it.")
            entries = content["corrections"]
        return tuple(_decode(entry) for entry in entries)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
        raise InputError(
            f"The corrections in {path} are damaged ({error}). Use --raw to ignore them."
        ) from None


def save_corrections(recording: Recording, corrections: Sequence[Correction]) -> None:
    """Replaces all the recording's corrections, wholly or not at all."""
    path = corrections_path(recording)
    if path is None:
        raise InputError(
            f"{recording.name} is not a local file, so corrections cannot be kept. Export it first."
        )
    entries = [_encode(correction) for correction in corrections]
    if path == recording.path:
        with connected(path, write=True) as db, db:
            db.execute("DELETE FROM corrections")
            db.executemany("INSERT INTO corrections (edit) VALUES (?)", [(json.dumps(e),) for e in entries])
    else:
        with replacing(path) as draft:
            content = {"version": SIDECAR_VERSION, "corrections": entries}
            draft.write_text(json.dumps(content, indent=1), encoding="utf-8")


# The fields that are stored. They are named here so that a change to an event cannot change the format.
_STORED = {
    Qrs: ("time_s",),
    Pulse: ("time_s", "sap_mmhg", "dap_mmhg", "map_mmhg"),
    Mark: ("time_s", "label", "text"),
}


def _fields(item: Qrs | Pulse | Mark | None) -> dict[str, Any] | None:
    return None if item is None else {name: getattr(item, name) for name in _STORED[type(item)]}


def _encode(edit: Correction) -> dict[str, Any]:
    match edit:
        case BeatEdit():
            return {
                "kind": "beat",
                "channel": edit.channel,
                "removed_s": edit.removed_s,
                "added": _fields(edit.added),
            }
        case Exclusion():
            return {"kind": "exclude", "start_s": edit.start_s, "end_s": edit.end_s}
        case MarkEdit():
            return {"kind": "mark", "removed": _fields(edit.removed), "added": _fields(edit.added)}


def _decode(entry: dict[str, Any]) -> Correction:
    if entry["kind"] == "exclude":
        return Exclusion(_number(entry["start_s"]), _number(entry["end_s"]))
    if entry["kind"] == "mark":
        return MarkEdit(_mark(entry["removed"]), _mark(entry["added"]))
    if entry["kind"] != "beat" or entry["channel"] not in CHANNELS:
        raise ValueError("an edit of an unknown kind")
    added: Qrs | Pulse | None = None
    if fields := entry["added"]:
        time_s = _number(fields["time_s"])
        if entry["channel"] == "ecg":
            added = Qrs(time_s, time_s)
        else:
            sap, dap, mean = (_optional(fields[name]) for name in _STORED[Pulse][1:])
            added = Pulse(time_s, time_s, sap, dap, mean)
    return BeatEdit(entry["channel"], _optional(entry["removed_s"]), added)


def _mark(fields: dict[str, Any] | None) -> Mark | None:
    if fields is None:
        return None
    if fields["label"] not in get_args(MarkLabel):
        raise ValueError("a mark of an unknown kind")
    return Mark(_number(fields["time_s"]), fields["label"], str(fields["text"]))


def _number(value: Any) -> float:
    if not math.isfinite(value):
        raise ValueError("a number that is not finite")
    return float(value)


def _optional(value: Any) -> float | None:
    return None if value is None else _number(value)
