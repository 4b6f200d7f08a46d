"""Keeps a test's details and finds its date. Details lie inside a session, or beside any other recording.

They have a sidecar of their own, so that corrections can be shared and analysed without a name.
"""

import contextlib
import json
import math
import re
from collections.abc import Callable
from dataclasses import asdict, replace
from datetime import date, datetime
from pathlib import Path
from typing import Any

from core.checked import checked
from core.details import Details, plain_words
from core.errors import InputError
from devices.recording import Recording
from devices.session.schema import connected, is_session, read_details, read_meta, write_details, writing
from devices.source import Sidecar, content_of, files_of

_EDF = re.compile(rb"0 {7}.{160}(\d\d)\.(\d\d)\.(\d\d)(\d\d)\.(\d\d)\.(\d\d).{52}(.{8})(.{8})", re.DOTALL)
_WFDB = re.compile(rb"(?:#.*\n)*\S+ +\d+ +([\d.]+)\S* +(\d+)(?: +(\d+):(\d+):(\d+)\S* +(\d+)/(\d+)/(\d{4}))?")


def started_at(recording: Recording) -> datetime | None:
    """Returns when the test began, in this computer's time zone, or None if the recording does not say."""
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
    started = length_s = None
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
            started = start.astimezone()
    return started, length_s if length_s and 0 < length_s < math.inf else None


def modified_at(recording: Recording) -> datetime:
    """Returns the latest that the test can have been: when its oldest file was last written."""
    times_s = [file.stat().st_mtime for file in files_of(recording.path)] if recording.path else []
    return local_time(min(times_s, default=None)) or datetime.now().astimezone()


DETAILS = Sidecar("details", version=2, private=True)
details_path = DETAILS.path
OLDEST_YEARS = 130


def load_details(recording: Recording) -> Details:
    """Returns the saved details, which are empty if there are none."""
    return _load(recording)[0]


def save_details(recording: Recording, details: Details, shown: Details | None = None) -> None:
    """Saves the fields that differ from those that were `shown`, or else all of them."""
    path = details_path(recording)
    if path is None:
        raise InputError(f"{recording.name} is not a local file, so details cannot be kept. Export it first.")
    changes = asdict(details) if shown is None else details.changes_from(shown)
    if path == recording.path:
        with connected(path, write=True) as db, writing(db):
            write_details(db, changes)
        return
    day = None
    with contextlib.suppress(InputError):
        stored, day = _load(recording)
        details = replace(stored, **changes)
    # A copy of the file would have a later date, and the patient must not age with it.
    fields = {"date": str(day or modified_at(recording).date()), "details": asdict(details)}
    try:
        DETAILS.save(recording, path, {} if details == Details() else fields)
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}).") from None


def details_saver(recording: Recording, shown: Details) -> Callable[[Details], None]:
    """Returns the function with which a form that opened on `shown` saves each change."""
    if recording.path:
        # They belong to what is on the screen now, even if a device writes over the file later.
        content_of(recording)

    def save(details: Details) -> None:
        nonlocal shown
        save_details(recording, details, shown)
        shown = details

    return save


def with_ages(recording: Recording) -> Recording:
    """Adds the ages that the birth date allows. Details that cannot be read only give a notice."""
    try:
        details = load_details(recording)
    except InputError:
        # The error names a folder, which may be a patient's, and notices go into summary.json.
        notice = "The test's details cannot be read, so a birth date in them is not used."
        return replace(recording, notices=[*recording.notices, notice])
    if not details.birth_date.strip():
        return recording
    if ages := ages_on(details.birth_date, day_of(recording)):
        return replace(recording, ages=ages)
    notice = "The birth date gives no age on the day of the test. Write it as YYYY-MM-DD."
    return replace(recording, notices=[*recording.notices, notice])


def day_of(recording: Recording) -> date:
    """Returns the day of the test, as nearly as it is known."""
    if started := started_at(recording):
        return started.date()
    with contextlib.suppress(InputError):
        if saved_day := _load(recording)[1]:
            return saved_day
    return modified_at(recording).date()


def ages_on(birth_date: str, day: date) -> tuple[int, ...]:
    """Returns the ages in years that a birth date allows on `day`, lowest first, or none if it is no date."""
    ages = {
        day.year - born.year - ((day.month, day.day) < (born.month, born.day))
        for born in birth_days(birth_date, day)
    }
    return tuple(sorted(age for age in ages if 0 < age <= OLDEST_YEARS))


def birth_days(text: str, before: date) -> set[date]:
    """Returns the days that a typed date may mean: both readings of 3/4/2011, or both ends of a bare year."""
    from dateutil import parser

    text = re.sub(r"^(\d\d)(\d\d)((?:19|20)\d\d)$", r"\1/\2/\3", text.strip())
    # Only with slashes or hyphens is the month ever written first, and after a year it always is.
    day_first = [False] if re.match(r"\d{4}", text) else [True] if "." in text else [True, False]
    days = set()
    for first in day_first:
        for default in (datetime(4, 1, 1), datetime(4, 12, 31)):
            with contextlib.suppress(ValueError, OverflowError, ArithmeticError):
                born = parser.parse(text, default=default, dayfirst=first, ignoretz=True).date()
                if born > before and str(born.year) not in text:
                    born = born.replace(year=born.year - 100)
                days.add(born)
    return {day for day in days if before.year - OLDEST_YEARS <= day.year}


def same_patient(one: Details, other: Details) -> bool | None:
    """Tells whether two tests are of one patient, or gives None. An id outranks a name, which may change."""
    born = [birth_days(each.birth_date, date.today()) for each in (one, other)]
    if all(born) and not _may_be_one_day(*born):
        return False
    ids = ["".join(plain_words(each.id)) for each in (one, other)]
    if all(ids):
        return ids[0] == ids[1]
    names = [sorted(plain_words(each.name)) for each in (one, other)]
    # Before there was an id, the patient's number was typed as the name.
    if any(
        number and number == "".join(plain_words(each.name))
        for number, each in zip(ids, (other, one), strict=True)
    ):
        return True
    return names[0] == names[1] if all(names) else None


def _may_be_one_day(one: set[date], other: set[date]) -> bool:
    def years_if_bare(days: set[date]) -> set[int]:
        return {day.year for day in days if days >= {date(day.year, 1, 1), date(day.year, 12, 31)}}

    years = {day.year for day in one} & {day.year for day in other}
    return bool(one & other or years & (years_if_bare(one) | years_if_bare(other)))


def _load(recording: Recording) -> tuple[Details, date | None]:
    """Returns the details, and the date that the file had when they were first saved beside it."""
    path = details_path(recording)
    if path is None:
        return Details(), None
    try:
        if path == recording.path:
            with connected(path) as db:
                rows = read_details(db)
            content: dict[str, Any] = {"details": {key.decode(): json.loads(value) for key, value in rows}}
        else:
            _, content = DETAILS.find(recording, path) or (path, {"details": {}})
        day = date.fromisoformat(content["date"]) if "date" in content else None
        return Details() if content["details"] == {} else checked(Details, content["details"]), day
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}).") from None
    except (ValueError, TypeError, RecursionError):
        pass
    # The cause is left out, and not chained, because it may quote the details.
    raise InputError(f"The test's details in {path} are damaged. Enter them again.")
