"""Gives each recording a folder that holds no other's results, and writes its tables and summary there."""

import contextlib
import csv
import itertools
import json
import re
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import cache, lru_cache
from operator import call
from pathlib import Path, PurePath
from typing import Any

from core.settings import Settings
from core.study import Study, make_study
from core.tables import COLUMNS, Precision, precision
from devices.cells import fixed_cell, measure_cell, text_cell
from devices.files.formats.bids import main_table
from devices.files.opening import split_pair
from devices.outputs import RECEIPTS, Outputs
from devices.reading import read_as_stored
from devices.recording import ReadOptions, Recording
from devices.source import BESIDE, bond_of, checksum, location, main_file, part_of, same_test


@lru_cache(maxsize=1024, typed=True)
def _exact_cell(value: str | int | None) -> str:
    return "" if value is None else text_cell(value) if isinstance(value, str) else str(int(value))


_SPELLING: dict[Precision, Callable[[Any], str]] = {
    "fixed": fixed_cell,
    "significant": measure_cell,
    "exact": _exact_cell,
}
_SPELLERS = {table: [_SPELLING[precision(name)] for name in names] for table, names in COLUMNS.items()}


def write_results(
    recording: Recording,
    settings: Settings,
    folder: Path,
    outputs: Outputs,
    progress: Callable[[float], None],
) -> Study:
    """Analyses a recording into a folder. Rows are written as they come, so memory stays flat."""
    paths = [folder / "summary.json", *(folder / f"{name}.csv" for name in COLUMNS)]
    with outputs.writing(paths) as (summary, *tables), contextlib.ExitStack() as files:
        writers = {}
        for (name, columns), draft in zip(COLUMNS.items(), tables, strict=True):
            file = files.enter_context(draft.open("w", encoding="utf-8", errors="replace", newline=""))
            writers[name] = csv.writer(file, lineterminator="\n")
            writers[name].writerow(columns)
        study = make_study(
            recording,
            settings,
            take_row=lambda name, row: writers[name].writerow(map(call, _SPELLERS[name], row)),
            progress=lambda time_s: progress(min(time_s / max(recording.duration_s, 1.0), 1.0)),
        )
        content = json.dumps(study.summary, indent=2, allow_nan=False)
        summary.write_text(content + "\n", encoding="utf-8", newline="\n")
    return study


def distinct(files: Sequence[str]) -> list[str]:
    """Keeps each recording once, as a wildcard names every file of a record and what is kept beside it."""
    recordings = [file for file in files if not file.endswith(BESIDE)] or files
    first: dict[str, str] = {}
    for file in sorted(recordings, key=lambda file: main_file(file) != Path(file)):
        first.setdefault(location(main_file(file)), file)
    return [file for file in dict.fromkeys(recordings) if file in first.values()]


def plan_folders(
    files: Sequence[str], out: Path, options: ReadOptions, *, overwrite: bool = False
) -> list[Path]:
    """Gives each file a folder. The folders are distinct even where file names ignore letter case.

    With `overwrite`, a file takes over the results of whatever was in its place before.
    """
    existing = {each.name.casefold(): each for each in out.iterdir() if each.is_dir()} if out.is_dir() else {}
    stems = [stem(file) for file in files]
    kin_of = {name: _earlier(name, existing) for name in {each.casefold() for each in stems}}

    @cache
    def bytes_bond(file: str) -> dict[str, Any]:
        return {"sha256": checksum(main_file(file)), "part": part_of(asdict(options))}

    @cache
    def samples_bond(file: str) -> dict[str, Any]:
        try:
            return bond_of(replace(read_as_stored(file, options), options=asdict(options)))
        except Exception:
            # Analysing the file will say what is wrong with it.
            return {}

    def is_own(file: str, source: dict[str, Any]) -> bool:
        theirs = _bond_in(source)
        return same_test(theirs, bytes_bond(file)) or same_test(theirs, samples_bond(file))

    planned: dict[int, Path] = {}
    for only_in_place in (True, False):
        for index, file in enumerate(files):
            for folder, source in kin_of[stems[index].casefold()].items():
                in_place = source.get("location") == location(main_file(file))
                is_free = index not in planned and folder not in planned.values()
                if is_free and in_place == only_in_place and is_own(file, source):
                    planned[index] = folder
    for index, name in enumerate(stems):
        taken = {each.name.casefold() for each in planned.values()}
        taken |= {other.casefold() for other in stems} - {name.casefold()}
        replaceable = (None, location(main_file(files[index]))) if overwrite else (None,)
        kin = kin_of[name.casefold()]
        taken |= {each.name.casefold() for each in kin if kin[each].get("location") not in replaceable}
        names = (name if number == 1 else f"{name}-{number}" for number in itertools.count(1))
        planned.setdefault(index, out / next(each for each in names if each.casefold() not in taken))
    return [planned[index] for index in range(len(files))]


def holds_results_of(recording: Recording, folder: Path) -> bool:
    """Tells whether summary.json vouches for a folder that was copied or written without receipts."""
    source = _summary(folder).get("source")
    if (folder / RECEIPTS).exists() or not isinstance(source, dict):
        return False
    return same_test(_bond_in(source), bond_of(recording))


def _bond_in(source: dict[str, Any]) -> dict[str, Any]:
    options = source.get("options")
    return source | {"part": part_of(options if isinstance(options, dict) else {})}


def stem(file: str) -> str:
    """Gives the file's stem, or the ECG file's for ECGFILE+BPFILE."""
    if not Path(file).exists() and (pair := split_pair(file)):
        file = str(pair[0])
    elif table := main_table(Path(file)):
        file = str(table)
    name = Path(file).resolve().name if Path(file).is_dir() else PurePath(re.sub(r"(?i)\.gz$", "", file)).stem
    return re.sub(r'[<>:"\\|?*\x00-\x1f]', "_", name).rstrip(". ") or "recording"


def _earlier(name: str, existing: dict[str, Path]) -> dict[Path, dict[str, Any]]:
    """Finds the folders with results of a recording of this name, each with the `source` that it states."""
    numbered = re.compile(rf"{re.escape(name)}(-\d+)?")
    sources = {}
    for key, folder in sorted(existing.items()):
        if numbered.fullmatch(key) and (folder / "summary.json").is_file():
            summary = _summary(folder)
            if key == name or summary.get("recording") != folder.name:
                sources[folder] = source if isinstance(source := summary.get("source"), dict) else {}
    return sources


def _summary(folder: Path) -> dict[str, Any]:
    try:
        summary = json.loads((folder / "summary.json").read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return summary if isinstance(summary, dict) else {}
