import csv
from dataclasses import replace

import numpy as np
import pytest

import core
from core.events import Mark
from core.timeline.timeline import Timeline
from devices import read_recording
from devices.recording import Recording
from tests.beat_input import beating, bp, ecg, stretches, without
from tests.support import MemorySignal, recordings

BEATS_S = beating([1900], [75])
STAND, UP, DOWN = (
    Mark(200.0, "tilt", posture="stand"),
    Mark(700.0, "tilt", angle_deg=70),
    Mark(1500.0, "down"),
)
MARKS = [STAND, Mark(380.0, "down"), UP, Mark(1200.0, "nitrate", dose="400 µg"), DOWN]


def summary(marks=MARKS, sap=None, beats_s=BEATS_S, **settings):
    """Systolic pressure is 120 at first, 90 standing, 125, 110 tilted, and then 130."""
    levels = np.array([120, 90, 125, 110, 130])[np.searchsorted([200, 380, 700, 1500], beats_s)]
    signals = {each.channel: MemorySignal([each]) for each in stretches(ecg(beats_s), bp(beats_s, levels))}
    recording = Recording("test", "table", 1900.0, signals, marks)
    return core.analyze(recording, {"surrogates": 0, **settings})


def spans(marks, **options):
    return [(each.label, each.start_s) for each in Timeline(marks, **options).episodes]


@pytest.fixture(scope="module")
def results():
    return summary(segments=["late=down2-180:down2", "early = 10:60", "gone=faint-60:faint"])


def test_every_episode_has_its_own_times_measures_and_findings(results):
    episodes = {each["label"]: each for each in results.summary["episodes"]}
    assert {label: (each["start_s"], round(each["sap"]["mean"])) for label, each in episodes.items()} == {
        "supine1": (0, 120),
        "early": (10, 120),
        "stand1": (200, 90),
        "supine2": (380, 125),
        "tilt1": (700, 110),
        "nitrate1": (1200, 110),
        "late": (1320, 110),
        "supine3": (1500, 130),
    }
    assert list(episodes) == sorted(episodes, key=lambda label: episodes[label]["start_s"])
    stand, tilt = episodes["stand1"]["result"], episodes["tilt1"]["result"]
    assert (stand["orthostatic_hypotension"]["met"], tilt["orthostatic_hypotension"]["met"]) == (True, False)
    assert tilt["orthostatic_hypotension"]["supine_sap_mmhg"] == 125
    assert (tilt["angle_deg"], episodes["nitrate1"]["result"]["dose"]) == (70, "400 µg")
    assert (episodes["late"]["kind"], episodes["late"]["sap"]["beats"]) == (
        "segment",
        pytest.approx(225, abs=2),
    )
    assert {row["episode"] for row in results.windows} == {"supine1", "stand1", "supine2", "tilt1", "supine3"}


def test_a_finding_of_the_whole_test_names_its_episode(results):
    assert results.summary["findings"]["orthostatic_hypotension"]["text"].startswith(
        "Orthostatic hypotension: yes, in Stand 1."
    )


def test_a_segment_that_the_test_lacks_is_a_notice(results):
    assert results.summary["notices"] == ["Segment gone is left out: the test has no faint."]


def test_phases_show_the_longest_tilt_with_the_supine_time_around_it(results):
    assert [round(phase["sap"]["mean"]) for phase in results.summary["phases"].values()] == [125, 110, 130]


@pytest.mark.parametrize("marked", [True, False])
def test_the_tilt_with_the_faint_is_the_main_one_however_short(marked):
    marks = [*MARKS, Mark(370.0, "faint")] if marked else MARKS
    found = summary(
        marks, beats_s=BEATS_S if marked else without(BEATS_S, 365, 372), segments={"x": "faint-60:faint"}
    )
    assert [round(phase["sap"]["mean"]) for phase in found.summary["phases"].values()] == [120, 90, 125]
    met = {each["label"]: each["result"].get("faint", {}).get("met") for each in found.summary["episodes"]}
    assert (met["stand1"], met["tilt1"], met["x"]) == (marked or None, False, None)


def test_a_change_of_angle_or_posture_starts_a_new_episode_and_a_repeated_mark_does_not():
    marks = [Mark(10.0, "tilt"), Mark(20.0, "tilt", angle_deg=15), Mark(30.0, "tilt", angle_deg=30)]
    marks += [Mark(40.0, "tilt"), Mark(50.0, "tilt", angle_deg=31), replace(STAND, time_s=60.0)]
    assert spans(marks) == [("supine1", 0), ("tilt1", 10), ("tilt2", 30), ("stand1", 60)]
    assert Timeline(marks).uprights[0].mark.angle_deg == 15


def test_each_step_of_a_graded_tilt_is_judged_against_lying_down():
    steps = [Mark(200.0, "tilt", angle_deg=30), Mark(700.0, "tilt", angle_deg=60), DOWN]
    found = summary(steps).summary
    assert found["episodes"][2]["result"]["orthostatic_hypotension"]["supine_sap_mmhg"] == 120
    assert round(found["phases"]["rest"]["sap"]["mean"]) == 120


def test_under_the_standing_protocol_a_plain_mark_is_a_stand():
    assert spans([Mark(10.0, "tilt")], posture="stand") == [("supine1", 0), ("stand1", 10)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("late", "NAME=FROM:TO"),
        ("late=10", "NAME=FROM:TO"),
        ("late=1:2:3", "NAME=FROM:TO"),
        ("late=fiant:end", "no mark 'fiant'"),
        ("late=60:10", "must end after"),
        ("tilt1=0:60", "cannot be called"),
        ("a.b=0:60", "cannot be called"),
    ],
)
def test_a_segment_that_cannot_be_read_is_refused_with_the_cause(text, cause):
    with pytest.raises(core.InputError, match=cause):
        summary(segments=[text])


def test_every_upright_episode_of_the_posture_study_comes_from_its_notes():
    count = 0
    for path in sorted(recordings("postures").glob("*.csv")):
        with path.with_suffix(".upright.txt").open() as file:
            listed = [
                (row["kind"], float(row["start_s"]), float(row["end_s"])) for row in csv.DictReader(file)
            ]
        found = Timeline(read_recording(path).marks).uprights
        assert [each.kind for each in found] == [kind for kind, *_ in listed]
        times_s = [(each.start_s, each.end_s) for each in found]
        assert np.diff([times_s, [row[1:] for row in listed]], axis=0) == pytest.approx(0, abs=1)
        count += len(found)
    assert count >= 30
