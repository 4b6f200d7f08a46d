"""A Finapres NOVA export: a folder with a table for each signal, all on one clock."""

import re
from bisect import bisect_left
from pathlib import Path

from core.errors import InputError
from devices.files import names
from devices.files.beat_values import BeatColumn, add_beats, beats_origin_s
from devices.files.contents import Contents
from devices.files.device_flow import add_volumes
from devices.files.formats.delimited import row_time_s
from devices.files.head import read_head
from devices.files.tables.beat_rows import whole
from devices.files.tables.headings import beat_role
from devices.files.tables.layout import split
from devices.files.tables.spelling import parse_number
from devices.files.tables.table import Table, read_table
from devices.files.tables.waves import wave_tracks
from devices.files.text import text_pieces
from devices.recording import ReadOptions
from devices.words import words

_DATED = re.compile(r"(.*?\d{4}-\d\d-\d\d_\d\d\.\d\d\.\d\d)?[ _]*(.*)")
_HEADINGS = re.compile(r'^"?Time\b[^;,\t\n]*([;,\t])(.*)', re.MULTILINE | re.IGNORECASE)
# Every signal's table repeats a marker, on its own nearest row.
_SAME_MARK_S = 2.0


def read(folder: Path, options: ReadOptions) -> Contents:
    contents = Contents("Finapres NOVA")
    files = _tables(folder)
    asked = {
        words(name) for flag in (options.ecg, options.bp, options.resp) for name in (flag or "").split(",")
    }
    notes: list[list[tuple[float, str]]] = []
    columns: list[BeatColumn] = []
    unused = 0
    for path, (separator, titles) in files.items():
        if titles[:1] == ["Label"]:
            notes.insert(0, _markers(path, separator))
        elif any(beat_role(title) for title in titles):
            table = _table(path, notes, contents)
            columns += [BeatColumn(field.name, field.unit, *whole(field)) for field in table.fields]
        elif _is_wanted_wave(titles[0]) or words(titles[0]) in asked:
            contents.tracks += wave_tracks(path, _table(path, notes, contents).fields, None, contents.notice)
        else:
            unused += 1
    if unused:
        contents.notice(f"{unused} tables of other signals are passed over.")

    has_ecg = any(names.is_ecg(track.name) for track in contents.tracks)
    has_pressure = any(names.is_arterial(track.name) for track in contents.tracks)
    if columns and not (has_ecg and has_pressure):
        # Beside a pressure wave, only RR intervals add anything.
        add_beats(
            folder, contents, [c for c in columns if not has_pressure or beat_role(c.name) == "rr"], options
        )
    if has_pressure:
        if any(column.role in ("sap", "dap", "map", "ibi") for column in columns):
            contents.notice("The device's beat pressures are not used, since the wave is analysed.")
        add_volumes(contents, columns)
    _add_once(contents, notes)
    origin_s = contents.first_sample_s() if contents.tracks else beats_origin_s(contents, by_clock=False)
    contents.start_at(min([origin_s, *(found[0].time_s for found in contents.beats.values() if found)]))
    return contents


def _tables(folder: Path) -> dict[Path, tuple[str, list[str]]]:
    """Each table's separator, and its signals' names without their units."""
    found = {}
    is_nova = False
    for path in sorted(folder.iterdir()):
        if path.suffix.lower() == ".csv" and not path.name.startswith(".") and path.is_file():
            text = read_head(path).text
            # A signal that was not measured has headings and no rows.
            if (match := _HEADINGS.search(text)) and re.search(r"\d", text[match.end() :]):
                found[path] = match[1], [title.partition("(")[0] for title in split(match[2], match[1])]
                is_nova |= "novascope" in text[: match.start()].lower() or "Time(sec)" in match[0]
    if not is_nova:
        raise InputError(f"{folder} is a folder, and no export of a Finapres NOVA; name a file in it.")
    dates = {match[1] for path in found if (match := _DATED.match(path.stem)) and match[1]}
    if len(dates) > 1:
        raise InputError(
            f"{folder} holds {len(dates)} measurements of a Finapres NOVA; put each in a folder of its own."
        )
    return found


def _is_wanted_wave(name: str) -> bool:
    return not names.is_derived(name) and (
        names.is_ecg(name)
        or names.is_arterial(name)
        or names.is_angle(name)
        or names.breathing_preference(name) > 0
    )


def _table(path: Path, notes: list[list[tuple[float, str]]], contents: Contents) -> Table:
    table = read_table(path, ReadOptions(), contents.notice)
    notes.append([(row_time_s(table, row), text) for row, text in table.notes])
    return table


def _markers(path: Path, separator: str) -> list[tuple[float, str]]:
    rows = [split(line, separator) for piece in text_pieces(path) for line in piece.split("\n")]
    timed = ((parse_number(row[0], "," if "," in row[0] else "."), row[1]) for row in rows if len(row) > 1)
    return [(time_s, text) for time_s, text in timed if time_s is not None]


def _add_once(contents: Contents, notes_by_table: list[list[tuple[float, str]]]) -> None:
    seen_s: dict[str, list[float]] = {}
    for notes in notes_by_table:
        fresh = []
        for time_s, text in notes:
            times_s = seen_s.get(text, [])
            at = bisect_left(times_s, time_s - _SAME_MARK_S)
            if at == len(times_s) or times_s[at] > time_s + _SAME_MARK_S:
                fresh.append((time_s, text))
        for time_s, text in fresh:
            contents.note(time_s, text)
            times_s = seen_s.setdefault(text, [])
            times_s.insert(bisect_left(times_s, time_s), time_s)
