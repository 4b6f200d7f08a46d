"""The mouse, ranges and the magnified channel."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from core.corrections import BeatEdit, Exclusion
from core.events import Mark
from devices.reading import read_recording
from monitor.terminal.keys import MOUSE_OFF, MOUSE_ON, Mouse
from tests.monitor.views.review.bench import RATE_HZ, Review, pressure, pressure_file, reviewed, simulated
from tests.support import MemorySignal, recordings
from tests.terminal import Screen

WAVES_AT_80_BY_24 = {"ecg": 4, "bp": 10}


def cell(review, time_s, channel):
    """The row and column at which a plot shows a time. None is the series."""
    review.text()
    plot = next(each for each in review.state.plots if each.channel == channel)
    return plot.rows[0], plot.columns[int((time_s - plot.axis.start) / plot.cell_s)]


def click(review, place, now_s=0.0):
    for action in ("press", "release"):
        review.controls.point(Mouse(action, *place), now_s)


def drag(review, start, end):
    for action, place in (("press", start), ("drag", end), ("release", end)):
        review.controls.point(Mouse(action, *place), 0.0)


def cuff(folder):
    return Review(read_recording(pressure_file(folder))), pressure()[1]


def test_a_click_selects_the_beat_that_is_drawn_there_and_leaves_the_view_still(tmp_path):
    review, truth = reviewed(tmp_path)
    lines = review.at(20, "bp").text().splitlines()
    start_s, row = review.state.start_s, next(n for n, line in enumerate(lines) if "╵" in line)
    column = lines[row].rindex("╵")
    click(review, (row - 2, column - 1))
    last_s = truth.qrs_s[truth.qrs_s < review.state.axis.end][-1]
    assert (review.state.channel, review.state.start_s) == ("ecg", start_s)
    assert review.state.selected.qrs.time_s == pytest.approx(last_s, abs=0.005)


def test_a_click_in_the_series_goes_there(tmp_path):
    review, _ = cuff(tmp_path)
    click(review, cell(review, 45.0, None))
    assert review.state.cursor_s == pytest.approx(45, abs=1.5)
    assert review.state.axis.start < 43 < 47 < review.state.axis.end


@pytest.mark.parametrize(("apart_s", "count"), [(0.2, 2), (2.0, 1)])
def test_only_a_quick_second_click_inserts_a_beat(tmp_path, apart_s, count):
    review, peaks_s = cuff(tmp_path)
    place = cell(review.at(peaks_s[20], "bp").press("d"), peaks_s[20] + 0.1, "bp")
    click(review, place)
    click(review, place, apart_s)
    assert len(review.state.history.corrections) == count
    assert np.isclose(review.rows("bp")["time_s"], peaks_s[20]).sum() == count - 1


def test_a_click_puts_down_the_mark_that_is_carried(tmp_path):
    review, _ = cuff(tmp_path)
    review.at(20, "bp").press("m", "s", "e")
    click(review, cell(review, 21.5, "bp"))
    assert list(review.state.analysis.timeline.marks) == [Mark(pytest.approx(21.5, abs=0.05), "symptom")]


def test_the_wheel_zooms_about_the_pointer(tmp_path):
    review, _ = cuff(tmp_path)
    place, span_s = cell(review.at(20, "bp"), 21.7, "bp"), review.state.span_s
    for action, closer in (("wheel_up", True), ("wheel_down", False)):
        for _ in range(2):
            review.controls.point(Mouse(action, *place), 0.0)
        assert (review.state.span_s < span_s) == closer
        assert cell(review, 21.7, "bp")[1] == pytest.approx(place[1], abs=2)


@pytest.mark.parametrize("by_mouse", [True, False])
def test_a_range_is_deleted_as_one_step_and_the_next_pulse_gets_the_mean_of_its_new_cycle(tmp_path, by_mouse):
    review, peaks_s = cuff(tmp_path)
    before = review.at(peaks_s[20], "bp").rows("bp")["time_s"]
    if by_mouse:
        drag(review, cell(review, peaks_s[23] + 0.3, "bp"), cell(review, peaks_s[20] - 0.3, "bp"))
    else:
        review.at(before[20], "bp").press(" ", "right", "right", "right")
    assert "Deleted 4 pulses from 00:16.40 to 00:18.80" in review.press("d").text()
    assert np.setdiff1d(before, review.rows("bp")["time_s"]) == pytest.approx(peaks_s[20:24], abs=0.01)
    cycle = pressure()[0].values[round((peaks_s[19] - 0.2) * RATE_HZ) : round((peaks_s[24] - 0.2) * RATE_HZ)]
    following = review.state.track.nearest(peaks_s[24], 0.1).pulse
    assert following.map_mmhg == pytest.approx(cycle.mean(), abs=0.2)
    assert review.press("u").rows("bp")["time_s"].tolist() == before.tolist()


def test_a_range_is_labelled_and_a_range_with_nothing_to_change_is_refused(tmp_path):
    review, peaks_s = cuff(tmp_path)
    for keys, count, said in (
        (":be", 3, "Labelled 3 pulses ectopic"),
        (":be", 3, "no beat to label ectopic"),
        (":a", 3, "no artifact"),
        (":bn", 0, "Labelled 3 pulses normal"),
    ):
        assert said in review.at(peaks_s[20] + 0.01, "bp").press("left", " ", "right", "right", keys).text()
        assert review.rows("bp")["ectopic"][20:23].sum() == count


@pytest.mark.parametrize(("last", "scope"), [("ecg", "ecg"), ("bp", None)])
def test_a_drag_selects_the_channels_that_it_crosses(tmp_path, last, scope):
    review = reviewed(tmp_path)[0].at(20, "bp")
    drag(review, cell(review, 19.0, "ecg"), cell(review, 21.0, last))
    near = [pytest.approx(time_s, abs=0.06) for time_s in (19.0, 21.0)]
    assert review.press("x").state.history.corrections == (Exclusion(*near, scope),)


def test_the_mouse_changes_nothing_under_a_question_or_in_a_locked_review(tmp_path):
    review, peaks_s = cuff(tmp_path)
    start, end = (cell(review.at(peaks_s[20], "bp"), peaks_s[index], "bp") for index in (19, 22))
    drag(review.press("g"), start, end)
    assert "Go to" in review.text() and review.state.cursor_s == peaks_s[20]
    review.press("escape").state.locked = "Look only."
    drag(review, start, end)
    assert not review.press("d").state.history.corrections


def test_magnified_a_weak_pulse_stands_under_its_sign_and_a_dicrotic_wave_does_not(tmp_path):
    recording, truth = simulated()
    (samples,) = recording.signals["bp"].read(0, recording.duration_s)
    time_s = samples.start_s + np.arange(len(samples.values)) / samples.rate_hz

    def waves(after_s, heights):
        return (heights * np.exp(-0.5 * ((time_s[:, None] - truth.qrs_s - after_s) / 0.05) ** 2)).sum(axis=1)

    heights = np.where(np.arange(len(truth.qrs_s)) == 20, 2.0, 45.0)
    values = 70 + waves(0.25, heights) + waves(0.55, 2.0 * (heights > 2))
    signals = {**recording.signals, "bp": MemorySignal([replace(samples, values=values)])}
    review = Review(replace(recording, signals=signals, path=tmp_path / "test.edf"))
    weak_s, dicrotic_s = truth.qrs_s[20] + 0.25, truth.qrs_s[19] + 0.55
    review.at(weak_s - 0.2, "bp").press("z", ":+++")
    lines = review.text().splitlines()
    weak, dicrotic = (cell(review, at_s, "bp")[1] for at_s in (weak_s, dicrotic_s))
    assert "ECG" not in review.text() and "▼" in lines[2][weak - 2 : weak + 3]
    assert "▼" not in lines[2][dicrotic - 5 : dicrotic + 5]

    def top(column):
        return next(row for row, line in enumerate(lines) if "⠀" < line[column] <= "⣿")

    assert max(top(weak), top(dicrotic)) < top((weak + dicrotic) // 2)


def accept_by_mouse(screen, from_s, to_s):
    """Goes there, zooms out with the wheel, drags over the pressure and accepts. It returns how many."""

    def report(button, time_s, end="M"):
        # The view is 30 s wide, and centred on the middle of the range.
        column = 6 + int((time_s - (from_s + to_s) / 2 + 15) / 30 * 74)
        return f"\x1b[<{button};{column + 1};{WAVES_AT_80_BY_24['bp'] + 1}{end}"

    screen.wait_for("0 corrections")
    screen.press("g", f"{(from_s + to_s) / 2}", "enter", 3 * report(65, (from_s + to_s) / 2))
    screen.wait_for(r"\n +30 s")
    screen.press(report(0, from_s), report(32, to_s), report(0, to_s, "m"))
    screen.wait_for(r"Range .* (in the pressure|\(2\d\.\d s\))")
    screen.press("a")
    return int(screen.wait_for(r"corrections?, saved(?s:.*)Accepted (\d+|the) pulse")[1].replace("the", "1"))


def artifacts(path, from_s, to_s):
    rows = Review(read_recording(path)).rows("bp")
    return rows["time_s"][rows["artifact"] & (rows["time_s"] > from_s) & (rows["time_s"] < to_s)]


def test_a_run_of_artifacts_is_accepted_in_the_real_terminal_and_one_key_takes_it_back(tmp_path):
    samples = pressure(80)[0]
    samples.values[80 * np.arange(26, 50, 6)[:, None] + np.arange(20, 60)] += 45 * np.hanning(40)
    rows = (f"{index / RATE_HZ:.2f},{value:.3f}" for index, value in enumerate(samples.values))
    (path := tmp_path / "cuff.csv").write_text("time (s),BP (mmHg)\n" + "\n".join(rows) + "\n")
    knocked_s = artifacts(path, 0, 64)
    with Screen("review", path) as screen:
        assert accept_by_mouse(screen, 19, 41) == len(knocked_s) == 4
        edits = read_recording(path).corrections
        assert all(isinstance(edit, BeatEdit) for edit in edits)
        assert [edit.added.time_s for edit in edits] == pytest.approx(knocked_s)
        assert not len(artifacts(path, 0, 64))
        screen.press("u", "q")
        assert screen.finish() == 0 and screen.restored
    assert not read_recording(path).corrections
    assert screen.output.rfind(MOUSE_OFF.encode()) > screen.output.rfind(MOUSE_ON.encode()) > 0


def test_the_pulses_after_a_damped_stretch_in_real_af_are_all_kept_in_a_handful_of_actions(tmp_path):
    for file in recordings("icu/irregular").glob("t251l.*"):
        shutil.copyfile(file, tmp_path / file.name)
    path = tmp_path / "t251l.hea"
    count = len(artifacts(path, 53.5, 76.5))
    if not count:
        pytest.skip("the judge takes none of these pulses for an artifact")
    with Screen("review", path) as screen:
        assert accept_by_mouse(screen, 53.5, 76.5) == count
    assert not len(artifacts(path, 54, 76))
