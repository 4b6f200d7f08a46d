"""Draws a small strip of both channels, so that the reader can judge whether an alarm was true."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from core.beats.table import between
from core.events import CHANNELS, Channel
from core.inputs import Floats
from core.study import Study
from monitor.document.drawing import COLOURS, GREY, PALE, TEXT, panels, say, thinned, time_axis
from monitor.views.report.ecg_paper import GAP_STEPS, read_wave
from monitor.views.report.strip_plan import Strip


def strip_figure(study: Study, strip: Strip) -> Figure:
    channels = [channel for channel in CHANNELS if channel in study.recording.signals]
    heights_mm = [18.0, 18.0] if len(channels) > 1 else [24.0]
    figure, rows = panels(heights_mm, top_mm=1.5, gap_mm=1.5, bottom_mm=5, sharex=True)
    for channel, (axes,) in zip(channels, rows, strict=True):
        times_s, leads = read_wave(study, channel, strip.start_s, strip.end_s)
        if np.isfinite(leads[:, :1]).any():
            gap_s = GAP_STEPS * float(np.nanmax(np.diff(times_s), initial=0.0))
            _draw_wave(axes, study, channel, strip, *thinned(times_s, leads[:, 0], gap_s))
        else:
            _draw_beat_values(axes, study, channel, strip)
        for occasion in strip.occasions:
            if occasion.alert:
                axes.axvline(occasion.time_s, c=COLOURS[occasion.alert.priority], lw=0.9)
            elif occasion.exact:
                axes.axvline(occasion.time_s, c=TEXT, lw=0.7, ls=":")
        # As ticks, these lines would take a quarter of the time to draw the report.
        seconds = range(math.ceil(strip.start_s), math.floor(strip.end_s) + 1)
        axes.vlines(seconds, 0, 1, transform=axes.get_xaxis_transform(), colors=PALE, lw=0.4, zorder=0.5)
        axes.tick_params(bottom=False)
    time_axis(rows[0][0], strip.start_s, strip.end_s)
    return figure


def _draw_wave(
    axes: Axes, study: Study, channel: Channel, strip: Strip, times_s: Floats, values: Floats
) -> None:
    axes.plot(times_s, values, c=TEXT if channel == "ecg" else COLOURS["sap"], lw=0.55, label=channel)
    axes.set_ylabel("ECG, mV" if channel == "ecg" else "mmHg")
    # A flat line must look flat, and not like noise that fills the strip.
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    span = max(high - low, 0.5 if channel == "ecg" else 40.0)
    middle = (low + high) / 2
    axes.set_ylim(middle - 0.56 * span, middle + (0.75 if channel == "ecg" else 0.56) * span)
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 4, 5, 10]))
    if channel == "ecg":
        qrs = between(study.beats.qrs, strip.start_s, strip.end_s)
        sorts = np.where((qrs["has_pulse"] == 0) & (qrs["label"] != "artifact"), "pulseless", qrs["label"])
        for sort, marker, size in (("normal", ".", 2.5), ("ectopic", "x", 3), ("pulseless", "o", 3)):
            beats_s = qrs["time_s"][sorts == sort]
            tops = np.full(len(beats_s), middle + 0.65 * span)
            axes.plot(
                beats_s,
                tops,
                marker,
                c=GREY,
                ms=size,
                mew=0.6,
                mfc=GREY if sort == "normal" else "none",
                label=sort,
            )


def _draw_beat_values(axes: Axes, study: Study, channel: Channel, strip: Strip) -> None:
    names = {"hr": "rr"} if channel == "ecg" else {"sap": "sap", "dap": "dap"}
    axes.set_ylabel("Rate, bpm" if channel == "ecg" else "mmHg")
    beats = {
        colour: study.beat_values[name].between(strip.start_s, strip.end_s) for name, colour in names.items()
    }
    if not any(np.isfinite(values).any() for _, values in beats.values()):
        axes.set_ylabel("ECG" if channel == "ecg" else "Pressure")
        say(axes, "No signal")
        return
    for colour, (times_s, values) in beats.items():
        axes.plot(times_s, values, "o", c=COLOURS[colour], ms=2, label="rate" if channel == "ecg" else colour)
    low, high = axes.get_ylim()
    axes.set_ylim(max(low - 10, 0), high + 10)
    axes.yaxis.set_major_locator(MaxNLocator(4))
