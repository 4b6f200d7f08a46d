"""A session remembers its pattern for `list`, until a change that bears on it is saved."""

import contextlib
import json
from collections.abc import Sequence
from pathlib import Path

from core.errors import InputError
from core.findings.outcome import Finding
from devices.session.schema import connected, writing


def remember_pattern(path: Path, findings: Sequence[Finding]) -> None:
    """A failure is passed over, since the list then only shows the pattern as unknown."""
    found = next(each for each in findings if each.kind == "pattern")
    pattern = {
        "name": found.numbers["name"],
        "overruled": found.overruled and {"value": found.overruled.value},
    }
    with contextlib.suppress(InputError), connected(path, write=True) as db, writing(db):
        db.execute("INSERT OR REPLACE INTO meta VALUES ('pattern', ?)", (json.dumps(pattern),))
