"""Puts the cohort's page together."""

from collections.abc import Callable
from typing import NamedTuple

from core.cohort import regression as cohort_regression
from core.cohort.comparisons import Group, PhaseRow, ShareRow
from core.cohort.notices import during
from core.findings.criteria import PATTERNS
from core.measures.catalogue import MEASURES
from monitor.console import counted
from monitor.document.drawing import house_style
from monitor.document.tables import Footnotes, Table, sentence
from monitor.html.page import inline, render
from monitor.views.cohort import tables
from monitor.views.cohort.figures import cohort_figures
from monitor.views.cohort.results import CohortResults


class Part(NamedTuple):
    """Tables under one heading, with their footnotes."""

    title: str
    tables: list[Table]
    notes: Footnotes


def cohort_page(results: CohortResults) -> str:
    cohort, regression = results.cohort, results.regression
    with house_style():
        figures = {name: inline(figure, name) for name, figure in cohort_figures(results).items()}
    first, second = cohort.compared
    titles = {name: sentence(during(name))[:-1] for name in cohort.compared}
    titles[cohort.compared.change] = f"The change from {first} to {second}"
    # A measure that no test has would be a row of dashes in every table.
    known = {row.measure.path for row in results.phases if any(d.spread.n for d in row.described.values())}
    main = {path for path in known if path.partition(".")[0] in MEASURES[path].main_for}
    others = known - main
    of_coherence_paper = {path for path in known if ".fft." in path or path.startswith("coherence.")}
    between = [(name, title, main) for name, title in titles.items()]
    between += [
        (name, f"FFT bands and coherence {during(name)}", of_coherence_paper) for name in cohort.compared
    ]
    screening_notes = Footnotes()
    # A group that holds every test would repeat the table of all.
    is_one_group = [len(group.tests) for group in cohort.groups] == [len(cohort.names)]
    return render(
        "monitor.views.cohort",
        "cohort.html",
        cohort=cohort,
        name=cohort.folder.resolve().name,
        stamp=cohort.stamp,
        title=f"{tables.stretch_title(first)} against {second}",
        facts=_facts(results),
        subjects=_subjects(results),
        within=[_within(results, group, main) for group in cohort.sets[: 1 if is_one_group else None]],
        unknown=_unknown(results, known),
        figures=figures,
        rhythms=_shares(results, lambda row: row.category.path.endswith("_rhythm")),
        agreement=_shares(results, lambda row: row.category.path.endswith("_agrees")),
        between=[_between(results, *each) for each in between if len(cohort.groups) > 1],
        appendix=[
            _within(results, group, others)
            for group in (cohort.sets if cohort.subject_of else cohort.sets[:1])
        ],
        regression=regression,
        screening=regression and tables.screening_table(regression.model, screening_notes),
        screening_notes=screening_notes,
        terms=regression and tables.model_table(regression.model),
        rules=cohort_regression,
        p_text=tables.p_text,
    )


def _facts(results: CohortResults) -> dict[str, str]:
    cohort = results.cohort
    facts = {"Tests": str(len(cohort.names))}
    if cohort.left_out:
        facts["Left out"] = counted(len(cohort.left_out), "test")
    if cohort.from_pulses:
        facts["Intervals"] = "from pulses, with no ECG"
    if cohort.groups:
        facts[f"Groups, by {cohort.by}"] = ", ".join(f"{g.name} ({len(g.tests)})" for g in cohort.groups)
    if cohort.flags.pair:
        facts["Paired by"] = cohort.flags.pair
    if cohort.covariates:
        facts["Adjusted for"] = ", ".join(cohort.covariates)
    corrected = sum(bool(summary.get("corrections")) for summary in cohort.summaries.values())
    return facts | {"Corrections": f"in {counted(corrected, 'test')}" if corrected else "none applied"}


def _subjects(results: CohortResults) -> Part:
    def label(row: ShareRow) -> str:
        category = row.category
        word = PATTERNS.get(row.word, row.word) if category.path == "findings.pattern" else row.word
        where = f" {during(category.phase)}" if category.phase else ""
        return category.label + where + (f": {word}" if category.counted != ("yes",) else "")

    cohort, notes = results.cohort, Footnotes()
    chosen = [
        row
        for row in results.shares
        if not row.category.phase
        or row.category.path.startswith("findings.")
        or row.category.name == f"{cohort.compared.first}.rhythm"
    ]
    shares = tables.share_tables(
        cohort, [row for row in chosen if row.category.name != cohort.by], label, notes
    )
    numbers = tables.group_tables(cohort, [row for row in results.groups if not row.variable.phase], notes)
    return Part("", shares + numbers, notes)


def _within(results: CohortResults, group: Group, paths: set[str]) -> Part:
    notes = Footnotes()
    rows = [row for row in results.phases if row.group is group and row.measure.path in paths]
    name = f"Group {group.name}" if any(group is other for other in results.cohort.groups) else "All tests"
    return Part(
        f"{name}, n = {len(group.tests)}",
        [tables.phase_table(results.cohort, rows, notes)] if rows else [],
        notes,
    )


def _between(results: CohortResults, phase: str, title: str, paths: set[str]) -> Part:
    notes = Footnotes()
    rows = [
        row for row in results.groups if row.variable.phase == phase and row.variable.measure.path in paths
    ]
    rows = [row for row in rows if any(found.spread.n for found in row.described)]
    return Part(title, tables.group_tables(results.cohort, rows, notes), notes)


def _shares(results: CohortResults, wanted: Callable[[ShareRow], bool]) -> Part:
    """With nothing to show, its title is the reason."""
    notes, compared = Footnotes(), results.cohort.compared
    rows = [row for name in compared for row in results.shares if row.category.phase == name and wanted(row)]
    found = tables.share_tables(results.cohort, rows, lambda row: row.category.label, notes)
    return Part(
        "" if found else next((s.reason for s in rows[0].shares), "there are no groups"), found, notes
    )


def _unknown(results: CohortResults, known: set[str]) -> dict[str, str]:
    """For each reason, the measures that no test has."""
    first: dict[str, PhaseRow] = {row.measure.path: row for row in reversed(results.phases)}
    partly = {row.measure.topic for path, row in first.items() if path in known and not row.measure.is_count}
    by_reason: dict[str, dict[str, list[str]]] = {}
    for row in (first[path] for path in MEASURES if path in first and path not in known):
        topics = by_reason.setdefault(row.described[results.cohort.compared.first].reason, {})
        topics.setdefault(row.measure.topic, []).append(row.measure.label)
    return {
        reason: ", nor ".join(
            f"{', '.join(f'“{label}”' for label in labels)} under {topic}" if topic in partly else topic
            for topic, labels in topics.items()
        )
        for reason, topics in by_reason.items()
    }
