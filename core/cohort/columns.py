"""Finds the column that a flag names, among the tests' own and those of the table of subjects."""

import difflib
import re
from collections.abc import Iterable, Sequence
from typing import Protocol, Self

import numpy as np

from core.cohort.notices import first_few
from core.cohort.variables import Category, Variable
from core.errors import InputError
from core.inputs import Floats
from core.measures.catalogue import Measure

CohortColumn = Variable | Category
# A column with more values than this is a measurement or a name.
MOST_GROUPS = 12
# Numbers under these headings are names, and have no mean.
_NAMING = re.compile(r"(?i)\W*(id|(subject|patient)([\W_]*id)?|test|recording|record|file)\W*")


class SubjectTable(Protocol):
    """Reads a table of subjects. Each method takes a column's name as a user may type it."""

    @property
    def headings(self) -> Sequence[str]: ...
    @property
    def listed(self) -> list[bool]: ...
    def for_tests(self, tests: Sequence[str]) -> Self: ...
    def heading(self, name: str) -> str: ...
    def is_numeric(self, name: str) -> bool: ...
    def numbers(self, name: str) -> list[float | None]: ...
    def texts(self, name: str) -> list[str | None]: ...


class ColumnFinder:
    def __init__(self, own: Iterable[CohortColumn], tests: Sequence[str], table: SubjectTable | None) -> None:
        # By their names in tests.csv, in lower case.
        self.own = {column.name.lower(): column for column in own}
        # Those of the table of subjects, by their headings.
        self.given: dict[str, CohortColumn] = {}
        self.notices: list[str] = []
        self._table = table
        self._subjects = table and table.for_tests(tests)
        if not self._subjects:
            return
        if missing := [name for name, listed in zip(tests, self._subjects.listed, strict=True) if not listed]:
            self.notices.append(f"The table of subjects has no row for {first_few(missing)}.")
        for heading in filter(None, self._subjects.headings):
            try:
                self.given[heading] = self._read(self._subjects, heading)
            except InputError as error:
                # It is refused only if a flag asks for it.
                self.notices.append(f"The column {heading} is left out: {error}")

    def find(self, name: str) -> CohortColumn:
        if name.strip().lower() in self.own:
            return self.own[name.strip().lower()]
        close = difflib.get_close_matches(name.lower(), self.own, 1, 0.75)
        if self._subjects is None:
            advice = f"Did you mean {close[0]}?" if close else "Give a table that has it with --subjects."
            raise InputError(f"The tests have no column called {name}. {advice}")
        try:
            heading = self._subjects.heading(name)
        except InputError:
            if close:
                raise InputError(f"There is no column called {name}. Did you mean {close[0]}?") from None
            raise
        return self._read(self._subjects, heading)

    def terms(self, name: str, flag: str) -> dict[str, Floats]:
        """Gives a column as numbers. One of words gives a term of 0 or 1 for each word but the first."""
        column = self.find(name)
        if isinstance(column, Variable):
            return {column.name: column.linear}
        levels = self.levels(column.name, column.values, flag)
        if len(levels) < 2:
            raise InputError(f"{flag} {name} cannot be used, as it does not differ between the tests.")
        return {
            f"{column.name}={level}": np.array(
                [word and word == level for word in column.values], dtype=float
            )
            for level in levels[1:]
        }

    def is_logged(self, term: str) -> bool:
        """Tells whether a term of `terms` is the logarithm of its column."""
        column = self.own.get(term.lower())
        return isinstance(column, Variable) and column.logs is not None

    def labels(self, name: str) -> tuple[str, Sequence[str | None]]:
        """Gives a column's name and its words. Numbers in the table of subjects are taken as words."""
        column = self.find(name)
        if self._subjects and name.strip().lower() not in self.own:
            return self._subjects.heading(name), self._subjects.texts(name)
        if isinstance(column, Variable):
            raise InputError(f"{name} is a measurement, and makes no groups. Try --regress {name}.")
        return column.name, column.values

    def levels(self, name: str, labels: Sequence[str | None], flag: str) -> list[str]:
        """Gives a column's distinct words. The first is the reference: the controls, or the first listed."""
        levels = sorted(set(filter(None, labels)))
        if len(levels) > MOST_GROUPS:
            raise InputError(
                f"{name} has {len(levels)} different values, and {flag} takes at most {MOST_GROUPS}. "
                "Add a column that sorts them into fewer."
            )
        if flag == "--by" and self._table and name in self._table.headings and name not in self.own:
            order = [text.casefold() for text in (*self._table.texts(name), *levels) if text]
            levels.sort(key=lambda level: order.index(level.casefold()))
        return sorted(levels, key=lambda level: level.casefold() not in ("control", "controls"))

    def _read(self, subjects: SubjectTable, heading: str) -> CohortColumn:
        name = f"subjects.{heading}" if heading.lower() in self.own else heading
        is_name = _NAMING.fullmatch(heading)
        if subjects.is_numeric(heading) and not is_name:
            measure = Measure(name, heading, topic="Subjects", block="Subjects")
            return Variable("", measure, np.array(subjects.numbers(heading), dtype=float))
        texts = subjects.texts(heading)
        known = list(filter(None, texts))
        repeats = len(set(known)) <= min(MOST_GROUPS, len(known) - 1) and not is_name
        return Category("", name, heading, texts, counted=sorted(set(known)) if repeats else ())
