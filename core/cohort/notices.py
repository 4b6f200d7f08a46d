"""Words the warnings that a cohort's reader needs before believing a comparison."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from core.cohort.categories import overruled
from core.cohort.entropy_length import Shortest
from core.cohort.selection import method, segment_definitions
from core.cohort.stretches import UPRIGHT, Compared, Sides
from core.cohort.summary import RESERVED, AnalysedTest, Summary
from core.cohort.variables import Variable, interval_source
from core.events import SERIES


def differences(summaries: Mapping[str, Summary]) -> list[str]:
    """Gives a sentence for each way in which the counted tests were not all made alike."""
    traits: dict[str, dict[str, str]] = {}
    segments = segment_definitions(summaries)
    for name, summary in summaries.items():
        values = {"version": summary.version, "simulated": json.dumps(summary.simulated), **method(summary)}
        values |= {f"findings.{key}": json.dumps(value) for key, value in summary.settings.findings.items()}
        values |= {f"the segment {label}": text for label, text in segments[name].items()}
        for key, value in values.items():
            traits.setdefault(key, {})[name] = value
    notices = []
    for key, by_test in traits.items():
        usual = Counter(by_test.values()).most_common(1)[0][0]
        if others := [name for name, value in by_test.items() if value != usual]:
            notices.append(f"The tests are not alike: {key} is {usual} except in {first_few(others)}.")
    if old := [name for name, summary in summaries.items() if summary.version == "0.1.0"]:
        notices.append(
            f"The spectra of {first_few(old)} are from release 0.1.0, whose plain spline overstates power. "
            "Analyse those tests again."
        )
    return notices


def unchecked(tests: Mapping[str, AnalysedTest]) -> list[str]:
    notices = []
    analysed = {name: test for name, test in tests.items() if test.summary.source}
    if lost := [name for name, test in analysed.items() if not test.checked]:
        notices.append(
            f"No recording was found for {first_few(lost)}. If it was corrected after it was analysed, that "
            "cannot be seen."
        )
    if bare := [name for name, test in analysed.items() if not test.beats]:
        notices.append(
            f"The beats of {first_few(bare)} cannot be read, so the search for duplicates may miss an "
            "edited copy."
        )
    return notices


def pulse_intervals(tests: Mapping[str, Sides]) -> list[str]:
    sources = {name: set(map(interval_source, sides.first + sides.second)) for name, sides in tests.items()}
    if not (by_pulse := [name for name, found in sources.items() if "pulse" in found]):
        return []
    what = "RR, HRV, coherence and baroreflex sensitivity"
    if any("ecg" in found for found in sources.values()):
        return [f"The tests are not alike: {what} rest on pulse intervals in {first_few(by_pulse)}."]
    return [f"Intervals are from pressure pulses, with no ECG behind them: {what} rest on pulse intervals."]


def absent_stretches(tests: Mapping[str, Sides], compared: Compared) -> list[str]:
    lacking = [[test for test, sides in tests.items() if not sides[side]] for side in (0, 1)]
    return [
        f"The comparison leaves out the tests that have no {name}: {first_few(without)}."
        for name, without in zip(compared.names, lacking, strict=True)
        if without
    ]


def renamed_segments(summaries: Mapping[str, Summary]) -> list[str]:
    labels = {each.label for summary in summaries.values() for each in summary.episodes}
    return [
        f"The segment {label} is called segment_{label} here, since the name {label.lower()} is kept for "
        "the main tilt."
        for label in sorted(labels)
        if label.lower() in RESERVED
    ]


def unused_episodes(summaries: Mapping[str, Summary], compared: Compared) -> list[str]:
    uprights = [[each.kind for each in s.episodes if each.kind in UPRIGHT] for s in summaries.values()]
    used, every = sum(map(bool, uprights)), sum(map(len, uprights))
    if not compared.is_usual or used == every:
        return []
    flags = [f"--compare supine,{kind}" for kind in UPRIGHT if any(kind in kinds for kinds in uprights)]
    return [
        f"This compares only the main tilt of each test, {used} of {every} upright episodes. "
        f"To use them all, give {' or '.join(flags)}."
    ]


def overrulings(summaries: Mapping[str, Summary], compared: Compared) -> list[str]:
    found = [
        f"{name} ({', '.join(kinds).replace('_', ' ')})"
        for name, summary in summaries.items()
        if (kinds := overruled(summary))
    ]
    notice = f"An overruled finding is counted as the physician's value: {', '.join(found)}."
    aside = "" if compared.is_usual else " The findings in a single episode stay as computed."
    return [notice + aside] if found else []


def entropy_lengths(shortest: Mapping[str, Shortest]) -> list[str]:
    if not shortest:
        return []
    lengths = ", ".join(f"{each.beats} beats of {series.upper()}" for series, each in shortest.items())
    if len(shortest) == len(SERIES) and len({each.beats for each in shortest.values()}) == 1:
        lengths = f"{shortest['sap'].beats} beats"
    _, test, label = min(shortest.values())
    return [f"Entropy is compared at equal length, on {lengths}. The shortest stretch is {label} of {test}."]


def unknown_measures(variables: Sequence[Variable], chosen: Sequence[str]) -> list[str]:
    known = {each.measure.path for each in variables if np.isfinite(each.values).any()}
    return [
        f"No test has {path}, so it is in no figure. phases.csv says why."
        for path in chosen
        if path not in known
    ]


def during(name: str) -> str:
    return "at rest" if name == "rest" else f"in {name}"


def first_few(names: Sequence[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
