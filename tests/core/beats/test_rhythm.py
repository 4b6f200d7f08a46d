import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks import af_accuracy, af_simulation
from core.beats.rhythm import RhythmClassifier
from core.events import Pulse, Qrs
from tests import rhythms
from tests.support import recordings

BEATS = 400


@pytest.fixture
def random():
    return np.random.default_rng(7)


def calls_on(beats):
    classifier, calls = RhythmClassifier(), []
    for beat in beats:
        classifier.push(beat)
        calls.append(classifier.rhythm)
    return np.array(calls)


def timed(intervals_s):
    return zip(np.cumsum(intervals_s).tolist(), (1000 * intervals_s).tolist(), strict=True)


def called(intervals_s):
    return calls_on(Qrs(time_s, time_s, rr_ms) for time_s, rr_ms in timed(intervals_s))


def called_by_pulse(intervals_s):
    return calls_on(Pulse(time_s, time_s, 120, 80, interval_ms=ms) for time_s, ms in timed(intervals_s))


def called_by_ecg(random, intervals_s, odd, *, p_waves):
    """`p_waves` says which beats follow a clear P wave of the usual shape."""
    p_likenesses = rhythms.p_likenesses(random, np.where(p_waves & ~odd, 6.0, 0.0))
    return calls_on(
        Qrs(time_s, time_s, rr_ms, 0.5 if is_odd else 0.99, p_likeness=p_likeness)
        for (time_s, rr_ms), is_odd, p_likeness in zip(timed(intervals_s), odd, p_likenesses, strict=True)
    )


@pytest.mark.parametrize(
    ("mean_s", "spread", "ventricular"),
    [(0.75, 0.2, 0), (0.45, 0.15, 0), (1.1, 0.2, 0), (0.7, 0.11, 0), (0.75, 0.2, 0.15)],
)
def test_af_is_found_fast_or_slow_and_with_ventricular_beats(random, mean_s, spread, ventricular):
    intervals_s, odd = rhythms.fibrillation(random, BEATS, mean_s, spread, ventricular)
    by_ecg = called_by_ecg(random, intervals_s, odd, p_waves=False)
    for calls in (by_ecg, called(intervals_s), called_by_pulse(intervals_s)):
        assert np.mean(calls[40:] == "af") > 0.95


@pytest.mark.parametrize(("share", "again"), [(0.3, 0.0), (0.45, 0.0), (0.3, 0.4)])
def test_af_among_many_ventricular_beats_is_af(random, share, again):
    af_s, early = rhythms.fibrillation(random, BEATS)[0], random.random(BEATS) < share
    intervals_s, odd = rhythms.with_ventricular_beats(random, af_s, early, again=again)
    assert np.mean(called_by_ecg(random, intervals_s, odd, p_waves=False)[40:] == "af") > 0.97


@pytest.mark.parametrize("p_waves", [True, False])
def test_ventricular_bigeminy_is_not_af_even_where_no_p_wave_shows(random, p_waves):
    sinus_s, early = rhythms.sinus(random, BEATS)[0], random.random(BEATS) < 0.9
    intervals_s, odd = rhythms.with_ectopics(random, sinus_s, early, ventricular=True)
    assert "af" not in called_by_ecg(random, intervals_s, odd, p_waves=p_waves)


def test_p_waves_tell_frequent_atrial_beats_of_any_timing_from_af(random):
    sinus_s, early = rhythms.sinus(random, BEATS, 0.8, 0.05, jitter=0.03)[0], random.random(BEATS) < 0.45
    intervals_s, odd = rhythms.with_ectopics(
        random, sinus_s, early, ventricular=False, coupling=0.7, scatter=0.18, again=0.4
    )
    from_sinus = intervals_s > 0.72
    assert np.mean(called_by_ecg(random, intervals_s, odd, p_waves=from_sinus)[40:] == "regular") > 0.97
    assert np.mean(called_by_ecg(random, intervals_s, odd, p_waves=False)[40:] == "af") > 0.5


def test_a_steady_rhythm_with_no_p_waves_is_not_af(random):
    assert "af" not in called_by_ecg(random, *rhythms.sinus(random, BEATS), p_waves=False)


@pytest.mark.parametrize(
    ("draw", "shape"),
    [
        (rhythms.deep_sinus_arrhythmia, {"mean_s": 1.0, "depth": 0.2, "breath_s": 3.8}),
        (rhythms.deep_sinus_arrhythmia, {"mean_s": 1.15, "depth": 0.27, "breath_s": 5.0}),
        (rhythms.vagal_sinus, {"mean_s": 1.1, "jitter": 0.04}),
        (rhythms.vagal_sinus, {"mean_s": 1.2, "jitter": 0.06}),
    ],
)
def test_large_breathing_swings_at_a_slow_rate_are_never_af(random, draw, shape):
    intervals_s, _ = draw(random, 1500, **shape)
    assert "af" not in called(intervals_s)
    assert "af" not in called_by_pulse(intervals_s)


@pytest.mark.parametrize("draw", [af_simulation.vagal_surges, af_simulation.abrupt_breathing])
def test_faints_and_abrupt_breathing_swings_are_not_af(random, draw):
    assert np.mean([called(draw(random, BEATS)[0]) == "af" for _ in range(20)]) < 0.005


@pytest.mark.parametrize("ventricular", [True, False])
def test_ectopics_in_a_young_heart_s_sinus_arrhythmia_are_not_af(random, ventricular):
    sinus_s, _ = rhythms.deep_sinus_arrhythmia(random, 2000, 0.9, 0.1, jitter=0.03)
    early = random.random(len(sinus_s)) < 0.2
    intervals_s, _ = rhythms.with_ectopics(random, sinus_s, early, ventricular=ventricular, coupling=0.6)
    assert np.mean(called(intervals_s) == "af") < 0.01


def test_af_that_the_av_node_sorts_into_bands_is_mostly_af(random):
    drawn = [af_simulation.conducted_af(random, BEATS)[0] for _ in range(60)]
    # By intervals alone, AF that is both slow and nearly even cannot be told from a resting young heart.
    told = [each for each in drawn if np.median(each) < 1.05 or abs(np.diff(np.log(each))).mean() > 0.12]
    calls = [called(each)[40:BEATS] for each in told]
    assert len(told) >= 48
    assert np.mean(np.array(calls) == "af") > 0.85


def test_af_from_the_start_is_hardly_ever_taken_for_regular_at_first(random):
    starts = [called_by_pulse(rhythms.fibrillation(random, 30)[0]) for _ in range(200)]
    assert np.mean(["regular" in calls for calls in starts]) <= 0.015


def test_af_that_ends_after_an_hour_is_let_go_as_soon(random):
    parts = rhythms.fibrillation(random, 5000)[0], rhythms.sinus(random, 60)[0]
    calls = called(np.concatenate(parts))
    # A few intervals that are steady by chance may end the label for a moment.
    assert np.mean(calls[40:5000] == "af") > 0.998
    assert calls[4999] == "af"
    assert set(calls[5040:]) == {"regular"}


@pytest.mark.parametrize("ventricular", [True, False])
@pytest.mark.parametrize("every", [1, 2, 3, "scattered"])
def test_bigeminy_trigeminy_and_frequent_ectopics_are_not_af(random, every, ventricular):
    early = random.random(BEATS) < 0.25 if every == "scattered" else np.arange(BEATS) % every == 0
    intervals_s, _ = rhythms.with_ectopics(
        random, rhythms.sinus(random, BEATS)[0], early, ventricular=ventricular
    )
    assert np.mean(called(intervals_s)[40:] == "regular") > 0.97


@pytest.mark.parametrize("breath_s", [4, 6, 10])
def test_marked_sinus_arrhythmia_is_not_af(random, breath_s):
    intervals_s, _ = rhythms.sinus(random, BEATS, 1.0, 0.15, breath_s, jitter=0.02)
    assert np.mean(called(intervals_s)[40:] == "regular") > 0.97


def test_the_start_and_end_of_af_show_within_forty_beats(random):
    steady_s, af_s = rhythms.sinus(random, 100)[0], rhythms.fibrillation(random, 100, 0.6)[0]
    calls = called(np.concatenate([steady_s, af_s, steady_s]))
    assert set(calls[:5]) == {"unknown"}
    assert set(calls[16:100]) == set(calls[240:]) == {"regular"}
    assert set(calls[140:200]) == {"af"}


def test_an_onset_usually_shows_within_twenty_five_beats(random):
    lags = []
    for _ in range(9):
        parts = rhythms.sinus(random, 60)[0], rhythms.fibrillation(random, 60, 0.6)[0]
        lags.append(np.sum(called(np.concatenate(parts))[60:] != "af"))
    assert np.median(lags) <= 25


def test_af_outlasts_a_pause_and_a_change_of_rate(random):
    before_s, after_s = (rhythms.fibrillation(random, 100, mean_s)[0] for mean_s in (0.85, 0.6))
    assert set(called(np.concatenate([before_s, [7.0], after_s]))[40:]) == {"af"}


def test_the_rhythm_is_learnt_again_after_minutes_without_a_beat(random):
    calls = called(np.append(rhythms.fibrillation(random, 100)[0], 300.0))
    assert list(calls[-2:]) == ["af", "unknown"]


@pytest.fixture(scope="module")
def labelled():
    """A header and its verdicts: for AF that comes and goes, and for ventricular bigeminy and trigeminy."""
    headers = [recordings("mitdb") / f"{name}.hea" for name in ("201", "119")]
    return [(header, af_accuracy.scored_beats(header)) for header in headers]


def test_real_af_is_told_from_real_trigeminy_and_bigeminy(labelled):
    counts = [af_accuracy.af_counts(*record) for record in labelled]
    found, af, passed, other = sum(counts)
    assert found / af >= 0.9
    assert passed / other >= 0.92
    assert counts[1][2] / counts[1][3] >= 0.99


def test_real_ventricular_beats_are_ectopic_and_normal_ones_are_not(labelled):
    (found, ventricular), _, (wrong, normal) = af_accuracy.ectopic_counts(*labelled[1])
    assert found / ventricular >= 0.95
    assert wrong / normal <= 0.01


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [("icu/irregular/v177l", 0.85, 1), ("finger/s0376_stand", 0, 0.02), ("tilts/mixed_09", 0, 0.005)],
)
def test_share_of_af_in_real_records(name, low, high):
    assert low <= af_accuracy.af_share(recordings() / f"{name}.hea")[0] <= high


@pytest.mark.parametrize("name", ["0011", "0047", "0096"])
def test_real_deep_sinus_arrhythmia_is_not_af(name):
    assert af_accuracy.af_share(recordings("resting") / f"{name}.rea") == (0, False)


@pytest.mark.parametrize("seed", [8, 22, 23])
def test_a_slow_heart_with_a_breath_every_two_or_three_beats_is_not_af(seed):
    random = np.random.default_rng(seed)
    breathing = 0.02 * np.sin(np.cumsum(2 * np.pi / random.uniform(2, 3, 250)))
    swings = breathing + random.normal(0, 0.05, 250) + lfilter([0.045], [1, -0.7], random.normal(size=250))
    assert "af" not in called(1.2 * np.exp(swings))
