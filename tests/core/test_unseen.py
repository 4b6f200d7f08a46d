"""A patient who cannot be seen at all."""

import numpy as np
import pytest

from core.analyzer import Analyzer
from core.bedside import Bedside
from core.inputs import Fault, Gap, Samples
from core.settings import Settings
from tests.beat_input import bp, ecg, stretches
from tests.drawn_patients import RATES_HZ, DrawnPatient

BEATS_S = np.arange(0.5, 90, 0.8)


def unseen_at(bedside, now_s):
    bedside.advance(now_s)
    return bedside.unseen_for_s


def unseen_seconds(*channels, until_s=80):
    """The seconds at which it holds, of 80, when input stops coming at `until_s`."""
    analyzer, bedside, inputs = Analyzer(Settings(), windows=False), Bedside(), stretches(*channels)
    seconds = []
    for now_s in range(1, 81):
        batch = [part for each in inputs if (part := each.between(now_s - 1, min(now_s, until_s)))]
        bedside.push(batch, analyzer.push(batch))
        seconds += [now_s] if unseen_at(bedside, now_s) else []
    return seconds


def test_it_holds_from_twelve_seconds_after_the_last_channel_is_lost_until_one_is_back():
    seconds = unseen_seconds(
        ecg(BEATS_S, outages=[("lost", 10, 50)]), bp(BEATS_S, outages=[("lost", 20, 70)])
    )
    assert (seconds[0], seconds[-1]) == pytest.approx((32, 51), abs=1)


def test_one_channel_is_enough_and_a_short_loss_of_both_passes():
    assert not unseen_seconds(
        ecg(BEATS_S, outages=[("lost", 10, 70)]), bp(BEATS_S, outages=[("lost", 20, 28)])
    )


def test_it_holds_when_nothing_comes_at_all():
    assert unseen_seconds(ecg(BEATS_S), bp(BEATS_S), until_s=20) == list(range(32, 81))


@pytest.mark.parametrize("state", ["noisy", "calibrating"])
def test_noise_or_a_calibration_shows_nothing(state):
    assert unseen_seconds(bp(BEATS_S, outages=[(state, 10, 85)]))[0] == pytest.approx(22, abs=1)


@pytest.mark.parametrize(("then", "sound"), [("well", None), ("pause", "high"), ("flat", "unseen")])
def test_a_resumed_test_must_earn_its_quiet_again(then, sound):
    analyzer, bedside = Analyzer(Settings(), windows=False), Bedside()
    well, stopped = (
        DrawnPatient(0, emergency=kind, onset_s=0.0, faults=[]).waves for kind in (None, "pause")
    )
    waves = {"well": well, "pause": stopped, "flat": {name: 0 * well[name] for name in well}}[then]

    def push(batch):
        bedside.push(batch, analyzer.push(batch))
        return bedside.sound()

    push([Samples(name, 0.0, hz, well[name]) for name, hz in RATES_HZ.items()])
    bedside.start_watching(300.0)
    assert push([Gap(name, 35.0, 300.0) for name in RATES_HZ]) is None
    assert push([Samples(name, 300.0, hz, waves[name][: 13 * hz]) for name, hz in RATES_HZ.items()]) == sound


def test_the_wait_for_the_first_sample_is_not_it_but_silence_after_one_is():
    bedside = Bedside()
    bedside.push([Fault(0.0, "link_down", "bed", "No samples yet")], [])
    bedside.start_watching(0.0)
    assert not unseen_at(bedside, 11)
    bedside.push([Samples("ecg", 0.0, 250.0, np.zeros(1))], [])
    assert unseen_at(bedside, 12) == 12
    bedside.start_watching(300.0)
    assert (unseen_at(bedside, 311), unseen_at(bedside, 312)) == (0, 12)
