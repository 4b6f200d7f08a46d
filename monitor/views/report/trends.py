"""The figures along the test's time: pressure and rate, and LF power."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from core.alerts.board import PRIORITY_ORDER
from core.events import Mark
from core.measures.catalogue import UNITS
from core.study import MOST_SPECTRA, Study
from monitor.console import printable
from monitor.document.drawing import COLOURS, GREY, TEXT, UPRIGHT, panels, say, thinned, time_axis
from monitor.views.report.tables import mark_name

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


def trend_figure(study: Study, start_s: float, end_s: float, height_mm: float) -> Figure:
    """For a test that has pressures or rates."""
    plots = [
        (names, label, share)
        for names, label, share in (
            (("sap", "dap"), "Pressure, mmHg", 0.6),
            (("hr",), "Rate, bpm", 0.4),
        )
        if study.beat_values[names[0]]
    ]
    heights_mm = [height_mm * (share if len(plots) > 1 else 0.7) for *_, share in plots]
    figure, rows = panels([*heights_mm, 6.5], top_mm=9, gap_mm=2.5, bottom_mm=5, sharex=True)
    *upper, lane = (row[0] for row in rows)
    for axes, (names, label, _) in zip(upper, plots, strict=True):
        for name in names:
            colour = COLOURS.get(name, COLOURS["rr"])
            for trace, sort, width, alpha in (
                (study.beat_values[name], "of each beat", 0.4, 0.35),
                (study.bedside[name], "averaged", 0.8, 1.0),
            ):
                line = thinned(*trace.between(start_s, end_s), GAP_S)
                axes.plot(*line, c=colour, lw=width, alpha=alpha, label=f"{name} {sort}")
        _scale(axes, study, names, start_s, end_s)
        axes.set_ylabel(label)
        axes.tick_params(bottom=False)
        draw_marks(axes, study, start_s, end_s)
    name_marks(upper[0], study, start_s, end_s)
    _draw_alerts(lane, study)
    time_axis(lane, start_s, end_s)
    return figure


def lf_figure(study: Study) -> Figure | None:
    """Of SAP, or of RR where there is no pressure."""
    series = next((s for s in ("sap", "rr") if study.lf_power[s, True] or study.lf_power[s, False]), None)
    if series is None:
        return None
    heights_mm = ([26, 26] if series == "sap" else [30]) + [16] * bool(study.breathing)
    figure, rows = panels(heights_mm, top_mm=9, bottom_mm=5, sharex=True)
    power = rows[0][0]
    for settled, alpha in ((False, 0.35), (True, 1.0)):
        line = thinned(*study.lf_power[series, settled].between(), GAP_S)
        power.plot(*line, c=COLOURS[series], alpha=alpha, label="settled" if settled else "not settled")
    corrected = [(each.time_s, each.lf_corrected_power) for each in study.spectra[series]]
    if any(left is not None for _, left in corrected):
        times_s, powers = np.array(corrected, float).T
        line = thinned(times_s, powers, GAP_S + study.duration_s / MOST_SPECTRA)
        power.plot(*line, c=TEXT, lw=0.7, label="corrected for AF")
    # A window that spans a faint has many times the power, and would flatten the rest of the line.
    steady = study.lf_power[series, True]
    most = 2 * float(np.nanmax(steady.between()[1])) if steady else np.inf
    # In a test of short postures, hardly any window is settled.
    if others := study.lf_power[series, False]:
        most = max(most, 2 * float(np.nanmedian(others.between()[1])))
    power.set_ylim(0, min(power.get_ylim()[1], most))
    power.set_ylabel(f"{series.upper()} LF, {UNITS[series]}²")
    if series == "sap":
        _draw_ratio(rows[1][0], study)
    if study.breathing:
        _draw_breathing(rows[-1][0], study)
    for (axes,) in rows:
        draw_marks(axes, study, 0, study.duration_s)
    name_marks(power, study, 0, study.duration_s)
    time_axis(power, 0, study.duration_s)
    return figure


def _draw_breathing(axes: Axes, study: Study) -> None:
    axes.plot(*thinned(*study.breathing.between(), GAP_S), c=COLOURS["rr"], label="breathing")
    axes.axhline(60 * study.settings.variability.lf_band_hz[1], c=GREY, lw=0.6, ls=(0, (3, 2)))
    axes.set_ylim(0, max(axes.get_ylim()[1], 22))
    axes.set_ylabel("Breaths/min")


def _draw_ratio(axes: Axes, study: Study) -> None:
    ratios = study.lf_ratios[:: len(study.lf_ratios) // 1500 + 1]
    axes.set_ylabel("× baseline")
    if not any(ratio.ratio for ratio in ratios):
        waiting = ratios[-1].waiting_for if ratios else ""
        say(axes, f"No ratio to a baseline: {waiting or 'the recording is too short'}")
        return
    times_s, ratio, low, high, threshold = np.array(
        [(r.time_s, r.ratio, r.low, r.high, r.threshold) for r in ratios], dtype=float
    ).T
    axes.fill_between(times_s, low, high, color=COLOURS["sap"], alpha=0.14, lw=0, label="95% interval")
    axes.plot(times_s, ratio, c=COLOURS["sap"], label="ratio")
    axes.plot(times_s, threshold, c=GREY, lw=0.6, ls=(0, (3, 2)), label="threshold")
    drift = np.array([r.drift for r in ratios], dtype=float)
    axes.fill_between(times_s, 1 / drift, drift, color=GREY, alpha=0.12, lw=0, label="usual drift")
    axes.axhline(1, c=TEXT, lw=0.5)
    axes.set_yscale("log")
    axes.set_ylim(min(0.4, np.nanmin(ratio) / 1.5), max(4.5, np.nanmax(ratio) * 1.5))
    axes.yaxis.set_major_locator(LogLocator(2, numticks=7))
    axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.3g}"))


def _scale(axes: Axes, study: Study, names: tuple[str, ...], start_s: float, end_s: float) -> None:
    """Every low value shows, since that is the faint. A few stray high ones must not flatten the rest."""
    values = np.concatenate([study.beat_values[name].between(start_s, end_s)[1] for name in names])
    if not np.isfinite(values).any():
        return
    low, high = max(axes.get_ylim()[0], 0), min(axes.get_ylim()[1], 1.15 * np.nanpercentile(values, 99.5))
    spare = max(LEAST_SPAN - (high - low), 0) / 2
    axes.set_ylim(max(low - spare, 0), high + spare)
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 4, 5, 10]))


def _marks(study: Study, start_s: float, end_s: float) -> list[Mark]:
    unmarked = (each for each in study.assessment.judgement.responses if each.fainted and not each.faints)
    presumed = [Mark(each.time_s, "faint", PRESUMED) for each in unmarked]
    marks = [mark for mark in (*study.timeline.marks, *presumed) if start_s <= mark.time_s <= end_s]
    marks = [mark for mark in marks if mark.label not in UNDRAWN]
    if len(marks) > MOST_MARKS:
        marks = [mark for mark in marks if mark.label in ("tilt", "down", "faint")][:MOST_MARKS]
    return marks


def draw_marks(axes: Axes, study: Study, start_s: float, end_s: float) -> None:
    upright = [
        (span.start_s, min(span.end_s, end_s) - span.start_s)
        for span in study.timeline.spans
        if span.phase == "tilt" and span.start_s < end_s
    ]
    height = axes.get_xaxis_transform()
    limits = axes.get_ylim()
    axes.broken_barh(upright, (0, 1), transform=height, color=UPRIGHT, lw=0, zorder=0)
    times_s = [mark.time_s for mark in _marks(study, start_s, end_s)]
    axes.vlines(times_s, 0, 1, transform=height, colors=GREY, lw=0.5, linestyles="dotted")
    axes.set_ylim(limits)


def name_marks(axes: Axes, study: Study, start_s: float, end_s: float) -> None:
    """Each name goes in the lowest row with room. Notes come last, since the table of events has them all."""
    taken: list[list[tuple[float, float]]] = [[] for _ in range(NAME_ROWS)]
    marks = _marks(study, start_s, end_s)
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
    """A row for each priority, so that they differ without colour too."""
    for row, priority in enumerate(PRIORITY_ORDER):
        spans = [
            (alert.start_s, (study.duration_s if alert.end_s is None else alert.end_s) - alert.start_s)
            for alert in study.alerts
            if alert.priority == priority
        ]
        lane.broken_barh(spans, (row - 0.28, 0.56), color=COLOURS[priority], lw=0.6, label=priority)
    lane.set_label("Alerts")
    lane.set_yticks(range(len(PRIORITY_ORDER)), PRIORITY_ORDER, size=5.5)
    lane.set_ylim(len(PRIORITY_ORDER) - 0.4, -0.6)
    lane.tick_params(left=False)
    lane.spines["left"].set_visible(False)
