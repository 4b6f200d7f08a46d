"""What each kind of incident makes of a test."""

import numpy as np
import pytest

from core.corrections import Dismissal
from core.events import Mark
from core.findings.main_numbers import milestones
from tests.core.findings.drawn import DOWN_S, UP_S, Drawn

POTS = "postural_tachycardia"


def told(test, *, judged=False):
    found = (test.analysed() if judged else test.taken_as_true()).assess()
    return {each.kind: each for each in found.findings}


def name(findings):
    return findings["pattern"].numbers["name"]


def kinds(test):
    return [each.kind for each in test.taken_as_true().assess().incidents]


@pytest.mark.parametrize("af", [False, True])
def test_a_well_patient_has_no_incident_and_a_negative_test(af):
    assert (kinds(Drawn(af=af)), name(told(Drawn(af=af)))) == ([], "negative")


def test_a_run_that_starts_in_one_beat_is_an_arrhythmia_and_never_postural():
    findings = told(Drawn().run(400, 160, 165), judged=True)
    assert findings["pattern"].title == "Arrhythmia: an abrupt tachycardia of 165 bpm"
    assert "The ECG at 06:40 needs to be read." in findings["pattern"].text
    assert findings[POTS].met is False


def test_a_sinus_response_to_the_same_rate_is_postural():
    test = Drawn()
    test.shape(test.rate, UP_S, DOWN_S + 15, 145, ramp_s=15)
    assert (kinds(test), name(told(test))) == ([], POTS)


@pytest.mark.parametrize(
    ("bpm", "regular", "listed"), [(150, False, False), (150, True, True), (200, False, True)]
)
def test_a_run_in_af_must_turn_regular_or_be_very_fast(bpm, regular, listed):
    test = Drawn(af=True).run(400, 60, bpm)
    test.regular *= regular
    assert kinds(test) == ["abrupt_tachycardia"] * listed


@pytest.mark.parametrize("bpm", [160, 26])
def test_a_faint_that_follows_a_run_or_a_block_is_no_reflex(bpm):
    findings = told(Drawn().run(620, 60, bpm).fall(621, ramp_s=11).faint(640))
    assert (name(findings), findings["faint"].met, findings["vasis"].met) == ("arrhythmia", True, None)
    assert findings["pattern"].title.endswith("with a faint")


def test_two_minutes_of_heart_block_are_an_arrhythmia():
    text = told(Drawn().run(400, 120, 26), judged=True)["pattern"].text
    assert text.startswith("Arrhythmia: a slow rate of 26 bpm.")
    assert "for 2 minutes" in text


def test_a_lone_pause_in_af_has_no_class_and_is_no_faint():
    findings = told(Drawn(af=True).pause(400, 3.2), judged=True)
    assert findings["pattern"].title == "Arrhythmia: a pause of 3.2 s"
    assert (findings["vasis"].met, findings["faint"].met) == (None, None)


def test_the_fall_that_a_pause_causes_does_not_make_it_a_reflex():
    findings = told(Drawn().pause(400, 9).fall(401, 50, ramp_s=8).faint(408))
    assert (name(findings), findings["vasis"].met) == ("arrhythmia", None)


def test_an_asystole_in_recovery_leads():
    assert told(Drawn().pause(840, 15))["pattern"].title == "Arrhythmia: a pause of 15.0 s"


def test_the_graver_of_two_faints_gives_the_class_and_both_are_told():
    findings = told(Drawn().fall(400, bpm=55).faint(435).fall(700, bpm=50).pause(730, 14).faint(735))
    assert findings["vasis"].numbers["class"] == "2B"
    assert findings["faint"].title == "Faint: yes, at 07:15 and 12:15"
    text = findings["pattern"].text
    assert text.index("fainted at 07:15") < text.index("paused for 14.0 s") < text.index("fainted at 12:15")


def test_a_faint_that_is_marked_late_belongs_to_its_fall_and_a_doubled_mark_is_one_faint():
    findings = told(Drawn().fall(DOWN_S - 35, bpm=55).faint(DOWN_S + 46).faint(DOWN_S + 48))
    assert (name(findings), findings["vasis"].numbers["class"]) == ("reflex_syncope", "1")
    assert findings["faint"].title == "Faint: yes, at 14:06"


def test_what_the_pattern_does_not_explain_is_in_its_title():
    found = Drawn().pause(50, 4).fall(600, bpm=55).faint(635).taken_as_true().assess()
    assert found.findings[0].title == "Reflex syncope, mixed (VASIS 1); also a pause of 4.0 s"
    assert [each.kind for each in found.judgement.unexplained] == ["pause"]


def test_a_reference_that_holds_an_incident_gives_way_to_the_quiet_time_before_it():
    test = Drawn()
    test.shape(test.sap, 90, 215, 75, 20).shape(test.rate, 90, 215, 46, 20)
    findings = told(test)
    assert (findings[POTS].met, round(findings[POTS].numbers["supine_hr_bpm"], -1)) == (False, 70)
    assert "while lying down" in findings["pattern"].title


def test_with_no_quiet_time_supine_the_criteria_are_not_judged():
    findings = told(Drawn().run(5, 190, 30))
    assert findings[POTS].met is None
    assert "no baseline to compare with" in findings[POTS].text


@pytest.mark.parametrize(
    ("given_s", "met", "pattern"), [(450, False, "negative"), (100, None, "undetermined")]
)
def test_what_a_drug_does_to_the_heart_is_not_postural(given_s, met, pattern):
    test = Drawn().mark(given_s, "drug", drug="isoprenaline")
    findings = told(test.shape(test.rate, 450, DOWN_S + 30, 115, 60))
    assert (findings[POTS].met, name(findings)) == (met, pattern)


def test_a_second_tilt_with_a_drug_does_not_spoil_a_fair_first_one():
    marks = [Mark(UP_S, "tilt"), Mark(400.0, "down"), Mark(500.0, "drug"), Mark(600.0, "tilt")]
    assert name(told(Drawn(marks=marks))) == "negative"


def test_ten_minutes_under_90_are_not_negative():
    test = Drawn(supine_mmhg=102)
    findings = told(test.shape(test.sap, UP_S, DOWN_S + 15, 85, 30))
    assert findings["pattern"].title == "Undetermined: a low systolic pressure of 85 mmHg"


@pytest.mark.parametrize(
    ("angle_deg", "mmhg", "pattern"),
    [(20, 122, "undetermined"), (60, 122, "negative"), (20, 95, "orthostatic_hypotension")],
)
def test_a_shallow_tilt_can_meet_a_criterion_but_rules_none_out(angle_deg, mmhg, pattern):
    test = Drawn(marks=[Mark(UP_S, "tilt", angle_deg=angle_deg), Mark(DOWN_S, "down")])
    assert name(told(test.shape(test.sap, UP_S, DOWN_S, mmhg, 20))) == pattern


def test_a_fall_that_only_a_high_supine_pressure_excuses_is_stated_with_its_size():
    test = Drawn(supine_mmhg=160)
    findings = told(test.shape(test.sap, UP_S, DOWN_S, 135, 20))
    assert findings["orthostatic_hypotension"].met is False
    assert "Systolic pressure stayed 25 mmHg below" in findings["pattern"].text


def test_an_asystole_that_begins_in_a_dropout_is_not_negative():
    found = Drawn().pause(402, 25).lose(400, 8).analysed().assess()
    assert found.judgement.pattern != "negative"
    assert sum(each.length_s for each in found.incidents) > 20


def test_a_fall_that_ends_in_lost_signal_may_have_gone_further():
    assert "to at least as low as 7" in told(Drawn().fall(770, 60).lose(794, 40, ["bp"]))["pattern"].text


@pytest.mark.parametrize(("mmhg", "ramp_s"), [(60, 11), (72, 25)])
def test_a_fall_across_the_moment_of_tilt_is_not_lost(mmhg, ramp_s):
    assert "fall" in kinds(Drawn().fall(UP_S - 11, mmhg, ramp_s=ramp_s))


def test_the_table_of_moments_has_the_findings_own_numbers_and_none_within_a_pause():
    found = Drawn().fall(765, bpm=50).pause(797, 30).taken_as_true().assess()
    rows = {row.title: row for row in milestones(found.test, found.judgement)}
    assert rows["End of tilt"][2:] == (None, None, None)
    assert f"to {rows['Lowest pressure'].sap_mmhg:.0f} mmHg" in found.findings[0].text
    assert f"supine heart rate was {rows['Supine'].hr_bpm:.0f}" in found.findings[3].text


@pytest.mark.parametrize(
    "happen",
    [lambda test: test.pause(400, 15), lambda test: test.run(400, 160, 165), lambda test: test.fall(400)],
    ids=["pause", "run", "fall"],
)
def test_a_dismissed_incident_stays_on_the_list_and_no_finding_rests_on_it(happen):
    assessor = happen(Drawn()).taken_as_true()
    (incident,) = assessor.assess().incidents
    dismissal = Dismissal(incident.kind, *incident.span)
    assessor.correct([dismissal])
    found = assessor.assess()
    assert ([each.dismissed for each in found.incidents], found.judgement.pattern) == ([True], "negative")
    assert "dismissed" in found.findings[0].text
    assessor.correct([dismissal, Dismissal(incident.kind, *incident.span, removed=True)])
    assert list(assessor.assess().incidents) == [incident]


def test_an_irregular_run_from_sinus_rhythm_is_one_incident():
    test = Drawn().run(400, 120, 145)
    swings = np.random.default_rng(0).uniform(0.72, 1.3, len(test.rate))
    test.rate *= np.where(test.rate > 140, swings, 1)
    assert kinds(test) == ["abrupt_tachycardia"]


def test_a_fall_that_the_cuff_loses_within_a_few_beats_is_listed():
    found = Drawn().fall(400, 40, ramp_s=11).lose(405.9, 60, ["bp"]).taken_as_true().assess()
    assert [(each.kind, getattr(each, "at_least", None)) for each in found.incidents] == [
        ("fall", True),
        ("unseen", None),
    ]
