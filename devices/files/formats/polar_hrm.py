"""Reads Polar HRM files that were recorded beat to beat."""

import re
from pathlib import Path

import numpy as np

from devices.files.base.beats import BeatColumn, add_beats
from devices.files.base.contents import Contents
from devices.files.base.decoding import Head, text_pieces
from devices.files.base.limits import FileError, check_count
from devices.files.tables.spelling import parse_clock, parse_number
from devices.recording import ReadOptions

# In place of a time step, this code says that the data are RR intervals.
_BEAT_TO_BEAT = "238"


def recognises(head: Head) -> bool:
    return head.text.lstrip().lower().startswith("[params]")


def read(path: Path, options: ReadOptions) -> Contents:
    contents = Contents("Polar HRM")
    sections: dict[str, list[str]] = {}
    lines: list[str] = []
    for piece in text_pieces(path):
        for line in filter(None, map(str.strip, piece.split("\n"))):
            if re.fullmatch(r"\[[\w-]+\]", line):
                lines = sections.setdefault(line[1:-1].lower(), [])
            else:
                lines.append(line)
        check_count(len(lines))
    if f"interval={_BEAT_TO_BEAT}" not in (line.lower().replace(" ", "") for line in sections["params"]):
        raise FileError(
            "holds heart rates at fixed steps and no beats", "set the watch to record RR intervals"
        )
    intervals_ms = np.array(
        [parse_number(line.split()[0], ".") for line in sections.get("hrdata", [])], float
    )
    if not (intervals_ms > 0).any():
        raise FileError("has no intervals under [HRData]", "check that the export finished")
    add_beats(contents, [BeatColumn("RR", "ms", intervals_ms, None)], options)

    remarks = dict(line.partition("\t")[::2] for line in sections.get("intnotes", []))
    laps_s = (parse_clock(line.split()[0]) for line in sections.get("inttimes", []))
    for number, time_s in enumerate((time_s for time_s in laps_s if time_s is not None), 1):
        contents.note(time_s, remarks.get(str(number), "").strip() or f"Lap {number}")
    return contents
