"""The spectrum and entropy of the phase that the cursor is in."""

from collections.abc import Mapping
from typing import Any

from core.events import Series
from core.variability.phase_summary import PhaseSummary
from monitor.console import clock
from monitor.dashboard.widgets.canvas import GUTTER
from monitor.dashboard.widgets.grid import Grid, Line
from monitor.dashboard.widgets.ink import Ink
from monitor.dashboard.widgets.spectrum import draw_spectrum
from monitor.dashboard.widgets.text import figure, fitted, fixed, heading, key_hint, wrapped
from monitor.review.desk import Desk

# Each column's key in the summary, its title and its ink.
_COLUMNS = (
    ("beats", "beats", Ink.TEXT),
    ("lf_power", "LF", Ink.LF),
    ("lf_hz", "at Hz", Ink.LF),
    ("hf_power", "HF", Ink.HF),
    ("hf_hz", "at Hz", Ink.HF),
    ("lf_hf", "LF/HF", Ink.TEXT),
    ("sampen", "SampEn", Ink.TEXT),
    ("apen", "ApEn", Ink.TEXT),
    ("lf_band_power", "LF band", Ink.LF),
    ("hf_band_power", "HF band", Ink.HF),
)
_NAME_WIDTH, _CELL_WIDTH = 11, 8
TABLE_WIDTH = _NAME_WIDTH + 7 * _CELL_WIDTH


def _now(desk: Desk) -> PhaseSummary | None:
    """None while an edit may still change it, so that no number on screen is ever out of date."""
    return None if desk.phase in desk.analysis.pending else desk.analysis.summaries.get(desk.phase)


def _raw(desk: Desk) -> PhaseSummary | None:
    """The result before any beat was corrected, where it differs and is of the same phase."""
    raw, now = desk.detected.summaries.get(desk.phase), desk.analysis.summaries.get(desk.phase)
    same_phases = desk.detected.phases.spans == desk.analysis.phases.spans
    return raw if raw and now and same_phases and raw.values != now.values else None


def _cell(summary: PhaseSummary | None, series: Series, key: str) -> str:
    if summary is None:
        return "…"
    values: Mapping[str, Any] = summary.values[series]
    if key == "lf_hf" and series == "rr" and summary.values["rhythm"] == "af":
        return "in AF"
    decimals = {"beats": 0, "lf_hz": 3, "hf_hz": 3, "sampen": 3, "apen": 3}.get(key)
    return figure(values[key]) if decimals is None else fixed(values[key], decimals)


def _segment(summary: PhaseSummary | None) -> str:
    if summary is None or summary.values["start_s"] is None:
        return ""
    return f"{clock(summary.values['start_s'])}–{clock(summary.values['end_s'])}"


def _unit(series: Series) -> str:
    return "ms²" if series == "rr" else "mmHg²"


def draw_line(row: Grid, desk: Desk) -> None:
    """The chosen series in one row."""
    now, raw, series = _now(desk), _raw(desk), desk.series

    def value(title: str, key: str, ink: Ink = Ink.STRONG) -> Line:
        return [(f"{title} ", Ink.LABEL), (_cell(now, series, key), ink)]

    def was(key: str) -> Line:
        differs = raw and now and _cell(raw, series, key) != _cell(now, series, key)
        return [(f" (raw {_cell(raw, series, key)})", Ink.LABEL)] if differs else []

    parts: list[tuple[int, Line]] = [
        (0, [(f"{desk.phase} {series.upper()}", Ink.STRONG)]),
        (3, [(_segment(now), Ink.LABEL)] if _segment(now) else []),
        (0, [(_cell(now, series, "beats"), Ink.TEXT), (" beats", Ink.LABEL)]),
        (0, [*value("LF", "lf_power", Ink.LF), *was("lf_power")]),
        (2, value("HF", "hf_power", Ink.HF)),
        (4, [(_unit(series), Ink.LABEL)]),
        (5, value("LF/HF", "lf_hf")),
        (1, [*value("SampEn", "sampen"), *was("sampen")]),
        (6, value("ApEn", "apen")),
    ]
    row.write(0, 1, fitted(parts, row.width - 1))


def draw_table(grid: Grid, desk: Desk) -> None:
    """Every series, over its values before any beat was corrected."""
    now, raw = _now(desk), _raw(desk)
    title = [(f"Results of {desk.phase}", Ink.STRONG)]
    body = heading(grid, title, [(f"from {_segment(now)}", Ink.LABEL)] if _segment(now) else [])
    columns = _COLUMNS[: max((grid.width - _NAME_WIDTH) // _CELL_WIDTH, 0)]
    body.write(0, _NAME_WIDTH, [(title.rjust(_CELL_WIDTH), Ink.LABEL) for _, title, _ in columns])
    for index, series in enumerate(desk.available):
        rows = body.rows(1 + 2 * index, 3 + 2 * index)
        rows.put(0, 1, series.upper(), Ink.STRONG if series == desk.series else Ink.LABEL)
        rows.put(0, 5, _unit(series), Ink.LABEL)
        rows.write(0, _NAME_WIDTH, [(_cell(now, series, k).rjust(_CELL_WIDTH), ink) for k, _, ink in columns])
        if raw and now and raw.values[series] != now.values[series]:
            rows.put(1, 5, "raw", Ink.LABEL)
            cells = "".join(_cell(raw, series, key).rjust(_CELL_WIDTH) for key, _, _ in columns)
            rows.put(1, _NAME_WIDTH, cells, Ink.LABEL)


def draw_spectrum_panel(grid: Grid, desk: Desk) -> None:
    series, raw = desk.series, _raw(desk)
    # While it is worked out again, the last spectrum stays and says so, since a blank would flicker.
    summary = desk.analysis.summaries.get(desk.phase)
    model, behind = (each.models.get(series) if each else None for each in (summary, raw))
    behind = None if behind == model else behind
    aside: Line = key_hint("tab", "series") if len(desk.available) > 1 else []
    if _now(desk) is None:
        aside = [("updating", Ink.PROVISIONAL)]
    elif behind:
        aside = [("⣿ ", Ink.FAINT), ("raw", Ink.LABEL)]
    body = heading(grid, [(f"{series.upper()} spectrum", Ink.STRONG)], aside)
    if model or not summary:
        draw_spectrum(body, model, behind, desk.settings.variability)
        return
    lines = wrapped(f"None: {summary.reason(f'{series}.order')}.", body.width - GUTTER)
    for row, line in enumerate(lines, max((body.height - len(lines)) // 2, 0)):
        body.write_centred(row, [(line, Ink.LABEL)])
