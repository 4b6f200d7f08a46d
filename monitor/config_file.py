"""The TOML file behind `--config`."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from core.config import configured, plain_keys, with_values
from core.errors import InputError
from core.settings import Settings
from devices.files.text import decode_text
from devices.recording import ReadOptions

MAX_BYTES = 1 << 20
_OWN_KEYS = ("sources", "publish", "files")


@dataclass(frozen=True, slots=True)
class _Live:
    sources: tuple[str, ...] = ()
    publish: str | None = None


@dataclass(frozen=True, slots=True)
class Config:
    name: str = ""
    # Kept as written, because they apply on top of whatever settings a session has stored.
    analysis: Mapping[str, Any] = field(default_factory=dict)
    files: ReadOptions = field(default_factory=ReadOptions)
    live: _Live = field(default_factory=_Live)

    def settings(self, base: Settings) -> Settings:
        return configured(base, self.analysis, self.name, _OWN_KEYS)


def read_config(path: Path | None) -> Config:
    if path is None:
        return Config()
    name = str(path)
    values = plain_keys(_parse(path), name)
    files = values.pop("files", {})
    if not isinstance(files, dict):
        raise InputError(f"{name}: files is a table. Write [files] with its settings below.")
    live: dict[str, Any] = {key: values.pop(key) for key in ("sources", "publish") if key in values}
    config = Config(
        name, values, with_values(ReadOptions(), files, name, "files."), with_values(_Live(), live, name)
    )
    config.settings(Settings())
    return config


def _parse(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"{path} cannot be read ({error.strerror}). Check the name given to --config."
        ) from None
    if len(data) > MAX_BYTES:
        raise InputError(
            f"{path} is over 1 MiB, too large for a config file. Check the name given to --config."
        )
    text = decode_text(data, str(path)) if data else ""
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write name = value, with a dot in numbers and "
            "straight quotes around text."
        ) from None
