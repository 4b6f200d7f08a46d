"""Makes a Recording of what a reader found, with the same choices and limits for every format."""

from bisect import bisect_left
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from core.events import CHANNELS, Channel, Detection
from core.inputs import MAX_MAGNITUDE, Beats, Floats, Samples, Signal
from core.signals import SIGNALS
from devices import names
from devices.files.base import flags, limits
from devices.files.base.beats import BeatColumn, add_beats, start_at_first_value
from devices.files.base.contents import Contents, FileChannel, UnusableError
from devices.files.base.decoding import inner_name, looks_garbled
from devices.files.base.limits import LOWEST_BP_HZ, FileError, naming_faults
from devices.files.choice import Chooser, Chosen
from devices.files.marks import file_marks
from devices.names import beat_role, names_values
from devices.recording import ChannelInfo, ReadOptions, Recording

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
    """Makes the recording of `file`. As one of a pair it gives `only` one channel, and perhaps the `belt`."""
    with naming_faults(file):
        duration_s = _checked_duration_s(contents)
    chosen: dict[Channel, list[Chosen]] = {}
    problem = contents.defect
    if not problem and (contents.tracks or not contents.beats):
        chooser = Chooser(contents, options)
        try:
            if only != "bp":
                chosen["ecg"] = chooser.ecg(expected=only == "ecg")
            if only != "ecg" and (pressure := chooser.pressure(chosen.get("ecg", []), expected=only == "bp")):
                chosen["bp"] = [pressure]
            if belt and (wave := chooser.breathing([one for each in chosen.values() for one in each])):
                chosen["resp"] = [wave]
        except FileError as error:
            problem = error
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
        _note_unused(contents, uses, takes_bp=only != "ecg")
    if any(map(looks_garbled, [*(one.name for one in channels), *(note.text for note in contents.notes)])):
        contents.notice("Names or notes seem to be in a code page other than Windows-1252; save it as UTF-8.")
    recording = Recording(
        name=(path.resolve().name if path.is_dir() else inner_name(path).stem) if path else Path(file).stem,
        format=contents.format,
        duration_s=duration_s,
        signals=signals,
        marks=file_marks(contents, duration_s),
        channels=channels,
        notices=contents.notices,
        simulated=contents.simulated,
        path=path,
        zero_moved_s=(contents.origin_s or 0.0) if contents.zero_has_moved else 0.0,
        volumes=contents.volumes if "bp" in chosen else (),
    )
    if not problem and signals.keys().isdisjoint(CHANNELS):
        problem = _nothing_to_analyse(channels, only)
    if problem:
        damaged = bool(contents.defect) or isinstance(problem, limits.DamageError)
        raise UnusableError(problem.about(file), recording, damaged=damaged)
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
    with naming_faults(name):
        add_beats(contents, columns, ReadOptions())
    start_at_first_value(contents)
    return replace(assemble(contents, name, None, ReadOptions()), name=name)


def _note_unused(contents: Contents, used: Collection[FileChannel], *, takes_bp: bool) -> None:
    """Names each pressure or interval that is left out, unless a notice has said why."""
    unused = [
        track
        for track in contents.tracks
        if names.is_arterial(track.name) or names_values(track.name, track.unit)
        if track not in used and not contents.explains(track.name)
    ]
    waves = [t for t in unused if not beat_role(t.name, t.unit) and (t.rate_hz or 0) >= LOWEST_BP_HZ]
    if waves:
        advice = " To use one as the pressure wave, name it with --bp." if takes_bp else ""
        contents.notice(f"Not used: {', '.join(track.name for track in waves)}.{advice}")
    if others := [track.name for track in unused if track not in waves]:
        advice = "To use beat values, save them as a table of their own, with a row for each beat."
        contents.notice(f"Not used: {', '.join(others)}. {advice}")


def _nothing_to_analyse(channels: list[ChannelInfo], only: Channel | None) -> FileError:
    what, remedy = "ECG or blood pressure", "check what was exported"
    if not channels:
        return FileError("has no samples or beats", remedy)
    if only:
        what, remedy = "ECG" if only == "ecg" else "blood pressure", "the order is ECGFILE+BPFILE"
    elif any((channel.rate_hz or 0) >= LOWEST_BP_HZ for channel in channels):
        remedy = "if one is under another name, give it with --ecg or --bp"
    return FileError(f"has no {what} among its channels ({flags.listed(channels)})", remedy)


def _checked_duration_s(contents: Contents) -> float:
    limits.check_channels(len(contents.tracks))
    ends_s = [found[-1].detected_at_s + _AFTER_LAST_BEAT_S for found in contents.beats.values() if found]
    ends_s += [track.runs[-1].end_s for track in contents.tracks if track.runs]
    for end_s in ends_s:
        limits.check_duration(end_s)
    return max(ends_s, default=0.0)


@dataclass(frozen=True, slots=True)
class WaveSignal:
    """Reads one pressure wave, or ECG leads as columns on the first lead's times."""

    file: str
    channel: Channel
    chosen: Sequence[Chosen]

    def read(self, start_s: float, end_s: float) -> Iterator[Samples]:
        first, *others = self.chosen
        pieces = first.track.read(start_s, end_s)
        while True:
            with naming_faults(self.file):
                if (piece := next(pieces, None)) is None:
                    return
                from_s, rate_hz, values = piece
                values = values * first.factor
                if others:
                    columns = [_on_grid(lead, from_s, rate_hz, len(values)) for lead in others]
                    values = np.column_stack([values, *columns])
                values[np.abs(values) > MAX_MAGNITUDE] = np.nan
            yield Samples(self.channel, from_s, rate_hz, values)


def _on_grid(lead: Chosen, start_s: float, rate_hz: float, count: int) -> Floats:
    column = np.full(count, np.nan)
    half_s = 0.5 / rate_hz
    for from_s, own_hz, values in lead.track.read(start_s - half_s, start_s + count / rate_hz - half_s):
        if own_hz == rate_hz:
            at = max(round((from_s - start_s) * rate_hz), 0)
            column[at : at + len(values)] = values[: count - at] * lead.factor
    return column


@dataclass(frozen=True, slots=True)
class BeatSignal:
    channel: Channel
    detections: Sequence[Detection]
    end_s: float

    def read(self, start_s: float, end_s: float) -> list[Beats]:
        start_s, end_s = max(start_s, 0.0), min(end_s, self.end_s)
        if end_s <= start_s:
            return []
        first, stop = (
            bisect_left(self.detections, time_s, key=lambda found: found.detected_at_s)
            for time_s in (start_s, end_s)
        )
        return [Beats(self.channel, start_s, end_s, tuple(self.detections[first:stop]))]
