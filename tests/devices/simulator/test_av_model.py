import numpy as np
import pytest
from numpy.testing import assert_allclose

from core.inputs import Samples
from devices.simulator.av_model import alias_hz, atrial_series, closed_loop, open_loop


def strongest_hz(beats_s):
    intervals_s = np.diff(beats_s)
    size = np.abs(np.fft.rfft(intervals_s - intervals_s.mean(), 8192))
    return np.fft.rfftfreq(8192, intervals_s.mean())[size.argmax()]


@pytest.mark.parametrize(
    ("pace_bpm", "atrial_hz", "expected_hz"),
    [
        (90, 1.22, 0.28),
        (120, 1.22, 0.44),
        (40, 1.22, 0.553),
        (60, 1.22, 0.22),
        (72, 1.22, 0.02),
        (105, 1.22, 0.53),
        (145, 1.22, 0.023),
        (180, 1.22, 0.56),
        (90, 1.5625, 0.0625),
        (70, 0.9, 0.267),
    ],
)
def test_the_closed_loop_shows_the_alias_of_the_pacing_rate(pace_bpm, atrial_hz, expected_hz):
    beats_s = closed_loop(pace_bpm, atrial_hz).atrial_s
    assert 1 / np.diff(beats_s).mean() == pytest.approx(atrial_hz, abs=0.001)
    assert strongest_hz(beats_s) == pytest.approx(expected_hz, abs=0.003)
    assert atrial_series(beats_s).peak_hz == pytest.approx(expected_hz, abs=0.003)
    assert alias_hz(pace_bpm, atrial_hz) == pytest.approx(expected_hz, abs=0.001)


def test_each_pulse_follows_the_papers_formula_for_its_av_delay():
    loop = closed_loop(90, 1.22)
    delay_ms = 1000 * (loop.paced_s[3:] - loop.atrial_s[np.searchsorted(loop.atrial_s, loop.paced_s[3:]) - 1])
    assert_allclose(loop.sap_mmhg[3:], 60 + 60 * np.exp(-(((delay_ms - 150) / 100) ** 2)))
    assert loop.sap_mmhg.max() > 119


def test_atria_at_the_pacing_rate_lock_and_have_no_rhythm():
    assert atrial_series(closed_loop(72, 1.2).atrial_s).peak_hz is None


def pressure(*spans_s):
    def values(start_s, end_s):
        return 90 + 20 * np.sin(2 * np.pi * 1.5 * np.arange(100 * start_s, 100 * end_s) / 100)

    return [Samples("bp", start_s, 100.0, values(start_s, end_s)) for start_s, end_s in spans_s]


def test_the_open_loop_fires_where_the_integral_is_whole_however_it_is_cut():
    beats_s = open_loop(lambda: pressure((0, 7), (7, 60), (60, 200)), 1.223)
    integral = 1.223 * beats_s + 0.0025 * 20 * (np.cos(3 * np.pi * beats_s) - 1) / (3 * np.pi)
    assert_allclose(integral, np.arange(1, 245), rtol=0, atol=5e-4)


def test_the_open_loop_makes_no_beats_without_pressure_and_keeps_its_rhythm():
    blocks = pressure((0, 50), (70, 200))
    blocks[1].values[3000:4000] = np.nan
    blocks[1].values[8000:9000] = 0.0
    beats_s = open_loop(lambda: blocks, 1.22)
    assert not any(
        ((beats_s > start) & (beats_s < end)).any() for start, end in ((50, 70), (100, 110), (150, 160))
    )
    series = atrial_series(beats_s)
    assert np.isnan(series.interval_ms).sum() == 3
    assert (series.rate_hz, series.peak_hz) == pytest.approx((1.22, 0.28), abs=0.003)
