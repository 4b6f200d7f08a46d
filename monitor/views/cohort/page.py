"""Puts the cohort's page together."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from core.cohort import regression as cohort_regression
from core.cohort.cohort import Cohort
from core.cohort.comparisons import CohortGroup, ShareRow
from core.cohort.variables import is_bookkeeping
from core.findings.wording.phrases import PATTERNS, listed
from monitor.console import counted
from monitor.document.model import Document, Footnotes, Table, sentence
from monitor.html.page import inline, render
from monitor.views.cohort import tables
from monitor.views.cohort.figures import cohort_figures


class TitledTables(NamedTuple):
    """Holds the tables under one heading, with their footnotes."""

    title: str
    tables: list[Table]
    notes: Footnotes


def cohort_page(cohort: Cohort, name: str) -> str:
    regression, (first, second) = cohort.regression, cohort.compared.names
    # A measure that no test has would be a row of dashes in every table.
    known = {
        row.measure.path: row.measure
        for row in cohort.change_rows
        if any(d.n for d in row.described.values())
    }
    usual = [path for path, measure in known.items() if path.partition(".")[0] in measure.main_for]
    main = [path for path in cohort.chosen if path in known] if cohort.chosen else usual
    tested = [path for path in main if not is_bookkeeping(known[path])]
    between = [(cohort.compared.change, f"The change from {first} to {second}", tested)]
    between += [(each, sentence(_during(each))[:-1], tested) for each in (first, second)]
    if not cohort.chosen:
        of_coherence_paper = [path for path in known if ".fft." in path or path.startswith("coherence.")]
        between += [(n, f"FFT bands and coherence {_during(n)}", of_coherence_paper) for n in (first, second)]
    screening_notes = Footnotes()
    return render(
        "monitor.views.cohort",
        "cohort.html",
        Document("Tilt test cohort", name, name, tables.stamp(cohort), _particulars(cohort)),
        cohort=cohort,
        error_name=tables.error_name(cohort),
        title=f"{tables.stretch_title(cohort, first)} against {second}",
        matched=any(sides.matched for sides in cohort.sides.values()),
        subjects=_subjects(cohort),
        within=[_within(cohort, group, main) for group in tables.distinct_sets(cohort)],
        unknown=_unknown(cohort, list(known)),
        figures={name: inline(draw, name) for name, draw in cohort_figures(cohort).items()},
        rhythms=_shares(cohort, lambda row: row.category.path.endswith("_rhythm")),
        agreement=_shares(cohort, lambda row: row.category.path.endswith("_agrees")),
        between=[_between(cohort, *each) for each in between if len(cohort.groups) > 1],
        appendix=[
            _within(cohort, group, [path for path in known if path not in main])
            for group in (cohort.sets if cohort.subject_of else cohort.sets[:1])
        ],
        regression=regression,
        target=regression and tables.term_title(cohort, regression.target),
        screening=regression and tables.screening_table(cohort, regression.model, screening_notes),
        screening_notes=screening_notes,
        terms=regression and tables.model_table(cohort, regression.model),
        rules=cohort_regression,
        p_text=tables.p_text,
    )


def _during(name: str) -> str:
    return "at rest" if name == "rest" else f"in {name}"


def _particulars(cohort: Cohort) -> dict[str, str]:
    terms = {"Tests": str(len(cohort.names))}
    if cohort.compared.kinds:
        labels = [[{each.label for each in side} for side in s[:2]] for s in cohort.sides.values()]
        counts = [sum(map(len, side)) for side in zip(*labels, strict=True)]
        terms["Episodes"] = ", ".join(
            f"{n} {name}" for n, name in zip(counts, cohort.compared.names, strict=True)
        )
    if cohort.left_out:
        terms["Left out"] = counted(len(cohort.left_out), "test")
    if cohort.from_pulses:
        terms["Intervals"] = "from pulses, with no ECG"
    if cohort.groups:
        terms[f"Groups, by {cohort.by}"] = ", ".join(f"{g.name} ({len(g.tests)})" for g in cohort.groups)
    if cohort.question.pair:
        terms["Paired by"] = cohort.question.pair
    if cohort.covariates:
        terms["Covariates"] = ", ".join(cohort.covariates)
    corrected = sum(bool(test.corrections) for test in cohort.tests.values())
    return terms | {"Corrections": f"in {counted(corrected, 'test')}" if corrected else "none applied"}


def _subjects(cohort: Cohort) -> TitledTables:
    def label(row: ShareRow) -> str:
        category = row.category
        word = PATTERNS.get(row.word, row.word) if category.path == "findings.pattern" else row.word
        where = f" {_during(category.stretch)}" if category.stretch else ""
        if category.path == "rhythm":
            return f"Atrial fibrillation{where}"
        return category.label + where + (f": {word}" if category.counted != ("yes",) else "")

    notes = Footnotes()
    chosen = [
        row
        for row in cohort.share_rows
        if not row.category.stretch
        or row.category.path.startswith("findings.")
        or row.category.name == f"{cohort.compared.first}.rhythm"
    ]
    shares = tables.share_tables(
        cohort, [row for row in chosen if row.category.name != cohort.by], label, notes
    )
    own = [r for r in cohort.group_rows if not r.variable.stretch and not is_bookkeeping(r.variable.measure)]
    numbers = tables.group_tables(cohort, own, notes)
    return TitledTables("", shares + numbers, notes)


def _within(cohort: Cohort, group: CohortGroup, paths: Sequence[str]) -> TitledTables:
    notes = Footnotes()
    own = {row.measure.path: row for row in cohort.change_rows if row.group is group}
    name = f"Group {group.name}" if any(group is other for other in cohort.groups) else "All tests"
    found = [tables.change_table(cohort, [own[path] for path in paths], notes)] if paths else []
    return TitledTables(f"{name}, n = {len(group.tests)}", found, notes)


def _between(cohort: Cohort, stretch: str, title: str, paths: Sequence[str]) -> TitledTables:
    notes = Footnotes()
    own = {row.variable.measure.path: row for row in cohort.group_rows if row.variable.stretch == stretch}
    rows = [own[path] for path in paths if any(found.n for found in own[path].described)]
    return TitledTables(title, tables.group_tables(cohort, rows, notes), notes)


def _shares(cohort: Cohort, wanted: Callable[[ShareRow], bool]) -> TitledTables:
    """Makes a table of shares. If there is nothing to show, its title is the reason."""
    notes, names = Footnotes(), cohort.compared.names
    rows = [
        row for name in names for row in cohort.share_rows if row.category.stretch == name and wanted(row)
    ]
    found = tables.share_tables(cohort, rows, lambda row: row.category.label, notes)
    return TitledTables(
        "" if found else next((s.reason for s in rows[0].shares), "there are no groups"), found, notes
    )


def _unknown(cohort: Cohort, known: Sequence[str]) -> dict[str, str]:
    """Lists the measures that no test has, under the reason for each."""
    by_reason: dict[str, dict[str, list[str]]] = {}
    sizes: Counter[str] = Counter()
    for row in cohort.change_rows:
        if row.group is cohort.sets[0] and not is_bookkeeping(row.measure):
            sizes[row.measure.topic] += 1
            if row.measure.path not in known:
                topics = by_reason.setdefault(row.described[cohort.compared.first].reason, {})
                topics.setdefault(row.measure.topic, []).append(f"“{row.measure.label}”")
    return {
        reason: ", nor for ".join(
            topic if len(labels) == sizes[topic] else f"{listed(labels, 'or')} under {topic}"
            for topic, labels in topics.items()
        )
        for reason, topics in by_reason.items()
    }
