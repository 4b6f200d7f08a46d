"""Makes the report's strips: every lead on ECG paper, and small close-ups of both channels."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.transforms import Affine2D, Transform

from core.beats.table import between
from core.clock import clock
from core.events import CHANNELS, Channel
from core.inputs import Floats, Samples
from core.study import Study
from devices.files.assembly import WaveSignal
from devices.units import to_mv
from monitor.console import counted
from monitor.document.drawing import (
    COLOURS,
    GREY,
    MM_PER_INCH,
    PALE,
    TEXT,
    WIDTH_MM,
    QuickAxes,
    panels,
    rule_times,
    say,
    segments,
    thinned,
    time_axis,
)
from monitor.document.model import Block, PageSection, Paragraph, Phrase, Picture
from monitor.views.report.events import shortened
from monitor.views.report.strip_plan import (
    ROW_S,
    Occasion,
    PlannedStrip,
    has_wave,
    plan_paper_strips,
    plan_small_strips,
)

MM_PER_S, MM_PER_MV = 25.0, 10.0
# The first large square holds the calibration pulse.
SQUARE_MM = 5
PRESSURE_MM = 11.0
# Samples that lie more than this many steps apart have a gap between them.
GAP_STEPS = 2.5
# The height of a line of names, and about the width of one of its letters.
NAME_MM, LETTER_MM = 3.0, 1.4
# The outline of the calibration pulse, in mm.
STEP_X, STEP_Y = np.array([(0, 0), (1, 0), (1, MM_PER_MV), (4, MM_PER_MV), (4, 0), (4.6, 0)]).T
# The spacing in mm, the colour and the width of the grid's lines.
RULINGS = ((1, "#f6d9d9", 0.25), (SQUARE_MM, "#e8a5a5", 0.45))
LEAD_MM = (15, 60)
# Leads that would be taller than this together go on in another figure, since a figure cannot span pages.
TALLEST_MM = 200


class PaperLead(NamedTuple):
    column: int
    name: str
    height_mm: int


def ecg_blocks(study: Study) -> list[Block]:
    """Shows every lead around each incident and symptom, at the scale of a paper ECG."""
    strips, left_out = plan_paper_strips(study)
    if not strips:
        return []
    blocks: list[Block] = []
    for number, strip in enumerate(strips, 1):
        blocks += [
            Paragraph([Phrase(clock(m.time_s), "strong"), Phrase(f" {m.text}")], "lead")
            for m in strip.occasions
        ]
        pictures = list(_pictures(study, strip, f"ecg{number}"))
        blocks += pictures or [Paragraph("No ECG waveform was recorded at this time.", "absent")]
    if not any(isinstance(block, Picture) for block in blocks):
        return [Paragraph("The recording has no ECG waveform at its incidents or symptoms.", "absent")]
    text = (
        "The scale holds on paper printed at 100%: a large square is 5 mm, or 0.2 s and 0.5 mV, and the "
        "step at the left is 1 mV. The ECG is as it was recorded, with no filter added."
    )
    signal = study.recording.signals["ecg"]
    if isinstance(signal, WaveSignal) and not all(to_mv(lead.track.unit) for lead in signal.chosen):
        text += " The file gives no unit of voltage, so the millivolts are assumed."
    if study.beats.shifts:
        text += " The pressure wave is as the finger measured it, and is not corrected to the arm cuff."
    if left_out:
        text += (
            f" There was no room for {counted(left_out, 'more event')}. To see any moment, use tiltwatch "
            "review."
        )
    return [*blocks, Paragraph(text, "aside")]


def _pictures(study: Study, strip: PlannedStrip, name: str) -> Iterator[Picture]:
    starts_s = range(round(strip.start_s), round(strip.end_s), ROW_S)
    spans_mv: dict[int, float] = {}
    for start_s in starts_s:
        for column, values in enumerate(read_wave(study, "ecg", start_s, start_s + ROW_S)[1].T):
            if len(known := values[np.isfinite(values)]):
                spans_mv[column] = max(spans_mv.get(column, 0.0), float(np.ptp(known)))
    if not spans_mv:
        return
    names = _lead_names(study, max(spans_mv) + 1)
    groups: list[list[PaperLead]] = [[]]
    for column, lead_name in enumerate(names):
        squares = math.ceil((spans_mv.get(column, 0.0) * MM_PER_MV + NAME_MM + 0.5) / SQUARE_MM)
        lead = PaperLead(column, lead_name, int(np.clip(squares * SQUARE_MM, *LEAD_MM)))
        if sum(each.height_mm for each in groups[-1]) + lead.height_mm > TALLEST_MM:
            groups.append([])
        groups[-1].append(lead)
    pressures = read_wave(study, "bp", strip.start_s, strip.end_s)[1]
    known = pressures[np.isfinite(pressures)]
    range_mmhg = (
        (20 * math.floor(known.min() / 20), 20 * math.floor(known.max() / 20) + 20) if len(known) else None
    )
    rows = [(start_s, leads) for start_s in starts_s for leads in groups]
    for number, (start_s, leads) in enumerate(rows, 1):
        moments = [(m.time_s, m.name) for m in strip.occasions if start_s <= m.time_s < start_s + ROW_S]
        yield Picture(f"{name}-{number}", partial(_row_figure, study, start_s, leads, range_mmhg, moments))


def _lead_names(study: Study, count: int) -> list[str]:
    signal = study.recording.signals["ecg"]
    if isinstance(signal, WaveSignal):
        return [lead.track.name[:30] for lead in signal.chosen]
    return ["ECG"] if count == 1 else [f"ECG {number + 1}" for number in range(count)]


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


def _row_figure(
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


def _small_figure(study: Study, strip: PlannedStrip) -> Figure:
    """Draws a small strip of both channels, so that the reader can judge whether an alarm was true."""
    channels = [channel for channel in CHANNELS if channel in study.recording.signals]
    heights_mm = [18.0, 18.0] if len(channels) > 1 else [24.0]
    figure, rows = panels(heights_mm, top_mm=1.5, gap_mm=1.5, bottom_mm=5, sharex=True)
    for channel, (axes,) in zip(channels, rows, strict=True):
        times_s, leads = read_wave(study, channel, strip.start_s, strip.end_s)
        if np.isfinite(leads[:, :1]).any():
            gap_s = GAP_STEPS * float(np.nanmax(np.diff(times_s), initial=0.0))
            _draw_wave(axes, study, channel, strip, *thinned(times_s, leads[:, 0], gap_s))
        else:
            _draw_beat_values(axes, study, channel, strip)
        for occasion in strip.occasions:
            if occasion.alert:
                axes.axvline(occasion.time_s, c=COLOURS[occasion.alert.priority], lw=0.9)
            elif occasion.exact:
                axes.axvline(occasion.time_s, c=TEXT, lw=0.7, ls=":")
        seconds = range(math.ceil(strip.start_s), math.floor(strip.end_s) + 1)
        rule_times(axes, seconds, c=PALE, lw=0.4, zorder=0.5)
        axes.tick_params(axis="x", length=0)
    time_axis(rows[-1][0], strip.start_s, strip.end_s)
    return figure


def _draw_wave(
    axes: Axes, study: Study, channel: Channel, strip: PlannedStrip, times_s: Floats, values: Floats
) -> None:
    axes.plot(times_s, values, c=TEXT if channel == "ecg" else COLOURS["sap"], lw=0.55, label=channel)
    axes.set_ylabel("ECG, mV" if channel == "ecg" else "mmHg")
    # A flat line must look flat, and not like noise that fills the strip.
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    span = max(high - low, 0.5 if channel == "ecg" else 40.0)
    middle = (low + high) / 2
    axes.set_ylim(middle - 0.56 * span, middle + (0.75 if channel == "ecg" else 0.56) * span)
    if channel == "ecg":
        qrs = between(study.beats.qrs, strip.start_s, strip.end_s)
        sorts = np.where((qrs["has_pulse"] == 0) & (qrs["label"] != "artifact"), "pulseless", qrs["label"])
        for sort, marker, size in (("normal", ".", 2.5), ("ectopic", "x", 3), ("pulseless", "o", 3)):
            beats_s = qrs["time_s"][sorts == sort]
            tops = np.full(len(beats_s), middle + 0.65 * span)
            face = GREY if sort == "normal" else "none"
            axes.plot(beats_s, tops, marker, c=GREY, ms=size, mew=0.6, mfc=face, label=sort)


def _draw_beat_values(axes: Axes, study: Study, channel: Channel, strip: PlannedStrip) -> None:
    names = ("hr",) if channel == "ecg" else ("sap", "dap")
    axes.set_ylabel("Rate, bpm" if channel == "ecg" else "mmHg")
    beats = {name: study.beat_values[name].between(strip.start_s, strip.end_s) for name in names}
    if not any(np.isfinite(values).any() for _, values in beats.values()):
        axes.set_ylabel("ECG" if channel == "ecg" else "Pressure")
        say(axes, "No signal")
        return
    for name, (times_s, values) in beats.items():
        axes.plot(times_s, values, "o", c=COLOURS[name], ms=2, label="rate" if name == "hr" else name)
    low, high = axes.get_ylim()
    axes.set_ylim(max(low - 10, 0), high + 10)


def close_up_section(study: Study) -> PageSection:
    strips, left_out = plan_small_strips(study)
    blocks: list[Block] = []
    for number, strip in enumerate(strips, 1):
        blocks += map(_occasion, strip.occasions[:6])
        blocks.append(Picture(f"strip{number}", partial(_small_figure, study, strip)))
    text = (
        "The grey vertical lines are one second apart, and a coloured one is the moment of an alert. "
        "The scales differ from strip to strip."
    )
    if has_wave(study, "ecg"):
        text += " The ECG is the first lead. Above it, a dot marks a normal beat, × an ectopic beat, "
        text += "and ○ a beat that made no pulse."
    if left_out:
        text += (
            " Of each kind of technical alert, only the longest is shown. "
            f"{counted(left_out, 'other moment')} got no strip. To see any moment, use tiltwatch review."
        )
    title = (
        "Waveforms in close-up" if has_wave(study, "ecg") or has_wave(study, "bp") else "Beats in close-up"
    )
    return PageSection("strips", title, [*blocks, Paragraph(text, "aside")])


def _occasion(occasion: Occasion) -> Paragraph:
    priority = (
        [Phrase(f" {occasion.alert.priority} alert", occasion.alert.priority)] if occasion.alert else []
    )
    return Paragraph(
        [Phrase(clock(occasion.time_s), "strong"), *priority, Phrase(f" {shortened(occasion.text, 200)}")],
        "lead",
    )
