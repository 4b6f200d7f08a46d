"""Reads LabChart's MATLAB export, in its standard and its simple format."""

import re
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from core.inputs import Floats
from devices.files.base import limits
from devices.files.base.contents import (
    Contents,
    Fetch,
    FileChannel,
    RecordedBlock,
    SampleRun,
    Spool,
    add_blocks,
    offset,
)
from devices.files.base.decoding import decode_field
from devices.files.base.limits import DamageError
from devices.files.base.sample_times import find_timing
from devices.files.base.waves import without_repeats
from devices.files.formats.matlab_arrays import StoredArrays

Load = Callable[..., dict[str, Any]]


def holds(names: Collection[str]) -> bool:
    return {"data", "datastart", "dataend"} <= set(names) or bool(_simple_suffixes(names))


def read(names: Collection[str], load: Load, arrays: StoredArrays) -> Contents:
    contents = Contents("LabChart MATLAB")
    if "datastart" in names:
        blocks = _standard_blocks(load(*set(names) - {"data"}), arrays)
    else:
        spool = Spool()
        blocks = [_simple_block(load, arrays, spool, suffix, contents) for suffix in _simple_suffixes(names)]
    add_blocks(contents, blocks)
    return contents


def _texts(array: Any) -> list[str]:
    """Returns the rows of a padded matrix of characters. A level 4 file uses Windows' code page."""
    texts = [str(np.squeeze(text)) for text in np.ravel(array)]
    return [
        decode_field(text.encode("latin-1")) if max(text, default="") < "Ā" else text.strip()
        for text in texts
    ]


def _standard_blocks(about: dict[str, Any], arrays: StoredArrays) -> list[RecordedBlock]:
    titles, unit_names = _texts(about["titles"]), _texts(about.get("unittext", []))
    limits.check_channels(len(titles))

    def table(name: str, absent: float | None = None) -> Floats:
        """Returns a row for each channel and a column for each block."""
        if name not in about and absent is not None:
            return np.full_like(table("datastart"), absent)
        return np.asarray(about[name], dtype=float).reshape(len(titles), -1)

    firsts, lasts, rates_hz = table("datastart"), table("dataend"), table("samplerate")
    # A channel that was off in a block starts at -1.
    filled = (firsts >= 1) & (lasts >= firsts)
    for rate_hz, count in zip(rates_hz[filled], (lasts - firsts + 1)[filled], strict=True):
        limits.check_rate(rate_hz)
        limits.check_duration(count / rate_hz)
    (data,) = arrays["data",][0].rows(Spool())
    limits.check_size(4 * lasts[filled].max(initial=0), 4 * data.count)

    unit_numbers, gains, offsets = table("unittextmap", -1), table("scaleunits", 1), table("scaleoffset", 0)
    days = np.ravel(about.get("blocktimes", []))
    blocks = []
    for block in range(firsts.shape[1]):
        tracks = []
        for channel in np.flatnonzero(filled[:, block]).tolist():
            at = channel, block
            fetch = _scaled(offset(data.fetch, int(firsts[at]) - 1), gains[at], offsets[at])
            run = SampleRun(0.0, float(rates_hz[at]), int(lasts[at]) - int(firsts[at]) + 1, fetch)
            unit = unit_names[int(unit_numbers[at]) - 1] if unit_numbers[at] >= 1 else ""
            tracks.append(
                FileChannel(titles[channel] or f"Channel {channel + 1}", unit, without_repeats([run]))
            )
        blocks.append(RecordedBlock(float(days[block]) * 86400 if block < len(days) else None, tracks))

    comments = _texts(about.get("comtext", []))
    ticks_hz = np.ravel(about.get("tickrate", rates_hz.max(axis=0)))
    for _, number, tick, _, row in np.reshape(about.get("com", []), (-1, 5)).tolist():
        if 1 <= number <= len(blocks) and 1 <= row <= len(comments):
            blocks[int(number) - 1].notes.append((tick / ticks_hz[int(number) - 1], comments[int(row) - 1]))
    return blocks


def _scaled(counts: Fetch, gain: float, zero: float) -> Fetch:
    return lambda first, stop: (counts(first, stop) + zero) * gain


def _simple_suffixes(names: Collection[str]) -> list[str]:
    found = (re.fullmatch(r"ticktimes(_block(\d+))?", name) for name in names)
    return [match[1] or "" for match in sorted(filter(None, found), key=lambda match: int(match[2] or 0))]


def _simple_block(
    load: Load, arrays: StoredArrays, spool: Spool, suffix: str, contents: Contents
) -> RecordedBlock:
    """Reads a matrix with a row for each channel, beside the time of each column."""
    wanted = ("titles", "units", "comtext", "comtick")
    found = {name.removesuffix(suffix): value for name, value in load(*(n + suffix for n in wanted)).items()}
    (matrix,), (tick_times,) = arrays["data" + suffix,], arrays["ticktimes" + suffix,]
    (times,) = tick_times.rows(spool)
    zero_s = times.fetch(0, 1)[0]

    def stamps(first: int, stop: int) -> Floats:
        return np.asarray(times.fetch(first, stop) - zero_s)

    titles = _texts(found["titles"])
    limits.check_channels(len(titles))
    if matrix.shape == (len(titles), times.count):
        data: list[Fetch] = [row.fetch for row in matrix.rows(spool, len(titles))]
    elif matrix.shape == (times.count, len(titles)):
        (whole,) = matrix.rows(spool)
        data = [offset(whole.fetch, channel * times.count) for channel in range(len(titles))]
    else:
        raise DamageError("its data do not fit its titles and times")
    timing = find_timing(stamps, times.count, contents.notice)
    unit_names = _texts(found.get("units", [])) + [""] * len(titles)
    tracks = [
        FileChannel(title, unit, without_repeats(timing.runs(values)))
        for title, unit, values in zip(titles, unit_names, data, strict=False)
    ]
    ticks = np.clip(np.ravel(found.get("comtick", [])).astype(int) - 1, 0, times.count - 1)
    times_s = [float(stamps(tick, tick + 1)[0]) for tick in ticks.tolist()]
    return RecordedBlock(None, tracks, list(zip(times_s, _texts(found.get("comtext", [])), strict=False)))
