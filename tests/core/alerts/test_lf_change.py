from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from benchmarks.lf_alerts import CASES, RHYTHM_CASES, delay_s, scenario_for
from benchmarks.lf_models import model_sap
from core.alerts.board import AlertBoard
from core.alerts.lf_change import LfAlertSettings, LfWatcher
from core.alerts.lf_circumstances import came_with, circumstances
from core.analyzer import Analyzer
from core.beats.series import BeatSeries
from core.beats.table import BeatTable
from core.detect.breathing import BreathingLog
from core.events import Alert, Mark, Unmark
from core.measures.lf_level import log_ratio_error, measure_lf
from core.measures.settings import VariabilitySettings
from core.settings import Settings
from core.tables import AlertLog
from core.timeline.timeline import Timeline
from devices.simulator import SCENARIOS, simulate
from monitor.commands import demo
from tests.beat_series import af_verdicts, beat_times, complexes, moments, pressure, pulses, without
from tests.support import all_events, only, run

TILT = Mark(300.0, "tilt")
TIMES_S = beat_times(700)


def watch(sap, marks=(TILT,), rhythm="regular", settings=None, breathing=None, early_ratios=True, **options):
    """The episodes, and the ratios by their times. `sap` is a series, or else a list of verdicts."""
    verdicts = sap if isinstance(sap, list) else pulses(*sap, rhythm=rhythm)
    watcher = LfWatcher(
        settings or LfAlertSettings(),
        VariabilitySettings(),
        beats := BeatTable(),
        breathing or BreathingLog(),
        early_ratios=early_ratios,
    )
    board, log, ratios = AlertBoard(), AlertLog(), {}
    for moment in moments(beats, verdicts, marks, step_s=5.0, **options):
        if ratio := watcher.update(moment):
            ratios[ratio.time_s] = ratio
        for alert in only(Alert, board.update(moment.time_s, watcher.check(moment))):
            log.add(alert)
    return log.episodes, ratios


def sap_with(*changes, added=0.0, times_s=TIMES_S):
    """Each change is a time, and the multiple of resting LF power from then on."""
    power = np.full(len(times_s), 6.0)
    for time_s, multiple in changes:
        power[times_s >= time_s] = 6.0 * multiple
    return BeatSeries(times_s, pressure(times_s, power) + added)


def during(start_s, end_s):
    return (start_s <= TIMES_S) & (end_s > TIMES_S)


@pytest.mark.parametrize(("multiple", "kind"), [(3, "lf_rise"), (1 / 3, "lf_fall")])
def test_a_change_at_tilt_alerts_once_145_beats_have_passed(multiple, kind):
    (alert,), ratios = watch(sap_with((300, multiple)))
    assert (alert.kind, alert.end_s) == (kind, None)
    assert 300 + 145 * 0.8 < alert.start_s < 500
    assert alert.message.startswith(f"LF power of SAP is {ratios[alert.start_s].ratio:.1f}"[:20])
    assert alert.message.endswith("× rest")
    assert ratios[700].ratio == pytest.approx(multiple, rel=0.15)


def test_the_ratio_comes_with_its_uncertainty_or_with_what_it_waits_for():
    alerts, ratios = watch(sap_with())
    assert alerts == []
    assert ratios[50].waiting_for == f"collecting baseline {(TIMES_S < 49).sum()}/120"
    assert ratios[310].waiting_for == "settling after the change of posture"
    assert ratios[380].waiting_for.startswith("collecting beats")
    assert (ratios[295].baseline_frozen, ratios[305].baseline_frozen) == (False, True)
    early, late = ratios[430], ratios[700]
    assert early.low < late.low < 1 < late.high < early.high
    assert 1.8 <= late.threshold < early.threshold


def test_a_shorter_baseline_widens_the_threshold():
    short, long = (watch(sap_with().between(start_s, 700))[1][700] for start_s in (190, 0))
    assert short.threshold > 1.2 * long.threshold


def test_waves_that_come_in_bursts_widen_the_threshold_and_the_interval():
    bursts = np.where(TIMES_S % 150 < 40, 18.0, 1.6)
    steady, bursty = (watch(BeatSeries(TIMES_S, pressure(TIMES_S, power)))[1][700] for power in (6.0, bursts))
    assert bursty.threshold > 1.3 * steady.threshold
    assert bursty.high / bursty.low > 1.5 * steady.high / steady.low


def test_the_interval_holds_the_true_ratio_in_about_95_of_100_steady_tests():
    settings, held = VariabilitySettings(), []
    for seed in range(150):
        sap = model_sap("broad", "sinus", 1, 0, seed)
        rest, tilt = (
            measure_lf(sap.between(*span_s), settings, af=False) for span_s in ((0, 600), (620, 860))
        )
        held.append(abs(np.log(tilt.power / rest.power)) < 1.96 * log_ratio_error(tilt, rest, settings))
    assert 0.92 <= np.mean(held) < 1


def test_power_that_hovers_at_the_threshold_is_one_episode():
    changes = [
        (start_s, 2.5 if index % 2 == 0 else 1.3) for index, start_s in enumerate(range(300, 2000, 400))
    ]
    sap = sap_with(*changes, times_s=beat_times(2000))
    (alert,), ratios = watch(sap)
    later = [ratio.ratio > ratio.threshold for time_s, ratio in ratios.items() if time_s > alert.start_s]
    assert np.diff(later).sum() >= 2
    assert alert.end_s is None


def test_a_change_smaller_than_the_least_ratio_does_not_alert():
    assert watch(sap_with((300, 3)), settings=LfAlertSettings(min_ratio=4))[0] == []


NOT_LF = {
    "a step at tilt": -20.0 * (TIMES_S > 300),
    "a later step": 30.0 * (TIMES_S > 380),
    "a ramp": -50 * np.clip((TIMES_S - 350) / 60, 0, 1),
    "a dip": -35 * np.exp(-(((TIMES_S - 400) / 12) ** 2)),
    "a flush": 80.0 * during(380, 386),
    "a run of artifacts": during(370, 385) * np.random.default_rng(0).normal(0, 30, len(TIMES_S)),
}


@pytest.mark.parametrize("rhythm", ["regular", "af"])
@pytest.mark.parametrize("name", NOT_LF)
def test_what_is_not_an_lf_change_hardly_moves_the_ratio(name, rhythm):
    alerts, ratios = watch(sap_with(added=NOT_LF[name]).between(0, 500), rhythm=rhythm)
    assert alerts == []
    assert ratios[500].ratio == pytest.approx(1, abs=0.35)


def test_calibrations_do_not_move_the_ratio():
    _, ratios = watch(without(sap_with(), *((start_s, start_s + 3.5) for start_s in range(310, 700, 13))))
    assert ratios[700].ratio == pytest.approx(1, abs=0.2)


def test_weak_pulses_are_strays_in_a_regular_rhythm_but_count_in_af():
    weak = sap_with(added=-25.0 * (np.arange(len(TIMES_S)) % 23 == 11))
    regular, af = (measure_lf(weak, VariabilitySettings(), af=af).power for af in (False, True))
    assert regular == pytest.approx(6.2, rel=0.1)
    assert af > 9


def test_with_no_mark_the_baseline_is_frozen_after_ten_minutes():
    (alert,), ratios = watch(sap_with((620, 4), times_s=beat_times(900)), marks=())
    assert (ratios[595].baseline_frozen, ratios[610].baseline_frozen) == (False, True)
    assert 620 < alert.start_s < 780


def test_the_operators_baseline_replaces_rest_and_ends_the_alert():
    sap = sap_with((300, 4), (620, 1), times_s=beat_times(900))
    (rise, fall), _ = watch(sap, [TILT, Mark(600.0, "baseline")])
    assert (rise.kind, rise.end_s) == ("lf_rise", 600)
    assert fall.kind == "lf_fall"
    assert fall.message.endswith("× baseline")


def test_an_undone_mark_frees_the_baseline_and_a_late_one_acts_from_its_own_time():
    wrong = Mark(150.0, "tilt")
    sap = sap_with((300, 3))
    _, ratios = watch(sap, [wrong, (200.0, Unmark(200.0, wrong)), (450.0, TILT)])
    assert (ratios[195].baseline_frozen, ratios[205].baseline_frozen) == (True, False)
    assert ratios[700].ratio == pytest.approx(watch(sap)[1][700].ratio, rel=0.02)


def test_too_short_a_rest_gives_no_baseline_and_says_so():
    alerts, ratios = watch(sap_with((60, 5)), [Mark(60.0, "tilt")])
    assert (alerts, ratios[700].ratio) == ([], None)
    assert ratios[700].waiting_for.startswith("no baseline")


def test_an_alert_clears_by_itself_and_a_recurrence_is_a_new_one():
    (first, second), _ = watch(sap_with((300, 4), (450, 1), (1200, 6), times_s=beat_times(1400)))
    assert first.end_s < 1200 < second.start_s


@pytest.mark.parametrize(("lost_s", "episodes"), [(15, 1), (60, 2)])
def test_a_lost_signal_makes_the_ratio_unknown_and_only_a_long_loss_ends_the_alert(lost_s, episodes):
    lost = (500, 500 + lost_s)
    alerts, ratios = watch(without(sap_with((300, 4)), lost), lost=[lost])
    assert [alert.kind for alert in alerts] == ["lf_rise"] * episodes
    assert (ratios[510].ratio, ratios[510].waiting_for) == (None, "no pressure signal")


def test_pressure_that_does_not_vary_has_no_ratio():
    alerts, ratios = watch(BeatSeries(TIMES_S, np.full(len(TIMES_S), 120.0)))
    assert (alerts, {ratio.ratio for ratio in ratios.values()}) == ([], {None})


def test_the_baseline_outlasts_the_beats_that_made_it():
    _, ratios = watch(sap_with((300, 3), times_s=beat_times(3400, rr_s=0.4, rr_sd_s=0.01)))
    assert ratios[3400].ratio == pytest.approx(3, rel=0.15)


@pytest.mark.parametrize(
    ("rhythm", "case"), [*product(["af", "sinus"], CASES), *product(["af"], RHYTHM_CASES)]
)
def test_simulated_patients_get_the_right_alert_or_none(rhythm, case):
    for seed in range(2):
        truth = simulate(scenario_for(rhythm, case, seed), seed).truth
        label = "af" if rhythm == "af" else "regular"
        beats = complexes(truth.qrs_s, rhythm=label)
        made_by = truth.qrs_s.searchsorted(truth.pulse_s - 0.25) - 1
        sap = pulses(truth.pulse_s, truth.sap_mmhg, rhythm=label)
        paired = [replace(each, qrs=beats[at].qrs) for each, at in zip(sap, made_by, strict=True) if at >= 0]
        alerts, _ = watch(beats + paired, [Mark(600.0, "tilt")])
        assert {alert.kind for alert in alerts} == {case.kind} - {None}


def from_tilt(before, after):
    return lambda time_s: before if time_s < TILT.time_s else after


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"spread": from_tilt(0.1, 0.28)}, "a more irregular rhythm"),
        ({"spread": from_tilt(0.28, 0.1)}, "a less irregular rhythm"),
        ({"bpm": from_tilt(60, 130)}, "a faster rhythm"),
        ({"spread": from_tilt(0.02, 0.25)}, "the onset of atrial fibrillation"),
        ({"spread": from_tilt(0.25, 0.02)}, "a return to a regular rhythm"),
    ],
)
def test_a_change_of_rhythm_is_named_and_is_not_taken_for_a_change_of_the_pressures_own(change, words):
    alerts, ratios = watch(af_verdicts(700, own_power=2.0, **change))
    assert (alerts, ratios[700].came_with, ratios[700].corrected) == ([], (words,), True)
    assert ratios[700].ratio == pytest.approx(1, abs=0.25)


def test_a_tripling_of_the_pressures_own_rhythm_is_found_under_a_larger_effect_of_af():
    (alert,), ratios = watch(af_verdicts(700, own_power=from_tilt(2.0, 6.0)))
    assert alert.message.endswith("× rest, corrected for AF")
    assert ratios[700].ratio == pytest.approx(3, rel=0.15)


def test_pulses_that_alternate_raise_no_alert_when_the_rate_rises():
    times_s = np.concatenate(
        (beat_times(300, rr_s=60 / 72), 300.3 + beat_times(400, rr_s=60 / 112, rr_sd_s=0.005))
    )
    alerts, ratios = watch(sap_with(added=4.0 * (-1) ** np.arange(len(times_s)), times_s=times_s))
    assert (alerts, ratios[700].ratio) == ([], pytest.approx(1, abs=0.1))


@pytest.mark.parametrize("model", ["sine", "broad"])
@pytest.mark.parametrize("rhythm", ["af", "sinus"])
def test_other_models_of_pressure_get_the_right_alert_or_none(model, rhythm):
    alerted = [delay_s(model, rhythm, case, seed) is not None for seed, case in enumerate(CASES)]
    assert alerted == [False, False, True, True]


def test_the_demo_shows_its_alert_well_within_a_minute():
    scenario = SCENARIOS["af"]
    until_s = scenario.rest_s - demo.LEAD_IN_S + 45 * demo.SPEED
    recording = replace(simulate(scenario).recording, duration_s=until_s)
    assert "lf_rise" in [alert.kind for alert in only(Alert, run(recording.batches()))]


def breathing_at(before, after):
    log = BreathingLog()
    for time_s in range(30, 700, 5):
        if rate_per_min := before if time_s < 330 else after:
            log.add_rate(time_s, rate_per_min)
    return log


@pytest.mark.parametrize(
    ("multiple", "before", "after", "ending"),
    [
        (4, 15, 6, "rest, with slower breathing (6/min, in the LF band)"),
        (4, None, 6, "rest, with slow breathing (6/min, in the LF band)"),
        (0.2, 6, 15, "rest, with faster breathing (15/min, out of the LF band)"),
        (0.2, 6, None, "rest"),
        (4, 6, 6, "rest"),
        (4, 18, 11, "rest"),
    ],
)
def test_the_alert_names_breathing_that_crossed_the_edge_of_the_band(multiple, before, after, ending):
    (alert,), ratios = watch(sap_with((300, multiple)), breathing=breathing_at(before, after))
    assert alert.message.endswith(f"× {ending}")
    assert ratios[700].came_with == tuple(ending.split(", with ")[1:])
    assert ratios[700].drift > 1


def company(beats, breathing):
    return came_with(*(circumstances(each, beats, breathing) for each in ((0, 300), (320, 700))), Timeline())


def test_one_stray_slow_estimate_is_not_called_slower_breathing():
    log = BreathingLog()
    for time_s in range(30, 705, 5):
        log.add_rate(time_s, 6 if time_s >= 695 else 18)
    assert company(BeatTable(), log) == ()


def test_the_ratio_names_nitrate_from_its_mark_on():
    (alert,), ratios = watch(sap_with((300, 4)), (TILT, Mark(600.0, "nitrate")))
    assert alert.message.endswith("× rest")
    assert (ratios[595].came_with, ratios[605].came_with) == ((), ("nitrate",))


@pytest.mark.parametrize(("spoilt", "words"), [(0, "many artifacts in the baseline"), (1, "many artifacts")])
def test_many_artifacts_are_named_with_their_place(spoilt, words):
    beats = BeatTable()
    for index, verdict in enumerate(pulses(*sap_with())):
        is_spoilt = index % 10 == 0 and (verdict.pulse.time_s > 300) == spoilt
        beats.push(replace(verdict, status="artifact") if is_spoilt else verdict)
    assert company(beats, BreathingLog()) == (words,)


@pytest.mark.parametrize("start_s", [80.0, 480.0], ids=["baseline", "window"])
def test_a_manoeuvre_stays_out_of_the_ratio(start_s):
    sap = sap_with((start_s, 8), (start_s + 80, 1))
    marks = (TILT, Mark(start_s, "deep_breathing"), Mark(start_s + 60, "deep_breathing_end"))
    alerts, ratios = watch(sap, marks)
    assert alerts == []
    assert ratios[700].ratio == pytest.approx(1, rel=0.15)
    assert not 0.6 < watch(sap)[1][700].ratio < 1.7
    assert ratios[start_s + 100].ratio is None


def test_simulated_breathing_that_slows_is_named_without_a_belt():
    slowing = {"breathing": ((0.0, 15.0), (170.0, 6.0)), "rest_s": 150.0, "tilt_s": 170.0, "recovery_s": 0.0}
    recording = simulate(replace(SCENARIOS["slow-breathing"], belt=False, **slowing), 1).recording
    alerts = only(Alert, all_events(Analyzer(Settings(), windows=False), recording.batches()))
    assert alerts[0].kind == "lf_rise"
    assert "with slower breathing (6/min" in alerts[0].message


def test_leaving_out_the_early_ratios_changes_nothing_once_the_baseline_is_frozen():
    sap = sap_with((300, 4))
    (alerts, ratios), (same, fewer) = (watch(sap, (TILT,), early_ratios=early) for early in (True, False))
    assert alerts
    assert same == alerts
    assert (ratios[250].ratio is None, fewer[250].ratio is None) == (False, True)
    assert [fewer[at] for at in fewer if at > 310] == [ratios[at] for at in ratios if at > 310]
