"""The sliding spectra of the whole test as one picture."""

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from core.inputs import Floats
from core.measures.catalogue import UNITS
from core.measures.spectrum import density
from core.study import MOST_SPECTRA, Study
from monitor.document.drawing import panels, time_axis
from monitor.views.report.trends import GAP_S, name_marks

HIGHEST_HZ, ROWS = 0.5, 100
FREQUENCIES_HZ = (np.arange(ROWS) + 0.5) * HIGHEST_HZ / ROWS
# The colours span this ratio of densities.
RANGE = 300.0
# The brightest colour is this many times the usual peak.
HEADROOM = 3.0


def time_frequency_figure(study: Study) -> Figure | None:
    shown = [series for series in ("sap", "rr") if study.spectra[series]]
    if not shown:
        return None
    figure, rows = panels([30] * len(shown), top_mm=9, bottom_mm=5, right_mm=18, sharex=True)
    band_hz = study.settings.variability.lf_band_hz
    for series, (axes,) in zip(shown, rows, strict=True):
        densities = _densities(study, series)
        # Slow drift and a faint have many times the density of the rhythms, and must not set the scale.
        peaks = np.fmax.reduce(densities[band_hz[0] <= FREQUENCIES_HZ])
        top = HEADROOM * float(np.nanmedian(peaks))
        unit = f"{UNITS[series]}²/Hz"
        image = axes.imshow(
            densities,
            norm=LogNorm(top / RANGE, top),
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
            image, axes.inset_axes((1.012, 0, 0.014, 1)), label=unit, ticks=LogLocator(numticks=5)
        )
        bar.ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.7g}"))
        bar.ax.yaxis.set_minor_locator(NullLocator())
    name_marks(rows[0][0], study, 0, study.duration_s)
    time_axis(rows[0][0], 0, study.duration_s)
    return figure


def _densities(study: Study, series: str) -> Floats:
    """By frequency and time. A spectrum holds until the next, but not across a gap."""
    step_s = study.duration_s / MOST_SPECTRA
    densities = np.full((ROWS, MOST_SPECTRA), np.nan)
    for window in study.spectra[series]:
        if model := window.model:
            first = min(int(window.time_s / step_s), MOST_SPECTRA - 1)
            spectrum = np.where(model.rate_hz / 2 >= FREQUENCIES_HZ, density(model, FREQUENCIES_HZ), np.nan)
            densities[:, first : first + 2 + int(GAP_S / step_s)] = spectrum[:, None]
    return densities
