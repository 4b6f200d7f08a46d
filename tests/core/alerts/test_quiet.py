"""Quiet must be earned. `benchmarks.earned_quiet` draws thousands of the patients that the first tests do."""

from dataclasses import replace
from itertools import takewhile

import numpy as np
import pytest

from core.alerts.limits import LimitSettings
from core.events import Vitals
from devices import read_recording
from tests.beat_input import beating, bp, ecg, episodes, watch
from tests.drawn_patients import EMERGENCIES, RHYTHMS, DrawnPatient, Fault
from tests.support import only, recordings, run

BOTH, ECG, BP = ("ecg", "bp"), ("ecg",), ("bp",)


def drawn(emergency, channels=BOTH, faults=(), *, onset_s=20.0, rhythm="sinus", seed=0):
    return DrawnPatient(
        seed, emergency=emergency, rhythm=rhythm, channels=channels, onset_s=onset_s, lag_s=0.0, faults=faults
    ).watch()


def high(patient):
    """The first high alert that is still on at the end."""
    return next(alert for alert in patient.alerts if alert.priority == "high" and alert.end_s is None)


def sounds_from(patient, time_s):
    return {sound for at_s, sound in patient.sounds.items() if at_s >= time_s}


@pytest.mark.parametrize("emergency", EMERGENCIES)
def test_no_drawn_emergency_goes_fifteen_seconds_without_a_sound(emergency):
    for seed in range(5):
        patient = DrawnPatient(10 * seed + EMERGENCIES.index(emergency), emergency=emergency).watch()
        assert patient.longest_silence_s < 15, patient


@pytest.mark.parametrize(
    "seed",
    [10190, 10233, 20375, 20659, 30343],
    ids=[
        "a few clean complexes of a racing heart",
        "wide and pulseless from the start",
        "wide over an artery that has just been seen drained",
        "narrow over an artery that drains from the start",
        "narrow just after the cuff was last seen drained",
    ],
)
def test_complexes_that_the_signals_speak_against_earn_no_quiet_before_a_gap(seed):
    assert DrawnPatient(seed).watch().longest_silence_s < 13


def test_a_collapse_in_bigeminy_sounds_although_its_pulses_look_like_noise_and_lag_by_a_beat():
    patient = DrawnPatient(21562).watch()
    assert (high(patient).kind, patient.longest_silence_s < 15) == ("hypotension", True)


@pytest.mark.parametrize("rhythm", RHYTHMS)
def test_a_drawn_patient_with_no_emergency_and_short_faults_is_quiet(rhythm):
    for seed in range(3):
        patient = DrawnPatient(100 + 10 * seed + RHYTHMS.index(rhythm), well=True, rhythm=rhythm).watch()
        assert sounds_from(patient, 0) == {None}, patient


@pytest.mark.parametrize(
    ("emergency", "channels", "kind"),
    [
        ("pause", BOTH, "asystole"),
        ("pause", ECG, "asystole"),
        ("pause", BP, "asystole"),
        ("pulseless", BOTH, "pulseless"),
    ],
)
@pytest.mark.parametrize("where", ["in a gap", "at the start"])
def test_an_arrest_whose_beginning_was_not_seen_is_a_high_alert(emergency, channels, kind, where):
    if where == "in a gap":
        patient = drawn(emergency, channels, [Fault("gap", BOTH, 18, 24)])
    else:
        patient = drawn(emergency, channels, onset_s=0.0)
    assert (high(patient).kind, sounds_from(patient, patient.onset_s + 12)) == (kind, {"high"})
    assert not {"ecg_lost", "bp_lost"} & {alert.kind for alert in patient.alerts if alert.end_s is None}
    last = only(Vitals, patient.events)[-1]
    assert {getattr(last, channel) for channel in channels} == {"ok"}


def test_a_pause_sounds_on_an_ecg_that_saturated_in_it():
    assert sounds_from(drawn("pause", ECG, [Fault("rail", ECG, 22, 23)]), 30) == {"high"}


def test_fibrillation_from_the_first_sample_with_a_drained_artery_is_high_and_no_asystole():
    for seed in range(4):
        patient = drawn("fibrillation", onset_s=0.0, seed=seed)
        assert sounds_from(patient, 12) == {"high"}
        assert "asystole" not in {alert.kind for alert in patient.alerts}


@pytest.mark.parametrize("kind", ["flat", "rail", "calibration"])
def test_dead_signals_that_come_back_after_a_gap_do_not_end_the_sound(kind):
    faults = [Fault("gap", BOTH, 10, 24), Fault("flat", ECG, 24, 55), Fault(kind, BP, 24, 55)]
    assert sounds_from(drawn(None, faults=faults), 23) == {"unseen"}


def test_an_input_that_is_not_in_use_is_no_drained_artery():
    for level_mmhg, noise_mmhg in ((20.0, 0.0), (9.0, 0.2)):
        patient = DrawnPatient(0, well=True, channels=BOTH, faults=[])
        patient.waves["bp"][:] = np.random.default_rng(0).normal(
            level_mmhg, noise_mmhg, len(patient.waves["bp"])
        )
        assert sounds_from(patient.watch(), 0) == {None}


def test_a_cuff_that_is_switched_off_while_it_restarts_at_a_low_level_leaves_the_ecg_to_earn_quiet():
    patient = drawn(None, faults=[Fault("calibration", BP, 18, 20), Fault("gap", BP, 22, 55)])
    patient.waves["bp"][2000:2200] = np.random.default_rng(0).normal(45, 0.1, 200)
    assert sounds_from(patient.watch(), 0) == {None}


def test_pulseless_stays_on_when_the_cuff_is_lost_and_the_ecg_goes_on():
    patient = drawn("pulseless", faults=[Fault("gap", BP, 32, 55)])
    assert (high(patient).kind, high(patient).start_s < 30) == ("pulseless", True)


@pytest.mark.parametrize("kind", ["rail", "flat"])
def test_a_cuff_that_comes_back_from_a_fault_to_a_drained_artery_has_not_come_off(kind):
    assert high(drawn("pulseless", faults=[Fault(kind, BP, 18, 25)])).start_s < 33


def test_a_ventricular_tachycardia_after_two_narrow_beats_earns_no_quiet_between_jerks():
    assert sounds_from(DrawnPatient(40082).watch(), 15) == {"unseen"}


def test_a_dropout_of_the_ecg_in_a_racing_heart_is_no_bearable_interval():
    assert None not in sounds_from(DrawnPatient(50857).watch(), 35)


def test_jerks_that_hide_some_of_its_complexes_do_not_make_a_wide_tachycardia_slow():
    faults = [Fault("jerks", ECG, 2.532, 19.749)]
    patient = DrawnPatient(759, emergency="ventricular_tachycardia", channels=ECG, onset_s=0.0, faults=faults)
    assert None not in sounds_from(patient.watch(), 13)


def test_a_wide_rhythm_after_a_few_narrow_beats_is_not_the_patient_s_own():
    for seed in range(3):
        patient = drawn("wide_escape", ECG, [Fault("movement", ECG, 3, 14)], onset_s=8.2, seed=seed)
        assert None not in sounds_from(patient, 20)


def test_the_wide_beats_of_bigeminy_do_not_make_a_wide_rhythm_the_patient_s_own():
    patient = drawn("wide_escape", faults=[Fault("gap", BP, 19, 55)], rhythm="bigeminy")
    assert None not in sounds_from(patient, 34)


@pytest.mark.parametrize(
    "seed", [699, 1532, 21238], ids=["every second one", "between jerks", "between constant jerks"]
)
def test_a_racing_pulse_earns_no_quiet_where_only_some_of_its_waves_are_found(seed):
    assert DrawnPatient(seed).watch().longest_silence_s < 15


def test_one_short_interval_of_af_casts_no_doubt_on_the_pulses_after_it():
    assert sounds_from(DrawnPatient(30115, well=True).watch(), 0) == {None}


def test_a_real_burst_of_racing_pulses_casts_no_doubt_on_the_slower_ones_after_it():
    recording = read_recording(recordings("icu") / "irregular" / "v160s.hea")
    vitals = only(Vitals, run(replace(recording, signals={"bp": recording.signals["bp"]}).batches()))
    assert max(each.time_s - each.seen_s for each in vitals if 120 < each.time_s < 145) < 12


def test_real_pulses_whose_peak_moves_between_two_shoulders_earn_quiet():
    batches = takewhile(
        lambda batch: batch[-1].end_s < 1500, read_recording(recordings("tilts") / "mixed_03.hea").batches()
    )
    assert max(each.time_s - each.seen_s for each in only(Vitals, run(batches))) < 12


def test_an_artery_that_was_draining_when_the_cuff_gave_up_is_pulseless():
    assert high(drawn("pulseless", faults=[Fault("gap", BP, 24, 55)])).kind == "pulseless"


@pytest.mark.parametrize("emergency", ["wide_escape", "fibrillation", "p_waves_only"])
def test_activity_that_is_not_the_patient_s_own_beat_earns_no_quiet_without_a_pulse(emergency):
    for seed in range(3):
        patient = drawn(emergency, faults=[Fault("flat", BP, 19, 55), Fault("gap", ECG, 18, 30)], seed=seed)
        assert patient.longest_silence_s < 15
        assert None not in sounds_from(patient, 42)


def test_movement_of_the_finger_earns_no_quiet():
    for seed in range(4):
        assert None not in sounds_from(
            drawn("pause", BP, [Fault("movement", BP, 0, 35)], onset_s=0.0, seed=seed), 13
        )


@pytest.mark.parametrize("channel", [ecg, bp])
@pytest.mark.parametrize(
    ("kind", "rate_bpm", "count"),
    [
        ("extreme_bradycardia", 27, 1),
        ("extreme_bradycardia", 33, 0),
        ("extreme_tachycardia", 195, 1),
        ("extreme_tachycardia", 170, 0),
    ],
)
def test_an_extreme_rate_sounds_within_twelve_seconds_and_ends_once_it_is_bearable(
    channel, kind, rate_bpm, count
):
    beats_s = beating([40, 40.1, 80, 80.1, 130], [70, rate_bpm, rate_bpm, 70, 70])
    found = episodes(watch(channel(beats_s))[0], kind)
    assert [(each.priority, each.start_s <= 52, 80 < each.end_s < 110) for each in found] == [
        ("high", True, True)
    ] * count


def test_the_extreme_rates_are_settings():
    beats_s = beating([40], [70])
    for name, kind, bpm in (("low", "bradycardia", 80), ("high", "tachycardia", 60)):
        limits = LimitSettings(**{f"rate_extreme_{name}_bpm": bpm})
        assert episodes(watch(ecg(beats_s), limits=limits)[0], f"extreme_{kind}")
    with pytest.raises(ValueError, match="rate_extreme_high_bpm"):
        LimitSettings(rate_extreme_high_bpm=20)


def test_an_asystole_that_ends_in_an_escape_rhythm_has_no_break_and_one_that_recovers_is_not_slow():
    before_s = np.arange(0.5, 30, 0.8)
    events, _ = watch(ecg(np.append(before_s, np.arange(40, 70, 2.5))))
    assert episodes(events, "asystole")[0].end_s == episodes(events, "extreme_bradycardia")[0].start_s
    assert episodes(watch(ecg(np.append(before_s, np.arange(37, 70, 1.0))))[0], "extreme_bradycardia") == []


def test_an_extreme_rate_is_not_ended_by_losing_the_signal():
    events, _ = watch(ecg(np.arange(0.5, 120, 2.5), outages=[("lost", 30, 200)]), end_s=120)
    assert episodes(events, "extreme_bradycardia")[0].end_s is None
