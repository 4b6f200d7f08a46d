"""Draws the clinical trends along the test's time: pressure and rate, and stroke volume."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from core.alerts.board import PRIORITY_ORDER
from core.events import Mark
from core.inputs import Floats
from core.study import Study
from monitor.console import printable
from monitor.document.drawing import (
    COLOURS,
    GREY,
    MOST_COLUMNS,
    TEXT,
    UPRIGHT,
    panels,
    rule_times,
    thinned,
    time_axis,
    widen,
)
from monitor.document.model import Block, PageSection, Paragraph, Picture
from monitor.views.report.events import mark_name

# A line is broken where it has no value for longer than this, which outlasts a cuff's calibration.
GAP_S = 8.0
# The width of a letter in a mark's name, as a share of the axis.
LETTER_SHARE = 0.0092
NAME_ROWS, LONGEST_NAME = 3, 20
# In mmHg or bpm. A steady patient must look steady, which a scale fitted to small changes would hide.
LEAST_SPAN = 40.0
# Beyond this many, marks would hide the trends, so only those that change the posture are drawn.
MOST_MARKS = 60
PRESUMED = "presumed faint"
FIRST_NAMED = ("tilt", "faint", "down")
# These follow another mark closely, and would only crowd its name.
UNDRAWN = ("table_stopped", "usual_symptoms", "valsalva_end", "deep_breathing_end")
# The series of each panel, its label and its share of the height.
TREND_PANELS = ((("sap", "dap"), "Pressure, mmHg", 0.6), (("hr",), "Rate, bpm", 0.4))
FLOW_PANELS = {
    "sv_percent": ("Volume, %", COLOURS["dap"]),
    "co_percent": ("Output, %", COLOURS["rr"]),
    "tpr_percent": ("Resistance, %", COLOURS["sap"]),
}
# Breathing swings each pulse's values, and a median over this long spans two breaths.
MEDIAN_S = 10.0
# In per cent of supine, so that a steady patient looks steady.
LEAST_RANGE = (75.0, 125.0)


def trend_figure(study: Study, start_s: float, end_s: float, height_mm: float) -> Figure:
    """Draws pressure, rate and the alerts, for a test that has pressures or rates."""
    plots = [(names, label, share) for names, label, share in TREND_PANELS if study.beat_values[names[0]]]
    heights_mm = [height_mm * (share if len(plots) > 1 else 0.7) for *_, share in plots]
    figure, rows = panels([*heights_mm, 6.5], top_mm=9, gap_mm=2.5, bottom_mm=5, sharex=True)
    *upper, lane = (row[0] for row in rows)
    for axes, (names, label, _) in zip(upper, plots, strict=True):
        for name in names:
            for trace, sort, width, alpha in (
                (study.beat_values[name], "of each beat", 0.4, 0.35),
                (study.bedside[name], "averaged", 0.8, 1.0),
            ):
                line = thinned(*trace.between(start_s, end_s), GAP_S)
                axes.plot(*line, c=COLOURS[name], lw=width, alpha=alpha, label=f"{name} {sort}")
        _scale(axes, study, names, start_s, end_s)
        axes.set_ylabel(label)
    _draw_alerts(lane, study)
    draw_timeline(figure, study, start_s, end_s, upper)
    return figure


def _scale(axes: Axes, study: Study, names: tuple[str, ...], start_s: float, end_s: float) -> None:
    """Fits the axis to every low value, since that is the faint, but not to a few stray high ones."""
    values = np.concatenate([study.beat_values[name].between(start_s, end_s)[1] for name in names])
    if not np.isfinite(values).any():
        return
    low, high = axes.get_ylim()
    axes.set_ylim(max(low, 0), min(high, 1.15 * np.nanpercentile(values, 99.5)))
    widen(axes, LEAST_SPAN)
    axes.locator_params("y", nbins=6)


def _marks(study: Study, start_s: float, end_s: float) -> list[Mark]:
    unmarked = (each for each in study.assessment.judgement.responses if each.fainted and not each.faints)
    presumed = [Mark(each.time_s, "faint", PRESUMED) for each in unmarked]
    marks = [mark for mark in (*study.timeline.marks, *presumed) if start_s <= mark.time_s <= end_s]
    marks = [mark for mark in marks if mark.label not in UNDRAWN]
    if len(marks) > MOST_MARKS:
        marks = [mark for mark in marks if mark.label in ("tilt", "down", "faint")][:MOST_MARKS]
    return marks


def draw_timeline(figure: Figure, study: Study, start_s: float, end_s: float, shaded: Sequence[Axes]) -> None:
    """Gives a figure its clock and the names of the marks. The `shaded` panels show the time upright."""
    upright = [
        (span.start_s, min(span.end_s, end_s) - span.start_s)
        for span in study.timeline.uprights
        if span.start_s < end_s
    ]
    marks = _marks(study, start_s, end_s)
    for axes in shaded:
        limits = axes.get_ylim()
        axes.broken_barh(upright, (0, 1), transform=axes.get_xaxis_transform(), color=UPRIGHT, lw=0, zorder=0)
        axes.set_ylim(limits)
        rule_times(axes, [mark.time_s for mark in marks], c=GREY, lw=0.5, ls=":")
    _name_marks(figure.axes[0], marks, start_s, end_s)
    time_axis(figure.axes[0], start_s, end_s)


def _name_marks(axes: Axes, marks: Sequence[Mark], start_s: float, end_s: float) -> None:
    """Writes each mark's name in the lowest row with room. Notes come last, since a table lists them."""
    taken: list[list[tuple[float, float]]] = [[] for _ in range(NAME_ROWS)]
    for mark in sorted(marks, key=lambda mark: (mark.label == "note", mark.label not in FIRST_NAMED)):
        name = PRESUMED if (mark.label, mark.text) == ("faint", PRESUMED) else mark_name(mark)
        if mark.label == "symptom" and 0 < len(mark.text) <= LONGEST_NAME:
            name = printable(mark.text)
        half = LETTER_SHARE * (len(name) + 3) / 2
        centre = min((mark.time_s - start_s) / max(end_s - start_s, 1), 1.02 - half)
        for row, others in enumerate(taken):
            if all(abs(centre - other) >= half + its_half for other, its_half in others):
                others.append((centre, half))
                place = {"xycoords": "axes fraction", "textcoords": "offset points", "ha": "center"}
                axes.annotate(name, (centre, 1), (0, 2 + 7.5 * row), size=7, **place)  # type: ignore[arg-type]
                break


def _draw_alerts(lane: Axes, study: Study) -> None:
    """Draws a row of bars for each priority, so that they differ without colour too."""
    for row, priority in enumerate(PRIORITY_ORDER):
        spans = [
            (alert.start_s, (study.duration_s if alert.end_s is None else alert.end_s) - alert.start_s)
            for alert in study.alerts
            if alert.priority == priority
        ]
        lane.broken_barh(spans, (row - 0.28, 0.56), color=COLOURS[priority], lw=0.6, label=priority)
    lane.set_label("Alerts")
    lane.set_yticks(range(len(PRIORITY_ORDER)), PRIORITY_ORDER)
    lane.set_ylim(len(PRIORITY_ORDER) - 0.4, -0.6)
    lane.tick_params(axis="y", length=0, labelsize=5.5)
    lane.spines["left"].set_visible(False)


def flow_section(study: Study) -> PageSection | None:
    """Shows stroke volume, output and resistance. Gives None for a test with no pressure."""
    if not study.beat_values["sap"]:
        return None
    text = study.haemodynamics.text
    blocks: list[Block] = [Paragraph(text, "absent")]
    if any(study.flow.values()):
        lines = f"Each line is a median over {_median_s(study):.0f} s."
        caption = f"{text} They are estimates, and not measurements. {lines}"
        blocks = [Picture("haemodynamics", partial(_flow_figure, study), caption)]
    if study.assessment.judgement.faint:
        make_up = study.faint_make_up
        told = (
            f"How much each of them added to the fall of pressure is not known: {make_up}."
            if isinstance(make_up, str)
            else make_up.text
        )
        blocks.append(Paragraph(told, "methods"))
    return PageSection("haemodynamics", "Estimated stroke volume, output and resistance", blocks, whole=True)


def _median_s(study: Study) -> float:
    return max(MEDIAN_S, study.duration_s / MOST_COLUMNS)


def _flow_figure(study: Study) -> Figure:
    figure, rows = panels([17] * len(FLOW_PANELS), top_mm=9, bottom_mm=5, sharex=True)
    step_s = _median_s(study)
    for (axes,), (name, (label, colour)) in zip(rows, FLOW_PANELS.items(), strict=True):
        times_s, values = _medians(*study.flow[name].between(), step_s)
        axes.plot(*thinned(times_s, values, 2 * step_s + GAP_S), c=colour, label=name)
        axes.axhline(100, c=TEXT, lw=0.5)
        low, high = axes.get_ylim()
        axes.set_ylim(max(min(low, LEAST_RANGE[0]), 0), max(high, LEAST_RANGE[1]))
        axes.set_ylabel(label, size=6.5)
    draw_timeline(figure, study, 0, study.duration_s, figure.axes)
    return figure


def _medians(times_s: Floats, values: Floats, step_s: float) -> tuple[Floats, Floats]:
    known = np.column_stack((times_s, values))[np.isfinite(values)]
    runs = np.split(known, np.flatnonzero(np.diff(known[:, 0] // step_s)) + 1)
    medians = np.array([np.median(run, axis=0) for run in runs if len(run)]).reshape(-1, 2)
    return medians[:, 0], medians[:, 1]
