"""Reference values for 300 simulated beats, which are kept beside the real recordings."""

import numpy as np
import pytest

from core.beats.series import BeatSeries
from core.measures.settings import VariabilitySettings
from core.measures.surrogates import surrogate_entropies
from core.measures.windows import Measured, measure
from tests.support import recordings


@pytest.fixture
def example():
    path = recordings().resolve().parent / "example-window.csv"
    if not path.exists():
        pytest.skip("there is no example-window.csv beside the recordings")
    return BeatSeries(*np.loadtxt(path, delimiter=",", skiprows=1, unpack=True, encoding="utf-8"))


@pytest.mark.parametrize(
    ("rate_hz", "order", "powers", "peaks_hz"),
    [
        (1, 7, [9.7707, 13.5653, 7.7406, 3.4882, 6.9953, 4.4084], [0.09155, 0.27888]),
        (2, 15, [3.3820, 13.2579, 7.8025, 3.1731, 6.9408, 4.0715], [0.08855, 0.28166]),
    ],
)
def test_the_spectrum_matches_to_the_digits_given(example, rate_hz, order, powers, peaks_hz):
    s = measure([Measured("sap", example)], VariabilitySettings(resample_hz=rate_hz, anti_alias=False))[
        0
    ].spectrum
    found = s.model.noise_variance, s.total_power, s.lf_power, s.hf_power, s.lf_band_power, s.hf_band_power
    assert s.order == order
    # The exact HF integral at 1 Hz is 4.408349, which the reference rounds up.
    assert found == pytest.approx(powers, abs=0.52e-4)
    assert [round(s.lf_hz, 5), round(s.hf_hz, 5)] == peaks_hz


def test_the_entropies_match_to_the_digits_given(example):
    *_, sampen, apen = measure([Measured("sap", example)], VariabilitySettings())[0]
    assert (round(sampen, 6), round(apen, 6)) == (1.995009, 1.932857)
    sampens, _ = surrogate_entropies(example.values, 1000, VariabilitySettings())
    assert sampens.mean() == pytest.approx(2.11, abs=0.015)
