"""Draws the spectrum and entropy of the episode that the cursor is in."""

from core.clock import clock
from core.events import Series
from core.measures.catalogue import MEASURES, UNITS, Where, measures
from core.measures.phase_summary import PhaseSummary
from monitor.terminal.colour import Colour
from monitor.terminal.grid import Grid, Line, fitted, heading, key_hint, wrap_text
from monitor.terminal.plots import GUTTER, draw_spectrum
from monitor.terminal.sheets import measure_text
from monitor.views.review.state import ReviewState

# The measures of every series, by their keys within it.
_KEYS = [
    m.path.removeprefix("sap.") for view in (Where.REVIEW, Where.WIDE_REVIEW) for m in measures(view, "sap.")
]
_NAME_WIDTH, _CELL_WIDTH = 11, 8
TABLE_WIDTH = _NAME_WIDTH + 7 * _CELL_WIDTH


def _now(review: ReviewState) -> PhaseSummary | None:
    """Returns the episode's summary, or None while an edit may still change it."""
    return (
        None if review.episode in review.analysis.pending else review.analysis.summaries.get(review.episode)
    )


def _raw(review: ReviewState) -> PhaseSummary | None:
    """Returns the result before any beat was corrected, where it differs and is of the same episode."""
    raw, now = review.detected.summaries.get(review.episode), review.analysis.summaries.get(review.episode)
    same_phases = review.detected.timeline.spans == review.analysis.timeline.spans
    return raw if raw and now and same_phases and raw.values != now.values else None


def _cell(summary: PhaseSummary | None, series: Series, key: str) -> str:
    return "…" if summary is None else measure_text(summary, f"{series}.{key}")


def _title(key: str) -> str:
    return MEASURES[f"sap.{key}"].short or MEASURES[f"sap.{key}"].label


def _colour(key: str, plain: Colour) -> Colour:
    return {"lf_": Colour.LF, "hf_": Colour.HF}.get(key[:3], plain)


def _segment(summary: PhaseSummary | None) -> str:
    if summary is None or summary.values["start_s"] is None:
        return ""
    return f"{clock(summary.values['start_s'])}–{clock(summary.values['end_s'])}"


def draw_line(row: Grid, review: ReviewState) -> None:
    """Draws the results of the chosen series in one row."""
    now, raw, series = _now(review), _raw(review), review.series

    def value(key: str) -> Line:
        return [(f"{_title(key)} ", Colour.LABEL), (_cell(now, series, key), _colour(key, Colour.STRONG))]

    def was(key: str) -> Line:
        differs = raw and now and _cell(raw, series, key) != _cell(now, series, key)
        return [(f" (raw {_cell(raw, series, key)})", Colour.LABEL)] if differs else []

    parts: list[tuple[int, Line]] = [
        (0, [(f"{review.episode} {series.upper()}", Colour.STRONG)]),
        (3, [(_segment(now), Colour.LABEL)] if _segment(now) else []),
        (0, [(_cell(now, series, "beats"), Colour.TEXT), (" beats", Colour.LABEL)]),
        (0, [*value("lf_band_power"), *was("lf_band_power")]),
        (2, value("hf_band_power")),
        (4, [(f"{UNITS[series]}²", Colour.LABEL)]),
        (5, value("band_lf_hf")),
        (1, [*value("sampen"), *was("sampen")]),
        (6, value("apen")),
    ]
    row.write(0, 1, fitted(parts, row.width - 1))


def draw_episode_table(grid: Grid, review: ReviewState) -> None:
    """Draws the results of every series, over those from before any beat was corrected."""
    now, raw = _now(review), _raw(review)
    title = [(f"Results of {review.episode}", Colour.STRONG)]
    body = heading(grid, title, [(f"from {_segment(now)}", Colour.LABEL)] if _segment(now) else [])
    keys = _KEYS[: max((grid.width - _NAME_WIDTH) // _CELL_WIDTH, 0)]
    body.write(0, _NAME_WIDTH, [(_title(key).rjust(_CELL_WIDTH), Colour.LABEL) for key in keys])
    for index, series in enumerate(review.available):
        rows = body.rows(1 + 2 * index, 3 + 2 * index)
        rows.put(0, 1, series.upper(), Colour.STRONG if series == review.series else Colour.LABEL)
        rows.put(0, 5, f"{UNITS[series]}²", Colour.LABEL)
        spans = [(_cell(now, series, key).rjust(_CELL_WIDTH), _colour(key, Colour.TEXT)) for key in keys]
        rows.write(0, _NAME_WIDTH, spans)
        if raw and now and raw.values[series] != now.values[series]:
            rows.put(1, 5, "raw", Colour.LABEL)
            cells = "".join(_cell(raw, series, key).rjust(_CELL_WIDTH) for key in keys)
            rows.put(1, _NAME_WIDTH, cells, Colour.LABEL)


def draw_episode_spectrum(grid: Grid, review: ReviewState) -> None:
    series, raw = review.series, _raw(review)
    # While it is worked out again, the last spectrum stays and says so, since a blank would flicker.
    summary = review.analysis.summaries.get(review.episode)
    model, behind = (each.models.get(series) if each else None for each in (summary, raw))
    behind = None if behind == model else behind
    aside: Line = key_hint("tab", "series") if len(review.available) > 1 else []
    if _now(review) is None:
        aside = [("updating", Colour.PROVISIONAL)]
    elif behind:
        aside = [("⣿ ", Colour.FAINT), ("raw", Colour.LABEL)]
    body = heading(grid, [(f"{series.upper()} spectrum", Colour.STRONG)], aside)
    if model or not summary:
        draw_spectrum(body, model, behind, review.settings.variability)
        return
    lines = wrap_text(f"None: {summary.reason(f'{series}.order')}.", body.width - GUTTER)
    for row, line in enumerate(lines, max((body.height - len(lines)) // 2, 0)):
        body.write_centred(row, [(line, Colour.LABEL)])
