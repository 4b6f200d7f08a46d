"""The waveforms around each alarm, so that the reader can judge whether it was true."""

from dataclasses import dataclass
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, MultipleLocator

from core.alerts.board import PRIORITY_ORDER
from core.beats.table import between
from core.events import CHANNELS, Alert, Channel
from core.inputs import Floats
from core.study import Study
from devices.recording import Recording
from monitor.document.drawing import COLOURS, GREY, TEXT, panels, say, thinned, time_axis
from monitor.views.report.ecg_paper import GAP_STEPS, read_wave
from monitor.views.report.tables import alert_name

# An alarm sounds some seconds into what it is about, so most of a strip lies before it.
BEFORE_S, AFTER_S = 13.0, 7.0
# Long enough for five LF waves, and the longest to which a strip is stretched to show a pause's end.
LONG_S = 60.0
# What falls in the first or last seconds of a strip is not shown well enough by it.
EDGE_S = 3.0
# Five printed pages.
MOST_STRIPS = 20


@dataclass(frozen=True, slots=True)
class Occasion:
    """Something that deserves a strip."""

    time_s: float
    title: str
    start_s: float
    end_s: float
    alert: Alert | None = None
    # Whether it happened at that very time, which a line then shows.
    exact: bool = True


@dataclass(frozen=True, slots=True)
class Strip:
    start_s: float
    end_s: float
    occasions: list[Occasion]


def plan_strips(study: Study) -> tuple[list[Strip], int]:
    """The strips in time order, and how many alerts are in none. The most urgent have first claim."""
    strips: list[Strip] = []
    left_out = 0
    for occasion in _occasions(study):
        if shared := next((strip for strip in strips if _shows(strip, occasion)), None):
            shared.occasions.append(occasion)
        elif len(strips) < MOST_STRIPS:
            length_s = occasion.end_s - occasion.start_s
            start_s = max(min(occasion.start_s, study.duration_s - length_s), 0)
            strips.append(Strip(start_s, min(start_s + length_s, study.duration_s), [occasion]))
        else:
            left_out += 1
    for strip in strips:
        strip.occasions.sort(key=lambda occasion: occasion.time_s)
    return sorted(strips, key=lambda strip: strip.occasions[0].time_s), left_out


def _shows(strip: Strip, occasion: Occasion) -> bool:
    long_enough = occasion.end_s - occasion.start_s <= 1.5 * (strip.end_s - strip.start_s)
    return long_enough and strip.start_s + EDGE_S <= occasion.time_s <= strip.end_s - EDGE_S


def _occasions(study: Study) -> list[Occasion]:
    def around(time_s: float, title: str, *, exact: bool = True) -> Occasion:
        return Occasion(time_s, title, time_s - BEFORE_S, time_s + AFTER_S, exact=exact)

    occasions = []
    if (tilt := study.assessment.main_tilt) is None:
        occasions.append(around(study.duration_s / 2, "The middle of the recording", exact=False))
    elif tilt.start_s > 0:
        # Half a minute before the tilt mark, the patient has not yet been disturbed.
        calm_s = max(tilt.start_s - 30, tilt.start_s / 2)
        occasions.append(around(calm_s, "At rest, for comparison", exact=False))
    # Within a priority, the first alert of every kind comes before the second of any.
    seen: dict[str, int] = {}
    ranked = []
    for alert in study.alerts:
        seen[alert.kind] = seen.get(alert.kind, 0) + 1
        ranked.append(
            (PRIORITY_ORDER.index(alert.priority), seen[alert.kind], alert.kind != "asystole", alert)
        )
    alarms = [_of_alert(alert, study) for *_, alert in sorted(ranked, key=lambda entry: entry[:3])]
    faint = study.summary["findings"].get("faint", {})
    if faint.get("met"):
        # A pause needs its own, longer strip, which the faint can then share.
        place = next((i + 1 for i, m in enumerate(alarms) if m.alert and m.alert.kind == "asystole"), 0)
        alarms.insert(place, around(faint["time_s"], "Presumed faint" if faint["presumed"] else "Faint"))
    # With an ECG waveform, a symptom has a strip at the ECG's own scale.
    if not has_wave(study, "ecg"):
        alarms += [
            around(mark.time_s, f"Symptom: {mark.text}".removesuffix(": "))
            for mark in study.timeline.marked("symptom")
        ]
    return occasions + alarms


def has_wave(study: Study, channel: Channel) -> bool:
    return any(each.used_as == channel and each.rate_hz for each in recording_of(study).channels)


def recording_of(study: Study) -> Recording:
    """The analysis asks less of a recording than the report says of it."""
    return cast(Recording, study.recording)


def _of_alert(alert: Alert, study: Study) -> Occasion:
    start_s, end_s = alert.start_s - BEFORE_S, alert.start_s + AFTER_S
    if alert.kind in ("lf_rise", "lf_fall", "presyncope"):
        start_s = end_s - LONG_S
    elif alert.kind == "asystole":
        over_s = study.duration_s if alert.end_s is None else alert.end_s
        end_s = min(max(end_s, over_s + AFTER_S), start_s + LONG_S)
    # A technical message names its own kind.
    title = alert.message if alert.priority == "technical" else f"{alert_name(alert.kind)}: {alert.message}"
    return Occasion(alert.start_s, title, start_s, end_s, alert)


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
        axes.xaxis.set_minor_locator(MultipleLocator(1))
        axes.grid(axis="x", which="both")
        axes.tick_params(which="both", bottom=False)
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
