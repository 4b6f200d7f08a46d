"""Marks, prompts and the keys of a replay."""

import math
from types import SimpleNamespace

import pytest

from core.settings import Settings
from devices.recording import Recording
from monitor.run.playback import Playback
from tests.monitor.views.bedside.bedside import Bedside, patient


@pytest.fixture
def bedside():
    running = Bedside(patient())
    running.run_to(30)
    return running


def marks_a_little_later(bedside):
    bedside.run_to(bedside.now_s + 3)
    return bedside.marks


@pytest.mark.parametrize(
    ("key", "label"),
    [("t", "tilt"), ("T", "tilt"), ("n", "nitrate"), ("s", "symptom"), ("f", "faint"), ("b", "baseline")],
)
def test_a_key_marks_the_present_moment(bedside, key, label):
    assert f"Marked {label} at 00:30" in bedside.press(key)
    assert marks_a_little_later(bedside) == [(30.0, label, "")]


def test_a_change_of_posture_that_cannot_be_is_refused(bedside):
    assert "Not upright" in bedside.press("d")
    assert "Already upright since 00:30" in bedside.apart("t", "t")
    assert "TILT 00:10" in bedside.run_to(40)
    assert "RECOVERY 00:00" in bedside.press("d")
    assert marks_a_little_later(bedside) == [(30.0, "tilt", ""), (40.0, "down", "")]


def test_undo_and_redo(bedside):
    bedside.press("t")
    bedside.run_to(40)
    assert "REST 00:40" in bedside.press("u")
    assert marks_a_little_later(bedside) == []
    assert "TILT 00:13" in bedside.press("ctrl+r")
    assert marks_a_little_later(bedside) == [(30.0, "tilt", "")]


def test_a_late_mark_is_moved_back_but_never_into_the_future(bedside):
    assert "TILT 00:11" in bedside.apart("t", "e", "+", "-", "left", "enter")
    assert marks_a_little_later(bedside) == [(19.0, "tilt", "")]
    bedside.press("u")
    assert marks_a_little_later(bedside) == [(30.0, "tilt", "")]


def test_a_note_has_the_time_at_which_it_was_begun_and_its_letters_make_no_marks(bedside):
    bedside.press("m", *"tired")
    bedside.run_to(40)
    bedside.press(*" qq", "backspace", "enter")
    assert marks_a_little_later(bedside) == [(30.0, "note", "tired q")]
    assert not bedside.pipeline.interrupted


def test_quitting_a_live_test_asks_and_a_faint_need_not_wait_for_the_answer(bedside):
    assert "Stop monitoring" in bedside.press("q")
    assert "Stop monitoring" not in bedside.press("n")
    bedside.apart("q")
    bedside.press("f")
    bedside.apart("y")
    assert marks_a_little_later(bedside) == [(30.0, "faint", "")]
    assert "Before closing: were the usual symptoms" in bedside.apart("q")
    assert "Closing in a moment" in bedside.press("escape", "y")
    assert not bedside.pipeline.interrupted
    bedside.tick(3)
    assert bedside.pipeline.interrupted


@pytest.mark.parametrize(
    ("keys", "down_s"),
    [(["1"], [300.0]), (["2", "2", "enter"], [180.0]), (["2", *"4:10", "enter"], [250.0]), (["3"], [])],
)
def test_closing_with_the_patient_upright_asks_when_the_table_went_down(bedside, keys, down_s):
    bedside.press("t")
    bedside.run_to(300)
    assert "when did the table go down?" in bedside.press("q", "y")
    assert "Stop monitoring" in bedside.press(*keys)
    assert [time_s for time_s, label, _ in marks_a_little_later(bedside) if label == "down"] == down_s


@pytest.mark.parametrize("text", ["5", "0:20", "5:30", "soon"])
def test_the_table_cannot_have_gone_down_outside_the_tilt(bedside, text):
    bedside.press("t")
    bedside.run_to(300)
    assert "Not within the tilt" in bedside.press("q", "2", *text, "enter")


def test_one_slip_onto_ctrl_c_does_not_end_a_tilt(bedside):
    assert "Still monitoring" in bedside.press("t", "ctrl+c")
    bedside.apart("ctrl+c", gap_s=10)
    assert not bedside.pipeline.interrupted
    bedside.press("ctrl+c")
    assert bedside.pipeline.interrupted


def test_a_stopped_cuff_is_inflated_only_after_a_yes():
    starts = []
    cuff = SimpleNamespace(
        cuff_stopped=True, confirmation="On a finger?", restart_cuff=lambda: starts.append(1)
    )
    bedside = Bedside(cuffs=[cuff])
    assert "c restart cuff" in bedside.text
    assert "On a finger?" in bedside.press("c")
    bedside.apart("enter", "c", "c", "n", "c")
    bedside.apart("y", "escape", gap_s=1)
    bedside.apart("c")
    assert not starts
    bedside.press("y", "enter")
    assert starts == [1]


def test_the_italian_protocol_prompts_for_each_step():
    bedside = Bedside(settings=Settings(protocol="italian"))
    assert "Next: tilt up in 04:00" in bedside.run_to(60)
    assert "Now: tilt up, press t  +00:10" in bedside.run_to(310)
    assert "Next: give nitrate in 20:00" in bedside.press("t")
    assert "Now: give nitrate, press n" in bedside.run_to(1515)
    assert "Next: tilt down in 15:00" in bedside.press("n")
    assert "Now: tilt down, press d" in bedside.apart("f")


def replaying(duration_s=900.0):
    playback = Playback(Recording("test", "EDF", duration_s, {}))
    return Bedside(playback=playback), playback


@pytest.mark.parametrize(
    ("keys", "to_s"),
    [
        (["right", "right", "]"], 80),
        (["left"], 0),
        (["end", "["], 840),
        (["g", *"12:30", "enter"], 750),
        (["g", *"soon", "enter"], None),
    ],
)
def test_seeking(keys, to_s):
    bedside, playback = replaying()
    bedside.press(*keys)
    assert playback.seeking_s == to_s


def test_pause_and_speed():
    bedside, playback = replaying()
    assert "▶ 4×" in bedside.press("+", "+", "+", "-")
    assert "paused" in bedside.press(" ")
    bedside.press(*"+" * 20)
    assert (playback.paused, playback.speed) == (True, math.inf)


def test_a_replay_is_not_prompted_for_a_step_beyond_its_end():
    assert "Next: tilt" in replaying(900)[0].text
    assert "Next: tilt" not in replaying(300)[0].text
