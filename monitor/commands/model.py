"""Runs the AV-dissociation model: the rhythm that pressure pulses impose on atria that do not lead them."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from core.errors import InputError
from core.events import Qrs
from core.inputs import Beats, Floats, Samples
from devices.cells import fixed_cell
from devices.outputs import Outputs
from devices.reading import read_recording
from devices.simulator.av_model import AtrialSeries, alias_hz, atrial_series, closed_loop, open_loop
from devices.source import checksum, files_of, main_file
from monitor.console import complain, tell
from monitor.options import add_overwrite_flag, positive

EXAMPLES = """\
  tiltwatch model av --pace 90 --atrial-rate 1.22 --out av
  tiltwatch model av --pace 90 --pressure paced.edf --atrial p-waves.csv --out av"""

# The paper's.
ATRIAL_HZ = 1.22
_PACE_BPM = (20.0, 250.0)
_ATRIAL_HZ = (0.4, 4.0)
# A spectrum of fewer intervals cannot tell an alias from its neighbours.
_FEWEST_BEATS = 30
# Single beats can still be told apart in a strip this long.
STRIP_S = 100.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", choices=["av"], type=str.lower, help="AV dissociation")
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="gets atrial.csv and atrial.png"
    )
    add_overwrite_flag(parser)
    parser.add_argument("--pace", type=positive, metavar="BPM", help="the ventricle's pacing rate")
    parser.add_argument(
        "--atrial-rate",
        type=positive,
        metavar="HZ",
        help=f"the mean atrial rate (default: that of --atrial, or {ATRIAL_HZ})",
    )
    parser.add_argument("--atrial", metavar="FILE", help="times of recorded atrial beats, to plot beside it")
    group = parser.add_argument_group("open loop")
    group.add_argument("--pressure", metavar="FILE", help="a recording whose pressure wave drives the atria")
    group.add_argument("--bp", metavar="NAME", help="its pressure channel")
    group.add_argument("--rate", type=positive, metavar="HZ", help="its rate, if it has no time column")
    group.add_argument("--bp-unit", metavar="UNIT", help="its unit of pressure, such as mmHg or kPa")


def run(args: argparse.Namespace) -> int:
    if args.pace is None and args.pressure is None:
        raise InputError("The model needs a ventricle: give --pace BPM, or a recording with --pressure FILE.")
    if args.pace is not None:
        _check_range("--pace", args.pace, _PACE_BPM, "bpm")
    table, picture = args.out / "atrial.csv", args.out / "atrial.png"
    sources = [main_file(each) for each in (args.atrial, args.pressure) if each]
    origin = f"model {[checksum(each) for each in sources]}"
    outputs = Outputs([origin], [file for each in sources for file in files_of(each)], args.overwrite)
    recorded = _series(_recorded_beats(args.atrial), args.atrial) if args.atrial else None
    atrial_hz = args.atrial_rate or (recorded.rate_hz if recorded else ATRIAL_HZ)
    _check_range("--atrial-rate", atrial_hz, _ATRIAL_HZ, "Hz")

    beats_s = _driven(args, atrial_hz) if args.pressure else closed_loop(args.pace, atrial_hz).atrial_s
    model = _series(beats_s, args.pressure)
    alias = alias_hz(args.pace, model.rate_hz) if args.pace else None
    title = "Open loop, driven by recorded pressure" if args.pressure else "Closed loop"
    title += f", paced at {args.pace:g} bpm" if args.pace else ""
    with outputs.writing([table, picture]) as (table_draft, picture_draft):
        lines = ["time_s", *map(fixed_cell, beats_s.tolist())]
        table_draft.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")
        _plot(picture_draft, title, model, recorded, alias)

    for name, series in (("Model", model), ("Recorded", recorded)):
        if series:
            rhythm = "no rhythm" if series.peak_hz is None else f"strongest rhythm {series.peak_hz:.3f} Hz"
            print(f"{name}: atria at {series.rate_hz:.3f} Hz, {rhythm}")
    if alias is not None:
        locked = "" if model.peak_hz is not None or args.pressure else "; the atria have locked to the pacing"
        print(f"Alias of {args.pace:g} bpm: {alias:.3f} Hz{locked}")
    tell(f"{table}, {picture}")
    return 0


def _check_range(flag: str, value: float, limits: tuple[float, float], unit: str) -> None:
    if not limits[0] <= value <= limits[1]:
        raise InputError(
            f"{flag} is in {unit}, and {value:g} is out of range; give {limits[0]:g} to {limits[1]:g}."
        )


def _series(beats_s: Floats, source: str | None) -> AtrialSeries:
    if len(beats_s) < _FEWEST_BEATS:
        raise InputError(
            f"{source} gives {len(beats_s)} atrial beats and a spectrum needs {_FEWEST_BEATS}; "
            "use a longer recording."
        )
    return atrial_series(beats_s)


def _recorded_beats(file: str) -> Floats:
    recording = read_recording(file, raw=True)
    found = (item for batch in recording.batches() for item in batch if isinstance(item, Beats))
    beats_s = np.unique([beat.time_s for item in found for beat in item.detections if isinstance(beat, Qrs)])
    if not len(beats_s):
        raise InputError(f"{file} is no list of beats; give --atrial a column of their times, headed time_s.")
    return beats_s


def _driven(args: argparse.Namespace, atrial_hz: float) -> Floats:
    recording = read_recording(args.pressure, bp=args.bp, rate_hz=args.rate, bp_unit=args.bp_unit)

    def pressure() -> Iterator[Samples]:
        for batch in recording.batches():
            yield from (item for item in batch if isinstance(item, Samples) and item.channel == "bp")

    if next(pressure(), None) is None:
        raise InputError(
            f"{args.pressure} has no pressure wave; if it has another name, give that with --bp."
        )
    for notice in recording.notices:
        complain(notice)
    return open_loop(pressure, atrial_hz)


def _plot(
    path: Path, title: str, model: AtrialSeries, recorded: AtrialSeries | None, alias_hz: float | None
) -> None:
    """Draws the atrial intervals and their spectrum, with a row for each source."""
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
