import numpy as np
import pytest

import core
from core.events import Mark, PulseVerdict, Unmark, Vitals
from devices.recording import Recording
from tests.beat_input import beating, bp, episodes, stretches, watch
from tests.support import MemorySignal, only

BEATS_S = beating([900], [75])
WAVE_MMHG = 3 * np.sin(0.6 * BEATS_S) + np.random.default_rng(0).normal(0, 1, len(BEATS_S))
TILT = Mark(400.0, "tilt")


def cuff(time_s, sap_mmhg, dap_mmhg):
    return Mark(time_s, "arm_cuff", sap_mmhg=sap_mmhg, dap_mmhg=dap_mmhg)


def analysed(*marks):
    (beats,) = stretches(bp(BEATS_S, 140 + WAVE_MMHG, 90 + WAVE_MMHG))
    recording = Recording("test", "table", 900.0, {"bp": MemorySignal([beats])}, [TILT, *marks])
    return core.analyze(recording, {"surrogates": 0})


def shown(events, time_s):
    return next(round(v.sap_mmhg) for v in only(Vitals, events) if v.time_s == time_s)


def test_a_reading_shifts_later_pulses_by_the_mean_of_both_differences_and_the_next_replaces_it():
    events, _ = watch(bp(BEATS_S, 120, 70), marks=[cuff(100.0, 140, 80), cuff(200.0, 110, 70)])
    assert [shown(events, time_s) for time_s in (99, 101, 201)] == [120, 135, 115]
    pulses = [verdict.pulse for verdict in only(PulseVerdict, events)]
    assert {(p.time_s >= 100, p.time_s >= 200, round(p.dap_mmhg)) for p in pulses} == {
        (False, False, 70),
        (True, False, 85),
        (True, True, 65),
    }


@pytest.mark.parametrize("time_s", [300.0, 450.0])
def test_the_step_is_no_fall_and_no_change_of_lf_power(time_s):
    plain, stepped = analysed(), analysed(cuff(time_s, 100, 50))
    assert stepped.alerts == plain.alerts == []
    assert stepped.summary["findings"]["orthostatic_hypotension"]["met"] is False
    assert stepped.summary["phases"]["tilt"]["sap"]["mean"] == pytest.approx(100, abs=1)
    powers = [[row["lf_band_power"] for row in each.windows] for each in (plain, stepped)]
    assert powers[1] == pytest.approx(powers[0], rel=1e-4)
    assert stepped.summary["calibrations"][0]["shift_mmhg"] == pytest.approx(-40, abs=1)


def test_a_step_up_between_rest_and_tilt_is_no_rise_of_pressure():
    assert analysed(cuff(410.0, 170, 120)).summary["response_group"] == "B"


def test_calibrating_a_finger_that_reads_too_low_restores_the_limits():
    sap = np.where(BEATS_S < 200, 70, 58)
    events, _ = watch(bp(BEATS_S, sap, sap - 20), marks=[cuff(60.0, 85, 65)])
    assert episodes(events, "bp_implausible")[0].end_s == pytest.approx(60, abs=0.5)
    assert episodes(events, "hypotension")[0].message == "Systolic 73 mmHg, under 80"


def test_no_shift_hides_a_fall_of_the_finger_and_a_great_one_is_questioned():
    sap = np.where(BEATS_S < 200, 120, 70)
    events, _ = watch(bp(BEATS_S, sap, sap - 45), marks=[cuff(60.0, 210, 75)])
    (alert,) = episodes(events, "hypotension")
    assert (alert.message, alert.start_s < 214) == ("Finger's own systolic 70 mmHg, under 80", True)
    notices = [analysed(cuff(60.0, sap_mmhg, 90)).summary["notices"] for sap_mmhg in (178, 184)]
    assert ["check the reading" in " ".join(each) for each in notices] == [False, True]


def test_a_reading_that_is_undone_or_has_no_pulses_before_it_shifts_nothing():
    wrong = cuff(100.0, 200, 150)
    events, _ = watch(bp(BEATS_S, 120, 70), marks=[cuff(2.0, 90, 40), wrong, Unmark(110.0, wrong)])
    assert [shown(events, time_s) for time_s in (50, 105, 115)] == [120, 200, 120]
    assert "was not applied" in analysed(cuff(2.0, 90, 40)).summary["notices"][0]
