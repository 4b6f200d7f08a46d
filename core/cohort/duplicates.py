"""Finds tests that hold the same heartbeats, as a repaired, trimmed or converted copy of a recording does.

Short runs of beats are taken from all over each test, and looked up among every run of the others. A run is
compared by its steps from beat to beat, which neither a shift in time nor a calibration changes.
"""

from collections.abc import Mapping

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial import KDTree

from core.inputs import Floats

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


def same_beats(tests: Mapping[str, Floats]) -> set[frozenset[str]]:
    """Gives the pairs of tests of which one lies within the other. Each has one series, such as its RR."""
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
