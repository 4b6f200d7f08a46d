"""Every ECG lead around each incident and symptom, at the scale of a paper ECG."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from core.clock import clock
from core.study import Study
from devices.files.assembly import WaveSignal
from devices.units import to_mv
from monitor.console import counted
from monitor.document.model import Block, Paragraph, Phrase, Picture
from monitor.views.report.ecg_paper import MM_PER_MV, NAME_MM, ROW_S, SQUARE_MM, Lead, read_wave, row_figure
from monitor.views.report.strip_plan import Strip, plan_paper_strips

LEAD_MM = (15, 60)
# Leads that would be taller than this together go on in another figure, since a figure cannot span pages.
TALLEST_MM = 200


def ecg_blocks(study: Study) -> list[Block]:
    """Empty if nothing in the test calls for a strip."""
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
        text += " The pressure wave is the finger's own, without the arm cuff's shift."
    if left_out:
        text += (
            f" There was no room for {counted(left_out, 'more event')}; tiltwatch review shows any moment."
        )
    return [*blocks, Paragraph(text, "aside")]


def _pictures(study: Study, strip: Strip, name: str) -> Iterator[Picture]:
    starts_s = range(round(strip.start_s), round(strip.end_s), ROW_S)
    spans_mv: dict[int, float] = {}
    for start_s in starts_s:
        for column, values in enumerate(read_wave(study, "ecg", start_s, start_s + ROW_S)[1].T):
            if len(known := values[np.isfinite(values)]):
                spans_mv[column] = max(spans_mv.get(column, 0.0), float(np.ptp(known)))
    if not spans_mv:
        return
    names = _lead_names(study, max(spans_mv) + 1)
    groups: list[list[Lead]] = [[]]
    for column, lead_name in enumerate(names):
        squares = math.ceil((spans_mv.get(column, 0.0) * MM_PER_MV + NAME_MM + 0.5) / SQUARE_MM)
        lead = Lead(column, lead_name, int(np.clip(squares * SQUARE_MM, *LEAD_MM)))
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
