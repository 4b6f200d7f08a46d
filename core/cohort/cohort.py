"""Works out every result for a set of tests and their subjects' data."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from core.cohort import categories, comparisons, notices, stretches, variables
from core.cohort.columns import CohortColumn, ColumnFinder, SubjectTable
from core.cohort.comparisons import CohortGroup, GroupRow
from core.cohort.entropy_length import at_equal_length
from core.cohort.regression import Regression, regress
from core.cohort.selection import CAUSES, named_tests, select
from core.cohort.stretches import Compared
from core.cohort.summary import AnalysedTest, MeasuredStretch
from core.cohort.variables import Category, Variable, is_bookkeeping
from core.errors import InputError
from core.measures.catalogue import Measure


@dataclass(frozen=True, slots=True)
class CohortQuestion:
    """This holds what is asked of the tests. Its fields are the command's flags."""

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
        """`excluded` names further tests, which the user left out and so were not read."""
        _check(question, subjects)
        self.question = question
        self.chosen = _chosen_measures(question.measures)
        self.compared = compared = stretches.choose(
            question.compare, [test.summary for test in tests.values()]
        )
        kept, left_out, included = select(
            tests,
            compared,
            include=named_tests(question.include, [*tests, *CAUSES], "--include"),
            exclude_flagged=question.exclude_flagged,
            listed=_listed(subjects, list(tests)),
        )
        # With why, in a few words.
        self.left_out = dict.fromkeys(excluded, "named in --exclude") | left_out
        if not kept:
            reasons = notices.first_few([f"{name} ({why})" for name, why in self.left_out.items()])
            raise InputError(
                f"Every test would be left out: {reasons}. Analyse them again, or see --include."
            )
        # With their reasons. It includes those that are left out for that.
        self.to_review = {
            name: " ".join(test.summary.quality.reasons)
            for name, test in tests.items()
            if test.summary.quality.review and left_out.get(name, "needs review") == "needs review"
        }
        self.names = list(kept)
        self.summaries = {name: test.summary for name, test in kept.items()}
        self.stretches, self.shortest = at_equal_length(kept, compared)
        self.sides = {name: compared.sides(own) for name, own in self.stretches.items()}
        sources = {
            variables.interval_source(each) for s in self.sides.values() for each in s.first + s.second
        }
        self.from_pulses = sources - {None} == {"pulse"}

        self.variables = self._variables(compared)
        self.categories = categories.of_tests(list(self.summaries.values()))
        for name, own in self._named_stretches().items():
            self.categories += categories.of_stretch(name, own, from_pulses=self.from_pulses)
        columns = (*self.categories, *self.variables, *self._main_tilt(), *self._provenance())
        self.columns = ColumnFinder(columns, self.names, subjects)
        self.notices = [
            *(f"{name} is counted, as --include asks ({why})." for name, why in included.items()),
            *notices.differences(self.summaries),
            *notices.unchecked(kept),
            *notices.pulse_intervals(self.sides),
            *notices.absent_stretches(self.sides, compared),
            *notices.renamed_segments(self.summaries),
            *notices.unused_episodes(self.summaries, compared),
            *notices.entropy_lengths(self.shortest),
            *notices.unknown_measures(self.variables, self.chosen),
            *notices.overrulings(self.summaries, compared),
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
        self.phase_rows = [
            row
            for group in self.sets
            for row in comparisons.phase_rows(self.variables, group, compared, self.chosen)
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

    def _phase(self, name: str) -> list[list[MeasuredStretch]]:
        return [[own[name]] if name in own else [] for own in self.stretches.values()]

    def _named_stretches(self) -> dict[str, list[list[MeasuredStretch]]]:
        """Gives each test's stretches by name: those of the main tilt, and those that are compared."""
        return {name: self._phase(name) for name in Compared().names} | {
            self.compared.first: [sides.first for sides in self.sides.values()],
            self.compared.second: [sides.second for sides in self.sides.values()],
        }

    def _main_tilt(self) -> list[Variable]:
        """Gives the main tilt's columns too, unless the comparison uses "rest" or "tilt" for other beats."""
        if self.compared.is_usual:
            return []
        for name in Compared().names:
            for own, phase in zip(self._named_stretches()[name], self._phase(name), strict=True):
                if [each.beats_s for each in own] != [each.beats_s for each in phase]:
                    return []
        return [each for each in self._variables(Compared()) if each.phase not in self.compared.names]

    def _provenance(self) -> list[CohortColumn]:
        """Makes the columns that say what each test's values rest on."""
        qualities = [summary.quality for summary in self.summaries.values()]
        overruled = [" ".join(categories.overruled(summary)) or None for summary in self.summaries.values()]
        found: list[CohortColumn] = [
            Category(
                "", "quality.review", "Needs review", [categories.word(each.review) for each in qualities]
            ),
            Category(
                "", "quality.reasons", "Reasons", [" ".join(each.reasons) or None for each in qualities]
            ),
            Category("", "overruled", "Overruled findings", overruled),
        ]
        for key in ("ectopic_share", "artifact_share", "missing_share"):
            shares = np.array([getattr(each, key) for each in qualities], dtype=float)
            found.append(Variable("", Measure(f"quality.{key}", key), shares))
        for name, tests in self._named_stretches().items():
            sources = [sorted(set(filter(None, map(variables.interval_source, own)))) for own in tests]
            found += [
                Category(name, "rr_source", "Source of intervals", [" ".join(s) or None for s in sources]),
                Category(
                    name, "episodes", "Episodes", [" ".join(e.label for e in own) or None for own in tests]
                ),
            ]
        return found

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


def _listed(subjects: SubjectTable | None, tests: Sequence[str]) -> list[str]:
    rows = subjects.for_tests(tests).listed if subjects else []
    return [name for name, listed in zip(tests, rows, strict=False) if listed]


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
