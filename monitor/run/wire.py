"""Turns records into JSON and back, checked against their types. Arrays go as 32-bit floats in base64."""

import base64
import dataclasses
import json
from functools import cache
from typing import Any, TypeVar, cast

import numpy as np

from devices.codecs.mqtt_payloads import MAX_PAYLOAD_BYTES

Record = TypeVar("Record")
_ARRAY = "<f4"


def encode(record: object) -> bytes:
    return _ENCODER.encode(record).encode()


def decode(kind: type[Record], payload: bytes) -> Record:
    """Raises ValueError for anything that is not one. Fields that this version lacks are passed over."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise ValueError("too large")
    try:
        record: Record = _adapter(cast(Any, kind)).validate_python(
            [json.loads(payload, object_hook=_with_arrays)]
        )[0]
    except (TypeError, RecursionError) as error:
        raise ValueError(f"not a {kind.__name__}") from error
    return record


def _plain(value: Any) -> object:
    """Stands in for what JSON has no form of."""
    if isinstance(value, np.ndarray):
        return {_ARRAY: base64.b64encode(value.astype(_ARRAY).tobytes()).decode()}
    if isinstance(value, np.generic):
        return value.item()
    parts = ((name, getattr(value, name), optional) for name, optional in _fields(type(value)))  # type: ignore[arg-type]
    return {name: part for name, part, optional in parts if part is not None or not optional}


_ENCODER = json.JSONEncoder(separators=(",", ":"), check_circular=False, default=_plain)


@cache
def _fields(kind: type) -> list[tuple[str, bool]]:
    """Returns each field's name, and whether it is left out when None, as it is by default."""
    return [(each.name, each.default is None) for each in dataclasses.fields(kind)]


def _with_arrays(table: dict[str, Any]) -> object:
    if _ARRAY not in table:
        return table
    with np.errstate(invalid="ignore"):
        return np.frombuffer(base64.b64decode(table[_ARRAY]), _ARRAY).astype(float)


@cache
def _adapter(kind: Any) -> Any:
    # Only a ward decodes, so a monitor never pays for importing pydantic.
    from pydantic import ConfigDict, TypeAdapter

    # pydantic takes no config for a bare dataclass, so it is checked as the one item of a list.
    return TypeAdapter(list[kind], config=ConfigDict(arbitrary_types_allowed=True))
