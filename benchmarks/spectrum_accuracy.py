"""SAP's band powers against the periodogram, on the gap-free segments of real records."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import periodogram
from scipy.stats import linregress

from benchmarks.real_records import headers, markdown
from core.beats.series import BeatSeries
from core.measures.settings import VariabilitySettings
from core.measures.spectral_fit import fit_spectra
from core.settings import Settings
from core.study import make_study
from devices.reading import read_recording

SETTINGS = VariabilitySettings()
RATE_HZ = 8.0
# How far LF and HF may be from the periodogram.
TOLERANCES = (0.25, 0.15)


def periodogram_bands(series):
    """LF and HF power of scipy's spline at 8 Hz, less its line. It uses none of `core`."""
    grid_s = series.times_s[-1] - np.arange(int(series.duration_s * RATE_HZ) + 1)[::-1] / RATE_HZ
    hz, density = periodogram(CubicSpline(*series)(grid_s), RATE_HZ, detrend="linear")
    bands = SETTINGS.lf_band_hz, SETTINGS.hf_band_hz
    return [density[(low <= hz) & (hz < high)].sum() * hz[1] for low, high in bands]


def beats_of(header):
    return make_study(read_recording(header), Settings(surrogates=0), windows=False).beats


def gap_free_segments(header):
    """The last 300 beats of each run of at least 120 with no gap."""
    sap = beats_of(header).clean["sap"].series()
    breaks = np.flatnonzero(np.diff(sap.times_s) > SETTINGS.max_spline_gap_s) + 1
    for run in map(BeatSeries, np.split(sap.times_s, breaks), np.split(sap.values, breaks)):
        if len(run.values) >= SETTINGS.min_beats:
            yield run.part(-SETTINGS.window_beats)


def table():
    segments = [
        each for header in headers("icu/irregular") + headers("finger") for each in gap_free_segments(header)
    ]
    references = np.array([periodogram_bands(each) for each in segments])
    bpm = [60 * (len(each.values) - 1) / each.duration_s for each in segments]
    rows = []
    for name, anti_alias in (("Filtered", True), ("Plain spline", False)):
        spectra = fit_spectra(segments, VariabilitySettings(anti_alias=anti_alias))
        ratios = np.array([(each.lf_band_power, each.hf_band_power) for each in spectra]) / references
        within = abs(ratios - 1) <= TOLERANCES
        trends = [linregress(bpm, np.log(band)) for band in ratios.T]
        counts = [f"{count} of {len(segments)}" for count in (*within.sum(axis=0), within.all(axis=1).sum())]
        rows.append(
            [name, *counts, *(f"{1000 * each.slope:+.1f}% (p = {each.pvalue:.2g})" for each in trends)]
        )
    heading = ["SAP", "LF within 25%", "HF within 15%", "Both", "LF error per 10 bpm", "HF error per 10 bpm"]
    return markdown(heading, rows)


if __name__ == "__main__":
    print(table())
