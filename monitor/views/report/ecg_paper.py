"""Draws one row of an ECG strip, in millimetres."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.transforms import Affine2D, Transform

from core.clock import clock
from core.events import Channel
from core.inputs import Floats, Samples
from core.study import Study
from monitor.document.drawing import COLOURS, GREY, MM_PER_INCH, TEXT, WIDTH_MM, QuickAxes, segments

MM_PER_S, MM_PER_MV = 25.0, 10.0
SQUARE_MM = 5
# The first large square holds the calibration pulse.
ROW_S = round((WIDTH_MM - SQUARE_MM) / MM_PER_S)
PRESSURE_MM = 11.0
# Samples that lie more than this many steps apart have a gap between them.
GAP_STEPS = 2.5
# The height of a line of names, and about the width of one of its letters.
NAME_MM, LETTER_MM = 3.0, 1.4
# The outline of the calibration pulse, in mm.
STEP_X, STEP_Y = np.array([(0, 0), (1, 0), (1, MM_PER_MV), (4, MM_PER_MV), (4, 0), (4.6, 0)]).T
# The spacing in mm, the colour and the width of the grid's lines.
RULINGS = ((1, "#f6d9d9", 0.25), (SQUARE_MM, "#e8a5a5", 0.45))


class PaperLead(NamedTuple):
    column: int
    name: str
    height_mm: int


def read_wave(study: Study, channel: Channel, start_s: float, end_s: float) -> tuple[Floats, Floats]:
    """Gives times and a column for each lead. A row of NaN stands in each gap, so that no line crosses it."""
    signal = study.recording.signals.get(channel)
    parts = [
        p for p in (signal.read(start_s, end_s) if signal else ()) if isinstance(p, Samples) and len(p.values)
    ]
    if not parts:
        return np.empty(0), np.empty((0, 0))
    times_s = np.concatenate([part.start_s + np.arange(len(part.values)) / part.rate_hz for part in parts])
    blocks = [part.values.reshape(len(part.values), -1).astype(float) for part in parts]
    leads = max(block.shape[1] for block in blocks)
    values = np.vstack([np.pad(b, ((0, 0), (0, leads - b.shape[1])), constant_values=np.nan) for b in blocks])
    gaps = np.flatnonzero(np.diff(times_s) > GAP_STEPS / min(part.rate_hz for part in parts)) + 1
    return np.insert(times_s, gaps, np.nan), np.insert(values, gaps, np.nan, axis=0)


def row_figure(
    study: Study,
    start_s: int,
    leads: Sequence[PaperLead],
    range_mmhg: tuple[int, int] | None,
    moments: Sequence[tuple[float, str]],
) -> Figure:
    """Draws the leads, and with a range the pressure wave below. Each moment is a time and its name."""
    bottom_mm = PRESSURE_MM + 2.5 if range_mmhg else 1.0
    top_mm = bottom_mm + sum(lead.height_mm for lead in leads)
    height_mm = top_mm + NAME_MM * (1 + bool(moments)) + 1
    figure = Figure((WIDTH_MM / MM_PER_INCH, height_mm / MM_PER_INCH))
    _draw_grid(figure, bottom_mm, top_mm)
    times_s, values = read_wave(study, "ecg", start_s, start_s + ROW_S)
    floor_mm = top_mm
    for column, name, lead_mm in leads:
        floor_mm -= lead_mm
        wave = values[:, column] if column < values.shape[1] else np.full(len(times_s), np.nan)
        remark = _draw_lead(_lane(figure, start_s, name, "mV", floor_mm, lead_mm), times_s, wave, lead_mm)
        _write(figure, 0.6, floor_mm + lead_mm - 2.4, name + remark, colour=TEXT)
        figure.add_artist(Line2D(STEP_X, STEP_Y + floor_mm + 1, transform=_in_mm(figure), c="black", lw=0.6))
    if range_mmhg:
        axes = _lane(figure, start_s, "Pressure", "mmHg", 1.5, PRESSURE_MM)
        times_s, values = read_wave(study, "bp", start_s, start_s + ROW_S)
        axes.plot(times_s, values.ravel(), c=COLOURS["sap"], lw=0.5, label="pressure")
        axes.set_ylim(range_mmhg)
        for y_mm, mmhg in zip((1.5, PRESSURE_MM - 0.4), range_mmhg, strict=True):
            _write(figure, SQUARE_MM - 0.5, y_mm, str(mmhg), "right")
    scale = f"{MM_PER_S:g} mm/s, {MM_PER_MV:g} mm/mV" + (", pressure in mmHg" if range_mmhg else "")
    _write(figure, SQUARE_MM, height_mm - NAME_MM, clock(start_s), colour=TEXT)
    _write(figure, WIDTH_MM, height_mm - NAME_MM, scale, "right")
    places = [(SQUARE_MM + (time_s - start_s) * MM_PER_S, name) for time_s, name in moments]
    _draw_moments(figure, places, bottom_mm, top_mm)
    return figure


def _in_mm(figure: Figure) -> Transform:
    return Affine2D().scale(1 / MM_PER_INCH) + figure.dpi_scale_trans


def _write(
    figure: Figure, x_mm: float, y_mm: float, text: str, align: str = "left", colour: str = GREY
) -> None:
    figure.text(x_mm, y_mm, text, transform=_in_mm(figure), size=6.5, ha=align, c=colour)


def _lane(figure: Figure, start_s: int, name: str, unit: str, bottom_mm: float, lane_mm: float) -> Axes:
    height_mm = figure.get_figheight() * MM_PER_INCH
    box = SQUARE_MM / WIDTH_MM, bottom_mm / height_mm, ROW_S * MM_PER_S / WIDTH_MM, lane_mm / height_mm
    axes = QuickAxes(figure, box, label=name, xlim=(start_s, start_s + ROW_S), xlabel="Time, s", ylabel=unit)
    axes.set_axis_off()
    return figure.add_axes(axes)


def _draw_grid(figure: Figure, bottom_mm: float, top_mm: float) -> None:
    for step_mm, colour, width in RULINGS:
        upright = [((x, bottom_mm), (x, top_mm)) for x in np.arange(0, WIDTH_MM + 0.5, step_mm)]
        level = [((0, y), (WIDTH_MM, y)) for y in np.arange(bottom_mm, top_mm + 0.5, step_mm)]
        path = segments(np.array([*upright, *level]))
        figure.add_artist(
            PathPatch(path, transform=_in_mm(figure), ec=colour, fill=False, lw=width, zorder=-1)
        )


def _draw_moments(
    figure: Figure, places: Sequence[tuple[float, str]], bottom_mm: float, top_mm: float
) -> None:
    """Marks each moment with a line. A name that has no room is still in the text above the strip."""
    free_mm, colour = 0.0, COLOURS["dap"]
    for x_mm, name in places:
        line = Line2D(
            (x_mm, x_mm), (bottom_mm, top_mm + 0.5), transform=_in_mm(figure), c=colour, lw=0.7, ls=":"
        )
        figure.add_artist(line)
        length_mm = LETTER_MM * len(name)
        left_mm = min(max(x_mm - length_mm / 2, free_mm), WIDTH_MM - length_mm)
        if left_mm >= free_mm:
            _write(figure, left_mm, top_mm + 1, name, colour=colour)
            free_mm = left_mm + length_mm + 1


def _draw_lead(axes: Axes, times_s: Floats, wave_mv: Floats, height_mm: float) -> str:
    """Draws a lead, moving only its baseline to make it fit. Gives any remark to put beside its name."""
    known, room_mv = wave_mv[np.isfinite(wave_mv)], height_mm / MM_PER_MV
    if not len(known):
        return " (no signal)"
    spare_mv = room_mv - np.ptp(known)
    fits = spare_mv >= 0
    lowered_mv = min(spare_mv, NAME_MM / MM_PER_MV) / 2
    middle_mv = (known.min() + known.max()) / 2 + lowered_mv if fits else np.median(known)
    axes.plot(times_s, wave_mv, c="black", lw=0.55, label="ecg")
    axes.set_ylim(middle_mv - room_mv / 2, middle_mv + room_mv / 2)
    return "" if fits else " (cut off)"
