import subprocess
import sys
from functools import cache
from itertools import cycle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core.beats.series import BeatSeries
from core.beats.table import BeatTable
from core.events import Mark
from core.measures.settings import VariabilitySettings
from core.measures.windows import Measured, RollingWindows, measure
from tests.beat_series import beat_times, complexes, moments, pressure, pulses, seeded_sap, without

SETTINGS = VariabilitySettings()


def windows(verdicts, marks=(), chunks=(60,)):
    """`chunks` gives the number of moments in each push, in turn."""
    beats = BeatTable()
    stage, found, sizes = RollingWindows(SETTINGS, beats), [], cycle(chunks)
    left = next(sizes)
    for moment in moments(beats, verdicts, marks):
        stage.push(moment)
        if not (left := left - 1):
            found += stage.compute()
            left = next(sizes)
    return found + stage.compute()


def of(series, found):
    return [window for window in found if window.series == series]


def test_windows_come_at_every_beat_from_the_120th_and_settle_at_the_300th():
    sap = seeded_sap(beats=310)
    found = of("sap", windows(pulses(*sap)))
    assert [window.time_s for window in found] == sap.times_s[119:].tolist()
    assert [window.beats for window in found] == [*range(120, 301), *[300] * 10]
    assert [window.settled for window in found] == [False] * 180 + [True] * 11


def test_each_series_has_the_measures_of_its_own_last_300_beats():
    times_s, values = seeded_sap(beats=400)
    found = windows(pulses(times_s, values) + complexes(times_s - 0.25))
    for series, beats in {
        "sap": BeatSeries(times_s, values),
        "dap": BeatSeries(times_s, 0.6 * values),
        "rr": BeatSeries(times_s[1:] - 0.25, 1000 * np.diff(times_s)),
    }.items():
        last, (expected,) = of(series, found)[-1], measure([Measured(series, beats.part(-300))], SETTINGS)
        assert last.time_s == beats.times_s[-1]
        assert (last.lf_band_power, last.sampen, last.apen) == pytest.approx(
            (expected.spectrum.lf_band_power, expected.sampen, expected.apen)
        )


def test_after_a_change_of_posture_beats_26_to_325_make_the_first_settled_window():
    sap = seeded_sap(beats=650)
    mark = Mark(sap.times_s[310] - 0.1, "tilt")
    found = of("sap", windows(pulses(*sap), [mark]))
    assert all(window.phase == ("tilt" if window.time_s > mark.time_s else "rest") for window in found)
    settled_s = [window.time_s for window in found if window.settled]
    assert settled_s == [*sap.times_s[299:310], *sap.times_s[310 + 324 :]]


@pytest.mark.parametrize(("gap_s", "settled"), [(8, True), (11, False)])
def test_a_gap_over_ten_seconds_unsettles_the_windows_that_span_it(gap_s, settled):
    sap = without(seeded_sap(beats=400), (40, 40 + gap_s))
    found = of("sap", windows(pulses(*sap)))
    spanning = [window for window in found if window.beats == 300][: (sap.times_s < 40).sum()]
    assert {window.settled for window in spanning} == {settled}
    assert spanning[0].lf_band_power == pytest.approx(6.7, rel=0.15)
    assert found[found.index(spanning[-1]) + 1].settled


@pytest.mark.parametrize("gap_s", [300, 7200])
def test_a_window_made_mostly_of_gaps_has_no_values(gap_s):
    times_s, values = seeded_sap(beats=400)
    found = of("sap", windows(pulses(times_s + gap_s * (np.arange(400) >= 50), values), chunks=[10**6]))
    assert {(w.order, w.total_power, w.lf_band_power, w.sampen, w.apen) for w in found[:230]} == {(None,) * 5}
    assert all(window.lf_band_power and window.sampen for window in found[230:])


def test_ectopics_artifacts_and_beats_that_make_no_sense_stay_out():
    times_s, values = seeded_sap(beats=130)
    between_s, wild = times_s[5::10] + 0.3, np.full(13, 250.0)
    intruders = [
        *pulses(between_s, wild, "ectopic"),
        *pulses(between_s + 0.1, wild, "artifact"),
        *pulses(between_s + 0.2, wild * np.nan),
        *pulses(times_s[5::10], wild),
        *complexes(times_s, "ectopic"),
    ]
    assert windows(pulses(times_s, values) + intruders) == windows(pulses(times_s, values))


def test_a_paced_rhythm_has_unknown_values_for_rr():
    found = windows(complexes(np.arange(1, 130) * (60 / 90)))
    assert {(w.total_power, w.lf_band_power, w.sampen, w.apen) for w in found} == {(None,) * 4}


@cache
def eventful_test():
    times_s = beat_times(290, rr_sd_s=0.15)
    sap = without(BeatSeries(times_s, pressure(times_s)), (30, 34), (150, 162))
    verdicts, marks = pulses(*sap) + complexes(times_s - 0.25), [Mark(10.0, "tilt")]
    return verdicts, marks, windows(verdicts, marks, [10**6])


@settings(max_examples=4)
@given(st.lists(st.integers(1, 40), min_size=1, max_size=6))
def test_windows_are_the_same_bit_for_bit_however_they_are_batched(chunks):
    verdicts, marks, whole = eventful_test()
    assert windows(verdicts, marks, chunks) == whole


def test_importing_the_analysis_of_variability_leaves_out_scipys_slow_parts():
    script = (
        "import sys, core.alerts.lf_change, core.measures.phase_summary;"
        "sys.exit(bool({'scipy.signal', 'scipy.stats', 'scipy.interpolate'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_no_window_that_holds_a_manoeuvre_or_the_minute_after_is_settled():
    sap = seeded_sap(beats=410)
    found = of("sap", windows(pulses(*sap), [Mark(5.0, "valsalva")]))
    assert next(window.time_s for window in found if window.settled) == sap.times_s[sap.times_s >= 80][299]


def test_a_window_mixes_postures_until_its_oldest_beat_is_in_the_new_one():
    sap = seeded_sap(beats=650)
    found = of("sap", windows(pulses(*sap), [Mark(sap.times_s[310] - 0.1, "tilt")]))
    assert [window.time_s for window in found if window.mixes_postures] == sap.times_s[310:609].tolist()


def test_a_pause_is_a_gap_in_the_spectrum_of_rr():
    times_s = seeded_sap(beats=260).times_s
    paused = times_s + 6.0 * (np.arange(260) >= 200)
    steady, found = (of("rr", windows(complexes(each))) for each in (times_s, paused))
    assert [each.total_power for each in found] == pytest.approx(
        [each.total_power for each in steady], rel=0.1
    )
