"""Defines the session file's tables, and opens one. docs/session.md describes the format."""

import contextlib
import json
import os
import sqlite3
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from core.details import Details
from core.errors import InputError

# A change to the tables needs a new version, a migration here, and a file of the old version among the tests.
FORMAT_VERSION = 2
APPLICATION_ID = int.from_bytes(b"TILT", "big")
SAMPLE_TYPE = "<f8"

# `id` runs through all four tables of input, in the order of arrival. A `batch` was one push to the analyzer.
VERSION_1_TABLES = """
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE samples (
    id INTEGER PRIMARY KEY, batch INTEGER NOT NULL, channel TEXT NOT NULL, start_s REAL NOT NULL,
    end_s REAL NOT NULL, rate_hz REAL NOT NULL, leads INTEGER NOT NULL, data BLOB NOT NULL
);
CREATE INDEX samples_by_time ON samples (channel, end_s);
CREATE TABLE gaps (
    id INTEGER PRIMARY KEY, batch INTEGER NOT NULL, channel TEXT NOT NULL, start_s REAL NOT NULL,
    end_s REAL NOT NULL
);
CREATE TABLE marks (
    id INTEGER PRIMARY KEY, batch INTEGER NOT NULL, time_s REAL NOT NULL, label TEXT NOT NULL,
    text TEXT NOT NULL, undone_at_s REAL
);
CREATE TABLE faults (
    id INTEGER PRIMARY KEY, batch INTEGER NOT NULL, time_s REAL NOT NULL, kind TEXT NOT NULL,
    source TEXT NOT NULL, message TEXT
);
CREATE TABLE alerts (
    id INTEGER PRIMARY KEY, start_s REAL NOT NULL, end_s REAL, kind TEXT NOT NULL, priority TEXT NOT NULL,
    message TEXT NOT NULL
);
CREATE TABLE acknowledgements (
    id INTEGER PRIMARY KEY, time_s REAL NOT NULL, action TEXT NOT NULL, alert_kind TEXT, alert_start_s REAL
);
CREATE TABLE corrections (id INTEGER PRIMARY KEY, edit TEXT NOT NULL);
"""
# Version 2 only adds tables. A mark with no row in `mark_fields` was written by version 1.
_ADDED_IN_2 = (
    "CREATE TABLE mark_fields (id INTEGER PRIMARY KEY, fields TEXT NOT NULL)",
    "CREATE TABLE details (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
)
INPUT_TABLES = ("samples", "gaps", "marks", "faults")


def is_session(path: Path) -> bool:
    """Tells whether the file is SQLite at all. Opening it tells whether it is ours."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(16) == b"SQLite format 3\0"
    except (OSError, ValueError):
        return False


def beside(path: Path, suffix: str) -> Path:
    """Names a session's `-wal`, `-shm` or `-lock` file, which lies beside the file and not a link to it."""
    return Path(f"{path.resolve()}{suffix}")


def uri(path: Path, options: str) -> str:
    # An empty authority keeps a Windows network path from being read as a host name.
    location = path.resolve().as_uri().removeprefix("file:").removeprefix("///")
    return f"file:///{location}?{options}"


def make_durable(db: sqlite3.Connection) -> None:
    """Makes each commit survive a power cut. On macOS, a plain fsync leaves it in the drive's cache."""
    for pragma in ("synchronous = FULL", "fullfsync = ON", "checkpoint_fullfsync = ON"):
        db.execute(f"PRAGMA {pragma}")


def stored_version(db: sqlite3.Connection) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


@contextlib.contextmanager
def writing(db: sqlite3.Connection) -> Iterator[None]:
    """Makes one transaction. An older file is updated within it, so a failed write leaves it as it was."""
    with db:
        db.execute("BEGIN IMMEDIATE")
        if stored_version(db) < 2:
            for statement in _ADDED_IN_2:
                db.execute(statement)
            db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
        yield


def read_meta(db: sqlite3.Connection) -> dict[str, Any]:
    return {key: json.loads(value) for key, value in db.execute("SELECT key, value FROM meta")}


def read_details(db: sqlite3.Connection) -> list[tuple[bytes, bytes]]:
    """Returns each key and its JSON as bytes, since SQLite's error for a text that is not UTF-8 quotes it."""
    query = "SELECT CAST(key AS BLOB), CAST(value AS BLOB) FROM details"
    return db.execute(query).fetchall() if stored_version(db) > 1 else []


def legible_details(db: sqlite3.Connection) -> Details:
    """Leaves out a detail that is damaged, so that the others still identify the test."""
    known = {}
    for key, value in read_details(db):
        with contextlib.suppress(ValueError, TypeError, AttributeError):
            if value != b'""' and (name := key.decode()) in Details.__slots__:
                known[name] = str(json.loads(value))
    return Details(**known)


def forget_pattern(db: sqlite3.Connection) -> None:
    db.execute("DELETE FROM meta WHERE key = 'pattern'")


def write_details(db: sqlite3.Connection, changes: Mapping[str, str]) -> None:
    # A name that was removed must not linger in the file's free space.
    db.execute("PRAGMA secure_delete = ON")
    rows = [(key, json.dumps(text)) for key, text in changes.items()]
    db.executemany("INSERT OR REPLACE INTO details VALUES (?, ?)", rows)
    if "birth_date" in changes:
        forget_pattern(db)


def connect(path: Path, *, write: bool = False, glance: bool = False) -> sqlite3.Connection:
    """Opens an existing session. The connection may be used by one thread after another.

    A `glance` at a closed session takes no lock and makes no log, which is most of the cost of opening it.
    """
    if glance and not beside(path, "-wal").exists():
        return _connect(path, "immutable=1")
    # A reader opens it writable where it can, because only then does closing fold in and remove the log.
    if write or (os.access(path, os.W_OK) and os.access(path.resolve().parent, os.W_OK)):
        return _connect(path, "mode=rw", write=write)
    if not beside(path, "-wal").exists():
        return _connect(path, "immutable=1")
    try:
        return _connect(path, "mode=ro")
    except sqlite3.OperationalError as error:
        if not error.sqlite_errorname.startswith(("SQLITE_CANTOPEN", "SQLITE_READONLY")):
            raise
    # The log's index cannot be made here. SQLite keeps it in memory for an exclusive connection, and a
    # read-only file can only be held exclusively where locks are pretended.
    return _connect(path, f"mode=ro&vfs={'win32' if os.name == 'nt' else 'unix'}-none", exclusive=True)


def _connect(path: Path, options: str, *, write: bool = False, exclusive: bool = False) -> sqlite3.Connection:
    db = sqlite3.connect(uri(path, options), uri=True, check_same_thread=False)
    try:
        if exclusive:
            db.execute("PRAGMA locking_mode = EXCLUSIVE")
        db.execute("PRAGMA trusted_schema = OFF")
        # A reader needs this too, when it folds in the log of a crashed session.
        if "immutable" not in options:
            make_durable(db)
        if not write:
            db.execute("PRAGMA query_only = ON")
        if db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise InputError(f"{path} is a database, but not a tiltwatch session. Check the file's name.")
        if (version := stored_version(db)) > FORMAT_VERSION:
            raise InputError(
                f"{path} has session format {version}, and this tiltwatch reads up to {FORMAT_VERSION}. "
                "Open it with a newer version."
            )
    except BaseException:
        db.close()
        raise
    return db


@contextlib.contextmanager
def connected(path: Path, *, write: bool = False, glance: bool = False) -> Iterator[sqlite3.Connection]:
    """Opens a connection for one job, with whatever is wrong in the file reported as bad input."""
    try:
        with contextlib.closing(connect(path, write=write, glance=glance)) as db:
            yield db
    except InputError:
        raise
    except (sqlite3.Error, ValueError, TypeError, KeyError, MemoryError, RecursionError) as error:
        verb = "written" if write else "read"
        raise InputError(
            f"{path} cannot be {verb} as a session ({error}). Check the disk and the file."
        ) from None
