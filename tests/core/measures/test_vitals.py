import numpy as np
import pytest

from core.events import Vitals
from tests.beat_input import beating, bp, ecg, watch, without
from tests.support import only

BEATS_S = beating([90], [75])


def by_second(*channels, **options):
    return {vitals.time_s: vitals for vitals in only(Vitals, watch(*channels, **options)[0])}


def test_a_steady_patient_shows_the_true_numbers_once_a_second():
    vitals = by_second(ecg(BEATS_S), bp(BEATS_S, 120, 75))
    assert list(vitals)[:60] == list(range(1, 61))
    now = vitals[60]
    assert now.hr_bpm == pytest.approx(75, abs=1)
    assert (now.sap_mmhg, now.dap_mmhg, now.map_mmhg, now.pulse_deficit_bpm) == (120, 75, 90, 0)
    assert (now.rhythm, now.ecg, now.bp) == ("regular", "ok", "ok")


def test_one_channel_gives_what_it_can():
    electric, pressure = by_second(ecg(BEATS_S))[60], by_second(bp(BEATS_S))[60]
    assert (electric.sap_mmhg, electric.pulse_deficit_bpm, electric.bp) == (None, None, None)
    assert (pressure.pulse_deficit_bpm, pressure.ecg) == (None, None)
    assert [electric.hr_bpm, pressure.hr_bpm] == pytest.approx([75, 75], abs=1)


def test_the_deficit_is_the_rate_of_beats_without_a_pulse():
    now = by_second(ecg(BEATS_S), bp(np.delete(BEATS_S, np.s_[4::5])))[85]
    assert now.pulse_deficit_bpm == pytest.approx(15, abs=1.5)


def test_a_lost_channel_blanks_its_numbers_at_once():
    vitals = by_second(ecg(BEATS_S, outages=[("lost", 50, 80)]), bp(BEATS_S, outages=[("lost", 40, 80)]))
    assert (vitals[41].sap_mmhg, vitals[41].pulse_deficit_bpm) == (None, None)
    assert vitals[41].hr_bpm is not None
    assert vitals[51].hr_bpm is None
    assert vitals[70].rhythm == "unknown"


def test_pressure_is_held_through_a_calibration_but_not_for_long():
    vitals = by_second(bp(BEATS_S, outages=[("calibrating", 40, 60)]))
    assert (vitals[46].sap_mmhg, vitals[51].sap_mmhg) == (120, None)


def test_a_pause_lowers_the_rate_while_it_lasts_and_then_blanks_it():
    beats_s = without(BEATS_S, 40, 55)
    vitals = by_second(ecg(beats_s), bp(beats_s))
    assert vitals[43].hr_bpm < 60
    assert (vitals[46].hr_bpm, vitals[46].sap_mmhg) == (None, None)
