from dataclasses import replace

import numpy as np
import pytest

from core.analyzer import Analyzer
from core.corrections import Overruling
from core.events import Mark
from core.findings.main_numbers import milestones
from core.findings.wording.phrases import choices
from core.settings import Settings
from core.study import make_study
from devices.reading import read_recording
from tests.beat_input import beating, bp, ecg, stretches, without
from tests.support import recordings

UP_S = 130.0
OH = "orthostatic_hypotension"
COLLAPSE = ((120, 120), (160, 55), (185, 55), (200, 120))


def at(time_s, label, **fields):
    return Mark(UP_S + time_s, label, **fields)


def assessor(*marks, sap=((0, 120),), rate=((0, 70),), until_s=220, pause=(0, 0), lost=None, over=True):
    """Times are seconds from the tilt, and a course is points joined by straight lines."""

    def course(points, times_s):
        return np.interp(times_s - UP_S, *zip(*points, strict=True))

    grid_s = np.arange(UP_S + until_s + 1)
    beats_s = without(beating(grid_s, course(rate, grid_s)), UP_S + pause[0], UP_S + pause[1])
    outages = [("lost", UP_S + lost[0], UP_S + lost[1])] if lost else []
    channels = ecg(beats_s), bp(beats_s, course(sap, beats_s), outages=outages)
    analyzer = Analyzer(Settings(), windows=False)
    analyzer.push([at(0, "tilt"), *marks, *stretches(*channels)])
    if over:
        analyzer.finish()
    return analyzer.assessor


def by_kind(judged):
    return {finding.kind: finding for finding in judged.assess().findings}


def found(*marks, **patient):
    return by_kind(assessor(*marks, **patient))


def name(findings):
    return findings["pattern"].numbers["name"]


@pytest.fixture(scope="module")
def steady():
    return assessor()


def remarked(judged, *marks):
    timeline = judged.timeline
    for mark in marks:
        timeline = timeline.after(mark)
    return {finding.kind: finding for finding in judged.assess(timeline).findings}


def test_the_pattern_comes_first_and_a_steady_tilt_is_negative(steady):
    pattern = steady.assess().findings[0]
    assert (pattern.kind, pattern.met, pattern.numbers["name"]) == ("pattern", False, "negative")


def test_only_a_tilt_that_is_still_going_on_is_negative_so_far(steady):
    going_on = assessor(over=False)
    assert "so far" in by_kind(going_on)["pattern"].text
    assert "so far" not in remarked(going_on, at(200, "down"))["pattern"].text
    assert "The patient was upright for 4 minutes." in by_kind(steady)["pattern"].text


def test_a_short_tilt_or_one_with_little_pressure_is_undetermined(steady):
    assert name(remarked(steady, at(100, "down"))) == "undetermined"
    findings = found(lost=(130, 210))
    assert name(findings) == "undetermined"
    assert "no usable pressure for 8" in findings["pattern"].text


def test_a_faint_at_a_steady_pressure_has_no_class_and_nothing_fell_first(steady):
    findings = remarked(steady, at(150, "faint"))
    assert name(findings) == "unresponsive_without_hypotension"
    assert "120/72 mmHg" in findings["pattern"].text
    assert (findings["vasis"].met, findings["faint"].numbers["fell_first"]) == (None, None)


def test_a_faint_while_the_cuff_was_off_is_not_said_to_be_without_hypotension():
    assert name(found(at(150, "faint"), lost=(135, 175))) == "undetermined"


def test_a_fall_of_a_finger_that_reads_too_low_is_no_hypotension():
    findings = found(sap=((20, 80), (25, 58)))
    assert (name(findings), findings[OH].met) == ("undetermined", None)


def test_a_faint_with_a_racing_heart_is_no_reflex():
    assert name(found(at(165, "faint"), sap=COLLAPSE, rate=((140, 80), (145, 190)))) == "arrhythmia"
    assert name(found(at(165, "faint"), sap=COLLAPSE, rate=((60, 80), (145, 190)))) == "undetermined"


@pytest.mark.parametrize("answer", [True, False, None])
def test_whether_the_symptoms_were_the_usual_ones_is_the_operator_s_answer(steady, answer):
    answers = [] if answer is None else [at(210, "usual_symptoms", answer=answer)]
    for faint in ([], [at(150, "faint")]):
        findings = remarked(steady, at(140, "symptom"), *faint, *answers)
        assert findings["faint"].numbers["symptoms_reproduced"] is answer


@pytest.mark.parametrize(
    "sap",
    [((0, 165), (200, 60)), ((0, 165), (20, 100), (60, 70), (200, 60)), ((0, 165), (40, 60))],
    ids=["creeps", "slows", "plunges"],
)
def test_a_fall_from_the_moment_of_tilt_is_orthostatic_and_its_faint_has_no_class(sap):
    faint_s = sap[-1][0]
    findings = found(at(faint_s, "faint"), at(faint_s + 5, "down"), sap=sap)
    assert (name(findings), findings["vasis"].met) == (OH, None)
    assert "from 165 supine to 60 mmHg" in findings["pattern"].text


@pytest.mark.parametrize(
    "sap", [((0, 165), (200, 60)), ((0, 165), (20, 100), (50, 62))], ids=["creeps", "slows"]
)
@pytest.mark.parametrize("marked", [True, False])
def test_mayer_waves_do_not_make_a_reflex_of_an_orthostatic_fall(sap, marked):
    times_s = np.arange(-UP_S, 300)
    waves = np.interp(times_s, *zip(*sap, strict=True)) + 6 * np.sin(times_s * 0.6) + 4 * np.sin(times_s / 9)
    marks = [at(280, "faint")] * marked + [at(285, "down")]
    assert name(found(*marks, sap=list(zip(times_s, waves, strict=True)), until_s=295)) == OH


def test_a_faint_mark_on_a_modest_dip_is_not_called_a_reflex():
    assert name(found(at(150, "faint"), sap=((130, 120), (145, 90), (160, 90), (170, 120)))) == "undetermined"


def test_a_reflex_is_syncope_with_a_mark_or_a_pause_and_otherwise_presyncope():
    judged = assessor(sap=COLLAPSE)
    assert name(by_kind(judged)) == "reflex_presyncope"
    assert name(remarked(judged, at(165, "faint"))) == "reflex_syncope"
    assert name(found(sap=COLLAPSE, pause=(165, 170))) == "reflex_syncope"


def test_a_mistaken_faint_mark_hides_no_later_collapse():
    findings = found(at(50, "faint"), sap=COLLAPSE, pause=(165, 170))
    assert (name(findings), findings["vasis"].numbers["class"]) == ("reflex_syncope", "2B")
    assert "After 50 s upright, the patient stopped responding at 03:00." in findings["pattern"].text


def test_a_dip_is_a_reflex_only_if_the_patient_was_laid_down_for_it_or_the_heart_slowed():
    dip = ((120, 120), (145, 74), (155, 74), (165, 120))
    judged = assessor(sap=dip)
    assert by_kind(judged)["pattern"].title == "Undetermined: a fall of systolic pressure to 74 mmHg"
    assert name(remarked(judged, at(152, "down"))) == "reflex_presyncope"
    assert name(found(sap=dip, rate=((120, 90), (145, 60), (165, 90)))) == "reflex_presyncope"


def test_a_cuff_that_loses_the_pulse_at_the_bottom_does_not_undo_the_reflex():
    findings = found(at(162, "down"), sap=COLLAPSE, lost=(156, 195))
    assert (name(findings), findings["faint"].met) == ("reflex_presyncope", None)


@pytest.mark.parametrize(
    ("bpm", "expected"), [(95, ("3", False)), (92, ("3", True)), (88, ("1", True)), (84, ("1", False))]
)
def test_the_class_goes_by_the_fall_of_rate_and_not_by_a_blip(bpm, expected):
    rate = ((60, 100), (62, 130), (68, 130), (70, 100), (140, 100), (150, bpm))
    numbers = found(at(170, "faint"), sap=COLLAPSE, rate=rate, until_s=180)["vasis"].numbers
    assert (numbers["class"], numbers["borderline"]) == expected
    assert numbers["rate_fall_percent"] == pytest.approx(100 - bpm, abs=1)


def test_a_faint_after_nitrate_says_how_long_after_and_adds_no_hypotension():
    sap = ((200, 120), (220, 95), (360, 95), (394, 50))
    judged = assessor(at(200, "nitrate"), at(394, "faint"), at(396, "down"), sap=sap, until_s=400)
    findings = by_kind(judged)
    assert "After 7 minutes upright and 3 minutes after nitrate, systolic" in findings["pattern"].text
    assert findings["faint"].numbers["after_nitrate_s"] == 194
    assert findings[OH].met is False
    rows = {row.title: row for row in milestones(judged.assess().test, judged.assess().judgement)}
    titles = [
        "Supine",
        "Upright 1 min",
        "Upright 3 min",
        "Nitrate",
        "Upright 5 min",
        "End of tilt",
        "Lowest pressure",
    ]
    assert list(rows) == titles
    assert [round(rows[title].sap_mmhg) for title in titles[:5]] == [120, 120, 120, 120, 95]
    assert rows["Lowest pressure"][2:4] == (findings["faint"].numbers["sap_nadir_mmhg"], 30) == (50, 30)


@pytest.mark.parametrize("massage_s", [-70, 100], ids=["supine", "upright"])
def test_a_pause_on_massage_is_no_faint_of_the_tilt_and_is_not_denied(massage_s):
    marks = at(massage_s, "carotid_massage", side="right"), at(massage_s + 8, "faint")
    findings = found(*marks, pause=(massage_s + 3, massage_s + 8))
    assert (name(findings), findings["faint"].met, findings["vasis"].met) == ("negative", False, None)
    assert "brought on a pause of" in findings["pattern"].text
    assert findings["faint"].title == "Faint: only in a manoeuvre"


def test_a_valsalva_is_neither_a_faint_nor_part_of_the_supine_reference():
    strain = ((100, 120), (103, 60), (116, 60), (120, 120))
    assert name(found(at(100, "valsalva"), sap=strain)) == "negative"
    findings = found(at(-75, "valsalva"), sap=((-75, 120), (-72, 150), (-2, 150), (0, 120)))
    assert (findings[OH].met, findings[OH].numbers["supine_sap_mmhg"]) == (False, 120)


def test_an_overruling_stands_beside_the_finding_until_it_is_taken_back():
    judged = assessor()
    first, second = Overruling("pattern", "undetermined", "Why"), Overruling("pattern", "reflex_presyncope")
    judged.correct([first, second])
    pattern = judged.assess().findings[0]
    assert (pattern.overruled, pattern.numbers["name"]) == (second, "negative")
    judged.correct([first, Overruling("pattern", None), Overruling("faint", False)])
    assert [each.kind for each in judged.assess().findings if each.overruled] == ["faint"]
    assert choices("vasis")["2A"] == "VASIS 2A, cardioinhibitory"


def real(record, *marks):
    recording = read_recording(recordings("tilts") / f"{record}.hea")
    marks = sorted(
        [Mark(120.0, "tilt"), Mark(recording.duration_s - 120, "down"), *marks], key=lambda m: m.time_s
    )
    return make_study(replace(recording, marks=marks), Settings(), windows=False)


def test_a_real_control_with_a_faint_mark_is_unresponsive_without_hypotension():
    assert (
        name(by_kind(real("control_01", Mark(500.0, "faint")).assessor)) == "unresponsive_without_hypotension"
    )


def test_the_lowest_values_of_a_real_asystole_agree_with_the_beats_and_the_screen():
    study = real("cardioinhibitory_03")
    faint = by_kind(study.assessor)["faint"]
    around = faint.numbers["time_s"] - 60, faint.numbers["time_s"] + 60
    beats, screen = (
        np.nanmin(each["sap"].between(*around)[1]) for each in (study.beat_values, study.bedside)
    )
    assert beats <= faint.numbers["sap_nadir_mmhg"] <= min(screen, beats + 5)
    assert faint.numbers["hr_nadir_bpm"] == pytest.approx(60 / 34.3, abs=0.1)
    assert "lowest rate" not in faint.text


@pytest.mark.parametrize(("record", "expected"), [("vasodepressor_27", "3"), ("control_65", None)])
def test_a_finger_that_reads_too_low_neither_hides_nor_makes_a_reflex(record, expected):
    findings = by_kind(real(record).assessor)
    assert (findings["vasis"].numbers.get("class"), findings["faint"].met) == (
        expected,
        None,
    )
