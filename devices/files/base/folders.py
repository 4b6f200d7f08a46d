"""Lists folders. A command that visits every recording in one lists it only once."""

import contextlib
import functools
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Found = TypeVar("_Found")
_remembered: ContextVar[dict[object, Any] | None] = ContextVar("remembered", default=None)


@contextlib.contextmanager
def survey() -> Iterator[None]:
    """Marks work that writes no file, so that what it has learnt about a folder stays true."""
    token = _remembered.set({})
    try:
        yield
    finally:
        _remembered.reset(token)


def once_per_survey(look: Callable[_Arguments, _Found]) -> Callable[_Arguments, _Found]:
    """Makes a function remember its results during a survey. At any other time it looks afresh."""

    @functools.wraps(look)
    def remembering(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Found:
        if (remembered := _remembered.get()) is None:
            return look(*args, **kwargs)
        if (key := (look, args, *kwargs.items())) not in remembered:
            remembered[key] = look(*args, **kwargs)
        found: _Found = remembered[key]
        return found

    return remembering


@once_per_survey
def grouped_names(folder: Path, key: Callable[[str], str]) -> Mapping[str, Sequence[str]]:
    """Returns the names in a folder, in order, grouped by what `key` makes of each."""
    groups: dict[str, list[str]] = {}
    for name in sorted(os.listdir(folder)):  # noqa: PTH208
        groups.setdefault(key(name), []).append(name)
    return groups


def stem(name: str) -> str:
    """Returns `Path(name).stem` at a tenth of its cost, which counts in a folder of thousands."""
    before, _, ending = name.rpartition(".")
    return before if before and ending else name
