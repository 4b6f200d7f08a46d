"""Values over time, such as beat series and trends, with a time axis and marks."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from core.clock import clock
from core.events import Mark
from core.inputs import Floats
from monitor.terminal.widgets.canvas import GUTTER, Axis, AxisRange, Canvas, draw_scale, envelope
from monitor.terminal.widgets.colour import Colour
from monitor.terminal.widgets.grid import Grid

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
            canvas.band(*band, scale, curve.colour, merge=True)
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
