"""Draws the figures of the research pages: spectra, entropy and coherence, by phase and over time."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from core.events import SERIES, Phase, Series
from core.inputs import Floats
from core.measures.catalogue import UNITS
from core.measures.phase_summary import ENTROPIES
from core.measures.spectrum import components, density
from core.study import MOST_SPECTRA, Study
from monitor.document.drawing import COLOURS, DASHED, GREY, TEXT, panels, say, thinned
from monitor.document.model import decimals, spelt
from monitor.views.report.trends import GAP_S, draw_timeline

HIGHEST_HZ = 0.5
FREQUENCIES_HZ = np.linspace(0, HIGHEST_HZ, 401)
# The sliding spectra are drawn in this many rows.
ROWS = 100
ROWS_HZ = (np.arange(ROWS) + 0.5) * HIGHEST_HZ / ROWS
# The colours span this ratio of densities.
DENSITY_RANGE = 300.0
# The brightest colour is this many times the usual peak.
HEADROOM = 3.0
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
            axes.set_xlim(0, HIGHEST_HZ)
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
        label = f"component at {part.frequency_hz:.3f} Hz"
        axes.plot(hz, part.density, c=GREY, lw=0.45, ls=DASHED, label=label)
        for (low, high), colour in bands.values():
            if low <= part.frequency_hz < high and part.power > 0:
                axes.fill_between(
                    hz, np.maximum(part.density, 0), color=colour, alpha=0.25, lw=0, label="filled"
                )
    total = density(model, hz)
    axes.plot(hz, total, c=TEXT, label="spectrum")
    notes = _spectrum_notes(values)
    if rate_per_min := summary.read("breathing.rate_per_min").value:
        breath_hz = rate_per_min / 60
        axes.plot(breath_hz, 0, "^", c=COLOURS["rr"], ms=5, mew=0, clip_on=False, zorder=4, label="breathing")
        notes.append((f"▲ breathing {breath_hz:.2f} Hz", COLOURS["rr"]))
    for line, (text, colour) in enumerate(notes):
        axes.text(1, 1 - 0.095 * line, text, transform=axes.transAxes, ha="right", va="top", c=colour, size=6)
    for name, (band, colour) in bands.items():
        axes.plot(
            band, (0, 0), c=colour, lw=2, clip_on=False, solid_capstyle="butt", zorder=3, label=f"{name} band"
        )
    axes.grid(False)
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
            for place, phase in enumerate(study.by_phase):
                _draw_entropy(axes, study, place, phase, series, name)
            axes.set_xticks(range(len(study.by_phase)), list(study.by_phase))
            axes.set_xlim(-0.6, len(study.by_phase) - 0.4)
            axes.margins(y=0.1)
    return figure


def _draw_entropy(axes: Axes, study: Study, place: int, phase: Phase, series: Series, name: str) -> None:
    """Draws the spread of the surrogates' entropies, their central 95%, and the patient's own value."""
    values, colour = study.by_phase[phase].values[series], COLOURS[phase]
    if (made := study.by_phase[phase].surrogate_entropies.get((series, name))) is not None:
        counts, edges = np.histogram(made, math.isqrt(len(made)) // 2 + 3)
        middles, half = (edges[1:] + edges[:-1]) / 2, 0.12 * len(study.by_phase) * counts / counts.max()
        label = f"{phase} surrogates"
        axes.fill_betweenx(middles, place - half, place + half, fc=colour, alpha=0.22, label=label)
    if (agrees := values[f"{name}_agrees"]) is not None:
        axes.vlines(place, values[f"{name}_ar_low"], values[f"{name}_ar_high"], colour, label=f"{phase} 95%")
    if values[name] is not None:
        marker, face = {True: ("o", TEXT), False: ("D", "white"), None: ("x", TEXT)}[agrees]
        axes.plot(place, values[name], marker, c=TEXT, mfc=face, ms=4, label=phase)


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
                within = (hz > 0) & (hz <= HIGHEST_HZ)
                axes.semilogy(hz[within], densities[within], c=COLOURS[phase], ls=DASHES[phase], label=phase)
        axes.yaxis.set_major_formatter("{x:.7g}")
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
            across = axes.get_xaxis_transform()
            axes.text(sum(band) / 2, 0.92, name.upper(), transform=across, ha="center", c=GREY, size=6)
    axes.set_xlim(0, HIGHEST_HZ)
    axes.grid(False)


def _legend(figure: Figure, axes: Axes) -> None:
    figure.legend(
        *axes.get_legend_handles_labels(), loc="upper right", ncols=3, borderpad=0, columnspacing=0.8
    )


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
    draw_timeline(figure, study, 0, study.duration_s, figure.axes)
    return figure


def _draw_breathing(axes: Axes, study: Study) -> None:
    axes.plot(*thinned(*study.breathing.between(), GAP_S), c=COLOURS["rr"], label="breathing")
    axes.axhline(60 * study.settings.variability.lf_band_hz[1], c=GREY, lw=0.6, ls=DASHED)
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
    axes.plot(times_s, threshold, c=GREY, lw=0.6, ls=DASHED, label="threshold")
    drift = np.array([r.drift for r in ratios], dtype=float)
    axes.fill_between(times_s, 1 / drift, drift, color=GREY, alpha=0.12, lw=0, label="usual drift")
    axes.axhline(1, c=TEXT, lw=0.5)
    axes.set_yscale("log")
    axes.set_ylim(min(0.4, np.nanmin(ratio) / 1.5), max(4.5, np.nanmax(ratio) * 1.5))
    axes.yaxis.set_major_locator(LogLocator(2, numticks=7))
    axes.yaxis.set_major_formatter("{x:.3g}")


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
        peaks = np.fmax.reduce(densities[band_hz[0] <= ROWS_HZ])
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
            image,
            axes.inset_axes((1.012, 0, 0.014, 1)),
            label=unit,
            ticks=LogLocator(numticks=5),
            format="{x:.7g}",
        )
        bar.ax.tick_params(colors=GREY, length=2, width=0.5)
        bar.minorticks_off()
    draw_timeline(figure, study, 0, study.duration_s, shaded=())
    return figure


def _densities(study: Study, series: str) -> Floats:
    """Gives densities by frequency and time. A spectrum holds until the next, but not across a gap."""
    step_s = study.duration_s / MOST_SPECTRA
    densities = np.full((ROWS, MOST_SPECTRA), np.nan)
    for window in study.spectra[series]:
        if model := window.model:
            first = min(int(window.time_s / step_s), MOST_SPECTRA - 1)
            spectrum = np.where(model.rate_hz / 2 >= ROWS_HZ, density(model, ROWS_HZ), np.nan)
            densities[:, first : first + 2 + int(GAP_S / step_s)] = spectrum[:, None]
    return densities
