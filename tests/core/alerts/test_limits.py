import numpy as np
import pytest

from core.alerts.limits import LimitSettings
from core.events import AlertChange
from tests import rhythms
from tests.beat_input import beating, bp, ecg, episodes, watch, without
from tests.support import only

BEATS_S = beating([200], [70])


def alerts(kind, *channels, **settings):
    return episodes(watch(*channels, **settings)[0], kind)


def low(*spans, beats_s=BEATS_S, mmhg=65):
    return np.where(np.any([(a <= beats_s) & (beats_s < b) for a, b in spans], axis=0), mmhg, 110)


def test_low_pressure_alerts_within_twelve_seconds_and_says_how_low():
    (alert,) = alerts("hypotension", bp(BEATS_S, low((50, 90))))
    assert 58 <= alert.start_s <= 62
    assert 90 < alert.end_s < 125
    assert (alert.priority, alert.message) == ("high", "Systolic 65 mmHg, under 80")


def test_the_message_follows_a_pressure_that_goes_on_falling():
    events, _ = watch(bp(BEATS_S, np.interp(BEATS_S, [50, 60, 100], [110, 75, 45])))
    changes = [change.message for change in only(AlertChange, events) if change.alert.kind == "hypotension"]
    assert [int(message.split()[1]) // 10 for message in changes] == [5, 4]


def test_a_few_low_beats_do_not_alert():
    assert alerts("hypotension", bp(BEATS_S, low((50, 56)))) == []


def test_pressure_that_hovers_at_the_limit_is_one_episode():
    assert (
        len(alerts("hypotension", bp(BEATS_S, np.where(BEATS_S < 40, 110, 79 + 4 * np.sin(BEATS_S / 8)))))
        == 1
    )


@pytest.mark.parametrize(("between_mmhg", "count"), [(87, 1), (100, 2)])
def test_half_a_minute_ends_an_episode_only_if_the_pressure_is_well_above_the_limit(between_mmhg, count):
    sap = np.minimum(low((30, 50), (85, 110)), np.where(BEATS_S < 30, 110, between_mmhg))
    assert len(alerts("hypotension", bp(BEATS_S, sap))) == count


def test_a_recurrence_is_a_new_episode():
    assert len(alerts("hypotension", bp(BEATS_S, low((30, 50), (130, 150))))) == 2


def test_an_episode_outlasts_a_long_pause():
    beats_s = without(BEATS_S, 70, 100)
    assert len(alerts("hypotension", bp(beats_s, low((50, 130), beats_s=beats_s)))) == 1


def test_a_dip_before_an_ordinary_calibration_does_not_alert():
    assert alerts("hypotension", bp(BEATS_S, low((50, 54)), outages=[("calibrating", 54, 58)])) == []


def test_a_pressure_just_under_the_limit_takes_twice_as_long():
    (alert,) = alerts("hypotension", bp(BEATS_S, low((20, 33), (100, 150), mmhg=77)))
    assert 116 <= alert.start_s <= 122


def test_calibrations_do_not_delay_the_alert():
    outages = [("calibrating", start_s, start_s + 3) for start_s in (54, 60, 66)]
    assert alerts("hypotension", bp(BEATS_S, low((50, 90)), outages=outages))[0].start_s <= 65


@pytest.mark.parametrize("state", ["lost", "calibrating", "noisy"])
@pytest.mark.parametrize(
    ("from_mmhg", "to_mmhg", "by_s"),
    [(120, 60, 7), (130, 85, 7), (88, 73, 7), (88, 77, 20), (120, 100, None), (170, 110, None)],
)
def test_a_cuff_that_loses_a_falling_pulse_alerts_until_it_is_seen_again(state, from_mmhg, to_mmhg, by_s):
    sap = np.interp(BEATS_S, [50, 58, 100, 101], [from_mmhg, to_mmhg, to_mmhg, 120])
    found = alerts("hypotension", ecg(BEATS_S), bp(BEATS_S, sap, outages=[(state, 60, 150)]))
    assert [(each.start_s <= 60 + by_s, 150 < each.end_s < 180) for each in found] == [(True, True)] * bool(
        by_s
    )


def test_an_episode_does_not_end_while_the_signal_stays_lost():
    (alert,) = alerts("hypotension", bp(BEATS_S, low((30, 50)), outages=[("lost", 50, 300)]), end_s=200)
    assert alert.end_s is None


@pytest.mark.parametrize("channel", [ecg, bp])
@pytest.mark.parametrize(("kind", "rate_bpm"), [("bradycardia", 33), ("tachycardia", 170)])
def test_either_channel_shows_a_slow_or_fast_heart(channel, kind, rate_bpm):
    beats_s = beating([40, 45, 80, 85, 140], [80, rate_bpm, rate_bpm, 80, 80])
    (alert,) = alerts(kind, channel(beats_s))
    assert 45 < alert.start_s < 58
    assert 80 < alert.end_s < 115


def test_missed_beats_on_one_channel_are_no_bradycardia():
    assert alerts("bradycardia", ecg(BEATS_S), bp(BEATS_S[::2])) == []
    assert alerts("bradycardia", ecg(BEATS_S[::2]), bp(BEATS_S)) == []


def test_limits_are_settings_and_are_checked():
    assert len(alerts("tachycardia", ecg(BEATS_S), limits=LimitSettings(rate_high_bpm=60))) == 1
    with pytest.raises(ValueError, match="rate_high_bpm"):
        LimitSettings(rate_high_bpm=30)


def test_af_alerts_once_when_it_follows_a_regular_rhythm_and_never_when_it_was_there():
    random = np.random.default_rng(4)
    steady_s, af_s = rhythms.sinus(random, 150)[0], rhythms.fibrillation(random, 300, 0.6)[0]
    (alert,) = alerts("af_onset", ecg(np.concatenate([steady_s, af_s, steady_s]).cumsum()))
    assert 30 < alert.start_s - steady_s.sum() < 75
    assert alert.end_s > steady_s.sum() + af_s.sum()
    assert alerts("af_onset", ecg(af_s.cumsum())) == []


@pytest.mark.parametrize(("beats", "count"), [(90, 0), (300, 1)])
def test_pulses_alone_must_be_irregular_for_longer(beats, count):
    random = np.random.default_rng(4)
    steady_s, af_s = rhythms.sinus(random, 150)[0], rhythms.fibrillation(random, beats, 0.6)[0]
    beats_s = np.concatenate([steady_s, af_s, steady_s]).cumsum()
    assert (len(alerts("af_onset", ecg(beats_s))), len(alerts("af_onset", bp(beats_s)))) == (1, count)
