"""Every ECG lead around each pause, symptom and faint, at the scale of a paper ECG."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from core.clock import clock
from core.events import Pause
from core.study import Study
from devices.files.signals import WaveSignal
from devices.files.units import to_mv
from monitor.console import counted
from monitor.document.model import Block, Paragraph, Picture, Span
from monitor.views.report.ecg_paper import MM_PER_MV, NAME_MM, ROW_S, SQUARE_MM, Lead, read_wave, row_figure
from monitor.views.report.tables import alert_name

# The beats on either side of a pause show how the heart slowed and how it came back.
MARGIN_S = 3.0
# A longer pause is shown by its start and its end.
LONGEST_S = 8 * ROW_S
# About ten pages of one lead.
MOST_ROWS = 56
LEAD_MM = (15, 60)
# Leads that would be taller than this together go on in another figure, since a figure cannot span pages.
TALLEST_MM = 200
ALERT_KINDS = ("ventricular_fibrillation", "ventricular_tachycardia", "pulseless")


class Moment(NamedTuple):
    time_s: float
    # In the strip, and above it.
    name: str
    text: str
    # The stretch that shows it.
    start_s: float
    end_s: float


class EcgStrip(NamedTuple):
    start_s: int
    rows: int
    moments: list[Moment]

    @property
    def end_s(self) -> int:
        return self.start_s + self.rows * ROW_S


def ecg_blocks(study: Study) -> list[Block]:
    """Empty if nothing in the test calls for a strip."""
    strips, left_out = plan_ecg_strips(study)
    if not strips:
        return []
    blocks: list[Block] = []
    for number, strip in enumerate(strips, 1):
        blocks += [
            Paragraph([Span(clock(m.time_s), "strong"), Span(f" {m.text}")], "lead") for m in strip.moments
        ]
        pictures = list(_pictures(study, strip, f"ecg{number}"))
        blocks += pictures or [Paragraph("No ECG waveform was recorded at this time.", "absent")]
    if not any(isinstance(block, Picture) for block in blocks):
        return [Paragraph("The recording has no ECG waveform at its pauses, symptoms or faints.", "absent")]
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


def plan_ecg_strips(study: Study) -> tuple[list[EcgStrip], int]:
    """The strips in time order, and how many moments are in none."""
    kept: list[Moment] = []
    moments = list(_moments(study))
    for moment in moments:
        if sum(strip.rows for strip in _joined([*kept, moment], study.duration_s)) > MOST_ROWS:
            break
        kept.append(moment)
    return _joined(kept, study.duration_s), len(moments) - len(kept)


def _joined(moments: Sequence[Moment], duration_s: float) -> list[EcgStrip]:
    strips: list[EcgStrip] = []
    for moment in sorted(moments, key=lambda moment: moment.start_s):
        start_s, end_s, members = max(math.floor(moment.start_s), 0), min(moment.end_s, duration_s), [moment]
        if strips and start_s < strips[-1].end_s:
            last = strips.pop()
            start_s, end_s, members = last.start_s, max(end_s, last.end_s), sorted([*last.moments, moment])
        strips.append(EcgStrip(start_s, max(math.ceil((end_s - start_s) / ROW_S), 1), members))
    return strips


def _moments(study: Study) -> Iterator[Moment]:
    """Those that matter most come first."""

    def around(time_s: float, name: str, text: str = "") -> Moment:
        whole_s = math.floor(time_s)
        return Moment(
            time_s, name, name + f": {text[:200]}" * bool(text), whole_s - ROW_S + 1, whole_s + ROW_S + 1
        )

    faints = [around(mark.time_s, "Faint", mark.text) for mark in study.timeline.marked("faint")]
    presumed = {
        finding.numbers["time_s"]
        for findings in (
            study.assessment.findings,
            *(e.outcome.findings for e in study.assessment.episodes.values()),
        )
        for finding in findings
        if finding.kind == "faint" and finding.met and finding.numbers["presumed"]
    }
    yield from faints
    yield from (around(time_s, "Presumed faint") for time_s in presumed if isinstance(time_s, float))
    for pause in _pauses(study):
        length = f"{'at least ' * pause.at_least}{pause.length_s:.1f} s"
        name = f"No pulse for {length}" if pause.ecg_went_on else f"Pause of {length}"
        text = name + ", by pulses alone" * (pause.pulses_only and not pause.ecg_went_on)
        start_s, end_s = pause.start_s - MARGIN_S, pause.end_s + MARGIN_S
        if end_s - start_s > LONGEST_S:
            yield Moment(pause.start_s, name, f"{text}: its start", start_s, start_s + 2 * ROW_S)
            yield Moment(pause.end_s, "End of the pause", f"{text}: its end", end_s - ROW_S, end_s + ROW_S)
        else:
            yield Moment(pause.start_s, name, text, start_s, end_s)
    yield from (around(mark.time_s, "Symptom", mark.text) for mark in study.timeline.marked("symptom"))
    for alert in study.alerts:
        if alert.kind in ALERT_KINDS:
            yield around(alert.start_s, f"Alert: {alert_name(alert.kind)}")


def _pauses(study: Study) -> list[Pause]:
    """The longest first."""
    course, least_s = study.account.course, study.settings.findings.faint_pause_s
    (ends_s, lengths_ms), _ = study.beats.heart_intervals()
    # Of the long intervals that raised no alarm, the course gives only the longest of a stretch.
    stretches = [
        (0.0, math.inf),
        *((end_s - 0.01, end_s + 0.01) for end_s in ends_s[lengths_ms > 1000 * least_s]),
    ]
    pauses = {pause for stretch in stretches for pause in course.pauses(*stretch) if pause.length_s > least_s}
    return sorted(pauses, key=lambda pause: (-pause.length_s, pause.start_s))


def _pictures(study: Study, strip: EcgStrip, name: str) -> Iterator[Picture]:
    starts_s = range(strip.start_s, strip.end_s, ROW_S)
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
        moments = [(m.time_s, m.name) for m in strip.moments if start_s <= m.time_s < start_s + ROW_S]
        yield Picture(f"{name}-{number}", partial(row_figure, study, start_s, leads, range_mmhg, moments))


def _lead_names(study: Study, count: int) -> list[str]:
    signal = study.recording.signals["ecg"]
    if isinstance(signal, WaveSignal):
        return [lead.track.name[:30] for lead in signal.chosen]
    return ["ECG"] if count == 1 else [f"ECG {number + 1}" for number in range(count)]
