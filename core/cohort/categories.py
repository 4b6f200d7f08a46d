"""Makes the columns that are counted and not averaged: findings, rhythms and agreement with surrogates."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from statistics import mode

from core.cohort.summary import MeasuredStretch, StoredFinding, Summary
from core.cohort.variables import Category, interval_name
from core.events import SERIES
from core.findings.wording.incidents import PLURALS
from core.findings.wording.phrases import TITLES
from core.measures.catalogue import MeasureValue, SummaryColumn

# The findings that are counted by a word and not by whether they are met, and the key that holds it.
_NAMED_BY = {"vasis": "class", "pattern": "name"}


def of_tests(summaries: Sequence[Summary]) -> list[Category]:
    groups = [summary.response_group for summary in summaries]
    reasons = [summary.notes.get("response_group", "") for summary in summaries]
    return [
        Category("", "response_group", "Response group", groups, reasons, ("A", "B")),
        *_findings("", [summary.findings for summary in summaries]),
        *_incidents(summaries),
    ]


def _incidents(summaries: Sequence[Summary]) -> list[Category]:
    """Tells whether each test had an incident, for every kind that any test had."""
    tests = [None if s.incidents is None else [each.kind for each in s.incidents] for s in summaries]
    found = []
    for kind in sorted({kind for test in tests for kind in test or ()}):
        words = [None if test is None else word(kind in test) for test in tests]
        found.append(Category("", f"incidents.{kind}", f"Tests with {PLURALS.get(kind, kind)}", words))
    return found


def of_stretch(name: str, tests: Sequence[Sequence[MeasuredStretch]], *, from_pulses: bool) -> list[Category]:
    """Counts each test by what most of its episodes show, and by its first episode in a tie."""

    def category(
        path: str, label: str, read: Callable[[SummaryColumn], MeasureValue], counted: str = "yes"
    ) -> Category:
        words, reasons = [], []
        for stretches in tests:
            readings = [read(each.column) for each in stretches]
            known = [word(value) for value, _ in readings if value not in (None, "unknown")]
            words.append(mode(known) if known else None)
            reasons.append(readings[0].reason if readings else f"the test has no {name}")
        return Category(name, path, label, words, reasons, (counted,))

    found = [category("rhythm", "Rhythm", partial(SummaryColumn.read, path="rhythm"), "af")]
    for series in SERIES:
        title = interval_name(series.upper()) if from_pulses else series.upper()
        for band in ("lf", "hf"):
            label = f"{band.upper()} rhythm in {title}"
            found.append(category(f"{series}.{band}_rhythm", label, partial(_has_rhythm, series, band)))
        for key, entropy in (("sampen", "SampEn"), ("apen", "ApEn")):
            path = f"{series}.{key}_agrees"
            found.append(category(path, f"{entropy} of {title}", partial(SummaryColumn.read, path=path)))
    # One faint in four tilts is no minority to be outvoted, so several episodes leave it to the whole test.
    if any(len(stretches) > 1 for stretches in tests):
        return found
    results = [stretches[0].column.read("result").value if stretches else None for stretches in tests]
    judged = [{k: v for k, v in (result or {}).items() if _is_finding(v)} for result in results]
    return found + _findings(name, judged)


def _is_finding(value: object) -> bool:
    return isinstance(value, StoredFinding) and "met" in value.model_fields_set


def _has_rhythm(series: str, band: str, column: SummaryColumn) -> MeasureValue:
    """Tells whether a band has a rhythm. That is unknown in a test with no spectrum."""
    if (total := column.read(f"{series}.total_power")).value is None:
        return total
    return MeasureValue(column.read(f"{series}.{band}_power").value is not None)


def overruled(summary: Summary) -> list[str]:
    """Gives the findings to which a physician gave a value. A remark alone changes nothing."""
    return [kind for kind, finding in summary.findings.items() if finding.overruled.value is not None]


def _findings(stretch: str, tests: Sequence[Mapping[str, StoredFinding]]) -> list[Category]:
    found = []
    for kind in dict.fromkeys(kind for test in tests for kind in test):
        findings = [test.get(kind, StoredFinding()) for test in tests]
        words = [_verdict(kind, finding) for finding in findings]
        reasons = [
            "the physician gave it no class" if each.overruled.value == "none" else each.text
            for each in findings
        ]
        counted = sorted(set(filter(None, words))) if kind in _NAMED_BY else ("yes",)
        title = TITLES.get(kind, kind.replace("_", " ").capitalize())
        found.append(Category(stretch, f"findings.{kind}", title, words, reasons, counted))
    return found


def _verdict(kind: str, finding: StoredFinding) -> str | None:
    if (chosen := finding.overruled.value) is not None:
        return None if chosen == "none" else word(chosen)
    return word(dict(finding).get(_NAMED_BY.get(kind, "met")))


def word(value: object) -> str | None:
    return None if value is None else ("no", "yes")[value] if isinstance(value, bool) else str(value)
