import math

import numpy as np
import pytest

from benchmarks import af_training_set
from benchmarks.af_records import AF, OTHER, Series
from core.beats.rhythm import (
    FEATURES,
    HISTORY,
    NETWORK,
    SMALL_RATIO,
    STEP_BEATS,
    RhythmClassifier,
    RhythmNetwork,
    beat_features,
    beat_row,
)
from core.events import Qrs


def test_the_names_of_the_features_say_what_the_network_is_given():
    """Trigeminy, ending on its ventricular beat."""
    cycle = [(1100, 1.0, 0.9), (800, 1.0, 0.8), (500, 0.8, -0.2)]
    rows = [beat_row(Qrs(0, 0, ms, likeness, p_likeness=p), ms) for ms, likeness, p in cycle * HISTORY]
    given = dict(zip(FEATURES, beat_features(np.array(rows))[-1], strict=True))
    ratios = {
        "interval over the one 1 back": 500 / 800,
        "size of: interval over the one 2 back": 1100 / 500,
        "interval over the one 3 back": 1,
        "previous interval over the one before it": 800 / 1100,
        "interval over the mean of 24": 500 / (500 * 800 * 1100) ** (1 / 3),
        "interval over that of rank 47": 500 / 1100,
        "distance from the last 3 to their repeat of rank 10": 1,
    }
    expected = {name: math.asinh(math.log(ratio) / SMALL_RATIO) for name, ratio in ratios.items()}
    expected |= {"is a pulse": 0, "has a waveform": 1, "likeness of the P wave": -0.2}
    expected |= {"oddness of the complex": 0.5, "oddness of the previous complex": 0}
    assert {name: given[name] for name in expected} == pytest.approx(expected, abs=1e-4)


def test_a_run_of_intervals_is_as_far_from_a_repeat_as_its_worst_interval():
    """Each interval is 1% longer than the last, but the third from the end is 30% longer still."""
    logs = 0.01 * np.arange(HISTORY + 1)
    logs[-3] += 0.3
    given = dict(zip(FEATURES, beat_features(np.outer(logs, [1, 0, 0, 0, 0]))[-1], strict=True))
    for run, rank, distance in ((1, 0, 0.01), (1, 3, 0.05), (2, 0, 0.03), (3, 0, 0.31), (3, 10, 0.41)):
        name = f"distance from the last {run} to their repeat of rank {rank}"
        assert given[name] == pytest.approx(math.asinh(distance / SMALL_RATIO)), name


def test_a_tape_holds_what_the_bedside_gives_the_network_and_the_beats_that_a_verdict_covers(monkeypatch):
    intervals_ms = np.random.default_rng(0).uniform(500, 1000, 90).tolist()
    beats = [Qrs(index, index, ms, 0.9, p_likeness=0.3) for index, ms in enumerate(intervals_ms)]
    track = af_training_set.real_track(Series("mitdb", "", beats, np.repeat([OTHER, AF], [30, 60])))
    monkeypatch.setattr(af_training_set, "made_up_test", lambda *_: track.rows)
    tape = af_training_set.tape(None, [track], len(beats))

    given, classifier = [], RhythmClassifier()
    monkeypatch.setattr(RhythmNetwork, "step", lambda _, state, features: (given.append(features), state)[1])
    for beat in beats:
        classifier.push(beat)
    assert tape.features == pytest.approx(np.array(given[:-1]), abs=0.01)
    # The tenth step comes at the last sinus beat, and its verdict stands for two beats in AF too.
    assert tape.costs[8:11] == pytest.approx(np.array([[0, 1], [2 / 3, 1 / 3], [1, 0]]))


def test_the_trainer_fits_the_network_that_runs_at_the_bedside():
    pytest.importorskip("optax", reason="The trainer needs the extra `fit`")
    from benchmarks.af_network_fit import log_odds

    features = np.random.default_rng(0).normal(size=(8, 1, STEP_BEATS, len(FEATURES)))
    starts_test = np.arange(8)[:, None] == 5
    state, expected = np.full(len(NETWORK.out_weights), 0.5), []
    odds, _ = log_odds(NETWORK, state[None], features, starts_test)
    for step, starts in zip(features[:, 0], starts_test, strict=True):
        state = NETWORK.step(state * ~starts, step)
        expected.append(NETWORK.log_odds(state))
    assert np.ravel(odds) == pytest.approx(expected, abs=1e-3)
