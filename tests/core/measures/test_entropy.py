import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from core.measures.entropy import approximate_entropy, entropies, sample_entropy
from core.measures.settings import VariabilitySettings
from core.measures.surrogates import fit_beats, surrogate_entropies
from tests.beat_series import seeded_sap

SETTINGS = VariabilitySettings()


def both(values, **changes):
    sampen, apen = entropies(np.asarray(values)[None, :], VariabilitySettings(**changes))
    return sampen[0], apen[0]


def by_definition(values, sampen_m, apen_m, share):
    def matches(length, count=None):
        templates = sliding_window_view(values, length)[:count]
        return np.abs(templates[:, None] - templates[None]).max(axis=2) <= share * values.std()

    count = len(values) - sampen_m
    shorter, longer = (matches(length, count).sum() - count for length in (sampen_m, sampen_m + 1))
    phis = [np.log(matches(length).mean(axis=1)).mean() for length in (apen_m, apen_m + 1)]
    return np.log(shorter / longer) if longer else np.nan, phis[0] - phis[1]


def test_entropies_equal_those_recorded_from_antropy_and_neurokit():
    values = seeded_sap().values
    assert both(values) == pytest.approx((1.942543142507409, 1.9749885054447311), rel=1e-12)
    assert both(values, sampen_m=3, apen_m=2) == pytest.approx((2.032921526044943, 1.0869522083177037))


def test_entropies_equal_neurokits():
    nk = pytest.importorskip("neurokit2")
    for seed in range(3):
        values = seeded_sap(seed, 150 + 70 * seed).values.round(seed)
        sampen, _ = nk.entropy_sample(values, dimension=2, tolerance=0.2 * values.std())
        apen, _ = nk.entropy_approximate(values, dimension=1, tolerance=0.2 * values.std())
        assert both(values) == pytest.approx((sampen, apen), rel=1e-12)


@given(
    st.integers(0, 10**6),
    st.sampled_from([63, 64, 65, 120, 128, 129, 256, 300]),
    st.sampled_from([0, 1, 9]),
    st.integers(1, 4),
    st.integers(1, 2),
)
def test_entropies_equal_their_definitions(seed, beats, decimals, sampen_m, apen_m):
    values = seeded_sap(seed, beats).values.round(decimals)
    found = both(values, sampen_m=sampen_m, apen_m=apen_m, entropy_tolerance=0.3)
    assert found == pytest.approx(by_definition(values, sampen_m, apen_m, 0.3), nan_ok=True)


@pytest.mark.parametrize(("beats", "decimals", "m"), [(300, 1, 2), (1201, 0, 1), (1536, 9, 2), (1537, 0, 4)])
def test_one_series_of_any_length_equals_the_definitions_and_a_batch(beats, decimals, m):
    values = seeded_sap(m, beats).values.round(decimals)
    found = sample_entropy(values, m, 0.2), approximate_entropy(values, m, 0.2)
    assert found == pytest.approx(by_definition(values, m, m, 0.2), rel=1e-12)
    assert found == both(values, sampen_m=m, apen_m=m)


def test_a_distance_of_exactly_the_tolerance_is_a_match():
    # The SD is 2 exactly, so r is 1.
    values = np.random.default_rng(0).permutation([-3.0, 3, -2, 2, -2, 2, -1, 1, 0, 0, -2, 2] * 10)
    values = np.append(values, [-3.0, 3, -2, 2] * 4)
    assert values.std() == 2
    assert both(values, entropy_tolerance=0.5) == pytest.approx(by_definition(values, 2, 1, 0.5))


@pytest.mark.parametrize("value", [0.0, 120.0, 666.667])
def test_a_constant_series_has_no_entropy(value):
    assert np.isnan(both(np.full(300, value))).all()


def test_a_series_with_no_matching_templates_has_no_entropy():
    assert np.isnan(both(np.arange(120.0), entropy_tolerance=0.01)).all()


def test_a_row_gives_the_same_bits_in_any_company_and_is_not_changed():
    rows = np.array([seeded_sap(seed).values for seed in range(50)])
    rows[7] = 120
    rows.flags.writeable = False
    np.testing.assert_array_equal(np.transpose(entropies(rows, SETTINGS)), [both(row) for row in rows])


def agreement(values, count=200):
    low, high = np.percentile(surrogate_entropies(values, count, SETTINGS), [2.5, 97.5], axis=1)
    return (low <= both(values)) & (both(values) <= high)


def test_about_95_in_100_linear_gaussian_series_agree_with_their_surrogates():
    series = lfilter([1.0], [1.0, -1.0, 0.5], np.random.default_rng(0).standard_normal((120, 350)))[:, 50:]
    sampen, apen = np.mean([agreement(values) for values in series], axis=0)
    assert 0.92 <= sampen < 1
    assert 0.92 <= apen < 1


def test_a_chaotic_series_does_not_agree_with_its_surrogates():
    values = [0.3]
    while len(values) < 300:
        values.append(3.99 * values[-1] * (1 - values[-1]))
    assert not agreement(np.array(values)).any()


def test_surrogates_are_the_same_every_time():
    first, second = (surrogate_entropies(seeded_sap().values, 150, SETTINGS) for _ in range(2))
    np.testing.assert_array_equal(first, second)
    assert len(set(first[1])) == 150


def test_the_surrogates_model_is_that_of_the_beat_values():
    values = 120 + lfilter([2.0], [1.0, -1.0, 0.5], np.random.default_rng(1).standard_normal(2000))
    coefficients, noise_variance = fit_beats(values, SETTINGS)
    assert coefficients[:7] == pytest.approx([1.0, -0.5, 0, 0, 0, 0, 0], abs=0.1)
    assert noise_variance == pytest.approx(4, rel=0.1)
