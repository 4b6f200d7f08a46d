"""Tells one recording from another by its content, and finds the files that it is made of."""

import hashlib
import os
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from devices.files.formats import bids
from devices.files.opening import main_path, split_pair
from devices.recording import Digests, Recording
from devices.session.schema import connected, is_session, read_meta

# What tiltwatch keeps beside a recording, which is no recording itself.
BESIDE = (".corrections.json", ".details.json", ".tilt-wal", ".tilt-shm", ".tilt-lock")


def content_of(recording: Recording) -> Digests:
    """Reads the whole recording, the first time that it is asked."""
    path = recording.path
    if path not in recording.known_content:
        recording.known_content[path] = Digests(_fingerprint(recording), checksum(path) if path else None)
    return recording.known_content[path]


def bond_of(recording: Recording) -> dict[str, Any]:
    """Returns what is stored with anything that belongs to the recording."""
    return content_of(recording)._asdict() | {"part": part_of(recording.options)}


def part_of(options: Mapping[str, Any]) -> list[str | None]:
    """One workbook or table may hold a test in each sheet or column."""
    return [options.get(name) for name in ("sheet", "rr")]


def identities(bond: Mapping[str, Any]) -> list[str]:
    """The samples outlast a mended header, and the bytes outlast another choice of lead or a new reader."""
    by_bytes = bond.get("sha256") and f"{bond['sha256']} {bond.get('part')}"
    return [str(each) for each in (bond.get("fingerprint"), by_bytes) if each]


def same_test(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    return not set(identities(one)).isdisjoint(identities(other))


def _fingerprint(recording: Recording) -> str:
    if not (recording.path and is_session(recording.path)):
        return recording.sample_digest()
    # A session is one test from its first sample on, however long it grows.
    with connected(recording.path) as db:
        first = db.execute("SELECT data FROM samples ORDER BY id LIMIT 1").fetchone()
        return hashlib.sha256(repr((read_meta(db).get("started_unix_s"), first)).encode()).hexdigest()[:32]


def folder_digest(name: str) -> str:
    """The digest is enough to find a folder among its neighbours, and too little to tell its name."""
    return hashlib.sha256(os.fsencode(os.path.normcase(name))).hexdigest()[:4]


def main_file(file: str) -> Path:
    """Returns the one path that stands for a recording, whichever of its files is named."""
    path = Path(file)
    if not path.exists() and (pair := split_pair(file)):
        return pair[0].with_name(f"{pair[0].name}+{pair[1].name}")
    try:
        return main_path(path)
    except (OSError, EOFError, zlib.error):
        # Opening it will say what is wrong.
        return path


def location(path: Path) -> str:
    return hashlib.sha256(os.fsencode(os.path.normcase(path.resolve()))).hexdigest()[:16]


def checksum(path: Path) -> str | None:
    """Digests the file, or a recording's several files one after another in the order of their names."""
    digest = hashlib.sha256()
    try:
        files = files_of(path)
        for each in files:
            with each.open("rb") as file:
                while block := file.read(1 << 20):
                    digest.update(block)
    except OSError:
        return None
    return digest.hexdigest() if files else None


def _is_annotations(file: Path, header: Path) -> bool:
    return file.stem == header.stem and main_file(str(file)) == header


def files_of(path: Path) -> list[Path]:
    if not path.exists():
        return [file for half in split_pair(str(path)) or () for file in files_of(half)]
    if path.is_dir():
        # A report that is written into a Finapres NOVA folder does not change the recording.
        files = [each for each in path.iterdir() if each.suffix.lower() == ".csv" and each.name[0] != "."]
    elif path.suffix.lower() == ".hea":
        named = {
            word for line in path.read_bytes().decode("latin-1").splitlines() for word in line.split()[:1]
        }
        others = [each for each in path.parent.iterdir() if each != path]
        files = [path, *(each for each in others if each.name in named or _is_annotations(each, path))]
        # A long record's header names its segments, each of which has a header and data of its own.
        segments = [each for each in others if each.suffix == ".hea" and each.stem in named - {path.stem}]
        files += [each for each in others for segment in segments if each.stem == segment.stem]
    else:
        files = bids.files_of(path) if bids.main_table(path) else [path]
    kept = (file for file in set(files) if file.is_file() and not file.name.endswith(BESIDE))
    return sorted(kept, key=lambda file: (file.name, len(file.absolute().parts)))
