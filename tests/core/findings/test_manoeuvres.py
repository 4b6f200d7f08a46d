from dataclasses import replace

import numpy as np
import pytest

from core.analyzer import Analyzer
from core.config import configured
from core.errors import InputError
from core.events import Mark
from core.settings import Settings
from core.timeline.episode import KINDS
from core.timeline.timeline import Timeline
from devices.simulator import (
    SCENARIOS,
    CarotidMassage,
    DeepBreathing,
    Scenario,
    Stand,
    Valsalva,
    in_turn,
    simulate,
)
from tests.beat_input import beating, bp, ecg, stretches, without

STRAIN, RELEASE = Mark(60.0, "valsalva"), Mark(75.0, "valsalva_end")
MASSAGE, STAND = Mark(60.0, "carotid_massage", side="left"), Mark(60.0, "tilt", posture="stand")
BEATS_S = beating([120], [75])
# Systolic pressure through a Valsalva: a peak of 140, then 90, 115, a trough of 80 and an overshoot to 150.
VALSALVA = (
    [60, 61, 62, 66, 67, 74, 75.0, 75.1, 76, 80, 83, 85, 100],
    [120, 140, 140, 90, 90, 115, 115, 80, 80, 120, 150, 150, 120],
)


def outcomes(batches, over=True):
    analyzer = Analyzer(Settings(), windows=False)
    for batch in batches:
        analyzer.push(batch)
    if over:
        analyzer.finish()
    found = {label: each.outcome for label, each in analyzer.assessor.assess().episodes.items()}
    for outcome in found.values():
        assert {key for key, value in outcome.values.items() if value is None} == set(outcome.notes)
    return found


def judged(label, marks, *channels):
    return outcomes([[*marks, *stretches(*channels)]])[label]


def pressure(times_s, levels, beats_s=BEATS_S, **options):
    return bp(beats_s, np.interp(beats_s + 0.3, times_s, levels), **options)


def played(steps, scenario, channels=("ecg", "bp")):
    steps = in_turn(steps, 40, 35)
    length_s = steps[-1].at_s + steps[-1].lasting_s + 35
    recording = simulate(replace(scenario, rest_s=length_s, tilt_s=0, in_rest=steps), 1).recording
    signals = {channel: recording.signals[channel] for channel in channels}
    return outcomes(replace(recording, signals=signals).batches())


@pytest.mark.parametrize("channels", [("ecg", "bp"), ("bp",)])
def test_simulated_manoeuvres_give_back_what_was_put_in(channels):
    steps = [
        Valsalva(ratio=1.5, early_phase_2_mmhg=-30, late_phase_2_mmhg=-10, phase_4_mmhg=20, recovery_s=4),
        DeepBreathing(swing_bpm=22),
        CarotidMassage(pause_s=4.6, fall_mmhg=65),
        Stand(lasting_s=50, ratio_30_15=1.25),
    ]
    found = played(steps, Scenario(), channels)
    valsalva, massage = found["valsalva1"].values, found["carotid_massage1"].values
    phases = [valsalva[f"phase_{name}_sap_mmhg"] - 122 for name in ("2_early", "2_late", "4")]
    assert phases == pytest.approx([-30, -10, 20], abs=3)
    assert (valsalva["ratio"], valsalva["recovery_time_s"]) == (
        pytest.approx(1.5, abs=0.05),
        pytest.approx(4, abs=1),
    )
    assert found["deep_breathing1"].values["rate_range_bpm"] == pytest.approx(22, abs=1.5)
    assert found["deep_breathing1"].values["cycles"] == 6
    assert (massage["pause_s"], massage["sap_fall_mmhg"]) == (
        pytest.approx(4.6, abs=0.1),
        pytest.approx(65, abs=5),
    )
    assert massage["response"] == "mixed"
    assert found["stand1"].values["ratio_30_15"] == pytest.approx(1.25, abs=0.04)
    assert ("from the pulse alone" in found["valsalva1"].text) == ("ecg" not in channels)


def test_af_withholds_what_rests_on_heart_rate_and_nothing_else():
    found = played([DeepBreathing(), Valsalva(), Stand(lasting_s=50)], SCENARIOS["af"])
    assert found["valsalva1"].notes["ratio"] == found["stand1"].notes["ratio_30_15"] == "the rhythm was AF"
    assert found["deep_breathing1"].text == "There is no result, because the rhythm was AF."
    assert found["valsalva1"].values["phase_2_early_sap_mmhg"] is not None


@pytest.mark.parametrize("late_s", [0, 2])
def test_a_valsalva_has_its_phases_even_if_the_release_is_marked_late(late_s):
    found = judged(
        "valsalva1", [STRAIN, Mark(75.0 + late_s, "valsalva_end")], ecg(BEATS_S), pressure(*VALSALVA)
    )
    marked = {point.label: point.value for point in found.points if point.series == "sap"}
    assert marked == pytest.approx({"2 early": 90, "2 late": 115, "3": 80, "recovered": 120, "4": 150}, abs=1)
    assert found.values["recovery_time_s"] == pytest.approx(4.5, abs=0.5)


def test_a_trough_whose_pulses_are_doubted_still_starts_the_recovery():
    doubtful = np.flatnonzero((BEATS_S > 74.7) & (BEATS_S < 77.5))
    found = judged("valsalva1", [STRAIN, RELEASE], ecg(BEATS_S), pressure(*VALSALVA, doubtful=doubtful))
    assert found.values["recovery_time_s"] == pytest.approx(4.5, abs=0.5)


def test_one_jolted_pulse_is_no_overshoot():
    sap = np.interp(BEATS_S + 0.3, *VALSALVA)
    sap[BEATS_S.searchsorted(95)] = 190
    assert judged("valsalva1", [STRAIN, RELEASE], bp(BEATS_S, sap)).values["phase_4_sap_mmhg"] == 150


def test_pressure_that_never_returns_has_no_recovery_time():
    found = judged("valsalva1", [STRAIN], pressure([60, 75], [120, 70]))
    assert "still below baseline" in found.notes["recovery_time_s"]
    assert "The release was not marked" in found.text


@pytest.mark.parametrize(
    ("marks", "beats_s", "reason"),
    [
        ([STRAIN], BEATS_S[BEATS_S < 85], "the recording ended too soon"),
        ([STRAIN, Mark(62.0, "valsalva_end")], BEATS_S, "lasted only 2 s"),
        ([STRAIN, RELEASE, Mark(80.0, "tilt")], BEATS_S, "came too soon"),
    ],
)
def test_a_valsalva_that_is_not_whole_says_why(marks, beats_s, reason):
    notes = judged("valsalva1", marks, ecg(beats_s), bp(beats_s)).notes
    assert reason in notes["ratio"]
    assert reason in notes["phase_4_sap_mmhg"]


def test_an_ectopic_beat_and_its_pause_are_no_swing_of_rate():
    beats_s = BEATS_S.copy()
    early = int(beats_s.searchsorted(85))
    beats_s[early] -= 0.3
    found = judged("deep_breathing1", [Mark(50.0, "deep_breathing")], ecg(beats_s, odd=[early]))
    assert found.values["rate_range_bpm"] < 4


def test_a_breath_without_signal_is_left_out():
    channel = ecg(BEATS_S, outages=[("lost", 62, 69)])
    assert judged("deep_breathing1", [Mark(50.0, "deep_breathing")], channel).values["cycles"] == 5


@pytest.mark.parametrize(
    ("pause_s", "fall_mmhg", "response"),
    [(1, 45, "none"), (6, 20, "cardioinhibitory"), (1, 55, "vasodepressor"), (3.5, 55, "mixed")],
)
def test_massage_is_classed_by_its_pause_and_its_fall(pause_s, fall_mmhg, response):
    beats_s = without(BEATS_S, 63, 63 + pause_s)
    fall = pressure([60, 72, 78, 100], [140, 140 - fall_mmhg, 140 - fall_mmhg, 140], beats_s)
    values = judged(
        "carotid_massage1", [Mark(5.0, "tilt"), MASSAGE, Mark(70.0, "symptom")], ecg(beats_s), fall
    ).values
    assert values == {
        "side": "left",
        "posture": "upright",
        "pause_s": pytest.approx(np.diff(beats_s).max(), abs=0.01),
        "sap_fall_mmhg": fall_mmhg,
        "symptoms": True,
        "response": response,
    }


def test_massage_is_not_called_normal_without_the_signals_to_show_it():
    lost = [("lost", 64, 72)]
    for channels in ([ecg(BEATS_S)], [bp(BEATS_S, outages=lost)], [ecg(BEATS_S), bp(BEATS_S, outages=lost)]):
        assert judged("carotid_massage1", [MASSAGE], *channels).values["response"] is None


def test_a_pause_counts_without_pressure_and_before_the_massage_is_over():
    batches = [[MASSAGE, *stretches(ecg(without(BEATS_S[BEATS_S < 80], 63, 69)))]]
    assert "a cardioinhibitory response so far" in outcomes(batches, over=False)["carotid_massage1"].text
    assert "a cardioinhibitory response." in outcomes(batches)["carotid_massage1"].text


def test_a_pause_belongs_to_the_side_that_was_massaged_last():
    beats_s = without(BEATS_S, 83, 89)
    found = outcomes(
        [[MASSAGE, Mark(80.0, "carotid_massage", side="right"), *stretches(ecg(beats_s), bp(beats_s))]]
    )
    assert [found[f"carotid_massage{number}"].values["response"] for number in (1, 2)] == [
        "none",
        "cardioinhibitory",
    ]


@pytest.mark.parametrize(
    ("times_s", "levels", "down_s", "delayed", "words"),
    [
        ([60, 68, 85], [130, 85, 125], 250, False, "Recovery was prompt"),
        ([60, 68, 105, 125], [130, 95, 100, 128], 250, True, "Recovery was delayed"),
        ([60, 68, 105, 125, 210, 220], [130, 95, 100, 128, 128, 80], 250, True, "Recovery was delayed"),
        ([60, 68], [130, 95], 250, None, "had not recovered after 3 minutes"),
        ([60, 68], [130, 95], 130, None, "before 3 minutes were up"),
    ],
)
def test_recovery_is_delayed_only_if_it_is_late_and_does_come(times_s, levels, down_s, delayed, words):
    found = judged("stand1", [STAND, Mark(down_s, "down")], pressure(times_s, levels, beating([255], [60])))
    assert found.values["delayed_recovery"] is delayed
    assert words in found.text


@pytest.mark.parametrize(
    ("later", "end_s"),
    [
        ([], 75),
        ([Mark(79.0, "valsalva_end")], 79),
        ([Mark(500.0, "valsalva_end")], 75),
        ([Mark(90.0, "valsalva"), Mark(105.0, "valsalva_end")], 75),
    ],
)
def test_a_manoeuvre_ends_at_its_own_end_mark_or_after_its_standard_length(later, end_s):
    timeline = Timeline([STRAIN, *later])
    assert (timeline.episodes[1].end_s, timeline.disturbed[0]) == (end_s, (60, end_s + 60))


def test_the_guides_count_down_and_pace():
    assert [KINDS["valsalva"].guide(elapsed_s).remaining_s for elapsed_s in (0, 14, 15, 99)] == [15, 1, 30, 0]
    pacer = [KINDS["deep_breathing"].guide(elapsed_s) for elapsed_s in (0, 2.5, 5, 10)]
    assert [each.breath for each in pacer] == pytest.approx([0, 0.5, 1, 0])
    assert [each.words.split()[1] for each in pacer] == ["in", "in", "out", "in"]


def test_a_pause_of_two_and_a_half_seconds_on_massage_is_no_response():
    beats_s = np.r_[BEATS_S[BEATS_S < 63], BEATS_S[BEATS_S < 63][-1] + 2.5 + np.arange(60) * 0.8]
    values = judged("carotid_massage1", [MASSAGE], ecg(beats_s), bp(beats_s)).values
    assert (values["pause_s"], values["response"]) == (2.5, "none")


def test_a_valsalva_mark_on_quiet_rest_gives_no_result():
    waves = 120 + 4 * np.sin(0.6 * BEATS_S)
    found = judged("valsalva1", [STRAIN, RELEASE], ecg(BEATS_S), bp(BEATS_S, waves))
    assert found.text.startswith("No strain was seen")
    assert {key for key, value in found.values.items() if value is not None} == {
        "baseline_sap_mmhg",
        "strain_seen",
    }


def test_a_strain_that_took_the_pulse_away_is_not_denied():
    found = judged("valsalva1", [STRAIN, RELEASE], ecg(BEATS_S), bp(BEATS_S, outages=[("lost", 61, 78)]))
    assert (found.values["strain_seen"], found.values["ratio"] is None) == (None, False)


def test_with_no_tilt_the_valsalva_leads_and_names_the_phases_that_are_absent():
    analyzer = Analyzer(Settings(), windows=False)
    failing = pressure([60, 61, 75, 76, 110], [120, 135, 70, 60, 120])
    analyzer.push([STRAIN, RELEASE, *stretches(ecg(BEATS_S), failing)])
    found = analyzer.assessor.assess()
    assert found.findings[0].title == "Valsalva: no late phase 2 and no overshoot"
    values = found.episodes["valsalva1"].outcome.values
    assert (values["phase_2_late_sap_mmhg"], values["phase_4_sap_mmhg"]) == (None, None)


@pytest.mark.parametrize(
    ("age_years", "limit", "within"),
    [(39.9, 3.0, False), (40, 6.0, True), (90, 6.0, True), (15, None, None), (None, None, None)],
)
def test_a_result_is_set_against_the_lab_s_limit_for_the_patient_s_age(age_years, limit, within):
    config = {"age_years": age_years, "normal": {"ages": [20, 40], "recovery_time_s": [3, 6]}}
    analyzer = Analyzer(configured(Settings(), config, "lab.toml"), windows=False)
    analyzer.push([STRAIN, RELEASE, *stretches(ecg(BEATS_S), pressure(*VALSALVA))])
    found = analyzer.assessor.assess()
    assert found.episodes["valsalva1"].outcome.values["normal"] == {
        "recovery_time_s": {"limit": limit, "within": within}
    }
    assert ("a long recovery time" in found.findings[0].title) == (within is False)
    assert ("age is unknown or too low" in found.findings[0].text) == (limit is None)


@pytest.mark.parametrize(
    ("normal", "cause"),
    [
        ({"ages": [40, 20]}, "must rise"),
        ({"ages": [20, 40, 60], "ei_ratio": [1.2, 1.1]}, "2 limits for 3 ages"),
        ({"valsalva_ratio": [0]}, "above 0"),
    ],
)
def test_limits_that_cannot_be_used_are_refused_with_the_cause(normal, cause):
    with pytest.raises(InputError, match=cause):
        configured(Settings(), {"normal": normal}, "lab.toml")
