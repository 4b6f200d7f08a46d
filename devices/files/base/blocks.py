"""A recording that was stopped and started again, as one time line with gaps."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from devices import units
from devices.files.base import limits
from devices.files.base.contents import Contents, FileChannel, Run

# Between blocks whose times are unknown, so that no interval is measured across the join.
_JOIN_S = 1.0


@dataclass(frozen=True, slots=True)
class Block:
    """Its times count from its own first sample, which was taken at `clock_s` if the file says so."""

    clock_s: float | None
    tracks: Sequence[FileChannel]
    notes: list[tuple[float, str]] = field(default_factory=list)


def add_blocks(name: object, contents: Contents, blocks: Sequence[Block]) -> None:
    """Channels of one name become one, in their first unit, as long as their units can be converted."""
    tracks: list[FileChannel] = []
    starts_s: list[float] = []
    zero_s: float | None = None
    end_s = 0.0
    for block in blocks:
        if not any(track.runs for track in block.tracks):
            continue
        start_s = end_s + _JOIN_S if starts_s else 0.0
        by_clock_s = None if block.clock_s is None or zero_s is None else round(block.clock_s - zero_s, 3)
        if by_clock_s is not None and by_clock_s > end_s - 0.01:
            start_s = max(by_clock_s, end_s)
        else:
            zero_s = None if block.clock_s is None else block.clock_s - start_s
            if starts_s:
                contents.notice("Where the clock does not say when a block began, it follows after 1 s.")
        limits.check_duration(name, start_s)
        starts_s.append(start_s)
        end_s = start_s + max(track.runs[-1].end_s for track in block.tracks if track.runs)
        _extend(tracks, block, start_s)
        limits.check_channels(name, len(tracks))
        for time_s, text in block.notes:
            contents.note(start_s + time_s, text)
    contents.tracks += tracks
    if len(starts_s) > 1:
        shown = ", ".join(f"{start_s:.3f}" for start_s in starts_s[:12]) + ", ..." * (len(starts_s) > 12)
        contents.notice(f"Its {len(starts_s)} blocks start at {shown} s, with gaps between them.")


def _extend(tracks: list[FileChannel], block: Block, start_s: float) -> None:
    free = list(range(len(tracks)))
    for track in block.tracks:
        factors = {i: _factor(track.unit, tracks[i].unit) for i in free if tracks[i].name == track.name}
        index = next((i for i, factor in factors.items() if factor), None)
        factor = 1.0 if index is None else factors[index] or 1.0
        runs = [_moved(run, start_s, factor) for run in track.runs]
        if index is None:
            tracks.append(replace(track, runs=runs))
        else:
            tracks[index] = replace(tracks[index], runs=[*tracks[index].runs, *runs])
            free.remove(index)


def _factor(unit: str, into: str) -> float | None:
    for convert in (units.to_mv, units.to_mmhg):
        if (own := convert(unit)) and (other := convert(into)):
            return own / other
    return 1.0 if unit == into else None


def _moved(run: Run, by_s: float, factor: float) -> Run:
    return replace(run, start_s=run.start_s + by_s, fetch=lambda first, stop: run.fetch(first, stop) * factor)
