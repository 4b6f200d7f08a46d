import json
import re

import pytest

import core
from devices import read_recording
from devices.details import load_details
from tests.monitor.views.review.bench import Review, from_text, pressure_file


@pytest.fixture
def path(tmp_path):
    return pressure_file(tmp_path)


def analysed(path):
    return core.analyze(read_recording(path), {"surrogates": 0})


def test_a_named_segment_has_the_same_numbers_in_review_and_analysis_and_can_be_removed(path):
    review = Review(read_recording(path))
    text = review.at(20, "bp").press("s", "}", "enter", ":tilt1", "enter").text()
    assert "not an episode's own name" in text
    review.press(*["backspace"] * 5, ":early", "enter")
    (early,) = [each for each in analysed(path).summary["episodes"] if each["kind"] == "segment"]
    assert (early["label"], early["start_s"]) == ("early", pytest.approx(20, abs=0.01))
    assert re.search(rf"early SAP .*\b{early['sap']['beats']} beats", review.text())
    review.press("s", "y")
    assert [each["kind"] for each in analysed(path).summary["episodes"]] == ["supine"]


def test_the_brackets_go_through_every_episode(path):
    review = Review(read_recording(path))
    review.at(40, "bp").press("m", "o", "1").at(80, "bp").press("m", "d").at(120, "bp").press(
        "m", "t", "home"
    )
    assert [review.press(")").state.episode for _ in range(3)] == ["stand1", "supine2", "tilt1"]
    assert "No episode after" in review.press(")").text()
    assert "Stand 1  00:40 to" in review.press("f").text(120, 60)


def test_an_overruled_finding_stands_beside_the_computed_one_until_it_is_undone(path):
    review = Review(read_recording(path))
    text = review.press("o", "1", "1", ":Seen by Jane Roe", "enter").text()
    assert "Physician: " in text and "Seen by Jane Roe" in text
    summary = analysed(path).summary
    assert summary["findings"]["pattern"]["name"] == "undetermined"
    assert summary["findings"]["pattern"]["overruled"] == {"value": "reflex_syncope"}
    assert "Roe" not in json.dumps(summary)
    assert "Physician" not in review.press("u").text()
    assert read_recording(path).corrections == ()


def test_a_beat_can_be_labelled_ectopic_and_normal_again(path):
    review = Review(read_recording(path)).at(80.4, "bp")

    def statuses():
        return {row["status"] for row in analysed(path).pulses if abs(row["time_s"] - 80.4) < 0.1}

    assert "Labelled the pulse" in review.press("b").text()
    assert statuses() == {"ectopic"}
    review.press("b")
    assert statuses() == {"ok"}


def test_the_details_are_kept_beside_the_recording(path):
    Review(read_recording(path)).press("P", ":Zoë Ångström", "up", ":Benign.", "escape")
    details = load_details(read_recording(path))
    assert (details.name, details.conclusion) == ("Zoë Ångström", "Benign.")


def test_an_incident_is_shown_dismissed_as_an_artifact_and_restored(tmp_path):
    review = from_text(
        tmp_path, "RR (ms)\n" + "\n".join(map(str, [800, 820] * 40 + [4200] + [800, 820] * 40))
    )
    assert "The heart paused for 4.2 s." in review.press("f").text()
    text = review.press("F", "1").text()
    assert "dismiss as an artifact" in text and "The heart paused" not in text
    assert review.state.cursor_s == pytest.approx(64.8, abs=1)
    review.press("d")
    summary = analysed(tmp_path / "beats.csv").summary
    assert [(each["kind"], each["dismissed"]) for each in summary["incidents"]] == [("pause", True)]
    assert summary["findings"]["pattern"]["name"] == "undetermined"
    review.press("F", "1", "r")
    assert analysed(tmp_path / "beats.csv").summary["findings"]["pattern"]["name"] == "arrhythmia"


def test_a_drug_is_marked_with_its_name(path):
    review = Review(read_recording(path))
    review.at(40, "bp").press("m", "g", ":adenosine 6 mg", "enter")
    assert [(mark.drug, mark.dose) for mark in read_recording(path).marks] == [("adenosine", "6 mg")]
