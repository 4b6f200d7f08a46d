"""Makes the report's strips: those on ECG paper, and the small ones of both channels."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from core.beats.table import between
from core.clock import clock
from core.events import CHANNELS, Channel
from core.inputs import Floats
from core.study import Study
from devices.files.assembly import WaveSignal
from devices.units import to_mv
from monitor.console import counted
from monitor.document.drawing import COLOURS, GREY, PALE, TEXT, panels, rule_times, say, thinned, time_axis
from monitor.document.model import Block, PageSection, Paragraph, Phrase, Picture
from monitor.views.report.ecg_paper import (
    GAP_STEPS,
    MM_PER_MV,
    NAME_MM,
    ROW_S,
    SQUARE_MM,
    PaperLead,
    read_wave,
    row_figure,
)
from monitor.views.report.events import shortened
from monitor.views.report.strip_plan import (
    Occasion,
    PlannedStrip,
    has_wave,
    plan_paper_strips,
    plan_small_strips,
)

LEAD_MM = (15, 60)
# Leads that would be taller than this together go on in another figure, since a figure cannot span pages.
TALLEST_MM = 200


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
        yield Picture(f"{name}-{number}", partial(row_figure, study, start_s, leads, range_mmhg, moments))


def _lead_names(study: Study, count: int) -> list[str]:
    signal = study.recording.signals["ecg"]
    if isinstance(signal, WaveSignal):
        return [lead.track.name[:30] for lead in signal.chosen]
    return ["ECG"] if count == 1 else [f"ECG {number + 1}" for number in range(count)]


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
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 4, 5, 10]))
    if channel == "ecg":
        qrs = between(study.beats.qrs, strip.start_s, strip.end_s)
        sorts = np.where((qrs["has_pulse"] == 0) & (qrs["label"] != "artifact"), "pulseless", qrs["label"])
        for sort, marker, size in (("normal", ".", 2.5), ("ectopic", "x", 3), ("pulseless", "o", 3)):
            beats_s = qrs["time_s"][sorts == sort]
            tops = np.full(len(beats_s), middle + 0.65 * span)
            axes.plot(
                beats_s,
                tops,
                marker,
                c=GREY,
                ms=size,
                mew=0.6,
                mfc=GREY if sort == "normal" else "none",
                label=sort,
            )


def _draw_beat_values(axes: Axes, study: Study, channel: Channel, strip: PlannedStrip) -> None:
    names = {"hr": "rr"} if channel == "ecg" else {"sap": "sap", "dap": "dap"}
    axes.set_ylabel("Rate, bpm" if channel == "ecg" else "mmHg")
    beats = {
        colour: study.beat_values[name].between(strip.start_s, strip.end_s) for name, colour in names.items()
    }
    if not any(np.isfinite(values).any() for _, values in beats.values()):
        axes.set_ylabel("ECG" if channel == "ecg" else "Pressure")
        say(axes, "No signal")
        return
    for colour, (times_s, values) in beats.items():
        axes.plot(times_s, values, "o", c=COLOURS[colour], ms=2, label="rate" if channel == "ecg" else colour)
    low, high = axes.get_ylim()
    axes.set_ylim(max(low - 10, 0), high + 10)
    axes.yaxis.set_major_locator(MaxNLocator(4))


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
