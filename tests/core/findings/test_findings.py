import json
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.findings_accuracy import observed
from core.analyzer import Analyzer
from core.events import Mark, Unmark
from core.settings import Settings
from devices.simulator import SCENARIOS, simulate
from tests import rhythms
from tests.beat_input import beating, bp, ecg, watch, without
from tests.support import all_events, recordings

UP_S = 130.0
TILT = Mark(UP_S, "tilt")
OH, INITIAL, POTS = "orthostatic_hypotension", "initial_orthostatic_hypotension", "postural_tachycardia"


def found(
    sap=((0, 120),), dap=((0, 75),), rate=((0, 70),), upright_s=240, marks=(TILT,), pause=(0, 0), **settings
):
    """Each course is pairs of seconds upright and a value, joined by straight lines."""

    def at(course, times_s):
        return np.interp(times_s - UP_S, *zip(*course, strict=True))

    grid_s = np.arange(UP_S + upright_s + 1)
    beats_s = without(beating(grid_s, at(rate, grid_s)), UP_S + pause[0], UP_S + pause[1])
    saps = at(sap, beats_s)
    pulses = bp(beats_s, saps, np.minimum(at(dap, beats_s), saps - 10))
    return watch(ecg(beats_s), pulses, marks=marks, **settings)[1]


def step(before, after, at_s=20):
    return ((at_s, before), (at_s + 5, after))


def met(findings):
    return {kind for kind, finding in findings.items() if finding.met} - {"pattern"}


def test_a_normal_response_rules_everything_out():
    findings = found(rate=step(70, 85))
    assert [findings[kind].met for kind in (OH, INITIAL, POTS, "faint", "vasis")] == [False] * 4 + [None]


def test_nothing_is_judged_without_a_tilt_mark_and_each_finding_says_so():
    findings = found(sap=step(120, 60), marks=())
    assert {finding.met for finding in findings.values()} == {None}
    assert "no tilt mark" in findings[OH].text


@pytest.mark.parametrize(
    ("sap", "dap", "expected"),
    [
        ((120, 99), (75, 75), True),
        ((120, 101), (75, 66), False),
        ((120, 120), (75, 64), True),
        ((150, 125), (80, 80), False),
        ((135, 110), (92, 92), False),
        ((150, 119), (80, 80), True),
    ],
)
def test_hypotension_is_20_over_10_and_30_if_hypertensive(sap, dap, expected):
    finding = found(step(*sap), step(*dap))[OH]
    assert finding.met is expected
    assert finding.numbers["supine_sap_mmhg"] == sap[0]
    assert finding.numbers["sap_fall_mmhg"] == sap[0] - sap[1]


@pytest.mark.parametrize(("at_s", "form"), [(165, "classic"), (190, "delayed")])
def test_a_fall_after_three_minutes_is_delayed(at_s, form):
    numbers = found(step(120, 95, at_s), upright_s=300)[OH].numbers
    assert numbers["type"] == form
    assert numbers["onset_s"] == pytest.approx(at_s + 4, abs=2)


@pytest.mark.parametrize(("length_s", "expected"), [(50, False), (75, True)])
def test_a_fall_must_last_a_minute(length_s, expected):
    assert found(step(120, 95) + step(95, 120, 20 + length_s))[OH].met is expected


def test_a_short_tilt_rules_nothing_out():
    findings = found(upright_s=100)
    assert (findings[OH].met, findings[POTS].met) == (None, None)


def test_a_tilt_that_was_cut_short_still_shows_postural_tachycardia():
    assert found(rate=step(70, 110), upright_s=130)[POTS].met is None
    assert found(rate=step(70, 110), marks=[TILT, Mark(UP_S + 130, "down")])[POTS].met is True


def test_the_reference_is_the_last_two_minutes_supine():
    late = Mark(UP_S + 300, "tilt")
    assert found(step(160, 120, 170), upright_s=500, marks=[late])[OH].numbers["supine_sap_mmhg"] == 120


@pytest.mark.parametrize(("nadir", "later", "expected"), [(75, 120, True), (85, 120, False), (75, 75, False)])
def test_initial_hypotension_is_deep_early_and_transient(nadir, later, expected):
    assert found(((2, 120), (7, nadir), (11, nadir), (25, later)))[INITIAL].met is expected


def test_a_jerky_fall_is_movement_and_is_not_judged():
    jerks = tuple(
        (3 + 6 / 7 * index, mmhg) for index, mmhg in enumerate((75, 30, 30, 75, 25, 25, 80, 30, 75))
    )
    assert found(dap=jerks)[INITIAL].met is None
    assert found(dap=((2, 75), (7, 45), (11, 45), (25, 75)))[INITIAL].met is True


@pytest.mark.parametrize(
    ("rise", "age", "expected"),
    [(33, None, True), (27, None, False), (35, 16, False), (43, 19, True), (35, 20, True)],
)
def test_postural_tachycardia_is_30_bpm_and_40_in_adolescents(rise, age, expected):
    finding = found(rate=step(70, 70 + rise), age_years=age)[POTS]
    assert finding.met is expected
    assert finding.numbers["hr_rise_bpm"] == pytest.approx(rise, abs=1)


def test_tachycardia_with_hypotension_or_after_ten_minutes_is_not_postural():
    assert met(found(step(120, 95), rate=step(70, 110))) == {OH}
    assert met(found(rate=step(70, 110, 610), upright_s=750)) == set()


def test_postural_tachycardia_is_withheld_in_af():
    random = np.random.default_rng(5)
    beats_s = np.concatenate(
        [rhythms.fibrillation(random, *part)[0] for part in ((160, 0.8), (500, 0.5))]
    ).cumsum()
    finding = watch(ecg(beats_s), bp(beats_s), marks=[TILT])[1][POTS]
    assert (finding.met, finding.text) == (
        None,
        "Postural tachycardia: not judged. The criterion does not apply in atrial fibrillation.",
    )


COLLAPSE = ((120, 120), (160, 55), (185, 55), (200, 120))


@pytest.mark.parametrize(
    ("rate", "pause", "expected"),
    [
        (((0, 90),), (170, 174), "2B"),
        (((150, 90), (160, 35), (180, 35), (190, 70)), (0, 0), "2A"),
        (((150, 90), (160, 35), (165, 35), (168, 60)), (0, 0), "1"),
        (((150, 90), (160, 75)), (0, 0), "1"),
        (((150, 90), (160, 85)), (0, 0), "3"),
    ],
)
@pytest.mark.parametrize("marks", [[TILT], [TILT, Mark(UP_S + 170, "faint")]], ids=["unmarked", "marked"])
def test_the_vasis_class_is_the_first_that_fits(rate, pause, expected, marks):
    findings = found(COLLAPSE, rate=rate, pause=pause, marks=marks)
    assert findings["vasis"].numbers["class"] == expected
    assert findings["faint"].numbers["presumed"] is (len(marks) == 1 and expected == "2B")


def test_a_heart_that_slows_only_as_the_table_goes_down_is_not_a_mixed_faint():
    sap = ((120, 120), (150, 65), (180, 45), (200, 120))
    findings = found(sap, rate=((172, 90), (180, 65)), marks=[TILT, Mark(UP_S + 172, "down")])
    assert findings["vasis"].numbers["class"] == "3"


@pytest.mark.parametrize(("collapse_s", "expected"), [(300, False), (600, True)])
def test_a_delayed_fall_is_no_second_finding_when_it_is_the_reflex_s_own(collapse_s, expected):
    finding = found(step(120, 95, 200) + step(95, 55, collapse_s), upright_s=collapse_s + 30)[OH]
    assert finding.met is expected


def test_a_marked_faint_gives_its_story():
    times_s = {"nitrate": 60, "symptom": 150, "faint": 170, "down": 175, "awake": 188}
    marks = [TILT, *(Mark(UP_S + time_s, label) for label, time_s in times_s.items())]
    numbers = found(COLLAPSE, rate=((155, 90), (165, 50)), pause=(172, 177), marks=marks)["faint"].numbers
    assert numbers["longest_pause_s"] == pytest.approx(6, abs=1.3)
    expected = {"upright_s": 170, "unconscious_s": 18, "sap_nadir_mmhg": 55, "dap_nadir_mmhg": 45}
    expected |= {"after_nitrate": True, "symptoms_reproduced": None, "fell_first": "pressure"}
    assert expected.items() <= numbers.items()


def test_the_rate_can_fall_first():
    assert found(COLLAPSE, rate=((90, 90), (110, 50)))["faint"].numbers["fell_first"] == "rate"


@pytest.mark.parametrize(("low_s", "expected"), [(7, False), (13, None)])
def test_a_faint_is_not_ruled_out_after_ten_seconds_under_70(low_s, expected):
    assert found(((99, 120), (100, 65), (100 + low_s, 65), (101 + low_s, 120)))["faint"].met is expected


@pytest.mark.parametrize("pause_at_s", [-20, 100, 170, 190])
def test_a_pause_with_no_fall_is_an_arrhythmia_in_any_posture_and_no_faint(pause_at_s):
    findings = found(pause=(pause_at_s, pause_at_s + 4), marks=[TILT, Mark(UP_S + 150, "down")])
    assert findings["pattern"].numbers["name"] == "arrhythmia"
    assert (findings["faint"].met, findings["vasis"].met) == (None, None)


def test_a_pause_that_has_not_ended_counts_but_a_lost_signal_is_no_pause():
    beats_s = beating([200], [70])
    assert "a pause of at least 1" in watch(ecg(beats_s), marks=[TILT], end_s=215)[1]["pattern"].title
    lost = [channel(beats_s, outages=[("lost", 160, 180), ("lost", 199, 300)]) for channel in (ecg, bp)]
    assert watch(*lost, marks=[TILT], end_s=215)[1]["pattern"].title == "Undetermined"


def test_a_gap_in_the_ecg_that_pulses_fill_is_no_pause():
    beats_s = beating([300], [70])
    assert watch(ecg(without(beats_s, 200, 206)), bp(beats_s), marks=[TILT])[1]["faint"].met is False


def test_findings_follow_marks_that_are_undone_or_moved():
    wrong, faint = Mark(30.0, "tilt"), Mark(200.0, "faint")
    changes = [wrong, Unmark(150.0, wrong), TILT, faint, Unmark(210.0, faint)]
    assert found(step(120, 95), marks=changes) == found(step(120, 95))


def test_a_second_tilt_is_judged_against_its_own_supine_minutes():
    marks = [TILT, Mark(UP_S + 200, "down"), Mark(UP_S + 400, "tilt")]
    numbers = found(step(120, 135, 210) + step(135, 110, 410), upright_s=600, marks=marks)[OH].numbers
    assert (numbers["supine_sap_mmhg"], numbers["type"]) == (135, "classic")


@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        ("sinus", set()),
        ("af", set()),
        ("ectopics", set()),
        ("bad-signal", set()),
        ("pots", {POTS}),
        ("orthostatic-hypotension", {OH}),
    ],
)
def test_simulated_patients_get_their_own_findings(scenario, expected):
    assert met(simulated(scenario, rest_s=130.0, tilt_s=330.0, recovery_s=0.0)[0]) == expected


def test_the_simulated_faint_is_vasis_2b_with_its_true_pause():
    findings, truth = simulated("vasovagal", rest_s=130.0, recovery_s=60.0)
    assert findings["vasis"].numbers["class"] == "2B"
    assert findings["faint"].numbers["longest_pause_s"] == pytest.approx(np.diff(truth.pause_s)[0], abs=0.05)
    assert findings["faint"].numbers["fell_first"] == "pressure"


def simulated(scenario, **changes):
    test = simulate(replace(SCENARIOS[scenario], ecg_rate_hz=250.0, **changes))
    analyzer = Analyzer(Settings(), windows=False)
    list(all_events(analyzer, test.recording.batches()))
    findings = analyzer.assessor.assess().findings
    json.dumps([finding.numbers for finding in findings], allow_nan=False)
    return {finding.kind: finding for finding in findings}, test.truth


@pytest.mark.parametrize(
    ("name", "expected"),
    [("cardioinhibitory_07", "2B"), ("mixed_11", "1"), ("pots_05", "postural_tachycardia")],
)
def test_real_tests_agree_with_the_clinic(name, expected):
    assert observed(recordings("tilts") / f"{name}.hea")[expected]


@pytest.mark.parametrize("name", ["control_33", "pots_07"])
def test_young_hearts_that_did_not_faint_raise_no_limit_or_rhythm_alert(name):
    seen = observed(recordings("tilts") / f"{name}.hea")
    assert {"asystole", "hypotension", "bradycardia", "tachycardia", "af_onset", "faint"}.isdisjoint(seen)
