"""Draws the patient: the waveforms with their beats and outages, and the vitals in large digits."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from core.alerts.board import Number
from core.events import CHANNELS, Channel, Pulse, Qrs, Vitals
from monitor.readings.readings import Waveform
from monitor.terminal.colour import PRIORITY_COLOURS, Colour
from monitor.terminal.digits import LARGE, MEDIUM, SMALL, Font, draw_number
from monitor.terminal.grid import Grid, Line, fitted, line_width, numeral, placeholder
from monitor.terminal.plots import GUTTER, Axis, Curve, draw_series
from monitor.terminal.waveform import (
    Sweep,
    detection_of,
    draw_beats,
    draw_outage,
    draw_stretch,
    draw_waveform,
)
from monitor.views.bedside.view import View

CELLS_PER_S = 11
# A beat's verdict takes up to 3 s, and must still find it on screen.
SWEEP_S = (6, 15)
# Above this speed of replay a sweep is a blur, and a still picture is shown instead.
FASTEST_SWEEP = 8.0
# A sweep follows the newest sample, and goes on erasing when none has come for this long.
WAITS_S = 1.0
# This often, a sweep that has not filled its scale is drawn afresh, so that the scale may narrow.
RESCALED_S = 4.0
# A file of beat values has no waveform, and this much of its beats is shown.
BEATS_S = 60.0
_BEAT_GAP_S = 5.0
# The ECG and the pressure each keep this many rows before a belt gets any.
_LEAST_ROWS = 7
_OUTAGE_COLOURS = {"calibrating": Colour.LABEL, "noisy": Colour.TECHNICAL, "lost": Colour.TECHNICAL}
# For the rate and the systolic, and for the diastolic. The largest first.
_FONTS = ((LARGE, MEDIUM), (MEDIUM, MEDIUM), (MEDIUM, SMALL), (SMALL, SMALL))
# The most of the screen's width that the numbers may take from the waveforms.
_WIDEST_SHARE = 0.38


def is_sweeping(view: View) -> bool:
    too_fast = view.playback is not None and view.playback.speed > FASTEST_SWEEP
    return not (view.seeking or view.ended or too_fast)


class Signals:
    """Draws the waveforms' part of a screen, which can move on by itself."""

    def __init__(self, grid: Grid, view: View) -> None:
        self._shown_in, self._view = grid, view
        self._grid = Grid.blank(grid.width, grid.height, ascii_only=grid.ascii_only)
        self._drawn_for, self._shift_mmhg = self._setting(grid), view.shift_mmhg or 0.0
        self._span_s = min(max(round((grid.width - GUTTER) / CELLS_PER_S), SWEEP_S[0]), SWEEP_S[1])
        self._parts = split_by_channel(self._grid, view)
        self._sweeps: dict[Channel, Sweep] = {}
        self._changes: dict[Channel, int] = {}
        self._reached_s, self._scaled_s = self._heads_s(), view.bedside.now_s
        if not view.bedside.channels:
            placeholder(
                self._grid, "Reading the recording…" if view.playback else "Waiting for the first samples…"
            )
        for channel in self._parts:
            self._draw(channel)
        grid.paste(self._grid)

    def go_on_in(self, grid: Grid) -> bool:
        """Moves to a new screen. False if the waveforms have to be drawn afresh."""
        if self._view.standing_still or not is_sweeping(self._view) or self._setting(grid) != self._drawn_for:
            return False
        self._shown_in = grid
        self.move_on()
        if self._view.bedside.now_s - self._scaled_s >= RESCALED_S:
            self._scaled_s = self._view.bedside.now_s
            for channel in self._parts:
                if not (channel in self._sweeps and self._sweeps[channel].has_filled_scale()):
                    self._draw(channel)
        grid.paste(self._grid)
        return True

    def move_on(self) -> bool:
        """Draws what has come since. False if nothing has."""
        view = self._view
        if view.standing_still or not is_sweeping(view) or self._reached_s == (reached_s := self._heads_s()):
            return False
        self._reached_s, start_s = reached_s, reached_s[-1] - self._span_s
        for channel in self._parts:
            trace, sweep = view.readings.traces[channel], self._sweeps.get(channel)
            if not (sweep and sweep.move_on(trace.since(sweep.head_s), start_s, self._offset(channel))):
                self._draw(channel)
            elif channel in CHANNELS and (
                trace.changes != self._changes[channel] or self._shows_outage(channel, start_s)
            ):
                self._draw_marks(channel)
        self._shown_in.paste(self._grid)
        return True

    def _shows_outage(self, channel: Channel, start_s: float) -> bool:
        """Says whether an outage is on screen, whose underline grows and shrinks with the sweep."""
        if self._view.bedside.state(channel) == "lost":
            return True
        qualities = self._view.readings.traces[channel].qualities
        return bool(qualities) and (qualities[-1].state != "ok" or qualities[-1].time_s > start_s - WAITS_S)

    def _setting(self, grid: Grid) -> object:
        """Returns what a sweep cannot follow cell by cell."""
        view = self._view
        room = grid.cells.shape, grid.ascii_only, view.bedside.channels, is_sweeping(view)
        return room, view.readings, view.shift_mmhg

    def _heads_s(self) -> list[float]:
        """Returns the time that each channel has reached, and last the time at which the sweep ends."""
        heads_s = [trace.head_s or 0.0 for trace in self._view.readings.traces.values()]
        return [*heads_s, max(self._view.bedside.now_s - WAITS_S, *heads_s)]

    def _axis(self) -> Axis:
        end_s = self._reached_s[-1]
        return Axis(end_s - self._span_s, end_s, sweep=is_sweeping(self._view))

    def _offset(self, channel: Channel) -> float:
        return self._shift_mmhg if channel == "bp" else 0.0

    def _draw(self, channel: Channel) -> None:
        axis = self._axis()
        view, part, trace = self._view, self._parts[channel], self._view.readings.traces[channel]
        part.fill()
        self._sweeps.pop(channel, None)
        if trace.beats_only:
            _draw_beat_values(part, channel, trace, Axis(axis.end - BEATS_S, axis.end))
            self._name_span(channel, BEATS_S)
            return
        plot, stretches = part.rows(0, -1) if channel in CHANNELS else part, trace.stretches
        shifted = [replace(each, values=each.values + self._offset(channel)) for each in stretches]
        scale = view.scales[channel] = draw_waveform(plot, channel, shifted, axis, view.scales.get(channel))
        if scale and stretches and axis.sweep and plot.columns(GUTTER).cells.size:
            self._sweeps[channel] = Sweep(plot, part, axis, stretches[-1], scale)
        if channel in CHANNELS:
            self._draw_marks(channel)
            self._name_span(channel, self._span_s)

    def _draw_marks(self, channel: Channel) -> None:
        """Draws the beats and the outages under a waveform."""
        row, trace, axis = self._parts[channel].rows(-1), self._view.readings.traces[channel], self._axis()
        self._changes[channel] = trace.changes
        row.columns(GUTTER).fill()
        until_s = axis.end
        if (
            self._view.bedside.state(channel) == "lost"
            and trace.head_s is not None
            and trace.head_s < axis.end
        ):
            draw_stretch(row, trace.head_s, axis.end, "no samples", axis, Colour.TECHNICAL)
            until_s = trace.head_s
        for quality in reversed(trace.qualities):
            if quality.state != "ok" and until_s > axis.start:
                draw_outage(row, quality, until_s, axis, _OUTAGE_COLOURS[quality.state])
            until_s = min(until_s, quality.time_s)
        draw_beats(row, [beat for time_s, beat in trace.beats.items() if time_s >= axis.start], axis)

    def _name_span(self, channel: Channel, span_s: float) -> None:
        """Writes the plot's length in seconds, under the last of the ECG and the pressure."""
        if self._grid.height > 3 and [channel] == [each for each in self._parts if each in CHANNELS][-1:]:
            gutter = self._parts[channel].rows(-1).columns(0, GUTTER - 1)
            gutter.write_right(0, [(f"{span_s:.0f} s", Colour.FAINT)])


def split_by_channel(grid: Grid, view: View) -> dict[Channel, Grid]:
    """Shares out the rows. A belt gets a few, and only those that the ECG and the pressure can spare."""
    channels = [channel for channel in view.bedside.channels if channel in CHANNELS]
    spare = grid.height - _LEAST_ROWS * len(channels)
    belt_rows = min(spare, max(grid.height // 5, 2)) if "resp" in view.bedside.channels and spare >= 2 else 0
    height = grid.height - belt_rows
    edges = [math.ceil(index * height / max(len(channels), 1)) for index in range(len(channels) + 1)]
    parts = {channel: grid.rows(*rows) for channel, rows in zip(channels, pairwise(edges), strict=True)}
    return parts | {"resp": grid.rows(height)} if belt_rows else parts


def _draw_beat_values(grid: Grid, channel: Channel, trace: Waveform, axis: Axis) -> None:
    beats = [detection_of(beat) for _, beat in sorted(trace.beats.items())]
    times_s = np.array([beat.time_s for beat in beats])

    def curve(values: list[float | None], colour: Colour) -> Curve:
        return Curve(times_s, np.array(values, float), colour, _BEAT_GAP_S)

    if channel == "ecg":
        curves = [curve([beat.rr_ms for beat in beats if isinstance(beat, Qrs)], Colour.ECG)]
        draw_series(grid.rows(0, -1), curves, axis, "RR", "ms", least_span=200)
    else:
        pulses = [beat for beat in beats if isinstance(beat, Pulse)]
        curves = [
            curve([pulse.sap_mmhg for pulse in pulses], Colour.BP),
            curve([pulse.dap_mmhg for pulse in pulses], Colour.DAP),
        ]
        draw_series(grid.rows(0, -1), curves, axis, "BP", "mmHg", least_span=40)
    draw_beats(grid.rows(-1), trace.beats.values(), axis, odd_only=True)


def vitals_width(grid: Grid) -> int:
    """Returns the columns to give `draw_vitals` at the right of this grid, or 0 if no large digits fit."""
    widths = (_width(fonts) for fonts in _FONTS if fonts[0].rows < grid.height // 2)
    return next((width for width in widths if width <= _WIDEST_SHARE * grid.width), 0)


def _width(fonts: tuple[Font, Font]) -> int:
    return fonts[0].columns("000") + fonts[1].columns("/000") + 3


def draw_vitals(grid: Grid, view: View) -> None:
    big, small = next(fonts for fonts in _FONTS if _width(fonts) <= grid.width)
    vitals = view.bedside.vitals
    middle = (grid.height + 1) // 2
    rate, pressure = grid.rows(0, middle).columns(2), grid.rows(middle).columns(2)
    # Of two spare rows, one goes between a label and its digits.
    top = 1 + (pressure.height > big.rows + 2)

    colour = _colour(view, "rate")
    from_pulse = vitals.hr_bpm is not None and vitals.ecg in (None, "lost")
    label = [(f"{'Pulse' if from_pulse else 'HR'} {numeral(vitals.hr_bpm)}", colour), (" /min", Colour.LABEL)]
    _draw_label(rate, label, _pause(view) or _change(view, "hr", vitals.hr_bpm))
    end = draw_number(rate, top, 0, _three(vitals.hr_bpm), big, colour)
    last, beside = top + big.rows - 1, rate.columns(end, -1)
    if {"ecg", "bp"} <= set(view.bedside.channels):
        deficit = vitals.pulse_deficit_bpm
        beside.write_right(last - 2, [("pulse deficit", Colour.LABEL)])
        shown = (numeral(deficit), Colour.ODD_BEAT if deficit and deficit >= 0.5 else Colour.TEXT)
        beside.write_right(last - 1, [shown, (" /min", Colour.LABEL)])
    beside.write_right(last, _breathing(view))

    if view.bedside.channels and "bp" not in view.bedside.channels:
        pressure.put(0, 0, "BP  no pressure signal", Colour.LABEL)
        return
    colour = _colour(view, "pressure")
    label = [*_pressure_text(vitals, colour), (" mmHg", Colour.LABEL)]
    _draw_label(pressure, label, _change(view, "sap", vitals.sap_mmhg))
    end = draw_number(pressure, top, 0, _three(vitals.sap_mmhg), big, colour)
    lower = top + big.rows - small.rows
    draw_number(pressure, lower, end, f"/{_three(vitals.dap_mmhg).strip()}", small, colour)


def draw_vitals_line(row: Grid, view: View, aside: Callable[[int], Line]) -> None:
    """Draws the vitals in one row, where large digits have no room. `aside` is given the room left."""
    vitals = view.bedside.vitals
    parts: list[tuple[int, Line]] = [
        (0, [(f"HR {numeral(vitals.hr_bpm)}", _colour(view, "rate"))]),
        (1, _pause(view)),
        (0, _pressure_text(vitals, _colour(view, "pressure"))),
    ]
    end = row.write(0, 1, fitted(parts, row.width, "   "))
    row.write(0, end + 3, aside(row.width - end - 3))


def _breathing(view: View) -> Line:
    """Gives the breathing rate, with a tilde if it is derived from the beats and not from a belt."""
    per_min = view.bedside.vitals.breathing_per_min
    derived = per_min is not None and view.bedside.state("resp") != "ok"
    return [
        ("resp ", Colour.LABEL),
        (("~" if derived else "") + numeral(per_min), Colour.HF),
        ("/min", Colour.LABEL),
    ]


def _pause(view: View) -> Line:
    pause_s = view.bedside.vitals.pause_s
    return [(f"pause {int(pause_s)} s", Colour.HIGH)] if pause_s else []


def _change(view: View, name: str, value: float | None) -> Line:
    """Gives the change from supine, since every criterion of a tilt test is one."""
    reference = view.assessment.supine if view.assessment else None
    supine = reference and (reference.sap_mmhg if name == "sap" else reference.hr_bpm)
    if value is None or supine is None:
        return []
    return [(f"{round(value) - round(supine):+d}", Colour.STRONG), (" from supine", Colour.LABEL)]


def _draw_label(grid: Grid, label: Line, aside: Line) -> None:
    """Draws a label and its aside. Where room is short, the unit goes first, and then the aside's words."""
    room = grid.columns(0, -1)
    choices = ((label, aside), (label[:1], aside), (label, aside[:1]), (label[:1], aside[:1]))
    fitting = (pair for pair in choices if sum(map(line_width, pair)) + 2 <= room.width)
    label, aside = next(fitting, (label, []))
    grid.write(0, 0, label)
    room.write_right(0, aside)


def _pressure_text(vitals: Vitals, colour: Colour) -> Line:
    return [
        (f"BP {numeral(vitals.sap_mmhg)}/{numeral(vitals.dap_mmhg)} ({numeral(vitals.map_mmhg)})", colour)
    ]


def _three(value: float | None) -> str:
    """Writes a value in three digits. One that needs more is no reading of a patient."""
    text = numeral(value)
    return (text if len(text) <= 3 else numeral(None)).rjust(3)


def _colour(view: View, number: Number) -> Colour:
    priority = view.bedside.priority_of(number)
    return PRIORITY_COLOURS[priority] if priority else Colour.ECG if number == "rate" else Colour.BP
