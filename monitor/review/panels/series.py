"""The beat series around the cursor, and over the whole test."""

import numpy as np

from core.events import Channel
from monitor.console import clock
from monitor.dashboard.widgets.canvas import DOTS_ACROSS, Axis, Canvas
from monitor.dashboard.widgets.grid import Grid
from monitor.dashboard.widgets.ink import Ink
from monitor.dashboard.widgets.series import Curve, draw_series, draw_time_axis
from monitor.dashboard.widgets.text import heading
from monitor.review.desk import Desk
from monitor.review.track import Track

# The series span this many views of the waveforms.
VIEWS = 10
# Beats further apart are not joined.
_GAP_S = 5.0


def draw_values(grid: Grid, desk: Desk, channel: Channel, axis: Axis) -> Canvas:
    """RR for the ECG, and SAP and DAP for the pressure."""
    track = desk.analysis.tracks[channel]
    if channel == "ecg":
        return _draw_intervals(grid, track, axis, "RR")
    curves = [*_curves(track, "sap_mmhg", Ink.BP, axis), *_curves(track, "dap_mmhg", Ink.DAP, axis)]
    return draw_series(grid, curves, axis, "BP", "mmHg", least_span=20)


def draw_nearby(grid: Grid, desk: Desk) -> None:
    duration_s = max(desk.recording.duration_s, desk.span_s)
    span_s = min(max(VIEWS * desk.span_s, 30.0), duration_s)
    start_s = max(min(desk.start_s + (desk.span_s - span_s) / 2, duration_s - span_s), 0.0)
    axis = Axis(start_s, start_s + span_s)
    body = heading(grid, [("Beat series", Ink.STRONG)], [(f"{span_s:.0f} s", Ink.LABEL)])
    plots = body.rows(0, -1)
    cut = plots.height // 2 if "bp" in desk.channels else plots.height
    source = desk.channels[0]
    name = "RR" if source == "ecg" else "IBI"
    canvases = [_draw_intervals(plots.rows(0, cut), desk.analysis.tracks[source], axis, name)]
    if "bp" in desk.channels:
        # One pressure at a time: on a scale that held both, a wrong value would hardly show.
        name, ink = ("dap", Ink.DAP) if desk.series == "dap" else ("sap", Ink.BP)
        curves = _curves(desk.analysis.tracks["bp"], f"{name}_mmhg", ink, axis)
        canvases.append(draw_series(plots.rows(cut), curves, axis, name.upper(), "mmHg", least_span=10))
    _draw_places(canvases, body.rows(-1), desk, axis)


def draw_whole(grid: Grid, desk: Desk) -> None:
    axis = Axis(0.0, max(desk.recording.duration_s, 1.0) * 1.001)
    body = heading(grid, [("Whole test", Ink.STRONG)], [(clock(desk.recording.duration_s), Ink.LABEL)])
    canvas = draw_values(body.rows(0, -1), desk, desk.channels[-1], axis)
    _draw_places([canvas], body.rows(-1), desk, axis)


def _draw_intervals(grid: Grid, track: Track, axis: Axis, name: str) -> Canvas:
    return draw_series(grid, _curves(track, "interval_ms", Ink.ECG, axis), axis, name, "ms", least_span=100)


def _curves(track: Track, column: str, ink: Ink, axis: Axis) -> list[Curve]:
    """The values that enter the analysis."""
    rows = track.rows[track.within(axis.start - _GAP_S, axis.end + _GAP_S)]
    rows = rows[~rows["ectopic"] & ~rows["artifact"] & np.isfinite(rows[column])]
    return [Curve(rows["time_s"], rows[column], ink, _GAP_S)]


def _draw_places(canvases: list[Canvas], row: Grid, desk: Desk, axis: Axis) -> None:
    """The cursor, the marks and the suspicious places over the plots, and the time axis under them."""
    marks = desk.analysis.phases.marks
    for canvas in canvases:
        canvas.rule(desk.cursor_s, "│", Ink.STRONG)
        for mark in marks:
            canvas.rule(mark.time_s, "┊", Ink.MARK)
    draw_time_axis(row, axis, marks)
    times_s = np.array([suspect.time_s for suspect in desk.suspects])
    edges_s = canvases[0].edges[::DOTS_ACROSS]
    for column in np.flatnonzero(np.diff(times_s.searchsorted(edges_s))).tolist():
        canvases[0].grid.put(0, column, "?", Ink.ODD_BEAT)
