"""Reads rows that each list the intervals since the row before, as heart-rate apps write them."""

import csv
import io
import re
from collections.abc import Sequence

import numpy as np

from core.inputs import Floats
from devices.files.base.intervals import interval_scale
from devices.files.tables.spelling import is_missing, parse_number, split
from devices.words import words

# A heart at 240 bpm fills three more cells in such a row.
MOST_FURTHER = 3
# Rows that come faster are samples, and a longer step is a lost connection.
_STEP_S = (0.2, 5.0)


def listed_intervals(cells: Sequence[str]) -> list[str]:
    """Returns the numbers in cells such as `862`, `862 833` or `[862, 833]`. A zero stands for none."""
    text = " ".join(cell for cell in cells if not is_missing(cell))
    # A comma after a single digit is a decimal mark, since those intervals are in seconds.
    found = re.findall(r"(?<![\d.])\d,\d+|[^\s,;|\[\]'\"]+", text)
    return [each for each in found if parse_number(each, ".") != 0]


def headed_width(body: list[list[str]], width: int) -> int:
    """Returns the number of columns that need a heading. Further intervals at the end of a row need none."""
    least = sorted(map(len, body[:50]))[min(len(body), 50) // 10]
    spilt = [parse_number(cell, ".") or 0.0 for row in body[:50] for cell in row[least:width] if cell]
    return least if least > 1 and interval_scale(np.array(spilt * 2)) else width


def listed_s(body: list[list[str]], listed: range) -> float | None:
    """Returns the sum of the intervals in these columns, if some rows hold more of them than others do."""
    rows = [row[listed.start : listed.stop] for row in body]
    spills = [bool(row[0]) for row in rows if any(row[1:]) or re.search(r"\d[ ,;|]+\d", "".join(row))]
    if not (spills and all(spills)):
        return None
    lists = [listed_intervals(row) for row in rows]
    if len(set(map(len, lists))) < 2 or max(map(len, lists)) < 2:
        return None
    values = np.array(
        [parse_number(cell, "," if "," in cell else ".") or 0.0 for own in lists for cell in own]
    )
    scale, ratios = interval_scale(values), values / np.median(values)
    return float(values.sum() * scale) if scale and np.mean((ratios > 1 / 3) & (ratios < 3)) > 0.98 else None


def columns_that_add_up(titles: list[str], body: list[list[str]], timed: int, times: Floats) -> range | None:
    """Returns the columns whose lists of intervals fill the time that the rows span."""
    steps = np.diff(times[np.isfinite(times)])
    steps_s = steps * (interval_scale(steps[steps > 0]) or 1.0)
    if not (span_s := steps_s[steps_s < _STEP_S[1]].sum()) > _STEP_S[0] * len(steps_s):
        return None
    # The columns after the first are unnamed, or numbered like RR1 and RR2.
    stems = [words(title).rstrip("0123456789 ") for title in titles]
    for first in (index for index in range(len(stems)) if index != timed):
        others = (i for i in range(first, len(stems)) if i == timed or stems[i] not in ("", stems[first]))
        listed = range(first, next(others, len(stems) + MOST_FURTHER))
        if abs((listed_s(body, listed) or 0) / span_s - 1) < 0.15:
            return listed
    return None


def one_to_a_row(text: str, separator: str, listed: range) -> str:
    """Gives each of the intervals in the columns `listed` a row. The first row keeps any text beside them."""
    out = io.StringIO()
    writer = csv.writer(out, delimiter=separator, lineterminator="\n")
    for cells in (split(line, separator) for line in text.split("\n")):
        before, after = cells[: listed.start], cells[listed.stop :]
        found = listed_intervals(cells[listed.start : listed.stop])
        for number, interval in enumerate(found or ([""] if any(map(str.isalpha, "".join(after))) else [])):
            writer.writerow([*before, interval, *[""] * (len(listed) - 1), *(() if number else after)])
    return out.getvalue()
