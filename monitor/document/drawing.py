"""Gives every figure its look."""

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator

from core.clock import clock
from core.inputs import Floats

# The width of A4 within its margins.
WIDTH_MM = 180.0
MM_PER_INCH = 25.4
# Between things that stand side by side.
COLUMN_GAP_MM = 6.0
# More points than a printer can tell apart across the page only make the file larger.
MOST_COLUMNS = 1200

TEXT, GREY, PALE = "#1d2733", "#66717e", "#dfe3e8"
COLOURS = {
    "sap": "#9c2f3b",
    "dap": "#2c5f8f",
    "rr": "#2b6a55",
    "rest": "#2c5f8f",
    "tilt": "#b8600f",
    "recovery": "#5d7a66",
    "high": "#b3202c",
    "medium": "#c98a00",
    "technical": "#2b8a9b",
}
UPRIGHT = "#faf3e8"

_STYLE: dict[str, Any] = {
    "font.size": 7.5,
    "text.color": TEXT,
    "text.parse_math": False,
    "axes.edgecolor": "#9aa3ad",
    "axes.linewidth": 0.5,
    "axes.labelcolor": TEXT,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 8,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titlepad": 4,
    # Left to itself, matplotlib would measure every tick to place a title.
    "axes.titley": 1.0,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-9, 9),
    "grid.color": PALE,
    "grid.linewidth": 0.4,
    "lines.linewidth": 0.9,
    "legend.frameon": False,
    "legend.fontsize": 7,
    # Text stays text, so that it can be searched and takes the page's typeface.
    "svg.fonttype": "none",
    **{
        f"{axis}tick.{name}": value
        for axis in "xy"
        for name, value in (("color", GREY), ("labelsize", 7), ("major.size", 2), ("major.width", 0.5))
    },
}


@contextlib.contextmanager
def house_style() -> Iterator[None]:
    """Sets the style within which figures are made, so that nobody's matplotlibrc changes a page."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # The browser draws the text, with whatever font has the glyph.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def panels(
    heights_mm: Sequence[float],
    columns: int = 1,
    *,
    top_mm: float = 6.0,
    gap_mm: float = 3.0,
    bottom_mm: float = 9.0,
    sharex: bool = False,
    width_mm: float = WIDTH_MM,
    left_mm: float = 15.0,
    right_mm: float = 5.0,
) -> tuple[Figure, list[list[Axes]]]:
    """Makes rows of panels across the page. Fixed margins keep the time axes of different figures in line."""
    between_mm = 14.0
    height_mm = top_mm + sum(heights_mm) + gap_mm * (len(heights_mm) - 1) + bottom_mm
    panel_mm = (width_mm - left_mm - right_mm - between_mm * (columns - 1)) / columns
    figure = Figure((width_mm / MM_PER_INCH, height_mm / MM_PER_INCH))
    grid = figure.add_gridspec(
        len(heights_mm),
        columns,
        height_ratios=heights_mm,
        left=left_mm / width_mm,
        right=1 - right_mm / width_mm,
        top=1 - top_mm / height_mm,
        bottom=bottom_mm / height_mm,
        hspace=gap_mm * len(heights_mm) / sum(heights_mm),
        wspace=between_mm / panel_mm,
    )
    return figure, np.asarray(grid.subplots(sharex=sharex, squeeze=False)).tolist()


def time_axis(axes: Axes, start_s: float, end_s: float) -> None:
    """Puts a clock under the lowest of the panels that share this one's time axis."""
    axes, *upper = sorted(
        axes.get_shared_x_axes().get_siblings(axes), key=lambda each: each.get_position().y0
    )
    # Ticks are the slowest part of a figure, even those that have no label.
    for each in upper:
        each.xaxis.set_visible(False)
    steps_s = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400)
    axes.set_xlim(start_s, max(end_s, start_s + 1))
    axes.xaxis.set_major_locator(
        MultipleLocator(next((step for step in steps_s if end_s - start_s <= 12 * step), 28800))
    )
    axes.xaxis.set_major_formatter(FuncFormatter(lambda time_s, _: clock(time_s)))
    # The ticks read as a clock, so only the figure's table of data needs the unit.
    axes.set_xlabel("Time, s", visible=False)
    axes.xaxis.set_label_coords(0, 0)


def widen(axes: Axes, least_span: float, *, ticks: int) -> None:
    """Widens the vertical scale about its middle, so that small changes look small."""
    low, high = axes.get_ylim()
    spare = max(least_span - (high - low), 0) / 2
    axes.set_ylim(max(low - spare, 0), high + spare)
    axes.yaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 4, 5, 10]))


def say(axes: Axes, text: str) -> None:
    """Writes a sentence in place of a plot that has nothing to show."""
    axes.set_yticks([])
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=GREY)


def thinned(times_s: Floats, values: Floats, gap_s: float) -> tuple[Floats, Floats]:
    """Thins a line to each column's lowest and highest value, and breaks it where values are missing."""
    known = np.isfinite(values)
    times_s, values = times_s[known], values[known]
    if len(values) > 2 * MOST_COLUMNS:
        column_s = (times_s[-1] - times_s[0]) / MOST_COLUMNS
        columns = (times_s - times_s[0]) // column_s
        by_value = np.lexsort((values, columns))
        firsts = np.flatnonzero(np.diff(columns[by_value], prepend=-1))
        kept = np.unique(by_value[np.r_[firsts, firsts - 1]])
        times_s, values, gap_s = times_s[kept], values[kept], gap_s + 2 * column_s
    breaks = np.flatnonzero(np.diff(times_s) > gap_s) + 1
    return np.insert(times_s, breaks, np.nan), np.insert(values, breaks, np.nan)
