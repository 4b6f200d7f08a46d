"""Plots keep their peaks and their gaps, and text keeps to its cells."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len

from core.events import ArModel, Qrs, QrsVerdict
from core.inputs import Samples
from core.measures.settings import VariabilitySettings
from monitor.readings.readings import Trend, Waveform
from monitor.terminal.colour import Colour
from monitor.terminal.digits import LARGE, MEDIUM, SMALL, draw_number
from monitor.terminal.grid import Grid
from monitor.terminal.plots import GUTTER, Axis, AxisRange, draw_spectrum
from monitor.terminal.waveform import draw_beats, draw_waveform


def lit(grid, row):
    """The columns of a plot's row that have dots."""
    return [column for column, char in enumerate(grid.lines()[row][GUTTER:]) if "\u2800" < char <= "\u28ff"]


def plotted(values, axis):
    grid = Grid.blank(GUTTER + 50, 6)
    return grid, draw_waveform(grid, "ecg", [Samples("ecg", 0.0, 1000.0, values)], axis)


@given(st.integers(0, 9999), st.integers(0, 9999))
def test_one_sample_in_ten_thousand_reaches_the_edge_of_the_plot(up, down):
    values = np.zeros(10_000)
    down = down if abs(up - down) > 1 else (up + 5000) % 10_000
    values[up], values[down] = 2.0, -2.0
    grid, scale = plotted(values, Axis(-0.0005, 9.9995))
    assert scale == AxisRange(-2.0, 2.0)
    assert (lit(grid, 0), lit(grid, 5)) == ([up // 200], [down // 200])


def test_missing_samples_are_not_joined():
    values = np.zeros(10_000)
    values[3990:6010] = np.nan
    grid, _ = plotted(values, Axis(0.0, 10.0))
    assert {column for row in range(6) for column in lit(grid, row)} == {*range(20), *range(30, 50)}


def test_on_a_sweep_a_beat_keeps_its_place():
    values = np.zeros(20_000)
    values[12_100] = 1.0
    assert [lit(plotted(values, Axis(end - 10, end, sweep=True))[0], 0) for end in (13, 16.37)] == [
        [10],
        [10],
    ]


def test_a_beat_without_a_pulse_is_not_hidden_by_its_neighbour():
    row = Grid.blank(GUTTER + 10, 1)
    pulseless = QrsVerdict(Qrs(4.1, 4.4), "normal", "af", has_pulse=False)
    draw_beats(row, [Qrs(1.5, 1.8), pulseless, Qrs(4.6, 4.9)], Axis(0.0, 10.0))
    assert row.lines()[0][GUTTER:] == " ╵  ∅     "


def test_a_trend_keeps_a_nadir_of_one_second_through_eight_hours():
    trend = Trend()
    for second in range(8 * 3600):
        trend.add(second, 55.0 if second == 700 else 120.0)
    times_s, lows, highs = trend.points()
    assert len(times_s) <= 1024
    assert (lows.min(), highs.min()) == (55.0, 120.0)
    assert times_s[lows.argmin()] == pytest.approx(700, abs=16)


def test_a_trace_keeps_only_its_last_seconds():
    trace = Waveform()
    for second in range(600):
        trace.add_stretch(Samples("ecg", float(second), 100.0, np.full(100, second)))
    (kept,) = trace.stretches
    assert (kept.start_s, kept.values[0], kept.end_s) == (580, 580, 600)


@pytest.mark.parametrize(("peak_hz", "colour"), [(0.105, Colour.LF), (0.305, Colour.HF)])
def test_a_spectrum_peaks_at_its_frequency_in_the_colour_of_its_band(peak_hz, colour):
    radius = 0.98
    model = ArModel((2 * radius * np.cos(2 * np.pi * peak_hz), -(radius**2)), 1.0, 1.0)
    grid = Grid.blank(GUTTER + 50, 6)
    draw_spectrum(grid, model, None, VariabilitySettings())
    assert lit(grid, 0) == [int(peak_hz * 100)]
    assert grid.colours[0, GUTTER + int(peak_hz * 100)] == colour


@pytest.mark.parametrize("ascii_only", [False, True])
@pytest.mark.parametrize("font", [SMALL, MEDIUM, LARGE])
def test_no_two_large_digits_look_alike(font, ascii_only):
    pictures = set()
    for char in "0123456789-/ ":
        grid = Grid.blank(10, font.rows, ascii_only=ascii_only)
        draw_number(grid, 0, 0, char, font, Colour.TEXT)
        pictures.add(tuple(grid.lines()))
    assert len(pictures) == 13


@given(st.text(st.sampled_from("a心é\u0301\x1b\n\t\u200b\x9b😀"), max_size=20), st.integers(0, 12))
def test_text_keeps_to_its_row_and_holds_nothing_that_a_terminal_obeys(text, column):
    grid = Grid.blank(12, 1)
    grid.put(0, column, text)
    (line,) = grid.lines()
    assert line.isprintable()
    assert cell_len(line) == 12
