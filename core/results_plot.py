"""Draws a whole test from its tables, for `Results.plot`."""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from pandas import DataFrame

from core.events import SERIES
from core.measures.catalogue import UNITS

_COLOURS = {"sap": "#9c2f3b", "dap": "#2c5f8f", "rr": "#2b6a55"}
_UPRIGHT, _GREY = "#f7ecd9", "#8a939d"
# The shading of the postures shows these marks already.
_SHADED = ("tilt", "down", "table_stopped")


def plot_test(beats: DataFrame, windows: DataFrame, summary: Mapping[str, Any]) -> Figure:
    """Draws a panel for each signal that the test has."""
    beats = beats.assign(minutes=beats["time_s"] / 60, rate=60_000 / beats["rr_ms"])
    has_pressure = beats[["sap_mmhg", "dap_mmhg"]].notna().any(axis=None)
    windows = windows.dropna(subset="lf_band_power")
    series = next((each for each in SERIES if (windows["series"] == each).any()), None)
    names = [name for name, shown in (("bp", has_pressure), ("rate", True), ("lf", series)) if shown]
    figure, grid = plt.subplots(
        len(names), sharex=True, squeeze=False, figsize=(11, 1 + 2 * len(names)), layout="constrained"
    )
    panels: dict[str, Axes] = dict(zip(names, grid[:, 0], strict=True))
    if has_pressure:
        for name in ("sap", "dap"):
            _draw_beats(panels["bp"], beats, f"{name}_mmhg", beats["status"] == "ok", name, name.upper())
        panels["bp"].set_ylabel("Pressure, mmHg")
    clean = (beats["label"] == "normal").where(beats["rr_source"] == "ecg", beats["status"] == "ok")
    _draw_beats(panels["rate"], beats, "rate", clean, "rr", "Normal beat")
    panels["rate"].set_ylabel("Heart rate, bpm")
    if series:
        _draw_lf(panels["lf"], windows[windows["series"] == series], series)
    _draw_timeline(list(panels.values()), summary)
    grid[-1, 0].set(xlabel="Time, min", xlim=(0, max(summary["duration_s"], 1) / 60))
    title = summary["recording"] + (" (simulated)" if summary["simulated"] else "")
    figure.suptitle(title, parse_math=False)
    for axes in panels.values():
        if keys := dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True)):
            axes.legend(
                keys.values(), keys, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, markerscale=3
            )
    return figure


def _draw_beats(axes: Axes, beats: DataFrame, column: str, clean: Any, series: str, label: str) -> None:
    for chosen, colour, name in ((clean, _COLOURS[series], label), (~clean, _GREY, "Left out")):
        if len(shown := beats[chosen].dropna(subset=column)):
            axes.plot(shown["minutes"], shown[column], ".", ms=2, color=colour, label=name)


def _draw_lf(axes: Axes, windows: DataFrame, series: str) -> None:
    settled = windows["settled"] == 1
    for chosen, colour, name in (
        (settled, _COLOURS[series], "Settled window"),
        (~settled, _GREY, "Not settled"),
    ):
        if len(shown := windows[chosen]):
            axes.semilogy(shown["time_s"] / 60, shown["lf_band_power"], ".", ms=2, color=colour, label=name)
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    axes.set_ylabel(f"LF band of {series.upper()}, {UNITS[series]}²")


def _draw_timeline(panels: list[Axes], summary: Mapping[str, Any]) -> None:
    top = panels[0]
    text: dict[str, Any] = {"transform": top.get_xaxis_transform(), "size": 8}
    for episode in summary["episodes"]:
        if episode["kind"] in ("tilt", "stand"):
            start, end = episode["start_s"] / 60, episode["end_s"] / 60
            top.text((start + end) / 2, 1.02, episode["label"], ha="center", **text)
            for axes in panels:
                axes.axvspan(start, end, color=_UPRIGHT, lw=0, zorder=0)
    for mark in summary["marks"]:
        if mark["label"] not in (*_SHADED, "note"):
            label = mark["label"].replace("_", " ")
            top.text(mark["time_s"] / 60, 0.02, label, rotation=90, ha="right", va="bottom", **text)
            for axes in panels:
                axes.axvline(mark["time_s"] / 60, color="black", lw=0.6, ls=":")
