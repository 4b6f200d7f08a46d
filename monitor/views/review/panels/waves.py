"""Draws the waveforms and the beat series, with their beats, outages and corrections, and the cursor."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from core.clock import clock
from core.corrections import BeatEdit, excluded_spans
from core.events import Channel
from core.inputs import Samples
from core.review.beats import ChannelBeats
from core.review.suspects import pulse_delay_s
from monitor.terminal.colour import Colour
from monitor.terminal.grid import Grid, heading
from monitor.terminal.plots import DOTS_ACROSS, GUTTER, Axis, Canvas, Curve, draw_series, draw_time_axis
from monitor.terminal.waveform import draw_beats, draw_outage, draw_stretch, draw_waveform
from monitor.views.review.navigation import Selection
from monitor.views.review.state import ReviewState

INSERTED, DELETED, SUSPECT, DUE = "+", "−", "?", "▼"
# The series span this many views of the waveforms.
VIEWS = 10
# Beats further apart are not joined.
_GAP_S = 5.0


def draw_waves(grid: Grid, review: ReviewState) -> None:
    """Shows every channel. The bottom row is the time axis."""
    plots, count = grid.rows(0, -1), len(review.channels)
    edges = [math.ceil(index * plots.height / count) for index in range(count + 1)]
    for channel, rows in zip(review.channels, pairwise(edges), strict=True):
        _draw_channel(plots.rows(*rows), review, channel)
    _draw_axis(grid.rows(-1), review)


def draw_magnified(grid: Grid, review: ReviewState) -> None:
    """Shows the cursor's channel alone, under a row that says where the other channel expects its beats.

    A weak pulse peaks where a QRS makes one due. A dicrotic wave has no QRS of its own.
    """
    plot = grid.rows(0, -1)
    if len(review.channels) > 1:
        tracks, axis = review.analysis.tracks, review.axis
        delay_s = pulse_delay_s(tracks["bp"])
        other, shift_s = (tracks["ecg"], delay_s) if review.channel == "bp" else (tracks["bp"], -delay_s)
        rows = other.rows[other.within(axis.start - shift_s, axis.end - shift_s)]
        canvas = Canvas(plot.rows(0, 1).columns(GUTTER), axis)
        plot.columns(0, GUTTER - 1).write_right(0, [("due", Colour.LABEL)])
        for time_s in rows["time_s"][~rows["artifact"]].tolist():
            canvas.put(time_s + shift_s, DUE, Colour.ECG if review.channel == "bp" else Colour.BP)
        plot = plot.rows(1)
    _draw_channel(plot, review, review.channel)
    _draw_axis(grid.rows(-1), review)


def _draw_channel(part: Grid, review: ReviewState, channel: Channel) -> None:
    axis = review.axis
    if channel in review.detected.waveforms:
        stretches = review.samples(channel, axis.start - 0.1, axis.end + 0.1)
        lead = [_lead(each, review.lead) for each in stretches]
        draw_waveform(part.rows(0, -1), channel, lead, axis, magnified=review.magnified)
    else:
        draw_values(part.rows(0, -1), review, channel, axis)
    _draw_signs(part.rows(-1), review, channel, axis)
    _draw_rules(part, review, channel, axis)
    review.note_plot(part, axis, channel)


def _draw_axis(row: Grid, review: ReviewState) -> None:
    draw_time_axis(row, review.axis, review.analysis.timeline.marks)
    row.columns(0, GUTTER - 1).write_right(0, [(f"{review.span_s:g} s", Colour.LABEL)])


def _lead(samples: Samples, lead: int) -> Samples:
    values = samples.values
    return samples if values.ndim == 1 else replace(samples, values=values[:, lead % values.shape[1]])


def draw_template(grid: Grid, template: Samples) -> None:
    body = heading(grid, [("Template", Colour.STRONG)])
    draw_waveform(body, "bp", [template], Axis(template.start_s, template.end_s))


def _draw_outages(row: Grid, review: ReviewState, channel: Channel, axis: Axis, *, noisy: bool) -> None:
    for quality, end_s in review.detected.outages(channel):
        if (quality.state == "noisy") == noisy and quality.time_s < axis.end and end_s > axis.start:
            draw_outage(row, quality, end_s, axis, Colour.LABEL)


def _draw_signs(row: Grid, review: ReviewState, channel: Channel, axis: Axis) -> None:
    track, canvas = review.analysis.tracks[channel], Canvas(row.columns(GUTTER), axis)
    shown = track.within(axis.start, axis.end)
    # The beats found in noise are what is to be reviewed, so they go over its name. Others do not count.
    _draw_outages(row, review, channel, axis, noisy=True)
    draw_beats(row, track.verdicts[shown], axis)
    _draw_outages(row, review, channel, axis, noisy=False)
    for start_s, end_s in excluded_spans(channel, review.history.corrections):
        if start_s < axis.end and end_s > axis.start:
            draw_stretch(row, start_s, end_s, "excluded", axis, Colour.MARK)

    edits = [edit for edit in review.history.corrections if isinstance(edit, BeatEdit)]
    removed_s = [edit.removed_s for edit in edits if edit.channel == channel and edit.removed_s is not None]
    due_s = [suspect.time_s for suspect in review.suspects if suspect.channel == channel]
    due_s = [time_s for time_s in due_s if axis.start <= time_s <= axis.end]
    removed_s = [time_s for time_s in removed_s if all(abs(time_s - each) > 0.1 for each in due_s)]
    for sign, colour, times_s in ((SUSPECT, Colour.ODD_BEAT, due_s), (DELETED, Colour.MARK, removed_s)):
        for time_s in times_s:
            if not track.nearest(time_s, 0.02):
                canvas.put(time_s, sign, colour)
    for time_s in track.times_s[shown][track.rows["corrected"][shown]].tolist():
        canvas.put(time_s, INSERTED, Colour.MARK)


def _draw_rules(part: Grid, review: ReviewState, channel: Channel, axis: Axis) -> None:
    """Draws the marks and the cursor, which has a line and a reversed cell so that it needs no colour."""
    plot, signs = Canvas(part.rows(0, -1).columns(GUTTER), axis), part.rows(-1).columns(GUTTER)
    active = channel == review.channel
    plot.rule(review.cursor_s, "│" if active else "┊", Colour.STRONG if active else Colour.FAINT)
    for mark in review.analysis.timeline.marks:
        plot.rule(mark.time_s, "┊", Colour.MARK)
    if isinstance(review.dialog, Selection):
        stretch = review.dialog.stretch
        if stretch.channel in (None, channel):
            edges_s = plot.edges[::2]
            inside = np.flatnonzero((edges_s[1:] > stretch.start_s) & (edges_s[:-1] <= stretch.end_s))
            if len(inside):
                signs.columns(inside[0], inside[-1] + 1).recolour(Colour.CHIP)
    elif active and (column := plot.column(review.cursor_s)) is not None:
        signs.columns(column, column + 1).recolour(Colour.CHIP)
    if active and len(review.channels) > 1:
        part.columns(0, GUTTER - 1).write_right(part.height - 1, [("▶", Colour.STRONG)])


def draw_values(grid: Grid, review: ReviewState, channel: Channel, axis: Axis) -> Canvas:
    """Draws RR for the ECG, or SAP and DAP for the pressure."""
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
    """Returns the values that enter the analysis."""
    rows = track.rows[track.within(axis.start - _GAP_S, axis.end + _GAP_S)]
    rows = rows[~rows["ectopic"] & ~rows["artifact"] & np.isfinite(rows[column])]
    return [Curve(rows["time_s"], rows[column], colour, _GAP_S)]


def _draw_places(canvases: list[Canvas], row: Grid, review: ReviewState, axis: Axis) -> None:
    """Draws the cursor, the marks and the suspicious places over the plots, and the time axis below."""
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
