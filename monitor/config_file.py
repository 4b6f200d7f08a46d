"""Reads the TOML file, or the earlier summary.json, that `--config` names."""

import json
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from core.config import configured, plain_keys, still_known, with_values
from core.errors import InputError
from core.settings import Settings
from devices.recording import ReadOptions

MAX_BYTES = 1 << 20
_OWN_KEYS = ("sources", "publish", "files", "unit")


@dataclass(frozen=True, slots=True)
class _Live:
    sources: tuple[str, ...] = ()
    publish: str | None = None


@dataclass(frozen=True, slots=True)
class Unit:
    """Holds what the report's letterhead says."""

    name: str = ""
    address: str = ""
    # A picture, named from the config file's folder.
    logo: str = ""


@dataclass(frozen=True, slots=True)
class OwnFlags:
    """Holds the flags that are true of one recording alone."""

    tilt_at_s: float | None = None
    tilt_down_at_s: float | None = None
    drug_at_s: float | None = None
    drug: str | None = None
    raw: bool = False


@dataclass(frozen=True, slots=True)
class Config:
    name: str = ""
    # Kept as written, because they apply on top of whatever settings a session has stored.
    analysis: Mapping[str, Any] = field(default_factory=dict)
    files: ReadOptions = field(default_factory=ReadOptions)
    live: _Live = field(default_factory=_Live)
    unit: Unit = field(default_factory=Unit)
    # Of an earlier summary.json: the checksum of its recording, and the flags that held for that one alone.
    earlier: tuple[str, OwnFlags] | None = None

    @property
    def logo(self) -> Path | None:
        return Path(self.name).parent / self.unit.logo if self.unit.logo else None

    def settings(self, base: Settings) -> Settings:
        return configured(base, self.analysis, self.name, _OWN_KEYS)


def read_config(path: Path | None) -> Config:
    if path is None:
        return Config()
    name = str(path)
    text = _text(path)
    if text.lstrip().startswith("{"):
        return _from_summary(text, name)
    values = plain_keys(_parse(text, path), name)
    tables = {key: values.pop(key, {}) for key in ("files", "unit")}
    for key, table in tables.items():
        if not isinstance(table, dict):
            raise InputError(f"{name}: {key} is a table. Write [{key}] with its settings below.")
    unit = plain_keys(tables["unit"], name)
    if isinstance(lines := unit.get("address"), list):
        unit["address"] = "\n".join(map(str, lines))
    live: dict[str, Any] = {key: values.pop(key) for key in ("sources", "publish") if key in values}
    config = Config(
        name,
        values,
        with_values(ReadOptions(), tables["files"], name, "files."),
        with_values(_Live(), live, name),
        with_values(Unit(), unit, name, "unit."),
    )
    config.settings(Settings())
    return config


def _from_summary(text: str, name: str) -> Config:
    try:
        summary = json.loads(text)
        settings, source = dict(summary["settings"]), dict(summary.get("source") or {})
        options = dict(source.get("options", {}))
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{name} is neither TOML nor a summary.json that tiltwatch wrote.") from None
    own = {each.name: options.pop(each.name) for each in fields(OwnFlags) if each.name in options}
    earlier = str(source.get("sha256")), with_values(OwnFlags(), own, name)
    config = Config(
        name, still_known(Settings(), settings), with_values(ReadOptions(), options, name), earlier=earlier
    )
    config.settings(Settings())
    return config


def _text(path: Path) -> str:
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
    try:
        return data.decode(json.detect_encoding(data))
    except UnicodeError:
        raise InputError(
            f"{path} is not in UTF-8, as TOML must be. Save it again with that encoding."
        ) from None


def _parse(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write name = value, with a dot in numbers and "
            "straight quotes around text."
        ) from None
