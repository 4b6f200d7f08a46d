import numpy as np
import pytest

from core.beats.series import BeatSeries
from core.measures import hrv
from core.measures.phase_summary import summarize_phase
from core.measures.segments import Segment
from core.measures.settings import VariabilitySettings
from tests.beat_series import reflex_pair, without

KEYS = ("sd1_ms", "sd2_ms", "dfa_alpha1", *hrv.SYMBOLIC_KEYS)


def intervals(values):
    return BeatSeries(np.cumsum(values) / 1000, np.asarray(values, float))


def summarized(rr, rhythm="regular"):
    none = rr.part(0, 0)
    return summarize_phase(
        Segment("x", True, {"sap": none, "dap": none, "rr": rr}, rhythm), VariabilitySettings(), 0
    )


@pytest.mark.parametrize("seed", range(2))
def test_they_equal_neurokit2s(seed):
    peer = pytest.importorskip("neurokit2")
    rr = reflex_pair(seed=seed)[1]
    given = {"RRI": rr.values, "RRI_Time": rr.times_s}
    theirs = peer.hrv_nonlinear(given).iloc[0]
    symbols = peer.hrv_symbolic(
        given, quantization_level_equal_prob=(), quantization_level_max_min=(6,)
    ).iloc[0]
    expected = [theirs.HRV_SD1, theirs.HRV_SD2, theirs.HRV_DFA_alpha1, *(100 * symbols)]
    assert [summarized(rr).values["hrv"][key] for key in KEYS] == pytest.approx(expected)


def test_white_noise_is_round_and_a_random_walk_scales_with_one_and_a_half():
    noise = np.random.default_rng(0).normal(0, 1, 5000)
    assert hrv.poincare_ms(intervals(800 + 20 * noise)) == pytest.approx((20, 20), rel=0.03)
    assert hrv.dfa_alpha1(intervals(800 + noise.cumsum())) == pytest.approx(1.5, abs=0.05)


@pytest.mark.parametrize(
    ("cycle", "expected"),
    [
        ([800, 900], [0, 0, 0, 100]),
        ([800, 850, 900, 850], [0, 0, 50, 50]),
        ([800] * 3 + [900] * 3, [33, 67, 0, 0]),
    ],
)
def test_patterns_are_counted_by_their_variations(cycle, expected):
    assert list(hrv.symbolic_percent(intervals(cycle * 60)).values()) == pytest.approx(expected, abs=1)


def test_no_pair_spans_a_gap():
    rr = intervals(np.repeat([700, 1000], 150) + np.random.default_rng(0).normal(0, 5, 300))
    assert hrv.poincare_ms(without(rr, (100, 112)))[0] == pytest.approx(5, rel=0.1)


def test_each_is_withheld_where_it_means_nothing():
    rr = reflex_pair()[1]
    in_af, brief, paced = summarized(rr, "af"), summarized(rr.part(0, 60)), summarized(intervals([800] * 300))
    for summary, why in ((in_af, "atrial fibrillation"), (brief, "120 are needed"), (paced, "does not vary")):
        assert [summary.values["hrv"][key] for key in KEYS[2:]] == [None] * 5
        assert why in summary.reason("hrv.dfa_alpha1")
    assert in_af.values["hrv"]["sd1_ms"] == summarized(rr).values["hrv"]["sd1_ms"] > 0
