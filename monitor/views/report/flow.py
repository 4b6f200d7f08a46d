"""What the pressure was made of: stroke volume, output and resistance."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from core.inputs import Floats
from core.study import Study
from monitor.document.drawing import COLOURS, MOST_COLUMNS, TEXT, panels, thinned, time_axis
from monitor.document.model import Block, Paragraph, Picture, Section
from monitor.views.report.trends import GAP_S, draw_marks, name_marks

PANELS = {
    "sv_percent": ("Volume, %", COLOURS["dap"]),
    "co_percent": ("Output, %", COLOURS["rr"]),
    "tpr_percent": ("Resistance, %", COLOURS["sap"]),
}
# Breathing swings each pulse's values, and a median over this long spans two breaths.
MEDIAN_S = 10.0
# In per cent of supine, so that a steady patient looks steady.
LEAST_RANGE = (75.0, 125.0)


def flow_section(study: Study) -> Section | None:
    """None for a test with no pressure."""
    if not study.beat_values["sap"]:
        return None
    text = study.haemodynamics.text
    blocks: list[Block] = [Paragraph(text, "absent")]
    if any(study.flow.values()):
        caption = (
            f"{text} They are estimates, and not measurements. Lines are medians over {_step_s(study):.0f} s."
        )
        blocks = [Picture("haemodynamics", partial(_figure, study), caption)]
    if study.assessment.judgement.faint:
        make_up = study.faint_make_up
        told = f"The fall's make-up is not given: {make_up}." if isinstance(make_up, str) else make_up.text
        blocks.append(Paragraph(told, "methods"))
    return Section("haemodynamics", "Estimated stroke volume, output and resistance", blocks, whole=True)


def _step_s(study: Study) -> float:
    return max(MEDIAN_S, study.duration_s / MOST_COLUMNS)


def _figure(study: Study) -> Figure:
    figure, rows = panels([17] * len(PANELS), top_mm=9, bottom_mm=5, sharex=True)
    step_s = _step_s(study)
    for (axes,), (name, (label, colour)) in zip(rows, PANELS.items(), strict=True):
        times_s, values = _medians(*study.flow[name].between(), step_s)
        axes.plot(*thinned(times_s, values, 2 * step_s + GAP_S), c=colour, label=name)
        axes.axhline(100, c=TEXT, lw=0.5)
        low, high = axes.get_ylim()
        axes.set_ylim(max(min(low, LEAST_RANGE[0]), 0), max(high, LEAST_RANGE[1]))
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
        axes.set_ylabel(label, size=6.5)
        draw_marks(axes, study, 0, study.duration_s)
    name_marks(rows[0][0], study, 0, study.duration_s)
    time_axis(rows[0][0], 0, study.duration_s)
    return figure


def _medians(times_s: Floats, values: Floats, step_s: float) -> tuple[Floats, Floats]:
    known = np.column_stack((times_s, values))[np.isfinite(values)]
    runs = np.split(known, np.flatnonzero(np.diff(known[:, 0] // step_s)) + 1)
    medians = np.array([np.median(run, axis=0) for run in runs if len(run)]).reshape(-1, 2)
    return medians[:, 0], medians[:, 1]
