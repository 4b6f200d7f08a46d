"""The beat series around the cursor, and over the whole test."""

import numpy as np

from core.clock import clock
from core.events import Channel
from core.review.beats import ChannelBeats
from monitor.terminal.colour import Colour
from monitor.terminal.grid import Grid, heading
from monitor.terminal.plots import DOTS_ACROSS, Axis, Canvas, Curve, draw_series, draw_time_axis
from monitor.views.review.state import ReviewState

# The series span this many views of the waveforms.
VIEWS = 10
# Beats further apart are not joined.
_GAP_S = 5.0


def draw_values(grid: Grid, review: ReviewState, channel: Channel, axis: Axis) -> Canvas:
    """RR for the ECG, and SAP and DAP for the pressure."""
    track = review.analysis.tracks[channel]
    if channel == "ecg":
        return _draw_intervals(grid, track, axis, "RR")
    curves = [*_curves(track, "sap_mmhg", Colour.BP, axis), *_curves(track, "dap_mmhg", Colour.DAP, axis)]
    return draw_series(grid, curves, axis, "BP", "mmHg", least_span=20)


def draw_nearby(grid: Grid, review: ReviewState) -> None:
    duration_s = max(review.recording.duration_s, review.span_s)
    span_s = min(max(VIEWS * review.span_s, 30.0), duration_s)
    start_s = max(min(review.start_s + (review.span_s - span_s) / 2, duration_s - span_s), 0.0)
    axis = Axis(start_s, start_s + span_s)
    body = heading(grid, [("Beat series", Colour.STRONG)], [(f"{span_s:.0f} s", Colour.LABEL)])
    plots = body.rows(0, -1)
    cut = plots.height // 2 if "bp" in review.channels else plots.height
    source = review.channels[0]
    name = "RR" if source == "ecg" else "IBI"
    canvases = [_draw_intervals(plots.rows(0, cut), review.analysis.tracks[source], axis, name)]
    if "bp" in review.channels:
        # One pressure at a time: on a scale that held both, a wrong value would hardly show.
        name, colour = ("dap", Colour.DAP) if review.series == "dap" else ("sap", Colour.BP)
        curves = _curves(review.analysis.tracks["bp"], f"{name}_mmhg", colour, axis)
        canvases.append(draw_series(plots.rows(cut), curves, axis, name.upper(), "mmHg", least_span=10))
    review.note_plot(body, axis)
    _draw_places(canvases, body.rows(-1), review, axis)


def draw_whole(grid: Grid, review: ReviewState) -> None:
    axis = Axis(0.0, max(review.recording.duration_s, 1.0) * 1.001)
    body = heading(
        grid, [("Whole test", Colour.STRONG)], [(clock(review.recording.duration_s), Colour.LABEL)]
    )
    canvas = draw_values(body.rows(0, -1), review, review.channels[-1], axis)
    review.note_plot(body, axis)
    _draw_places([canvas], body.rows(-1), review, axis)


def _draw_intervals(grid: Grid, track: ChannelBeats, axis: Axis, name: str) -> Canvas:
    return draw_series(
        grid, _curves(track, "interval_ms", Colour.ECG, axis), axis, name, "ms", least_span=100
    )


def _curves(track: ChannelBeats, column: str, colour: Colour, axis: Axis) -> list[Curve]:
    """The values that enter the analysis."""
    rows = track.rows[track.within(axis.start - _GAP_S, axis.end + _GAP_S)]
    rows = rows[~rows["ectopic"] & ~rows["artifact"] & np.isfinite(rows[column])]
    return [Curve(rows["time_s"], rows[column], colour, _GAP_S)]


def _draw_places(canvases: list[Canvas], row: Grid, review: ReviewState, axis: Axis) -> None:
    """The cursor, the marks and the suspicious places over the plots, and the time axis under them."""
    marks = review.analysis.timeline.marks
    for canvas in canvases:
        canvas.rule(review.cursor_s, "│", Colour.STRONG)
        for mark in marks:
            canvas.rule(mark.time_s, "┊", Colour.MARK)
    draw_time_axis(row, axis, marks)
    times_s = np.array([suspect.time_s for suspect in review.suspects])
    edges_s = canvases[0].edges[::DOTS_ACROSS]
    for column in np.flatnonzero(np.diff(times_s.searchsorted(edges_s))).tolist():
        canvases[0].grid.put(0, column, "?", Colour.ODD_BEAT)
