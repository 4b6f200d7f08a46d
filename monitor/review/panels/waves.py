"""The waveforms, with their beats, outages and corrections, and the cursor."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from core.corrections import BeatEdit, excluded_spans
from core.events import Channel
from core.inputs import Samples
from monitor.dashboard.widgets.canvas import GUTTER, Axis, Canvas
from monitor.dashboard.widgets.grid import Grid
from monitor.dashboard.widgets.ink import Ink
from monitor.dashboard.widgets.series import draw_time_axis
from monitor.dashboard.widgets.text import heading
from monitor.dashboard.widgets.waveform import draw_beats, draw_stretch, draw_waveform
from monitor.review.desk import Desk
from monitor.review.dialogs import Selection
from monitor.review.panels.series import draw_values

INSERTED, DELETED, SUSPECT = "+", "−", "?"


def draw_waves(grid: Grid, desk: Desk) -> None:
    """The bottom row is the time axis."""
    axis, plots = desk.axis, grid.rows(0, -1)
    count = len(desk.channels)
    edges = [math.ceil(index * plots.height / count) for index in range(count + 1)]
    for channel, rows in zip(desk.channels, pairwise(edges), strict=True):
        part = plots.rows(*rows)
        if channel in desk.detected.waveforms:
            stretches = desk.samples(channel, axis.start - 0.1, axis.end + 0.1)
            draw_waveform(part.rows(0, -1), channel, [_lead(each, desk.lead) for each in stretches], axis)
        else:
            draw_values(part.rows(0, -1), desk, channel, axis)
        _draw_signs(part.rows(-1), desk, channel, axis)
        _draw_rules(part, desk, channel, axis)
    draw_time_axis(grid.rows(-1), axis, desk.analysis.phases.marks)
    grid.columns(0, GUTTER - 1).write_right(grid.height - 1, [(f"{desk.span_s:g} s", Ink.LABEL)])


def _lead(samples: Samples, lead: int) -> Samples:
    values = samples.values
    return samples if values.ndim == 1 else replace(samples, values=values[:, lead % values.shape[1]])


def draw_template(grid: Grid, template: Samples) -> None:
    body = heading(grid, [("Template", Ink.STRONG)])
    draw_waveform(body, "bp", [template], Axis(template.start_s, template.end_s))


def _draw_outages(row: Grid, desk: Desk, channel: Channel, axis: Axis, *, noisy: bool) -> None:
    for quality, end_s in desk.detected.outages(channel):
        if (quality.state == "noisy") == noisy and quality.time_s < axis.end and end_s > axis.start:
            word = quality.cause if quality.state == "lost" and quality.cause else quality.state
            draw_stretch(row, quality.time_s, end_s, word, axis, Ink.LABEL)


def _draw_signs(row: Grid, desk: Desk, channel: Channel, axis: Axis) -> None:
    track, canvas = desk.analysis.tracks[channel], Canvas(row.columns(GUTTER), axis)
    shown = track.within(axis.start, axis.end)
    # The beats found in noise are what is to be reviewed, so they go over its name. Others do not count.
    _draw_outages(row, desk, channel, axis, noisy=True)
    draw_beats(row, track.verdicts[shown], axis)
    _draw_outages(row, desk, channel, axis, noisy=False)
    for start_s, end_s in excluded_spans(channel, desk.ledger.corrections):
        if start_s < axis.end and end_s > axis.start:
            draw_stretch(row, start_s, end_s, "excluded", axis, Ink.MARK)

    edits = [edit for edit in desk.ledger.corrections if isinstance(edit, BeatEdit)]
    removed_s = [edit.removed_s for edit in edits if edit.channel == channel and edit.removed_s is not None]
    due_s = [suspect.time_s for suspect in desk.suspects if suspect.channel == channel]
    due_s = [time_s for time_s in due_s if axis.start <= time_s <= axis.end]
    removed_s = [time_s for time_s in removed_s if all(abs(time_s - each) > 0.1 for each in due_s)]
    for sign, ink, times_s in ((SUSPECT, Ink.ODD_BEAT, due_s), (DELETED, Ink.MARK, removed_s)):
        for time_s in times_s:
            if (column := canvas.column(time_s)) is not None and not track.nearest(time_s, 0.02):
                canvas.grid.put(0, column, sign, ink)
    for time_s in track.times_s[shown][track.rows["corrected"][shown]].tolist():
        if (column := canvas.column(time_s)) is not None:
            canvas.grid.put(0, column, INSERTED, Ink.MARK)


def _draw_rules(part: Grid, desk: Desk, channel: Channel, axis: Axis) -> None:
    """The cursor is told by more than colour: a line through its channel, and a reversed cell under it."""
    plot, signs = Canvas(part.rows(0, -1).columns(GUTTER), axis), part.rows(-1).columns(GUTTER)
    active = channel == desk.channel
    plot.rule(desk.cursor_s, "│" if active else "┊", Ink.STRONG if active else Ink.FAINT)
    for mark in desk.analysis.phases.marks:
        plot.rule(mark.time_s, "┊", Ink.MARK)
    if isinstance(desk.dialog, Selection):
        stretch = desk.dialog.stretch
        if stretch.channel in (None, channel):
            edges_s = plot.edges[::2]
            inside = np.flatnonzero((edges_s[1:] > stretch.start_s) & (edges_s[:-1] <= stretch.end_s))
            signs.inks[:, inside] = Ink.CHIP
    elif active and (column := plot.column(desk.cursor_s)) is not None:
        signs.inks[:, column] = Ink.CHIP
    if active and len(desk.channels) > 1:
        part.columns(0, GUTTER - 1).write_right(part.height - 1, [("▶", Ink.STRONG)])
