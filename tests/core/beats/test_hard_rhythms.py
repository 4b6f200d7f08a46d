"""Signals that other monitors misjudge, from the samples through the whole analyzer."""

from dataclasses import replace

import numpy as np
import pytest

from core.events import Alert, PulseVerdict, QrsVerdict, Vitals, Window
from devices.reading import read_recording
from devices.simulator import SCENARIOS, Artifact, Faint
from tests.beat_input import episodes
from tests.support import only, recordings, run, short


def between(events, start_s, end_s):
    return [each for each in only(QrsVerdict, events) if start_s < each.qrs.time_s < end_s]


def fainting(**faint):
    upright = replace(SCENARIOS["vasovagal"].upright, rr_ms=600.0)
    lengths = {"tilt_s": 100.0, "recovery_s": 40.0}
    return short("vasovagal", upright=upright, calibrations=False, faint=Faint(40.0, **faint), **lengths)


@pytest.mark.parametrize("start_s", [0.0, 20.0])
def test_a_flat_ecg_with_pulses_going_on_is_a_lost_lead(start_s):
    test = short("sinus", artifacts=(Artifact("ecg", "flat", start_s, start_s + 20),))
    events = run(test.recording.batches())
    assert {alert.kind for alert in only(Alert, events)} == {"ecg_lost"}
    assert between(events, start_s + 0.2, start_s + 19.8) == []
    assert max(each.qrs.rr_ms or 0 for each in only(QrsVerdict, events)) < 1500
    assert all(vitals.hr_bpm for vitals in only(Vitals, events)[5:])


@pytest.mark.parametrize("channels", [("ecg", "bp"), ("ecg",), ("bp",)], ids="+".join)
def test_ten_seconds_with_no_beat_sound_within_five_and_stay_a_real_interval(channels):
    test = fainting(pause_s=10.0)
    start_s, end_s = test.truth.pause_s
    batches = [
        [item for item in batch if getattr(item, "channel", None) in channels]
        for batch in test.recording.batches()
    ]
    events = run(batches)
    (alarm,) = episodes(events, "asystole")
    assert 4 <= alarm.start_s - start_s <= 5
    if "ecg" in channels:
        (after,) = between(events, start_s + 0.1, end_s + 0.1)
        assert (after.label, after.qrs.rr_ms) == ("normal", pytest.approx(10_000, abs=20))


def test_a_fall_from_100_to_35_bpm_keeps_every_beat():
    test = fainting(pause_s=0.0, slowing_s=15.0, rr_ms=60_000 / 35)
    events, true_s = run(test.recording.batches()), test.truth.qrs_s
    kept_s = [
        each.qrs.time_s for each in between(events, 60, 170) if each.label == "normal" and each.qrs.rr_ms
    ]
    assert np.diff(true_s).max() > 1.6
    assert kept_s == pytest.approx(true_s[(true_s > 60) & (true_s < 170)], abs=0.02)
    assert {each.status for each in only(PulseVerdict, events) if 60 < each.pulse.time_s < 170} == {"ok"}


def assert_no_deficit_and_no_alert(events):
    assert only(Alert, events) == []
    assert {each.has_pulse for each in only(QrsVerdict, events)} == {True, None}
    assert {vitals.pulse_deficit_bpm for vitals in only(Vitals, events)} == {0, None}


def test_calibrations_give_no_deficit_and_no_alert():
    test = short("sinus", rest_s=120.0, tilt_s=0.0)
    assert len(test.truth.calibrations_s) >= 2
    assert_no_deficit_and_no_alert(run(test.recording.batches()))


def test_a_real_cuff_s_calibrations_give_no_deficit_and_no_alert():
    first_minute = next(read_recording(recordings("finger") / "s0352_tilt.hea").batches(60))
    assert_no_deficit_and_no_alert(run([first_minute]))


def test_real_early_beats_with_weak_pulses_are_ectopic_and_lf_power_does_not_jump():
    events = run(read_recording(recordings("finger") / "s0248_tilt.hea").batches(), windows=True)
    intervals_ms = [each.qrs.rr_ms for each in between(events, 160, 180)]
    early = [each for each in between(events, 181, 198) if each.qrs.rr_ms < 0.8 * np.median(intervals_ms)]
    assert early
    assert {each.label for each in early} == {"ectopic"}
    powers = [w.lf_band_power for w in only(Window, events) if w.series == "sap" and 175 < w.time_s < 210]
    assert max(powers) < 1.3 * min(powers)
