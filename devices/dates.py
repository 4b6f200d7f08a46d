"""Finds when a test was recorded, in this computer's time zone."""

import contextlib
import math
import re
from datetime import datetime
from pathlib import Path

from devices.recording import Recording
from devices.session.schema import connected, is_session, read_meta
from devices.source import files_of

_EDF = re.compile(rb"0 {7}.{160}(\d\d)\.(\d\d)\.(\d\d)(\d\d)\.(\d\d)\.(\d\d).{52}(.{8})(.{8})", re.DOTALL)
_WFDB = re.compile(rb"(?:#.*\n)*\S+ +\d+ +([\d.]+)\S* +(\d+)(?: +(\d+):(\d+):(\d+)\S* +(\d+)/(\d+)/(\d{4}))?")


def started_at(recording: Recording) -> datetime | None:
    """Returns None if the recording does not say."""
    if recording.path is None:
        return None
    if not is_session(recording.path):
        return read_header(recording.path)[0]
    with connected(recording.path) as db:
        return local_time(read_meta(db).get("started_unix_s"))


def local_time(unix_s: float | None) -> datetime | None:
    with contextlib.suppress(TypeError, ValueError, OverflowError, OSError):
        return None if unix_s is None else datetime.fromtimestamp(unix_s).astimezone()
    return None


def read_header(path: Path) -> tuple[datetime | None, float | None]:
    """Returns the start and the length in seconds that an EDF or WFDB header gives."""
    length_s = None
    with contextlib.suppress(OSError, ValueError, TypeError, ArithmeticError), path.open("rb") as file:
        head = file.read(1024)
        if found := _EDF.match(head):
            length_s = int(found[7]) * float(found[8])
            day, month, year, hour, minute, second = map(int, found.groups()[:6])
            year += 1900 if year >= 85 else 2000
        elif path.suffix.lower() == ".hea" and (found := _WFDB.match(head)):
            length_s = int(found[2]) / float(found[1])
            hour, minute, second, day, month, year = map(int, found.groups()[2:])
        else:
            return None, None
        start = datetime(year, month, day, hour, minute, second)
        # Anonymisers write 1 January, or move the test into the far future.
        if (month, day) != (1, 1) and start <= datetime.now():
            return start.astimezone(), _if_possible(length_s)
    return None, _if_possible(length_s)


def _if_possible(length_s: float | None) -> float | None:
    return length_s if length_s and 0 < length_s < math.inf else None


def modified_at(recording: Recording) -> datetime:
    """Returns the latest that the test can have been: when its oldest file was last written."""
    times_s = [file.stat().st_mtime for file in files_of(recording.path)] if recording.path else []
    return local_time(min(times_s, default=None)) or datetime.now().astimezone()
