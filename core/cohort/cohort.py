"""Works out every result for a set of tests and their subjects' data."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from core.cohort import comparisons, notices, stretches, variables
from core.cohort.analysed_test import AnalysedTest
from core.cohort.columns import CohortColumn, ColumnFinder, SubjectTable
from core.cohort.comparisons import CohortGroup, GroupRow
from core.cohort.entropy_length import at_equal_length
from core.cohort.regression import Regression, regress
from core.cohort.selection import CAUSES, NEEDS_REVIEW, named_tests, select
from core.cohort.stretches import Compared
from core.cohort.variables import ByTest, Category, Variable, is_bookkeeping
from core.errors import InputError


@dataclass(frozen=True, slots=True)
class CohortQuestion:
    """Holds what is asked of the tests. Its fields are the command's flags."""

    compare: Sequence[str] = ()
    measures: Sequence[str] = ()
    by: str | None = None
    adjust: Sequence[str] = ()
    pair: str | None = None
    regress: str | None = None
    on: Sequence[str] = ()
    include: Sequence[str] = ()
    exclude_flagged: bool = False
    sem: bool = False


class Cohort:
    def __init__(
        self,
        tests: Mapping[str, AnalysedTest],
        excluded: Sequence[str],
        subjects: SubjectTable | None,
        question: CohortQuestion,
    ) -> None:
        """Works out the results. `excluded` names the tests that the user left out, and were not read."""
        _check(question, subjects)
        self.question = question
        self.chosen = _chosen_measures(question.measures)
        self.compared = compared = stretches.choose(question.compare, tests.values())
        kept, against = select(
            tests,
            compared,
            include=named_tests(question.include, [*tests, *CAUSES], "--include"),
            exclude_flagged=question.exclude_flagged,
            listed=set(compress(tests, subjects.for_tests(list(tests)).listed if subjects else ())),
        )
        # With why, in a few words.
        self.left_out = dict.fromkeys(excluded, "named in --exclude")
        self.left_out |= {name: why for name, why in against.items() if name not in kept}
        if not kept:
            reasons = notices.first_few([f"{name} ({why})" for name, why in self.left_out.items()])
            raise InputError(
                f"Every test would be left out: {reasons}. Analyse them again, or see --include."
            )
        # With their reasons. It includes those that are left out for that.
        self.to_review = {
            name: " ".join(test.quality.reasons)
            for name, test in tests.items()
            if test.quality.review and self.left_out.get(name, NEEDS_REVIEW) == NEEDS_REVIEW
        }
        self.tests, self.names = kept, list(kept)
        self.stretches, self.shortest = at_equal_length(kept, compared)
        self.sides = {name: compared.sides(own) for name, own in self.stretches.items()}
        sources = {each.interval_source for s in self.sides.values() for each in s.first + s.second}
        self.from_pulses = sources - {None} == {"pulse"}

        # The stretches that get columns: those of the main tilt, and those that are compared.
        named = {name: self._phase(name) for name in Compared().names}
        named[compared.first] = [sides.first for sides in self.sides.values()]
        named[compared.second] = [sides.second for sides in self.sides.values()]
        self.variables = self._variables(compared)
        self.categories = variables.whole_test_categories(list(kept.values()))
        for name, own in named.items():
            self.categories += variables.stretch_categories(name, own, from_pulses=self.from_pulses)
        columns: list[CohortColumn] = [*self.categories, *self.variables, *self._main_tilt(named)]
        columns += variables.provenance(kept.values(), named)
        self.columns = ColumnFinder(columns, self.names, subjects)
        included = {name: why for name, why in against.items() if name in kept}
        self.notices = [
            *(f"{name} is counted, as --include asks ({why})." for name, why in included.items()),
            *notices.about_tests(kept),
            *notices.about_comparison(kept, self.sides, compared),
            *notices.about_measures(self.shortest, self.variables, self.chosen),
            *self.columns.notices,
        ]

        self.by, labels = self.columns.labels(question.by or "response_group")
        self.groups = self._groups(labels)
        # The subject of each test, where subjects have a test in several groups.
        self.subject_of = self._pairing(question.pair) if question.pair else None
        # All the tests and then each group. Pooling a subject's visits would count that subject twice.
        self.sets = self.groups if question.pair else [CohortGroup("all", np.arange(len(kept))), *self.groups]
        self.covariates = {
            term: values
            for name in question.adjust
            for term, values in self.columns.terms(name, "--adjust").items()
        }

        self.regression = self._regression(question.regress) if question.regress else None
        self.change_rows = [
            row
            for group in self.sets
            for row in comparisons.change_rows(self.variables, group, compared, self.chosen)
        ]
        # The columns that make the groups or the pairs say nothing more of the subjects.
        used = {self.by, question.pair and self.columns.find(question.pair).name}
        given = [column for column in self.columns.given.values() if column.name not in used]
        self.group_rows = self._group_rows([*given, *self.variables])
        counted = [column for column in (*given, *self.categories) if isinstance(column, Category)]
        self.share_rows = comparisons.share_rows(counted, self.sets)

    def _variables(self, compared: Compared) -> list[Variable]:
        measures = variables.cohort_measures()
        if self.from_pulses:
            measures = [each._replace(topic=variables.interval_name(each.topic)) for each in measures]
        sides = [compared.sides(own) for own in self.stretches.values()]
        found = variables.compared_variables(compared, sides, measures)
        if compared.is_usual and any(recovery := self._phase("recovery")):
            found += [variables.stretch_variable("recovery", recovery, measure) for measure in measures]
        return found

    def _phase(self, name: str) -> ByTest:
        return [[own[name]] if name in own else [] for own in self.stretches.values()]

    def _main_tilt(self, named: Mapping[str, ByTest]) -> list[Variable]:
        """Gives the main tilt's columns too, unless the comparison uses "rest" or "tilt" for other beats."""
        if self.compared.is_usual:
            return []
        for name in Compared().names:
            for own, phase in zip(named[name], self._phase(name), strict=True):
                if [each.beats_s for each in own] != [each.beats_s for each in phase]:
                    return []
        return [each for each in self._variables(Compared()) if each.stretch not in self.compared.names]

    def _groups(self, labels: Sequence[str | None]) -> list[CohortGroup]:
        without = [name for name, label in zip(self.names, labels, strict=True) if label is None]
        if without and (self.question.by or len(without) < len(labels)):
            self.notices.append(
                f"The groups leave out the tests whose {self.by} is unknown: {notices.first_few(without)}."
            )
        return [
            CohortGroup(level, np.flatnonzero([label == level for label in labels]))
            for level in self.columns.levels(self.by, labels, "--by")
        ]

    def _pairing(self, name: str) -> Sequence[str | None]:
        heading, subject_of = self.columns.labels(name)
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

    def _group_rows(self, columns: Sequence[CohortColumn]) -> list[GroupRow]:
        rows = [
            comparisons.compare_groups(column, self.groups, self.subject_of, self.covariates)
            for column in columns
            if isinstance(column, Variable) and self.groups
        ]
        comparisons.correct_groups(rows, self.chosen)
        return rows

    def _regression(self, name: str) -> Regression:
        (target, observed), *more = self.columns.terms(name, "--regress").items()
        if more:
            raise InputError(
                f"--regress needs numbers or two categories, and {name} has {len(more) + 2}. Try --by."
            )
        if target in self.covariates:
            raise InputError(f"{name} cannot be adjusted for itself. Take it out of --adjust.")
        wanted = [v for v in self.variables if v.measure.path in self.chosen or not self.chosen]
        usual = variables.default_candidates(wanted, self.columns.find(name), self.compared)
        candidates = {} if self.question.on else usual
        own = self.columns.own.values()
        measured = [v for v in own if isinstance(v, Variable) and not is_bookkeeping(v.measure)]
        for asked in self.question.on:
            family = [v for v in measured if v.name.lower().startswith(f"{asked.lower().rstrip('.')}.")]
            candidates |= {v.name: v.linear for v in family} or self.columns.terms(asked, "--on")
        return regress(target, observed, candidates, self.covariates)


def _chosen_measures(asked: Sequence[str]) -> list[str]:
    """Reads --measures as paths of the catalogue, in the order given."""
    offered = {measure.path: measure for measure in variables.cohort_measures()}
    for name in map(str.lower, asked):
        if name not in offered:
            close = [path for path in offered if path.endswith(f".{name}") or name.endswith(f".{path}")]
            close = close or difflib.get_close_matches(name, offered, 1)
            advice = f"Did you mean {' or '.join(close)}?" if close else "phases.csv names them all."
            raise InputError(f"--measures: there is no measure called {name}. {advice}")
        if is_bookkeeping(offered[name]):
            raise InputError(
                f"--measures: {name} says how much was measured, and is not tested. Leave it out."
            )
    return list(dict.fromkeys(map(str.lower, asked)))


def _check(question: CohortQuestion, subjects: SubjectTable | None) -> None:
    if question.pair and not (question.by and subjects):
        raise InputError(
            "--pair needs --subjects, and --by with the column that tells a subject's tests apart."
        )
    if question.pair and (question.adjust or question.regress):
        raise InputError(
            "--adjust and --regress take every test for another subject's, so they cannot go with --pair."
        )
    if question.on and not question.regress:
        raise InputError("--on chooses the candidates of a regression. Give its target with --regress.")
