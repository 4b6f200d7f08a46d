from dataclasses import replace
from typing import get_args

import pytest

from core.config import configured
from core.errors import InputError
from core.events import Mark, Unmark
from core.settings import Settings
from core.timeline.protocols import Prompt, ProtocolName, make_protocol
from core.timeline.timeline import Timeline
from devices.simulator import simulate
from monitor.commands.demo import AUTONOMIC_STEPS

TILT = Mark(400.0, "tilt")


def prompt(protocol, time_s, *marks, supine_min=None, tilt_min=None):
    return Settings(protocol, supine_min, tilt_min).plan.next_prompt(Timeline(marks), time_s)


@pytest.mark.parametrize(
    ("protocol", "first", "second"),
    [
        ("papers", Prompt("tilt to 75°", 600), Prompt("tilt down", 600)),
        ("italian", Prompt("tilt up", 300), Prompt("give nitrate", 1200)),
        ("fast-italian", Prompt("tilt up", 300), Prompt("give nitrate", 600)),
        ("westminster", Prompt("tilt up", 600), Prompt("tilt down", 2700)),
        ("standing", Prompt("stand up", 300), Prompt("lie down", 600)),
    ],
)
def test_each_protocol_has_its_published_lengths(protocol, first, second):
    assert (prompt(protocol, 0), prompt(protocol, 400, TILT)) == (first, second)


@pytest.mark.parametrize(("protocol", "length_s"), [("italian", 900), ("fast-italian", 600)])
def test_the_last_countdown_starts_when_nitrate_is_given(protocol, length_s):
    assert prompt(protocol, 2010, TILT, Mark(2000.0, "nitrate")) == Prompt("tilt down", length_s - 10)


def test_time_alone_makes_a_step_overdue_and_never_skips_it():
    assert prompt("papers", 5000) == Prompt("tilt to 75°", -4400)


def test_the_lengths_can_be_set():
    assert prompt("westminster", 0, supine_min=20).due_in_s == 1200
    assert prompt("standing", 400, TILT, tilt_min=3).due_in_s == 180


def test_a_faint_makes_tilting_down_due_and_the_down_mark_ends_the_prompts():
    marks = [TILT, Mark(500.0, "faint"), Mark(510.0, "down")]
    assert prompt("italian", 502, *marks) == Prompt("tilt down", -2)
    assert prompt("italian", 511, *marks) is None


def test_undoing_the_tilt_brings_its_prompt_back():
    timeline = Timeline([TILT]).after(Unmark(410.0, TILT))
    assert Settings().plan.next_prompt(timeline, 420) == Prompt("tilt to 75°", 180)


BATTERY = [
    "supine 5 min", "deep breathing", "rest 2 min", "valsalva", "stand 3 min", "carotid massage right",
    "tilt 70° 20 min", "nitrate 15 min",
]  # fmt: skip
STAND = Mark(600.0, "tilt", posture="stand")


def asked(time_s, *marks, steps=BATTERY):
    found = configured(Settings(), {"protocol": steps}, "lab.toml").plan.next_prompt(Timeline(marks), time_s)
    return found and (found.action, found.due_in_s)


def followed(settings):
    """What an operator does, and when, who makes each prompt's own mark as it falls due."""
    timeline, now_s, done = Timeline(), 0.0, []
    while due := settings.plan.next_prompt(timeline, now_s):
        now_s += due.due_in_s
        timeline = timeline.after(replace(due.mark, time_s=now_s))
        done.append((due.action, now_s))
    return done, timeline


def test_following_the_prompts_carries_out_a_labs_battery():
    done, timeline = followed(Settings(steps=tuple(BATTERY)))
    assert done == [
        ("Deep breathing", 300),
        ("Valsalva", 480),
        ("stand up", 525),
        ("lie down", 705),
        ("Carotid massage, right", 705),
        ("tilt to 70°", 735),
        ("give nitrate", 1935),
        ("tilt down", 2835),
    ]
    assert [(each.kind, each.mark.angle_deg) for each in timeline.uprights] == [("stand", None), ("tilt", 70)]


@pytest.mark.parametrize("name", get_args(ProtocolName))
def test_every_shipped_protocol_takes_as_long_as_it_plans_and_ends_lying_down(name):
    done, timeline = followed(Settings(protocol=name))
    assert (done[-1][1], timeline.spans[-1].kind) == (Settings(protocol=name).plan.planned_s, "supine")


def test_a_graded_tilt_goes_on_through_massage_on_both_sides():
    steps = (
        "tilt 30° 1 min",
        "Tilt to 60 deg for 90 s",
        "carotid_massage left",
        "wait 1 min",
        "carotid massage right",
    )
    assert [time_s for _, time_s in followed(Settings(steps=steps))[0]] == [0, 60, 150, 240, 270]


def test_a_repeat_starts_its_rest_again_and_a_discard_brings_its_prompt_back():
    first, again = Mark(300.0, "deep_breathing"), Mark(400.0, "deep_breathing")
    assert asked(410, first) == ("Valsalva", 70)
    assert asked(410, first, again) == ("Valsalva", 170)
    assert asked(410) == ("Deep breathing", -110)


def test_a_step_can_be_skipped_and_made_up_for():
    valsalva = Mark(300.0, "valsalva")
    assert asked(345, valsalva) == ("stand up", 0)
    assert asked(400, valsalva, Mark(400.0, "deep_breathing")) == ("stand up", 180)
    assert asked(600, Mark(600.0, "tilt", angle_deg=70)) == ("give nitrate", 1200)


def test_a_tilt_cut_short_skips_its_nitrate_and_a_second_tilt_asks_for_it_again():
    marks = [TILT, Mark(500.0, "down")]
    assert prompt("italian", 510, *marks) is None
    assert prompt("italian", 900, *marks, Mark(900.0, "tilt")) == Prompt("give nitrate", 1200)


def test_a_stand_that_was_not_planned_does_not_use_up_the_tilt():
    assert prompt("italian", 610, STAND) is None
    assert prompt("italian", 780, STAND, Mark(780.0, "down")) == Prompt("tilt up", 300)


def test_nothing_more_is_asked_of_a_patient_who_has_fainted():
    marks = [STAND, Mark(650.0, "faint"), Mark(660.0, "down")]
    assert (asked(655, *marks), asked(700, *marks)) == (("lie down", -5), None)


@pytest.mark.parametrize(
    ("step", "reason"),
    [
        ("handgrip", "is not understood. Start with one of supine"),
        ("tilt 70 20", "is not understood"),
        ("stand", "needs a length"),
        ("rest 0 min", "needs a length above 0"),
        ("tilt 120° 5 min", "cannot have that angle"),
        ("valsalva 15 s", "takes no length"),
        ("carotid massage", "needs a side"),
        ("nitrate 15 min", "must follow a tilt"),
    ],
)
def test_a_bad_step_is_named_with_its_reason(step, reason):
    with pytest.raises(InputError, match=f"lab.toml: step 2 of the protocol, '{step}', {reason}"):
        asked(0, steps=["supine 5 min", step])


def test_naming_a_protocol_replaces_stored_steps_and_stored_settings_keep_them():
    own = Settings(steps=("stand 3 min",))
    assert configured(own, {"protocol": "italian"}, "lab.toml") == Settings(protocol="italian")
    assert configured(Settings(), {"protocol": own.protocol, "steps": list(own.steps)}, "session") == own
    assert own.posture == "stand"


def test_the_demos_prompts_fall_due_as_its_patient_is_tested():
    protocol = make_protocol("papers", AUTONOMIC_STEPS)
    marks = simulate("autonomic").recording.marks
    starts = [
        mark
        for mark in marks
        if any(each.mark and each.mark.label == mark.label for each in protocol.actions)
    ]
    assert len(starts) == len(protocol.actions) - 1
    for mark in starts:
        timeline = Timeline([each for each in marks if each.time_s < mark.time_s])
        prompt = protocol.next_prompt(timeline, mark.time_s - 0.001)
        assert (prompt.mark.label, prompt.due_in_s) == (mark.label, pytest.approx(0, abs=1))
