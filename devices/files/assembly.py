"""From what a reader found to a Recording: the same choices and limits for every format."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from core.errors import InputError
from core.events import CHANNELS, Channel, Mark
from core.inputs import Floats
from core.signals import SIGNALS
from devices.files import limits, names, units
from devices.files.angle import STEP_S, marks_from_angle
from devices.files.beat_values import BeatColumn, add_beats, beats_origin_s
from devices.files.choice import LOWEST_BP_HZ, Chooser, Chosen
from devices.files.contents import Contents, FileChannel, UnusableError
from devices.files.gzipped import inner_name
from devices.files.signals import BeatSignal, WaveSignal
from devices.files.tables.headings import beat_role, names_values
from devices.files.text import looks_garbled
from devices.notes.reader import marks_from_notes
from devices.recording import ChannelInfo, ReadOptions, Recording, Signal

# A recording of beat values goes on this long after the last, so that it lies inside.
_AFTER_LAST_BEAT_S = 0.01


def assemble(
    contents: Contents,
    file: str,
    path: Path | None,
    options: ReadOptions,
    only: Channel | None = None,
    *,
    belt: bool = True,
) -> Recording:
    """`only` is the channel that the file was given for, as one of a pair. Only one may give a `belt`."""
    duration_s = _checked_duration_s(contents, file)
    chosen: dict[Channel, list[Chosen]] = {}
    problem = contents.defect
    if not problem and (contents.tracks or not contents.beats):
        chooser = Chooser(file, contents.tracks, options, contents.notice)
        try:
            if only != "bp":
                chosen["ecg"] = chooser.ecg(expected=only == "ecg")
            if only != "ecg" and (pressure := chooser.pressure(chosen.get("ecg", []), expected=only == "bp")):
                chosen["bp"] = [pressure]
            if belt and (wave := chooser.breathing([one for each in chosen.values() for one in each])):
                chosen["resp"] = [wave]
        except InputError as error:
            problem = str(error)
    elif not problem and belt and options.resp is not None:
        contents.notice(f"It has no waveforms, so {options.resp} is not read as the breathing.")

    signals: dict[Channel, Signal] = {}
    for channel in SIGNALS:
        if tracks := chosen.get(channel):
            signals[channel] = WaveSignal(file, channel, tracks)
        elif contents.beats.get(channel) and only in (None, channel):
            signals[channel] = BeatSignal(channel, contents.beats[channel], duration_s)
    uses = {one.track: channel for channel, tracks in chosen.items() for one in tracks}
    channels = [ChannelInfo(t.name, t.unit, t.rate_hz, uses.get(t)) for t in contents.tracks] + [
        column if column.used_as in signals.keys() - uses.values() else replace(column, used_as=None)
        for column in contents.beat_columns
    ]
    if contents.is_table and signals and not problem:
        _note_unused(
            [track for track in contents.tracks if track not in uses], contents, takes_bp=only != "ecg"
        )
    if any(map(looks_garbled, [*(one.name for one in channels), *(text for _, text in contents.notes)])):
        contents.notice("Names or notes seem to be in a code page other than Windows-1252; save it as UTF-8.")
    recording = Recording(
        name=(path.resolve().name if path.is_dir() else inner_name(path).stem) if path else Path(file).stem,
        format=contents.format,
        duration_s=duration_s,
        signals=signals,
        marks=_marks(contents),
        channels=channels,
        notices=contents.notices,
        simulated=contents.simulated,
        path=path,
        volumes=contents.volumes if "bp" in chosen else (),
    )
    if not problem and signals.keys().isdisjoint(CHANNELS):
        problem = _nothing_to_analyse(file, channels, only)
    if problem:
        raise UnusableError(problem, recording, damaged=bool(contents.defect))
    return recording


def recording_from_beats(
    name: str,
    *,
    times_s: Floats | None = None,
    rr_ms: Floats | None = None,
    sap_mmhg: Floats | None = None,
    dap_mmhg: Floats | None = None,
    map_mmhg: Floats | None = None,
) -> Recording:
    """Makes the recording that a beat table with these columns would give. NaN is a missing value.

    The series have one length, with an entry for each beat. Times alone are those of QRS complexes.
    """
    if times_s is not None and rr_ms is None and sap_mmhg is None:
        rr_ms = np.full(len(times_s), np.nan)
    series = {"RR": rr_ms, "SAP": sap_mmhg, "DAP": dap_mmhg, "MAP": map_mmhg}
    columns = [
        BeatColumn(title, "ms" if title == "RR" else "mmHg", values, times_s)
        for title, values in series.items()
        if values is not None
    ]
    contents = Contents("beat values")
    add_beats(name, contents, columns, ReadOptions())
    contents.start_at(beats_origin_s(contents, by_clock=False))
    return replace(assemble(contents, name, None, ReadOptions()), name=name)


def _note_unused(tracks: list[FileChannel], contents: Contents, *, takes_bp: bool) -> None:
    """A pressure or an interval that is left out is named, unless a notice has said why."""
    unused = [
        track
        for track in tracks
        if names.is_arterial(track.name) or names_values(track.name, track.unit)
        if not any(notice.startswith(f"{track.name} is passed over") for notice in contents.notices)
    ]
    waves = [
        track
        for track in unused
        if not beat_role(track.name, track.unit) and (track.rate_hz or 0) >= LOWEST_BP_HZ
    ]
    for left_out, advice in (
        (waves, " To use one as the pressure wave, name it with --bp." * takes_bp),
        (
            [track for track in unused if track not in waves],
            " To use beat values, save them as a table of their own, with a row for each beat.",
        ),
    ):
        if left_out:
            contents.notice(f"Not used: {', '.join(track.name for track in left_out)}.{advice}")


def _nothing_to_analyse(file: str, channels: list[ChannelInfo], only: Channel | None) -> str:
    listed = ", ".join(channel.name for channel in channels[:12]) + ", ..." * (len(channels) > 12)
    if not channels:
        return f"{file} has no samples or beats; check what was exported."
    if only:
        what = "ECG" if only == "ecg" else "blood pressure"
        return f"{file} has no {what} among its channels ({listed}); the order is ECGFILE+BPFILE."
    return (
        f"{file} has no ECG or blood pressure among its channels ({listed}); "
        "if one is under another name, give it with --ecg or --bp."
    )


def _checked_duration_s(contents: Contents, file: str) -> float:
    limits.check_channels(file, len(contents.tracks))
    ends_s = [found[-1].detected_at_s + _AFTER_LAST_BEAT_S for found in contents.beats.values() if found]
    for track in contents.tracks:
        for run in track.runs:
            limits.check_rate(file, run.rate_hz)
        ends_s += [run.end_s for run in track.runs[-1:]]
    for end_s in ends_s:
        limits.check_duration(file, end_s)
    return max(ends_s, default=0.0)


def _marks(contents: Contents) -> list[Mark]:
    notes = [
        (max(time_s, 0.0), text) for time_s, text in contents.notes if abs(time_s) <= limits.MAX_DURATION_S
    ]
    if len(notes) < len(contents.notes):
        contents.notice("Marks whose times lie far outside the recording are passed over.")
    marks = marks_from_notes(notes, contents.notice)
    angle = next((track for track in contents.tracks if _is_angle(track)), None)
    if angle and not contents.defect and not any(mark.label == "tilt" for mark in marks):
        if moves := _table_moves(angle):
            contents.notice(f"Tilt and down marks are taken from {angle.name}, in {angle.unit or 'degrees'}.")
        marks = sorted(marks + moves, key=lambda mark: mark.time_s)
    return marks


def _is_angle(track: FileChannel) -> bool:
    return names.is_angle(track.name) and (units.is_blank(track.unit) or bool(units.to_degrees(track.unit)))


def _table_moves(angle: FileChannel) -> list[Mark]:
    times_s, angles = [np.empty(0)], [np.empty(0)]
    for start_s, rate_hz, values in angle.read(0.0, math.inf):
        step = max(round(STEP_S * rate_hz), 1)
        count = len(values) // step
        angles.append(values[: count * step].reshape(count, step).mean(axis=1))
        times_s.append(start_s + (np.arange(count) * step + step - 1) / rate_hz)
    factor = units.to_degrees(angle.unit) or 1.0
    return marks_from_angle(np.concatenate(times_s), np.concatenate(angles) * factor)
