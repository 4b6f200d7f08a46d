import numpy as np

from core.events import Mark
from tests.beat_input import beating, bp, episodes, watch

BEATS_S = beating([400], [65])
TILTED = [Mark(130.0, "tilt"), Mark(360.0, "down")]


def course(times_s, sap_mmhg):
    return bp(BEATS_S, np.interp(BEATS_S, times_s, sap_mmhg))


def test_a_finger_that_reads_far_too_low_is_a_technical_alert_and_no_faint():
    events, findings = watch(bp(BEATS_S, 58, 8), marks=TILTED)
    (alert,) = episodes(events, "bp_implausible")
    assert (alert.priority, alert.end_s) == ("technical", None)
    assert "58/8" in alert.message
    assert episodes(events, "hypotension") == []
    assert findings["faint"].met is None


def test_a_real_fall_from_that_level_still_sounds_and_is_a_reflex():
    events, findings = watch(course([300, 340, 360, 375], [75, 36, 36, 75]), marks=TILTED)
    assert episodes(events, "hypotension")[0].message.endswith("under 65")
    assert findings["pattern"].numbers["name"] == "reflex_presyncope"


def test_a_patient_who_really_lies_at_82_sounds_on_falling_to_58():
    events, _ = watch(course([130, 150], [82, 58]), marks=TILTED)
    assert 145 < episodes(events, "hypotension")[0].start_s < 160


def test_a_collapse_from_the_first_sample_is_not_blamed_on_the_cuff():
    assert episodes(watch(bp(BEATS_S, 52, 32))[0], "hypotension")[0].start_s < 13


def test_it_ends_when_the_pressure_is_believable_upright():
    events, _ = watch(course([130, 140, 300, 310], [80, 115, 115, 70]), marks=TILTED)
    assert episodes(events, "bp_implausible")[0].end_s < 200
    assert episodes(events, "hypotension")[0].message.endswith("under 80")


def test_a_fall_from_a_normal_level_is_never_blamed_on_the_cuff():
    for start_s in (20, 200):
        events, _ = watch(course([start_s, start_s + 30], [120, 55]))
        assert episodes(events, "bp_implausible") == []
        assert episodes(events, "hypotension")[0].message.endswith("under 80")


def test_it_ends_when_the_cuff_is_refitted():
    events, _ = watch(course([60, 62], [60, 120]))
    assert 100 < episodes(events, "bp_implausible")[0].end_s < 130
