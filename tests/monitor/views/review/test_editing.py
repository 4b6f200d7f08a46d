import math
import random
import re
from dataclasses import replace

import numpy as np
import pytest

from core.analyzer import Analyzer
from core.corrections import corrected_marks
from core.events import Mark, PulseVerdict, QrsVerdict
from core.review.analysis import GivenMarks
from core.review.beats import beat_of
from core.settings import Settings
from core.study import make_study
from devices.reading import read_recording
from monitor.views.review.conclusions import CONCLUSIONS
from monitor.views.review.editing import EDITS
from monitor.views.review.navigation import JUMPS, MOVES
from monitor.views.review.panels.layout import HELP
from tests.monitor.views.review.bench import Review, from_text, pressure, pressure_file, reviewed, simulated
from tests.support import MemorySignal, all_events, only


def test_a_deleted_qrs_is_led_to_and_put_back_on_its_r_peak(tmp_path):
    review, truth = reviewed(tmp_path)
    count = len(review.rows("ecg"))
    review.at(truth.qrs_s[30], "ecg").press("d")
    assert len(review.rows("ecg")) == count - 1
    assert "A pulse with no QRS" in review.press("home", "n").text()
    review.press(".", "i")
    (placed,) = review.rows("ecg")[review.rows("ecg")["corrected"]]
    assert placed["time_s"] == pytest.approx(truth.qrs_s[30], abs=0.004)
    assert placed["interval_ms"] == pytest.approx(1000 * (truth.qrs_s[30] - truth.qrs_s[29]), abs=3)
    assert review.state.suspects == []


def test_a_deleted_pulse_is_led_to_and_put_back_with_its_true_pressures(tmp_path):
    review, truth = reviewed(tmp_path)
    review.at(review.rows("bp")["time_s"][30], "bp").press("d")
    assert "with no pulse" in review.press("home", "n").text()
    (placed,) = (rows := review.press("i").rows("bp"))[rows["corrected"]]
    true = np.abs(truth.pulse_s - placed["time_s"]).argmin()
    assert placed["time_s"] == pytest.approx(truth.pulse_s[true], abs=0.03)
    assert placed["sap_mmhg"] == pytest.approx(truth.sap_mmhg[true], abs=1)
    assert placed["dap_mmhg"] == pytest.approx(truth.dap_mmhg[true], abs=1)
    assert not review.rows("ecg")["no_pulse"].any()


def test_the_next_pulses_map_follows_a_deletion_and_an_insertion(tmp_path):
    _, peaks_s, heights = pressure()
    review = Review(read_recording(pressure_file(tmp_path)))

    def map_mmhg(index):
        return beat_of(review.state.track.nearest(peaks_s[index], 0.05)).map_mmhg

    # A half sine averages 2/π of its height, and fills half of its cycle.
    review.at(peaks_s[150], "bp").press("d")
    assert map_mmhg(151) == pytest.approx(70 + heights[149:151].mean() / math.pi, abs=0.3)
    review.press("i")
    assert map_mmhg(150) == pytest.approx(70 + heights[149] / math.pi, abs=0.3)
    assert map_mmhg(151) == pytest.approx(70 + heights[150] / math.pi, abs=0.3)


def test_a_beat_moves_exactly_or_back_to_its_peak(tmp_path):
    review, truth = reviewed(tmp_path)
    review.at(truth.qrs_s[20], "ecg").press("v", "right", " ")
    assert np.abs(review.rows("ecg")["time_s"] - truth.qrs_s[20]).min() == pytest.approx(6 / 74, abs=0.005)
    review.press("v", "enter")
    assert np.abs(review.rows("ecg")["time_s"] - truth.qrs_s[20]).min() < 0.004
    assert "where it was" in review.press("v", "enter").text()
    assert len(review.press("v", "right", "escape").state.history.corrections) == 2


def test_a_stretch_is_excluded_from_one_channel_and_taken_back_in(tmp_path):
    review, _ = reviewed(tmp_path)
    review.at(review.rows("bp")["time_s"][20], "bp").press("x", "right", "right", "right", "down", "enter")
    assert np.flatnonzero(review.rows("bp")["artifact"]).tolist() == [20, 21, 22, 23]
    assert not review.rows("ecg")["artifact"].any()
    assert "excluded" in review.text() and review.state.suspects == []
    assert not review.press("left", "x").rows("bp")["artifact"].any()
    assert review.press("u").rows("bp")["artifact"].sum() == 4


def test_the_key_that_measures_a_stretch_does_not_confirm_its_exclusion(tmp_path):
    review, _ = reviewed(tmp_path)
    assert review.press("x", "right", "right", "s").state.history.corrections == ()
    assert len(review.press("x").state.history.corrections) == 1


def test_marks_are_added_moved_and_deleted(tmp_path):
    review, _ = reviewed(tmp_path)
    review.press("g", ":0:50", "enter", "m", "m", ":[red]\x1b", "enter")
    assert review.state.analysis.timeline.marks[1] == Mark(50, "note", "[red]\x1b")
    assert "[red]\\x1b" in review.press("tab").text()
    review.press("g", ":35.5", "enter", "e", "h")
    assert review.state.analysis.timeline.marks[0] == Mark(35.5, "tilt")
    assert review.state.phase == "tilt"
    review.press("e", "down", "d")
    assert review.state.analysis.timeline.marks == (Mark(35.5, "tilt"),)
    assert review.press("u", "u", "u").state.analysis.timeline.marks == (Mark(40, "tilt"),)


def test_undo_reaches_into_an_earlier_sitting(tmp_path):
    path = pressure_file(tmp_path)
    first = Review(read_recording(path, tilt_at_s=100))
    first.press("right", "d", "g", ":90", "enter", "e", "h")
    second = Review(read_recording(path, tilt_at_s=100), marks=GivenMarks((), [Mark(100, "tilt")]))
    assert second.state.analysis.timeline.marks == (Mark(90, "tilt"),)
    assert second.press("u").state.analysis.timeline.marks == (Mark(100, "tilt"),)
    assert len(second.press("u").rows("bp")) == len(first.rows("bp")) + 1
    assert "nothing to undo" in second.press("u").text()
    assert [each.name for each in tmp_path.iterdir()] == ["cuff.csv"]
    assert second.press("r", "r").state.history.corrections == read_recording(path).corrections != ()


@pytest.mark.parametrize(
    ("time_s", "keys", "why"),
    [
        (8.4, "i", "here already"),
        (8.8, "d", "not on a pulse"),
        (8.8, "I", "does not rise"),
        (8.4, "a", "Only an artifact"),
        (8.4, "e", "no marks"),
    ],
)
def test_an_edit_that_cannot_be_made_says_why(tmp_path, time_s, keys, why):
    review = Review(read_recording(pressure_file(tmp_path)))
    assert why in review.at(time_s, "bp").press(keys).text()
    assert review.state.history.corrections == ()


def test_a_file_of_intervals_gets_its_missed_beat_and_loses_its_false_one(tmp_path):
    intervals = [800, 820] * 20 + [1620] + [800, 820] * 10 + [300, 500] + [820, 800] * 10
    review = from_text(tmp_path, "RR (ms)\n" + "\n".join(map(str, intervals)))
    assert "Perhaps a missed beat: none for 1620 ms, 2.0 times" in review.press("n").text()
    assert "Perhaps a false beat" in review.press("i", "n").text()
    assert set(review.press("d").rows("ecg")["interval_ms"][1:].round()) == {800, 810, 820}


def test_a_pulse_with_no_waveform_takes_the_pressures_that_are_typed(tmp_path):
    rows = [f"{beat * 0.8:.1f},{120 + beat % 3},{80 - beat % 2}" for beat in range(1, 60) if beat != 30]
    review = from_text(tmp_path, "time (s),SAP (mmHg),DAP (mmHg)\n" + "\n".join(rows))
    assert "not a systolic" in review.press("n", "i", ":80/120", "enter").text()
    (placed,) = (found := review.press("i", ":121/79.5", "enter").rows("bp"))[found["corrected"]]
    assert (placed["time_s"], placed["sap_mmhg"], placed["dap_mmhg"]) == (pytest.approx(24), 121, 79.5)


def test_an_artifact_can_be_accepted_and_an_outlier_is_pointed_out(tmp_path):
    rows = [f"{beat * 0.8:.1f},{120 + beat % 3},80,95" for beat in range(1, 60)]
    rows[20], rows[40] = "16.8,121,80,130", "32.8,145,80,95"
    review = from_text(tmp_path, "time (s),SAP (mmHg),DAP (mmHg),MAP (mmHg)\n" + "\n".join(rows))
    assert "Taken for an artifact" in review.press("n").text()
    assert not review.press("a").rows("bp")["artifact"].any()
    assert "SAP is 24 mmHg above" in review.press("n").text()


@pytest.mark.parametrize("scenario", ["af", "ectopics"])
def test_after_any_edits_review_shows_what_analysis_from_the_samples_gives(tmp_path, scenario):
    review, _ = reviewed(tmp_path, scenario, rest_s=170.0, tilt_s=190.0)
    state, chance = review.state, random.Random(5)
    edits = [("d",), ("d", "i"), ("v", "right", " "), ("x", "right", "enter"), ("u",), ("u", "u", "r")]
    for keys in [*edits, ("m", "d"), ("e", "]", "enter"), ("u",), *edits[:4]]:
        review.at(chance.uniform(5, 350), chance.choice(state.channels)).press("right", *keys)
        # Some edits come while the last is still being worked through.
        for _ in range(chance.randrange(4)):
            state.analysis.step()
    early = state.analysis.summaries
    early = {phase: summary.values for phase, summary in early.items() if phase not in state.analysis.pending}
    state.analysis.reach(math.inf)

    corrections = state.history.corrections
    assert len(corrections) > 6
    recording = replace(state.recording, marks=corrected_marks(state.recording.marks, corrections))
    analyzer = Analyzer(Settings(surrogates=0), corrections, windows=False)
    events = list(all_events(analyzer, recording.batches()))
    assert state.analysis.tracks["ecg"].verdicts == only(QrsVerdict, events)
    assert state.analysis.tracks["bp"].verdicts == only(PulseVerdict, events)
    expected = {
        phase: {
            key: value for key, value in summary.values.items() if key not in ("haemodynamics", "breathing")
        }
        for phase, summary in make_study(
            replace(recording, corrections=corrections), analyzer.settings, windows=False
        ).by_episode.items()
    }
    assert expected["supine1"]["sap"]["sampen"] is not None
    assert {phase: summary.values for phase, summary in state.analysis.summaries.items()} == expected
    assert early == {phase: expected[phase] for phase in early}


def test_a_result_is_hidden_until_it_has_followed_the_edit(tmp_path):
    review, _ = reviewed(tmp_path, "af", rest_s=170.0, tilt_s=190.0)
    analysis = review.state.analysis
    before = analysis.summaries["supine1"].values["sap"]["beats"]
    review.at(20, "bp").press("right", "d")
    assert "supine1" in analysis.pending
    while "supine1" in analysis.pending:
        analysis.step()
    assert analysis.busy
    assert analysis.summaries["supine1"].values["sap"]["beats"] == before - 1


def test_values_held_in_a_calibration_are_not_stopped_at(tmp_path):
    rows = [f"{beat * 0.8:.1f},{120 + beat % 3},80,95" for beat in range(1, 60)]
    rows[20:23] = [f"{beat * 0.8:.1f},{120 + 20 % 3},80,95" for beat in (21, 22, 23)]
    review = from_text(tmp_path, "time (s),SAP (mmHg),DAP (mmHg),MAP (mmHg)\n" + "\n".join(rows))
    assert review.rows("bp")["artifact"].sum() == 3
    assert "Nothing in this recording looks suspicious" in review.press("n").text()


def test_the_template_detectors_template_is_shown(tmp_path):
    recording = read_recording(pressure_file(tmp_path))
    assert "Template" not in Review(recording).text()
    review = Review(recording, Settings(pulse_detector="template"))
    assert "Template" in review.text()
    assert review.state.detected.template.values.max() == pytest.approx(115, abs=5)


def test_another_lead_can_be_shown():
    recording, _ = simulated()
    (ecg,) = recording.signals["ecg"].read(0, 20)
    leads = replace(ecg, values=np.column_stack([ecg.values, ecg.values + 50]))
    review = Review(replace(recording, duration_s=20.0, signals={"ecg": MemorySignal([leads])}))
    assert not re.search(r" 5\d(\.\d)?┤", review.text())
    assert re.search(r" 5\d(\.\d)?┤(?s:.*)Lead 2 of 2", review.press("l").text())


@pytest.mark.parametrize("channels", [("ecg",), ("bp",), ("ecg", "bp")])
def test_no_keys_at_any_size_break_the_screen(tmp_path, channels):
    recording, _ = simulated("bad-signal")
    signals = {channel: recording.signals[channel] for channel in channels}
    review = Review(replace(recording, signals=signals, path=tmp_path / "test.edf"))
    keys = [*"npcCdiIvaxmeturw,.[]{}+-123gl? h", "left", "right", "up", "down", "home", "end", "tab"]
    keys += ["enter", "escape"] * 4
    chance = random.Random(2)
    for step in range(300):
        review.press(chance.choice(keys))
        if step % 5 == 0:
            review.text(*chance.choice([(80, 24), (160, 50), (40, 14), (45, 40), (3, 2)]))
    assert review.state.history.corrections
    assert review.state.history.failure is None


def test_the_help_names_every_key():
    spelt = {
        " ": "space",
        "left": "←",
        "right": "→",
        "up": "↑",
        "down": "↓",
        "delete": "Del",
        "insert": "Ins",
    }
    spelt |= {"pageup": "PgUp", "pagedown": "PgDn", "home": "Home", "end": "End", "ctrl+r": "^R"}
    spelt |= {
        "backspace": "Backspace",
        "shift+tab": "Shift-Tab",
        "shift+left": "Shift",
        "shift+right": "Shift",
    }
    rows = [row for title, rows in HELP.items() if title != "Signs" for row in rows]
    named = {key for keys, _ in rows for key in keys.split()}
    named |= {key for _, text in rows for key in re.split("[ ,)]+", text.partition("(or ")[2])}
    assert {spelt.get(key, key) for key in (*MOVES, *JUMPS, *EDITS, *CONCLUSIONS, "f", "q")} <= named
