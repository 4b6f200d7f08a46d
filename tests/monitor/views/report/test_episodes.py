import numpy as np
import pytest

from core.events import Mark
from core.settings import Settings
from core.study import make_study
from devices.recording import Recording
from monitor.html.page import html_page
from monitor.views.report.page import report_document
from tests import beat_input
from tests.monitor.views.report.pages import Page, number
from tests.support import MemorySignal

# Five tilts of two minutes, with two minutes supine around each. Only in the fourth does the rate rise by 30.
RATES_BPM = [60, 70, 60, 75, 60, 80, 60, 105, 60, 85, 60]


@pytest.fixture(scope="module")
def page():
    times_s = np.repeat(120.0 * np.arange(len(RATES_BPM) + 1), 2)[1:-1] + np.tile([1, 0], len(RATES_BPM))
    beats_s = beat_input.beating([0, *times_s[1:]], np.repeat(RATES_BPM, 2))
    parts = beat_input.stretches(beat_input.ecg(beats_s), beat_input.bp(beats_s))
    marks = [Mark(120.0 * step, "tilt" if step % 2 else "down") for step in range(1, len(RATES_BPM))]
    recording = Recording("five", "table", 1320.0, {p.channel: MemorySignal([p]) for p in parts}, marks)
    settings = Settings(surrogates=0, segments=("late=tilt4+60:tilt4+110", "never=tilt9:tilt9+60"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("monitor.html.page.inline", lambda *_: "")
        return Page(html_page(report_document(make_study(recording, settings, windows=False))))


def test_every_episode_has_its_own_rate_and_measures(page):
    titles = [f"{'Tilt' if step % 2 else 'Supine'} {step // 2 + 1}" for step in range(len(RATES_BPM))]
    expected = dict(zip(titles, RATES_BPM, strict=True)) | {"late": 105}
    rows = page.rows("measures")
    headings = [row[1:] for row in rows if not row[0]]
    means = [rows[index + 2][1:] for index, row in enumerate(rows) if row == ["RR"]]
    assert [len(heading) for heading in headings] == [6, 6]
    rr_ms = dict(zip(np.ravel(headings), np.ravel(means), strict=True))
    for title, rate_bpm in expected.items():
        assert number(page.row("episodes", title)[5]) == pytest.approx(rate_bpm, abs=1)
        assert 60_000 / number(rr_ms[title]) == pytest.approx(rate_bpm, abs=1)


def test_a_segment_that_is_not_in_the_test_is_said_to_be_left_out(page):
    assert "Segment never is left out" in page.text("quality")


def test_each_tilt_has_one_row_of_findings_and_only_the_abnormal_one_says_more(page):
    _, *rows = page.rows("episode-findings")
    assert [row[:2] for row in rows] == [[f"Tilt {n + 1}", f"{2 + 4 * n:02}:00"] for n in range(5)]
    assert ["Postural tachycardia: yes" in row[2] for row in rows] == [False, False, False, True, False]
    assert not any(": no." in row[2] for row in rows)
