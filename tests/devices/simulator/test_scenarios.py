"""Each scenario against what it claims, measured with scipy on the truth and on the drawn waves."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from scipy.interpolate import CubicSpline

from benchmarks.spectrum_accuracy import periodogram_bands
from core.beats.series import BeatSeries
from core.errors import InputError
from devices.simulator import SCENARIOS, jerks, simulate
from tests.support import short


def wave(test, channel, start_s=0.0, end_s=np.inf):
    return test.recording.signals[channel].read(start_s, end_s)[0].values


def during(times_s, values, start_s, end_s):
    return values[(times_s >= start_s) & (times_s < end_s)]


def bpm(truth, start_s, end_s):
    return 60 / np.diff(during(truth.qrs_s, truth.qrs_s, start_s, end_s)).mean()


def sap(truth, start_s, end_s):
    return during(truth.pulse_s, truth.sap_mmhg, start_s, end_s)


def dap(truth, start_s, end_s):
    return during(truth.pulse_s, truth.dap_mmhg, start_s, end_s)


def spectrum(times_s, values, start_s, end_s):
    return signal.welch(CubicSpline(times_s, values)(np.arange(start_s, end_s)), nperseg=256)


@pytest.mark.parametrize(
    ("span_s", "rr", "sap_mmhg", "dap_mmhg"),
    [((0, 3000), (772, 163), (106, 4.90), (77, 4.42)), ((3030, 6000), (702, 146), (110, 5.59), (85, 4.83))],
)
def test_af_has_the_papers_rates_and_pressures(span_s, rr, sap_mmhg, dap_mmhg):
    truth = short("af", rest_s=3000.0, tilt_s=3000.0).truth
    rr_ms = 1000 * np.diff(during(truth.qrs_s, truth.qrs_s, *span_s))
    for values, (mean, sd) in ((rr_ms, rr), (sap(truth, *span_s), sap_mmhg), (dap(truth, *span_s), dap_mmhg)):
        assert values.mean() == pytest.approx(mean, rel=0.012)
        assert values.std() == pytest.approx(sd, rel=0.12)
    assert abs(np.corrcoef(rr_ms[1:], rr_ms[:-1])[0, 1]) < 0.06


@pytest.mark.parametrize("seed", range(5))
def test_in_af_the_earliest_beats_make_no_pulse_and_the_next_earliest_a_weak_one(seed):
    truth = simulate(replace(SCENARIOS["af"], calibrations=False), seed).truth
    for span_s in ((0, 600), (600, 1200)):
        assert 0.05 <= 1 - during(truth.qrs_s, truth.has_pulse, *span_s).mean() <= 0.10
    rr_s = np.diff(truth.qrs_s, prepend=np.nan)
    assert np.nanmax(rr_s[~truth.has_pulse]) < np.nanpercentile(rr_s, 25)
    before_s = rr_s[np.searchsorted(truth.qrs_s, truth.pulse_s[1:] - 0.25) - 1]
    heights = (truth.sap_mmhg - truth.dap_mmhg)[1:]
    assert heights[before_s < 0.56].mean() < 0.6 * heights[before_s > 0.9].mean()


def test_the_set_lf_and_hf_powers_are_in_the_drawn_pressure():
    scenario = replace(SCENARIOS["sinus"], rest_s=4000.0, tilt_s=4000.0, calibrations=False)
    scenario = scenario.with_upright(lf_power=19.5, lf_hz=0.11, hf_power=12.0, hf_hz=0.22)
    test = simulate(scenario)
    peaks = wave(test, "bp")[np.rint(test.truth.pulse_s[:-1] * 100).astype(int)]
    for posture, span_s in ((scenario.supine, (5, 4000)), (scenario.upright, (4030, 7990))):
        hz, density = spectrum(test.truth.pulse_s[:-1], peaks, *span_s)
        for (low, high), power, peak_hz in (
            ((0.03, 0.15), posture.lf_power, posture.lf_hz),
            ((0.15, 0.40), posture.hf_power, posture.hf_hz),
        ):
            assert during(hz, density, low, high).sum() * hz[1] == pytest.approx(power, rel=0.15)
            strongest = during(hz, density, low, high).argmax()
            assert during(hz, hz, low, high)[strongest] == pytest.approx(peak_hz, abs=0.02)


def test_in_af_the_set_lf_power_is_what_the_intervals_leave_and_they_explain_as_much_as_in_real_af():
    truth = short("af", rest_s=4000.0, tilt_s=0.0, calibrations=False).truth
    times_s, sap = truth.pulse_s[9:], truth.sap_mmhg[9:]
    logs = np.log(np.diff(truth.qrs_s))[truth.qrs_s.searchsorted(times_s - 0.25)[:, None] - 2 - np.arange(8)]
    terms = np.c_[logs, logs[:, :3] ** 2, logs[:, 0] * logs[:, 1], np.ones(len(sap))]
    left = sap - terms @ np.linalg.lstsq(terms, sap)[0]
    whole, own = (periodogram_bands(BeatSeries(times_s, each))[0] for each in (sap, left))
    assert own == pytest.approx(SCENARIOS["af"].supine.lf_power, rel=0.15)
    # The middle half of the real records in icu/irregular.
    assert 0.33 < 1 - own / whole < 0.65


@pytest.mark.parametrize("gain", [4.0, 12.0])
def test_sinus_intervals_follow_pressure_with_the_set_gain(gain):
    truth = short("sinus", rest_s=2000.0, tilt_s=0.0, baroreflex_ms_per_mmhg=gain, calibrations=False).truth
    grid_s = np.arange(5, 1990, 0.5)
    rr_ms = CubicSpline(truth.qrs_s[1:], 1000 * np.diff(truth.qrs_s))(grid_s)
    pressure = CubicSpline(truth.pulse_s, truth.sap_mmhg)(grid_s)
    hz, cross = signal.csd(pressure, rr_ms, 2.0)
    transfer = np.abs(cross) / signal.welch(pressure, 2.0)[1]
    assert during(hz, transfer, 0.07, 0.12).mean() == pytest.approx(gain, rel=0.1)


def test_the_vasovagal_pulse_narrows_before_a_pause_and_recovers():
    truth = simulate("vasovagal").truth
    start_s, end_s = truth.pause_s
    assert end_s - start_s == pytest.approx(7) == np.diff(truth.qrs_s).max()
    assert start_s < truth.faint_s < end_s < 720
    early, late = (400, 500), (start_s - 25, start_s - 10)
    assert sap(truth, *late).mean() < sap(truth, *early).mean() - 25
    assert (sap(truth, *late) - dap(truth, *late)).mean() < 0.7 * (
        sap(truth, *early) - dap(truth, *early)
    ).mean()
    assert sap(truth, 780, 900).mean() == pytest.approx(sap(truth, 0, 300).mean(), abs=4)


def test_postural_tachycardia_has_a_rise_in_rate_and_no_fall_in_pressure():
    truth = simulate("pots").truth
    assert bpm(truth, 360, 900) - bpm(truth, 0, 300) == pytest.approx(42, abs=3)
    assert abs(sap(truth, 360, 900).mean() - sap(truth, 0, 300).mean()) < 4


def test_orthostatic_hypotension_has_a_fall_in_pressure_and_little_rise_in_rate():
    truth = simulate("orthostatic-hypotension").truth
    falls = [series(truth, 0, 300).mean() - series(truth, 360, 600).mean() for series in (sap, dap)]
    assert falls == pytest.approx([36, 16], abs=2.5)
    assert bpm(truth, 360, 600) - bpm(truth, 0, 300) < 10


def test_ectopics_are_early_weak_and_followed_by_a_compensatory_pause():
    truth = simulate("ectopics").truth
    assert truth.ectopic.mean() == pytest.approx(0.1, abs=0.02)
    assert truth.ectopic[~truth.has_pulse].all()
    rr_s = np.diff(truth.qrs_s)
    at = np.flatnonzero(truth.ectopic[1:700])
    assert rr_s[at].max() < 0.8 * 0.88
    assert (rr_s[at] + rr_s[at + 1]).mean() == pytest.approx(2 * 0.88, rel=0.04)
    assert truth.sap_mmhg[truth.pulse_ectopic].mean() < truth.sap_mmhg[~truth.pulse_ectopic].mean() - 15


def test_a_paced_ventricle_is_steady_and_its_pressure_swings_at_the_alias():
    truth = short("paced", rest_s=400.0, tilt_s=0.0, calibrations=False).truth
    assert_allclose(np.diff(truth.qrs_s), 60 / 90)
    assert len(truth.atrial_s) == pytest.approx(1.22 * 400, abs=1)
    hz, density = spectrum(truth.pulse_s, truth.sap_mmhg, 5, 395)
    assert hz[density.argmax()] == pytest.approx(0.28, abs=0.005)


def test_the_bad_signal_has_each_kind_of_artifact():
    test = simulate("bad-signal")
    assert wave(test, "ecg", 61, 69).std() > 2 * wave(test, "ecg", 40, 50).std()
    assert np.ptp(wave(test, "ecg", 171, 189)) < 0.02
    assert set(wave(test, "bp", 241, 243)) == {300.0}
    assert np.isnan(wave(test, "ecg", 449, 457)).sum() == 6000
    assert not len(sap(test.truth, 370, 395))
    assert test.truth.spoilt("ecg", np.array([169.0, 180.0, 380.0])).tolist() == [False, True, False]


@pytest.mark.parametrize("name", ["af", "sinus", "ectopics", "paced"])
def test_the_truth_is_what_the_waves_show(name):
    test = short(name, ecg_noise_mv=0.0, hum_mv=0.0, bp_noise_mmhg=0.0, bp_rate_hz=1000.0)
    truth, ecg, pressure = test.truth, wave(test, "ecg"), wave(test, "bp")
    assert_allclose(truth.qrs_s[1:-1], tops_s(ecg, truth.qrs_s[1:-1]), rtol=0, atol=0.002)
    assert_allclose(truth.pulse_s[1:-1], tops_s(pressure, truth.pulse_s[1:-1]), rtol=0, atol=0.002)
    peaks = np.rint(1000 * truth.pulse_s[1:-1]).astype(int)
    assert_allclose(pressure[peaks], truth.sap_mmhg[1:-1], atol=0.05)
    assert_allclose([pressure[peak - 115 : peak].min() for peak in peaks], truth.dap_mmhg[1:-1], atol=0.1)


def tops_s(values, near_s):
    return [(at - 40 + values[at - 40 : at + 40].argmax()) / 1000 for at in (1000 * near_s).astype(int)]


def test_the_cuff_holds_flat_steps_while_it_calibrates():
    test = short("sinus")
    assert len(test.truth.calibrations_s) >= 2
    for start_s, end_s in test.truth.calibrations_s:
        assert np.mean(np.abs(np.diff(wave(test, "bp", start_s, end_s))) < 0.1) > 0.85
        assert not len(sap(test.truth, start_s, end_s))


def test_a_seed_decides_the_test():
    assert_array_equal(wave(short(seed=3), "ecg"), wave(short(seed=3), "ecg"))
    assert_array_equal(short(seed=3).truth.qrs_s, short(seed=3, ecg_noise_mv=0.3).truth.qrs_s)
    assert short(seed=3).truth.qrs_s[5] != short(seed=4).truth.qrs_s[5]


@given(st.lists(st.floats(0, 60), max_size=4), st.sampled_from(["ecg", "bp"]))
def test_the_samples_do_not_depend_on_how_they_are_read(cuts_s, channel):
    test = short(ecg_rate_hz=360.0)
    edges_s = [0.0, *sorted(cuts_s), 60.0]
    read = test.recording.signals[channel].read
    parts = [read(edges_s[index], edges_s[index + 1]) for index in reversed(range(len(edges_s) - 1))]
    assert_array_equal(np.concatenate([s.values for part in parts[::-1] for s in part]), wave(test, channel))


@given(st.sampled_from(list(SCENARIOS)), st.integers(0, 99), *[st.sampled_from([0.0, 0.3, 7.0, 25.0])] * 2)
def test_any_lengths_give_finite_waves_and_ordered_beats(name, seed, tilt_s, recovery_s):
    test = short(name, seed, rest_s=1.0, tilt_s=tilt_s, recovery_s=recovery_s, ecg_rate_hz=250.0)
    assert np.isfinite(wave(test, "ecg")).all() and np.isfinite(wave(test, "bp")).all()
    assert (np.diff(test.truth.qrs_s) > 0.25).all()
    assert (test.truth.sap_mmhg > test.truth.dap_mmhg).all()


def test_an_unknown_scenario_is_refused_with_the_known_ones():
    with pytest.raises(InputError, match="af, sinus, vasovagal"):
        simulate("flutter")


def test_ventricular_tachycardia_is_a_fast_ectopic_run_with_weak_pulses():
    truth = simulate("ventricular-tachycardia").truth
    run_s = truth.qrs_s[truth.ectopic]
    assert (run_s[0], run_s[-1]) == pytest.approx((570, 595), abs=0.6)
    assert 60 / np.diff(run_s) == pytest.approx(180, rel=0.025)
    assert sap(truth, 576, 595).mean() < 75 < 110 < sap(truth, 610, 630).mean()


def test_a_convulsive_faint_shakes_both_channels_within_its_standstill_only():
    scenario = SCENARIOS["convulsive-faint"]
    test, still = (
        simulate(scenario),
        simulate(replace(scenario, faint=replace(scenario.faint, convulsive=False))),
    )
    start_s, end_s = test.truth.pause_s
    assert end_s - start_s == pytest.approx(20)
    assert [each.kind for each in test.truth.artifacts if each.channel == "bp"] == ["slump"] + ["jerk"] * 10
    for channel, least in (("ecg", 1.0), ("bp", 15.0)):
        span = (channel, start_s - 10, end_s + 10)
        added = wave(test, *span) - wave(still, *span)
        time_s = np.linspace(*span[1:], len(added))
        assert np.abs(during(time_s, added, start_s + 6, end_s)).max() > least
        assert not added[~test.truth.spoilt(channel, time_s, 0.02)].any()


def test_jerks_fill_their_span_and_no_more():
    spans_s = [(each.start_s, each.end_s) for each in jerks(10, 14.2, every_s=2) if each.channel == "ecg"]
    assert_allclose(spans_s, [(10, 10.4), (12, 12.4)])
