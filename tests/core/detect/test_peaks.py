import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

from core.detect.peaks import find_tops, moving_mean, prominences, spaced


@pytest.mark.parametrize("levels", [1, 3, 12, 10**9])
def test_peaks_and_prominences_are_scipys_even_among_equal_values(levels):
    random = np.random.default_rng(levels)
    for length in range(1, 200, 3):
        wave = random.integers(levels, size=length).astype(float)
        peaks, found = find_peaks(wave, prominence=0)
        assert find_tops(wave).tolist() == peaks.tolist()
        assert prominences(wave, peaks, length).tolist() == found["prominences"].tolist()

        peaks, found = find_peaks(wave, distance=4.25, prominence=0, wlen=15, plateau_size=(None, 2))
        assert spaced(wave, find_tops(wave, 2), 4.25).tolist() == peaks.tolist()
        assert prominences(wave, peaks, 7).tolist() == found["prominences"].tolist()


@pytest.mark.parametrize("length", [3, 19, 60, 89, 201])
def test_the_moving_mean_is_scipys_up_to_the_ends(length):
    waves = np.random.default_rng(length).normal(size=(2, 45))
    assert moving_mean(waves, length) == pytest.approx(uniform_filter1d(waves, length))
