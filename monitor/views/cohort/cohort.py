"""A set of tests with their subjects' data, and what is to be compared with what."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from core.cohort import categories, notices, stretches, variables
from core.cohort.comparisons import Group, controls_first, described_sets
from core.cohort.notices import first_few
from core.cohort.quality import quality_columns
from core.cohort.regression import Regression, regress
from core.cohort.variables import Category, Variable
from core.errors import InputError
from core.inputs import Floats
from core.measures.catalogue import Measure, SummaryColumn
from devices.files.subjects import Subjects, read_subjects
from devices.words import words
from monitor.views.cohort.summaries import select_tests

# A column with more values than this is a measurement or a name.
MOST_GROUPS = 12
# Numbers under these headings are names, and have no mean.
NAMING_HEADINGS = {
    "id",
    "subject",
    "subject id",
    "patient",
    "patient id",
    "test",
    "recording",
    "record",
    "file",
}


@dataclass(frozen=True, slots=True)
class CohortFlags:
    """The command's flags."""

    subjects: Path | None = None
    by: str | None = None
    adjust: Sequence[str] = ()
    pair: str | None = None
    regress: str | None = None
    on: Sequence[str] = ()
    compare: Sequence[str] = ()
    exclude: Sequence[str] = ()
    exclude_flagged: bool = False
    sem: bool = False


class Cohort:
    def __init__(self, folder: Path, flags: CohortFlags) -> None:
        _check(flags)
        self.folder, self.flags = folder, flags
        self.summaries, self.left_out, self.to_review = select_tests(
            folder, flags.exclude, exclude_flagged=flags.exclude_flagged
        )
        self.names, tests = list(self.summaries), list(self.summaries.values())
        self.compared = stretches.choose(flags.compare, tests)
        sources = {variables.interval_source(test) for name in self.compared for test in self._stretch(name)}
        self.from_pulses = sources - {None} == {"pulse"}

        # The main tilt's columns are there whatever is compared, so that they can make groups.
        phases = ["rest", "tilt", *["recovery"] * any(test["phases"].get("recovery") for test in tests)]
        self.main_tilt = self._variables(phases)
        self.variables = self.main_tilt if self.compared.is_usual else self._variables(self.compared)
        self.categories = categories.of_tests(tests)
        for name in dict.fromkeys(("rest", "tilt", *self.compared)):
            self.categories += categories.of_stretch(name, self._stretch(name), from_pulses=self.from_pulses)
        own = (*self.categories, *self.main_tilt, *self.variables, *self._provenance())
        # By their names in tests.csv, in lower case.
        self.own: dict[str, Variable | Category] = {column.name.lower(): column for column in own}
        self.notices = [
            *notices.method_differences(self.summaries),
            *notices.pulse_intervals(self.summaries, self.compared),
            *notices.absent_stretches(self.summaries, self.compared),
            *notices.unequal_lengths(self.variables, self.compared),
            *notices.overrulings(self.summaries, self.compared),
            *notices.unchecked(self.summaries),
        ]
        # The table of subjects' columns, by their headings.
        self.columns: dict[str, Variable | Category] = {}
        self._table = read_subjects(flags.subjects) if flags.subjects else None
        self._subjects = self._table and self._join(self._table)

        self.by, labels = self._labels(flags.by) if flags.by else self._own_labels("response_group")
        self.groups = self._groups(labels)
        # The subject of each test, where subjects have a test in several groups.
        self.subject_of = self._pairing(flags.pair) if flags.pair else None
        self.sets = described_sets(self.groups, len(self.names), repeated=bool(flags.pair))
        self.covariates = {k: v for name in flags.adjust for k, v in self.terms(name, "--adjust").items()}

    @property
    def stamp(self) -> str:
        simulated = [bool(summary.get("simulated")) for summary in self.summaries.values()]
        return "SIMULATED" if all(simulated) else "PARTLY SIMULATED" if any(simulated) else ""

    @property
    def error_name(self) -> str:
        """What follows ± on the page and in the figures."""
        return "SEM" if self.flags.sem else "SD"

    def _stretch(self, name: str) -> list[SummaryColumn]:
        return [stretches.stretch(summary, name) for summary in self.summaries.values()]

    def _variables(self, names: Sequence[str]) -> list[Variable]:
        columns = {name: self._stretch(name) for name in names}
        return variables.variables(columns, from_pulses=self.from_pulses)

    def _provenance(self) -> list[Variable | Category]:
        """The columns that say what each test's values rest on."""
        tests = list(self.summaries.values())
        overruled = [" ".join(categories.overruled(test)) or None for test in tests]
        found = [*quality_columns(tests), Category("", "overruled", "Overruled findings", overruled)]
        for name in dict.fromkeys(("rest", "tilt", *self.compared)):
            sources = [variables.interval_source(test) for test in self._stretch(name)]
            found.append(Category(name, "rr_source", "Source of intervals", sources))
        return found

    def regression(self, name: str) -> Regression:
        (target, observed), *more = self.terms(name, "--regress").items()
        if more:
            raise InputError(
                f"--regress needs numbers or two categories, and {name} has {len(more) + 2}. Try --by."
            )
        if target in self.covariates:
            raise InputError(f"{name} cannot be adjusted for itself. Take it out of --adjust.")
        usual = variables.default_candidates(self.variables, self.column(name), self.compared)
        candidates = {} if self.flags.on else usual
        measured = [v for v in self.own.values() if isinstance(v, Variable) and not v.measure.is_count]
        for asked in self.flags.on:
            family = [v for v in measured if v.name.lower().startswith(f"{asked.lower().rstrip('.')}.")]
            candidates |= {v.name: v.linear for v in family} or self.terms(asked, "--on")
        return regress(target, observed, candidates, self.covariates)

    def terms(self, name: str, flag: str) -> dict[str, Floats]:
        """A column as numbers. One of words gives a term of 0 or 1 for each word but the first."""
        column = self.column(name)
        if isinstance(column, Variable):
            return {column.name: column.linear}
        levels = self._levels(column.name, column.values, flag)
        if len(levels) < 2:
            raise InputError(f"{flag} {name} cannot be used, as it does not differ between the tests.")
        return {
            f"{column.name}={level}": np.array(
                [word and word == level for word in column.values], dtype=float
            )
            for level in levels[1:]
        }

    def column(self, name: str) -> Variable | Category:
        if name.strip().lower() in self.own:
            return self.own[name.strip().lower()]
        close = difflib.get_close_matches(name.lower(), self.own, 1, 0.75)
        if self._subjects is None:
            advice = f"Did you mean {close[0]}?" if close else "Give a table that has it with --subjects."
            raise InputError(f"The tests in {self.folder} have no column called {name}. {advice}")
        try:
            heading = self._subjects.heading(name)
        except InputError:
            if close:
                raise InputError(f"There is no column called {name}. Did you mean {close[0]}?") from None
            raise
        return self._read_column(self._subjects, heading)

    def _join(self, table: Subjects) -> Subjects:
        subjects = table.for_tests(self.names)
        if missing := [name for name, listed in zip(self.names, subjects.listed, strict=True) if not listed]:
            self.notices.append(f"{table.path.name} has no row for {first_few(missing)}.")
        for heading in filter(None, subjects.headings):
            try:
                self.columns[heading] = self._read_column(subjects, heading)
            except InputError as error:
                # It is refused only if a flag asks for it.
                self.notices.append(f"The column {heading} is left out: {error}")
        return subjects

    def _read_column(self, subjects: Subjects, heading: str) -> Variable | Category:
        name = f"subjects.{heading}" if heading.lower() in self.own else heading
        if subjects.is_numeric(heading) and words(heading) not in NAMING_HEADINGS:
            measure = Measure(name, heading, topic="Subjects", block="Subjects")
            return Variable("", measure, np.array(subjects.numbers(heading), dtype=float))
        texts = subjects.texts(heading)
        known = list(filter(None, texts))
        repeats = (
            len(set(known)) <= min(MOST_GROUPS, len(known) - 1) and words(heading) not in NAMING_HEADINGS
        )
        return Category("", name, heading, texts, counted=sorted(set(known)) if repeats else ())

    def _labels(self, name: str) -> tuple[str, Sequence[str | None]]:
        if self._subjects and name.strip().lower() not in self.own:
            self.column(name)
            return self._subjects.heading(name), self._subjects.texts(name)
        return self._own_labels(name)

    def _own_labels(self, name: str) -> tuple[str, Sequence[str | None]]:
        column = self.column(name)
        if isinstance(column, Variable):
            raise InputError(f"{name} is a measurement, and makes no groups. Try --regress {name}.")
        return column.name, column.values

    def _levels(self, name: str, labels: Sequence[str | None], flag: str) -> list[str]:
        """The first is the reference: the controls, or else the first in the table of subjects."""
        levels = sorted(set(filter(None, labels)))
        if len(levels) > MOST_GROUPS:
            raise InputError(
                f"{name} has {len(levels)} different values, and {flag} takes at most {MOST_GROUPS}. "
                "Add a column that sorts them into fewer."
            )
        if flag == "--by" and self._table and name in self._table.headings and name not in self.own:
            order = [text.casefold() for text in self._table.texts(name) if text]
            levels.sort(
                key=lambda level: order.index(level.casefold()) if level.casefold() in order else len(order)
            )
        return controls_first(levels)

    def _groups(self, labels: Sequence[str | None]) -> list[Group]:
        without = [name for name, label in zip(self.names, labels, strict=True) if label is None]
        if without and (self.flags.by or len(without) < len(labels)):
            self.notices.append(f"{self.by} is unknown for {first_few(without)}, so no group has them.")
        return [
            Group(level, np.flatnonzero([label == level for label in labels]))
            for level in self._levels(self.by, labels, "--by")
        ]

    def _pairing(self, name: str) -> Sequence[str | None]:
        heading, subject_of = self._labels(name)
        for group in self.groups:
            seen: dict[str, str] = {}
            for test in group.tests:
                subject = subject_of[test]
                if subject and (other := seen.setdefault(subject, self.names[test])) != self.names[test]:
                    raise InputError(
                        f"{other} and {self.names[test]} both have {heading} {subject} and {self.by} "
                        f"{group.name}. --pair names the column of subjects, each with one test in a group."
                    )
        return subject_of


def _check(flags: CohortFlags) -> None:
    if flags.pair and not (flags.by and flags.subjects):
        raise InputError(
            "--pair needs --subjects, and --by with the column that tells a subject's tests apart."
        )
    if flags.pair and (flags.adjust or flags.regress):
        raise InputError(
            "--adjust and --regress take every test for another subject's, so they cannot go with --pair."
        )
    if flags.on and not flags.regress:
        raise InputError("--on chooses the candidates of a regression. Give its target with --regress.")
