"""Reads BIDS physiological recordings: bare tables, described by JSON files, with events beside them."""

import itertools
import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

from core.events import MarkLabel
from devices.files.base import limits
from devices.files.base.contents import Contents, FileChannel
from devices.files.base.decoding import Head, check_unpacked_size, decode_text, text_pieces
from devices.files.base.limits import FileError
from devices.files.base.shapes import shape_of
from devices.files.base.waves import TableColumn, wave_tracks
from devices.files.tables.layout import Heading, TableLayout
from devices.files.tables.rows import read_rows
from devices.files.tables.spelling import is_missing, parse_number, split
from devices.recording import ReadOptions
from devices.words import words

_MEMBER = re.compile(r"(.+?)(?:_recording-[^_]+)?_(physio|events|physioevents)\.(json|tsv|tsv\.gz)")
_MOST_TEXT_BYTES = 16 << 20
# From a data type's folder, past the session's and the subject's, to the data set's.
_DEEPEST = 4
_EVENT_NAMES = ("trial_type", "event_type", "event", "label", "description", "value")


def main_table(path: Path) -> Path | None:
    """Returns the table that stands for the recording that a table, sidecar or events file belongs to."""
    found = _tables(path) if path.is_file() else []
    return found[0] if found and _inherited(found[0], "physio.json") else None


def files_of(path: Path) -> list[Path]:
    """Returns all that the recording of this main table is read from."""
    tables = _tables(path)
    sidecars = [sidecar for table in tables for sidecar in _inherited(table, "physio.json")]
    return list(dict.fromkeys([*tables, *sidecars, *_inherited(path, "events.tsv")[-1:]]))


def _tables(path: Path) -> list[Path]:
    """Lists a recording's tables. Each rate has one, and their names differ only in the recording label."""
    if not (own := _MEMBER.fullmatch(path.name)):
        return []
    members = ((each, _MEMBER.fullmatch(each.name)) for each in sorted(path.parent.iterdir()))
    tables = [each for each, m in members if m and (m[1], m[2]) == (own[1], "physio") and m[3] != "json"]
    # One that was unpacked to be looked at is the same table.
    return [each for each in tables if each.with_name(f"{each.name}.gz") not in tables]


def _inherited(table: Path, ending: str) -> list[Path]:
    """Lists the files that apply to a table, the most particular last. One higher up serves many tables."""
    folders = list(table.absolute().parents)[:_DEEPEST]
    top = next((n for n, folder in enumerate(folders) if (folder / "dataset_description.json").is_file()), 0)
    own = set(table.name.split("_")[:-1])
    return [
        each
        for folder in reversed([table.parent, *folders[1 : top + 1]])
        for each in sorted(folder.glob(f"*{ending}"), key=lambda each: (each.name.count("_"), each.name))
        if each.name.split("_")[-1] == ending and own.issuperset(each.name.split("_")[:-1])
    ]


def recognises(head: Head) -> bool:
    """Takes a BIDS name, unless the table has headings and no sidecar, as ordinary delimited text does."""
    member = _MEMBER.fullmatch(head.path.name)
    if not member or member[2] != "physio":
        return False
    is_bare = not re.search(r"[b-df-mo-z]", head.text[:200].lower()) and head.path.name.startswith("sub-")
    return member[3] == "json" or is_bare or main_table(head.path) is not None


def read(path: Path, options: ReadOptions) -> Contents:
    contents = Contents("BIDS")
    if not (tables := _tables(path)):
        raise FileError(f"describes {path.stem}.tsv.gz, which is missing", "put it in the same folder")
    for table in tables:
        with limits.naming_faults(table):
            contents.tracks += _tracks(table, options, contents)
    for events in _inherited(path, "events.tsv")[-1:]:
        with limits.naming_faults(events):
            _add_events(events, contents)
    contents.start_at(contents.first_s())
    return contents


def _text(path: Path) -> str:
    if path.stat().st_size > _MOST_TEXT_BYTES:
        raise FileError("is over 16 MiB, too large for a sidecar or a list of events", "check it")
    return decode_text(path.read_bytes())


def _sidecar(table: Path) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    if not (sidecars := _inherited(table, "physio.json")):
        wanted = table.name.partition(".tsv")[0]
        raise FileError(f"needs {wanted}.json for its rate and columns", "put it in the same folder")
    for path in sidecars:
        with limits.naming_faults(path):
            text = _text(path)
            try:
                merged |= json.loads(text)
            except (ValueError, TypeError, RecursionError) as error:
                where = f" at line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
                raise FileError(f"is not a valid JSON object{where}", "correct it") from None
    return merged


def _number(sidecar: dict[str, Any], key: str, default: float | None) -> float:
    value = parse_number(str(sidecar.get(key, default)), ".")
    if value is None:
        raise FileError(f"has no number for {key} in its JSON sidecar", "add one")
    return value


def _tracks(table: Path, options: ReadOptions, contents: Contents) -> list[FileChannel]:
    sidecar = _sidecar(table)
    if sidecar.get("PhysioType") == "eyetrack":
        return []
    rate_hz = _number(sidecar, "SamplingFrequency", options.rate_hz)
    start_s = _number(sidecar, "StartTime", 0.0)
    limits.check_rate(rate_hz)
    titles = sidecar.get("Columns")
    if not isinstance(titles, list) or not titles:
        raise FileError("has no list of Columns in its JSON sidecar", "add one")
    titles = [str(title) for title in titles]
    limits.check_channels(len(titles))
    check_unpacked_size(table)

    pieces = text_pieces(table)
    first, end, rest = next(pieces, "").lstrip("\n").partition("\n")
    if first and len(cells := split(first.rstrip(), "\t")) != len(titles):
        raise FileError(
            f"has {len(cells)} columns between tabs and its sidecar names {len(titles)}",
            "correct Columns there",
        )
    pieces = itertools.chain([rest if split(first, "\t") == titles else first + end + rest], pieces)
    layout = TableLayout("\t", [Heading(title, "", ".") for title in titles])
    rows = read_rows(layout, pieces, contents.notice, rate_hz)

    described = [each if isinstance(each := sidecar.get(title), dict) else {} for title in titles]
    fields = [
        TableColumn(title, str(about.get("Units", "")), values)
        for title, about, values in zip(titles, described, rows.numbers.values(), strict=True)
    ]
    tracks = []
    for track in wave_tracks(fields, rate_hz, contents.notice):
        # The standard calls both an ECG and a finger's pulse "cardiac".
        is_ecg = words(track.name).startswith("cardiac") and shape_of(track).spiky
        runs = [replace(run, start_s=run.start_s + start_s) for run in track.runs if run.count]
        tracks.append(replace(track, runs=runs, kind="ECG" if is_ecg else ""))
    return tracks


def _add_events(path: Path, contents: Contents) -> None:
    """Adds each event as a note. Onsets count from the same zero as StartTime."""
    titles, *rows = (split(line, "\t") for line in _text(path).strip().split("\n"))
    titles = [title.lower() for title in titles]
    if "onset" not in titles:
        raise FileError("has no column called onset", "put tabs between its columns")
    for number, row in enumerate(rows, 2):
        cells = {title: cell for title, cell in zip(titles, row, strict=False) if not is_missing(cell)}
        if (onset_s := parse_number(cells.get("onset", ""), ".")) is None:
            if cells:
                contents.notice(f"Line {number} of the events has no onset and is passed over.")
            continue
        text = next((cells[name] for name in _EVENT_NAMES if name in cells), "Event")
        text = text if text in get_args(MarkLabel) else text.replace("_", " ")
        contents.note(onset_s, text, parse_number(cells.get("duration", ""), ".") or 0.0)
