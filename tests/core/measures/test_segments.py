import pickle
from dataclasses import replace

import numpy as np
import pytest

from core.assessment import Assessor
from core.events import Mark, Unmark
from core.settings import Settings
from tests.beat_series import complexes, moments, pulses, seeded_sap


def collect(verdicts, marks=(), **options):
    """Asks for the segments all along, as the dashboard does, and gives the last answer."""
    assessor = Assessor(Settings())
    for moment in moments(assessor.beats, verdicts, marks, step_s=10.0, **options):
        assessor.facts.push(moment)
        segments = assessor.assess(moment.timeline).phases
    return segments


def before(sap, beat, label):
    return Mark(sap.times_s[beat] - 0.1, label)


def beats_of(segments, sap):
    """The first beat of each segment and one past its last."""
    ends_s = {phase: segment.beats["sap"].times_s[[0, -1]] for phase, segment in segments.items()}
    return {phase: tuple(sap.times_s.searchsorted(ends) + np.array([0, 1])) for phase, ends in ends_s.items()}


def test_segments_are_the_last_300_beats_of_rest_and_beats_26_to_325_after_each_mark():
    sap = seeded_sap(beats=1300)
    segments = collect(pulses(*sap), [before(sap, 400, "tilt"), before(sap, 900, "down")])
    assert beats_of(segments, sap) == {"rest": (100, 400), "tilt": (425, 725), "recovery": (925, 1225)}
    assert all(segment.complete for segment in segments.values())
    assert beats_of(pickle.loads(pickle.dumps(segments)), sap) == beats_of(segments, sap)


def test_a_short_phase_gives_the_beats_that_it_has():
    sap = seeded_sap(beats=450)
    segments = collect(pulses(*sap), [before(sap, 150, "tilt"), before(sap, 350, "down")])
    assert beats_of(segments, sap) == {"rest": (0, 150), "tilt": (175, 350), "recovery": (375, 450)}
    assert [segment.complete for segment in segments.values()] == [True, True, False]


def test_with_no_mark_the_whole_recording_is_rest():
    sap = seeded_sap(beats=500)
    assert beats_of(collect(pulses(*sap)), sap) == {"rest": (200, 500)}


def test_moving_a_mark_moves_segments_that_were_complete():
    sap = seeded_sap(beats=900)
    wrong, right = before(sap, 400, "tilt"), before(sap, 350, "tilt")
    segments = collect(pulses(*sap), [wrong, (700.0, Unmark(700.0, wrong)), (700.0, right)])
    assert beats_of(segments, sap) == {"rest": (50, 350), "tilt": (375, 675)}


def test_a_late_down_mark_cuts_a_tilt_segment_that_was_complete():
    sap = seeded_sap(beats=900)
    segments = collect(pulses(*sap), [before(sap, 400, "tilt"), (700.0, before(sap, 600, "down"))])
    assert beats_of(segments, sap)["tilt"] == (425, 600)


def test_without_an_ecg_the_pulse_interval_stands_in_for_rr():
    sap = seeded_sap(beats=200)
    alone = collect([replace(verdict, stands_in=True) for verdict in pulses(*sap)])["rest"]
    with_ecg = collect(pulses(*sap) + complexes(sap.times_s - 0.25))["rest"]
    assert (alone.rr_source, with_ecg.rr_source) == ("pulse", "ecg")
    assert alone.beats["rr"].values == pytest.approx(1000 * np.diff(sap.times_s))


@pytest.mark.parametrize(("af_beats", "rhythm"), [(30, "regular"), (100, "af")])
def test_a_segment_is_in_af_when_much_of_it_is(af_beats, rhythm):
    times_s = seeded_sap().times_s
    verdicts = complexes(times_s[:af_beats], rhythm="af") + complexes(times_s[af_beats:])
    assert collect(verdicts)["rest"].rhythm == rhythm


def rest_times_s(beats, *starts_s):
    sap = seeded_sap(beats=beats)
    segments = collect(pulses(*sap), [Mark(start_s, "valsalva") for start_s in starts_s])
    return sap.times_s, segments["rest"].beats["sap"].times_s


def test_rest_is_the_last_unbroken_stretch_that_fills_a_window():
    times_s, rest_s = rest_times_s(700, 350.0)
    assert rest_s.tolist() == times_s[times_s < 350][-300:].tolist()


def test_a_shorter_unbroken_stretch_is_preferred_to_one_that_is_joined():
    times_s, rest_s = rest_times_s(380, 60.0)
    assert rest_s.tolist() == times_s[times_s >= 135].tolist()


def test_stretches_too_short_for_a_spectrum_are_joined_without_the_manoeuvre():
    times_s, rest_s = rest_times_s(240, 60.0)
    assert rest_s.tolist() == times_s[(times_s < 60) | (times_s >= 135)].tolist()
