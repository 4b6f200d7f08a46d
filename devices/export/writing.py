"""Chooses the format from a file's name, and writes its files."""

import re
from dataclasses import replace
from pathlib import Path

from core.errors import InputError
from devices.corrections import corrections_path
from devices.export import edf, rr_list, table, wfdb_record
from devices.export.content import BeatTables, gather
from devices.outputs import Outputs
from devices.recording import Recording

FORMAT_NAMES = ".edf (EDF+), .hea (WFDB), .csv or .txt (RR list)"
_FORMATS = {module.SUFFIXES[0]: module for module in (edf, wfdb_record, table, rr_list)}
_NEW_FILES = Outputs(origins=())


def export_paths(out: Path) -> list[Path]:
    """Returns the files that `out` stands for."""
    if out.is_dir() or out.suffix.lower() not in _FORMATS:
        raise InputError(f"{out} is not a file of a known format; end its name in {FORMAT_NAMES}.")
    _, *companions = _FORMATS[out.suffix.lower()].SUFFIXES
    if companions and not re.fullmatch(r"[-\w]+\.hea", out.name, re.ASCII):
        raise InputError(f"{out} cannot name a WFDB record; use only letters, digits, - and _ before .hea.")
    return [out, *map(out.with_suffix, companions)]


def export(recording: Recording, beats: BeatTables, out: Path, outputs: Outputs = _NEW_FILES) -> list[str]:
    """Writes `out` and its companions. Returns a sentence for each thing that the format could not keep."""
    targets = export_paths(out)
    module = _FORMATS[out.suffix.lower()]
    notices: list[str] = []
    content = gather(recording, beats, notices.append)
    if content.valued and module in (edf, wfdb_record):
        notices.append("Beat values become annotations in this format; to analyse them again, export CSV.")
    if content.device_values and module is not table:
        lost = " or ".join(content.device_values.values())
        notices.append(f"This format does not hold the device's own {lost}; to keep them, export CSV.")
    with outputs.writing(targets) as drafts:
        module.write(content, *drafts, **({"name": out.stem} if module is wfdb_record else {}))
    if (stale := corrections_path(replace(recording, path=out))) and stale.exists():
        notices.append(f"{stale} was made for an earlier {out.name}; delete it unless this is the same test.")
    return list(dict.fromkeys(notices))
