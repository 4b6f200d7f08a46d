"""Stores a mark's fields in sessions, corrections and exports. A new field of `Mark` needs no change."""

import contextlib
import dataclasses
import json
import re
from collections.abc import Mapping
from typing import Any, get_args
from urllib.parse import quote, unquote

from core.checked import checked
from core.events import Mark, MarkLabel
from core.inputs import MAX_MAGNITUDE

LABELS: dict[str, MarkLabel] = {label: label for label in get_args(MarkLabel)}
# Each optional field, and whether it is text.
_FIELDS = {
    each.name: get_args(each.type)[0] not in (bool, int, float)
    for each in dataclasses.fields(Mark)
    if each.default is None
}
_BRACKET = re.compile(rf"\[((?:(?:{'|'.join(_FIELDS)})=[^\s\]]* ?)*)\] ?")
# Version 1 kept the answer to "usual symptoms?" as a label and these words.
_OLD_ANSWERS = {
    ("symptom", "usual symptoms reproduced"): True,
    ("note", "usual symptoms not reproduced"): False,
}


def fields_of(mark: Mark) -> dict[str, Any]:
    """Returns the optional fields that have a value. A number that is not finite is none."""
    values = {name: getattr(mark, name) for name in _FIELDS}
    return {
        name: value
        for name, value in values.items()
        if value is not None and (_FIELDS[name] or abs(value) < MAX_MAGNITUDE)
    }


def stored_mark(time_s: float, label: str, text: str, fields: Mapping[str, Any] | None) -> Mark:
    """Rebuilds a mark, whose `fields` are None in version 1. Raises `ValueError` for one that cannot be."""
    if label not in LABELS:
        raise ValueError("a mark of an unknown kind")
    if fields is None and (label, text) in _OLD_ANSWERS:
        return Mark(time_s, "usual_symptoms", answer=_OLD_ANSWERS[label, text])
    known = {name: value for name, value in dict(fields or {}).items() if name in _FIELDS}
    mark = checked(Mark, {"time_s": 0, "label": label, **known}) if known else Mark(0.0, LABELS[label])
    return dataclasses.replace(mark, time_s=time_s, text=text)


def text_with_fields(mark: Mark) -> str:
    """Puts the fields before the text, as in `[angle_deg=70.0] slowly`. An export adds `label: ` in front."""
    fields = " ".join(
        f"{name}={quote(value, errors='replace') if isinstance(value, str) else json.dumps(value)}"
        for name, value in fields_of(mark).items()
    )
    # An empty bracket keeps a text that looks like fields from being read as them.
    return f"[{fields}] {mark.text}".rstrip() if fields or _BRACKET.match(mark.text) else mark.text


def labelled_mark(time_s: float, label: MarkLabel, text: str) -> Mark:
    """Undoes `text_with_fields`. A bracket that cannot be read stays in the text."""
    if bracket := _BRACKET.match(text):
        with contextlib.suppress(ValueError, RecursionError):
            fields = {name: _parsed(name, spelt) for name, spelt in re.findall(r"(\w+)=(\S*)", bracket[1])}
            return stored_mark(time_s, label, text[bracket.end() :], fields)
    return stored_mark(time_s, label, text, None)


def _parsed(name: str, spelt: str) -> object:
    return unquote(spelt) if _FIELDS[name] else json.loads(spelt)
