"""Reassurance must be earned, whatever happens in a test and however badly it is marked."""

import re

import numpy as np
import pytest

from core.events import Mark
from core.findings.wording.incidents import incident_text
from tests.core.findings.drawn import Drawn

SLOT_S = 200.0
HAPPENINGS = ("pause", "slow", "fast", "reflex", "dip", "faint", "drug", "hole", "cuff")


def draw(seed):
    """Returns a test, and the times of the pauses that were put into a fall."""
    random = np.random.default_rng(seed)
    upright = [False, *[True] * random.integers(1, 4), False, *[True, False] * random.integers(2)]
    changes = [
        (SLOT_S * i, "tilt" if up else "down") for i, up in enumerate(upright) if i and up != upright[i - 1]
    ]
    test = Drawn(
        SLOT_S * len(upright), [Mark(*each) for each in changes], af=random.random() < 0.25, seed=seed
    )
    test.marks = []
    for time_s, label in changes:
        slip = random.choice(["none", "late", "doubled", "missing"], p=[0.7, 0.1, 0.1, 0.1])
        for after_s in {"none": [0], "late": [random.uniform(5, 20)], "doubled": [0, 3], "missing": []}[slip]:
            test.mark(time_s + after_s, label)
    busy, in_falls_s = random.choice([0.1, 0.5, 0.9]), []
    for slot in range(len(upright)):
        at_s = SLOT_S * slot + random.uniform(60, 80)
        match random.choice(HAPPENINGS) if random.random() < busy else "":
            case "pause":
                for number in range(random.integers(1, 4)):
                    test.pause(at_s + 35 * number, random.uniform(3.1, 20))
            case "slow":
                test.run(at_s, random.uniform(20, 90), random.uniform(24, 36))
            case "fast":
                test.run(at_s, random.uniform(15, 90), random.uniform(145, 220))
            case "reflex":
                test.fall(at_s, random.uniform(40, 70), random.choice([None, 55]))
                if random.random() < 0.4:
                    in_falls_s.append(at_s + 28)
                    test.pause(at_s + 28, random.uniform(3.5, 12))
                for after_s in [[], [35], [35, 37], [95]][random.integers(4)]:
                    test.faint(at_s + after_s)
            case "dip":
                test.fall(at_s, random.uniform(50, 70), ramp_s=5)
            case "faint":
                test.faint(at_s)
            case "drug":
                test.mark(at_s, random.choice(["drug", "nitrate"]).item())
            case "hole":
                test.lose(at_s, random.uniform(12, 60))
            case "cuff":
                test.lose(at_s, random.uniform(33, 60), ["bp"])
    return test, in_falls_s


def check(test, in_falls_s, assessor):
    found = assessor.assess()
    listed, pattern = found.incidents, found.findings[0]
    for kind in {kind for kind, _ in test.put_in} | {each.kind for each in listed}:
        put_in_s = sorted(time_s for each, time_s in test.put_in if each == kind)
        assert [each.start_s for each in listed if each.kind == kind] == pytest.approx(put_in_s, abs=20), kind
    assert [each.start_s for each in listed] == sorted(each.start_s for each in listed)
    if listed:
        assert pattern.numbers["name"] != "negative"
        assert not pattern.text.startswith("Negative")
    grouped = [one for each in found.judgement.responses for one in each.incidents]
    assert sorted(grouped, key=listed.index) == [each for each in listed if each.kind != "unseen"]
    words = " ".join([*(each.text for each in found.findings), *map(incident_text, listed)]).lower()
    marked = any(kind == "faint" for kind, _ in test.put_in)
    assert bool(found.findings[4].met) == (marked or bool(in_falls_s))
    if not marked and not in_falls_s:
        assert not re.search(r"\bsyncope|fainted|presumed", words)
    if in_falls_s:
        assert found.findings[5].numbers["class"] == "2B"
    assert not re.search(r"\bnan\b|\bnone\b(?! (was )?marked|\.)|\.\.", words)
    return pattern.numbers["name"]


def test_what_was_put_in_is_listed_and_stated_and_nothing_else_is():
    names = set()
    for seed in range(120):
        test, in_falls_s = draw(seed)
        try:
            names.add(check(test, in_falls_s, test.taken_as_true()))
        except AssertionError as error:
            raise AssertionError(f"seed {seed}") from error
    assert {"negative", "arrhythmia", "reflex_syncope", "reflex_presyncope", "undetermined"} <= names


@pytest.mark.parametrize("seed", range(200, 205))
def test_the_same_holds_when_the_beats_are_judged_first(seed):
    test, in_falls_s = draw(seed)
    check(test, in_falls_s, test.analysed())
