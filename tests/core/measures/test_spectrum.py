import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.interpolate import CubicSpline
from scipy.linalg import solve_toeplitz
from scipy.signal import detrend, lfilter, resample_poly
from scipy.stats import binom

from benchmarks.spectrum_accuracy import beats_of, periodogram_bands
from core.beats.series import BeatSeries
from core.config import configured
from core.events import ArModel
from core.measures.autoregression import are_white, lagged_products, levinson
from core.measures.resampling import resample
from core.measures.settings import VariabilitySettings
from core.measures.spectral_fit import fit_spectra
from core.measures.spectrum import (
    band_power,
    components,
    density,
    find_poles,
    integrate_density,
    strongest_rhythm,
)
from core.settings import Settings
from tests.beat_series import beat_times, pressure, seeded_sap, wave, without
from tests.support import recordings

SETTINGS = VariabilitySettings()


def fit(series, **changes):
    return fit_spectra([series], VariabilitySettings(**changes))[0]


def model_with(*peaks):
    """A conjugate pair of poles for each radius and frequency, at 1 Hz."""
    poles = [radius * np.exp(sign * 2j * np.pi * hz) for radius, hz in peaks for sign in (1, -1)]
    return ArModel(tuple(-np.poly(poles).real[1:]), 1.0, 1.0)


def poles_of(model):
    return find_poles(np.array([model.coefficients]), np.array([model.noise_variance]), model.rate_hz)


def quadrature(model, band, peaks_hz=None):
    def textbook_density(hz):
        lags = np.arange(1, len(model.coefficients) + 1)
        response = 1 - np.exp(-2j * np.pi * hz * lags / model.rate_hz) @ model.coefficients
        return 2 * model.noise_variance / (model.rate_hz * abs(response) ** 2)

    return quad(textbook_density, *band, points=peaks_hz, limit=500)[0]


def random_series(seed, beats):
    random = np.random.default_rng(seed)
    values = lfilter([1.0], [1.0, random.uniform(-0.95, 0.95)], random.standard_t(4, beats))
    return BeatSeries(random.uniform(0.3, 1.4, beats).cumsum(), 100 + 10 ** random.uniform(-2, 2) * values)


def evenly_sampled(series, rate_hz):
    grid_s = series.times_s[-1] - np.arange(int(series.duration_s * rate_hz) + 1)[::-1] / rate_hz
    return detrend(CubicSpline(*series)(grid_s))


# From scipy's spline and quadrature, and statsmodels' yule_walker at the order with the least AIC.
@pytest.mark.parametrize(
    ("rate_hz", "order", "first_coefficients", "noise_variance", "powers"),
    [
        (1, 17, (0.00855919, -0.00794159, -0.15520137), 4.24831537, (11.62369504, 6.54860305, 3.82701256)),
        (2, 20, (1.5187211, -1.79971932, 1.78688269), 1.38705212, (11.64446276, 6.65049099, 3.64164342)),
    ],
)
def test_the_fit_equals_that_of_statsmodels(rate_hz, order, first_coefficients, noise_variance, powers):
    spectrum = fit(seeded_sap(), resample_hz=rate_hz, anti_alias=False)
    assert spectrum.order == order
    assert spectrum.model.coefficients[:3] == pytest.approx(first_coefficients, abs=1e-7)
    assert spectrum.model.noise_variance == pytest.approx(noise_variance)
    assert (spectrum.total_power, spectrum.lf_band_power, spectrum.hf_band_power) == pytest.approx(powers)


@given(st.integers(0, 10**6), st.integers(120, 300), st.sampled_from([1.0, 2.0]))
def test_the_order_has_the_least_aic_and_solves_yule_walker(seed, beats, rate_hz):
    series = random_series(seed, beats)
    samples = evenly_sampled(series, rate_hz)
    products = np.correlate(samples, samples, "full")[len(samples) - 1 :] / len(samples)
    fits = {p: solve_toeplitz(products[:p], products[1 : p + 1]) for p in range(7, 21)}
    order = min(
        fits, key=lambda p: len(samples) * np.log(products[0] - fits[p] @ products[1 : p + 1]) + 2 * p
    )
    model = fit(series, resample_hz=rate_hz, anti_alias=False).model
    assert model.coefficients == pytest.approx(fits[order], abs=1e-6)


@given(st.integers(0, 10**6), st.integers(120, 300), st.sampled_from([1.0, 2.0]))
def test_the_components_sum_to_the_variance_and_to_the_density(seed, beats, rate_hz):
    series = random_series(seed, beats)
    spectrum, hz = fit(series, resample_hz=rate_hz, anti_alias=False), np.linspace(0, rate_hz / 2, 50)
    parts, variance = components(spectrum.model, hz), evenly_sampled(series, rate_hz).var()
    assert spectrum.total_power == pytest.approx(variance)
    assert sum(part.power for part in parts) == pytest.approx(variance)
    assert sum(part.density for part in parts) == pytest.approx(density(spectrum.model, hz), rel=1e-5)
    assert spectrum.lf_band_power == pytest.approx(quadrature(spectrum.model, (0.03, 0.15)))


@pytest.mark.parametrize("rate_hz", [1.0, 2.0])
def test_known_waves_come_out_at_their_frequencies_and_powers(rate_hz):
    times_s = beat_times(240)
    spectrum = fit(BeatSeries(times_s, pressure(times_s, noise_sd=0.3)), resample_hz=rate_hz)
    assert (spectrum.lf_hz, spectrum.hf_hz) == pytest.approx((0.095, 0.27), abs=0.002)
    assert (spectrum.lf_power, spectrum.hf_power, spectrum.lf_hf) == pytest.approx((6, 2, 3), rel=0.05)
    assert (spectrum.lf_band_power, spectrum.hf_band_power) == pytest.approx((6, 2), rel=0.05)


@pytest.mark.parametrize("radius", [0.5, 0.99, 0.9999])
@pytest.mark.parametrize("peak_hz", [0.0301, 0.1, 0.1499, 0.1501])
def test_a_band_integral_is_right_to_a_thousandth_for_a_sharp_peak(radius, peak_hz):
    model = model_with((radius, peak_hz), (0.8, 0.3))
    for band in ((0.03, 0.15), (0.15, 0.40)):
        expected = quadrature(model, band, np.clip(peak_hz + np.array([-1e-4, 0, 1e-4]), *band))
        assert band_power(poles_of(model), band)[0] == pytest.approx(expected, rel=1e-3)


def test_coinciding_poles_still_have_a_band_integral():
    model = model_with((0.9, 0.1), (0.9, 0.1))
    assert integrate_density(model, (0.03, 0.15)) == pytest.approx(quadrature(model, (0.03, 0.15)))


def test_a_band_sums_its_components_and_takes_the_frequency_of_the_strongest():
    hz = np.array([[0.029, 0.03, 0.1, 0.15]] * 3)
    powers = np.array([[9.0, 1.0, 2.0, 9.0], [9.0, 0.0, 0.0, 9.0], [9.0, 1.0, -2.0, 9.0]])
    power, peak_hz = strongest_rhythm(hz, powers, (0.03, 0.15))
    np.testing.assert_equal([power, peak_hz], [[3.0, np.nan, np.nan], [0.1, np.nan, np.nan]])


def test_without_an_lf_rhythm_its_power_is_unknown_but_the_band_has_an_integral():
    times_s = beat_times(240)
    spectrum = fit(BeatSeries(times_s, pressure(times_s, lf_power=0)), min_order=2, max_order=2)
    assert (spectrum.lf_power, spectrum.lf_hz, spectrum.lf_hf) == (None, None, None)
    assert spectrum.lf_band_power > 0
    assert spectrum.hf_power > 0


def test_drift_does_not_leak_into_lf():
    times_s, values = seeded_sap()
    drifting = fit(BeatSeries(times_s, values + 0.2 * times_s))
    assert drifting.lf_band_power == pytest.approx(fit(seeded_sap()).lf_band_power)


@pytest.mark.parametrize("slope", [0.0, 0.1])
def test_a_straight_line_has_no_spectrum(slope):
    times_s = beat_times(240)
    assert fit(BeatSeries(times_s, 120.1 + slope * times_s)) is None


def test_the_spline_is_not_a_knot_and_bridges_short_gaps():
    batch = [without(seeded_sap(), (100, 101)), random_series(1, 200)]
    ends_s, counts = np.array([series.times_s[-1] for series in batch]), np.array([700, 400])
    rows = resample(batch, ends_s, counts, 704, 3.0, 2.5).samples
    for series, end_s, count, row in zip(batch, ends_s, counts, rows, strict=True):
        spline = CubicSpline(*series, bc_type="not-a-knot")(end_s - np.arange(count)[::-1] / 3)
        assert row == pytest.approx(np.pad(detrend(spline), (0, 704 - count)), abs=1e-9)


def test_the_filtered_samples_are_those_of_scipy_without_delay():
    series = seeded_sap()
    count = int(series.duration_s) + 1
    fine = CubicSpline(*series)(series.times_s[-1] - np.arange(8 * count - 7)[::-1] / 8)
    (row,), _ = resample([series], series.times_s[-1:], np.array([count]), count, 1.0, 2.5, anti_alias=True)
    assert (row - detrend(resample_poly(detrend(fine), 1, 8))).std() < 0.03 * row.std()


@pytest.mark.parametrize("bpm", [72, 90, 108, 120, 140])
@pytest.mark.parametrize("rate_hz", [1.0, 2.0])
def test_pulses_that_alternate_add_no_power_to_the_bands_at_any_rate(bpm, rate_hz):
    times_s = beat_times(300, rr_s=60 / bpm, rr_sd_s=0.01)[:300]
    series = BeatSeries(times_s, pressure(times_s, noise_sd=0.3) + 5 * (-1) ** np.arange(300))
    spectrum = fit(series, resample_hz=rate_hz)
    assert (spectrum.lf_band_power, spectrum.hf_band_power) == pytest.approx((6, 2), rel=0.1)


@pytest.mark.parametrize("bpm", [70, 100, 140])
def test_with_random_intervals_the_bands_agree_with_the_periodogram(bpm):
    ratios = []
    for seed in range(40):
        rr_s = np.random.default_rng(seed).gamma(25, 60 / bpm / 25, 301)
        series = BeatSeries(rr_s[1:].cumsum(), 120 + 40 * np.log(rr_s[1:] / rr_s[:-1] ** 0.5))
        spectrum = fit(series)
        ratios.append(np.divide((spectrum.lf_band_power, spectrum.hf_band_power), periodogram_bands(series)))
    assert np.median(ratios, axis=0) == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize(("gap_s", "every_s"), [(3, 15), (5, 40), (9, 60), (60, 150)])
@pytest.mark.parametrize("lf_power", [0, 6])
def test_gaps_neither_add_power_nor_dilute_it(gap_s, every_s, lf_power):
    gaps_s = [(start_s, start_s + gap_s) for start_s in range(20, 230, every_s)]
    whole = [BeatSeries(t := beat_times(240, seed), pressure(t, lf_power, seed, 3.0)) for seed in range(30)]
    before, after = (
        np.mean([(s.lf_band_power, s.total_power) for s in fit_spectra(batch, SETTINGS)], axis=0)
        for batch in (whole, [without(series, *gaps_s) for series in whole])
    )
    assert after == pytest.approx(before, rel=0.15)


def test_a_series_gives_the_same_bits_in_any_company():
    batch = [without(random_series(seed, 120 + 6 * seed), (50, 50 + seed % 7)) for seed in range(30)]
    assert fit_spectra(batch, SETTINGS) == [fit(series) for series in batch]


def test_series_at_the_same_beats_give_the_bits_that_each_does_alone():
    times_s, values = without(random_series(1, 300), (50, 56))
    batch = [BeatSeries(times_s, np.roll(values, shift)) for shift in range(3)] + [random_series(2, 300)]
    corrected = {place: BeatSeries(each.times_s, each.values / 2) for place, each in enumerate(batch)}
    alone = [fit_spectra([each], SETTINGS, {0: corrected[place]})[0] for place, each in enumerate(batch)]
    assert fit_spectra(batch, SETTINGS, corrected) == alone
    assert [each._replace(lf_corrected_power=None, lf_rhythm_percent=None) for each in alone] == [
        *map(fit, batch)
    ]


def test_the_band_power_without_poles_is_that_of_the_whole_fit():
    flat = BeatSeries(beat_times(240), np.ones(len(beat_times(240))))
    batch = [seeded_sap(), flat, BeatSeries(t := beat_times(600), pressure(t, noise_sd=0.3))]
    halved = {place: BeatSeries(each.times_s, each.values / 2) for place, each in enumerate(batch)}
    spectra = fit_spectra(batch, SETTINGS, halved)
    quarters = [each and pytest.approx(each.lf_band_power / 4, rel=0.01) for each in spectra]
    assert [each and each.lf_corrected_power for each in spectra] == quarters
    assert [each is None for each in spectra] == [False, True, False]


def whiteness(samples, order):
    rows, counts = len(samples), np.full(len(samples), samples.shape[1])
    coefficients = levinson(lagged_products(samples, order)).coefficients(np.full(rows, order))
    return are_white(samples, counts, coefficients, np.full(rows, order)), coefficients


def test_white_residuals_pass_andersons_test_and_an_echo_beyond_the_order_fails():
    noise = np.random.default_rng(0).standard_normal((200, 270))
    assert whiteness(noise[:, :240], 7)[0].mean() >= 0.95
    assert whiteness(noise[:, :240] + np.tile(2 * noise[:, 240:], 8), 7)[0].mean() < 0.5


def test_whiteness_follows_the_binomial_rule():
    noise = np.random.default_rng(1).standard_normal((60, 240))
    samples = noise + wave(np.arange(240), np.linspace(0, 0.5, 60)[:, None], 0.1)
    white, coefficients = whiteness(samples, 2)
    expected = []
    for row, model in zip(samples, coefficients, strict=True):
        residuals = detrend(lfilter([1, *-model], 1, row)[2:], type="constant")
        count = len(residuals)
        correlations = np.correlate(residuals, residuals, "full")[count:][: count // 4] / (
            residuals @ residuals
        )
        expected.append((abs(correlations) > 1.96 / count**0.5).sum() <= binom.ppf(0.95, count // 4, 0.05))
    assert white.tolist() == expected
    assert 10 < sum(expected) < 50


def test_the_standard_hrv_preset_leaves_a_slow_wave_out_of_lf():
    times_s = beat_times(240)
    series = BeatSeries(times_s, pressure(times_s, 0, noise_sd=0.2) + wave(times_s, 6, 0.035))
    standard = configured(Settings(), {"preset": "standard-hrv"}, "test").variability
    assert fit(series).lf_band_power > 5
    assert fit_spectra([series], standard)[0].lf_band_power < 1


def test_the_2hz_preset_doubles_the_rate():
    settings = configured(
        Settings(), {"preset": "2hz", "variability": {"anti_alias": False}}, "test"
    ).variability
    assert fit_spectra([seeded_sap()], settings)[0].model.noise_variance == pytest.approx(1.38705212)


@pytest.mark.parametrize(
    "changes",
    [
        {"min_beats": 301},
        {"min_order": 21},
        {"resample_hz": 0.5},
        {"lf_band_hz": (0.15, 0.03)},
        {"hf_band_hz": (0.1, 0.4)},
        {"entropy_tolerance": float("nan")},
    ],
)
def test_settings_that_make_no_sense_are_refused(changes):
    with pytest.raises(ValueError, match="must"):
        VariabilitySettings(**changes)


def test_a_component_far_from_its_bands_power_is_flagged():
    times_s = beat_times(240)
    noise = np.random.default_rng(0).normal(0, 1, len(times_s))
    waves = [BeatSeries(times_s, 120 + wave(times_s, 9, hz) + noise) for hz in (0.1, 0.16)]
    inside, beside = (fit(each, anti_alias=False) for each in waves)
    assert inside.lf_power == pytest.approx(9, rel=0.15)
    assert (inside.lf_unstable, beside.lf_unstable) == (False, True)
    assert beside.lf_band_power > 2 * (beside.lf_power or 0)


def test_a_ratio_of_components_needs_both_to_be_stable_and_that_of_the_bands_is_always_there():
    spectra = fit_spectra([random_series(seed, 300) for seed in range(200)], SETTINGS)
    far = [s for s in spectra if s.lf_power and s.hf_power and not 0.5 <= s.hf_power / s.hf_band_power <= 2]
    assert any(not each.lf_unstable for each in far)
    assert all(each.hf_unstable for each in far)
    assert any(not (each.lf_hf or each.lf_unstable or each.hf_unstable) for each in spectra)
    for each in spectra:
        assert not (each.lf_hf and (each.lf_unstable or each.hf_unstable))
        assert each.lf_hf is None or 0.5 <= each.lf_hf / each.band_lf_hf <= 2
        assert each.band_lf_hf == each.lf_band_power / each.hf_band_power


@pytest.mark.parametrize("name", ["v160s", "t760s", "v334s"])
def test_in_real_af_the_bands_agree_with_the_periodogram(name):
    beats = beats_of(recordings(f"icu/irregular/{name}.hea"))
    for series in ("sap", "rr"):
        window = beats.clean[series].series().part(-300)
        spectrum, (lf, hf) = fit(window), periodogram_bands(window)
        assert spectrum.lf_band_power == pytest.approx(lf, rel=0.25)
        assert spectrum.hf_band_power == pytest.approx(hf, rel=0.15)


def test_a_real_window_whose_components_straddle_the_band_has_only_the_ratio_of_its_bands():
    window = beats_of(recordings("postures/12744.csv")).clean["sap"].series().between(0, 921).part(-300)
    spectrum = fit(window)
    assert (spectrum.lf_hf, spectrum.band_lf_hf) == (None, pytest.approx(17.7, rel=0.2))
