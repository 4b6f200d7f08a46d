"""Reads cells as people and spreadsheets spell them: numbers, clock times and quotation marks."""

import csv
import datetime
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np

from core.inputs import Floats
from devices import units

DecimalMark = Literal[".", ","]

MISSING = {"", "nan", "-nan", "na", "n/a", "n.a.", "#n/a", "#nv", "null", "none", "-", "--", "?", "."}
_USUAL = re.compile(r"-?\d{1,20}(?:\.\d{1,20})?", re.ASCII)
_PLAIN = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ’])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?", re.ASCII)
_CLOCK = re.compile(
    r"(?:(?P<iso>\d{4}[-/.]\d\d?[-/.]\d\d?)[ T_]+|\d\d?[-/. ]+\w{1,9}[-/. ]+\d{2,4},? +)?"
    r"(?:(?P<h>\d{1,3}):)?(?P<m>\d{1,3}):(?P<s>\d\d?)(?:[.,:](?P<f>\d{1,9}))?"
    r" ?(?P<half>[ap]\.?m\.?)? ?(?:z|utc|(?P<zone>[+-]\d\d):?(?P<zone_m>\d\d)?)?",
    re.IGNORECASE | re.ASCII,
)
# Negative numbers in a spreadsheet's formats for money.
_ACCOUNTED = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")
_AMOUNT = re.compile(r"(.{0,30}\d)\s?([^\W\d]{1,8})")
_EPOCH = datetime.date(2000, 1, 1)
# The most lines that one cell is believed to run over.
_LONGEST_CELL = 20


def split(line: str, separator: str) -> list[str]:
    """Returns a line's cells. A space as the separator stands for any run of blanks."""
    if '"' not in line:
        return line.split() if separator == " " else [cell.strip() for cell in line.split(separator)]
    line = line.strip().replace("\t", " ") if separator == " " else line
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def _tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    cell = cell.strip().strip("'\"")
    if cell.endswith(("-", ")")) and (match := _ACCOUNTED.fullmatch(cell)):
        return f"-{match[1] or match[2]}"
    return cell


def split_amount(cell: str) -> tuple[str, str]:
    """Returns the number and the unit of `812 ms`. Any other cell is returned whole."""
    match = _AMOUNT.fullmatch(cell.strip())
    return (match[1], match[2]) if match and units.is_known(match[2]) else (cell, "")


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def parse_number(cell: str, decimal: DecimalMark) -> float | None:
    """Reads a number in any usual spelling. `decimal` settles only what is ambiguous, such as 1,234."""
    if decimal == "." and _USUAL.fullmatch(cell):
        return float(cell)
    cell = _tidy(cell)
    if len(cell) > 64:
        return None
    if (match := _GROUPED.fullmatch(cell)) and (match[1] != decimal or not _PLAIN.fullmatch(cell)):
        cell = cell.replace(match[1], "")
    elif not _PLAIN.fullmatch(cell):
        return None
    value = float(cell.replace(",", "."))
    return value if math.isfinite(value) else None


def decimal_mark(cells: Iterable[str]) -> DecimalMark | None:
    """Returns the decimal mark that a column's cells show, or None if they could be read either way."""
    votes = {".": 0, ",": 0}
    either_way: set[str] = set()
    hundreds = thousands = False
    for cell in map(_tidy, cells):
        grouped = _GROUPED.fullmatch(cell)
        if grouped and grouped[2]:
            votes[grouped[2]] += 1
        elif grouped:
            either_way.add(grouped[1])
            thousands |= cell.index(grouped[1]) == 1
        elif _PLAIN.fullmatch(cell):
            hundreds |= cell.isdigit() and len(cell) == 3
            for mark in votes:
                votes[mark] += mark in cell
    if any(votes.values()):
        return "," if votes[","] > votes["."] else "."
    # 998 beside 1,012: the comma groups thousands.
    if hundreds and thousands and either_way & {".", ","}:
        return "." if "," in either_way else ","
    return None


def is_clock(cell: str) -> bool:
    return ":" in cell and parse_clock(cell) is not None


def parse_clock(cell: str) -> float | None:
    """Returns seconds from midnight, or from the year 2000 if it has a date with the year first."""
    match = _CLOCK.fullmatch(_tidy(cell).strip("[]"))
    if not match:
        return None
    hours = int(match["h"] or 0)
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"][0] in "pP")
    time_s = hours * 3600 + int(match["m"]) * 60 + int(match["s"]) + float(f"0.{match['f'] or 0}")
    if match["zone"]:
        time_s -= int(match["zone"]) * 3600 + int(match["zone"][0] + (match["zone_m"] or "0")) * 60
    if match["iso"]:
        try:
            year, month, day = map(int, re.split(r"\D", match["iso"]))
            time_s += (datetime.date(year, month, day) - _EPOCH).days * 86400
        except ValueError:
            return None
    return time_s


def parse_clocks(cells: Sequence[str]) -> Floats:
    """Applies `parse_clock` to each cell, with NaN where it fails. Cells like the first are done at once."""
    times_s = np.full(len(cells), np.nan)
    match = _CLOCK.search(cells[0]) if len(cells) and max(map(len, cells)) < 64 else None
    if match and not match["half"] and (first_s := parse_clock(cells[0])) is not None:
        codes = np.array(cells, dtype=str).view(np.uint32).reshape(len(cells), -1)
        weights = np.zeros(codes.shape[1])
        for group, unit_s in (("h", 3600.0), ("m", 60.0), ("s", 1.0), ("f", 10.0 ** -len(match["f"] or ""))):
            if match[group]:
                weights[slice(*match.span(group))] = unit_s * 10.0 ** np.arange(len(match[group]))[::-1]
        counted = weights > 0
        digits = codes[:, counted].astype(np.int16) - ord("0")
        alike = (codes[:, ~counted] == codes[0, ~counted]).all(axis=1) & ((digits >= 0) & (digits <= 9)).all(
            axis=1
        )
        times_s[alike] = first_s + (digits[alike] - digits[0]) @ weights[counted]
    for index in np.flatnonzero(np.isnan(times_s)).tolist():
        if (time_s := parse_clock(cells[index])) is not None:
            times_s[index] = time_s
    return times_s


def without_open_quotes(text: str, separator: str) -> str:
    """Removes each quotation mark that is never closed. A cell that runs over several lines keeps its own."""
    if '"' not in text:
        return text
    own = re.escape(separator)
    # Atomic groups, since a possessive repeat of a group matches wrongly in Python 3.11.2.
    quoted = r'(?>(?:[^"]|"")*)'
    opening = re.compile(rf'(?>(?:(?: *"{quoted}"[^{own}]*+|(?! *")[^{own}]*+){own})*) *("){quoted}')
    lines = text.split("\n")
    inside_until = -1
    for index, line in enumerate(lines):
        if index <= inside_until or not line.count('"') % 2 or not (match := opening.fullmatch(line)):
            continue
        at = match.start(1)
        following = lines[index + 1 : index + _LONGEST_CELL]
        if length := _lines_to_close(following, separator, max(line.count(separator, 0, at), 1)):
            inside_until = index + length
        else:
            lines[index] = line[:at] + line[at + 1 :]
    return "\n".join(lines)


def _lines_to_close(lines: list[str], separator: str, in_a_row: int) -> int:
    """Counts lines up to the closing quote, or gives 0 if a row with `in_a_row` separators comes first."""
    for count, line in enumerate(lines, 1):
        before, quote, after = line.replace('""', "").partition('"')
        if before.count(separator) >= in_a_row:
            return 0
        if quote:
            return count if after[:1] in ("", separator) else 0
    return 0
