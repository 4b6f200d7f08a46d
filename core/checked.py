"""Checks stored or typed values against type hints, strictly: "1" is no number, and 1 is not true."""

import dataclasses
from functools import cache
from numbers import Real
from typing import Any, TypeVar, cast, get_type_hints

from core.errors import InputError
from core.inputs import MAX_MAGNITUDE

T = TypeVar("T")


def checked(kind: type[T], table: object) -> T:
    """Makes the dataclass `kind` from a table of its fields. Other keys are passed over.

    Raises `ValueError` with the field and the cause. It never quotes a value, which may be private.
    """
    # Importing pydantic takes a tenth of a second, and most runs have nothing to check.
    from pydantic import ValidationError

    try:
        values = dict(_model(kind).model_validate(table))  # type: ignore[arg-type]
    except ValidationError as errors:
        error = errors.errors()[0]
        raise ValueError(": ".join([*map(str, error["loc"][:1]), error["msg"]])) from None
    if impossible := [name for name, value in values.items() if not _is_possible(value)]:
        raise ValueError(f"{impossible[0]} is an impossible number")
    return kind(**values)


def checked_value(hint: Any, value: object) -> Any:
    """Returns the value as the type that `hint` names. Raises `ValueError` if it is of another."""
    from pydantic import TypeAdapter

    made = TypeAdapter(hint).validate_python(value, strict=True)
    if not _is_possible(made):
        raise ValueError("an impossible number")
    return made


def _is_possible(value: object) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_possible, value))
    return not isinstance(value, int | float) or abs(value) < MAX_MAGNITUDE


@cache
def _model(kind: Any) -> Any:
    from pydantic import ConfigDict, create_model

    hints = get_type_hints(kind)
    fields: dict[str, Any] = {
        each.name: (hints[each.name], ... if each.default is dataclasses.MISSING else each.default)
        for each in dataclasses.fields(kind)
    }
    return create_model(kind.__name__.strip("_"), __config__=ConfigDict(strict=True), **fields)


def given_number(name: str, value: Any) -> float:
    """Checks a number that was given to one of the Python functions."""
    if (
        isinstance(value, bool)
        or not isinstance(value, int | float | Real)
        or not -1e30 < cast(float, value) < 1e30
    ):
        raise InputError(f"{name} must be a number, not {value!r:.40}.")
    return float(value)
