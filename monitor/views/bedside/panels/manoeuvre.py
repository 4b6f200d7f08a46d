"""Draws a manoeuvre's guide while it goes on, and then its result, beside a plot of pressure and rate."""

import math

import numpy as np

from core.findings.outcome import Outcome
from core.findings.results import FIELDS
from core.timeline.episode import KINDS, Episode, Guide, title
from monitor.terminal.colour import Colour
from monitor.terminal.digits import MEDIUM, SMALL, draw_number
from monitor.terminal.grid import Grid, Line, heading, key_hint, paragraph
from monitor.terminal.plots import Axis, Curve, draw_series, draw_time_axis
from monitor.views.bedside.view import View

_PLOT_SHARE = 0.5
# A line is broken where beats are further apart than this.
_GAP_S = 4.5


def draw_manoeuvre(grid: Grid, episode: Episode, view: View) -> None:
    kind, now_s = KINDS[episode.kind], view.bedside.now_s
    judged = view.assessment.episodes.get(episode.label) if view.assessment else None
    # Just after a mark is moved, the assessment is still that of the mark as it was.
    outcome = judged.outcome if judged and judged.episode == episode else Outcome()
    side = f", {episode.mark.side}" if episode.mark and episode.mark.side else ""
    hint = (
        [] if view.read_only else [*key_hint("x", "end, repeat, move, discard  "), *key_hint("esc", "hide")]
    )
    body = heading(grid, [(title(episode) + side, Colour.STRONG)], hint)
    split = round(_PLOT_SHARE * body.width)
    _draw_plot(body.columns(0, split), episode, outcome, view)
    words = body.columns(split + 2, -1)
    if guide := _guide(episode, now_s):
        _draw_guide(words, guide)
    elif now_s < kind.final_s(episode) and not view.ended:
        words.put(0, 0, "Done. The result follows.", Colour.TEXT)
    else:
        _draw_result(words, episode, outcome)


def _guide(episode: Episode, now_s: float) -> Guide | None:
    kind = KINDS[episode.kind]
    left_s = kind.plotted_s(episode)[1] - now_s
    if kind.guide is None or left_s <= 0 or (kind.is_posture and now_s >= episode.end_s):
        return None
    if now_s < episode.end_s:
        return kind.guide(max(now_s - episode.start_s, 0.0))
    # An end mark may come before or after the standard length, so the guide goes on from the end.
    after = kind.guide(kind.standard_s + now_s - episode.end_s)
    return after if after.breath is None else Guide("Breathe normally", left_s)


def _draw_guide(grid: Grid, guide: Guide) -> None:
    seconds = math.ceil(guide.remaining_s)
    grid.write(0, 0, [(f" {guide.words} ", Colour.CHIP), (f"  {seconds} s", Colour.STRONG)])
    if guide.breath is not None:
        filled = round(guide.breath * grid.width)
        bar = grid.rows(2, min(max(grid.height - 1, 3), 6))
        bar.fill("·", Colour.FAINT)
        bar.columns(0, filled).fill("█", Colour.HF)
        grid.put(2 + bar.height, 0, "out", Colour.LABEL)
        grid.write_right(2 + bar.height, [("in", Colour.LABEL)])
    elif grid.height >= SMALL.rows + 2:
        font = MEDIUM if grid.height >= MEDIUM.rows + 2 else SMALL
        draw_number(grid, 2, 1, str(seconds).rjust(2), font, Colour.STRONG)


def _draw_result(grid: Grid, episode: Episode, outcome: Outcome) -> None:
    """Draws the values, and then why any is missing. Where there is room, the sentence says both."""
    fields = [field for field in FIELDS[episode.kind] if field.label]
    width = max(len(field.label) for field in fields) + 2
    lines: list[Line] = [
        [
            (field.label.ljust(width), Colour.LABEL),
            (field.shown(outcome.values.get(field.key)), Colour.STRONG),
        ]
        for field in fields
    ]
    sentence = paragraph([], outcome.text, Colour.TEXT, grid.width)
    if len(lines) + len(sentence) < grid.height:
        lines += [[], *sentence]
    else:
        for reason in dict.fromkeys(outcome.notes[each.key] for each in fields if each.key in outcome.notes):
            lines += paragraph([("– ", Colour.LABEL)], reason, Colour.TEXT, grid.width)
    grid.write_lines(lines)


def _draw_plot(grid: Grid, episode: Episode, outcome: Outcome, view: View) -> None:
    if view.plot is None or view.plot.label != episode.label:
        return
    axis, plots = Axis(*KINDS[episode.kind].plotted_s(episode)), grid.rows(0, -1)
    middle = (plots.height + 1) // 2 if len(view.plot.sap_mmhg.values) else 0
    for part, series, beats, name, unit, colour in (
        (plots.rows(0, middle), "sap", view.plot.sap_mmhg, "SAP", "mmHg", Colour.BP),
        (plots.rows(middle), "rate", view.plot.rate_bpm, "HR", "/min", Colour.ECG),
    ):
        # Each beat that the result rests on is a dot of its own colour.
        dots = [
            Curve(np.array([point.time_s]), np.array([point.value]), Colour.STRONG)
            for point in outcome.points
            if point.series == series
        ]
        canvas = draw_series(part, [Curve(*beats, colour, _GAP_S), *dots], axis, name, unit, least_span=20)
        for time_s in (episode.start_s, episode.end_s):
            if math.isfinite(time_s):
                canvas.rule(time_s, colour=Colour.MARK)
    draw_time_axis(grid.rows(-1), axis)
