import numpy as np

from core.beats.series import SeriesLog


def test_windows_cut_together_are_those_cut_alone_across_gaps_and_calibrations():
    random, log = np.random.default_rng(0), SeriesLog()
    for index, time_s in enumerate(random.exponential(1.0, 60).cumsum() + np.arange(60) / 10):
        log.append(time_s, 100 + random.normal(), "regular", shift=7.0 * (index // 25))
    stops = range(5, 61)
    for stop, window in zip(stops, log.windows(stops, 12), strict=True):
        alone = log.series(max(stop - 12, 0), stop)
        np.testing.assert_array_equal(window, alone)
