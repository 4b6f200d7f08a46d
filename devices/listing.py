"""Finds the tests in a folder, and reads what is known of each without analysing it."""

import contextlib
import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any

from core.assessment import Assessment
from core.corrections import Correction
from core.details import Details, chosen_age
from core.errors import InputError
from core.events import CHANNELS
from core.timeline.protocols import make_protocol
from devices.details import DETAILS, load_details, local_time, modified_at, read_header
from devices.files.base.folders import survey
from devices.provenance import why_stale
from devices.reading import read_as_stored, read_recording
from devices.recording import Digests, ReadOptions, Recording
from devices.session.schema import connected, is_session, legible_details, read_meta, writing
from devices.source import BESIDE, checksum, files_of, location

# A file with any other ending is listed only if it has details, corrections or results.
_RECORDINGS = (".edf", ".bdf", ".hea", ".acq", ".xdf")
# The analysis runs this far behind the samples, at most.
_UNJUDGED_S = 5.0
_LENGTH = "SELECT max(end_s) FROM samples WHERE channel = ?"


@dataclass(frozen=True, slots=True)
class Listed:
    path: Path
    date: datetime | None = None
    details: Details = field(default_factory=Details)
    protocol: str = ""
    duration_s: float | None = None
    # As under `findings` in summary.json: the computed `name`, and any `overruled` value.
    pattern: Mapping[str, Any] = field(default_factory=dict)
    # False for a file that states no date, so that `date` is when it was last written.
    dated: bool = True


@survey()
def list_tests(folder: Path, complain: Callable[[str], None]) -> list[Listed]:
    """Lists the tests in and below a folder, newest first. Each damaged one is named to `complain`."""
    files = list(_files(folder, complain))
    results = _results([path for path in files if path.name == "summary.json"])
    names = set(map(str, files))
    # The checksums of recordings whose details were left under an earlier name, by folder.
    renamed: dict[Path, set[object]] = {}
    for name in sorted(name for name in names if name.endswith(".details.json")):
        if str(path := Path(name.removesuffix(".details.json"))) in names:
            continue
        if files_of(path):
            # A folder or a pair of files is a recording too, but only its details say so.
            files.append(path)
        else:
            with contextlib.suppress(OSError, ValueError, KeyError, InputError):
                renamed.setdefault(path.parent, set()).add(
                    str(DETAILS.read(Path(name))["recording"]["sha256"])
                )
    tests = []
    for path in files:
        suffix, summaries = path.suffix.lower(), results.get(location(path), []) if results else []
        has_sidecar = any(f"{path}.{kind}.json" in names for kind in ("details", "corrections"))
        has_sidecar = has_sidecar or (path.parent in renamed and checksum(path) in renamed[path.parent])
        try:
            if suffix == ".tilt" or (not path.name.endswith(BESIDE) and is_session(path)):
                test = _session(path)
            elif suffix in _RECORDINGS or has_sidecar or summaries:
                test = _file(path, has_sidecar)
            else:
                continue
            tests.append(test if test.pattern else _with_results(test, summaries))
        except (InputError, OSError) as error:
            complain(str(error) if isinstance(error, InputError) else f"{path}: {error.strerror}.")
            tests.append(Listed(path))
    return sorted(tests, key=lambda test: -test.date.timestamp() if test.date else 0.0)


def remember_pattern(path: Path, assessment: Assessment, corrections: Sequence[Correction] = ()) -> None:
    """Stores a session's pattern for the list. A later change that bears on the pattern removes it.

    Nothing is stored if the assessment is not of the session as it now stands, or if the disk fails.
    """
    test, found = assessment.test, next(each for each in assessment.findings if each.kind == "pattern")
    overruled = found.overruled and {"value": found.overruled.value}
    with contextlib.suppress(InputError, OSError):
        session = read_recording(path)
        age_years, _ = chosen_age(session.ages, session.config.get("age_years"))
        stored = (list(session.corrections), list(session.marks), age_years)
        is_whole = test.facts.now_s >= session.duration_s - _UNJUDGED_S
        if is_whole and stored == (list(corrections), list(test.timeline.marks), test.age_years):
            pattern = json.dumps({"name": found.numbers["name"], "overruled": overruled})
            with connected(path, write=True) as db, writing(db):
                db.execute("INSERT OR REPLACE INTO meta VALUES ('pattern', ?)", (pattern,))


def _files(folder: Path, complain: Callable[[str], None]) -> Iterator[Path]:
    for parent, folders, names in os.walk(folder, onerror=lambda e: complain(f"{e.filename}: {e.strerror}.")):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        yield from (Path(parent, name) for name in sorted(names) if not name.startswith("."))


def _session(path: Path) -> Listed:
    with connected(path, glance=True) as db:
        meta = read_meta(db)
        duration_s = max(float(db.execute(_LENGTH, (each,)).fetchone()[0] or 0) for each in CHANNELS)
        started, settings = local_time(meta.get("started_unix_s")), dict(meta["settings"])
        protocol = _protocol_title(settings.get("protocol", "papers"), tuple(settings.get("steps", ())))
        return Listed(path, started, legible_details(db), protocol, duration_s, dict(meta.get("pattern", {})))


def _file(path: Path, has_sidecar: bool) -> Listed:
    started, duration_s = read_header(path)
    unread = Recording(path.stem, "", 0.0, {}, path=path)
    details = Details()
    if has_sidecar:
        # Its samples are decoded only if its bytes are not those that the details were saved for.
        details = load_details(replace(unread, known_content={path: Digests("", checksum(path))}))
        if details == Details() and Path(f"{path}.details.json").exists():
            details = load_details(read_as_stored(path, ReadOptions()))
    return Listed(path, started or modified_at(unread), details, "", duration_s, dated=started is not None)


def _results(paths: list[Path]) -> dict[str, list[tuple[Path, dict[str, Any]]]]:
    """Returns what the list needs of each summary.json, by the place of its recording."""
    found: dict[str, list[tuple[Path, dict[str, Any]]]] = {}
    for path in paths:
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
            summary = json.loads(path.read_bytes())
            kept = {"source": dict(summary["source"]), "pattern": dict(summary["findings"]["pattern"])}
            found.setdefault(summary["source"]["location"], []).append((path.parent, kept))
    return found


def _with_results(test: Listed, summaries: list[tuple[Path, dict[str, Any]]]) -> Listed:
    for folder, summary in summaries:
        source = summary["source"]
        # Without a fingerprint it cannot be shown to be this test's, and --raw leaves out the corrections.
        if "fingerprint" in source and not source["options"].get("raw") and not why_stale(source, folder):
            return replace(test, duration_s=source["duration_s"], pattern=summary["pattern"])
    return test


@cache
def _protocol_title(name: Any, steps: tuple[str, ...]) -> str:
    return make_protocol(name, steps).title
