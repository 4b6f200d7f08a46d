"""Draws the figures that set the phases side by side: spectra, entropies and coherence."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from core.events import SERIES, Phase, Series
from core.measures.catalogue import UNITS
from core.measures.phase_summary import ENTROPIES
from core.measures.spectrum import components, density
from core.study import Study
from monitor.document.drawing import COLOURS, GREY, TEXT, panels, say
from monitor.document.measures import decimals, spelt

FREQUENCIES_HZ = np.linspace(0, 0.5, 401)
# The phases differ without colour too.
DASHES = {"rest": "-", "tilt": "--", "recovery": ":"}
MARKERS = {"rest": "o", "tilt": "s", "recovery": "^"}
BAND_SHADE = "#f1f3f5"
ENTROPY_NAMES = {"sampen": "SampEn", "apen": "ApEn"}


def spectra_figure(study: Study) -> Figure | None:
    """Draws a row for each series, on one scale, and a column for each phase."""
    shown = [series for series in SERIES if any(series in p.models for p in study.by_phase.values())]
    if not shown:
        return None
    phases = [phase for phase, summary in study.by_phase.items() if summary.models]
    figure, rows = panels([30] * len(shown), len(phases), gap_mm=7, sharex=True)
    for series, row in zip(shown, rows, strict=True):
        top = max(_draw_spectrum(axes, study, phase, series) for axes, phase in zip(row, phases, strict=True))
        for axes in row:
            axes.set_ylim(0, 1.6 * top)
            axes.set_xlim(FREQUENCIES_HZ[0], FREQUENCIES_HZ[-1])
        row[0].set_ylabel(f"{UNITS[series]}²/Hz")
    for axes in rows[-1]:
        axes.set_xlabel("Hz")
    return figure


def _draw_spectrum(axes: Axes, study: Study, phase: Phase, series: Series) -> float:
    """Draws one spectrum, and gives its peak from the LF band up. Slower drift would dwarf the rhythms."""
    summary, settings = study.by_phase[phase], study.settings.variability
    axes.set_title(f"{series.upper()}, {phase}")
    if series not in summary.models:
        say(axes, "No spectrum: see the table's notes")
        return 0.0
    model, values = summary.models[series], summary.values[series]
    hz = FREQUENCIES_HZ[model.rate_hz / 2 >= FREQUENCIES_HZ]
    bands = {"lf": (settings.lf_band_hz, COLOURS["tilt"]), "hf": (settings.hf_band_hz, COLOURS["rest"])}
    for part in components(model, hz):
        axes.plot(
            hz,
            part.density,
            c=GREY,
            lw=0.45,
            ls=(0, (3, 2)),
            label=f"component at {part.frequency_hz:.3f} Hz",
        )
        for (low, high), colour in bands.values():
            if low <= part.frequency_hz < high and part.power > 0:
                axes.fill_between(
                    hz, np.maximum(part.density, 0), color=colour, alpha=0.25, lw=0, label="filled"
                )
    total = density(model, hz)
    axes.plot(hz, total, c=TEXT, label="spectrum")
    notes = _spectrum_notes(values)
    if rate_per_min := summary.read("breathing.rate_per_min").value:
        axes.plot(
            rate_per_min / 60,
            0,
            "^",
            c=COLOURS["rr"],
            ms=5,
            mew=0,
            clip_on=False,
            zorder=4,
            label="breathing",
        )
        notes.append((f"▲ breathing {rate_per_min / 60:.2f} Hz", COLOURS["rr"]))
    for line, (text, colour) in enumerate(notes):
        axes.text(1, 1 - 0.095 * line, text, transform=axes.transAxes, ha="right", va="top", c=colour, size=6)
    for name, (band, colour) in bands.items():
        axes.plot(
            band, (0, 0), c=colour, lw=2, clip_on=False, solid_capstyle="butt", zorder=3, label=f"{name} band"
        )
    axes.grid(False)
    axes.yaxis.set_major_locator(MaxNLocator(4))
    return float(total[hz >= settings.lf_band_hz[0]].max())


def _spectrum_notes(values: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Gives lines of text with their colours. The band's power leads, since it is the steadier number."""
    band_power = values["lf_band_power"]
    notes = [(f"LF band {spelt(band_power, decimals([band_power]))}", COLOURS["tilt"])]
    for name, colour in (("lf", COLOURS["tilt"]), ("hf", COLOURS["rest"])):
        text = f"no {name.upper()} rhythm"
        if (power := values[f"{name}_power"]) is not None:
            text = f"{name.upper()} {spelt(power, decimals([power]))} at {values[f'{name}_hz']:.2f} Hz"
            text += ", unstable" if values.get(f"{name}_unstable") else ""
        notes.append((text, colour))
    return notes


def entropy_figure(study: Study) -> Figure | None:
    shown = [s for s in SERIES if any((s, "apen") in p.surrogate_entropies for p in study.by_phase.values())]
    if not shown:
        return None
    figure, rows = panels([24] * min(len(shown), 2), max(len(shown), 2), gap_mm=7, bottom_mm=5, sharex=True)
    if len(shown) == 1:
        rows = [[axes] for axes in rows[0]]
    for name, row in zip(ENTROPIES, rows, strict=True):
        for series, axes in zip(shown, row, strict=True):
            axes.set_title(f"{ENTROPY_NAMES[name]} of {series.upper()}")
            for place, (phase, summary) in enumerate(study.by_phase.items()):
                values = summary.values[series]
                if (made := summary.surrogate_entropies.get((series, name))) is not None:
                    counts, edges = np.histogram(made, math.isqrt(len(made)) // 2 + 3)
                    half = 0.12 * len(study.by_phase) * counts / counts.max()
                    middles = (edges[1:] + edges[:-1]) / 2
                    axes.fill_betweenx(
                        middles,
                        place - half,
                        place + half,
                        fc=COLOURS[phase],
                        alpha=0.22,
                        label=f"{phase} surrogates",
                    )
                if (agrees := values[f"{name}_agrees"]) is not None:
                    axes.vlines(
                        place,
                        values[f"{name}_ar_low"],
                        values[f"{name}_ar_high"],
                        COLOURS[phase],
                        label=f"{phase} 95%",
                    )
                if values[name] is not None:
                    marker, face = {True: ("o", TEXT), False: ("D", "white"), None: ("x", TEXT)}[agrees]
                    axes.plot(place, values[name], marker, c=TEXT, mfc=face, ms=4, label=phase)
            axes.set_xticks(range(len(study.by_phase)), list(study.by_phase))
            axes.set_xlim(-0.6, len(study.by_phase) - 0.4)
            axes.margins(y=0.1)
            axes.yaxis.set_major_locator(MaxNLocator(4))
    return figure


def fft_figure(study: Study) -> Figure | None:
    shown = [series for series in SERIES if any(series in p.fft_curves for p in study.by_phase.values())]
    if not shown:
        return None
    figure, (row,) = panels([30], len(shown), top_mm=9)
    for series, axes in zip(shown, row, strict=True):
        axes.set_title(f"{series.upper()}, {UNITS[series]}²/Hz")
        for phase, summary in study.by_phase.items():
            if series in summary.fft_curves:
                hz, densities = summary.fft_curves[series]
                within = (hz > 0) & (hz <= FREQUENCIES_HZ[-1])
                axes.semilogy(hz[within], densities[within], c=COLOURS[phase], ls=DASHES[phase], label=phase)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.7g}"))
        axes.yaxis.set_minor_locator(NullLocator())
        axes.set_xlabel("Hz")
        axes.margins(y=0.15)
        _shade_bands(axes, study, named=True)
    _legend(figure, row[0])
    return figure


def coherence_figure(study: Study) -> Figure | None:
    """Draws coherence above, and phase below."""
    if not any(summary.coherence_curves for summary in study.by_phase.values()):
        return None
    figure, (upper, lower) = panels([28, 24], 2, top_mm=9, sharex=True)
    for pair, coherence, angle in zip(("rr_sap", "rr_dap"), upper, lower, strict=True):
        coherence.set_title(f"RR with {pair[3:].upper()}")
        angle.set_label(f"Phase of RR with {pair[3:].upper()}")
        for phase, summary in study.by_phase.items():
            if curve := summary.coherence_curves.get(pair):
                (hz, values), colour = curve, COLOURS[phase]
                threshold = summary.values["coherence"][pair]["threshold"]
                coherence.plot(hz, values, c=colour, ls=DASHES[phase], label=phase)
                coherence.axhline(threshold, c=colour, lw=0.6, ls=":")
                for kept, alpha, name in (
                    (values > threshold, 1.0, ""),
                    (values <= threshold, 0.2, ", not significant"),
                ):
                    dots = hz[kept], summary.phase_curves[pair][kept]
                    angle.plot(
                        *dots, MARKERS[phase], c=colour, ms=2.4, mew=0, alpha=alpha, label=phase + name
                    )
        coherence.set(ylim=(0, 1.14), yticks=(0, 0.5, 1))
        angle.set(ylim=(-3.5, 3.5), xlabel="Hz")
        angle.set_yticks((-math.pi, 0, math.pi), ("−π", "0", "π"))
        angle.axhline(0, c=GREY, lw=0.4)
        _shade_bands(coherence, study, named=True)
        _shade_bands(angle, study, named=False)
    upper[0].set_ylabel("Coherence")
    lower[0].set_ylabel("Phase, rad")
    _legend(figure, upper[0])
    return figure


def _shade_bands(axes: Axes, study: Study, *, named: bool) -> None:
    for name, band in study.settings.variability.fft_bands_hz.items():
        axes.axvspan(*band, color=BAND_SHADE, lw=0, zorder=0)
        if named:
            axes.text(
                sum(band) / 2,
                0.92,
                name.upper(),
                transform=axes.get_xaxis_transform(),
                ha="center",
                c=GREY,
                size=6,
            )
    axes.set_xlim(FREQUENCIES_HZ[0], FREQUENCIES_HZ[-1])
    axes.grid(False)


def _legend(figure: Figure, axes: Axes) -> None:
    figure.legend(
        *axes.get_legend_handles_labels(), loc="upper right", ncols=3, borderpad=0, columnspacing=0.8
    )
