import re
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.presyncope_tilts import Tilt, load_tilt, outcome
from benchmarks.pulse_records import read_pressure
from core.alerts.presyncope import WEIGHTS, PresyncopeSettings, PresyncopeWatcher, Signs, risk
from core.events import Alert, Mark, Pulse
from core.inputs import Beats, Samples
from core.settings import Settings
from devices.simulator import SCENARIOS, Artifact, Faint, simulate
from tests.pressures import detect, draw, steady, times
from tests.support import only, recordings, run

# Seconds, systolic and diastolic pressure, with straight lines between.
FAINT = [(0, 120, 75), (200, 120, 75), (260, 60, 45), (280, 60, 45), (310, 118, 72), (400, 118, 72)]


def episodes(events):
    return list(
        {alert.start_s: alert for alert in only(Alert, events) if alert.kind == "presyncope"}.values()
    )


def watch(course, marks=(), settings=None, change=lambda pulse: pulse):
    """The alerts for beat values that follow the course. `change` may alter each pulse or drop it."""
    times_s, saps, daps = zip(*course, strict=True)
    pulses = (
        change(Pulse(t, t + 0.2, np.interp(t, times_s, saps), np.interp(t, times_s, daps), interval_ms=800.0))
        for t in steady(times_s[-1] - 1)
    )
    return episodes(run([[*marks, Beats("bp", 0.0, times_s[-1], tuple(filter(None, pulses)))]], settings))


def pressure_only(test):
    return replace(test.recording, signals={"bp": test.recording.signals["bp"]})


@pytest.mark.parametrize("marks", [(), (Mark(60.0, "tilt"),), (Mark(60.0, "tilt"), Mark(265.0, "down"))])
def test_a_faint_is_one_alert_from_before_the_nadir_until_recovery(marks):
    [alert] = watch(FAINT, marks)
    assert 205 < alert.start_s < 240
    assert 285 < alert.end_s < 340
    assert alert.priority == "high"


def test_the_message_says_what_was_seen():
    [alert] = watch(FAINT)
    seen = re.fullmatch(r"Systolic down (\d+) mmHg in (\d+) s to (\d+), pulse narrowing", alert.message)
    fall_mmhg, lasted_s, now_mmhg = map(int, seen.groups())
    assert fall_mmhg + now_mmhg == 120
    assert fall_mmhg == pytest.approx(alert.start_s - 200, abs=6)
    assert lasted_s == pytest.approx(alert.start_s - 200, abs=10)


def test_a_second_faint_is_a_second_alert():
    assert len(watch([*FAINT, *((400 + t, sap, dap) for t, sap, dap in FAINT[1:])])) == 2


def test_a_collapse_straight_after_tilt_is_not_put_down_to_the_change_of_posture():
    [alert] = watch([(0, 120, 75), (100, 120, 75), (125, 50, 38), (140, 50, 38)], [Mark(100.0, "tilt")])
    assert alert.start_s < 130


def test_systolic_values_alone_are_enough():
    [alert] = watch(FAINT, change=lambda pulse: replace(pulse, dap_mmhg=None, interval_ms=None))
    assert alert.start_s < 245


def test_a_lower_threshold_warns_sooner():
    [eager] = watch(FAINT, settings=Settings(presyncope=PresyncopeSettings(threshold=0.2)))
    assert eager.start_s < watch(FAINT)[0].start_s


@pytest.mark.parametrize(
    "course",
    [
        pytest.param([(0, 120, 75), (200, 120, 75), (215, 100, 58), (400, 100, 58)], id="a step of 20 mmHg"),
        pytest.param([(0, 120, 75), (200, 120, 75), (200.1, 92, 49), (400, 92, 49)], id="the hand is raised"),
        pytest.param(
            [(0, 120, 75), (200, 120, 75), (207, 85, 50), (215, 120, 75), (300, 120, 75)], id="a dip"
        ),
        pytest.param([(0, 115, 85), (200, 115, 85), (220, 95, 50), (400, 95, 50)], id="lying down unmarked"),
        pytest.param([(0, 78, 50), (400, 78, 50)], id="low all along"),
    ],
)
def test_what_is_no_faint_is_silent_even_with_no_marks(course):
    assert not watch(course)


def test_doubtful_pulses_and_missing_ones_raise_nothing():
    assert not watch(FAINT, change=lambda pulse: replace(pulse, doubtful=200 < pulse.time_s < 310))
    assert not watch(FAINT, change=lambda pulse: None if 200 < pulse.time_s < 310 else pulse)


def test_a_pause_in_the_faint_does_not_split_the_episode():
    assert len(watch(FAINT, change=lambda pulse: None if 245 < pulse.time_s < 275 else pulse)) == 1


def test_the_alert_ends_when_the_signal_does_not_come_back():
    [alert] = watch(FAINT, change=lambda pulse: None if pulse.time_s > 250 else pulse)
    assert 360 < alert.end_s < 390


@pytest.mark.parametrize("over_s", [15, 60, 400])
def test_pulses_of_8_mmhg_at_a_systolic_of_50_are_found_and_the_alert_is_on(over_s):
    peaks_s = steady(60 + over_s + 40)
    sap, dap = (np.interp(peaks_s, [60, 60 + over_s], ends) for ends in ([120, 50], [75, 42]))
    events = run([[Samples("bp", 0.0, 100.0, draw(peaks_s, sap, dap))]])
    assert times(events) == pytest.approx(peaks_s, abs=0.04)
    [alert] = episodes(events)
    assert alert.end_s is None


@pytest.mark.parametrize("name", ["vasovagal", "af"])
def test_a_simulated_faint_is_warned_of_alike_with_and_without_the_ecg(name):
    lengths = {"rest_s": 60.0, "tilt_s": 300.0, "recovery_s": 90.0, "ecg_rate_hz": 250.0}
    test = simulate(replace(SCENARIOS[name], faint=Faint(), **lengths))
    [alert] = episodes(run(test.recording.batches()))
    assert test.truth.faint_s - alert.start_s > 30
    assert episodes(run(pressure_only(test).batches())) == [alert]


SPOILT = tuple(
    Artifact("bp", kind, 140.0 + 40 * i, 160.0 + 40 * i)
    for i, kind in enumerate(["flat", "motion", "missing"])
)
CALM = {
    name: scenario for name, scenario in SCENARIOS.items() if not (scenario.faint or scenario.tachycardia)
} | {
    "step in af": SCENARIOS["af"].with_upright(sap_mmhg=86.0, dap_mmhg=62.0),
    "pulseless bigeminy": replace(SCENARIOS["sinus"], ectopic_share=0.4, pulseless_share=0.3),
    "cuff trouble": replace(SCENARIOS["sinus"], artifacts=SPOILT),
}


@pytest.mark.parametrize("name", CALM)
def test_simulated_patients_who_do_not_faint_are_silent(name):
    test = simulate(replace(CALM[name], rest_s=90.0, tilt_s=240.0, recovery_s=60.0))
    assert not episodes(run(pressure_only(test).batches()))


def test_a_third_of_the_clinical_tilts_hold_their_floors():
    tilts = map(load_tilt, sorted(recordings("tilts").glob("*.hea"))[::3])
    warnings_s, silent = outcome({t: t.alerts_s(PresyncopeWatcher(PresyncopeSettings())) for t in tilts})
    warned_s = [warning_s for warning_s in warnings_s if warning_s is not None]
    assert len(warned_s) >= 0.85 * len(warnings_s)
    assert np.mean(silent) >= 0.8
    assert np.median(warned_s) >= 30


def test_older_people_who_stand_or_tilt_without_fainting_raise_nothing():
    headers = sorted(recordings("finger").glob("*.hea"))
    assert headers
    for header in headers:
        record = Tilt(header.stem, 300.0, None, detect(*read_pressure(header)))
        assert not record.alerts_s(PresyncopeWatcher(PresyncopeSettings()), marked=False), header.stem


FALLING = Signs(
    pulse_pressure_mmhg=40.0,
    fall=0.2,
    systolic_fall=0.2,
    narrowing=0.1,
    slowing=0.0,
    jump=0.0,
    earlier_fall=0.0,
    recent_fall=0.2,
)


@pytest.mark.parametrize("sign", [{"pulse_pressure_mmhg": 25.0}, {"slowing": 0.2}, {"earlier_fall": 0.1}])
def test_a_narrow_pulse_a_slowing_heart_and_a_lasting_fall_each_add_to_the_risk(sign):
    assert risk(FALLING._replace(**sign), WEIGHTS) > risk(FALLING, WEIGHTS)


def test_a_fall_that_came_in_one_jump_is_less_of_a_risk():
    assert risk(FALLING._replace(jump=0.1), WEIGHTS) < risk(FALLING, WEIGHTS)


def test_a_faint_is_warned_of_sooner_when_the_heart_slows():
    [slowing] = watch(
        FAINT, change=lambda p: replace(p, interval_ms=np.interp(p.time_s, [200, 225], [800, 1100]))
    )
    assert slowing.start_s < watch(FAINT)[0].start_s
    assert slowing.message.endswith("heart slowing")
