"""Draws an ECG or a pressure trace, and the row of signs under it."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from core.events import Channel, Pulse, PulseVerdict, Qrs, QrsVerdict, Quality
from core.inputs import Floats, Samples
from core.review.beats import beat_of, label_of
from core.signals import SIGNALS
from monitor.terminal.colour import Colour
from monitor.terminal.grid import BLANK, COLOUR_SHIFT, Grid, Span
from monitor.terminal.plots import (
    BRAILLE,
    DOT_BITS,
    DOTS_ACROSS,
    DOTS_DOWN,
    ERASED_CELLS,
    GUTTER,
    Axis,
    AxisRange,
    Canvas,
    draw_scale,
    envelope,
)

Beat = Qrs | Pulse | QrsVerdict | PulseVerdict

CHANNEL_COLOURS: dict[Channel, Colour] = {"ecg": Colour.ECG, "bp": Colour.BP, "resp": Colour.HF}
# Keeps the noise on a flat line from being magnified until it looks like a signal.
_LEAST_SPAN: dict[Channel, float] = {"ecg": 0.5, "bp": 40.0, "resp": 1e-6}
# A scale is kept until the trace would fit in this share of it, so that it does not jump at every beat.
_SHRINK_BELOW = 0.65

NORMAL: Span = ("╵", Colour.LABEL)
ECTOPIC: Span = ("E", Colour.ODD_BEAT)
NO_PULSE: Span = ("∅", Colour.ODD_BEAT)
ARTIFACT: Span = ("×", Colour.LABEL)
# Beyond this many new cells, drawing a whole sweep is quicker than moving it on.
_MOST_CELLS = 8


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
    lows[: canvas.erased_dots] = highs[: canvas.erased_dots] = np.nan
    if needed := AxisRange.around(lows, highs, least_span=_LEAST_SPAN[channel] / (4 if magnified else 1)):
        fits = scale and scale.low <= needed.low and needed.high <= scale.high
        if not (scale and fits and needed.span > _SHRINK_BELOW * scale.span):
            scale = needed
        canvas.band(lows, highs, scale, CHANNEL_COLOURS[channel])
    signal = SIGNALS[channel]
    draw_scale(grid.columns(0, GUTTER), scale, signal.label, signal.unit, CHANNEL_COLOURS[channel])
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


def detection_of(beat: Beat) -> Qrs | Pulse:
    return beat if isinstance(beat, (Qrs, Pulse)) else beat_of(beat)


def beat_symbol(beat: Beat) -> Span:
    """Returns a beat's sign. One that has not been judged yet looks like a normal one."""
    if isinstance(beat, Qrs | Pulse):
        return NORMAL
    judged = label_of(beat)
    if judged == "artifact":
        return ARTIFACT
    if isinstance(beat, QrsVerdict) and beat.has_pulse is False:
        return (NO_PULSE[0] + ECTOPIC[0], Colour.ODD_BEAT) if judged == "ectopic" else NO_PULSE
    return ECTOPIC if judged == "ectopic" else NORMAL


def draw_beats(row: Grid, beats: Iterable[Beat], axis: Axis, *, odd_only: bool = False) -> None:
    """Marks beats in one row that is as wide as the waveform, gutter included."""
    canvas = Canvas(row.columns(GUTTER), axis)
    from_s = canvas.shown_from
    symbols = [
        (time_s, beat_symbol(beat)) for beat in beats if (time_s := detection_of(beat).time_s) >= from_s
    ]
    # Where beats share a cell, the odd one is what matters, so it is drawn last.
    for time_s, symbol in sorted(symbols, key=lambda entry: entry[1] != NORMAL):
        if not (odd_only and symbol == NORMAL):
            canvas.put(time_s, *symbol)


def draw_outage(row: Grid, quality: Quality, end_s: float, axis: Axis, colour: Colour) -> None:
    word = quality.cause if quality.state == "lost" and quality.cause else quality.state
    draw_stretch(row, quality.time_s, end_s, word, axis, colour)


def draw_stretch(row: Grid, start_s: float, end_s: float, word: str, axis: Axis, colour: Colour) -> None:
    """Underlines a stretch, such as a calibration, in the row of beat marks, and names it."""
    canvas = Canvas(row.columns(GUTTER), axis)
    runs = canvas.columns(start_s, end_s)
    for run in runs:
        canvas.grid.put(0, run.start, "┄" * len(run), colour)
    longest = max(runs, key=len, default=range(0))
    if len(longest) >= 3:
        text = f" {word} " if len(longest) >= len(word) + 2 else word[:3]
        canvas.grid.put(0, longest[0] + (len(longest) - len(text)) // 2, text, colour)


class Sweep:
    """Moves a drawn sweep on by its newest samples, and gives the picture that `draw_waveform` would.

    They light only a few dots, so plain Python is quicker here than numpy.
    """

    def __init__(self, plot: Grid, erased: Grid, axis: Axis, drawn: Samples, scale: AxisRange) -> None:
        """`plot` was drawn, with its gutter, on that axis and up to the end of `drawn`.

        `erased` is the plot with any rows beside it that the sweep also clears.
        """
        self._cells, self._erased = plot.columns(GUTTER).cells.data, erased.columns(GUTTER).cells
        self._width, self._dots_down = plot.width - GUTTER, plot.height * DOTS_DOWN
        self._scale, self._unlit = scale, BRAILLE | CHANNEL_COLOURS[drawn.channel] << COLOUR_SHIFT
        self._dot_s = axis.span / (self._width * DOTS_ACROSS)
        self._first_cell = self._first_shown(axis.start)
        self.head_s, self._last = drawn.end_s, float(drawn.values[-1])
        self._low, self._high = math.inf, -math.inf

    def move_on(self, pieces: Sequence[Samples], start_s: float, offset: float) -> bool:
        """Draws the pieces, plus `offset`, on an axis that now begins at `start_s`.

        Returns False if the plot must be drawn afresh, as after a gap or for a new scale.
        """
        first_cell = self._first_shown(start_s)
        if not 0 <= first_cell - self._first_cell <= _MOST_CELLS:
            return False
        # Cells are counted from the time 0, and go round the plot.
        for cell in range(self._first_cell, first_cell):
            self._erased[:, cell % self._width] = BLANK
        self._first_cell = first_cell
        for piece in pieces:
            drawn = round((self.head_s - piece.start_s) * piece.rate_hz)
            values = [self._last, *piece.values[drawn:].tolist()]
            # The line goes on from the last sample that was drawn, whose place is counted in dots.
            place = (piece.start_s + (drawn - 1) / piece.rate_hz) / self._dot_s
            if drawn < 0 or place < first_cell * DOTS_ACROSS or not math.isfinite(sum(values)):
                return False
            if not self._draw_line(values, place, piece.rate_hz * self._dot_s, offset):
                return False
            self.head_s, self._last = piece.end_s, values[-1]
        return True

    def has_filled_scale(self) -> bool:
        """Says whether the samples since the last call spanned so much that the scale could not narrow."""
        span, self._low, self._high = self._high - self._low, math.inf, -math.inf
        return span > _SHRINK_BELOW * self._scale.span

    def _first_shown(self, start_s: float) -> int:
        return math.ceil(math.ceil(start_s / self._dot_s) / DOTS_ACROSS) + ERASED_CELLS

    def _draw_line(self, values: list[float], place: float, samples_per_dot: float, offset: float) -> bool:
        top, span, count, cells = self._scale.high - offset, self._scale.span, self._dots_down, self._cells
        dot, start, line = math.floor(place), 0, []
        while start < len(values):
            edge = (dot + 1 - place) * samples_per_dot
            stop = math.ceil(edge)
            line += values[start:stop]
            if stop < len(values):
                # The value at which the line crosses into the next column belongs to both.
                line.append(values[stop] + (values[stop] - values[stop - 1]) * (edge - stop))
            low, high = min(line), max(line)
            self._low, self._high = min(self._low, low), max(self._high, high)
            least, most = top - high, top - low
            if least < 0 or most > span:
                return False
            column, bits = dot // DOTS_ACROSS % self._width, DOT_BITS[dot % DOTS_ACROSS]
            for down in range(
                min(int(least * count / span), count - 1), min(int(most * count / span) + 1, count)
            ):
                cell = down // DOTS_DOWN, column
                cells[cell] = (self._unlit if cells[cell] == BLANK else cells[cell]) | bits[down % DOTS_DOWN]
            dot, start, line = dot + 1, stop, line[-1:]
        return True
