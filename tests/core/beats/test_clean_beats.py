"""What must stay out of the series, and what must stay in."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from benchmarks.clean_beats import score
from core.analyzer import Analyzer
from core.beats.ectopics import EctopicFinder
from core.beats.judge import RhythmSettings
from core.corrections import BeatCorrector, Exclusion, LabelEdit
from core.detect.pressure.pulses import PulseDetector, PulseSettings
from core.events import Pulse, PulseVerdict, QrsVerdict, Quality
from core.settings import Settings
from devices.reading import read_recording
from tests.beat_input import DELAY_S, beating, bp, ecg, stretches, without
from tests.core.beats.test_judge import af_beats, judged, where, with_early_beat
from tests.support import only, recordings, run

BEATS_S = beating([60], [70])
REGULAR = RhythmSettings(assume="regular")


def normal_ms(complexes):
    return [each.qrs.rr_ms for each in complexes if each.label == "normal" and each.qrs.rr_ms]


def swaying(beats_s):
    return 120 + 2 * np.sin(beats_s)


@pytest.mark.parametrize("missed", [1, 2, 4])
@pytest.mark.parametrize("false_after_s", [None, 0.43])
def test_regular_pulses_overrule_an_ecg_that_misses_beats_and_makes_one_up(missed, false_after_s):
    seen_s = np.delete(BEATS_S, range(40, 40 + missed))
    if false_after_s:
        seen_s = np.insert(seen_s, 40, BEATS_S[39 + missed] + false_after_s)
    complexes, pulses = judged(ecg(seen_s, odd=[40] if false_after_s else []), bp(BEATS_S))
    assert normal_ms(complexes) == pytest.approx([857] * len(normal_ms(complexes)), rel=0.04)
    assert len(normal_ms(complexes)) >= len(BEATS_S) - missed - 3
    assert where(complexes, label="artifact") == ([40] if false_after_s else [])
    assert {each.status for each in pulses} == {"ok"}


def test_a_distorted_complex_that_is_off_the_beat_is_an_artifact_only_if_its_pulse_is_on_it():
    seen_s = BEATS_S.copy()
    seen_s[40] += 0.08
    complexes, _ = judged(ecg(seen_s, odd=[40]), bp(BEATS_S))
    assert (complexes[40].label, complexes[41].qrs.rr_ms) == ("artifact", None)
    assert judged(ecg(seen_s, odd=[40]), bp(seen_s))[0][40].label == "normal"


def test_in_noise_an_early_complex_is_ectopic_only_if_its_pulse_is_early_too():
    seen_s = BEATS_S.copy()
    seen_s[40] -= 0.2
    channel, found = ecg(seen_s)
    noisy = channel, (Quality("ecg", "noisy", 0.0, 0.0), *found[1:])
    complexes, pulses = judged(noisy, bp(BEATS_S))
    assert (where(complexes, label="artifact"), where(complexes, label="ectopic")) == ([40], [])
    assert {each.status for each in pulses} == {"ok"}
    assert where(judged(noisy, bp(seen_s))[0], label="ectopic") == [40, 41]


def test_an_interval_from_a_distorted_complex_is_dropped_if_the_pulses_deny_it():
    seen_s = BEATS_S.copy()
    seen_s[40] -= 0.2
    complexes, _ = judged(ecg(seen_s, odd=[40], doubtful=[39]), bp(BEATS_S))
    assert (complexes[41].label, complexes[41].qrs.rr_ms) == ("normal", None)


@pytest.mark.parametrize("doubtful", [True, False])
def test_a_stray_wave_does_not_undo_a_real_pause(doubtful):
    beats_s = without(BEATS_S, 34, 40)
    index = beats_s.searchsorted(34)
    pressure = bp(np.insert(beats_s, index, 34.6), doubtful=[index] * doubtful)
    assert max(normal_ms(judged(ecg(beats_s), pressure)[0])) == pytest.approx(1000 * np.diff(beats_s).max())


def test_waves_that_keep_no_step_with_the_ecg_do_not_undo_a_dropped_beat():
    beats_s = np.delete(BEATS_S, 40)
    waves_s = BEATS_S[40] + np.array([-1.3, 0.0, 0.5])
    assert judged(ecg(beats_s), bp(waves_s))[0][40].qrs.rr_ms == pytest.approx(2 * 857, rel=0.05)


def test_a_pulse_inside_an_ordinary_cycle_of_the_ecg_is_an_artifact():
    _, pulses = judged(ecg(BEATS_S), bp(np.insert(BEATS_S, 40, BEATS_S[39] + 0.42)))
    assert where(pulses, status="artifact") == [40]
    assert (pulses[41].status, pulses[41].pulse.interval_ms) == ("ok", None)


@pytest.mark.parametrize(("jump_mmhg", "artifacts"), [(3, []), (22, [40])])
def test_the_ecg_vouches_for_a_doubtful_pulse_that_carries_on_the_pressure(jump_mmhg, artifacts):
    sap = swaying(BEATS_S)
    sap[40] += jump_mmhg
    assert where(judged(ecg(BEATS_S), bp(BEATS_S, sap, doubtful=[40]))[1], status="artifact") == artifacts


@pytest.mark.parametrize(
    ("beats", "change_mmhg", "artifacts"),
    [(slice(40, 41), 45, [40]), (slice(40, None), 45, []), (slice(40, 41), -45, [])],
    ids=["spike", "rise", "dip"],
)
def test_only_a_lone_high_pulse_is_an_artifact(beats, change_mmhg, artifacts):
    sap = swaying(BEATS_S)
    sap[beats] += change_mmhg
    assert where(judged(bp(BEATS_S, sap))[1], status="artifact") == artifacts


def test_a_high_pulse_after_a_long_filling_is_kept():
    beats_s = BEATS_S + 0.6 * (np.arange(len(BEATS_S)) >= 40)
    sap = swaying(beats_s)
    sap[40] += 35
    assert judged(bp(beats_s, sap))[1][40].status == "ok"


@pytest.mark.parametrize("pair_s", [(0.83, 1.15), (0.55, 1.25)])
def test_bigeminy_that_was_there_from_the_start_is_ectopic(pair_s):
    finder = EctopicFinder(0.12)
    for interval_s in pair_s * 8:
        finder.accept(1000 * interval_s)
    assert all(finder.judge(1000 * one, 1000 * other, odd=False) for one, other in pairwise(pair_s * 20))


def test_frequent_ectopics_do_not_come_to_pass_for_variability():
    intervals_s = [0.675] * 12 + [0.85, 0.56, 0.675, 0.68] * 12
    complexes, _ = judged(ecg(np.cumsum(intervals_s)), rhythm=REGULAR)
    assert max(abs(each - 677) for each in normal_ms(complexes)) < 5


def test_an_ectopic_is_found_before_the_rhythm_is_known_if_the_beats_before_it_were_even():
    beats_s = BEATS_S.copy()
    beats_s[5] -= 0.3
    complexes, _ = judged(ecg(beats_s))
    assert (where(complexes, label="ectopic"), complexes[5].rhythm) == ([5, 6], "unknown")


def test_small_fast_pulses_on_a_level_that_runs_away_are_trusted():
    times_s = np.arange(0, 40, 0.01)
    phase = np.cumsum(np.interp(times_s, [25, 31], [1.2, 2.3])) * 0.01 % 1
    level = np.interp(times_s, [25, 30, 32, 40], [75, 55, 55, 115])
    size = np.interp(times_s, [25, 30], [50, 25])
    dicrotic = np.interp(times_s, [25, 30], [0.1, 0.75])
    shape = np.exp(-(((phase - 0.2) / 0.11) ** 2)) + dicrotic * np.exp(-(((phase - 0.62) / 0.12) ** 2))
    found = only(Pulse, PulseDetector(100.0, 0.0, PulseSettings()).push(level + size * shape - 4 * phase))
    assert [each.doubtful for each in found if 31 < each.time_s < 39] == [False] * 18


def labelled(beats_s, *edits, doubtful=()):
    """The corrector stands before the analyzer, as in review."""
    channels = [
        (channel, tuple(BeatCorrector(channel, edits).apply(list(found), np.inf)))
        for channel, found in (ecg(beats_s, doubtful=doubtful), bp(beats_s))
    ]
    return judged(*channels)


def label(beats_s, channel, index, word):
    return LabelEdit(channel, beats_s[index] + DELAY_S * (channel == "bp") + 0.01, word)


@pytest.mark.parametrize("channel", ["ecg", "bp"])
@pytest.mark.parametrize(
    ("beats_s", "word", "ectopics"),
    [(BEATS_S, "ectopic", [40, 41]), (with_early_beat(), "normal", []), (af_beats(70), "ectopic", [40])],
    ids=["ectopic", "normal", "af"],
)
def test_a_reviewer_s_label_decides_on_both_channels(channel, beats_s, word, ectopics):
    complexes, pulses = labelled(beats_s, label(beats_s, channel, 40, word))
    assert where(complexes, label="ectopic") == where(pulses, status="ectopic") == ectopics


def test_a_label_on_a_pulse_in_a_noisy_stretch_reaches_its_qrs():
    channel, found = bp(BEATS_S)
    found = (Quality("bp", "noisy", 0.0, 0.0), *found[1:])
    corrected = BeatCorrector("bp", [label(BEATS_S, "bp", 40, "ectopic")]).apply(list(found), np.inf)
    assert judged(ecg(BEATS_S), (channel, tuple(corrected)))[0][40].label == "ectopic"


def test_the_last_label_holds_and_the_analyzer_applies_it():
    edits = [label(BEATS_S, "ecg", 30, "ectopic"), label(BEATS_S, "ecg", 40, "ectopic")]
    edits.append(replace(edits[0], time_s=BEATS_S[30], label="normal"))
    analyzer = Analyzer(Settings(), edits, windows=False)
    events = analyzer.push(stretches(ecg(BEATS_S))) + analyzer.finish()
    assert where(only(QrsVerdict, events), label="ectopic") == [40, 41]


def test_a_label_outranks_the_detector_s_doubt_but_not_an_exclusion():
    edit = label(BEATS_S, "ecg", 40, "normal")
    assert labelled(BEATS_S, edit, doubtful=[40])[0][40].label == "normal"
    complexes, pulses = labelled(BEATS_S, edit, Exclusion(BEATS_S[40] - 0.1, BEATS_S[40] + 0.5))
    assert complexes[40].label == pulses[40].status == "artifact"


@pytest.mark.parametrize(
    ("name", "rmssd_ms"), [("s0210_stand", 11), ("s0164_stand", 18), ("s0376_stand", None)]
)
def test_real_saturation_leaves_rmssd_right_and_real_bigeminy_leaves_none(name, rmssd_ms):
    result = score(recordings("finger") / f"{name}.hea")
    assert result.rmssd_ms == (rmssd_ms and pytest.approx(rmssd_ms, abs=1.5))
    assert result.review == (rmssd_ms is None)


def real_pulses(folder, name, start_s, end_s):
    verdicts = only(PulseVerdict, run(read_recording(recordings(folder) / f"{name}.hea").batches()))
    return [each.status for each in verdicts if start_s < each.pulse.time_s < end_s]


def test_a_real_knock_on_the_cuff_is_an_artifact():
    assert real_pulses("finger", "s0204_stand", 260, 262) == ["ok", "artifact"]


@pytest.mark.parametrize(("name", "span_s"), [("randall1", (61, 74.5)), ("subject4", (57, 74.5))])
def test_the_pulses_of_a_real_strain_are_ok(name, span_s):
    assert set(real_pulses("valsalva", name, *span_s)) == {"ok"}
