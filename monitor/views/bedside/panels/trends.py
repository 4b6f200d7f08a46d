"""Plots the whole test so far: pressure, heart rate, a sliding measure and estimated flow, with the marks."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from core.measures.catalogue import UNITS
from monitor.terminal.colour import Colour
from monitor.terminal.dialogs import MarkEditor
from monitor.terminal.grid import Grid, Line, heading, numeral, side_by_side
from monitor.terminal.plots import Axis, Canvas, Curve, draw_series, draw_time_axis
from monitor.views.bedside.view import View

# By the field of `Flow`, which is also the name of its trend.
FLOWS = {
    "sv_percent": ("SV", Colour.HF),
    "co_percent": ("CO", Colour.TEXT),
    "tpr_percent": ("TPR", Colour.PROVISIONAL),
}
# Once a test outlasts its protocol, the axis grows in steps of this.
GROWS_BY_S = 300.0
# With fewer rows than this, heart rate shares the pressure's plot: their numbers are of one size.
_ROWS_FOR_THREE = 9
_ROWS_FOR_FOUR = 13
# A line is not broken by a cuff's calibration, and is by anything longer.
_GAP_S = 12.0
_MIXED = "mixed"
# The measures of the windows that the lowest trend can show: a title, a field of Window and a colour.
SLIDING = (
    ("LF", "lf_band_power", Colour.LF),
    ("HF", "hf_band_power", Colour.HF),
    ("LF/HF", "band_lf_hf", Colour.TEXT),
    ("SampEn", "sampen", Colour.TEXT),
)


def flow_line(view: View) -> Line:
    """Gives the present estimates, in the colours of their trends."""
    flow = view.bedside.vitals.flow
    values = (
        [(f"{name} {numeral(getattr(flow, key) if flow else None)}", colour)]
        for key, (name, colour) in FLOWS.items()
    )
    return side_by_side(values, " ")


def draw_trends(grid: Grid, view: View) -> None:
    series, has_pressure = view.series, "sap" in view.readings.series
    legend = [("  SAP", Colour.BP), (" DAP", Colour.DAP)] if has_pressure else [(" ", Colour.TEXT)]
    legend += [(" HR", Colour.ECG), *([] if view.clinical else _sliding_legend(view))]
    with_flow = has_pressure and not view.clinical
    aside = [("est. % ", Colour.LABEL), *flow_line(view)] if with_flow else []
    body = heading(grid, [("Whole test", Colour.STRONG), *legend], aside)
    axis, bedside = Axis(0.0, _end_s(view)), view.bedside
    moved = view.dialog.moved if isinstance(view.dialog, MarkEditor) else None
    shows = (
        axis,
        series,
        has_pressure,
        view.clinical,
        view.chosen_trend,
        bedside.timeline,
        bedside.latest_high,
        moved,
    )
    view.draw_slow_plot("trends", body, shows, lambda: _draw_plots(body, axis, view, with_flow=with_flow))


def _draw_plots(body: Grid, axis: Axis, view: View, *, with_flow: bool) -> None:
    has_pressure = "sap" in view.readings.series
    plots, canvases = body.rows(0, -1), []
    tall = plots.height >= _ROWS_FOR_THREE
    with_flow = with_flow and plots.height >= _ROWS_FOR_FOUR
    rows = max(round((0.22 if with_flow else 0.28) * plots.height), 2)
    if not view.clinical:
        canvases.append(_draw_sliding(plots.rows(-rows), axis, view))
        plots = plots.rows(0, -rows)
    if with_flow:
        canvases.append(_draw_flows(plots.rows(-rows), axis, view))
        plots = plots.rows(0, -rows)
    sap, dap = _curve(view, "sap", Colour.BP), _curve(view, "dap", Colour.DAP)
    rate = _curve(view, "hr", Colour.ECG)
    if has_pressure and tall:
        canvases.append(draw_series(plots.rows(0, -rows), [sap, dap], axis, "BP", "mmHg", least_span=40))
        canvases.append(draw_series(plots.rows(-rows), [rate], axis, "HR", "/min", least_span=20))
    elif has_pressure:
        # A cell takes the colour of what is drawn last, and the systolic matters most.
        curves = [dap, _thinned(rate, axis.span / max(plots.width, 1)), sap]
        canvases.append(draw_series(plots, curves, axis, "BP", "HR", least_span=40))
    else:
        canvases.append(draw_series(plots, [rate], axis, "HR", "/min", least_span=20))
    _draw_marks(canvases, body.rows(-1), axis, view)


def _sliding_legend(view: View) -> Line:
    title, _, colour = SLIDING[view.chosen_trend % len(SLIDING)]
    shown = view.readings.window(view.series)
    corrected = "corr. " if title == "LF" and shown and shown.window.lf_corrected_power is not None else ""
    return [(f" {title} of {view.series.upper()} ", colour), (corrected, Colour.TEXT), ("↑↓", Colour.STRONG)]


def _draw_sliding(grid: Grid, axis: Axis, view: View) -> Canvas:
    """Windows that mix postures are faint and set no scale, since the step in them passes for power."""
    (title, field, colour), series = SLIDING[view.chosen_trend % len(SLIDING)], view.series
    wholes = [_curve(view, f"{series}.{field}", colour)]
    if title == "LF":
        wholes.append(_curve(view, f"{series}.lf_corrected_power", Colour.TEXT))
    mixed_s, _, is_mixed = view.readings.trends[f"{series}.mixes_postures"].points()
    plain, mixed = [], []
    for curve in wholes:
        if len(curve.times_s):
            mixes = np.interp(curve.times_s, mixed_s, is_mixed) > 0
            plain.append(_where(curve, ~mixes))
            mixed.append(replace(_where(curve, mixes), colour=Colour.FAINT, sets_scale=False))
    unit = f"{UNITS[series]}²" if field.endswith("power") else ""
    curves, name = [*plain, *mixed] or wholes, title.replace("SampEn", "SmpEn")
    canvas = draw_series(grid, curves, axis, name, unit, least_span=1, from_zero=bool(unit))
    for start_s in mixed_s[np.diff(is_mixed, prepend=0) > 0].tolist():
        column, row = canvas.column(start_s), canvas.grid.height - 1
        if column is not None and canvas.grid.is_blank(row, column + 1, column + 1 + len(_MIXED)):
            canvas.grid.put(row, column + 1, _MIXED, Colour.LABEL)
    return canvas


def _where(curve: Curve, kept: NDArray[np.bool_]) -> Curve:
    highs = None if curve.highs is None else curve.highs[kept]
    return replace(curve, times_s=curve.times_s[kept], values=curve.values[kept], highs=highs)


def draw_flow_trends(grid: Grid, view: View) -> None:
    title = [("Estimated", Colour.STRONG), (" ", Colour.TEXT), *flow_line(view)]
    body, axis = heading(grid, title, [("% of supine", Colour.LABEL)]), Axis(0.0, _end_s(view))
    _draw_marks([_draw_flows(body.rows(0, -1), axis, view)], body.rows(-1), axis, view)


def _draw_flows(grid: Grid, axis: Axis, view: View) -> Canvas:
    step_s = axis.span / max(2 * grid.width, 1)
    curves = [_thinned(_curve(view, key, colour), step_s) for key, (_, colour) in FLOWS.items()]
    return draw_series(grid, curves, axis, "est.", "%", least_span=40)


def _curve(view: View, name: str, colour: Colour) -> Curve:
    trend = view.readings.trends[name]
    times_s, lows, highs = trend.points()
    return Curve(times_s, lows, colour, max(_GAP_S, 1.5 * trend.bin_s), highs)


def _draw_marks(canvases: list[Canvas], axis_row: Grid, axis: Axis, view: View) -> None:
    for canvas in canvases:
        if isinstance(view.dialog, MarkEditor):
            canvas.rule(view.dialog.moved.time_s, "│", Colour.STRONG)
        for alarm in view.bedside.history:
            if alarm.alert.priority == "high":
                canvas.rule(alarm.alert.start_s, colour=Colour.HIGH)
        for mark in view.bedside.timeline.marks:
            canvas.rule(mark.time_s, colour=Colour.MARK if mark.label in ("tilt", "down") else Colour.FAINT)
    draw_time_axis(axis_row, axis, view.bedside.timeline.marks)


def _thinned(curve: Curve, step_s: float) -> Curve:
    """Returns the mean of each step, since the full range of the heart rate would hide the pressures."""
    _, steps, counts = np.unique(curve.times_s // step_s, return_inverse=True, return_counts=True)
    middles = curve.values if curve.highs is None else (curve.values + curve.highs) / 2
    times_s, values = (np.bincount(steps, each) / counts for each in (curve.times_s, middles))
    return Curve(times_s, values, curve.colour, max(curve.max_gap_s, 2 * step_s))


def _end_s(view: View) -> float:
    end_s = max(view.settings.plan.planned_s, math.ceil(view.bedside.now_s / GROWS_BY_S) * GROWS_BY_S)
    return max(min(end_s, view.playback.duration_s), 1.0) if view.playback else end_s
