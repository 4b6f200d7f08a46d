"""Maps the keys and values of a config file onto settings, and refuses whatever does not fit."""

import dataclasses
import difflib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, TypeVar, get_args, get_origin, get_type_hints

from core.checked import checked_value
from core.errors import InputError
from core.measures.settings import PRESETS
from core.settings import Settings

Group = TypeVar("Group")
_WORDS = {int: "a whole number without quotes", float: "a number without quotes", bool: "true or false"}


def plain_name(name: str) -> str:
    """Returns a key without the letter case and hyphens in which people differ."""
    return name.strip().lower().replace("-", "_").replace(" ", "_")


def plain_keys(table: Mapping[str, Any], source: str) -> dict[str, Any]:
    plain: dict[str, Any] = {}
    for key, value in table.items():
        if not isinstance(key, str):
            raise InputError(f"{source} has a key that is not text: {key!r:.40}.")
        if plain_name(key) in plain:
            raise InputError(f"{source} sets {plain_name(key)} twice, in two spellings. Remove one.")
        plain[plain_name(key)] = value
    return plain


def configured(
    base: Settings, config: Mapping[str, Any], source: str, other_keys: Sequence[str] = ()
) -> Settings:
    """Applies any presets to `base`, and then the other keys. `other_keys` are only for suggestions."""
    values = plain_keys(config, source)
    if isinstance(segments := values.get("segments"), Mapping):
        values["segments"] = [f"{name}={times}" for name, times in segments.items()]
    if isinstance(values.get("protocol"), list | tuple) and values["protocol"]:
        if values.get("steps"):
            raise InputError(f"{source} lists steps under both protocol and steps. Remove one.")
        values["steps"] = values.pop("protocol")
    elif "protocol" in values:
        # A protocol that is named here replaces the steps of an earlier layer of settings.
        values.setdefault("steps", [])
    presets = values.pop("preset", [])
    for preset in presets if isinstance(presets, list) else [presets]:
        name = _choice(preset, list(PRESETS), "preset", source)
        base = with_values(base, {"variability": PRESETS[name]}, source)
    return with_values(base, values, source, known=[*_paths(base), "preset", *other_keys])


def given_settings(base: Settings, settings: object) -> Settings:
    """Applies the argument `settings` of a Python function, which may be None."""
    if settings is not None and not isinstance(settings, Mapping):
        raise InputError("settings must be a dictionary with the keys and tables of a config file.")
    return configured(base, settings or {}, "settings")


def with_values(
    base: Group, table: Mapping[str, Any], source: str, prefix: str = "", known: Sequence[str] = ()
) -> Group:
    """Copies the dataclass `base` with the table's values, checked against the fields' types."""
    known = known or list(_paths(base, prefix))
    hints = get_type_hints(type(base))
    changes = {}
    for key, value in plain_keys(table, source).items():
        path = prefix + key
        if key not in hints:
            raise InputError(f"{source} has no setting {path}. Did you mean {_nearest(path, known)}?")
        if not dataclasses.is_dataclass(hints[key]):
            # A session stores every setting, and those that change nothing need no check.
            if repr(_frozen(value)) != repr(getattr(base, key)):
                changes[key] = _typed(value, hints[key], path, source)
        elif isinstance(value, Mapping):
            changes[key] = with_values(getattr(base, key), value, source, f"{path}.", known)
        else:
            raise InputError(f"{source}: {path} is a table. Write [{path}] with its settings below.")
    try:
        return dataclasses.replace(base, **changes)  # type: ignore[type-var]
    except ValueError as error:
        raise InputError(f"{source}: {prefix}{str(error).rstrip('.')}.") from None


def _paths(group: Any, prefix: str = "") -> Iterator[str]:
    for field in dataclasses.fields(group):
        yield prefix + field.name
        if dataclasses.is_dataclass(value := getattr(group, field.name)):
            yield from _paths(value, f"{prefix}{field.name}.")


def _nearest(path: str, known: Sequence[str]) -> str:
    def likeness(candidate: str) -> tuple[float, float]:
        # The last part counts first, so that a right name in the wrong table is found.
        last = difflib.SequenceMatcher(None, path.split(".")[-1][:80], candidate.split(".")[-1]).ratio()
        return last, difflib.SequenceMatcher(None, path[:80], candidate).ratio()

    return max(known, key=likeness)


def _choice(value: object, choices: Sequence[str], path: str, source: str) -> str:
    def letters(text: object) -> str:
        return plain_name(str(text)).replace("_", "")

    for choice in choices:
        if letters(value) == letters(choice):
            return choice
    raise InputError(f"{source}: {path} cannot be {value!r:.60}. Use one of {', '.join(choices)}.")


def _typed(value: Any, kind: Any, path: str, source: str) -> Any:
    if get_origin(kind) is Literal:
        return _choice(value, get_args(kind), path, source)
    # A spreadsheet's user may write 256.0 for a count.
    is_whole = kind is int and isinstance(value, float) and value.is_integer()
    try:
        return checked_value(kind, int(value) if is_whole else _frozen(value))
    except ValueError:
        raise InputError(f"{source}: {path} must be {_wanted(kind)}, not {value!r:.60}.") from None


def _frozen(value: Any) -> Any:
    # From Python, a value may be a number or an array of numpy's.
    value = value.tolist() if hasattr(value, "tolist") else value
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) else value


def _wanted(kind: Any) -> str:
    parts = get_args(kind)
    if get_origin(kind) is tuple:
        count = "" if parts[-1] is ... else f" with {len(parts)} values"
        return f"a list in square brackets{count}, each {_wanted(parts[0])}"
    return _wanted(parts[0]) if parts else _WORDS.get(kind, "text in quotes")


def still_known(group: Any, stored: Mapping[str, Any]) -> dict[str, Any]:
    """Returns the stored settings without those that have since been retired from the dataclass `group`."""
    own = {each.name: getattr(group, each.name) for each in dataclasses.fields(group)}
    return {
        key: still_known(own[key], value)
        if dataclasses.is_dataclass(own[key]) and isinstance(value, Mapping)
        else value
        for key, value in stored.items()
        if key in own
    }
