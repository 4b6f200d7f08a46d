"""Draws braille plots, with two dots across and four down in each cell: series over time, and spectra."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from core.clock import clock
from core.events import ArModel, Mark
from core.inputs import Floats
from core.measures.settings import Band, VariabilitySettings
from core.measures.spectrum import components, density
from monitor.terminal.colour import Colour
from monitor.terminal.grid import BLANK, COLOUR_SHIFT, Grid

BRAILLE = 0x2800
DOTS_ACROSS = 2
DOTS_DOWN = 4
# The bit of each dot in a cell's left and right column, from the top.
DOT_BITS = (0x01, 0x02, 0x04, 0x40), (0x08, 0x10, 0x20, 0x80)
# The bits that light the top n dots of each column.
_LEFT, _RIGHT = (np.cumsum((0, *dots), dtype=np.uint32) for dots in DOT_BITS)
# Columns at the left of a plot, for its scale and name.
GUTTER = 6
# The blank cells ahead of a sweep's newest sample.
ERASED_CELLS = 3
_TICKS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14_400, 43_200, 86_400)
_CELLS_PER_TICK = 10
_SHORT_NAMES = {
    "deep_breathing": "breaths",
    "deep_breathing_end": "",
    "valsalva_end": "",
    "carotid_massage": "massage",
    "arm_cuff": "arm",
    "usual_symptoms": "",
    "table_stopped": "",
}
TOP_HZ = 0.5
# Fine enough to find the top of a sharp peak, which then survives as its column's maximum.
_FREQUENCIES_HZ = np.linspace(0.0, TOP_HZ, 501)


def round_step(least: float) -> float:
    """Returns the smallest of 1, 2, 5, 10 and so on, at any power of ten, that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least * (1 - 1e-9))


@dataclass(frozen=True, slots=True)
class AxisRange:
    low: float
    high: float

    @staticmethod
    def around(*values: Floats, least_span: float) -> "AxisRange | None":
        """Returns round limits that hold every finite value, or None if there is none."""
        known = np.concatenate(values)
        known = known[np.abs(known) < 1e12]
        if not len(known):
            return None
        low, high = float(known.min()), float(known.max())
        spare = max(least_span - (high - low), 0.0) / 2
        low, high = max(low - spare, 0.0) if low >= 0 else low - spare, high + spare
        step = round_step(max(high - low, least_span) / 12)
        return AxisRange(math.floor(low / step) * step, math.ceil(high / step) * step)

    @property
    def span(self) -> float:
        return self.high - self.low


@dataclass(frozen=True, slots=True)
class Axis:
    """Describes what runs across a plot, from `start` up to `end`.

    On a `sweep` each value keeps its place and the newest overwrite the oldest, as on a bedside monitor.
    """

    start: float
    end: float
    sweep: bool = False

    @property
    def span(self) -> float:
        return self.end - self.start


def envelope(
    x: Floats, lows: Floats, highs: Floats, edges: Floats, max_gap: float = math.inf
) -> tuple[Floats, Floats]:
    """Returns a line's least and greatest value between each pair of edges, so that no peak is lost.

    The line joins points in order of `x`, and breaks at NaN and where two are more than `max_gap` apart.
    """
    low, high = np.full(len(edges) - 1, np.nan), np.full(len(edges) - 1, np.nan)
    if not len(x) or not len(low):
        return low, high
    after = x.searchsorted(edges)
    held = after[1:] > after[:-1]
    if held.any():
        firsts = after[:-1][held]
        low[held] = np.fmin.reduceat(lows[: after[-1]], firsts)
        high[held] = np.fmax.reduceat(highs[: after[-1]], firsts)
    before, after = np.maximum(after - 1, 0), np.minimum(after, len(x) - 1)
    gap = x[after] - x[before]
    with np.errstate(all="ignore"):
        share = np.where((gap > 0) & (gap <= max_gap), (edges - x[before]) / gap, np.nan)
        crossing = ((lows[before] + highs[before]) * (1 - share) + (lows[after] + highs[after]) * share) / 2
    return (
        np.fmin(low, np.fmin(crossing[:-1], crossing[1:])),
        np.fmax(high, np.fmax(crossing[:-1], crossing[1:])),
    )


class Canvas:
    """Treats a grid as dots. A cell has one colour, which is that of what was drawn in it last."""

    def __init__(self, grid: Grid, axis: Axis) -> None:
        self.grid = grid
        self.axis = axis
        self._dots = grid.width * DOTS_ACROSS
        self._step = axis.span / max(self._dots, 1)
        # A sweep's dots are tied to the axis's origin, so that a trace stands still once it is drawn.
        self._shift = math.ceil(axis.start / self._step) if axis.sweep else 0
        self._start = self._shift * self._step if axis.sweep else axis.start

    @cached_property
    def edges(self) -> Floats:
        """Returns the places where each column of dots starts, and where the last one ends."""
        return self._start + np.arange(self._dots + 1.0) * self._step

    @property
    def erased_dots(self) -> int:
        """Returns the number of columns of dots, from the start of the axis, that a sweep keeps blank."""
        return (
            min(self._shift % DOTS_ACROSS + ERASED_CELLS * DOTS_ACROSS, self._dots) if self.axis.sweep else 0
        )

    @property
    def shown_from(self) -> float:
        return self._start + self.erased_dots * self._step

    def column(self, x: float) -> int | None:
        """Returns the cell that `x` falls in, or None outside the axis."""
        dot = math.floor((x - self._start) / self._step)
        return (dot + self._shift) % self._dots // DOTS_ACROSS if 0 <= dot < self._dots else None

    def columns(self, start: float, end: float) -> list[range]:
        """Returns the cells that show a stretch: one run, or two where a sweep cuts it at the right edge."""
        first = max(math.ceil((start - self._start) / self._step - 0.5), self.erased_dots)
        stop = math.ceil(min((end - self._start) / self._step - 0.5, self._dots))
        if first >= stop:
            return []
        left, right = ((dot + self._shift) % self._dots // DOTS_ACROSS for dot in (first, stop - 1))
        return [range(left, right + 1)] if left <= right else [range(left, self.grid.width), range(right + 1)]

    def band(self, lows: Floats, highs: Floats, scale: AxisRange, colour: Colour) -> None:
        """Lights each column of dots from its low to its high, besides the dots that are lit already."""
        if not self.grid.cells.size:
            return
        count = self.grid.height * DOTS_DOWN
        ends = (scale.high - np.array([highs, lows])) * (count / scale.span)
        known = ~np.isnan(ends).any(axis=0)
        dots = np.where(known, np.minimum(np.maximum(ends, 0), count - 1), 0).astype(np.intp)
        dots[1] += known
        if self._shift:
            dots = np.roll(dots, self._shift, axis=1)
        top, bottom = np.minimum(
            np.maximum(dots[:, None] - np.arange(0, count, DOTS_DOWN)[:, None], 0), DOTS_DOWN
        )
        bits = (_LEFT[bottom[:, ::2]] ^ _LEFT[top[:, ::2]]) | (_RIGHT[bottom[:, 1::2]] ^ _RIGHT[top[:, 1::2]])
        lit, chars = bits > 0, self.grid.chars
        bits |= np.where(chars >> 8 == BRAILLE >> 8, chars, 0)
        np.copyto(self.grid.cells, bits | (BRAILLE | colour << COLOUR_SHIFT), where=lit)

    def line(self, x: Floats, y: Floats, scale: AxisRange, colour: Colour) -> None:
        self.band(*envelope(x, y, y, self.edges), scale, colour)

    def rule(self, x: float, char: str = "┊", colour: Colour = Colour.FAINT) -> None:
        """Draws a vertical line behind what is drawn already."""
        if (column := self.column(x)) is not None:
            cells = self.grid.cells[:, column]
            cells[cells == BLANK] = ord(char) | colour << COLOUR_SHIFT

    def put(self, x: float, sign: str, colour: Colour) -> None:
        """Writes a sign at `x` in the top row."""
        if (column := self.column(x)) is not None:
            self.grid.put(0, column, sign[: self.grid.width - column], colour)

    def label(self, x: float, text: str, colour: Colour) -> None:
        """Centres a text on `x` in the top row, moved to stay inside, unless it would touch something."""
        if (column := self.column(x)) is not None:
            column = max(min(column - len(text) // 2, self.grid.width - len(text)), 0)
            if self.grid.is_blank(0, column - 1, column + len(text) + 1):
                self.grid.put(0, column, text, colour)


def draw_scale(gutter: Grid, scale: AxisRange | None, name: str, unit: str, colour: Colour) -> None:
    """Draws a plot's limits at its top and bottom, and its name and unit between them as room allows.

    The limits have the plot's colour, which tells them from those of the plots above and below.
    """
    if not gutter.cells.size:
        return
    gutter.columns(-1).fill("│", Colour.FAINT)
    words = [(name, colour), (unit, Colour.LABEL)][: max(gutter.height - 2, 1)]
    if scale and gutter.height > 1:
        for row, limit in ((0, scale.high), (gutter.height - 1, scale.low)):
            gutter.write_right(row, [(_limit(limit), colour), ("┤", Colour.FAINT)])
    for row, word in enumerate(words, max((gutter.height - len(words)) // 2, min(gutter.height - 1, 1))):
        gutter.rows(row, row + 1).columns(0, -1).fill()
        gutter.columns(0, -1).write_right(row, [word])


def _limit(value: float) -> str:
    return f"{value / 1000:.0f}k" if abs(value) >= 10_000 else f"{value:z.4g}"


@dataclass(frozen=True, slots=True, eq=False)
class Curve:
    times_s: Floats
    values: Floats
    colour: Colour
    # Points further apart are not joined.
    max_gap_s: float = math.inf
    # Where each point stands for a range, its top; `values` is then its bottom.
    highs: Floats | None = None
    # A curve that does not set the scale is cut off at its edge, unless no other has values.
    sets_scale: bool = True


def draw_series(
    grid: Grid,
    curves: Sequence[Curve],
    axis: Axis,
    name: str,
    unit: str,
    *,
    least_span: float,
    from_zero: bool = False,
) -> Canvas:
    """Draws curves on one scale, with a gutter at the left. Returns the canvas, for marks."""
    canvas = Canvas(grid.columns(GUTTER), axis)
    bands = [
        envelope(
            curve.times_s,
            curve.values,
            curve.values if curve.highs is None else curve.highs,
            canvas.edges,
            curve.max_gap_s,
        )
        for curve in curves
    ]
    setting = [band for curve, band in zip(curves, bands, strict=True) if curve.sets_scale]
    values = np.concatenate(
        [end for band in (setting if np.isfinite(setting).any() else bands) for end in band]
    )
    if from_zero and np.isfinite(values).any():
        values = np.append(values, 0.0)
    if scale := AxisRange.around(values, least_span=least_span):
        for curve, band in zip(curves, bands, strict=True):
            canvas.band(*band, scale, curve.colour)
    draw_scale(grid.columns(0, GUTTER), scale, name, unit, curves[0].colour)
    return canvas


def draw_time_axis(row: Grid, axis: Axis, marks: Iterable[Mark] = ()) -> None:
    """Names the marks, and round times between them, in one row as wide as the plot and its gutter."""
    canvas = Canvas(row.columns(GUTTER), axis)
    # A change of posture is named first, since it matters most where marks crowd.
    for mark in sorted(marks, key=lambda mark: mark.label not in ("tilt", "down", "faint")):
        column = canvas.column(mark.time_s)
        if column is None or not canvas.grid.is_blank(0, column, column + 1):
            continue
        name = "stand" if mark.posture == "stand" else _SHORT_NAMES.get(mark.label, mark.label)
        text = f"▲{name}"
        end = column + len(text)
        if end <= canvas.grid.width and canvas.grid.is_blank(0, column, end):
            canvas.grid.put(0, column, text, Colour.MARK)
        elif column >= len(text) and canvas.grid.is_blank(0, column - len(text), column):
            canvas.grid.put(0, column - len(name), f"{name}▲", Colour.MARK)
        else:
            canvas.grid.put(0, column, "▲", Colour.MARK)
    least_s = axis.span * _CELLS_PER_TICK / max(canvas.grid.width, 1)
    tick_s = next((tick_s for tick_s in _TICKS_S if tick_s >= least_s), _TICKS_S[-1])
    for index in range(math.ceil(max(axis.start, 0) / tick_s), math.floor(axis.end / tick_s) + 1):
        column, text = canvas.column(index * tick_s), clock(index * tick_s)
        if column is None or column + len(text) >= canvas.grid.width:
            continue
        if canvas.grid.is_blank(0, column - 1, column + len(text) + 2):
            canvas.grid.write(0, column, [("╵", Colour.FAINT), (text, Colour.LABEL)])


def draw_spectrum(
    grid: Grid,
    model: ArModel | None,
    behind: ArModel | None,
    settings: VariabilitySettings,
    breathing_hz: float | None = None,
) -> None:
    """Draws a spectrum with its LF and HF components, over a dimmed one and above a frequency axis."""
    axis = Axis(0.0, TOP_HZ)
    plot = grid.rows(0, -1)
    canvas = Canvas(plot.columns(GUTTER), axis)
    bands = ((settings.lf_band_hz, "LF", Colour.LF), (settings.hf_band_hz, "HF", Colour.HF))
    now, before = (density(each, _FREQUENCIES_HZ) if each else None for each in (model, behind))
    peaks = [_past_the_drift(curve, settings.lf_band_hz) for curve in (now, before) if curve is not None]
    scale = AxisRange.around(np.zeros(1), *peaks, least_span=1e-3) if peaks else None

    if scale and before is not None:
        _, tops = envelope(_FREQUENCIES_HZ, before, before, canvas.edges)
        # In ASCII a filled shape is a thicket of bars, so only its outline is drawn.
        canvas.band(tops if grid.ascii_only else np.zeros_like(tops), tops, scale, Colour.FAINT)
    if scale and model and now is not None:
        parts = components(model, _FREQUENCIES_HZ)
        # The curves share cells with each other, but must not take on the dots of the shape behind.
        front = Canvas(Grid.blank(canvas.grid.width, canvas.grid.height), axis)
        front.line(_FREQUENCIES_HZ, now, scale, Colour.TEXT)
        # Where both bands have dots in a cell, LF's colour is the one to see.
        for (low_hz, high_hz), _, colour in reversed(bands):
            for part in parts:
                if low_hz <= part.frequency_hz < high_hz and part.power > 0:
                    # A component's long, low skirts would only bury the others.
                    shown = np.where(part.density > 0.15 * part.density.max(), part.density, np.nan)
                    front.line(_FREQUENCIES_HZ, shown, scale, colour)
        np.copyto(canvas.grid.cells, front.grid.cells, where=front.grid.cells != BLANK)
    if breathing_hz is not None:
        if (column := canvas.column(breathing_hz)) is not None:
            canvas.grid.put(0, column, "▼", Colour.STRONG)
            if canvas.grid.is_blank(0, column + 1, column + 8) and column + 8 <= canvas.grid.width:
                canvas.grid.put(0, column + 1, "breath", Colour.LABEL)
        canvas.rule(breathing_hz, colour=Colour.TEXT)
    for edge_hz in {*settings.lf_band_hz, *settings.hf_band_hz}:
        canvas.rule(edge_hz)
    draw_scale(plot.columns(0, GUTTER), scale, "PSD", "", Colour.LABEL)

    ticks = Canvas(grid.rows(-1).columns(GUTTER), axis)
    for (low_hz, high_hz), name, colour in bands:
        ticks.label((low_hz + high_hz) / 2, name, colour)
    for edge_hz in (settings.hf_band_hz[0], settings.hf_band_hz[1], settings.lf_band_hz[0]):
        ticks.label(edge_hz, f"{edge_hz:.2f}", Colour.LABEL)
    ticks.label(0.999 * TOP_HZ, "Hz", Colour.LABEL)


def _past_the_drift(curve: Floats, lf_band_hz: Band) -> Floats:
    """Returns the curve past the flank of slow drift, which can dwarf both bands and sets no scale."""
    first, middle = np.searchsorted(_FREQUENCIES_HZ, [lf_band_hz[0], np.sqrt(np.prod(lf_band_hz))]).clip(
        max=len(curve) - 1
    )
    rising = np.flatnonzero(np.diff(curve[first:middle]) > 0)
    return curve[first + rising[0] if len(rising) else middle :]
