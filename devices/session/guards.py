"""Guards a session that is being recorded against a second monitor, and against the loss of its files."""

import contextlib
import os
import sqlite3
from pathlib import Path

from core.errors import InputError
from devices.session.schema import beside, uri

# A command that only reads a session has it open for less than this at a time.
READER_PATIENCE_S = 0.5


class SessionLock:
    """Holds an empty database exclusively. Such a lock works on every system and dies with its process."""

    def __init__(self, path: Path, *, new: bool = False) -> None:
        """Takes the lock. A `new` session has only just got its name, so nobody can be recording to it."""
        self._path = beside(path, "-lock")
        found = self._path.exists()
        with contextlib.suppress(FileExistsError):
            self._path.touch(mode=0o600, exist_ok=False)
        self._db = sqlite3.connect(self._path, timeout=0, check_same_thread=False)
        try:
            self._db.execute("PRAGMA journal_mode = OFF")
            self._db.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError:
            self._db.close()
            raise InputError(f"{path} is being recorded by another tiltwatch. Stop that one first.") from None
        # A monitor's lock may lie beside another hard link, or have been deleted.
        if not new and (not found or path.stat().st_nlink > 1) and _open_elsewhere(path):
            self.release()
            raise InputError(
                f"{path} is being recorded by another tiltwatch, or is open in another program. "
                "Stop that one first."
            )

    def release(self) -> None:
        self._db.close()
        with contextlib.suppress(OSError):
            self._path.unlink()


def _open_elsewhere(path: Path) -> bool:
    """Tests for the shared lock that every connection holds on the file itself, under whatever name."""
    with contextlib.closing(sqlite3.connect(path, timeout=READER_PATIENCE_S)) as db:
        try:
            db.execute("PRAGMA locking_mode = EXCLUSIVE")
            db.execute("PRAGMA user_version")
        except sqlite3.Error as error:
            return error.sqlite_errorname.startswith("SQLITE_BUSY")
    return False


def _same_file(one: os.stat_result, other: os.stat_result) -> bool:
    """Compares two files. Windows gives no number for one that is in use, but lets nobody replace it."""
    return not (one.st_ino and other.st_ino) or os.path.samestat(one, other)


class FileWatch:
    """Notices that an open session's files are no longer the ones that bear its name.

    SQLite goes on writing to a file that was renamed or deleted, and reports no error.
    """

    def __init__(self, path: Path) -> None:
        """Starts to watch a session, which must be open so that its log exists."""
        self._path = path.resolve()
        # Some other program has written into the session file itself, as `cp` does.
        self.overwritten = False
        self._disturbance: str | None = None
        self._seen = {file: file.stat() for file in (self._path, beside(path, "-wal"), beside(path, "-shm"))}
        self._started = self._started_on_disk()

    def disturbance(self) -> str | None:
        """Returns what has happened to the files, or None if all is well. Putting them back mends nothing."""
        self._disturbance = self._look() or self._disturbance
        return self._disturbance

    def _look(self) -> str | None:
        for file, before in self._seen.items():
            try:
                now = file.stat()
            except OSError:
                return f"{file.name} was moved or deleted"
            if not _same_file(before, now):
                return f"{file.name} was replaced"
            changed = file == self._path and now.st_mtime_ns != before.st_mtime_ns
            if now.st_size < before.st_size or (changed and self._started_on_disk() != self._started):
                self.overwritten = self.overwritten or file == self._path
                return f"{file.name} was overwritten"
            self._seen[file] = now
        return None

    def abandon(self, db: sqlite3.Connection) -> None:
        """Closes a disturbed session, and leaves no log that could be applied to another file."""
        log, index = list(self._seen)[1:]
        with contextlib.suppress(sqlite3.Error, OSError):
            if not self.overwritten:
                # SQLite does not fold the log into a file that has moved, unless it is asked to.
                db.execute("PRAGMA busy_timeout = 0")
                db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            elif self._is_ours(log):
                # Closing would fold the log into what is now somebody else's file.
                os.truncate(log, 0)
        db.close()
        for file in (log, index):
            with contextlib.suppress(OSError):
                if self._is_ours(file):
                    file.unlink()

    def _is_ours(self, file: Path) -> bool:
        return _same_file(file.stat(), self._seen[file])

    def _started_on_disk(self) -> object:
        # Closing a file that was opened without SQLite would drop this process's locks on it.
        try:
            with contextlib.closing(sqlite3.connect(uri(self._path, "immutable=1"), uri=True)) as db:
                return db.execute("SELECT value FROM meta WHERE key = 'started_unix_s'").fetchone()
        except sqlite3.Error:
            return None
