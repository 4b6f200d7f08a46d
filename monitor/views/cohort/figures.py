"""Draws figures for a journal: each group in the two stretches, with every test behind its mean."""

import itertools
import math
import string
import textwrap
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator

from core.cohort.cohort import Cohort
from core.cohort.comparisons import ChangeRow, CohortGroup
from core.cohort.regression import Regression
from core.cohort.statistics import Comparison, Descriptives, known, unrolled, wrapped
from core.cohort.variables import Variable, is_power
from core.inputs import Floats
from monitor.console import printable
from monitor.document.drawing import COLOURS, GREY, MM_PER_INCH, TEXT, WIDTH_MM, panels
from monitor.views.cohort.tables import (
    effect_texts,
    error_name,
    p_text,
    plus_minus,
    stamp,
    stretch_title,
    term_title,
)

# The measures of each figure, by the name of its file, where the user has chosen none.
FIGURES = {
    "levels": ("sap.mean", "dap.mean", "rr.mean", "rr.sd"),
    "lf": ("sap.lf_band_power", "dap.lf_band_power", "sap.lf_power", "dap.lf_power"),
    "af": (
        "sap.lf_corrected_power",
        "dap.lf_corrected_power",
        "sap.lf_rhythm_percent",
        "dap.lf_rhythm_percent",
    ),
    "entropy": ("sap.apen", "sap.sampen"),
    "coherence": tuple(f"coherence.rr_sap.{key}" for key in ("lf", "mf", "hf", "mf_phase_rad")),
    "baroreflex": ("brs.sequence", "brs.alpha_lf"),
}
# The regression's figure. Its data must not take the name of regression.csv.
FIT = "fit"
# For each of the two stretches: how far it stands from its group's place, its marker and its colour.
SIDES = ((-0.17, "o", COLOURS["rest"]), (0.17, "s", COLOURS["tilt"]))
# A mean stands this much further out than its tests, so that neither hides the other.
BESIDE = 0.11
SINGLE_TEST = "#9aa3ad"
# The heights of a panel's data, of a bracket within a group, and of one between groups.
DATA_MM, WITHIN_MM, BETWEEN_MM = 30.0, 8.5, 4.5
# A figure is no taller than this, so that it fits a page with its caption.
MOST_MM = 225.0
# With more groups side by side, there is no room to print their confidence intervals.
MOST_WITH_INTERVALS = 5
# The letters of small type that fit along the page.
LETTERS_ACROSS = 130


class MeasurePanel(NamedTuple):
    # The first stretch, the second and their change.
    variables: list[Variable]
    # For each group.
    rows: list[ChangeRow]
    surrogates: list[ChangeRow]


def drawn_groups(cohort: Cohort) -> list[CohortGroup]:
    """Gives the groups if they were asked for, and else the set of all, so each test is drawn once."""
    return cohort.groups if cohort.question.by and cohort.groups else cohort.sets[:1]


def cohort_figures(cohort: Cohort, *, for_files: bool = False) -> dict[str, Callable[[], Figure]]:
    """Gives the means to draw each figure that has something to show, on the page or as a file."""
    figures: dict[str, Callable[[], Figure]] = {}
    for name, paths in ({"measures": cohort.chosen} if cohort.chosen else FIGURES).items():
        shown = [panel for path in paths if (panel := _panel(cohort, path))]
        groups = len(drawn_groups(cohort))
        columns = 1 if groups > 2 else 3 if groups == 1 and (len(shown) == 3 or len(shown) > 4) else 2
        height_mm = DATA_MM + WITHIN_MM + BETWEEN_MM * (groups - 1)
        most = columns * max(1, int(MOST_MM // (height_mm + 17)))
        for number, first in enumerate(range(0, len(shown), most), 1):
            draw = partial(_figure, cohort, shown[first : first + most], columns, height_mm, for_files)
            figures[name if number == 1 else f"{name}_{number}"] = draw
    if cohort.regression and cohort.regression.model.terms:
        figures[FIT] = partial(_regression_figure, cohort, cohort.regression, for_files)
    return figures


def _stamped(figure: Figure, cohort: Cohort, for_files: bool) -> Figure:
    """Stamps a figure's file, which travels without the page that bears the stamp."""
    figure.text(0.995, 0.992, stamp(cohort) if for_files else "", ha="right", va="top", color=GREY, size=6)
    return figure


def _panel(cohort: Cohort, path: str) -> MeasurePanel | None:
    groups = drawn_groups(cohort)
    variables = [each for each in cohort.variables if each.measure.path == path][:3]
    rows, surrogates = (
        [
            row
            for row in cohort.change_rows
            if row.measure.path == each and any(row.group is g for g in groups)
        ]
        for each in (path, f"{path}_ar")
    )
    has_values = any(np.isfinite(each.tested[g.tests]).any() for each in variables for g in groups)
    return MeasurePanel(variables, rows, surrogates) if has_values else None


def _figure(
    cohort: Cohort, shown: Sequence[MeasurePanel], columns: int, height_mm: float, for_files: bool
) -> Figure:
    width_mm = WIDTH_MM / 2 if for_files and len(shown) == 1 < columns else WIDTH_MM
    columns = columns if width_mm == WIDTH_MM else 1
    key = textwrap.wrap(_key(cohort, shown), int(LETTERS_ACROSS * width_mm / WIDTH_MM))
    key_mm = 1.5 + 3.0 * len(key)
    legend_rows = 1 if width_mm == WIDTH_MM else 2
    heights_mm = [height_mm] * math.ceil(len(shown) / columns)
    # Long titles and long names of groups take further lines.
    panel_mm = (width_mm - 6) / columns - 14
    titles = [textwrap.fill(_title(panel), int(panel_mm / 1.8)) for panel in shown]
    names = [_group_name(row.group, panel_mm / len(shown[0].rows)) for row in shown[0].rows]
    above_mm, below_mm = (3.2 * max(text.count("\n") for text in each) for each in (titles, names))
    bottom_mm = key_mm + 10 + 4 * legend_rows + below_mm
    margins = {"top_mm": 8 + above_mm, "gap_mm": 17 + above_mm + below_mm, "bottom_mm": bottom_mm}
    figure, rows = panels(heights_mm, columns, sharex=False, width_mm=width_mm, **margins)
    every = list(itertools.chain(*rows))
    for axes in every[len(shown) :]:
        axes.remove()
    for axes, panel, title, letter in zip(every, shown, titles, string.ascii_uppercase, strict=False):
        axes.set_label(_title(panel))
        axes.set_title(title)
        _draw_panel(axes, cohort, panel, names, height_mm, for_files)
        if len(shown) > 1:
            axes.annotate(letter, (0, 1), (-30, 4), "axes fraction", "offset points", size=10, weight="bold")
    marks = {
        printable(stretch_title(cohort, name))[:40]: Line2D([], [], marker=marker, c=colour, ms=4, ls="")
        for name, (_, marker, colour) in zip(cohort.compared.names, SIDES, strict=True)
    }
    marks["One test"] = Line2D([], [], marker=".", ms=2.5, c=SINGLE_TEST, lw=0.5)
    if any(axes.collections for axes in figure.axes):
        marks["Mean of the surrogates"] = Line2D([], [], c=TEXT, lw=0.8)
    whole_mm = figure.get_figheight() * MM_PER_INCH
    figure.legend(
        list(marks.values()),
        list(marks),
        loc="lower center",
        bbox_to_anchor=(0.5, key_mm / whole_mm),
        ncols=math.ceil(len(marks) / legend_rows),
        borderaxespad=0,
    )
    figure.text(0.5, 1 / whole_mm, "\n".join(key), ha="center", va="bottom", size=6.5, linespacing=1.25)
    return _stamped(figure, cohort, for_files)


def _title(panel: MeasurePanel) -> str:
    measure = panel.rows[0].measure
    return f"{measure.topic[:1].upper()}{measure.topic[1:]}: {measure.label}"


def _group_name(group: CohortGroup, room_mm: float) -> str:
    return textwrap.fill(printable(group.name), int(room_mm / 1.5), max_lines=4, placeholder="…")


def _key(cohort: Cohort, shown: Sequence[MeasurePanel]) -> str:
    """Defines every mark, so that the figure can stand alone."""
    powers = [is_power(panel.rows[0].measure) for panel in shown]
    plain, logged = f"mean ± {error_name(cohort)}", f"geometric mean ×/÷ geometric {error_name(cohort)}"
    marks = logged if all(powers) else f"{plain}, or on a logarithmic axis {logged}" if any(powers) else plain
    sentences = [f"Symbols and bars: {marks}, of n tests."]
    if cohort.compared.kinds:
        sentences.append("Each test's episodes are averaged.")
    of_entropy = {
        each.rows[0].measure.path.partition(".")[0]
        for each in shown
        if each.rows[0].measure.block == "Entropy"
    }
    if lengths := sorted({each.beats for series, each in cohort.shortest.items() if series in of_entropy}):
        sentences.append(f"Entropy is of {' or '.join(map(str, lengths))} beats.")
    change = "the ratio" if all(powers) else "the change or ratio (×)" if any(powers) else "the change"
    several = len(shown[0].rows) > 1
    change += " with its 95% CI" if len(shown[0].rows) <= MOST_WITH_INTERVALS else ""
    sentences.append(f"{'Lower brackets' if several else 'Brackets'}: {change}, and p by paired t-test.")
    if several:
        test = "paired t-test" if cohort.subject_of else "Student's t-test"
        test = f"analysis of covariance with {', '.join(cohort.covariates)}" if cohort.covariates else test
        sentences.append(f"Upper brackets: p for a difference in that change between the groups, by {test}.")
        if cohort.by == "response_group" and any(each.rows[0].measure.path == "sap.mean" for each in shown):
            sentences.append("The change of mean SAP defines the groups.")
    family = ["the chosen measures"] if len(cohort.chosen) > 1 else []
    family += ["the number of upper brackets"] if cohort.chosen and len(shown[0].rows) > 2 else []
    holm = f"The p values have Holm's correction for {' and '.join(family)}."
    sentences.append(holm if family else "No p is corrected for multiple tests.")
    return printable(" ".join(sentences))


def _draw_panel(
    axes: Axes, cohort: Cohort, panel: MeasurePanel, names: Sequence[str], height_mm: float, for_files: bool
) -> None:
    measure, (first, second, change) = panel.rows[0].measure, panel.variables
    values = np.where(np.isfinite([first.tested, second.tested]), [first.values, second.values], np.nan)
    centre = None
    if first.is_angle:
        values = unrolled(values.ravel()).reshape(values.shape)
        centre = float(known(values).mean())
    axes.set_ylabel(measure.unit)
    axes.set_xlabel("Group", visible=False)
    axes.grid(visible=False)
    labels = []
    for place, row in enumerate(panel.rows):
        pairs = row.group.tests[np.isfinite(change.tested[row.group.tests])]
        tests = pairs if len(pairs) else row.group.tests
        _draw_tests(
            axes, row.group, place, {cohort.names[test]: values[:, test] for test in tests}, for_files
        )
        for name, side in zip(cohort.compared.names, SIDES, strict=True):
            _draw_mean(axes, cohort, f"{row.group.name}: {name}", place, side, row.described[name], centre)
            if panel.surrogates and (mean := panel.surrogates[place].described[name].mean) is not None:
                x = place + side[0] + math.copysign(BESIDE, side[0])
                label = f"{row.group.name}: {name}, surrogates' mean"
                axes.hlines(mean, x - 0.04, x + 0.04, colors=TEXT, lw=0.8, label=label, zorder=4)
        n = max(row.described[each].n for each in cohort.compared.names)
        labels.append(f"{names[place]}\nn = {n}")
    if len(labels) == 1:
        titles = [printable(stretch_title(cohort, name))[:16] for name in cohort.compared.names]
        axes.set_xticks([side[0] + math.copysign(BESIDE, side[0]) for side in SIDES], titles)
        group = ", ".join(labels[0].rsplit("\n", 1)[0 if cohort.question.by else 1 :])
        axes.annotate(
            group, (0.5, 0), (0, -13), "axes fraction", "offset points", ha="center", va="top", size=7
        )
    else:
        axes.set_xticks(range(len(labels)), labels)
    axes.tick_params(axis="x", length=0, labelcolor=TEXT)
    axes.set_xlim(-0.5, len(labels) - 0.5)
    _scale(axes, is_power(measure), height_mm / DATA_MM)
    _draw_brackets(axes, cohort, panel, height_mm)


def _scale(axes: Axes, logarithmic: bool, headroom: float) -> None:
    """Draws the axis beside the data only, and leaves the top of the panel to the brackets."""
    axes.set_yscale("log" if logarithmic else "linear")
    axes.margins(y=0.06)
    low, high = axes.get_ylim()
    if logarithmic:
        steps = (1,) if high > 300 * low else (1, 2, 5) if high > 8 * low else None
        locator = LogLocator(subs=steps) if steps else MaxNLocator(4)
        axes.yaxis.set_major_formatter("{x:g}")
    else:
        locator = MaxNLocator(5, steps=[1, 2, 5, 10])
    axes.set_yticks([tick for tick in locator.tick_values(low, high) if low <= tick <= high])
    axes.set_ylim(low, low * (high / low) ** headroom if logarithmic else low + (high - low) * headroom)
    axes.spines["left"].set_bounds(low, high)
    axes.yaxis.label.set_y(0.5 / headroom)


def _draw_tests(
    axes: Axes, group: CohortGroup, place: int, tests: dict[str, Floats], for_files: bool
) -> None:
    """Draws each test. A file's data name each, but on the page one broken line is far smaller."""
    places = [*(place + offset for offset, _, _ in SIDES), np.nan]
    lines = {f"{group.name}: test {name}": np.r_[values, np.nan] for name, values in tests.items()}
    if not for_files:
        lines = {group.name: np.concatenate(list(lines.values()))}
    for label, line in lines.items():
        axes.plot(np.resize(places, len(line)), line, ".-", c=SINGLE_TEST, lw=0.4, ms=2, label=label)


def _draw_mean(
    axes: Axes,
    cohort: Cohort,
    label: str,
    place: int,
    side: tuple[float, str, str],
    described: Descriptives,
    centre: float | None,
) -> None:
    """Draws a mean and its bar. A mean angle is drawn within half a turn of `centre`, among its tests."""
    found, (offset, marker, colour) = described.logs or described, side
    if (mean := found.mean) is None:
        return
    if centre is not None:
        mean = centre + float(wrapped(np.array(mean - centre)))
    reach = plus_minus(cohort, found)
    heights = np.array([mean] if reach is None else [mean, mean - reach, mean + reach])
    middle, *ends = np.exp(heights) if described.logs else heights
    x = place + offset + math.copysign(BESIDE, offset)
    label, sign = (f"{label}, geometric mean", "×/÷") if described.logs else (f"{label}, mean", "±")
    axes.plot(x, middle, marker, c=colour, ms=4, zorder=3, label=label)
    if ends:
        axes.plot((x, x), ends, "_-", c=colour, ms=4, zorder=3, label=f"{label} {sign} {error_name(cohort)}")


def _draw_brackets(axes: Axes, cohort: Cohort, panel: MeasurePanel, height_mm: float) -> None:
    def bracket(left: float, right: float, at_mm: float, text: str) -> None:
        top, foot, across = at_mm / height_mm, (at_mm - 0.8) / height_mm, axes.get_xaxis_transform()
        axes.plot((left, left, right, right), (foot, top, top, foot), c=TEXT, lw=0.5, transform=across)
        middle = (left + right) / 2
        axes.text(middle, top + 0.5 / height_mm, text, transform=across, ha="center", va="bottom", size=6.5)

    for place, row in enumerate(panel.rows):
        if p := _p_label(row.comparison):
            effect, interval = effect_texts(row.measure, row.comparison)
            text = (
                f"{effect} ({interval})\n{p}" if len(panel.rows) <= MOST_WITH_INTERVALS else f"{effect}\n{p}"
            )
            bracket(place + SIDES[0][0] - BESIDE, place + SIDES[1][0] + BESIDE, DATA_MM + 1, text)
    between = [row for row in cohort.group_rows if row.variable is panel.variables[2] and len(panel.rows) > 1]
    for place, contrast in enumerate(between[0].contrasts if between else (), 1):
        if p := _p_label(contrast.adjusted if cohort.covariates else contrast.comparison):
            bracket(0, place, DATA_MM + WITHIN_MM + BETWEEN_MM * (place - 1) + 0.5, p)


def _p_label(tested: Comparison) -> str:
    if (p := tested.p if tested.holm_p is None else tested.holm_p) is None:
        return ""
    return f"p = {p_text(p)}".replace("= <", "< ")


def _regression_figure(cohort: Cohort, regression: Regression, for_files: bool) -> Figure:
    # A page stretches a figure to its own width, so there it has an empty half.
    figure, ((axes, *spare),) = panels([50], 1, width_mm=WIDTH_MM / 2) if for_files else panels([50], 2)
    for empty in spare:
        empty.remove()
    label = f"One test (n = {np.isfinite(regression.fitted - regression.observed).sum()})"
    axes.plot(
        regression.fitted, regression.observed, "o", c=COLOURS["rest"], ms=3, alpha=0.7, mew=0, label=label
    )
    middle = float(np.nanmean(regression.observed))
    axes.axline((middle, middle), slope=1, c=GREY, lw=0.6, label="Identity")
    axes.set(xlabel="Fitted", ylabel="Observed")
    axes.set_title(printable(term_title(cohort, regression.target)))
    axes.legend()
    return _stamped(figure, cohort, for_files)
