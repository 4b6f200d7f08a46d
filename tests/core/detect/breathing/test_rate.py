from dataclasses import replace

import numpy as np
import pytest

import core
from core.analyzer import Analyzer
from core.detect.breathing import find_swing
from core.events import Alert, Breathing, Quality, Vitals
from core.inputs import Samples
from core.measures.breathing_rate import belt_rate_per_min
from core.settings import Settings
from devices.recording import Recording
from tests.beat_series import beat_times
from tests.support import MemorySignal, all_events, only

QUARTERS_S = np.arange(180) / 4


def breathing(times_s, per_min):
    return np.sin(2 * np.pi * per_min / 60 * times_s)


def patient(length_s=70, *, ecg=None, bp=None, resp=None, rr_sd_s=0.03):
    """Each channel swings at its own rate a minute. Zero is no swing, and None no channel."""
    times_s = np.arange(length_s * 125) / 125
    beats_s = beat_times(length_s + 2, rr_sd_s=rr_sd_s)
    latest = np.maximum(beats_s.searchsorted(times_s + 0.1) - 1, 0)
    since_s, noise = times_s - beats_s[latest], np.random.default_rng(1).normal(size=len(beats_s))
    waves = {}
    if ecg is not None:
        size = (1 + 0.08 * breathing(beats_s, ecg) + 0.02 * noise)[latest]
        waves["ecg"] = size * np.exp(-((since_s / 0.015) ** 2)) + 0.2 * np.exp(
            -(((since_s - 0.25) / 0.05) ** 2)
        )
    if bp is not None:
        rise = np.maximum(since_s - 0.05, 0) / 0.12
        waves["bp"] = 75 + (45 + 4 * breathing(beats_s, bp) + noise)[latest] * rise * np.exp(1 - rise)
    if resp is not None:
        waves["resp"] = breathing(times_s, resp)
    signals = {name: MemorySignal([Samples(name, 0.0, 125.0, wave)]) for name, wave in waves.items()}
    return Recording("made", "memory", length_s, signals)


def events_of(batches):
    return list(all_events(Analyzer(Settings(), windows=False), batches))


@pytest.mark.parametrize("per_min", [5, 6, 15, 36])
def test_a_belt_is_counted_through_drift_and_the_heartbeat(per_min):
    wave = breathing(QUARTERS_S, per_min) + 0.15 * breathing(QUARTERS_S, 72) + 0.1 * QUARTERS_S + 500
    assert belt_rate_per_min(1e-5 * wave) == pytest.approx(per_min, abs=0.5)


def test_a_belt_with_only_noise_or_a_held_breath_gives_no_rate():
    assert belt_rate_per_min(np.random.default_rng(0).normal(size=180)) is None
    assert belt_rate_per_min(breathing(QUARTERS_S, 72)) is None
    assert belt_rate_per_min(np.zeros(180)) is None
    assert belt_rate_per_min(breathing(QUARTERS_S, 15) * (QUARTERS_S < 24)) is None


@pytest.mark.parametrize("rate_hz", [1, 3.9])
def test_a_belt_that_is_sampled_too_slowly_is_lost(rate_hz):
    events = events_of([[Samples("resp", 0.0, rate_hz, breathing(QUARTERS_S, 15))]])
    assert [(each.state, each.cause) for each in only(Quality, events)] == [("lost", "rate too low")]


@pytest.mark.parametrize("rr_s", [1.2, 0.9, 0.6])
def test_noise_seldom_passes_for_a_swing_even_in_af(rr_s):
    random = np.random.default_rng(0)
    stretches = [beat_times(44, seed, rr_s, 0.2 * rr_s) for seed in range(200)]
    assert sum(bool(find_swing(each, random.normal(size=(2, len(each))))) for each in stretches) <= 10


@pytest.mark.parametrize(
    ("channels", "per_min", "source"),
    [
        ({"ecg": 18, "resp": 12}, 12, "belt"),
        ({"ecg": 18, "resp": 0}, 18, "ecg"),
        ({"ecg": 16, "rr_sd_s": 0.17}, 16, "ecg"),
        ({"ecg": 6, "bp": 6}, 6, "ecg"),
        ({"ecg": 15, "bp": 6}, 15, "ecg"),
        ({"bp": 14}, 14, "pressure"),
        ({"bp": 6}, None, None),
        ({"ecg": 12, "bp": 20}, None, None),
        ({"ecg": 0, "bp": 0}, None, None),
    ],
    ids=str,
)
def test_the_rate_comes_from_the_source_that_can_be_believed(channels, per_min, source):
    events = events_of(patient(**channels).batches())
    rates = only(Breathing, events)
    assert [each.time_s for each in rates] == list(range(5, 71, 5))
    assert (rates[-1].rate_per_min, rates[-1].source) == (pytest.approx(per_min, abs=0.7), source)
    assert only(Vitals, events)[-1].breathing_per_min == rates[-1].rate_per_min
    assert all(each.rate_per_min is None for each in rates[:5])


def test_neither_chunks_nor_a_lagging_belt_change_a_rate():
    recording = patient(ecg=18, resp=12)
    ecg, belt = (recording.signals[name].read(0, 70) for name in ("ecg", "resp"))
    ecg, belt = next(iter(ecg)), next(iter(belt)).between(0, 50)
    cut = [
        [part for part in (ecg.between(s, s + 0.7), belt.between(s - 2, s - 1.3)) if part]
        for s in 0.7 * np.arange(100)
    ]
    whole, events = only(Breathing, events_of([[ecg, belt]])), events_of(cut)
    assert only(Breathing, events) == whole
    assert (whole[9].source, whole[-1].source) == ("belt", "ecg")
    assert only(Vitals, events)[-1].resp == "lost"
    assert only(Alert, events) == []


def test_an_episode_has_its_rate_its_slow_share_and_its_coherence():
    recording = patient(200, bp=6, resp=6)
    with_belt = core.analyze(recording, {"surrogates": 0}).summary["episodes"][0]["breathing"]
    assert with_belt["rate_per_min"] == pytest.approx(6, abs=0.2)
    assert with_belt["slow_percent"] == with_belt["known_percent"] == 100
    assert with_belt["sap_coherence_lf"] > 0.9
    assert with_belt["sap_coherence_hf"] < 0.6

    summary = core.analyze(replace(recording, signals=patient(200, bp=15).signals), {"surrogates": 0}).summary
    without = summary["phases"]["rest"]["breathing"]
    assert without["rate_per_min"] == pytest.approx(15, abs=0.3)
    assert without["slow_percent"] is without["sap_coherence_lf"] is None
    assert summary["notes"]["phases.rest.breathing.sap_coherence_lf"] == "it needs a breathing belt"
