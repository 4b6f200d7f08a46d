"""Reads each file's own marks and age from a table with a row for each test."""

import re
from collections.abc import Sequence
from pathlib import Path

from core.clock import seconds_in
from core.errors import InputError
from devices.files.subjects import Subjects, read_subjects
from devices.units import split_unit
from devices.words import words

# Each flag that the table can give, and the headings that mean it once any unit is taken off.
HEADINGS = {
    "tilt_at": r"tilt|tilt (?:at|up|up at|start|time)",
    "tilt_down_at": r"(?:tilt )?down(?: at| time)?|tilt end",
    "age": r"age",
}
_SECONDS = {"": 1, "s": 1, "sec": 1, "seconds": 1, "min": 60, "minutes": 60}
_YEARS = ("", "y", "yr", "yrs", "year", "years")


def flags_by_test(path: Path, names: Sequence[str]) -> list[dict[str, float] | None]:
    """Gives each test's flags, or None for a test that has no row. An empty cell gives no flag."""
    table = read_subjects(path).for_tests(names)
    columns: dict[str, list[float | None]] = {}
    for heading in table.headings:
        name, unit = _name_and_unit(heading)
        for flag, pattern in HEADINGS.items():
            if re.fullmatch(pattern, name):
                if flag in columns:
                    raise InputError(f"{path} has two columns for {flag}; rename one.")
                columns[flag] = (
                    _ages(table, heading, unit) if flag == "age" else _times_s(table, heading, unit)
                )
    if not columns:
        raise InputError(
            f"{path} has no column called {', '.join(HEADINGS)}; it has {', '.join(table.headings)}."
        )
    return [
        {flag: value for flag, values in columns.items() if (value := values[row]) is not None}
        if listed
        else None
        for row, listed in enumerate(table.listed)
    ]


def _name_and_unit(heading: str) -> tuple[str, str]:
    name, unit = split_unit(re.sub(r"(?i)[(\[]?[hm:]+:ss[)\]]?\s*$", "", heading))
    first, _, last = words(name).rpartition(" ")
    if not unit and first and last in (*_SECONDS, *_YEARS, "ms"):
        return first, last
    return words(name), (unit or "").lower()


def _ages(table: Subjects, heading: str, unit: str) -> list[float | None]:
    if unit not in _YEARS:
        raise InputError(f"{table.path}: {heading} must be in years.")
    return table.numbers(heading)


def _times_s(table: Subjects, heading: str, unit: str) -> list[float | None]:
    texts = table.texts(heading)
    if any(text and ":" in text for text in texts):
        if not heading.lower().rstrip(")] ").endswith(":ss"):
            raise InputError(
                f"{table.path}: {heading} may be a time of day. Give seconds from the first sample, "
                f"or call it {heading} (mm:ss)."
            )
        return [_clock_s(table, heading, text) if text else None for text in texts]
    if unit not in _SECONDS:
        raise InputError(f"{table.path}: {heading} must be in s or min from the first sample.")
    return [value if value is None else _SECONDS[unit] * value for value in table.numbers(heading)]


def _clock_s(table: Subjects, heading: str, text: str) -> float:
    if ":" not in text or (time_s := seconds_in(text)) is None:
        raise InputError(f"{table.path}: {heading} mixes {text[:40]} with times such as 10:30; use one form.")
    with_hours, has_hours = bool(re.search(r"h:mm?:ss", heading.lower())), text.count(":") == 2
    if with_hours and not has_hours:
        raise InputError(
            f"{table.path}: {heading} has {text}, which may lack its hours or its seconds; write both."
        )
    if not with_hours and has_hours and time_s >= 3600 and not time_s % 60:
        raise InputError(
            f"{table.path}: {heading} has {text}, as when a spreadsheet takes minutes for hours; "
            "give seconds from the first sample, or call the column's unit (h:mm:ss)."
        )
    return time_s
