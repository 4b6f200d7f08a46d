"""Decides which tests a cohort counts, and gives the reason for each that it leaves out."""

import difflib
import json
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial import KDTree

from core.cohort.analysed_test import AnalysedTest
from core.cohort.stretches import Compared
from core.errors import InputError
from core.inputs import Floats
from core.measures.settings import VariabilitySettings
from core.timeline.named import parse_stretch

CAUSES = ("duplicate", "stale", "unlike")
NEEDS_REVIEW = "needs review"
_DEFAULTS = {f"variability.{key}": json.dumps(value) for key, value in asdict(VariabilitySettings()).items()}

# A run this long is unlikely to recur by chance, and fits between the repairs of a messy recording.
RUN_STEPS = 12
# Two runs are the same if no step differs by more than this share of the run's median step.
TOLERANCE = 0.45
# Nor by more than this share of the usual value, or any two stretches of bigeminy would be the same.
MOST_ERROR = 0.01
# A paced heart's steps have only a few sizes, and such runs do recur.
LEAST_SIZES = 5
PARTS, RUNS_IN_PART = 10, 12
# A copy has runs of the other test in nearly all of its parts.
LEAST_PARTS = 8
# About this many runs are searched at once, which bounds the memory.
MOST_RUNS = 100_000


class Objection(NamedTuple):
    # One of CAUSES, or NEEDS_REVIEW.
    cause: str
    text: str = ""

    def __str__(self) -> str:
        return f"{self.cause}: {self.text}" if self.text else self.cause


def select(
    tests: Mapping[str, AnalysedTest],
    compared: Compared,
    *,
    include: Collection[str],
    exclude_flagged: bool,
    listed: Collection[str],
) -> tuple[dict[str, AnalysedTest], dict[str, str]]:
    """Gives the tests that count, and what speaks against any test, even one that counts all the same.

    `include` names tests or causes, and `listed` the tests in the table of subjects.
    """
    kept, against = dict(tests), {}

    def set_aside(objections: Mapping[str, Objection]) -> None:
        for name, objection in objections.items():
            against[name] = str(objection)
            if name not in include and objection.cause not in include:
                del kept[name]

    # Each step sees only what is left, so that a copy never gives way to a test that is then left out.
    set_aside(_stale(kept))
    set_aside(_unlike(kept, compared))
    flagged = [name for name, test in kept.items() if exclude_flagged and test.quality.review]
    set_aside({name: Objection(NEEDS_REVIEW) for name in flagged if name not in include})
    set_aside(_duplicates(kept, listed))
    return kept, against


def _stale(tests: Mapping[str, AnalysedTest]) -> dict[str, Objection]:
    """Finds the results that no longer fit their recording.

    A device may save each patient under one name. Once the newest is analysed, the earlier results stand,
    and any that is only an earlier state of the newest is found as its duplicate.
    """
    fresh = [test.source for test in tests.values() if test.checked and not test.stale]
    return {
        name: Objection("stale", f"{test.stale}, so analyse it again")
        for name, test in tests.items()
        if test.stale and not any(_replaces(source, test.source) for source in fresh)
    }


def _replaces(new: Mapping[str, object], old: Mapping[str, object]) -> bool:
    differ = all(new.get(key) != old.get(key) for key in ("fingerprint", "sha256"))
    return differ and new.get("location") == old.get("location")


def method(test: AnalysedTest) -> dict[str, str]:
    """Gives the settings that change what a measure means, each as a config file would have it."""
    # Results from before there was a setting for it were all made with the plain spline.
    variability = {"anti_alias": False} | test.settings.variability
    values = {f"variability.{key}": value for key, value in variability.items()}
    values["pulse_detector"] = test.settings.pulse_detector
    return {key: json.dumps(value) for key, value in values.items()}


def segment_definitions(tests: Mapping[str, AnalysedTest]) -> dict[str, dict[str, str]]:
    """Gives what defined each named segment of each test. Equal definitions get one spelling."""
    spellings: dict[object, str] = {}
    found: dict[str, dict[str, str]] = {}
    for name, test in tests.items():
        segments = (each.label for each in test.episodes if each.kind == "segment")
        found[name] = {label.casefold(): "set in review" for label in segments}
        for text in test.settings.segments:
            label, *times = parse_stretch(text)
            if label.casefold() in found[name]:
                found[name][label.casefold()] = spellings.setdefault(
                    tuple(times), text.partition("=")[2].strip()
                )
    return found


def _unlike(tests: Mapping[str, AnalysedTest], compared: Compared) -> dict[str, Objection]:
    """Finds the tests that were not measured as most were. A tie goes to the method nearer the defaults."""
    objections = _minority({name: method(test) for name, test in tests.items()})
    defined = segment_definitions({name: each for name, each in tests.items() if name not in objections})
    for label in (name.casefold().removeprefix("segment_") for name in compared.names):
        having = {
            name: own[label] for name, own in defined.items() if label in own and name not in objections
        }
        objections |= _minority({name: {f"its segment {label}": text} for name, text in having.items()})
    return objections


def _minority(traits: Mapping[str, Mapping[str, str]]) -> dict[str, Objection]:
    counts = Counter(tuple(sorted(own.items())) for own in traits.values())
    usual = dict(max(counts, key=lambda own: (counts[own], len(_DEFAULTS.items() & own)), default=()))
    objections = {}
    for name, own in traits.items():
        differences = [
            f"{key} is {own[key]}, not {usual[key]}"
            for key in usual
            if own.get(key, usual[key]) != usual[key]
        ]
        if differences:
            objections[name] = Objection(
                "unlike", f"{' and '.join(differences)} as in the tests that are counted"
            )
    return objections


def _duplicates(tests: Mapping[str, AnalysedTest], listed: Collection[str]) -> dict[str, Objection]:
    same: set[frozenset[str]] = set()
    for series in ("rr", "sap"):
        same |= same_beats({name: t.beats[series].values for name, t in tests.items() if series in t.beats})
    for key in ("fingerprint", "sha256"):
        contents = {name: _content(test, key) for name, test in tests.items() if test.source.get(key)}
        same |= {frozenset((a, b)) for a, b in combinations(contents, 2) if contents[a] == contents[b]}

    def merit(name: str) -> tuple[float, ...]:
        test = tests[name]
        lost = (test.quality.artifact_share or 0) + (test.quality.missing_share or 0)
        beats = sum(len(series.values) for series in test.beats.values())
        first = not test.stale, name in listed, test.corrections, test.checked
        return *first, not test.quality.review, len(test.episodes), beats, -lost, -len(name)

    originals: list[str] = []
    objections = {}
    for name in sorted(tests, key=merit, reverse=True):
        if original := next((other for other in originals if frozenset((name, other)) in same), None):
            objections[name] = Objection("duplicate", f"it has the same beats as {original}")
        else:
            originals.append(name)
    return objections


def _content(test: AnalysedTest, key: str) -> list[object]:
    """Identifies a test within its file, which may hold others in other sheets or columns."""
    options = test.source.get("options")
    parts = ("sheet", "ecg", "bp", "rr", "sap") if isinstance(options, dict) else ()
    return [test.source[key], *(test.source["options"].get(part) for part in parts)]


def named_tests(asked: Sequence[str], names: Sequence[str], flag: str) -> list[str]:
    """Finds the tests that a flag names, by folder or by file. A comma parts names unless it is in one."""
    found = []
    for text in asked:
        file = text.strip().replace("\\", "/").rstrip("/").rpartition("/")[2]
        spellings = (text, file, file.rpartition(".")[0])
        if text not in names and "," in text and not set(spellings) & set(names):
            found += named_tests([part for part in text.split(",") if part.strip()], names, flag)
            continue
        alike = [each for each in spellings if each in names]
        alike += [name for each in spellings for name in names if name.casefold() == each.casefold()]
        if not alike:
            close = difflib.get_close_matches(text, names, 1)
            advice = f"Did you mean {close[0]}?" if close else "Give the name of its folder of results."
            raise InputError(f"{flag} {text} names no test. {advice}")
        found.append(alike[0])
    return found


def same_beats(tests: Mapping[str, Floats]) -> set[frozenset[str]]:
    """Gives the pairs of tests of which one is a copy of the other, even repaired, trimmed or converted.

    Each test has one series, such as its RR. Short runs of beats are taken from all over it, and looked up
    among every run of the others. A run is compared by its steps from beat to beat, which neither a shift
    in time nor a calibration changes.
    """
    steps = {name: np.diff(values) for name, values in tests.items() if len(values) > PARTS * RUN_STEPS}
    if len(steps) < 2:
        return set()
    runs = {name: sliding_window_view(each, RUN_STEPS) for name, each in steps.items()}
    probes = np.array(
        [each[np.linspace(0, len(each) - 1, PARTS * RUNS_IN_PART, dtype=int)] for each in runs.values()]
    )
    most = [[MOST_ERROR * abs(np.median(tests[name]))] for name in runs]
    reach = np.minimum(TOLERANCE * np.median(np.abs(probes), axis=2), most)
    sizes = 1 + (np.diff(np.sort(probes, axis=2), axis=2) > reach[..., None] / 2).sum(axis=2)
    usable, others = sizes >= LEAST_SIZES, ~np.eye(len(runs), dtype=bool)
    # For each test, how many of its parts were found in each other test.
    found = np.zeros(others.shape, int)
    names, arrays = list(runs), list(runs.values())
    batch_of = np.cumsum([len(each) for each in arrays]) // MOST_RUNS
    for batch in (np.flatnonzero(batch_of == number) for number in np.unique(batch_of)):
        owners = np.repeat(batch, [len(arrays[test]) for test in batch])
        tree = KDTree(np.concatenate([arrays[test] for test in batch]), balanced_tree=False)
        for part in range(PARTS):
            # A test is looked up no further once it has missed too many parts to be a copy.
            possible = (others & (part - found <= PARTS - LEAST_PARTS))[:, batch].any(axis=1, keepdims=True)
            chosen = usable & possible & (np.arange(PARTS * RUNS_IN_PART) // RUNS_IN_PART == part)
            nears, hits = (
                tree.query_ball_point(probes[chosen], reach[chosen], p=np.inf),
                np.zeros_like(others),
            )
            for test, near in zip(np.nonzero(chosen)[0], nears, strict=True):
                hits[test, owners[near]] = True
            found += hits
    return {frozenset((names[a], names[b])) for a, b in np.argwhere(others & (found >= LEAST_PARTS))}
