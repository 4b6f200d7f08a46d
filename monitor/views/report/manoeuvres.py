"""Each manoeuvre's result, under a small plot of the beats that it rests on."""

from functools import partial

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from core.account import JudgedEpisode
from core.clock import clock
from core.study import Study
from core.timeline.kinds import KINDS, title
from monitor.document.drawing import COLOURS, COLUMN_GAP_MM, TEXT, UPRIGHT, WIDTH_MM, panels, say, thinned
from monitor.document.model import Block, Paragraph, Phrase, Picture, SideBySide
from monitor.views.report.trends import GAP_S

ACROSS = 3
PLOT_MM = (WIDTH_MM - COLUMN_GAP_MM * (ACROSS - 1)) / ACROSS
# In mmHg or bpm. A scale fitted to small changes would make them look like a response.
LEAST_SPAN = 25.0


def plotted(study: Study) -> list[JudgedEpisode]:
    return [each for each in study.assessment.episodes.values() if KINDS[each.episode.kind].guide]


def manoeuvre_blocks(study: Study) -> list[Block]:
    cards = [_card(study, each) for each in plotted(study)]
    if not cards:
        return []
    cards += [[]] * (-len(cards) % ACROSS)
    key = "Systolic pressure above heart rate, by seconds from the mark. Circles are what a result rests on."
    rows = (SideBySide(cards[first : first + ACROSS]) for first in range(0, len(cards), ACROSS))
    return [*rows, Paragraph(key, "aside")]


def _card(study: Study, judged: JudgedEpisode) -> list[Block]:
    episode, outcome, _ = judged
    return [
        Paragraph(
            [Phrase(title(episode), "strong"), Phrase(f" at {clock(episode.start_s)}", "faded")], "lead"
        ),
        Picture(episode.label, partial(_plot, study, judged)),
        Paragraph(outcome.text, "methods"),
    ]


def _plot(study: Study, judged: JudgedEpisode) -> Figure:
    episode, outcome, _ = judged
    start_s, end_s = KINDS[episode.kind].plotted_s(episode)
    figure, rows = panels(
        [13, 10], top_mm=1, gap_mm=1.5, bottom_mm=4, sharex=True, width_mm=PLOT_MM, left_mm=9, right_mm=2
    )
    series = (("sap", "sap", "mmHg", COLOURS["sap"]), ("hr", "rate", "bpm", COLOURS["rr"]))
    for (axes,), (name, marked, unit, colour) in zip(rows, series, strict=True):
        times_s, values = thinned(*study.beat_values[name].between(start_s, end_s), GAP_S)
        axes.axvspan(0, min(episode.end_s, end_s) - episode.start_s, color=UPRIGHT, lw=0, zorder=0)
        axes.set_ylabel(unit, size=6, labelpad=1)
        axes.tick_params(labelsize=6, pad=1)
        if not len(values):
            say(axes, "No beats")
            continue
        axes.plot(times_s - episode.start_s, values, c=colour, lw=0.7, label=name)
        for point in (point for point in outcome.points if point.series == marked):
            place = point.time_s - episode.start_s, point.value
            axes.plot(*place, "o", c=TEXT, mfc="none", ms=3, mew=0.6, label=point.label or "marked beat")
        low, high = axes.get_ylim()
        spare = max((LEAST_SPAN - (high - low)) / 2, 0.06 * (high - low))
        axes.set_ylim(max(low - spare, 0), high + spare)
        axes.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 4, 5, 10]))
    axes.set_xlim(start_s - episode.start_s, end_s - episode.start_s)
    axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 1.5, 3, 6, 10]))
    return figure
