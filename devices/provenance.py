"""Finds the recording that a result was made from, and tells whether the result still holds."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from core.errors import InputError
from devices.corrections import corrections_digest, load_corrections
from devices.details import with_ages
from devices.files.base.folders import grouped_names
from devices.reading import read_recording
from devices.recording import Digests, Recording
from devices.session.reader import read_session
from devices.session.schema import is_session
from devices.source import checksum, content_of, files_of, folder_digest, location

_CHANGED = "its recording has changed since"


def why_stale(source: Mapping[str, Any], results: Path) -> str | None:
    """Says why a result no longer holds, or gives None if it does or its recording is not to be found.

    `source` is that of the summary.json in the folder `results`.
    """
    for path in filter(files_of, _candidates(source, results)):
        in_place = location(path) == source.get("location")
        with contextlib.suppress(InputError, OSError, TypeError):
            recording = _recording(path, source)
            if content_of(recording).fingerprint != source.get("fingerprint"):
                if in_place:
                    return "another recording has taken its file's name"
                continue
            if is_session(path):
                # Saving details changes a session's bytes, so its length is compared instead.
                if recording.duration_s != source.get("duration_s"):
                    return _CHANGED
            elif content_of(recording).sha256 != source.get("sha256"):
                return _CHANGED
            if list(with_ages(recording).ages) != source.get("ages"):
                return "its patient's age has changed since"
            applied = () if recording.options.get("raw") else load_corrections(recording)
            same = corrections_digest(applied) == source.get("corrections")
            return None if same else "its corrections have changed since"
    return None


def can_be_checked(source: Mapping[str, Any], results: Path) -> bool:
    """Tells whether the recording is to be found, so that `why_stale` can tell."""
    return any(map(files_of, _candidates(source, results)))


def _recording(path: Path, source: Mapping[str, Any]) -> Recording:
    options = source.get("options", {})
    if is_session(path):
        return replace(read_session(path), options=options)
    if (sha256 := checksum(path)) != source.get("sha256"):
        return read_recording(path, **options)
    # The same bytes need not be decoded again.
    content: dict[Path | None, Digests] = {path: Digests(str(source.get("fingerprint")), sha256)}
    return Recording(path.stem, "", 0.0, {}, path=path, options=options, known_content=content)


def _candidates(source: Mapping[str, Any], results: Path) -> Iterator[Path]:
    """Yields where the recording may be: where it was, or moved together with the results."""
    route, name, seen = source.get("route"), source.get("file"), set()
    if not isinstance(route, list) or not isinstance(name, str) or Path(name).name != name:
        return
    for skipped in range(len(route) + 1):
        for start in results.resolve().parents:
            for folder in _follow(start, route[skipped:]):
                if folder not in seen:
                    seen.add(folder)
                    yield folder / name


def _follow(folder: Path, route: Sequence[str]) -> Iterator[Path]:
    if not route:
        yield folder
        return
    with contextlib.suppress(OSError):
        for name in grouped_names(folder, folder_digest).get(str(route[0]), ()):
            yield from _follow(folder / name, route[1:])
