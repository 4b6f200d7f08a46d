"""Chooses which stretches of each test are set against each other."""

import difflib
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from core.cohort.analysed_test import AnalysedTest, MeasuredStretch
from core.errors import InputError
from core.events import PHASES
from core.timeline.episode import KINDS

Stretches = Mapping[str, MeasuredStretch]
UPRIGHT = ("tilt", "stand")


class Sides(NamedTuple):
    """Holds the stretches of one test that stand for the first name, and those for the second."""

    first: list[MeasuredStretch]
    second: list[MeasuredStretch]
    # Each of the first goes with one of the second, and counts only if both have a value.
    matched: bool = False


class Compared(NamedTuple):
    """Names the two stretches, or kinds of episode, that are set against each other."""

    first: str = "rest"
    second: str = "tilt"
    # The names that stand for every episode of a kind.
    kinds: tuple[str, ...] = ()

    @property
    def names(self) -> tuple[str, str]:
        return self.first, self.second

    @property
    def is_usual(self) -> bool:
        return self == Compared()

    @property
    def change(self) -> str:
        """Names the second stretch less the first. "change" is always tilt less rest."""
        return "change" if self.is_usual else f"{self.second}_less_{self.first}"

    def sides(self, stretches: Stretches) -> Sides:
        first, second = (self._named(name, stretches) for name in self.names)
        if self._is_baseline(self.first) and self._has_baseline(self.second) and second:
            return Sides(*_with_baselines(second, stretches), matched=True)
        if self._is_baseline(self.second) and self._has_baseline(self.first) and first:
            baselines, first = _with_baselines(first, stretches)
            return Sides(first, baselines, matched=True)
        return Sides(first, second)

    def _named(self, name: str, stretches: Stretches) -> list[MeasuredStretch]:
        if name in self.kinds:
            return [each for each in stretches.values() if each.kind == name]
        return [stretches[label]] if (label := spelling(name, stretches)) else []

    def _is_baseline(self, name: str) -> bool:
        return name == "rest" or (name == "supine" and name in self.kinds)

    def _has_baseline(self, name: str) -> bool:
        return name in self.kinds or name not in PHASES


def _with_baselines(
    chosen: list[MeasuredStretch], stretches: Stretches
) -> tuple[list[MeasuredStretch], list[MeasuredStretch]]:
    pairs = [(before, each) for each in chosen if (before := baseline(each, stretches))]
    return [before for before, _ in pairs], [each for _, each in pairs]


def baseline(stretch: MeasuredStretch, stretches: Stretches) -> MeasuredStretch | None:
    """Finds the supine time that an episode is set against, which is the last to begin before it.

    A stretch that is itself only a time of lying down is set against the rest before the main tilt.
    """
    earlier = list(stretches.values())[: list(stretches).index(stretch.label) + 1]
    postures = [each for each in earlier if each.kind in ("supine", *UPRIGHT)]
    if not postures or (stretch.kind in ("supine", "segment") and postures[-1].kind == "supine"):
        return stretches.get("rest")
    return next((each for each in reversed(postures) if each.kind == "supine"), None)


def choose(asked: Sequence[str], tests: Collection[AnalysedTest]) -> Compared:
    """Reads the names of --compare. One name alone is set against rest."""
    if not asked:
        return Compared()
    if len(asked) > 2:
        raise InputError("--compare takes two names, or one to set against rest. long.csv has every episode.")
    every = [each for test in tests for each in test.stretches.values()]
    labels = list(dict.fromkeys(each.label for each in every))
    kinds = [kind for kind in KINDS if kind != "segment" and any(each.kind == kind for each in every)]
    names = []
    for name in ["rest", *asked][-2:]:
        if (spelt := spelling(name, [*labels, *kinds])) is None:
            close = difflib.get_close_matches(name, [*labels, *kinds], 1, 0.85)
            raise InputError(
                f"No test has an episode or segment called {name}. "
                + (f"Did you mean {close[0]}? " if close else "")
                + f"They have {', '.join(dict.fromkeys([*labels, *kinds])) or 'none'}. "
                "`tiltwatch analyze` finds the episodes, and its --segment names more."
            )
        names.append(spelt)
    if names[0].casefold() == names[1].casefold():
        raise InputError(f"--compare would set {names[0]} against itself. Give two different names.")
    # "tilt" is both a phase and a kind. It is the kind beside another kind.
    repeated = [name for name in names if name in kinds and (name not in labels or set(names) <= set(kinds))]
    if "tilt" in names and "tilt" not in kinds and repeated:
        raise InputError(f"No test has a tilt. The kinds of episode that they have are {', '.join(kinds)}.")
    return Compared(names[0], names[1], tuple(repeated))


def spelling(name: str, offered: Collection[str]) -> str | None:
    """Finds this name among those offered, in any letter case."""
    return name if name in offered else next((o for o in offered if o.casefold() == name.casefold()), None)
