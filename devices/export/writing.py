"""Chooses the format from a file's name, and makes its files appear whole or not at all."""

import contextlib
import re
from dataclasses import replace
from pathlib import Path

from core.errors import InputError
from devices.corrections import corrections_path
from devices.export import edf, rr_list, table, wfdb_record
from devices.export.beats import BeatTables
from devices.export.content import gather
from devices.files.atomic import replacing
from devices.recording import Recording

FORMAT_NAMES = ".edf (EDF+), .hea (WFDB), .csv or .txt (RR list)"
_FORMATS = {module.SUFFIXES[0]: module for module in (edf, wfdb_record, table, rr_list)}


def check_target(out: Path, source: str = "") -> list[Path]:
    """The files that `out` stands for. `source` is the input as it was typed, which none of them may be."""
    if out.is_dir() or out.suffix.lower() not in _FORMATS:
        raise InputError(f"{out} is not a file of a known format; end its name in {FORMAT_NAMES}.")
    _, *companions = _FORMATS[out.suffix.lower()].SUFFIXES
    if companions and not re.fullmatch(r"[-\w]+\.hea", out.name, re.ASCII):
        raise InputError(f"{out} cannot name a WFDB record; use only letters, digits, - and _ before .hea.")
    targets = [out, *map(out.with_suffix, companions)]
    existing = [target for target in targets if target.exists()]
    for path in _source_files(source) if source and existing else ():
        if clash := next((target for target in existing if path.exists() and target.samefile(path)), None):
            raise InputError(f"{clash} is the recording itself or part of it; give --out another name.")
    if existing and not out.exists():
        raise InputError(f"{out} would replace {existing[0]}, which is not its own; give --out another name.")
    return targets


def _source_files(source: str) -> list[Path]:
    """With both sides of ECGFILE+BPFILE, the files in a folder, and those that a WFDB header names."""
    sides = [
        side for plus in re.finditer(r"\+", source) for side in (source[: plus.start()], source[plus.end() :])
    ]
    files = []
    for path in (Path(name) for name in (source, *sides) if name):
        files += [*path.iterdir()] if path.is_dir() else [path]
        if path.suffix.lower() == ".hea" and path.is_file():
            for name in re.findall(r"^[-\w]+(?:\.\w+)?", path.read_text("latin-1"), re.MULTILINE):
                files += [path.with_name(name), path.with_name(f"{name}.hea")]
    return files


def export(recording: Recording, beats: BeatTables, out: Path) -> list[str]:
    """Writes `out` and its companions. Returns a sentence for each thing that the format could not keep."""
    targets = check_target(out)
    module = _FORMATS[out.suffix.lower()]
    notices: list[str] = []
    content = gather(recording, beats, notices.append)
    if content.valued and module in (edf, wfdb_record):
        notices.append("Beat values become annotations in this format; to analyse them again, export CSV.")
    if content.device_values and module is not table:
        lost = " or ".join(content.device_values.values())
        notices.append(f"This format does not hold the device's own {lost}; to keep them, export CSV.")
    # The stack unwinds backwards, so a header appears only after the files that it names.
    with contextlib.ExitStack() as stack:
        drafts = [stack.enter_context(replacing(target)) for target in targets]
        module.write(content, *drafts, **({"name": out.stem} if module is wfdb_record else {}))
    if (stale := corrections_path(replace(recording, path=out))) and stale.exists():
        notices.append(f"{stale} was made for an earlier {out.name}; delete it unless this is the same test.")
    return list(dict.fromkeys(notices))
