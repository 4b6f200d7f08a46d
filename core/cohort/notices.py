"""Words the warnings that a cohort's reader needs before believing a comparison."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from core.cohort.analysed_test import RESERVED, AnalysedTest
from core.cohort.entropy_length import Shortest
from core.cohort.selection import method, segment_definitions
from core.cohort.stretches import UPRIGHT, Compared, Sides
from core.cohort.variables import Variable
from core.events import SERIES


def about_tests(tests: Mapping[str, AnalysedTest]) -> Iterator[str]:
    """Says how the counted tests were not all made alike, and which could not be checked."""
    traits: dict[str, dict[str, str]] = {}
    segments = segment_definitions(tests)
    for name, test in tests.items():
        values = {"version": test.version, "simulated": json.dumps(test.simulated), **method(test)}
        values |= {f"findings.{key}": json.dumps(value) for key, value in test.settings.findings.items()}
        values |= {f"the segment {label}": text for label, text in segments[name].items()}
        for key, value in values.items():
            traits.setdefault(key, {})[name] = value
    for key, by_test in traits.items():
        usual = Counter(by_test.values()).most_common(1)[0][0]
        if others := [name for name, value in by_test.items() if value != usual]:
            yield f"The tests are not alike: {key} is {usual} except in {first_few(others)}."
    if old := [name for name, test in tests.items() if test.version == "0.1.0"]:
        yield (
            f"The spectra of {first_few(old)} are from release 0.1.0, whose plain spline overstates power. "
            "Analyse those tests again."
        )
    if lost := [name for name, test in tests.items() if test.source and not test.checked]:
        yield (
            f"No recording was found for {first_few(lost)}, so tiltwatch cannot tell whether those results "
            "are stale."
        )
    if bare := [name for name, test in tests.items() if test.source and not test.beats]:
        yield f"The beats of {first_few(bare)} cannot be read, so the search for duplicates may miss a copy."


def about_comparison(
    tests: Mapping[str, AnalysedTest], sides: Mapping[str, Sides], compared: Compared
) -> Iterator[str]:
    """Says what the comparison rests on, and what it leaves out."""
    sources = {name: {each.interval_source for each in s.first + s.second} for name, s in sides.items()}
    if by_pulse := [name for name, found in sources.items() if "pulse" in found]:
        what = "RR, HRV, coherence and baroreflex sensitivity rest on pulse intervals"
        if any("ecg" in found for found in sources.values()):
            yield f"The tests are not alike: {what} in {first_few(by_pulse)}."
        else:
            yield f"Intervals are from pressure pulses, with no ECG behind them: {what}."
    for side, name in enumerate(compared.names):
        if without := [test for test, own in sides.items() if not own[side]]:
            yield f"The comparison leaves out the tests that have no {name}: {first_few(without)}."
    labels = {each.label for test in tests.values() for each in test.episodes}
    for label in sorted(label for label in labels if label.lower() in RESERVED):
        yield f"The segment {label} is called segment_{label} here, since its name is kept for the main tilt."
    uprights = [[each.kind for each in test.episodes if each.kind in UPRIGHT] for test in tests.values()]
    used, every = sum(map(bool, uprights)), sum(map(len, uprights))
    if compared.is_usual and used < every:
        flags = [f"--compare supine,{kind}" for kind in UPRIGHT if any(kind in kinds for kinds in uprights)]
        yield (
            f"This compares only the main tilt of each test, {used} of {every} upright episodes. "
            f"To use them all, give {' or '.join(flags)}."
        )
    if overruled := [
        f"{name} ({', '.join(test.overruled).replace('_', ' ')})"
        for name, test in tests.items()
        if test.overruled
    ]:
        aside = "" if compared.is_usual else " The findings in a single episode stay as computed."
        yield f"An overruled finding is counted as the physician's value: {', '.join(overruled)}.{aside}"


def about_measures(
    shortest: Mapping[str, Shortest], variables: Sequence[Variable], chosen: Sequence[str]
) -> Iterator[str]:
    """Says to what length the entropies were cut, and which of the chosen measures no test has."""
    if shortest:
        lengths = ", ".join(f"{each.beats} beats of {series.upper()}" for series, each in shortest.items())
        beats, test, label = min(shortest.values())
        if [each.beats for each in shortest.values()] == [beats] * len(SERIES):
            lengths = f"{beats} beats"
        yield f"Entropy is compared at equal length, on {lengths}. The shortest stretch is {label} of {test}."
    known = {each.measure.path for each in variables if np.isfinite(each.values).any()}
    for path in chosen:
        if path not in known:
            yield f"No test has {path}, so it is in no figure. phases.csv says why."


def first_few(names: Sequence[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
