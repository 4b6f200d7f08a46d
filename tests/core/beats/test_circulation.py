import numpy as np
import pytest

from core.events import AlertChange, PulseVerdict, QrsVerdict, Vitals
from devices import read_recording
from tests.standstill import STOPPED_S, Patient
from tests.support import only, recordings, run

BOTH, ECG, BP = ("ecg", "bp"), ("ecg",), ("bp",)


def kinds(patient):
    return [alert.kind for alert in patient.arrests]


def spoilt_standstill(seed, dropouts, jerks, calibrations):
    patient = Patient(seed).stand_still()
    for after_s in calibrations:
        patient.hold(after_s)
    for after_s in jerks:
        patient.shake(after_s)
    for after_s, lasting_s in dropouts:
        patient.lose(after_s, lasting_s)
    return patient.watch()


def test_no_placing_of_dropouts_jerks_and_calibrations_silences_a_standstill():
    random = np.random.default_rng(0)
    for seed in range(40):
        dropouts = random.uniform((0.5, 0.02), (STOPPED_S - 1.5, 0.99), (random.integers(5), 2))
        jerks = random.uniform(0.5, STOPPED_S - 1.5, random.integers(13))
        calibrations = random.uniform(0.5, STOPPED_S - 3, random.integers(3))
        patient = spoilt_standstill(seed, dropouts, jerks, calibrations)
        assert patient.is_alarmed_from(12), seed
        assert {"pause", "pulseless"} & {each.kind for each in patient.incidents}


@pytest.mark.parametrize(
    "faults",
    [
        (15, [(6.5, 0.875)], [1.0, 3.0, 2.0, 1.0, 8.0, 1.0], [2.0, 1.0]),
        (1, [], [0.5, 0.8, 2.4, 3.5, 3.6, 3.7, 4.1, 4.8, 5.4, 5.8, 6.0, 6.4], [5.5, 2.6]),
    ],
)
def test_a_standstill_whose_first_eight_seconds_are_all_spoilt_still_sounds_within_fifteen(faults):
    assert spoilt_standstill(*faults).is_alarmed_from(15)


@pytest.mark.parametrize("channels", [BOTH, ECG, BP])
def test_a_plain_pause_sounds_within_five_seconds_and_is_measured_from_beat_to_beat(channels):
    patient = Patient().stand_still().watch(channels)
    (alarm,) = patient.arrests
    assert alarm.kind == "asystole"
    assert 4 <= alarm.start_s - patient.start_s <= 5
    assert patient.end_s < alarm.end_s < patient.end_s + 6
    faint = patient.findings["faint"]
    assert faint.numbers["longest_pause_s"] == pytest.approx(patient.end_s - patient.start_s, abs=0.1)
    assert "at least" not in patient.findings["pattern"].text
    assert ("from the pulse alone" in patient.findings["pattern"].text) == (channels == BP)


@pytest.mark.parametrize("channels", [BOTH, ECG, BP])
def test_a_dropout_neither_delays_the_alarm_nor_shortens_the_pause(channels):
    patient = Patient().stand_still().lose(2, 0.1).lose(8, 0.2).watch(channels)
    assert kinds(patient) == ["asystole"]
    assert patient.is_alarmed_from(5.5)
    assert (
        f"a pause of at least {patient.end_s - patient.start_s:.0f}"[:-1] in patient.findings["pattern"].text
    )
    assert patient.findings["faint"].numbers["longest_pause_s"] > STOPPED_S


@pytest.mark.parametrize("seed", range(3))
def test_jerks_are_no_heartbeats_and_give_no_numbers(seed):
    patient = Patient(seed).stand_still().jerk(2).watch()
    assert kinds(patient) == ["asystole"]

    def during(time_s):
        return patient.start_s + 1 < time_s < patient.end_s - 0.1

    labels = [v.label for v in only(QrsVerdict, patient.events) if during(v.qrs.time_s)]
    labels += [v.status for v in only(PulseVerdict, patient.events) if during(v.pulse.time_s)]
    assert set(labels) == {"artifact"}
    shown = [
        v for v in only(Vitals, patient.events) if patient.arrests[0].start_s <= v.time_s < patient.end_s
    ]
    assert {(v.hr_bpm, v.sap_mmhg) for v in shown} == {(None, None)}
    assert shown[-1].pause_s == pytest.approx(shown[-1].time_s - patient.start_s, abs=0.5)
    assert not {"bp_lost", "ecg_lost"} & {alert.kind for alert in patient.alerts}


@pytest.mark.parametrize("channels", [BOTH, ECG, BP])
def test_a_slump_and_jerks_sound_on_either_channel_alone(channels):
    assert Patient(1).stand_still().shake(2.5, 1, 3).jerk(6).watch(channels).is_alarmed_from(10)


def test_a_pressure_that_comes_back_drained_from_a_calibration_sounds_with_no_ecg():
    assert Patient().stand_still().hold(0.6).watch(BP).is_alarmed_from(10)


def test_a_drained_artery_under_a_normal_ecg_is_pulseless_and_a_finding():
    patient = Patient().drain().watch()
    assert kinds(patient) == ["pulseless"]
    assert patient.is_alarmed_from(9)
    assert "the finger showed no pulse for" in patient.findings["pattern"].text
    assert patient.findings["vasis"].met is None
    shown = next(v for v in only(Vitals, patient.events) if v.time_s > patient.start_s + 12)
    assert (shown.sap_mmhg, round(shown.hr_bpm, -1)) == (None, 70)


@pytest.mark.parametrize("lag_s", [-0.3, 0.5, 1.0])
def test_a_device_that_lags_changes_neither_the_alarm_nor_the_pause(lag_s):
    patient = Patient().stand_still()
    patient.waves["bp"] = np.roll(patient.waves["bp"], round(100 * lag_s))
    assert kinds(patient.watch()) == ["asystole"]
    longest_s = max(v.qrs.rr_ms or 0 for v in only(QrsVerdict, patient.events)) / 1000
    assert longest_s == pytest.approx(patient.end_s - patient.start_s, abs=0.02)
    assert max(v.pause_s or 0 for v in only(Vitals, patient.events)) == pytest.approx(longest_s, abs=1.3)


def bump(part, rate_hz, height, width_s):
    part += height * np.exp(-0.5 * ((np.arange(len(part)) / rate_hz - 0.4) / width_s) ** 2)


def test_brief_pulses_that_keep_a_heart_s_pace_in_a_draining_artery_put_off_the_asystole():
    patient = Patient().drain(40)
    for after_s in np.arange(0.8, 8, 0.8):
        bump(patient.part("bp", after_s, 0.8), 100, 14, 0.035)
    assert patient.watch(BP).arrests[0].start_s > patient.start_s + 9


def test_heaves_that_shake_both_channels_at_once_do_not_end_an_asystole():
    patient = Patient().stand_still()
    for after_s in np.arange(7, STOPPED_S - 2, 1.4):
        bump(patient.part("ecg", after_s, 0.8), 250, -1.5, 0.02)
        bump(patient.part("bp", after_s + 0.12, 0.8), 100, 25, 0.09)
    assert patient.watch().is_alarmed_from(5)
    assert kinds(patient) == ["asystole"]


def test_a_drained_artery_with_the_leads_off_is_pulseless():
    patient = Patient().stand_still()
    patient.part("ecg", -5, 30)[:] = 0
    assert kinds(patient.watch()) == ["pulseless"]


def test_losing_every_signal_does_not_end_the_alarm_and_the_message_says_so():
    patient = Patient().stand_still().lose(12, 60).watch()
    (alarm,) = patient.arrests
    assert alarm.end_s is None
    messages = [
        change.message for change in only(AlertChange, patient.events) if change.alert.kind == "asystole"
    ]
    assert messages == ["No heartbeat for 10 s", "No heartbeat for 10 s, and now no signal"]
    assert patient.findings["faint"].numbers["longest_pause_s"] == pytest.approx(12, abs=1)
    assert "at least" in patient.findings["pattern"].text


def test_a_cuff_that_comes_off_or_starts_over_is_no_arrest():
    off, leaking, restarted = Patient(), Patient(), Patient()
    for patient, floor_mmhg in ((off, 0.0), (leaking, 12.0)):
        part = patient.part("bp", 0.7, STOPPED_S)
        part[:] = floor_mmhg + (part[0] - floor_mmhg) * np.exp(-np.arange(len(part)) / 25)
    restarted.hold(0.5).hold(3.5, (28, 38, 50, 64, 78, 92), each_s=2)
    for channels in (BOTH, BP):
        assert [kinds(patient.watch(channels)) for patient in (off, leaking, restarted)] == [[], [], []]


@pytest.mark.parametrize("channels", [BOTH, ECG, BP])
def test_a_well_patient_who_jerks_through_dropouts_raises_no_high_alert(channels):
    patient = Patient(2).jerk(1).lose(3, 0.1).lose(6, 0.8).hold(9).watch(channels)
    assert [alert for alert in patient.alerts if alert.priority == "high"] == []


def test_no_faint_is_said_only_of_the_time_that_was_seen():
    assert Patient().watch().findings["faint"].met is False
    assert "while the signal was lost" in Patient().lose(0, 14).watch().findings["faint"].text


def test_a_pause_with_no_tilt_mark_is_still_told():
    pattern = Patient().stand_still().watch(marks=()).findings["pattern"]
    assert pattern.text.startswith("Arrhythmia: a pause of 20.")


def test_the_alarm_lasts_through_a_real_standstill_in_which_the_cuff_seems_to_calibrate():
    events = run(read_recording(recordings("tilts") / "cardioinhibitory_01.hea").batches())
    during = [v for v in only(Vitals, events) if 1601 < v.time_s < 1622]
    assert {v.hr_bpm for v in during} == {None}
    assert during[-1].pause_s == pytest.approx(15, abs=1)


def test_a_tachycardia_that_ends_in_a_silent_ecg_becomes_asystole_with_no_break():
    patient = Patient().stand_still()
    part = patient.part("ecg", 0.6, 6)
    phase = 2 * np.pi * 3.2 * np.arange(len(part)) / 250
    part += 0.8 * (np.sin(phase) + 0.45 * np.sin(2 * phase + 1))
    high = {alert.kind: alert for alert in patient.watch(ECG).alerts if alert.priority == "high"}
    assert high["asystole"].start_s <= high["ventricular_tachycardia"].end_s < patient.start_s + 14


def test_a_tachycardia_with_no_pulse_is_alarmed_to_its_end_and_not_denied():
    patient = Patient().drain()
    part = patient.part("ecg", 0.6, patient.end_s - patient.start_s - 0.9)
    phase = 2 * np.pi * 3.2 * np.arange(len(part)) / 250
    part[:] = 0.8 * (np.sin(phase) + 0.45 * np.sin(2 * phase + 1))
    assert any(
        alert.start_s <= patient.start_s + 10 and (alert.end_s or np.inf) >= patient.end_s
        for alert in patient.watch().alerts
        if alert.kind in ("ventricular_tachycardia", "pulseless")
    )
    assert "asystole" not in kinds(patient)
    assert {"ventricular", "pulseless"} & {each.kind for each in patient.incidents}
