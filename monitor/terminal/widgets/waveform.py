"""An ECG or pressure trace, and the row of beat marks under it."""

from collections.abc import Iterable

import numpy as np

from core.events import Channel, Pulse, PulseVerdict, Qrs, QrsVerdict
from core.inputs import Floats, Samples
from core.signals import SIGNALS
from monitor.terminal.widgets.canvas import GUTTER, Axis, AxisRange, Canvas, draw_scale, envelope
from monitor.terminal.widgets.colour import Colour
from monitor.terminal.widgets.grid import Grid, Span

Beat = Qrs | Pulse | QrsVerdict | PulseVerdict

CHANNEL_NAMES = {channel: signal.label for channel, signal in SIGNALS.items()}
CHANNEL_COLOURS: dict[Channel, Colour] = {"ecg": Colour.ECG, "bp": Colour.BP, "resp": Colour.HF}
# Keeps the noise on a flat line from being magnified until it looks like a signal.
_LEAST_SPAN: dict[Channel, float] = {"ecg": 0.5, "bp": 40.0, "resp": 1e-6}
# A scale is kept until the trace would fit in this share of it, so that it does not jump at every beat.
_SHRINK_BELOW = 0.65
# The blank cells ahead of a sweep's newest sample.
ERASED_CELLS = 3

NORMAL: Span = ("╵", Colour.LABEL)
ECTOPIC: Span = ("E", Colour.ODD_BEAT)
NO_PULSE: Span = ("∅", Colour.ODD_BEAT)
ARTIFACT: Span = ("×", Colour.LABEL)


def draw_waveform(
    grid: Grid,
    channel: Channel,
    stretches: Iterable[Samples],
    axis: Axis,
    scale: AxisRange | None = None,
    *,
    magnified: bool = False,
) -> AxisRange | None:
    """Draws the first lead, with a gutter at the left. Pass the scale it returns to the next call."""
    canvas = Canvas(grid.columns(GUTTER), axis)
    lows, highs = _extremes(stretches, canvas.edges)
    if axis.sweep:
        erased = canvas.dots_before(ERASED_CELLS)
        lows[:erased] = highs[:erased] = np.nan
    if needed := AxisRange.around(lows, highs, least_span=_LEAST_SPAN[channel] / (4 if magnified else 1)):
        fits = scale and scale.low <= needed.low and needed.high <= scale.high
        if not (scale and fits and needed.span > _SHRINK_BELOW * scale.span):
            scale = needed
        canvas.band(lows, highs, scale, CHANNEL_COLOURS[channel])
    draw_scale(
        grid.columns(0, GUTTER),
        scale,
        CHANNEL_NAMES[channel],
        SIGNALS[channel].unit,
        CHANNEL_COLOURS[channel],
    )
    return scale


def _extremes(stretches: Iterable[Samples], edges: Floats) -> tuple[Floats, Floats]:
    times, values = [np.empty(0)], [np.empty(0)]
    longest_step_s = 0.0
    for stretch in stretches:
        step_s = 1 / stretch.rate_hz
        if part := stretch.between(edges[0] - step_s, edges[-1] + step_s):
            times.append(part.start_s + np.arange(len(part.values)) * step_s)
            values.append(part.values if part.values.ndim == 1 else part.values[:, 0])
            longest_step_s = max(longest_step_s, step_s)
    trace = np.concatenate(values)
    return envelope(np.concatenate(times), trace, trace, edges, 1.5 * longest_step_s)


def beat_time_s(beat: Beat) -> float:
    if isinstance(beat, QrsVerdict):
        return beat.qrs.time_s
    return beat.pulse.time_s if isinstance(beat, PulseVerdict) else beat.time_s


def beat_symbol(beat: Beat) -> Span:
    """A beat that has not been judged yet looks like a normal one."""
    if isinstance(beat, Qrs | Pulse):
        return NORMAL
    judged = beat.label if isinstance(beat, QrsVerdict) else beat.status
    if judged == "artifact":
        return ARTIFACT
    if isinstance(beat, QrsVerdict) and beat.has_pulse is False:
        return (NO_PULSE[0] + ECTOPIC[0], Colour.ODD_BEAT) if judged == "ectopic" else NO_PULSE
    return ECTOPIC if judged == "ectopic" else NORMAL


def draw_beats(row: Grid, beats: Iterable[Beat], axis: Axis, *, odd_only: bool = False) -> None:
    """Marks beats in one row that is as wide as the waveform, gutter included."""
    canvas = Canvas(row.columns(GUTTER), axis)
    from_s = _shown_from_s(canvas)
    symbols = [(time_s, beat_symbol(beat)) for beat in beats if (time_s := beat_time_s(beat)) >= from_s]
    # Where beats share a cell, the odd one is what matters, so it is drawn last.
    for time_s, symbol in sorted(symbols, key=lambda entry: entry[1] != NORMAL):
        if (column := canvas.column(time_s)) is not None and not (odd_only and symbol == NORMAL):
            canvas.grid.put(0, column, symbol[0][: canvas.grid.width - column], symbol[1])


def draw_stretch(row: Grid, start_s: float, end_s: float, word: str, axis: Axis, colour: Colour) -> None:
    """Underlines a stretch, such as a calibration, in the row of beat marks, and names it."""
    canvas = Canvas(row.columns(GUTTER), axis)
    start_s = max(start_s, _shown_from_s(canvas))
    middles = (canvas.edges[:-1] + canvas.edges[1:]) / 2
    inside = middles[(middles >= start_s) & (middles < end_s)].tolist()
    columns = list(dict.fromkeys(column for x in inside if (column := canvas.column(x)) is not None))
    for column in columns:
        canvas.grid.put(0, column, "┄", colour)
    # A sweep may have cut the stretch in two at the right edge.
    cut = columns.index(0) if 0 in columns else 0
    longest = max(columns[:cut], columns[cut:], key=len)
    if len(longest) >= 3:
        text = f" {word} " if len(longest) >= len(word) + 2 else word[:3]
        canvas.grid.put(0, longest[0] + (len(longest) - len(text)) // 2, text, colour)


def _shown_from_s(canvas: Canvas) -> float:
    return float(canvas.edges[canvas.dots_before(ERASED_CELLS) if canvas.axis.sweep else 0])
