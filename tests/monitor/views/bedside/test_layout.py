"""Every page at every size, with text that tries to be more than text."""

import pytest

from core.events import Alert, Mark
from monitor.terminal.painter import to_ascii
from tests.monitor.views.bedside.bedside import Bedside
from tests.support import short

HOSTILE = "[red]x\x1b[2J\a\u202e"
SPELT = r"[red]x\x1b[2J\x07\u202e"


@pytest.fixture(scope="module")
def bedside():
    recording = short("af", rest_s=150.0).recording
    inputs = [stretch for signal in recording.signals.values() for stretch in signal.read(0, 170)]
    running = Bedside(inputs, simulated=True, notices=["A notice."])
    running.run_to(150)
    running.press("t")
    running.run_to(165)
    running.tell(Alert(160.0, None, "presyncope", "high", "Systolic down 24 mmHg in 60 s, pulse narrowing"))
    return running


@pytest.mark.parametrize("size", [(80, 24), (120, 40), (160, 50), (250, 70)])
def test_the_bedside_page_is_whole_from_80_by_24_up(bedside, size):
    bedside.press("escape")
    text = bedside.resize(*size)
    parts = ["TILT 00:15", "AF", "SIMULATED", "ECG ok", "HIGH", "pulse narrowing", "mV", "HR ", "BP 1", "█"]
    parts += ["Whole test", "▲tilt", "SAP spectrum", "SampEn", "Ctrl-A acknowledge", "? help", "q quit"]
    assert [part for part in parts if part not in text] == []


@pytest.mark.parametrize("page", ["escape", "r", "l", "?"])
def test_any_size_can_be_drawn_and_the_alert_goes_last(bedside, page):
    bedside.press("escape", page)
    for columns in (1, 7, 20, 50, 77, 78, 109, 110):
        for rows in (1, 2, 3, 7, 13, 21, 22, 36):
            text = bedside.resize(columns, rows)
            assert "HIGH" in text or columns < 20, (columns, rows)
            assert "BP 1" in text or columns < 50 or rows < 7, (columns, rows)


@pytest.mark.parametrize("page", ["escape", "r", "l", "?"])
def test_every_sign_has_an_ascii_stand_in(bedside, page, monkeypatch):
    monkeypatch.setattr(bedside, "ascii_only", True)
    bedside.resize(160, 70)
    text = bedside.press("escape", page)
    assert to_ascii(text).isascii()
    assert to_ascii(text).count("?") == text.count("?")


def test_help_fits_the_least_screen_and_says_what_tiltwatch_is_not():
    text = Bedside(size=(80, 24)).press("?")
    assert "not be a patient's only monitor" in text
    assert "↓ more" not in text


def test_a_long_page_scrolls_to_its_end_and_no_further(bedside):
    bedside.resize(80, 24)
    assert "MF phase" not in bedside.press("escape", "r")
    bottom = bedside.press(*["pagedown"] * 30)
    assert "MF phase" in bottom
    assert bedside.press("up") != bottom


def test_text_from_outside_is_spelt_out():
    bedside = Bedside(size=(160, 50), title=HOSTILE, notices=[HOSTILE], recording_to=HOSTILE)
    bedside.pipeline.push([Mark(0.0, "note", HOSTILE)])
    bedside.tell(Alert(0.0, None, "link_down", "technical", HOSTILE))
    text = bedside.press("l")
    # The title, the file and the banner; then in the log the source, file, notice, note and alert.
    assert text.count(SPELT) == 8
    assert text.replace("\n", "").isprintable()


def test_a_long_label_does_not_push_its_numbers_off_the_results_page(bedside):
    bedside.resize(120, 200)
    lines = bedside.press("escape", "r").splitlines()
    assert any("LF explained by AF" in line for line in lines)
    assert not [line for line in lines if "…" in line]
