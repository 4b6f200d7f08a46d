"""Keeps the JSON files that keep corrections and details beside a recording.

A sidecar is bound to the recording's content. It is passed over when another test takes the recording's
name, and it is found again when the recording is renamed within its folder.
"""

import contextlib
import json
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from core.errors import InputError
from devices.outputs import replacing
from devices.recording import Recording
from devices.session.schema import is_session
from devices.source import bond_of, checksum, same_test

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
        for path, content in self._others(own):
            if "recording" in content and _belongs(content, recording) and self._is_orphan(path, content):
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
        """Another recording's sidecar is first given a name of its own. With no `fields`, none is left."""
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
        """Each entry of a list gets a line, so that two versions can be compared."""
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

    def _others(self, own: Path) -> Iterator[tuple[Path, dict[str, Any]]]:
        for path in sorted(own.parent.glob(f"*.{self.kind}.json")):
            with contextlib.suppress(OSError, ValueError, InputError):
                yield path, self.read(path)

    def _named(self, path: Path) -> Path:
        return path.with_name(path.name.removesuffix(f".{self.kind}.json"))

    def _is_orphan(self, path: Path, content: dict[str, Any]) -> bool:
        """A copy does not take the sidecar of an original that is still there."""
        return bool(checksum(self._named(path)) != content["recording"].get("sha256"))


def _belongs(content: dict[str, Any], recording: Recording) -> bool:
    # Earlier versions had no bond, so only the name can say.
    return "recording" not in content or same_test(content["recording"], bond_of(recording))
