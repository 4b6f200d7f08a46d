"""Keeps a reviewer's corrections: inside a session file, or in a sidecar of any other recording."""

import contextlib
import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from core.checked import checked
from core.corrections import (
    BeatEdit,
    Correction,
    Dismissal,
    Exclusion,
    LabelEdit,
    MarkEdit,
    NextMap,
    Overruling,
    SegmentEdit,
)
from core.errors import InputError
from core.events import CHANNELS, Channel, Mark, Pulse, Qrs
from devices.marks import fields_of, stored_mark
from devices.recording import Recording
from devices.session.schema import connected, forget_pattern, writing
from devices.source import Sidecar

CORRECTIONS = Sidecar("corrections", version=3)
corrections_path = CORRECTIONS.path
_IGNORE = "Use --raw to ignore them."
# The kinds that are stored as their own fields. Renaming one of those changes the format.
_KINDS: dict[str, type[Correction]] = {
    "exclude": Exclusion,
    "segment": SegmentEdit,
    "label": LabelEdit,
    "overrule": Overruling,
    "dismiss": Dismissal,
}


def load_corrections(recording: Recording) -> tuple[Correction, ...]:
    path = corrections_path(recording)
    if path is None:
        return ()
    with _refusing_damage(path):
        if path != recording.path:
            found = CORRECTIONS.find(recording, path)
            if found and found[1]["version"] < 3 and recording.zero_moved_s:
                return tuple(_decode(_earlier(e, recording.zero_moved_s)) for e in found[1]["corrections"])
            return tuple(map(_decode, found[1]["corrections"])) if found else ()
        with connected(path) as db:
            texts = [text for (text,) in db.execute("SELECT edit FROM corrections ORDER BY id")]
        return tuple(_decode(json.loads(text)) for text in texts)


def _earlier(entry: dict[str, Any], by_s: float) -> dict[str, Any]:
    """Moves every time in a stored correction."""
    moved = {key: _earlier(value, by_s) for key, value in entry.items() if isinstance(value, dict)}
    moved |= {key: value - by_s for key, value in entry.items() if key.endswith("_s") and value is not None}
    return entry | moved


def save_corrections(recording: Recording, corrections: Sequence[Correction]) -> None:
    """Replaces all the recording's corrections, wholly or not at all."""
    path, entries = corrections_path(recording), [_encode(edit) for edit in corrections]
    if path is None:
        raise InputError(
            f"{recording.name} is not a local file, so corrections cannot be kept. Export it first."
        )
    if path == recording.path:
        with connected(path, write=True) as db, writing(db):
            forget_pattern(db)
            db.execute("DELETE FROM corrections")
            db.executemany("INSERT INTO corrections (edit) VALUES (?)", [(json.dumps(e),) for e in entries])
    else:
        CORRECTIONS.save(recording, path, {"corrections": entries} if entries else {})


def read_corrections_file(path: Path, advice: str = _IGNORE) -> tuple[Correction, ...]:
    """Reads the file that the user names, whichever recording it was made for."""
    with _refusing_damage(path, advice):
        return tuple(map(_decode, CORRECTIONS.read(path)["corrections"]))


def write_corrections_file(path: Path, corrections: Sequence[Correction]) -> None:
    CORRECTIONS.write(path, {"corrections": [_encode(edit) for edit in corrections]})


def corrections_digest(corrections: Sequence[Correction]) -> str | None:
    entries = json.dumps([_encode(edit) for edit in corrections], sort_keys=True)
    return hashlib.sha256(entries.encode()).hexdigest()[:16] if corrections else None


@contextlib.contextmanager
def _refusing_damage(path: Path, advice: str = _IGNORE) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"The corrections in {path} are damaged ({cause}). {advice}") from None


# Beats and marks have stored forms of their own, so that a change to an event cannot change the format.
@dataclass
class _Qrs:
    time_s: float


@dataclass
class _Pulse:
    time_s: float
    sap_mmhg: float | None
    dap_mmhg: float | None
    map_mmhg: float | None


@dataclass
class _Next:
    time_s: float
    map_mmhg: float | None


@dataclass
class _Beat:
    channel: Channel
    removed_s: float | None
    added: dict[str, Any] | None
    next: dict[str, Any] | None = None


@dataclass
class _Mark:
    time_s: float
    label: str
    text: str
    fields: dict[str, Any] | None = None


def _encode(edit: Correction) -> dict[str, Any]:
    if isinstance(edit, BeatEdit):
        names = (_Qrs if isinstance(edit.added, Qrs) else _Pulse).__annotations__
        added = {name: getattr(edit.added, name) for name in names} if edit.added else None
        following = edit.next_map._asdict() if edit.next_map else None
        return {"kind": "beat", **asdict(_Beat(edit.channel, edit.removed_s, added, following))}
    if isinstance(edit, MarkEdit):
        return {"kind": "mark", "removed": _encode_mark(edit.removed), "added": _encode_mark(edit.added)}
    return {"kind": next(name for name, kind in _KINDS.items() if kind is type(edit)), **asdict(edit)}


def _decode(entry: dict[str, Any]) -> Correction:
    if entry["kind"] == "mark":
        return MarkEdit(_decode_mark(entry["removed"]), _decode_mark(entry["added"]))
    if entry.get("channel") not in (None, *CHANNELS):
        raise ValueError("an edit of a channel that has no beats")
    if entry["kind"] == "beat":
        return _decode_beat(checked(_Beat, entry))
    if entry["kind"] not in _KINDS:
        raise ValueError("an edit of an unknown kind")
    edit = checked(_KINDS[entry["kind"]], entry)
    if isinstance(edit, Exclusion | SegmentEdit | Dismissal) and edit.end_s < edit.start_s:
        raise ValueError("a stretch that ends before it starts")
    return edit


def _decode_beat(beat: _Beat) -> BeatEdit:
    added: Qrs | Pulse | None = None
    if beat.added and beat.channel == "ecg":
        time_s = checked(_Qrs, beat.added).time_s
        added = Qrs(time_s, time_s)
    elif beat.added:
        pulse = checked(_Pulse, beat.added)
        added = Pulse(pulse.time_s, pulse.time_s, pulse.sap_mmhg, pulse.dap_mmhg, pulse.map_mmhg)
    following = NextMap(**asdict(checked(_Next, beat.next))) if beat.next else None
    return BeatEdit(beat.channel, beat.removed_s, added, following)


def _encode_mark(mark: Mark | None) -> dict[str, Any] | None:
    return asdict(_Mark(mark.time_s, mark.label, mark.text, fields_of(mark))) if mark else None


def _decode_mark(entry: object) -> Mark | None:
    return None if entry is None else stored_mark(**asdict(checked(_Mark, entry)))
