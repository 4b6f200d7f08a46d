"""Writes a session file, a transaction at a time."""

import contextlib
import itertools
import json
import os
import sqlite3
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

from core.details import Details
from core.errors import InputError
from core.events import Alert, Mark, Unmark
from core.inputs import Fault, Gap, Input, Samples
from core.version import VERSION
from devices.marks import fields_of
from devices.session.guards import FileWatch, SessionLock
from devices.session.schema import (
    APPLICATION_ID,
    INPUT_TABLES,
    SAMPLE_TYPE,
    VERSION_1_TABLES,
    connect,
    forget_pattern,
    legible_details,
    make_durable,
    stored_version,
    write_details,
    writing,
)

# The spare copy need not outlast the process, so this many entries wait in memory and are added together.
SPARED_ENTRIES = 100


@dataclass(frozen=True, slots=True)
class Acknowledgement:
    """Records the operator's answer to an alert. It changes the display, but is no input of the analysis."""

    time_s: float
    action: Literal["acknowledge", "silence"]
    alert: Alert | None


# A list is one push to the analyzer. Of details, only what has changed since the last is stored.
SessionEntry = list[Input] | Alert | Acknowledgement | Details
_Change = list[Input] | Alert | Acknowledgement | dict[str, str]


@dataclass(frozen=True, slots=True)
class Rescue:
    """Records that a session lost its file, and went on in a new one that holds the whole test."""

    cause: str
    path: Path


class SessionWriter:
    """Writes a session file, and keeps other writers away for as long as it is open."""

    def __init__(self, path: Path, *, new: bool = False) -> None:
        """Goes on with an existing session."""
        self.rescues: list[Rescue] = []
        self._first_path = path.resolve()
        self._spare: sqlite3.Connection | None = None
        self._last = self._last_spared = (0, 0)
        self._unspared: list[_Change] = []
        self._open(path, new=new)
        # The details as the bedside knows them. A reviewer may save others in the file meanwhile.
        self._details = Details()
        with contextlib.suppress(sqlite3.Error):
            self._details = legible_details(self._db)

    @classmethod
    def create(cls, path: Path, settings: Mapping[str, Any], sources: Sequence[str]) -> Self:
        """Makes a new file, which is a valid session from the moment that it has its name."""
        if taken := _taken(path):
            raise InputError(f"{taken} exists already. Choose another, or use --resume.")
        meta: dict[str, Any] = {"tiltwatch": VERSION, "settings": settings, "sources": sources}
        meta |= {"started_unix_s": time.time(), "written_unix_s": time.time()}

        def fill(db: sqlite3.Connection) -> None:
            db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            db.executescript(f"BEGIN; {VERSION_1_TABLES} COMMIT;")
            with writing(db):
                for key, value in meta.items():
                    _insert(db, "meta", key, json.dumps(value))

        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            _make_file(path, fill)
            return cls(path, new=True)
        except (OSError, sqlite3.Error) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(
                f"{path} cannot be created ({cause}). Choose another place with --session."
            ) from None

    def keep_spare(self) -> None:
        """Keeps a second copy in a temporary file with no name, which nothing can delete or overwrite."""
        self._spare, self._last_spared = sqlite3.connect("", check_same_thread=False), self._last
        try:
            self._db.backup(self._spare)
        except sqlite3.Error:
            self._drop_spare()

    def write(self, entries: Sequence[SessionEntry]) -> None:
        """Stores all of them, or raises `sqlite3.Error` and stores none."""
        changes: list[_Change] = []
        details = self._details
        for entry in entries:
            changes.append(entry.changes_from(details) if isinstance(entry, Details) else entry)
            details = entry if isinstance(entry, Details) else details
        self._last, self._details = _store(self._db, changes, self._last), details
        if self._spare:
            self._unspared += changes
            if len(self._unspared) >= SPARED_ENTRIES:
                self._update_spare()
        # The log has grown, and only a size that was seen can be seen to shrink.
        self._watch.disturbance()

    def rescue_if_lost(self) -> None:
        """Moves the whole test to a new file if its own was taken away. Raises `OSError` if it cannot."""
        cause = self._watch.disturbance()
        if cause is None:
            return
        self._update_spare()
        if self._watch.overwritten and not self._spare:
            raise OSError(f"{cause}, and there was no room for a spare copy")
        lock, db, watch = self._lock, self._db, self._watch
        for path in _refuges(self._first_path):
            try:
                _make_file(path, self._copy_into)
                self._open(path, new=True)
            except (OSError, sqlite3.Error, InputError):
                continue
            self.rescues.append(Rescue(cause, path))
            watch.abandon(db)
            lock.release()
            return
        raise OSError(f"{cause}, and no folder has room for a copy")

    def close(self) -> None:
        try:
            self._drop_spare()
            if self._watch.disturbance():
                self._watch.abandon(self._db)
            else:
                self._db.close()
        finally:
            self._lock.release()

    def _open(self, path: Path, *, new: bool) -> None:
        with contextlib.ExitStack() as undo:
            lock = SessionLock(path, new=new)
            undo.callback(lock.release)
            db = connect(path, write=True)
            undo.callback(db.close)
            last_rows = [
                db.execute(f"SELECT id, batch FROM {table} ORDER BY id DESC LIMIT 1").fetchone()
                for table in INPUT_TABLES
            ]
            self._watch = FileWatch(path)
            undo.pop_all()
        self.path, self._lock, self._db = path, lock, db
        self._last = max(row or (0, 0) for row in last_rows)

    def _copy_into(self, db: sqlite3.Connection) -> None:
        (self._spare or self._db).backup(db)
        if self._spare and not self._watch.overwritten:
            # A reviewer writes these from another process, so the spare lacks them.
            with contextlib.suppress(sqlite3.Error), writing(db):
                for table in ("corrections", "details") if stored_version(self._db) > 1 else ("corrections",):
                    rows = self._db.execute(f"SELECT * FROM {table}").fetchall()
                    db.execute(f"DELETE FROM {table}")
                    db.executemany(f"INSERT INTO {table} VALUES (?, ?)", rows)

    def _update_spare(self) -> None:
        entries, self._unspared = self._unspared, []
        if self._spare:
            try:
                self._last_spared = _store(self._spare, entries, self._last_spared)
            except sqlite3.Error:
                self._drop_spare()

    def _drop_spare(self) -> None:
        if self._spare:
            self._spare.close()
        self._spare = None


def _store(db: sqlite3.Connection, entries: Sequence[_Change], last: tuple[int, int]) -> tuple[int, int]:
    """Stores entries in one transaction. It takes and returns the id and batch of the newest input."""
    row_id, batch = last
    with writing(db):
        for entry in entries:
            if isinstance(entry, Alert):
                _write_alert(db, entry)
            elif isinstance(entry, dict):
                write_details(db, entry)
            elif isinstance(entry, Acknowledgement):
                about = (entry.alert.kind, entry.alert.start_s) if entry.alert else (None, None)
                _insert(db, "acknowledgements", None, entry.time_s, entry.action, *about)
            else:
                batch += 1
                for item in entry:
                    row_id += 1
                    table, values = _input_row(item)
                    _insert(db, table, row_id, batch, *values)
                    if isinstance(item, Mark | Unmark):
                        fields = fields_of(item if isinstance(item, Mark) else item.mark)
                        _insert(db, "mark_fields", row_id, json.dumps(fields))
        if batch != last[1]:
            forget_pattern(db)
        db.execute("UPDATE meta SET value = ? WHERE key = 'written_unix_s'", (json.dumps(time.time()),))
    return row_id, batch


def _insert(db: sqlite3.Connection, table: str, *values: object) -> None:
    db.execute(f"INSERT INTO {table} VALUES (?{', ?' * (len(values) - 1)})", values)


def _taken(path: Path) -> Path | None:
    return next((file for file in (path, Path(f"{path}-wal")) if os.path.lexists(file)), None)


def _refuges(lost: Path) -> Iterator[Path]:
    """Yields a free name in each folder that might take a rescued session, the nearest first."""
    finders: list[Callable[[], Path | str]] = [lambda: lost.parent, Path.cwd, Path.home, tempfile.gettempdir]
    for find in finders:
        try:
            folder = Path(find())
        except (OSError, RuntimeError):
            continue
        endings = ("" if number == 1 else f"-{number}" for number in itertools.count(1))
        names = (folder / f"{lost.stem}-saved{ending}.tilt" for ending in endings)
        yield next(name for name in names if not _taken(name))


def _make_file(path: Path, fill: Callable[[sqlite3.Connection], None]) -> None:
    """Makes a session file, which gets its name only when it is whole."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        draft.touch(mode=0o600, exist_ok=False)
        with contextlib.closing(sqlite3.connect(draft)) as db:
            make_durable(db)
            fill(db)
            db.execute("PRAGMA journal_mode = WAL")
        _name_without_overwriting(draft, path)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _name_without_overwriting(draft: Path, path: Path) -> None:
    try:
        os.link(draft, path)
    except OSError:
        # Memory sticks have no hard links. This fails in its turn if the name is taken.
        path.touch(mode=0o600, exist_ok=False)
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
            message = item.message and _storable(item.message)
            return "faults", (item.time_s, item.kind, _storable(item.source), message)
    raise TypeError(f"A session holds waveforms, not {type(item).__name__}")


def _storable(text: str) -> str:
    """Replaces half a surrogate pair, which JSON allows and UTF-8 does not, so that recording goes on."""
    return text.encode(errors="replace").decode()


def _write_alert(db: sqlite3.Connection, alert: Alert) -> None:
    if alert.end_s is not None:
        ended = "UPDATE alerts SET end_s = ? WHERE kind = ? AND start_s = ? AND end_s IS NULL"
        if db.execute(ended, (alert.end_s, alert.kind, alert.start_s)).rowcount:
            return
    _insert(
        db, "alerts", None, alert.start_s, alert.end_s, alert.kind, alert.priority, _storable(alert.message)
    )
