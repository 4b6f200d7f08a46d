"""Finds what a flag names or states in a file, and words the advice to give one."""

import math
from collections.abc import Sequence
from typing import Protocol, TypeVar

from devices import units
from devices.files.base.limits import FileError
from devices.words import words


class _HasName(Protocol):
    @property
    def name(self) -> str: ...


Named = TypeVar("Named", bound=_HasName)


def called(wanted: str, among: Sequence[Named], numbers: Sequence[int] | None = None) -> list[Named]:
    """Finds what a flag names: by exact name, then in any spelling, then by its number in `info`."""
    wanted = wanted.strip()
    numbered = zip(numbers or range(1, len(among) + 1), among, strict=True)
    return (
        [each for each in among if each.name == wanted]
        or [each for each in among if words(each.name) == words(wanted)]
        or [each for each in among if words(each.name) == words(units.split_unit(wanted)[0])]
        or [each for number, each in numbered if str(number) == wanted]
    )


def listed(among: Sequence[_HasName]) -> str:
    shown = ", ".join(each.name for each in among[:16])
    return f"{shown} and {len(among) - 16} more" if len(among) > 16 else shown


def one_called(flag: str, wanted: str, among: Sequence[Named], kind: str) -> Named:
    """Returns the only one that the flag names. `kind` is what the file has several of, such as "column"."""
    if len(found := called(wanted, among)) > 1:
        numbers = " or ".join(str(among.index(each) + 1) for each in found)
        raise FileError(f"has several {kind}s called {wanted}", f"give {flag} {numbers}")
    if not found:
        advice = f"give {flag} one of {listed(among)}" if among else f"leave out {flag}"
        raise FileError(f"has no {kind} called {wanted}", advice)
    return found[0]


def stated_factor(stated: str) -> float:
    """Returns the factor to mmHg that `--bp-unit` gives, as a unit or as a gain."""
    try:
        factor = units.to_mmhg(stated) or float(stated.lower().partition("mmhg")[0].replace(",", "."))
    except ValueError:
        factor = 0.0
    if not 1e-9 < factor < 1e9:
        remedy = "give mmHg, kPa, Pa, cmH2O or a gain such as 100"
        raise FileError(f"cannot be read with --bp-unit {stated}", remedy)
    return factor


def pressure_advice(level: float) -> str:
    """Returns how to state the unit of a pressure near `level`, with an example that makes it arterial."""
    for unit in ("kPa", "Pa"):
        if 50 <= level * (units.to_mmhg(unit) or 0) <= 200:
            return f"give its unit, as in --bp-unit {unit}, or its gain in mmHg per unit"
    gain = 10 ** round(math.log10(100 / level)) if level > 0 else 100
    return f"give its unit, or its gain in mmHg per unit, as in --bp-unit {gain:g}"
