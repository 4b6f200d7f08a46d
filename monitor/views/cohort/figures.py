"""The papers' figures: each group in the two stretches, with every test behind its mean."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from core.cohort.angles import unrolled, wrapped
from core.cohort.comparisons import PhaseRow
from core.cohort.regression import Regression
from core.cohort.statistics import SIGNIFICANT_P, known
from core.inputs import Floats
from monitor.console import printable
from monitor.document.drawing import COLOURS, GREY, TEXT, WIDTH_MM, panels
from monitor.views.cohort.cohort import Cohort
from monitor.views.cohort.results import CohortResults
from monitor.views.cohort.tables import plus_minus, stretch_title

# The measures of each figure, by the name of its file.
FIGURES = {
    "levels": ("sap.mean", "dap.mean", "rr.mean", "rr.sd"),
    "lf": ("sap.lf_power", "dap.lf_power", "sap.lf_band_power", "dap.lf_band_power"),
    "entropy": ("sap.apen", "sap.sampen"),
    "coherence": tuple(f"coherence.rr_sap.{key}" for key in ("lf", "mf", "hf", "mf_phase_rad")),
    "baroreflex": ("brs.sequence", "brs.alpha_lf"),
}
# The regression's figure. Its data must not take the name of regression.csv.
FIT = "fit"
# For each of the two stretches: how far it stands from its group's place, its marker and its colour.
SIDES = ((-0.2, "o", COLOURS["rest"]), (0.2, "s", COLOURS["tilt"]))
SINGLE_TEST = "#b9c0c8"
# The letters of groups' names that fit along the page.
LETTERS_ACROSS = 110


def cohort_figures(results: CohortResults, *, for_files: bool = False) -> dict[str, Figure]:
    """Those that have something to show. Call it within the house style."""
    drawn = {name: phases_figure(results, paths, for_files) for name, paths in FIGURES.items()}
    drawn[FIT] = regression_figure(results.regression, for_files)
    figures = {name: figure for name, figure in drawn.items() if figure}
    # A figure's file travels without the page that bears the stamp.
    for figure in figures.values() if for_files else ():
        figure.text(0.99, 0.01, results.cohort.stamp, ha="right", va="bottom", color=GREY, size=6)
    return figures


def phases_figure(results: CohortResults, paths: Sequence[str], for_files: bool) -> Figure | None:
    """A panel for each measure that any test has."""
    cohort = results.cohort
    values = {(v.phase, v.measure.path): v.values for v in cohort.variables}
    both = {path: np.array([values[name, path] for name in cohort.compared]) for path in paths}
    shown = [path for path in paths if np.isfinite(both[path]).any()]
    if not shown or not cohort.sets:
        return None
    letters = len(cohort.sets) * max(7, *(len(group.name) + 1 for group in cohort.sets))
    columns = 2 if letters <= 0.42 * LETTERS_ACROSS else 1
    figure, rows = panels(
        [34 if columns > 1 else 28] * -(-len(shown) // columns), columns, gap_mm=12, bottom_mm=12
    )
    every = [axes for row in rows for axes in row]
    for axes in every[len(shown) :]:
        axes.remove()
    for axes, path in zip(every, shown, strict=False):
        _draw_panel(axes, results, path, both[path], for_files)
    _legend(figure, cohort, surrogates=any(axes.collections for axes in figure.axes))
    return figure


def _draw_panel(axes: Axes, results: CohortResults, path: str, values: Floats, for_files: bool) -> None:
    cohort = results.cohort
    rows, surrogates = ([r for r in results.phases if r.measure.path == p] for p in (path, f"{path}_ar"))
    measure = rows[0].measure
    centre = None
    if measure.unit == "rad":
        values = unrolled(values.ravel()).reshape(values.shape)
        centre = float(known(values).mean())
    title = f"{measure.topic[:1].upper()}{measure.topic[1:]}: {measure.label}"
    # The longest titles fit half the page only in smaller type.
    axes.set_title(title, size=8 if len(title) <= 40 else 7)
    axes.set_ylabel(measure.unit)
    axes.set_xlabel("Group", visible=False)
    for place, row in enumerate(rows):
        _draw_tests(axes, cohort, place, values, for_files)
        _draw_means(axes, cohort, place, row, centre)
        if surrogates:
            _draw_surrogates(axes, cohort, place, surrogates[place])
    room = LETTERS_ACROSS // len(cohort.sets)
    names = [printable(group.name) for group in cohort.sets]
    axes.set_xticks(range(len(names)), [n if len(n) <= room else f"{n[: room - 1]}…" for n in names])
    axes.set_xlim(-0.6, len(names) - 0.4)
    axes.margins(y=0.12)
    axes.yaxis.set_major_locator(MaxNLocator(5))


def _draw_tests(axes: Axes, cohort: Cohort, place: int, values: Floats, for_files: bool) -> None:
    """A file's data name each test. On the page, one broken line for them all is far smaller."""
    group = cohort.sets[place]
    places = [*(place + offset for offset, _, _ in SIDES), np.nan]
    lines = {
        f"{group.name}: test {cohort.names[test]}": np.r_[values[:, test], np.nan] for test in group.tests
    }
    if not for_files:
        lines = {group.name: np.concatenate(list(lines.values()))}
    for label, line in lines.items():
        axes.plot(np.resize(places, len(line)), line, ".-", c=SINGLE_TEST, lw=0.4, ms=1.6, label=label)


def _draw_means(axes: Axes, cohort: Cohort, place: int, row: PhaseRow, centre: float | None) -> None:
    """A mean angle is drawn within half a turn of `centre`, among its tests."""
    for name, (offset, marker, colour) in zip(cohort.compared, SIDES, strict=True):
        found = row.described[name].spread
        if (mean := found.mean) is None:
            continue
        if centre is not None:
            mean = centre + float(wrapped(np.array(mean - centre)))
        x, label = place + offset, f"{row.group.name}: {name}, mean"
        axes.plot(x, mean, marker, c=colour, ms=3.8, zorder=3, label=label)
        if (reach := plus_minus(cohort, found)) is not None:
            ends = mean - reach, mean + reach
            axes.plot((x, x), ends, "_-", c=colour, ms=4, zorder=3, label=f"{label} ± {cohort.error_name}")
    if (p := row.comparison.p) is not None and p < SIGNIFICANT_P:
        axes.text(place, 1, "*", transform=axes.get_xaxis_transform(), ha="center", va="top", size=11)


def _draw_surrogates(axes: Axes, cohort: Cohort, place: int, row: PhaseRow) -> None:
    for name, (offset, _, _) in zip(cohort.compared, SIDES, strict=True):
        found = row.described[name].spread
        if (mean := found.mean) is None:
            continue
        left, right = place + offset - 0.13, place + offset + 0.13
        label = f"{row.group.name}: {name}, surrogates' mean"
        axes.hlines(mean, left, right, colors=TEXT, lw=0.8, label=label)
        if (reach := plus_minus(cohort, found)) is not None:
            label += f" ± {cohort.error_name}"
            axes.hlines([mean - reach, mean + reach], left, right, colors=TEXT, ls="--", label=label, lw=0.5)


def _legend(figure: Figure, cohort: Cohort, *, surrogates: bool) -> None:
    keys = {
        f"{printable(stretch_title(name))[:20]}, mean ± {cohort.error_name}": Line2D(
            [], [], marker=marker, c=colour, ms=3.8, ls=""
        )
        for name, (_, marker, colour) in zip(cohort.compared, SIDES, strict=True)
    }
    keys["One test"] = Line2D([], [], c=SINGLE_TEST, lw=0.6)
    if surrogates:
        keys["Surrogates"] = Line2D([], [], c=TEXT, lw=0.8)
    figure.legend(list(keys.values()), list(keys), loc="lower center", ncols=len(keys), borderaxespad=0.1)


def regression_figure(regression: Regression | None, for_files: bool) -> Figure | None:
    if regression is None or not regression.model.terms:
        return None
    # A page stretches a figure to its own width, so there it has an empty half.
    figure, ((axes, *spare),) = panels([50], 1, width_mm=WIDTH_MM / 2) if for_files else panels([50], 2)
    for empty in spare:
        empty.remove()
    axes.plot(
        regression.fitted, regression.observed, "o", c=COLOURS["rest"], ms=3, alpha=0.7, mew=0, label="tests"
    )
    middle = float(np.nanmean(regression.observed))
    axes.axline((middle, middle), slope=1, c=GREY, lw=0.6)
    axes.set(xlabel="Fitted", ylabel="Observed")
    axes.set_title(printable(regression.target))
    return figure
