"""Writes a session file, a transaction at a time."""

import contextlib
import json
import os
import sqlite3
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

from core.errors import InputError
from core.events import Alert, Mark, Unmark
from core.inputs import Fault, Gap, Input, Samples
from core.version import VERSION
from devices.session.schema import APPLICATION_ID, FORMAT_VERSION, INPUT_TABLES, SAMPLE_TYPE, TABLES, connect


@dataclass(frozen=True, slots=True)
class Acknowledgement:
    """The operator's answer to an alert. It changes the display and is recorded, but is no input."""

    time_s: float
    action: Literal["acknowledge", "silence"]
    alert: Alert | None


# A list is one push to the analyzer.
Entry = list[Input] | Alert | Acknowledgement


class SessionWriter:
    """The only writer of its file, for as long as it is open."""

    def __init__(self, path: Path) -> None:
        """Goes on with an existing session."""
        self.path = path
        self._lock = _lock(path)
        try:
            self._db = connect(path, write=True)
            last_rows = [
                self._db.execute(f"SELECT id, batch FROM {table} ORDER BY id DESC LIMIT 1").fetchone()
                for table in INPUT_TABLES
            ]
        except BaseException:
            self._unlock()
            raise
        self._last: tuple[int, int] = max(row or (0, 0) for row in last_rows)

    @classmethod
    def create(cls, path: Path, settings: Mapping[str, Any], sources: Sequence[str]) -> Self:
        """Makes a new file, which is a valid session from the moment that it has its name."""
        for taken in (path, Path(f"{path}-wal")):
            if os.path.lexists(taken):
                raise InputError(f"{taken} exists already. Choose another, or use --resume.")
        meta: dict[str, Any] = {"tiltwatch": VERSION, "settings": settings, "sources": sources}
        meta |= {"started_unix_s": time.time(), "written_unix_s": time.time()}
        draft = path.with_name(f".{path.name}.{os.getpid()}.part")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            _make_private(draft)
            with contextlib.closing(sqlite3.connect(draft)) as db:
                db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
                db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
                db.executescript(f"BEGIN; {TABLES} COMMIT;")
                with db:
                    db.executemany(
                        "INSERT INTO meta VALUES (?, ?)", [(k, json.dumps(v)) for k, v in meta.items()]
                    )
                db.execute("PRAGMA journal_mode = WAL")
            _name_without_overwriting(draft, path)
            return cls(path)
        except (OSError, sqlite3.Error) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(
                f"{path} cannot be created ({cause}). Choose another place with --session."
            ) from None
        finally:
            with contextlib.suppress(OSError):
                draft.unlink()

    def write(self, entries: Sequence[Entry]) -> None:
        """Stores all of them, or raises `sqlite3.Error` and stores none."""
        row_id, batch = self._last
        with self._db as db:
            for entry in entries:
                if isinstance(entry, Alert):
                    _write_alert(db, entry)
                elif isinstance(entry, Acknowledgement):
                    about = (entry.alert.kind, entry.alert.start_s) if entry.alert else (None, None)
                    db.execute(
                        "INSERT INTO acknowledgements VALUES (NULL, ?, ?, ?, ?)",
                        (entry.time_s, entry.action, *about),
                    )
                else:
                    batch += 1
                    for item in entry:
                        row_id += 1
                        table, values = _input_row(item)
                        db.execute(
                            f"INSERT INTO {table} VALUES (?, ?{', ?' * len(values)})",
                            (row_id, batch, *values),
                        )
            db.execute("UPDATE meta SET value = ? WHERE key = 'written_unix_s'", (json.dumps(time.time()),))
        self._last = (row_id, batch)

    def close(self) -> None:
        try:
            self._db.close()
        finally:
            self._unlock()

    def _unlock(self) -> None:
        self._lock.close()
        with contextlib.suppress(OSError):
            Path(f"{self.path}-lock").unlink()


def _lock(path: Path) -> sqlite3.Connection:
    """An empty database held exclusively: a lock that works on every system and dies with its process."""
    lock_path = Path(f"{path}-lock")
    with contextlib.suppress(FileExistsError):
        _make_private(lock_path)
    lock = sqlite3.connect(lock_path, timeout=0, check_same_thread=False)
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError:
        lock.close()
        raise InputError(f"{path} is being recorded by another tiltwatch. Stop that one first.") from None
    return lock


def _make_private(path: Path) -> None:
    path.touch(mode=0o600, exist_ok=False)


def _name_without_overwriting(draft: Path, path: Path) -> None:
    try:
        os.link(draft, path)
    except OSError:
        # Memory sticks have no hard links. This fails in its turn if the name is taken.
        _make_private(path)
        draft.replace(path)


def _input_row(item: Input) -> tuple[str, tuple[object, ...]]:
    match item:
        case Samples():
            values = np.asarray(item.values, dtype=SAMPLE_TYPE)
            leads = values.shape[1] if values.ndim > 1 else 1
            return "samples", (item.channel, item.start_s, item.end_s, item.rate_hz, leads, values.tobytes())
        case Gap():
            return "gaps", (item.channel, item.start_s, item.end_s)
        case Mark():
            return "marks", (item.time_s, item.label, _storable(item.text), None)
        case Unmark():
            return "marks", (item.mark.time_s, item.mark.label, _storable(item.mark.text), item.time_s)
        case Fault():
            return "faults", (
                item.time_s,
                item.kind,
                _storable(item.source),
                item.message and _storable(item.message),
            )
    raise TypeError(f"A session holds waveforms, not {type(item).__name__}")


def _storable(text: str) -> str:
    """Half a surrogate pair, which JSON allows and UTF-8 does not, must not stop the recording."""
    return text.encode(errors="replace").decode()


def _write_alert(db: sqlite3.Connection, alert: Alert) -> None:
    if alert.end_s is not None:
        ended = "UPDATE alerts SET end_s = ? WHERE kind = ? AND start_s = ? AND end_s IS NULL"
        if db.execute(ended, (alert.end_s, alert.kind, alert.start_s)).rowcount:
            return
    db.execute(
        "INSERT INTO alerts VALUES (NULL, ?, ?, ?, ?, ?)",
        (alert.start_s, alert.end_s, alert.kind, alert.priority, _storable(alert.message)),
    )
