"""A run of well-shaped pulses that keeps step with the ECG is the patient, wherever the pressure goes."""

import numpy as np
import pytest

from core.analyzer import Analyzer
from core.corrections import Exclusion
from core.events import PulseVerdict
from core.inputs import Beats, Samples
from core.settings import Settings
from devices.reading import read_recording
from tests.beat_input import ecg
from tests.pressures import RATE_HZ, draw, steady
from tests.support import all_events, only, recordings, run

PEAKS_S = steady(60)
# From the 40th pulse on, the pressure climbs by 25 mmHg a beat, holds and returns.
OVERSHOOT = np.interp(np.arange(len(PEAKS_S)), [39, 43, 46, 56], [0, 100, 100, 0])


def statuses(beats_s, values, corrections=()):
    end_s = len(values) / RATE_HZ
    inputs = [Samples("bp", 0.0, RATE_HZ, values)]
    inputs += [] if beats_s is None else [Beats("ecg", 0.0, end_s, ecg(beats_s)[1])]
    events = all_events(Analyzer(Settings(), corrections, windows=False), [inputs])
    return [each.status for each in only(PulseVerdict, events)]


def overshooting():
    return draw(PEAKS_S, 120 + OVERSHOOT, 75 + OVERSHOOT / 2)


def test_an_overshoot_is_kept_when_the_ecg_bears_it_out():
    assert "artifact" in statuses(None, overshooting())
    assert set(statuses(PEAKS_S - 0.3, overshooting())) == {"ok"}


def test_full_pulses_after_damped_ones_are_kept_in_af():
    intervals_s = np.random.default_rng(0).uniform(0.5, 1.1, 90)
    peaks_s = intervals_s.cumsum()
    heights = np.where(np.arange(90) < 50, 8, 40 + 45 * intervals_s)
    values = draw(peaks_s, 80 + heights, 80 - heights / 4)
    assert statuses(None, values).count("artifact") > 3
    assert "artifact" not in statuses(peaks_s - 0.3, values)


def test_waves_that_keep_no_step_with_the_ecg_stay_artifacts():
    astray_s = np.where(OVERSHOOT > 0, 0.07 * (-1) ** np.arange(len(PEAKS_S)), 0)
    assert statuses(PEAKS_S - 0.3 + astray_s, overshooting()).count("artifact") > 2


def test_pulses_among_stray_waves_stay_artifacts():
    values = overshooting()
    time_s = np.arange(len(values)) / RATE_HZ
    shaken = (time_s > PEAKS_S[39]) & (time_s < PEAKS_S[47])
    values += 14 * shaken * np.sin(2 * np.pi * 7.5 * time_s)
    assert statuses(PEAKS_S - 0.3, values).count("artifact") > 2


def test_a_reviewers_exclusion_of_the_pressure_outranks_a_run():
    found = statuses(PEAKS_S - 0.3, overshooting(), [Exclusion(PEAKS_S[40] - 0.1, PEAKS_S[50] + 0.1, "bp")])
    assert found[40:51] == ["artifact"] * 11


@pytest.mark.parametrize(
    ("record", "start_s", "end_s"), [("icu/irregular/t251l", 56, 76), ("valsalva-young/w21_2", 48, 60)]
)
def test_real_runs_are_kept(record, start_s, end_s):
    verdicts = only(PulseVerdict, run(read_recording(recordings(f"{record}.hea")).batches()))
    assert {each.status for each in verdicts if start_s < each.pulse.time_s < end_s} == {"ok"}
