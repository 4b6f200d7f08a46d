"""Text is only text: no word marks, acknowledges, silences or answers anything."""

from pathlib import Path
from types import SimpleNamespace

import pytest

from core.details import Details
from core.events import Alert
from devices.recording import Recording
from monitor.run.playback import Playback
from tests.monitor.views.bedside.bedside import Bedside, patient

WORDS = Path(__file__).with_name("nurses_words.txt").read_text("utf-8").split()
PHRASES = [
    "pt dizzy",
    "feels faint",
    "cuff off",
    "a bit sick",
    "I feel odd",
    "t wave",
    "k 3.5 low",
    "bp 80/40",
]
ASYSTOLE = Alert(30.0, None, "asystole", "high", "No heartbeat")


class Cuff(SimpleNamespace):
    name, channels, confirmation, messages = "cuff", frozenset(["bp"]), "On a finger?", None
    cuff_stopped = needs_zeroing = True

    def restart_cuff(self):
        raise AssertionError("the cuff was inflated")

    def zero_height(self):
        raise AssertionError("the cuff was stopped")


@pytest.fixture
def bedside():
    running = Bedside(patient(), size=(80, 24), cuffs=[Cuff()])
    running.run_to(30)
    return running


def marks(bedside):
    return [(mark.time_s, mark.label, mark.text) for mark in bedside.dashboard.view.bedside.timeline.marks]


def type_unseen(bedside, keys, gap_s):
    """Nothing is drawn, which is what lets so many words be tried."""
    view = bedside.dashboard.view
    for key in keys:
        view.wall_s = bedside.wall_s = bedside.wall_s + gap_s
        bedside.controls.tick()
        bedside.controls.press(key)


# The keys that lead to each situation, and those that are pressed again before every word.
SITUATIONS = {
    "supine": ([], []),
    "upright, with a symptom": (["t", "s", "1"], []),
    "fainted": (["t", "f"], []),
    "asked about symptoms": (["t", "s", "1", "d"], []),
    "asked about the cuff": ([], ["c"]),
    "asked whether to close": ([], ["q"]),
    "choosing a manoeuvre": ([], ["x"]),
    "in a note": (["t"], ["m"]),
    "in a replay": (["t"], []),
}


@pytest.mark.parametrize("situation", SITUATIONS)
@pytest.mark.parametrize(("gap_s", "case"), [(0.0, str.lower), (0.7, str.upper), (2.4, str.capitalize)])
def test_no_word_leaves_a_mark_or_answers_anything(situation, gap_s, case):
    first, each_time = SITUATIONS[situation]
    playback = Playback(Recording("test", "EDF", 900.0, {})) if situation == "in a replay" else None
    bedside = Bedside(patient(40.0), cuffs=[Cuff()], playback=playback)
    view = bedside.dashboard.view
    bedside.run_to(20)
    bedside.apart(*first)
    bedside.run_to(30)
    bedside.tell(ASYSTOLE)
    before, question = marks(bedside), view.dialog
    assert len(WORDS) > 500
    for word in map(case, [*WORDS, *PHRASES]):
        if situation == "choosing a manoeuvre" and word[0].isdigit():
            continue
        type_unseen(bedside, each_time, 3.0)
        bedside.wall_s += 3.0
        type_unseen(bedside, word, gap_s)
        # The pause after it is long enough for anything that was about to happen.
        type_unseen(bedside, ["ctrl+x"], 3.0)
        assert (word, marks(bedside), view.bedside.sound()) == (word, before, "high")
        assert not bedside.pipeline.interrupted
        if word[0] not in "mM" or situation == "in a note":
            assert view.dialog.line(200)[1][0] == f" {word}"
        type_unseen(bedside, ["escape"], 0.0)
        if question and word[0] not in "mM":
            assert view.dialog is question
        view.dialog = question
    assert (view.patient.details, view.page, view.clinical) == (Details(), "bedside", False)
    assert not playback or (playback.paused, playback.speed, playback.seeking) == (False, 1.0, False)


def test_words_are_kept_as_one_note_from_when_they_were_begun(bedside):
    bedside.press("p")
    bedside.run_to(31)
    assert "No marks made. A note?  pt dizzy" in bedside.press(*"t dizzy")
    bedside.apart("enter", gap_s=60)
    bedside.run_to(40)
    assert bedside.marks == [(30.0, "note", "pt dizzy")]


def test_words_that_were_left_standing_do_not_swallow_the_next_mark(bedside):
    bedside.press("t", "escape", *"pale")
    bedside.run_to(40)
    assert "Marked down at 00:40" in bedside.press("d")
    bedside.run_to(50)
    bedside.press(*"better", "enter")
    assert [mark[1:] for mark in marks(bedside)] == [("tilt", ""), ("note", "pale better"), ("down", "")]


@pytest.mark.parametrize(
    ("keys", "labels"),
    [
        ("f d", "faint down"),
        ("d f", "down faint"),
        ("f f f d d", "faint down"),
        ("ctrl+a s f ctrl+p d", "symptom faint down"),
        ("s 2 f d", "symptom faint down"),
        ("f backspace d", "down"),
    ],
)
def test_the_commands_of_an_emergency_need_no_pause_between_them(bedside, keys, labels):
    bedside.press("t")
    bedside.run_to(40)
    bedside.press(*keys.split())
    assert [label for _, label, _ in marks(bedside)] == ["tilt", *labels.split()]


def test_commands_that_were_taken_for_a_word_are_carried_out_at_their_own_times(bedside):
    bedside.press("t")
    for time_s, key in ((40, "a"), (41, "f"), (43, "d")):
        bedside.run_to(time_s)
        bedside.press(key)
    bedside.run_to(60)
    assert len(marks(bedside)) == 1
    bedside.press("ctrl+r")
    assert marks(bedside)[1:] == [(41.0, "faint", ""), (43.0, "down", "")]


@pytest.mark.parametrize("opening", [["m"], [], ["k", "enter", "m"]])
def test_the_chords_work_in_the_middle_of_a_note_and_leave_it_whole(bedside, opening):
    bedside.press("t")
    bedside.run_to(35)
    bedside.tell(ASYSTOLE)
    text = bedside.press(*opening, *"feels ")
    bedside.run_to(40)
    assert all(hint in text + bedside.tick(1) for hint in ("^F faint", "^D down", "Ctrl-A"))
    assert "Marked faint at 00:40" in bedside.press("ctrl+f")
    bedside.press("ctrl+d", "ctrl+a", *"faint", "enter")
    assert marks(bedside)[1:] == [(35.0, "note", "feels faint"), (40.0, "faint", ""), (40.0, "down", "")]
    assert ASYSTOLE not in bedside.dashboard.view.bedside.unanswered


@pytest.mark.parametrize(("key", "name"), [("i", "Alfred Cliff"), ("i", "4711b"), ("ctrl+e", "fay daz")])
def test_a_name_typed_straight_after_its_key_goes_into_the_form(bedside, key, name):
    bedside.tell(ASYSTOLE)
    bedside.press(key, *name, "enter", "escape")
    assert (bedside.dashboard.view.patient.details.name, marks(bedside)) == (name, [])


def test_a_dialog_does_not_hide_that_the_patient_is_not_seen():
    bedside = Bedside(patient(20.0), size=(80, 24))
    bedside.run_to(20)
    bedside.press("m")
    assert "PATIENT NOT SEEN" in bedside.run_to(40)
