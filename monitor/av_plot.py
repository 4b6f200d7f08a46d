"""The figure of `tiltwatch model av`: atrial intervals and their spectrum, a row for each source."""

from pathlib import Path

from devices.simulator.av_model import AtrialSeries

# Single beats can still be told apart in a strip this long.
STRIP_S = 100.0


def plot_atria(
    path: Path, title: str, model: AtrialSeries, recorded: AtrialSeries | None, alias_hz: float | None
) -> None:
    from matplotlib.figure import Figure

    rows = [("Model (simulated)", model, "#1f5fa8")] + (
        [("Recorded", recorded, "#444444")] if recorded else []
    )
    figure = Figure(figsize=(11, 0.8 + 3 * len(rows)), layout="constrained")
    figure.suptitle(f"AV dissociation. {title}")
    axes = figure.subplots(len(rows), 2, squeeze=False, width_ratios=(3, 2))
    for (strip, spectrum), (name, series, colour) in zip(axes, rows, strict=True):
        shown = series.time_s < series.time_s[0] + STRIP_S
        strip.plot(series.time_s[shown], series.interval_ms[shown], ".-", color=colour, lw=0.8, ms=3)
        strip.set(xlabel="Time (s)", ylabel="Atrial interval (ms)")
        strip.set_title(f"{name}: mean rate {series.rate_hz:.2f} Hz", loc="left", fontsize="medium")
        strip.ticklabel_format(useOffset=False)

        spectrum.plot(series.frequency_hz, series.density, color=colour, lw=1.2)
        spectrum.set(xlabel="Frequency (Hz)", ylabel="Density (ms²/Hz)")
        spectrum.set(xlim=(0, 0.51 * max(each.rate_hz for _, each, _ in rows)), ylim=(0, None))
        peak = "No rhythm" if series.peak_hz is None else f"Strongest at {series.peak_hz:.2f} Hz"
        spectrum.set_title(peak, loc="left", fontsize="medium")
        if alias_hz is not None:
            label = f"Alias of the pacing rate, {alias_hz:.2f} Hz"
            spectrum.axvline(alias_hz, color="#d1603d", ls="--", lw=1, zorder=0, label=label)
    if alias_hz is not None:
        axes[0, 1].legend(
            loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, frameon=False, fontsize="small"
        )
    for each in axes.flat:
        each.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=130)
