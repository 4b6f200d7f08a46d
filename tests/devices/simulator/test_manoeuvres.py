"""Each manoeuvre's true beats, reckoned by the clinical definitions, against what was put in."""

from dataclasses import replace

import numpy as np
import pytest

from core.timeline.timeline import Timeline
from devices.simulator import (
    SCENARIOS,
    CarotidMassage,
    DeepBreathing,
    Faint,
    Nitrate,
    Scenario,
    Stand,
    Tilt,
    Valsalva,
    in_turn,
    simulate,
)

AT_S = 60.0


class Played:
    """Times count from the step's start."""

    def __init__(self, step, seed=0):
        self.truth = simulate(Scenario(rest_s=300, tilt_s=0, in_rest=(replace(step, at_s=AT_S),)), seed).truth

    def rr(self, start_s, end_s):
        since_s = self.truth.qrs_s[1:] - AT_S
        return np.diff(self.truth.qrs_s)[(since_s >= start_s) & (since_s < end_s)]

    def sap(self, start_s, end_s, less=0):
        since_s = self.truth.pulse_s - AT_S
        return (self.truth.sap_mmhg - less)[(since_s >= start_s) & (since_s < end_s)]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("step", [Valsalva(), Valsalva(0, 15, 1.1, -40, -38, 0, 15)])
def test_a_valsalva_has_its_ratio_and_four_phases(step, seed):
    played = Played(step, seed)
    assert played.rr(15, 45).max() / played.rr(0, 20).min() == pytest.approx(step.ratio, rel=0.02)
    assert played.sap(0, 4).max() == pytest.approx(142, abs=1.5)
    assert played.sap(3, 15).min() - 122 == pytest.approx(step.early_phase_2_mmhg, abs=1.5)
    assert played.sap(8, 15).max() - 122 == pytest.approx(step.late_phase_2_mmhg, abs=1.5)
    assert played.sap(16, 45).max() - 122 == pytest.approx(step.phase_4_mmhg, abs=1.5)
    assert played.sap(10, 15, played.truth.dap_mmhg).max() < 30
    assert not played.truth.spoilt("bp", AT_S + np.arange(45.0)).any()


@pytest.mark.parametrize("swing_bpm", [4.0, 25.0])
def test_each_deep_breath_swings_the_rate(swing_bpm):
    played = Played(DeepBreathing(swing_bpm=swing_bpm))
    swings = [np.ptp(60 / played.rr(start_s, start_s + 10)) for start_s in range(0, 60, 10)]
    assert np.mean(swings) == pytest.approx(swing_bpm, abs=1)


def test_standing_has_its_dip_and_its_30_15_ratio():
    played = Played(Stand(dip_mmhg=45, ratio_30_15=1.4))
    rr_s = played.rr(0, 60)
    assert rr_s[19:40].max() / rr_s[4:25].min() == pytest.approx(1.4, rel=0.02)
    assert played.sap(0, 15).min() == pytest.approx(120 - 45, abs=1.5)
    assert played.sap(30, 40).mean() == pytest.approx(120, abs=1.5)


@pytest.mark.parametrize(("pause_s", "fall_mmhg"), [(4.5, 0), (0, 60), (6, 55)])
def test_massage_has_its_pause_and_its_fall(pause_s, fall_mmhg):
    played = Played(CarotidMassage(pause_s=pause_s, fall_mmhg=fall_mmhg))
    assert played.rr(0, 30).max() == pytest.approx(pause_s or 1.01, abs=0.02)
    assert 122 - played.sap(17, 30).min() == pytest.approx(fall_mmhg, abs=2)


def test_a_graded_tilt_raises_the_rate_with_each_angle_and_goes_down_once():
    steps = in_turn([Tilt(angle_deg=20), Tilt(angle_deg=40)], first_s=240, gap_s=0)
    test = simulate(Scenario(rest_s=600, tilt_s=180, recovery_s=30, in_rest=steps, angle_deg=70))
    spans = Timeline(test.recording.marks).spans
    assert [span.mark and span.mark.angle_deg for span in spans] == [None, 20, 40, 70, None]
    qrs_s = test.truth.qrs_s
    rr_s = [np.diff(qrs_s[(qrs_s > span.start_s + 15) & (qrs_s < span.end_s)]).mean() for span in spans[:4]]
    assert rr_s == pytest.approx([0.88, 0.829, 0.784, 0.74], abs=0.02)


def test_a_whole_sitting_ends_with_nitrate_and_a_faint():
    test = simulate(replace(SCENARIOS["autonomic"], tilt_s=600, in_tilt=(Nitrate(200),), faint=Faint()))
    assert [mark.label for mark in test.recording.marks] == [
        *("deep_breathing", "deep_breathing_end", "valsalva", "valsalva_end", "tilt", "down"),
        *("carotid_massage", "carotid_massage", "tilt", "nitrate", "down"),
    ]
    before, after = np.diff(np.searchsorted(test.truth.qrs_s, [[1280, 1400], [1520, 1640]])).ravel() / 2
    assert after - before == pytest.approx(14, abs=3)
    assert 1400 < test.truth.faint_s < 1800


def test_a_step_that_overruns_its_part_is_left_out():
    assert replace(SCENARIOS["autonomic"], rest_s=280).steps == (DeepBreathing(120),)
