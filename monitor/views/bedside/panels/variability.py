"""Draws the spectrum, its numbers at rest and now, and the LF ratio."""

import math

from core.measures.catalogue import UNITS
from monitor.readings.readings import ShownWindow
from monitor.terminal.colour import Colour
from monitor.terminal.grid import (
    UNKNOWN,
    Grid,
    Line,
    figure,
    fitted,
    heading,
    key_hint,
    line_width,
    numeral,
    placeholder,
    wrap_text,
)
from monitor.terminal.plots import draw_spectrum
from monitor.views.bedside.view import View

# The gauge runs from the inverse of this ratio to the ratio.
_GAUGE_RATIO = 8.0
# Each column's title, width and colour.
_COLUMNS = {
    "lf_band": ("LF band", 7, Colour.LF),
    "lf": ("comp.", 7, Colour.PROVISIONAL),
    "lf_hz": ("at Hz", 6, Colour.PROVISIONAL),
    "hf_band": ("HF band", 8, Colour.HF),
    "hf": ("comp.", 7, Colour.PROVISIONAL),
    "hf_hz": ("at Hz", 6, Colour.PROVISIONAL),
    "band_lf_hf": ("LF/HF", 6, Colour.TEXT),
    "sampen": ("SampEn", 7, Colour.TEXT),
    "apen": ("ApEn", 6, Colour.TEXT),
}
_ONLY_WIDE = ("hf", "hf_hz", "apen")
_NAME_WIDTH = 11
NARROW_TABLE = _NAME_WIDTH + sum(width for key, (_, width, _) in _COLUMNS.items() if key not in _ONLY_WIDE)
WIDE_TABLE = _NAME_WIDTH + sum(width for _, width, _ in _COLUMNS.values())


def draw_spectrum_panel(grid: Grid, view: View) -> None:
    series, readings = view.series, view.readings
    window, reference = readings.window(series), readings.reference(series)
    title = [(f"{series.upper()} spectrum", Colour.STRONG), (f"  {UNITS[series]}²/Hz", Colour.LABEL)]
    behind = [("⣿ ", Colour.FAINT), (readings.reference_name, Colour.LABEL)] if reference else []
    body = heading(grid, title[: 1 + (grid.width > 40)], behind or key_hint("tab", "series"))
    if split := _split_line(window, body.width):
        body.write(0, 0, split)
        body = body.rows(1)
    model, model_behind = (shown.window.model if shown else None for shown in (window, reference))
    per_min = view.bedside.vitals.breathing_per_min
    breathing_hz = round(per_min) / 60 if per_min and model else None
    shows = series, model_behind, breathing_hz, model is None
    view.draw_slow_plot(
        "spectrum",
        body,
        shows,
        lambda: draw_spectrum(body, model, model_behind, view.settings.variability, breathing_hz),
    )
    if model is None:
        why = f"needs {view.settings.variability.min_beats} beats"
        if window or readings.has_had_window(series):
            why = "too many gaps" if window else "no usable beats"
        placeholder(body.rows(0, -1).columns(6), f" {why} ")


def _split_line(shown: ShownWindow | None, width: int) -> Line:
    """Says how much of a window's LF power AF's intervals explain, and what they leave."""
    if shown is None or (percent := shown.window.lf_rhythm_percent) is None:
        return []
    left, unit = figure(shown.window.lf_corrected_power), UNITS[shown.window.series]
    long = f"AF explains {percent:.0f}% of LF; {left} {unit}² is left"
    return [(long if len(long) <= width else f"LF: {percent:.0f}% by AF, {left} left", Colour.TEXT)]


def draw_table(grid: Grid, view: View) -> None:
    """Draws rest against now, for every series if there are the rows, and else for the chosen one."""
    readings = view.readings
    wide = grid.width >= WIDE_TABLE
    padding = min(max(grid.width - WIDE_TABLE, 0) // len(_COLUMNS), 3)
    columns = {
        key: (title, width + padding, colour)
        for key, (title, width, colour) in _COLUMNS.items()
        if wide or key not in _ONLY_WIDE
    }
    several = grid.height > 2 * len(readings.series)
    grid.write(0, _NAME_WIDTH, [(title.rjust(width), Colour.LABEL) for title, width, _ in columns.values()])
    for index, series in enumerate(readings.series if several else [view.series]):
        rows = grid.rows(1 + 2 * index, 3 + 2 * index)
        rows.put(0, 1, series.upper(), Colour.STRONG if series == view.series else Colour.LABEL)
        rows.put(1, 1, f"{UNITS[series]}²", Colour.LABEL)
        rows.put(0, 7, readings.reference_name[:4], Colour.LABEL)
        rows.put(1, 7, " now", Colour.TEXT)
        for row, window in enumerate((readings.reference(series), readings.window(series))):
            if row == 0 and not readings.reference_mark:
                rows.put(0, _NAME_WIDTH + 2, "" if index else "shown once the tilt is marked", Colour.FAINT)
                continue
            cells = _cells(window)
            if (series, row) == ("sap", 0):
                # The alert's baseline is longer and steadier than one window. Two numbers to divide would
                # give a second answer to how LF has changed, so its ratio stands here.
                ratio = view.bedside.ratio.ratio
                cells |= {"lf_band": "LF now", "lf": f"{_times(ratio)}×" if ratio else UNKNOWN}
            line = [
                (cells[key].rjust(width), colour if row else Colour.LABEL)
                for key, (_, width, colour) in columns.items()
            ]
            rows.write(row, _NAME_WIDTH, line)


def _cells(shown: ShownWindow | None) -> dict[str, str]:
    if shown is None:
        return dict.fromkeys(_COLUMNS, UNKNOWN)
    window, in_af = shown

    def component(
        band: str, power: float | None, at_hz: float | None, unstable: bool | None
    ) -> dict[str, str]:
        # A spectrum that has no component in a band is a result, and not a missing one.
        absent = window.model and power is None
        return {
            band: "none" if absent else figure(power) + ("?" if unstable else ""),
            f"{band}_hz": "" if absent else numeral(at_hz, 2),
        }

    return {
        "lf_band": figure(window.lf_band_power),
        **component("lf", window.lf_power, window.lf_hz, window.lf_unstable),
        "hf_band": figure(window.hf_band_power),
        **component("hf", window.hf_power, window.hf_hz, window.hf_unstable),
        "band_lf_hf": "in AF" if in_af else figure(window.band_lf_hf),
        "sampen": numeral(window.sampen, 2),
        "apen": numeral(window.apen, 2),
    }


def window_state(shown: ShownWindow | None, view: View) -> Line:
    if shown is None:
        return []
    window = shown.window
    unsettled = "mixed postures" if window.mixes_postures else "provisional"
    state = ("settled", Colour.TEXT) if window.settled else (unsettled, Colour.PROVISIONAL)
    return [(f"{window.beats}/{view.settings.variability.window_beats} ", Colour.LABEL), state]


def ratio_line(view: View, width: int) -> Line:
    """Gives the ratio with its 95% interval, or why there is none."""
    ratio = view.bedside.ratio
    if ratio.ratio is None:
        return [(f"LF ratio {UNKNOWN}", Colour.TEXT), (f"  {ratio.waiting_for}", Colour.LABEL)]
    parts: list[tuple[int, Line]] = [
        (0, [(f"LF {_times(ratio.ratio)}×", _ratio_colour(view))]),
        (1, [(view.readings.reference_name, Colour.TEXT)]),
        (0, [(f"({_times(ratio.low)}–{_times(ratio.high)})", Colour.TEXT)]),
        (3, company_line(view)),
        (2, [] if ratio.baseline_frozen else [(" baseline still growing", Colour.LABEL)]),
    ]
    return fitted(parts, width, " ")


def ratio_sentence(view: View) -> str | None:
    """Words the LF alert from the gauge's own ratio, since the alert's message moves only in steps."""
    ratio = view.bedside.ratio
    if ratio.ratio is None:
        return None
    parts = [f"LF power of SAP is {_times(ratio.ratio)}× {view.readings.reference_name}"]
    parts += ["corrected for AF"] if ratio.corrected else []
    parts += [f"with {' and '.join(ratio.came_with)}"] if ratio.came_with else []
    return ", ".join(parts)


def company_line(view: View) -> Line:
    """Says what else has changed since the baseline, and may explain the ratio."""
    came_with = view.bedside.ratio.came_with
    return [(f"with {', '.join(came_with)}", Colour.PROVISIONAL)] if came_with else []


def draw_ratio(grid: Grid, view: View) -> None:
    """Draws the ratio in words, and then on a logarithmic gauge with its alert limits, scale and notes."""
    ratio, gauge, line = view.bedside.ratio, grid.rows(1, 2), ratio_line(view, grid.width)
    if not (ratio.ratio and ratio.low and ratio.high and ratio.threshold):
        for row, text in enumerate(wrap_text(ratio.waiting_for, grid.width), 1):
            grid.rows(row, row + 1).fill()
            grid.put(row, 0, text, Colour.LABEL)
        grid.write(0, 0, line[:1])
        return
    grid.write(0, 0, line)
    half = (grid.width - 1) // 2

    def column(value: float) -> int:
        share = math.log(min(max(value, 1 / _GAUGE_RATIO), _GAUGE_RATIO), _GAUGE_RATIO)
        return half + round(share * half)

    gauge.columns(0, 2 * half + 1).fill("─", Colour.FAINT)
    if ratio.drift:
        gauge.columns(column(1 / ratio.drift), column(ratio.drift) + 1).fill("┄", Colour.TEXT)
    gauge.put(0, half, "┼", Colour.LABEL)
    gauge.columns(column(ratio.low), column(ratio.high) + 1).fill("━", Colour.LF)
    gauge.put(0, column(1 / ratio.threshold), "[", Colour.TEXT)
    gauge.put(0, column(ratio.threshold), "]", Colour.TEXT)
    gauge.put(0, column(ratio.ratio), "●", _ratio_colour(view))
    drift = (
        [(f"┄ steady patients: {_times(1 / ratio.drift)}–{_times(ratio.drift)}×", Colour.LABEL)]
        if ratio.drift
        else []
    )
    grid.write(3, 0, drift)
    grid.write(4, 0, company_line(view))
    for value in (0.25, 0.5, 1.0, 2.0, 4.0):
        tick = [(f"{value:g}×", Colour.LABEL)]
        grid.write(2, column(value) - (line_width(tick) - 1) // 2, tick)


def _ratio_colour(view: View) -> Colour:
    return Colour.MEDIUM if view.bedside.priority_of("lf_ratio") else Colour.STRONG


def _times(ratio: float | None) -> str:
    return numeral(ratio, 2 if ratio is not None and ratio < 0.95 else 1)
