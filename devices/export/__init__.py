"""Writes a recording, with its marks and beats, in the formats that other programs read."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from core.errors import InputError
from devices.corrections import corrections_path
from devices.export import edf, table, wfdb_record
from devices.export.content import BeatTables, ExportContent, gather, judged_beats, true_beats
from devices.outputs import Outputs
from devices.recording import Recording

__all__ = ["FORMAT_NAMES", "export", "export_paths", "judged_beats", "true_beats"]

FORMAT_NAMES = ".edf (EDF+), .hea (WFDB), .csv or .txt (RR list)"
# Each format's ending, and those of the files that go with it.
_COMPANIONS = {".edf": (), ".hea": (".dat", ".atr", ".pulse"), ".csv": (), ".txt": ()}
_NEW_FILES = Outputs(origins=())


def export_paths(out: Path) -> list[Path]:
    """Returns the files that `out` stands for."""
    if out.is_dir() or (companions := _COMPANIONS.get(out.suffix.lower())) is None:
        raise InputError(f"{out} is not a file of a known format; end its name in {FORMAT_NAMES}.")
    if companions and not re.fullmatch(r"[-\w]+\.hea", out.name, re.ASCII):
        raise InputError(f"{out} cannot name a WFDB record; use only letters, digits, - and _ before .hea.")
    return [out, *map(out.with_suffix, companions)]


def export(recording: Recording, beats: BeatTables, out: Path, outputs: Outputs = _NEW_FILES) -> list[str]:
    """Writes `out` and its companions. Returns a sentence for each thing that the format could not keep."""
    targets, suffix = export_paths(out), out.suffix.lower()
    notices: list[str] = []
    content = gather(recording, beats, notices.append)
    if content.valued and suffix in (".edf", ".hea"):
        notices.append("Beat values become annotations in this format; to analyse them again, export CSV.")
    if content.device_values and suffix != ".csv":
        lost = " or ".join(content.device_values.values())
        notices.append(f"This format does not hold the device's own {lost}; to keep them, export CSV.")
    with outputs.writing(targets) as (draft, *companions):
        if suffix == ".hea":
            wfdb_record.write(content, out.stem, draft, *companions)
        else:
            {".edf": edf.write, ".csv": table.write, ".txt": _write_rr_list}[suffix](content, draft)
    if (stale := corrections_path(replace(recording, path=out))) and stale.exists():
        notices.append(f"{stale} was made for an earlier {out.name}; delete it unless this is the same test.")
    return list(dict.fromkeys(notices))


def _write_rr_list(content: ExportContent, path: Path) -> None:
    """Writes each beat's time and interval, for Kubios. Bare intervals would close up every gap."""
    beats = content.beats["ecg"]
    if not len(beats) and len(content.beats["bp"]):
        beats = content.beats["bp"]
        content.notice("There are no QRS complexes, so the list has the intervals between pulses.")
    real = beats["label"] != "artifact"
    beats = beats[real & np.concatenate(([True], real[:-1])) & ~np.isnan(beats["interval_ms"])]
    if not len(beats):
        raise InputError("The recording has no interval between two beats to list; export it as EDF or CSV.")
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.writelines(f"{beat['time_s']:.4f}\t{beat['interval_ms'] / 1000:.4f}\n" for beat in beats)
