"""What is counted and not averaged: findings, rhythms and agreement with surrogates."""

from collections.abc import Mapping, Sequence
from typing import Any

from core.cohort.stretches import Summary
from core.cohort.variables import Category, interval_name
from core.events import SERIES
from core.findings.overruling import TITLES
from core.measures.catalogue import SummaryColumn

# The findings that are counted by a word and not by whether they are met, and the key that holds it.
_NAMED_BY = {"vasis": "class", "pattern": "name"}


def of_tests(summaries: Sequence[Summary]) -> list[Category]:
    groups = [word(summary.get("response_group")) for summary in summaries]
    reasons = [str(summary["notes"].get("response_group", "")) for summary in summaries]
    return [
        Category("", "response_group", "Response group", groups, reasons, ("A", "B")),
        *_findings("", [summary["findings"] for summary in summaries]),
    ]


def of_stretch(name: str, tests: Sequence[SummaryColumn], *, from_pulses: bool) -> list[Category]:
    rhythms = [test.read("rhythm") for test in tests]
    words = [None if rhythm == "unknown" else word(rhythm) for rhythm, _ in rhythms]
    found = [Category(name, "rhythm", "Rhythm", words, [why for _, why in rhythms], ("af",))]
    for series in SERIES:
        title = interval_name(series.upper()) if from_pulses else series.upper()
        found += _of_series(name, tests, series, title)
    results = [(test.read("result").value or {}).items() for test in tests]
    judged = [{kind: v for kind, v in result if isinstance(v, dict) and "met" in v} for result in results]
    return found + _findings(name, judged)


def overruled(summary: Summary) -> list[str]:
    """The findings to which a physician gave a value. A remark alone changes nothing."""
    return [kind for kind, finding in summary["findings"].items() if _physicians(finding) is not None]


def _physicians(finding: Mapping[str, Any]) -> object:
    return finding.get("overruled", {}).get("value")


def _findings(stretch: str, tests: Sequence[Mapping[str, Any]]) -> list[Category]:
    found = []
    for kind in dict.fromkeys(kind for test in tests for kind in test):
        findings = [test.get(kind, {}) for test in tests]
        words = [_verdict(kind, finding) for finding in findings]
        reasons = [
            "the physician gave it no class" if _physicians(each) == "none" else str(each.get("text", ""))
            for each in findings
        ]
        counted = sorted(set(filter(None, words))) if kind in _NAMED_BY else ("yes",)
        title = TITLES.get(kind, kind.replace("_", " ").capitalize())
        found.append(Category(stretch, f"findings.{kind}", title, words, reasons, counted))
    return found


def _verdict(kind: str, finding: Mapping[str, Any]) -> str | None:
    if (chosen := _physicians(finding)) is not None:
        return None if chosen == "none" else word(chosen)
    return word(finding.get(_NAMED_BY.get(kind, "met")))


def _of_series(name: str, tests: Sequence[SummaryColumn], series: str, title: str) -> list[Category]:
    found = []
    # Only a test that has a spectrum can lack a rhythm in it.
    spectra = [test.read(f"{series}.total_power") for test in tests]
    for band in ("lf", "hf"):
        powers = [test.read(f"{series}.{band}_power").value for test in tests]
        present = [
            None if total is None else word(power is not None)
            for (total, _), power in zip(spectra, powers, strict=True)
        ]
        label = f"{band.upper()} rhythm in {title}"
        found.append(Category(name, f"{series}.{band}_rhythm", label, present, [why for _, why in spectra]))
    for key, entropy in (("sampen", "SampEn"), ("apen", "ApEn")):
        path = f"{series}.{key}_agrees"
        agrees, reasons = zip(*(test.read(path) for test in tests), strict=True)
        found.append(Category(name, path, f"{entropy} of {title}", list(map(word, agrees)), reasons))
    return found


def word(value: object) -> str | None:
    return None if value is None else ("no", "yes")[value] if isinstance(value, bool) else str(value)
