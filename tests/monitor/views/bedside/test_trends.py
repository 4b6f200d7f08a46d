"""The sliding trend, and what AF's intervals explain, on the screen."""

import re

import numpy as np
import pytest

from core.events import Window
from monitor.terminal.colour import Colour
from tests.monitor.views.bedside.bedside import Bedside, patient


def shown(size=(160, 50), **fields):
    """Windows of SAP and RR from 100 to 700 s. Those from 300 to 500 s mix postures and are higher."""
    bedside = Bedside(patient(700, beats_s=np.arange(690, 700, 0.8)), size=size)
    for time_s in range(100, 701, 2):
        mixed = 300 <= time_s < 500
        for series, scale in (("sap", 1), ("rr", 100)):
            powers = {"lf_band_power": 8 * scale * (10 if mixed else 1), "hf_band_power": 40 * scale}
            more = {"band_lf_hf": 4.0, "sampen": 1.5, "mixes_postures": mixed} | fields
            bedside.dashboard.take([], [Window(time_s, series, "rest", 300, not mixed, **powers, **more)])
    bedside.run_to(700)
    return bedside


def trend_rows(bedside):
    last = next(index for index, line in enumerate(bedside.grid.lines()) if "╵00:00" in line)
    top = max(
        index for index, line in enumerate(bedside.grid.lines()[: last - 1]) if re.match(r" *[\d.]+┤", line)
    )
    return top, last


def top_of_scale(bedside):
    return float(bedside.grid.lines()[trend_rows(bedside)[0]].partition("┤")[0])


def test_the_arrows_go_through_the_measures_and_tab_through_the_series():
    bedside = shown()
    for title, value in (("HF", 40), ("LF/HF", 4), ("SampEn", 1.5), ("LF", 8)):
        assert f" {title} of SAP " in bedside.press("down")
        assert value <= top_of_scale(bedside) < 2 * value
    assert " SampEn of SAP " in bedside.press("up")
    assert " HF of RR " in bedside.press("up", "up", "tab", "tab")
    assert 4000 <= top_of_scale(bedside) < 8000


def test_windows_that_mix_postures_are_grey_and_named_and_set_no_scale():
    bedside = shown()
    top, last = trend_rows(bedside)
    assert top_of_scale(bedside) < 16
    assert "mixed" in bedside.grid.lines()[last - 1]
    lit = bedside.grid.chars[top:last, 6:90] > 0x2800
    grey, plain = (
        np.flatnonzero((lit & (bedside.grid.colours[top:last, 6:90] == colour)).any(axis=0))
        for colour in (Colour.FAINT, Colour.LF)
    )
    assert plain.min() < grey.min() < grey.max() < plain.max()
    assert not ((grey.min() < plain) & (plain < grey.max())).any()


@pytest.mark.parametrize(
    ("size", "words"),
    [((160, 50), "AF explains 60% of LF; 3.20 mmHg² is left"), ((80, 24), "60% by AF, 3.20 left")],
)
def test_in_af_the_screen_says_what_the_rhythm_explains_and_what_is_left(size, words):
    assert words in shown(size, lf_corrected_power=3.2, lf_rhythm_percent=60.0).text
    assert "AF" not in shown(size).text
