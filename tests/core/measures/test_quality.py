import json
from dataclasses import replace

import numpy as np
import pytest

from core.beats.judge import RhythmSettings
from core.events import Mark
from core.settings import Settings
from core.study import make_study
from devices.recording import Recording
from tests.beat_input import beating, bp, ecg, stretches, without
from tests.core.beats.test_judge import af_beats
from tests.support import MemorySignal

BEATS_S = beating([120], [70])


def studied(*channels, marks=(), **settings):
    parts = stretches(*channels)
    signals = {part.channel: MemorySignal([part]) for part in parts}
    recording = Recording("test", "memory", parts[0].end_s, signals, marks)
    return make_study(recording, replace(Settings(**settings), surrogates=0), windows=False)


def test_clean_beats_need_no_review():
    study = studied(ecg(BEATS_S), bp(BEATS_S))
    shares = {"ectopic_share": 0, "artifact_share": 0, "missing_share": 0}
    assert json.loads(json.dumps(study.summary["quality"])) == {"review": False, "reasons": [], **shares}
    assert study.notices == []


def test_af_is_no_reason_for_review():
    assert not studied(ecg(af_beats(300))).quality.review


def test_no_beats_have_no_shares():
    assert studied(ecg(BEATS_S[:0])).quality.missing_share is None


def test_a_pause_that_multiplies_rmssd_is_kept_and_named_with_its_time():
    study = studied(ecg(without(BEATS_S, 72, 74.5)))
    (reason,) = study.quality.reasons
    assert "without one interval at 01:15" in reason
    assert reason in study.notices[-1]
    assert study.summary["phases"]["rest"]["rr"]["max"] > 3000
    assert study.quality.missing_share == 0


def test_the_shares_count_ectopic_artifact_and_missing_beats():
    beats_s = BEATS_S.copy()
    beats_s[20] -= 0.3
    quality = studied(ecg(beats_s, doubtful=[30], outages=[("lost", 60, 100)])).quality
    lost = len(beats_s) - len(without(beats_s, 60, 100))
    shares = (quality.ectopic_share, quality.artifact_share, quality.missing_share)
    assert shares == pytest.approx(np.array([2, 1, lost]) / len(beats_s), rel=0.03)
    (reason,) = quality.reasons
    assert "of the QRS complexes are missing, at 01:0" in reason


def test_a_channel_that_never_comes_back_is_missing():
    (reason,) = studied(ecg(BEATS_S), bp(BEATS_S[:70], outages=[("lost", 60.5, 120)])).quality.reasons
    assert "50% of the pulses are missing" in reason


def test_two_high_pulses_that_passed_are_named():
    sap = np.full(len(BEATS_S), 120.0)
    sap[70:72] = 170
    (reason,) = studied(bp(BEATS_S, sap)).quality.reasons
    assert "jumps by over 30 mmHg and back at 01:00" in reason


def test_a_steep_fall_is_no_reason_for_review():
    assert not studied(bp(BEATS_S, np.interp(BEATS_S, [60, 63, 75, 80], [130, 50, 50, 120]))).quality.review


@pytest.mark.parametrize(
    "intervals_s",
    [([0.85] * 20 + [0.55, 1.15] * 30) * 3, [0.85, 0.85, 0.85, 0.55, 1.15] * 40],
    ids=["runs of bigeminy", "every fifth beat"],
)
def test_hrv_is_withheld_with_the_reason_where_ectopics_leave_scraps(intervals_s):
    study = studied(ecg(np.cumsum(intervals_s)), rhythm=RhythmSettings(assume="regular"))
    assert set(study.summary["phases"]["rest"]["hrv"].values()) == {None}
    assert "ectopic" in study.summary["notes"]["phases.rest.hrv"]
    assert "HRV is withheld" in study.quality.reasons[0]


def test_unbroken_bigeminy_needs_review_though_no_segment_is_left():
    study = studied(ecg(np.cumsum([0.55, 1.15] * 100)), rhythm=RhythmSettings(assume="regular"))
    assert study.summary["phases"]["rest"]["hrv"]["rmssd_ms"] is None
    assert "left out as ectopic" in study.quality.reasons[0]


def test_every_kind_of_reason_names_its_stretch_as_the_report_does():
    beats_s = beating([600], [70])
    sap = np.full(len(beats_s), 120.0)
    sap[70:72] = 170
    channels = ecg(without(beats_s, 172, 174.5)), bp(beats_s, sap, outages=[("lost", 540, 580)])
    marks = [Mark(120.0, "tilt", angle_deg=70.0), Mark(500.0, "down")]
    reasons = [why for each in channels for why in studied(each, marks=marks).quality.reasons]
    assert [why.split(",")[0] for why in reasons] == [
        f"In {title}" for title in ("Tilt 1 (70°)", "Supine 1", "Supine 2", "Supine 2")
    ]
