"""The waveforms, with their beats, outages and corrections, and the cursor."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from core.corrections import BeatEdit, excluded_spans
from core.events import Channel
from core.inputs import Samples
from core.review.suspects import pulse_delay_s
from monitor.terminal.colour import Colour
from monitor.terminal.grid import Grid, heading
from monitor.terminal.plots import GUTTER, Axis, Canvas, draw_time_axis
from monitor.terminal.waveform import draw_beats, draw_outage, draw_stretch, draw_waveform
from monitor.views.review.dialogs import Selection
from monitor.views.review.panels.series import draw_values
from monitor.views.review.state import ReviewState

INSERTED, DELETED, SUSPECT, DUE = "+", "−", "?", "▼"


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
    """The cursor is told by more than colour: a line through its channel, and a reversed cell under it."""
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
