"""The QRS detector on simulated ECGs, whose R peaks are known."""

import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from core.detect.ecg.qrs import QrsDetector, QrsSettings
from core.events import Qrs, Quality
from devices.simulator import Artifact, VentricularTachycardia
from tests.support import only, short

RATE_HZ = 500.0
LENGTH_S = 40.0


@functools.cache
def ecg(scenario="sinus", rate_hz=RATE_HZ, length_s=LENGTH_S, **changes):
    """The samples, which are read-only, their times, and the true R peaks."""
    test = short(scenario, rest_s=length_s, tilt_s=0.0, ecg_rate_hz=rate_hz, **changes)
    (samples,) = test.recording.signals["ecg"].read(0, length_s)
    samples.values.flags.writeable = False
    return samples.values, np.arange(len(samples.values)) / rate_hz, test.truth.qrs_s


def detect(values, rate_hz=RATE_HZ):
    return QrsDetector(rate_hz, 0.0, QrsSettings()).push(values)


def times(events):
    return np.array([beat.time_s for beat in only(Qrs, events)])


def within(times_s, start_s, end_s):
    return times_s[(times_s > start_s) & (times_s < end_s)]


def assert_beats(events, true_s, start_s=1.0, end_s=LENGTH_S - 0.6, tolerance_s=0.004):
    """Each true beat in the span is found, and nothing else is."""
    expected_s = within(true_s, start_s, end_s)
    assert len(expected_s) > 3
    found_s = within(times(events), expected_s[0] - 0.15, expected_s[-1] + 0.15)
    assert found_s == pytest.approx(expected_s, abs=tolerance_s)


def states(events):
    return [(each.state, each.cause) for each in only(Quality, events)]


def state_at(events, time_s):
    return [each.state for each in only(Quality, events) if each.detected_at_s <= time_s][-1]


def bumps(time_s, centres_s, width_s):
    return np.exp(-0.5 * ((time_s[:, None] - centres_s) / width_s) ** 2).sum(axis=1)


@pytest.mark.parametrize("rate_hz", [100.0, 125.0, 128.0, 250.0, 360.0, 499.7, 1000.0, 1024.5, 20_000.0])
def test_intervals_are_right_to_two_milliseconds_at_any_rate(rate_hz):
    values, _, true_s = ecg(rate_hz=rate_hz, length_s=20.0)
    events = detect(values, rate_hz)
    assert_beats(events, true_s, end_s=19.4)
    beats = only(Qrs, events)[3:]
    ending = np.searchsorted(true_s, [beat.time_s - 0.1 for beat in beats])
    assert [beat.rr_ms for beat in beats] == pytest.approx(
        1000 * (true_s[ending] - true_s[ending - 1]), abs=2
    )
    assert states(events) == [("ok", "")]


@pytest.mark.parametrize(
    ("scenario", "changes"),
    [("af", {}), ("sinus", {"ectopic_share": 0.5}), ("sinus", {"rhythm": "paced"})],
    ids=["af", "bigeminy", "paced"],
)
def test_every_beat_of_an_odd_rhythm_is_reported_within_half_a_second(scenario, changes):
    values, _, true_s = ecg(scenario, **changes)
    events = detect(values)
    assert_beats(events, true_s, tolerance_s=0.015)
    assert all(0 < beat.detected_at_s - beat.time_s <= 0.5 for beat in only(Qrs, events))


@pytest.mark.parametrize("gain", [-1.0, 0.05, 1000.0])
def test_polarity_and_gain_do_not_move_a_beat(gain):
    values, _, true_s = ecg("af")
    assert_beats(detect(gain * values), true_s)
    assert times(detect(gain * values)) == pytest.approx(times(detect(values)), abs=1e-6)


@pytest.mark.parametrize("noise_mv", [0.0, 0.02])
@pytest.mark.parametrize("interval_s", [0.35, 0.8, 1.6])
@pytest.mark.parametrize("width_s", [0.005, 0.01, 0.025])
def test_complexes_with_no_p_or_t_wave_are_beats_from_the_second_on(width_s, interval_s, noise_mv):
    time_s, true_s = np.arange(20 * RATE_HZ) / RATE_HZ, np.arange(0.4, 20, interval_s)
    values = bumps(time_s, true_s, width_s) + np.random.default_rng(0).normal(0, noise_mv, len(time_s))
    assert_beats(detect(values), true_s, end_s=19.4)


@pytest.mark.parametrize("clipped_from_s", [10.1, 10.3, 10.5, 10.7])
def test_neither_the_start_of_hum_nor_a_jump_to_the_rail_is_a_beat(clipped_from_s):
    time_s, true_s = np.arange(12 * RATE_HZ) / RATE_HZ, np.arange(0.5, 10, 0.85)
    values = bumps(time_s, true_s, 0.01) + 0.25 * bumps(time_s, true_s + 0.24, 0.045)
    values += 0.7 * np.sin(2 * np.pi * 50 * time_s) * (time_s < 5)
    values[time_s > clipped_from_s] = 5.0
    assert times(detect(values)) == pytest.approx(true_s, abs=0.004)


@pytest.mark.parametrize("scenario", ["sinus", "af"])
def test_t_waves_as_tall_as_r_are_no_beats(scenario):
    values, _, true_s = ecg(scenario, t_height=1.0)
    assert_beats(detect(values), true_s)


@pytest.mark.parametrize("s_depth", [0.9, 1.0, 1.1])
def test_rr_does_not_jitter_between_r_and_s_of_equal_size(s_depth):
    values, _, true_s = ecg(s_depth=s_depth, ecg_noise_mv=0.04)
    assert_beats(detect(values), true_s, tolerance_s=0.006)


@pytest.mark.parametrize("rate_hz", [125.0, 360.0, 1000.0])
@pytest.mark.parametrize("hum_hz", [50.0, 60.0])
def test_mains_hum_changes_no_beat(hum_hz, rate_hz):
    values, _, true_s = ecg(rate_hz=rate_hz, r_mv=1.0, hum_mv=0.7, hum_hz=hum_hz)
    events = detect(values, rate_hz)
    assert_beats(events, true_s)
    assert states(events) == [("ok", "")]


@pytest.mark.parametrize("scenario", ["sinus", "af"])
@pytest.mark.parametrize("gain", [0.15, 6.0])
def test_detection_is_back_within_five_seconds_of_a_change_in_size(scenario, gain):
    values, time_s, true_s = ecg(scenario)
    assert_beats(detect(np.where(time_s < 20, values, gain * values)), true_s, start_s=25)


@pytest.mark.parametrize("at_s", [0.3, 20.0])
@pytest.mark.parametrize("width_s", [0.002, 0.01, 0.04])
def test_detection_is_back_within_five_seconds_of_a_spike_fifteen_times_r(at_s, width_s):
    values, time_s, true_s = ecg(r_mv=1.0)
    assert_beats(detect(values + 15 * bumps(time_s, at_s, width_s)), true_s, start_s=at_s + 5)


@pytest.mark.parametrize("rate_hz", [125.0, 500.0])
@pytest.mark.parametrize("spike_mv", [1.5, -3.0])
@pytest.mark.parametrize("rhythm", ["sinus", "paced"])
def test_a_tall_pacing_spike_well_before_each_complex_is_no_beat(rhythm, spike_mv, rate_hz):
    values, time_s, true_s = ecg(rate_hz=rate_hz, rhythm=rhythm)
    spikes = spike_mv * bumps(time_s, np.round((true_s - 0.3) * rate_hz) / rate_hz, 0.002)
    assert_beats(detect(values + spikes, rate_hz), true_s, start_s=3, tolerance_s=0.015)


@pytest.mark.parametrize("rate_hz", [250.0, 300.0, 1000.0])
@pytest.mark.parametrize("before_s", [0.06, 0.12, 0.17, -0.1, -0.4])
def test_spikes_of_static_sixteen_times_r_neither_hide_nor_move_a_beat(before_s, rate_hz):
    values, time_s, true_s = ecg(rate_hz=rate_hz, r_mv=0.25, ecg_noise_mv=0.003)
    spiked = (np.abs(time_s[:, None] - true_s[8::9] + before_s) < 0.0035).any(axis=1)
    assert_beats(detect(np.where(spiked, 4.0, values), rate_hz), true_s)


@pytest.mark.parametrize("spike_mv", [0.6, -2.0])
@pytest.mark.parametrize(("width_s", "tail"), [(0.001, 0.0), (0.003, 0.0), (0.0015, 0.15), (0.0015, 0.3)])
def test_pacing_spikes_that_capture_nothing_leave_a_readable_pause(width_s, tail, spike_mv):
    values, time_s, true_s = ecg(r_mv=1.0)
    stop_s = true_s[20] + 0.55
    since_s = (time_s - stop_s) % 1.0 - 0.4
    spikes = bumps(since_s, np.zeros(1), width_s) - tail * np.exp(-np.abs(since_s) / 0.04) * (since_s > 0.002)
    line = values[round(stop_s * RATE_HZ)] + np.random.default_rng(0).normal(0, 0.008, len(values))
    events = detect(np.where(time_s < stop_s, values, line + spike_mv * spikes))
    assert times(events)[-1] == pytest.approx(true_s[20], abs=0.004)
    assert states(events) == [("ok", "")]


def test_a_sharp_notched_complex_after_a_large_ectopic_is_no_pacing_spike():
    time_s, true_s = np.arange(20 * RATE_HZ) / RATE_HZ, np.arange(0.4, 20, 0.8)
    ectopic_s, normal_s = true_s[10::4], np.delete(true_s, np.s_[10::4])
    values = bumps(time_s, normal_s, 0.004) - bumps(time_s, normal_s + 0.014, 0.004)
    values += 0.2 * bumps(time_s, true_s + 0.27, 0.045) + 2 * bumps(time_s, ectopic_s, 0.024)
    assert_beats(detect(values), true_s, end_s=19.4, tolerance_s=0.02)


@pytest.mark.parametrize("rate_hz", [125.0, 1000.0])
@pytest.mark.parametrize("width_ms", [70, 100, 140, 180])
def test_the_width_of_a_triangular_complex_is_its_base(width_ms, rate_hz):
    time_s = np.arange(10 * rate_hz) / rate_hz
    values = np.maximum(1 - np.abs(time_s % 0.8 - 0.4) / (width_ms / 2000), 0)
    widths_ms = [beat.width_ms for beat in only(Qrs, detect(values, rate_hz))]
    assert len(widths_ms) > 8
    assert widths_ms == pytest.approx([width_ms] * len(widths_ms), abs=16)


def test_ectopic_beats_are_wide_and_the_others_narrow():
    test = short("sinus", tilt_s=0.0, ecg_rate_hz=RATE_HZ, ectopic_share=0.3)
    beats = only(Qrs, detect(test.recording.signals["ecg"].read(0, LENGTH_S)[0].values))
    ectopic = test.truth.ectopic[np.searchsorted(test.truth.qrs_s, [beat.time_s - 0.1 for beat in beats])]
    assert [beat.width_ms >= 120 for beat in beats] == ectopic.tolist()


def test_a_change_to_small_wide_complexes_is_not_taken_for_a_pause():
    narrow, time_s, narrow_s = ecg()
    wide, _, wide_s = ecg(rhythm="paced", r_mv=0.4)
    cut_s = narrow_s[20] + 0.5
    found_s = within(times(detect(np.where(time_s < cut_s, narrow, wide))), cut_s, LENGTH_S)
    assert np.abs(found_s[:, None] - wide_s).min(axis=1).max() < 0.02
    assert len(found_s) >= 0.85 * len(within(wide_s, cut_s, LENGTH_S - 0.5))
    assert np.diff([cut_s, *found_s]).max() < 3


@pytest.mark.parametrize("p_mv", [0.0, 0.15], ids=["sinus arrest", "heart block"])
@pytest.mark.parametrize("noise_mv", [0.005, 0.03])
def test_a_pause_has_no_beats_is_readable_and_stays_an_interval(p_mv, noise_mv):
    time_s = np.arange(int(LENGTH_S * RATE_HZ)) / RATE_HZ
    due_s = np.arange(0.5, LENGTH_S, 0.8)
    true_s = due_s[(due_s < 20) | (due_s > 29.5)]
    values = bumps(time_s, true_s, 0.01) + 0.25 * bumps(time_s, true_s + 0.27, 0.045)
    values += p_mv * bumps(time_s, due_s - 0.16, 0.022) + 0.1 * np.sin(1.6 * time_s)
    events = detect(values + noise_mv * np.random.default_rng(1).standard_normal(len(values)))
    assert_beats(events, true_s)
    assert max(beat.rr_ms or 0 for beat in only(Qrs, events)) == pytest.approx(10_400, abs=3)
    assert states(events) == [("ok", "")]


@pytest.mark.parametrize("start_s", [0.0, 10.0])
@pytest.mark.parametrize("kind", ["flat", "clipped", "missing"])
def test_a_dead_stretch_is_lost_signal_with_no_beats_and_no_interval_across_it(kind, start_s):
    end_s = start_s + 20
    values, _, true_s = ecg(artifacts=(Artifact("ecg", kind, start_s, end_s),))
    events = detect(values)
    assert not len(within(times(events), start_s + 0.2, end_s - 0.2))
    assert_beats(events, true_s, start_s=end_s + 1.5)
    assert max(beat.rr_ms or 0 for beat in only(Qrs, events)) < 1500
    assert {state_at(events, time_s) for time_s in np.arange(start_s + 2.5, end_s - 0.2)} == {"lost"}
    assert state_at(events, end_s + 4) == "ok"


@pytest.mark.parametrize(
    ("level", "cause"), [(np.nan, "no samples"), (np.inf, "no samples"), (5.0, "clipped")]
)
def test_the_cause_of_a_loss_is_named(level, cause):
    values, time_s, _ = ecg()
    events = detect(np.where((time_s > 10) & (time_s < 15), level, values))
    assert next(each.cause for each in only(Quality, events) if each.state == "lost") == cause


def test_single_missing_samples_lose_no_beat():
    values, _, true_s = ecg()
    events = detect(np.where(np.arange(len(values)) % 97 == 0, np.nan, values))
    assert_beats(events, true_s)
    assert states(events) == [("ok", "")]


def test_movement_that_buries_the_beats_is_noise_and_never_a_pause():
    values, time_s, true_s = ecg()
    swings = np.cumsum(np.random.default_rng(2).standard_normal(len(values)))
    swings = np.convolve(swings, np.hanning(21) - np.hanning(21).mean(), "same")
    events = detect(values + 2 * swings / np.std(swings[500:-500]) * ((time_s > 15) & (time_s < 27)))
    assert {state_at(events, each_s) for each_s in range(19, 27)} == {"noisy"}
    assert max(beat.rr_ms or 0 for beat in only(Qrs, events)) < 3000
    assert_beats(events, true_s, start_s=30)
    assert state_at(events, 34) == "ok"


def test_beats_are_found_after_an_opening_of_far_larger_artifacts():
    values, time_s, true_s = ecg()
    pops = 200 * bumps(time_s, np.array([0.5, 1.4, 2.0, 3.1, 3.8, 4.9, 5.5, 6.6, 7.2]), 0.015)
    pops *= np.sin(2 * np.pi * 17 * time_s)
    assert_beats(detect(np.where(time_s < 8, pops, values)), true_s, start_s=15)


def test_silence_after_an_electrode_is_torn_off_is_no_readable_pause():
    values, time_s, _ = ecg()
    torn = 8 * np.exp(-np.abs(time_s - 20) / 0.2) + 0.02 * np.random.default_rng(6).normal(size=len(values))
    events = detect(np.where(time_s < 20, values, torn))
    assert "ok" not in {state_at(events, each_s) for each_s in range(23, 40)}


def test_silence_in_one_lead_from_the_moment_that_another_hits_its_limit_is_no_readable_pause():
    values, time_s, true_s = ecg()
    off = time_s > true_s[20] + 0.6
    line = values[off][0] + np.random.default_rng(6).normal(0, 0.01, len(values))
    events = detect(np.column_stack([np.where(off, 5.0, values), np.where(off, line, values)]))
    assert "ok" not in {state_at(events, true_s[20] + after_s) for after_s in range(3, 15)}


def test_noise_alone_is_never_a_readable_ecg():
    events = detect(0.05 * np.random.default_rng(3).standard_normal(int(LENGTH_S * RATE_HZ)))
    assert "ok" not in {each.state for each in only(Quality, events)}


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("other", ["flat", "missing", "noise"])
def test_one_good_lead_outvotes_a_bad_one(other, order):
    values, _, true_s = ecg("af")
    bad = {"flat": 0.0, "missing": np.nan, "noise": 1.0}[other]
    events = detect(
        np.column_stack([values, bad * np.random.default_rng(4).normal(size=len(values))][::order])
    )
    assert_beats(events, true_s, start_s=3)
    assert state_at(events, LENGTH_S) == "ok"


def test_two_leads_that_fail_in_turn_lose_no_beat():
    values, time_s, true_s = ecg()
    first = np.where((time_s > 10) & (time_s < 20), np.nan, values)
    second = np.where((time_s > 22) & (time_s < 32), 0.0, -0.5 * values)
    events = detect(np.column_stack([first, second]))
    assert_beats(events, true_s)
    assert states(events) == [("ok", "")]


def test_twelve_leads_give_one_beat_a_cycle():
    values, _, true_s = ecg("af")
    random = np.random.default_rng(5)
    leads = values[:, None] * random.uniform(-1, 1, 12) + 0.02 * random.standard_normal((len(values), 12))
    assert_beats(detect(leads), true_s)


def test_integer_counts_work_and_are_not_changed():
    values, _, true_s = ecg()
    counts = (20_000 * values).astype(np.int16)
    before = counts.copy()
    assert_beats(detect(counts), true_s)
    assert np.array_equal(counts, before)


@functools.cache
def eventful(rate_hz):
    artifacts = (Artifact("ecg", "motion", 4.0, 7.0), Artifact("ecg", "missing", 9.0, 11.0))
    run = VentricularTachycardia(lasting_s=3.0)
    first = ecg("af", rate_hz, 20.0, artifacts=artifacts, tachycardia=run)[0]
    second = ecg("af", rate_hz, 20.0, artifacts=artifacts[1:], s_depth=1.5, tachycardia=run)[0]
    return np.column_stack([first, second])


@given(st.sampled_from([125.0, 360.0, 1024.5]), st.integers(1, 2), st.lists(st.floats(0, 1), max_size=40))
def test_events_are_the_same_however_the_samples_are_cut(rate_hz, leads, cuts):
    values = eventful(rate_hz)[:, :leads]
    detector = QrsDetector(rate_hz, 0.0, QrsSettings())
    chunks = np.split(values, sorted(int(cut * len(values)) for cut in cuts))
    assert [event for chunk in chunks for event in detector.push(chunk)] == detect(values, rate_hz)


def test_each_event_comes_with_the_very_sample_that_it_names():
    values, detector = eventful(360.0), QrsDetector(360.0, 0.0, QrsSettings())
    arrivals = [(event, index) for index, row in enumerate(values) for event in detector.push(row[None])]
    assert [event for event, _ in arrivals] == detect(values, 360.0)
    assert [event.detected_at_s * 360 for event, _ in arrivals] == pytest.approx([i for _, i in arrivals])


@pytest.mark.parametrize("setting", [{"min_probability": 1.0}, {"refractory_s": 0.0}])
def test_a_setting_out_of_range_is_refused_by_name(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        QrsSettings(**setting)


def test_a_shape_that_returns_after_half_an_hour_is_still_found():
    rate_hz, beats_s = 250.0, 0.5 + 0.6 * np.arange(2200)
    time_s = np.arange(round((beats_s[-1] + 1) * rate_hz)) / rate_hz
    nearest = np.rint((time_s - 0.5) / 0.6)
    offset_s, is_wide = time_s - 0.5 - 0.6 * nearest, np.isin(nearest, (20, 25, 2190))
    values = np.where(is_wide, -np.exp(-0.5 * (offset_s / 0.025) ** 2), np.exp(-0.5 * (offset_s / 0.01) ** 2))
    assert_beats(detect(values[:, None], rate_hz), beats_s, end_s=beats_s[-1], tolerance_s=0.02)
