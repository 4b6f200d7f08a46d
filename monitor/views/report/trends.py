"""Draws the figures along the test's time: pressure and rate, LF power, spectra and stroke volume."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from core.alerts.board import PRIORITY_ORDER
from core.events import Mark
from core.inputs import Floats
from core.measures.catalogue import UNITS
from core.measures.spectrum import density
from core.study import MOST_SPECTRA, Study
from monitor.console import printable
from monitor.document.drawing import (
    COLOURS,
    GREY,
    MOST_COLUMNS,
    TEXT,
    UPRIGHT,
    panels,
    rule_times,
    say,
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
# The sliding spectra are drawn up to this frequency, in this many rows.
HIGHEST_HZ, ROWS = 0.5, 100
FREQUENCIES_HZ = (np.arange(ROWS) + 0.5) * HIGHEST_HZ / ROWS
# The colours span this ratio of densities.
DENSITY_RANGE = 300.0
# The brightest colour is this many times the usual peak.
HEADROOM = 3.0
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
        draw_marks(axes, study, start_s, end_s)
    name_marks(upper[0], study, start_s, end_s)
    _draw_alerts(lane, study)
    time_axis(lane, start_s, end_s)
    return figure


def lf_figure(study: Study) -> Figure | None:
    """Draws the LF power of SAP, or of RR where there is no pressure."""
    series = next((s for s in ("sap", "rr") if study.lf_power[s, True] or study.lf_power[s, False]), None)
    if series is None:
        return None
    heights_mm = ([26, 26] if series == "sap" else [30]) + ([16] if study.breathing else [])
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
    """Fits the axis to every low value, since that is the faint, but not to a few stray high ones."""
    values = np.concatenate([study.beat_values[name].between(start_s, end_s)[1] for name in names])
    if not np.isfinite(values).any():
        return
    low, high = axes.get_ylim()
    axes.set_ylim(max(low, 0), min(high, 1.15 * np.nanpercentile(values, 99.5)))
    widen(axes, LEAST_SPAN, ticks=6)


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
    limits = axes.get_ylim()
    axes.broken_barh(upright, (0, 1), transform=axes.get_xaxis_transform(), color=UPRIGHT, lw=0, zorder=0)
    axes.set_ylim(limits)
    rule_times(axes, [mark.time_s for mark in _marks(study, start_s, end_s)], c=GREY, lw=0.5, ls=":")


def name_marks(axes: Axes, study: Study, start_s: float, end_s: float) -> None:
    """Writes each mark's name in the lowest row with room. Notes come last, since a table lists them."""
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


def time_frequency_figure(study: Study) -> Figure | None:
    """Draws the sliding spectra of the whole test as one picture."""
    shown = [series for series in ("sap", "rr") if study.spectra[series]]
    if not shown:
        return None
    figure, rows = panels([30] * len(shown), top_mm=9, bottom_mm=5, right_mm=18, sharex=True)
    band_hz = study.settings.variability.lf_band_hz
    for series, (axes,) in zip(shown, rows, strict=True):
        densities = _densities(study, series)
        # Slow drift and a faint have many times the density of the rhythms, and must not set the scale.
        peaks = np.fmax.reduce(densities[band_hz[0] <= FREQUENCIES_HZ])
        top = HEADROOM * float(np.nanmedian(peaks))
        unit = f"{UNITS[series]}²/Hz"
        image = axes.imshow(
            densities,
            norm=LogNorm(top / DENSITY_RANGE, top),
            extent=(0, study.duration_s, 0, HIGHEST_HZ),
            origin="lower",
            aspect="auto",
            interpolation="nearest",
            # Enlarging the colours instead would take four times the memory, for the same picture.
            interpolation_stage="data",
            label=f"density, {unit}",
        )
        for edge_hz in band_hz:
            axes.axhline(edge_hz, c="white", lw=0.5, ls=":")
        axes.set_ylabel(f"{series.upper()}, Hz")
        axes.grid(False)
        bar = figure.colorbar(
            image, axes.inset_axes((1.012, 0, 0.014, 1)), label=unit, ticks=LogLocator(numticks=5)
        )
        bar.ax.tick_params(colors=GREY, length=2, width=0.5)
        bar.ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.7g}"))
        bar.ax.yaxis.set_minor_locator(NullLocator())
    name_marks(rows[0][0], study, 0, study.duration_s)
    time_axis(rows[0][0], 0, study.duration_s)
    return figure


def _densities(study: Study, series: str) -> Floats:
    """Gives densities by frequency and time. A spectrum holds until the next, but not across a gap."""
    step_s = study.duration_s / MOST_SPECTRA
    densities = np.full((ROWS, MOST_SPECTRA), np.nan)
    for window in study.spectra[series]:
        if model := window.model:
            first = min(int(window.time_s / step_s), MOST_SPECTRA - 1)
            spectrum = np.where(model.rate_hz / 2 >= FREQUENCIES_HZ, density(model, FREQUENCIES_HZ), np.nan)
            densities[:, first : first + 2 + int(GAP_S / step_s)] = spectrum[:, None]
    return densities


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
