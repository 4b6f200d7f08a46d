"""The ventricular alarms, from simulated waveforms through the analyzer, and the watcher's own rules."""

from dataclasses import replace
from itertools import cycle
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import signal

from benchmarks.real_records import ecg_recording
from benchmarks.ventricular_accuracy import ASYSTOLE, SCORED_S, VENTRICULAR, alarms, is_on
from benchmarks.ventricular_examples import alarm_rows
from core.alerts.ventricular import VentricularSettings, VentricularWatcher
from core.detect.ecg.ventricular_runs import FastRun, UsualRhythm
from core.events import Pulse
from core.inputs import Samples
from core.moment import Moment
from core.timeline.timeline import Timeline
from devices.reading import read_recording
from devices.recording import Recording
from devices.simulator import Artifact, Faint, Posture, VentricularTachycardia, jerks, slump
from tests.support import MemorySignal, recordings, short

RATE_HZ = 250.0
TIME_S = np.arange(60 * RATE_HZ) / RATE_HZ
TACHYCARDIA, FIBRILLATION = "ventricular_tachycardia", "ventricular_fibrillation"


def patient(scenario="sinus", seed=0, **changes):
    """A minute's test. Any ventricular tachycardia ends at 45 s."""
    lengths = {"rest_s": 10.0, "tilt_s": 40.0, "recovery_s": 10.0, "ecg_rate_hz": RATE_HZ}
    return short(scenario, seed, **(lengths | changes))


def ecg_of(test):
    return test.recording.signals["ecg"].read(0, 60)[0].values


def ecg_alarms(*leads):
    return alarms(ecg_recording(np.column_stack(leads), RATE_HZ))


def waves(rate_bpm, wobble=0.0):
    """Flutter, or with a wobble in rate and size, fibrillation."""
    phase = 2 * np.pi * rate_bpm / 60 * TIME_S + wobble * (np.sin(4.1 * TIME_S) + np.sin(6.7 * TIME_S))
    return 0.5 * (1 + 0.3 * wobble * np.sin(2.3 * TIME_S)) * (np.sin(phase) + 0.15 * np.sin(2 * phase))


def fibrillation(seed):
    """Noise in a band of 2 Hz, somewhere from 3.5 to 7 Hz, with waves about 1 mV tall."""
    random = np.random.default_rng(seed)
    band = signal.butter(2, random.uniform(3.5, 5) + np.array([0, 2]), "band", fs=RATE_HZ, output="sos")
    values = signal.sosfilt(band, random.standard_normal(2 * len(TIME_S)))[len(TIME_S) :]
    return 0.35 * values / values.std()


def line(noise_mv=0.008):
    return np.random.default_rng(0).normal(0, noise_mv, len(TIME_S))


def arrest_alarms(values):
    return alarms(ecg_recording(values, RATE_HZ), VENTRICULAR + ASYSTOLE)


def between(start_s, end_s, inside, outside):
    return np.where((start_s < TIME_S) & (end_s > TIME_S), inside, outside)


@pytest.mark.parametrize("scenario", ["sinus", "af"])
@pytest.mark.parametrize("rate_bpm", [125.0, 180.0, 220.0])
def test_a_tachycardia_sounds_within_five_seconds_and_until_it_is_over(scenario, rate_bpm):
    test = patient(scenario, tachycardia=VentricularTachycardia(rate_bpm))
    for (alarm,) in (alarms(test.recording), ecg_alarms(ecg_of(test)), ecg_alarms(-ecg_of(test), 0 * TIME_S)):
        assert (alarm.kind, alarm.priority) == (TACHYCARDIA, "high")
        assert 20 < alarm.start_s < 25
        assert 45 < alarm.end_s < 53


@pytest.mark.parametrize(("beats", "count"), [(3, 0), (4, 0), (5, 1), (6, 1)])
def test_it_takes_five_beats(beats, count):
    run = VentricularTachycardia(150.0, 0.4 * (beats - 1.5))
    tests = (patient(seed=seed, tachycardia=run) for seed in range(20))
    test = next(test for test in tests if test.truth.ectopic.sum() == beats)
    assert len(alarms(test.recording)) == count


def test_a_long_tachycardia_never_becomes_the_usual_rhythm():
    (alarm,) = alarms(patient(tilt_s=140.0, tachycardia=VentricularTachycardia(140.0, 125.0)).recording)
    assert alarm.start_s < 25 < 145 < alarm.end_s


@pytest.mark.parametrize(
    ("rate_bpm", "wobble", "start_s"),
    [(280, 0.0, 20.0), (330, 1.0, 20.0), (280, 0.0, 0.0), (330, 1.0, 0.0)],
)
def test_flutter_and_fibrillation_sound_within_seven_seconds(rate_bpm, wobble, start_s):
    (alarm,) = ecg_alarms(between(start_s - 0.1, 45, waves(rate_bpm, wobble), ecg_of(patient())))
    assert alarm.kind == FIBRILLATION
    assert alarm.start_s < start_s + 7 < 45 < alarm.end_s < 57


@pytest.mark.parametrize("seed", range(6))
def test_fibrillation_from_the_first_sample_with_a_drained_artery_sounds_and_goes_on(seed):
    stretches = (Samples("ecg", 0.0, RATE_HZ, fibrillation(seed)), Samples("bp", 0.0, 100.0, 22 + 9 * line()))
    signals = {each.channel: MemorySignal([each.between(0, 25)]) for each in stretches}
    found = alarms(Recording("arrest", "memory", 25.0, signals), VENTRICULAR + ASYSTOLE)
    assert all(alarm.kind in VENTRICULAR for alarm in found) and found[-1].kind == FIBRILLATION
    assert all(is_on(found, time_s, time_s) for time_s in np.arange(10, 25, 0.25))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("first_mv", "last_mv"), [(1.0, 0.2), (0.35, 0.35)], ids=["dying down", "small"])
def test_fine_fibrillation_is_not_called_asystole(first_mv, last_mv, seed):
    fine = np.interp(TIME_S, [25, 35], [first_mv, last_mv]) * fibrillation(seed) + line()
    found = arrest_alarms(between(20, 60, fine, ecg_of(patient(r_mv=1.6))))
    assert all(alarm.kind in VENTRICULAR for alarm in found)
    assert all(is_on(found, time_s, time_s) for time_s in np.arange(30, 60, 0.25))


def test_asystole_and_fibrillation_each_hand_over_to_the_other():
    values = between(10, 60, line() + between(22, 40, fibrillation(0), 0.0), ecg_of(patient()))
    found = arrest_alarms(values)
    on = [{alarm.kind for alarm in found if is_on([alarm], at_s, at_s)} for at_s in (20, 32, 56)]
    assert on == [{"asystole"}, {FIBRILLATION}, {"asystole"}]


@pytest.mark.parametrize("rail", [5.0, np.nan])
def test_a_line_that_goes_still_after_hitting_its_limit_in_fibrillation_is_not_called_asystole(rail):
    values = between(20, 60, line() + between(20, 35, fibrillation(0), 0.0), ecg_of(patient()))
    found = arrest_alarms(between(35, 36.5, rail, values))
    assert all(alarm.kind in VENTRICULAR for alarm in found) and found[-1].end_s == np.inf


@pytest.mark.parametrize("p_mv", [0.15, 0.3])
def test_a_standstill_with_fast_p_waves_is_asystole(p_mv):
    p_waves = p_mv * np.exp(-0.5 * ((TIME_S % 0.48 - 0.2) / 0.025) ** 2)
    (alarm,) = arrest_alarms(between(20, 60, p_waves + line(), ecg_of(patient(r_mv=1.4))))
    assert (alarm.kind, alarm.end_s) == ("asystole", np.inf)


def test_pacing_spikes_that_capture_nothing_are_asystole():
    spikes = 2.0 * (np.arange(len(TIME_S)) % RATE_HZ == 0)
    (alarm,) = arrest_alarms(between(20, 60, spikes + line(), ecg_of(patient())))
    assert alarm.kind == "asystole" and alarm.start_s < 25 < 60 < alarm.end_s


def test_the_ripple_of_a_line_that_never_had_a_beat_is_no_fibrillation():
    assert not ecg_alarms(0.05 * fibrillation(0))


def test_bumps_in_the_last_bit_of_a_flat_line_are_no_heartbeats():
    drift = signal.sosfilt(signal.butter(2, 12, fs=RATE_HZ, output="sos"), line(0.012))
    (alarm,) = arrest_alarms(0.007 * np.round(drift / 0.007))
    assert alarm.kind == "asystole" and alarm.start_s < 15 < 60 < alarm.end_s


def test_a_few_faint_taps_on_a_flat_line_are_not_learnt_as_the_usual_rhythm():
    taps = 0.12 * np.exp(-0.5 * ((TIME_S % 0.7 - 0.3) / 0.012) ** 2)
    assert not ecg_alarms(
        between(2, 9, taps, 0.0) + between(15, 60, 0.05 * fibrillation(0), 0.0) + line(0.002)
    )


def test_a_run_whose_one_steep_stroke_makes_it_seem_narrow_still_sounds():
    since_s = (TIME_S - 20) % 0.36
    run = np.interp(since_s, [0, 0.07, 0.086, 0.16, 0.27, 0.36], [0, 0.7, -1.3, -1.2, 0.3, 0])
    (alarm,) = ecg_alarms(between(20, 22.6, run + line(), ecg_of(patient())))
    assert alarm.start_s < 23.5


def test_one_likely_run_among_unlikely_ones_does_not_sound(monkeypatch):
    answers = cycle([-4.0] * 5 + [3.0])
    model = SimpleNamespace(log_odds=lambda _: next(answers))
    monkeypatch.setattr("core.detect.ecg.ventricular_runs.shipped_model", lambda: model)
    assert not ecg_alarms(between(20, 45, waves(280), ecg_of(patient())))


@pytest.mark.parametrize("level", [np.nan, 0.0, 5.0])
@pytest.mark.parametrize("until_s", [31.0, 60.0])
def test_losing_the_ecg_does_not_end_the_alarm(level, until_s):
    (alarm,) = ecg_alarms(between(30, until_s, level, between(20, 60, waves(280), ecg_of(patient()))))
    assert alarm.end_s == np.inf


def test_a_tachycardia_that_is_still_there_after_a_long_gap_is_not_taken_for_the_usual_rhythm():
    values = ecg_of(patient(tilt_s=50.0, recovery_s=0.0, tachycardia=VentricularTachycardia(135.0, 40.0)))
    parts = [
        Samples("ecg", start_s, RATE_HZ, values[(start_s <= TIME_S) & (end_s > TIME_S)])
        for start_s, end_s in ((0.0, 25.0), (37.0, 60.0))
    ]
    (alarm,) = alarms(Recording("gap", "memory", 60.0, {"ecg": MemorySignal(parts)}))
    assert alarm.start_s < 20 < 55 < alarm.end_s


@pytest.mark.parametrize("gain", [-1.0, 0.3, 3.0])
def test_a_change_of_lead_in_a_fast_sinus_rhythm_is_silent(gain):
    values = ecg_of(patient(upright=Posture(rr_ms=460.0, rr_sd_ms=8.0), baroreflex_ms_per_mmhg=1.0))
    assert not ecg_alarms(between(32, 60, gain * values, values))


def test_jerks_do_not_end_the_alarm():
    test = patient(tachycardia=VentricularTachycardia(), artifacts=slump(26) + jerks(28, 44, 0.8))
    found = alarms(test.recording)
    assert all(is_on(found, time_s, time_s) for time_s in np.arange(25, 45, 0.25))


LOOK_ALIKES = {
    "fast sinus rhythm": {"upright": Posture(rr_ms=350.0, rr_sd_ms=5.0), "baroreflex_ms_per_mmhg": 1.0},
    "fast af": {"scenario": "af", "upright": Posture(rr_ms=420.0, rr_sd_ms=90.0)},
    "fast pacing": {"scenario": "paced", "supine": Posture(rr_ms=480.0)},
    "bigeminy": {"ectopic_share": 0.5},
    "movement": {"artifacts": (Artifact("ecg", "motion", 20.0, 40.0),)},
    "jerks": {"artifacts": slump(18) + jerks(20, 45)},
    "convulsive faint": {"faint": Faint(prodrome_s=10.0, slowing_s=5.0, pause_s=20.0, convulsive=True)},
    "standstill in af": {"scenario": "af", "faint": Faint(prodrome_s=10.0, slowing_s=5.0, pause_s=20.0)},
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", LOOK_ALIKES)
def test_look_alikes_are_silent(name, seed):
    assert not ecg_alarms(ecg_of(patient(seed=seed, **LOOK_ALIKES[name])))


def test_af_that_speeds_up_with_bundle_branch_block_is_silent():
    beats_s = patient("af", upright=Posture(rr_ms=420.0, rr_sd_ms=90.0)).truth.qrs_s
    since_s = TIME_S[:, None] - beats_s
    parts = ((-0.025, 0.02, 0.9), (0.03, 0.02, 0.8), (0.26, 0.05, -0.3))
    wide = sum(mv * np.exp(-0.5 * ((since_s - at_s) / width_s) ** 2) for at_s, width_s, mv in parts)
    assert not ecg_alarms(wide.sum(axis=1) + np.random.default_rng(0).normal(0, 0.01, len(TIME_S)))


def test_a_lead_with_the_usual_beats_outvotes_one_that_shakes():
    values = ecg_of(patient())
    assert not ecg_alarms(values, between(20, 45, 2 * waves(280), values))


def watch(entries, **settings):
    """The kinds that are on at each second."""
    watcher, kinds = VentricularWatcher(VentricularSettings(**settings)), []
    for time_s in range(40):
        new = [entry for entry in entries if time_s - 1 < entry.detected_at_s <= time_s]
        pulses = [entry for entry in new if isinstance(entry, Pulse)]
        observations = [entry for entry in new if not isinstance(entry, Pulse)]
        kinds.append(list(watcher.check(Moment(time_s, pulses, [], {}, Timeline(), observations))))
    return kinds


RUN = FastRun(12.6, 13.0, start_s=10.2, rate_bpm=180.0, probability=0.9)


def pulses(start_s, end_s, sap_mmhg=120.0):
    return [
        Pulse(at_s, at_s + 0.2, sap_mmhg, 70.0, interval_ms=800.0) for at_s in np.arange(start_s, end_s, 0.8)
    ]


def test_pulses_that_go_on_as_before_show_a_run_to_be_an_artifact():
    assert not any(watch([*pulses(0, 39), RUN]))
    assert watch([*pulses(0, 10.5), RUN])[13] == [TACHYCARDIA]
    assert watch([*pulses(0, 10.5), *pulses(11.2, 39, sap_mmhg=90.0), RUN])[13] == [TACHYCARDIA]


@pytest.mark.parametrize(
    ("evidence", "ends"),
    [
        ([], False),
        (pulses(20, 39, 78.0), False),
        (pulses(20, 39), True),
        ([UsualRhythm(24.0, 24.4, 70.0, True)], True),
    ],
)
def test_only_the_usual_beats_or_a_full_steady_pulse_end_the_alarm(evidence, ends):
    kinds = watch([RUN, *evidence])
    assert all(kinds[13:24])
    assert bool(kinds[-1]) != ends


def test_a_tachycardia_that_quickens_becomes_fibrillation_with_no_silence_between():
    times_s = np.arange(13, 39, 0.25)
    kinds = watch([FastRun(at_s, at_s, at_s - 1.5, 180.0 if at_s < 20 else 320.0, 0.9) for at_s in times_s])
    assert kinds[13:21] == [[TACHYCARDIA]] * 8
    assert all(kinds[21:23]) and kinds[23:] == [[FIBRILLATION]] * 17


@pytest.mark.parametrize(("organised", "kind"), [(True, TACHYCARDIA), (False, FIBRILLATION)])
def test_fast_disorganised_waves_are_fibrillation_once_they_outlast_a_jerk(organised, kind):
    runs = [FastRun(at_s, at_s, at_s - 1.2, 200.0, 0.9, organised) for at_s in (11.0, 12.0, 13.0)]
    assert watch(runs)[11:14] == [[kind] if organised else []] * 2 + [[kind]]


def test_the_settings_are_heeded_and_checked():
    assert not any(
        watch([RUN], rate_bpm=190.0) + watch([replace(RUN, probability=0.8)], min_probability=0.85)
    )
    for setting in ({"rate_bpm": 60.0}, {"min_probability": 0.1}):
        with pytest.raises(ValueError, match=next(iter(setting))):
            VentricularSettings(**setting)


@pytest.mark.parametrize("name", ["alarms", "alarms-ecg"])
def test_a_sixth_of_the_intensive_care_alarms_hold_their_floors(name):
    folder = recordings(name)
    rows = [row for row in alarm_rows(folder).values() if row["alarm"].startswith("Ventricular")]
    for verdict, least, most in (("1", 0.7, 1.0), ("0", 0.0, 0.22)):
        names = [row["record"] for row in rows if row["true"] == verdict][::6]
        sounds = [is_on(alarms(read_recording(folder / f"{name}.hea")), *SCORED_S) for name in names]
        assert least <= np.mean(sounds) <= most
