"""Gives every figure its look, and holds what the figures draw with."""

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis, YAxis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.ticker import MultipleLocator
from matplotlib.transforms import IdentityTransform

from core.clock import clock
from core.inputs import Floats

# The width of A4 within its margins.
WIDTH_MM = 180.0
MM_PER_INCH, POINTS_PER_INCH = 25.4, 72
# Between things that stand side by side.
COLUMN_GAP_MM = 6.0
# More points than a printer can tell apart across the page only make the file larger.
MOST_COLUMNS = 1200

TEXT, GREY, PALE = "#1d2733", "#66717e", "#dfe3e8"
COLOURS = {
    "sap": "#9c2f3b",
    "dap": "#2c5f8f",
    "rr": "#2b6a55",
    "hr": "#2b6a55",
    "rest": "#2c5f8f",
    "tilt": "#b8600f",
    "recovery": "#5d7a66",
    "high": "#b3202c",
    "medium": "#c98a00",
    "technical": "#2b8a9b",
}
UPRIGHT = "#faf3e8"
DASHED = (0, (3, 2))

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
    "lines.linewidth": 0.9,
    "legend.frameon": False,
    "legend.fontsize": 7,
    # Text stays text, so that it can be searched and takes the page's typeface.
    "svg.fonttype": "none",
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
}


@contextlib.contextmanager
def house_style(more: dict[str, Any] | None = None) -> Iterator[None]:
    """Sets the style within which figures are made, so that nobody's matplotlibrc changes a page."""
    with matplotlib.style.context(["default", _STYLE, more or {}]), warnings.catch_warnings():
        # The browser draws the text, with whatever font has the glyph.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def segments(ends: Floats) -> Path:
    """Makes one path of a straight line from each even point to the next. A collection is far slower."""
    path = Path(ends.reshape(-1, 2), np.resize([Path.MOVETO, Path.LINETO], ends.size // 2))
    path.should_simplify = False
    return path


class _Scale(Axis):
    """Draws the ticks and grid of an axis as two paths, and all its numbers with one text.

    Matplotlib makes five artists for every tick, which took half the time of a report's figures.
    Of `tick_params`, this heeds `length`, `pad`, `labelsize` and `labelcolor`.
    """

    majorTicks = minorTicks = []  # noqa: RUF012
    # False on a panel that leaves the numbers to the one below it.
    numbered = True

    def get_major_ticks(self, numticks: int | None = None) -> list[Any]:
        return []

    get_minor_ticks = get_major_ticks

    def draw(self, renderer: RendererBase) -> None:
        look: dict[str, Any] = {"length": 2, "pad": 3.5, "labelsize": 7, "labelcolor": GREY}
        look |= self.get_tick_params()
        is_x, point = isinstance(self, XAxis), self.axes.figure.dpi / POINTS_PER_INCH
        # Each point is made as (along the axis, across it), and `order` turns that into (x, y).
        order = [0, 1] if is_x else [1, 0]
        (first, edge), (last, far_edge) = self.axes.bbox.get_points()[:, order]
        ticks = np.asarray(self.get_majorticklocs(), float)
        low, high, *scaled = self.get_transform().transform(np.r_[self.get_view_interval(), ticks])
        places = first + (np.array(scaled) - low) / (high - low) * (last - first)
        inside = (places > first - 1e-6) & (places < last + 1e-6)
        rulings = [(edge - look["length"] * point, GREY, 0.5)] if look["length"] else []
        for reach, colour, width in rulings + ([(far_edge, PALE, 0.4)] if look["gridOn"] else []):
            pen = renderer.new_gc()
            pen.set_foreground(colour)
            pen.set_linewidth(width)
            ends = np.reshape([(place, end) for place in places[inside] for end in (edge, reach)], (-1, 2))
            renderer.draw_path(pen, segments(ends[:, order]), IdentityTransform())
            pen.restore()
        edge -= (look["length"] + look["pad"]) * point
        aligned: dict[str, Any] = (
            {"ha": "center", "va": "top"} if is_x else {"ha": "right", "va": "center_baseline"}
        )
        text = Text(size=look["labelsize"], color=look["labelcolor"], figure=self.figure, **aligned)
        numbers = np.array(self.get_major_formatter().format_ticks(ticks.tolist()), str)[inside].tolist()
        for place, number in zip(places[inside], numbers if self.numbered else (), strict=False):
            text.set_position((place, edge) if is_x else (edge, place))
            text.set_text(number)
            text.draw(renderer)
        text.set_text(max(numbers, key=len, default=""))
        edge -= text.get_window_extent(renderer).size[order[1]] + self.labelpad * point
        (self.label.set_y if is_x else self.label.set_x)(edge)
        self.label.draw(renderer)


class _XScale(_Scale, XAxis):
    pass


class _YScale(_Scale, YAxis):
    pass


class QuickAxes(Axes):
    """Replaces the scales of matplotlib's axes with ones that are quick to draw."""

    xaxis: _XScale

    def _init_axis(self) -> None:
        self.xaxis, self.yaxis = _XScale(self, clear=False), _YScale(self, clear=False)
        for side, spine in self.spines.items():
            spine.register_axis(self.xaxis if side in ("top", "bottom") else self.yaxis)
            # Matplotlib leaves this to the first tick that is made.
            spine.set_position(("outward", 0))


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
    rows: list[list[Axes]] = []
    floor_mm = height_mm - top_mm + gap_mm
    for number, row_mm in enumerate(heights_mm, 1):
        floor_mm -= row_mm + gap_mm
        rows.append([])
        for column in range(columns):
            box_mm = left_mm + column * (panel_mm + between_mm), floor_mm, panel_mm, row_mm
            shared = figure.axes[0] if sharex and figure.axes else None
            panel = QuickAxes(figure, tuple(np.divide(box_mm, (width_mm, height_mm) * 2)), sharex=shared)
            panel.xaxis.numbered = not sharex or number == len(heights_mm)
            panel.locator_params("y", steps=[1, 2, 4, 5, 10])
            rows[-1].append(figure.add_axes(panel))
    return figure, rows


def time_axis(axes: Axes, start_s: float, end_s: float) -> None:
    """Puts a clock on the time axis that this panel shares with the others of its figure."""
    steps_s = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400)
    axes.set_xlim(start_s, max(end_s, start_s + 1))
    axes.xaxis.set_major_locator(
        MultipleLocator(next((step for step in steps_s if end_s - start_s <= 12 * step), 28800))
    )
    axes.xaxis.set_major_formatter(lambda time_s, _: clock(time_s))
    # The ticks read as a clock, so only the figure's table of data needs the unit.
    axes.set_xlabel("Time, s", visible=False)


def rule_times(axes: Axes, times_s: Sequence[float], **style: Any) -> None:
    """Draws a line from the bottom of a panel to its top at each time."""
    heights = np.tile((0, 1, np.nan), len(times_s))
    axes.add_artist(Line2D(np.repeat(times_s, 3), heights, transform=axes.get_xaxis_transform(), **style))


def widen(axes: Axes, least_span: float) -> None:
    """Widens the vertical scale about its middle, so that small changes look small."""
    low, high = axes.get_ylim()
    spare = max(least_span - (high - low), 0) / 2
    axes.set_ylim(max(low - spare, 0), high + spare)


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
        firsts = np.flatnonzero(np.diff(np.floor((times_s - times_s[0]) / column_s), prepend=-1))
        counts, extremes = np.diff(firsts, append=len(values)), []
        for extreme in (np.minimum, np.maximum):
            reaching = np.flatnonzero(values == extreme.reduceat(values, firsts).repeat(counts))
            extremes.append(reaching[reaching.searchsorted(firsts)])
        kept = np.union1d(*extremes)
        times_s, values, gap_s = times_s[kept], values[kept], gap_s + 2 * column_s
    breaks = np.flatnonzero(np.diff(times_s) > gap_s) + 1
    return np.insert(times_s, breaks, np.nan), np.insert(values, breaks, np.nan)
