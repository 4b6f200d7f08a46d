"""Tells one recording from another by its content, and finds its files and its sidecars.

A sidecar is a JSON file of corrections or details, which is bound to the recording's content. It is passed
over when another test takes the recording's name, and found again when the recording is renamed within
its folder.
"""

import contextlib
import functools
import hashlib
import json
import os
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from core.errors import InputError
from devices.files.base.folders import grouped_names, once_per_survey, stem
from devices.files.formats import bids
from devices.files.opening import main_path, split_pair
from devices.outputs import replacing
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
    """Names the part of a file that is read, since each sheet or column may hold a test of its own."""
    return [options.get(name) for name in ("sheet", "rr")]


def identities(bond: Mapping[str, Any]) -> list[str]:
    """Lists what identifies a test. Its samples outlast a mended header, and its bytes another lead."""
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


@functools.lru_cache(maxsize=1 << 16)
def folder_digest(name: str) -> str:
    """Returns a digest that finds a folder among its neighbours, and is too short to tell its name."""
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


def _wfdb_files(header: Path) -> list[Path]:
    names = grouped_names(header.parent, stem)
    named = {word for line in header.read_bytes().decode("latin-1").splitlines() for word in line.split()[:1]}
    data = (word for word in named if word in names.get(stem(word), ()))
    # A long record's header names its segments, each of which has a header and data of its own.
    stems = {header.stem, *(word for word in named if f"{word}.hea" in names.get(word, ()))}
    alike = (header.with_name(name) for each in stems for name in names.get(each, ()))
    own = (file for file in alike if file.stem != header.stem or main_file(str(file)) == header)
    return [header, *map(header.with_name, data), *own]


def files_of(path: Path) -> list[Path]:
    """Lists the files that a recording is read from, in the order of their names."""
    if not path.exists():
        return [file for half in split_pair(str(path)) or () for file in files_of(half)]
    if path.is_dir():
        # A report that is written into a Finapres NOVA folder does not change the recording.
        files = [each for each in path.iterdir() if each.suffix.lower() == ".csv" and each.name[0] != "."]
    elif path.suffix.lower() == ".hea":
        files = _wfdb_files(path)
    else:
        files = bids.files_of(path) if bids.main_table(path) else [path]
    kept = (file for file in set(files) if file.is_file() and not file.name.endswith(BESIDE))
    return sorted(kept, key=lambda file: (file.name, len(file.absolute().parts)))


# Room for about 80,000 corrections.
MOST_BYTES = 16 << 20


@dataclass(frozen=True, slots=True)
class Sidecar:
    # The key that holds the content, which is also part of the file's name.
    kind: str
    version: int
    private: bool = False

    def path(self, recording: Recording) -> Path | None:
        """Returns where it is saved. A session holds its own, and a remote recording has no place."""
        path = recording.path
        if path is None or is_session(path):
            return path
        # A folder may be given as ".".
        path = path.resolve() if path.is_dir() else path
        return path.with_name(f"{path.name}.{self.kind}.json")

    def read(self, path: Path) -> dict[str, Any]:
        """Raises `ValueError` if the file is damaged."""
        with path.open("rb") as file:
            try:
                content = json.loads(file.read(MOST_BYTES))
            except (UnicodeError, RecursionError):
                raise ValueError("it is not JSON") from None
        if not isinstance(content, dict) or not isinstance(content.get("version"), int):
            raise ValueError("it has no version")
        if content["version"] > self.version:
            raise InputError(f"{path} is from a newer tiltwatch. Open it with a newer version.")
        if self.kind not in content or not isinstance(content.get("recording", {}), dict):
            raise ValueError(f"it holds no {self.kind} of a recording")
        return content

    def find(self, recording: Recording, own: Path) -> tuple[Path, dict[str, Any]] | None:
        """Finds the recording's sidecar and its content. `own` is the one that bears the recording's name."""
        if own.exists() and _belongs(content := self.read(own), recording):
            return own, content
        # The bond takes a reading of the whole recording, which a folder without sidecars is spared.
        if not (by_identity := self._by_identity(own.parent)):
            return None
        for path in sorted({p for each in identities(bond_of(recording)) for p in by_identity.get(each, ())}):
            with contextlib.suppress(OSError, ValueError, InputError):
                if self._is_orphan(path, content := self.read(path)):
                    return path, content
        return None

    def notices(self, recording: Recording) -> list[str]:
        """Says so if the sidecar that bears the recording's name was made for another."""
        own = self.path(recording)
        with contextlib.suppress(OSError, ValueError, InputError):
            if own and own != recording.path and not _belongs(self.read(own), recording):
                return [f"{own.name} was made for another recording of this name, and is not applied."]
        return []

    def save(self, recording: Recording, own: Path, fields: dict[str, Any]) -> None:
        """Saves `fields`, or with none removes the file. Another recording's sidecar is first renamed."""
        found = None
        with contextlib.suppress(ValueError):
            found = self.find(recording, own)
            if own.exists() and not (found and found[0] == own):
                theirs = str(self.read(own)["recording"].get("fingerprint")).encode().hex()[:16]
                own.replace(own.with_name(f"{self._named(own).name}.{theirs}.{self.kind}.json"))
        if fields:
            self.write(own, {"recording": bond_of(recording), **fields})
        else:
            own.unlink(missing_ok=True)
        if found and found[0] != own:
            found[0].unlink()

    def write(self, path: Path, fields: dict[str, Any]) -> None:
        """Writes the file with a line for each entry of a list, so that two versions can be compared."""
        parts = []
        for key, value in {"version": self.version, **fields}.items():
            lines = ",\n".join(f"  {json.dumps(each)}" for each in value) if isinstance(value, list) else ""
            parts.append(f'"{key}": ' + (f"[\n{lines}\n]" if lines else json.dumps(value)))
        data = ("{" + ",\n".join(parts) + "}\n").encode()
        if len(data) > MOST_BYTES:
            raise InputError(f"The {self.kind} would take more than {MOST_BYTES >> 20} MiB.")
        with replacing(path, private=self.private) as draft, draft.open("wb") as file:
            file.write(data)
            # Without this, a power cut just after the rename can leave an empty file.
            file.flush()
            os.fsync(file.fileno())

    @once_per_survey
    def _by_identity(self, folder: Path) -> dict[str, list[Path]]:
        """Returns a folder's sidecars, by each identity of the recording that they were made for."""
        found: dict[str, list[Path]] = {}
        for path in folder.glob(f"*.{self.kind}.json"):
            with contextlib.suppress(OSError, ValueError, InputError):
                for identity in identities(self.read(path).get("recording", {})):
                    found.setdefault(identity, []).append(path)
        return found

    def _named(self, path: Path) -> Path:
        return path.with_name(path.name.removesuffix(f".{self.kind}.json"))

    def _is_orphan(self, path: Path, content: dict[str, Any]) -> bool:
        """Tells whether its recording is gone. A copy must not take the sidecar of an original that stays."""
        return bool(checksum(self._named(path)) != content["recording"].get("sha256"))


def _belongs(content: dict[str, Any], recording: Recording) -> bool:
    # Earlier versions had no bond, so only the name can say.
    return "recording" not in content or same_test(content["recording"], bond_of(recording))
