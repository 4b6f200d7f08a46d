"""When a test was recorded, in this computer's time zone."""

import contextlib
import re
from datetime import datetime
from pathlib import Path

from devices.recording import Recording
from devices.session.schema import connected, is_session, read_meta
from devices.source import files_of

_EDF_START = re.compile(rb"0 {7}.{160}(\d\d)\.(\d\d)\.(\d\d)(\d\d)\.(\d\d)\.(\d\d)", re.DOTALL)
_WFDB_START = re.compile(rb"\A(?:#.*\n)*(?:\S+ +){4}(\d+):(\d+):(\d+)\S* +(\d+)/(\d+)/(\d{4})")


def started_at(recording: Recording) -> datetime | None:
    """Returns None if the recording does not say."""
    if recording.path is None:
        return None
    if not is_session(recording.path):
        return header_date(recording.path)
    with connected(recording.path) as db:
        return local_time(read_meta(db).get("started_unix_s"))


def local_time(unix_s: float | None) -> datetime | None:
    with contextlib.suppress(TypeError, ValueError, OverflowError, OSError):
        return None if unix_s is None else datetime.fromtimestamp(unix_s).astimezone()
    return None


def header_date(path: Path) -> datetime | None:
    """The start that an EDF or WFDB header gives, unless it is one that stands for no date."""
    with contextlib.suppress(OSError, ValueError, OverflowError), path.open("rb") as file:
        head = file.read(1024)
        if found := _EDF_START.match(head):
            day, month, year, hour, minute, second = map(int, found.groups())
            year += 1900 if year >= 85 else 2000
        elif found := _WFDB_START.match(head):
            hour, minute, second, day, month, year = map(int, found.groups())
        else:
            return None
        start = datetime(year, month, day, hour, minute, second)
        # Anonymisers write 1 January, or move the test into the far future.
        if (month, day) != (1, 1) and start <= datetime.now():
            return start.astimezone()
    return None


def modified_at(recording: Recording) -> datetime:
    """The latest that the test can have been: when its oldest file was last written."""
    times_s = [file.stat().st_mtime for file in files_of(recording.path)] if recording.path else []
    return local_time(min(times_s, default=None)) or datetime.now().astimezone()
