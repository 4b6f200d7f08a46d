"""Reads a session file, either as the signals that it holds or exactly as its input came."""

import heapq
import itertools
import json
import math
import sqlite3
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, get_args

import numpy as np

from core.config import still_known
from core.detect.sequencer import stalled_channels
from core.events import Alert, Channel, Mark, TechnicalKind, Unmark
from core.inputs import MAX_RATE_HZ, Fault, Gap, Input, Samples, Signal, joined_samples
from core.settings import Settings
from core.signals import SIGNALS
from core.timeline.timeline import Timeline
from devices.marks import stored_mark
from devices.recording import ChannelInfo, Recording
from devices.session.schema import INPUT_TABLES, SAMPLE_TYPE, connected, read_meta, stored_version
from devices.session.writer import Acknowledgement

# No test lasts a month. A time beyond that is damage, and analysing up to it would never end.
_LATEST_S = 31 * 86400.0
# The kinds of fault that say only that nothing is arriving.
_WAITING_KINDS = ("link_down", *(kind.lost_alert for kind in SIGNALS.values()))
# Devices that are switched on together send their first samples within this time of each other.
_START_TOGETHER_S = 3.0


def read_session(path: Path) -> Recording:
    signals: dict[Channel, Signal] = {}
    channels = []
    duration_s = 0.0
    timeline = Timeline()
    with connected(path) as db:
        for channel, kind in SIGNALS.items():
            last = "SELECT * FROM samples WHERE channel = ? ORDER BY end_s DESC LIMIT 1"
            if row := db.execute(last, (channel,)).fetchone():
                samples = _samples(*row[2:])
                signals[channel] = _SessionSignal(path, channel)
                channels.append(ChannelInfo(kind.label, kind.unit, samples.rate_hz, channel))
                duration_s = max(duration_s, samples.end_s)
        for row in _rows(db, "marks"):
            timeline = timeline.after(_mark(*row[2:]))
        notices = [] if signals else [f"{path.name} holds no samples: the test ended before any came."]
        for (name,) in db.execute("SELECT DISTINCT channel FROM samples").fetchall():
            if name not in SIGNALS:
                notices.append(f"The channel {str(name)[:20]!r} is of no known kind, and is passed over.")
        faults = _faults_of_the_test(db)
        config = still_known(Settings(), dict(read_meta(db)["settings"]))
    return Recording(
        path.stem,
        "tiltwatch session",
        duration_s,
        signals,
        timeline.marks,
        channels,
        path=path,
        notices=notices,
        faults=faults,
        config=config,
        live_batches=partial(_live_batches, path),
    )


def _faults_of_the_test(db: sqlite3.Connection) -> list[Fault]:
    """Leaves out the wait for a sender: a silence from before the first sample that ended with the start."""
    faults = {row[0]: _fault(*row[2:]) for row in db.execute("SELECT * FROM faults ORDER BY id")}
    first_id, started_s = db.execute("SELECT id, end_s FROM samples ORDER BY id LIMIT 1").fetchone() or (0, 0)
    waits: dict[tuple[TechnicalKind, str], list[int]] = {}
    for row_id, fault in list(faults.items()):
        key = (fault.kind, fault.source)
        if key in waits or (row_id < first_id and fault.kind in _WAITING_KINDS):
            waits.setdefault(key, []).append(row_id)
            if fault.message is None:
                wait = waits.pop(key)
                if fault.time_s <= started_s + _START_TOGETHER_S:
                    for each in wait:
                        del faults[each]
    return list(faults.values())


@dataclass(frozen=True, slots=True)
class Interruption:
    """Holds what going on with a session needs, beyond its input."""

    sources: list[str]
    written_unix_s: float
    acknowledgements: list[Acknowledgement]


def read_interruption(path: Path) -> Interruption:
    with connected(path) as db:
        meta = read_meta(db)
        answers = db.execute(
            "SELECT time_s, action, start_s, NULL, kind, priority, message FROM acknowledgements "
            "LEFT JOIN alerts ON kind = alert_kind AND start_s = alert_start_s ORDER BY acknowledgements.id"
        )
        return Interruption(
            [str(source) for source in meta["sources"]],
            float(meta["written_unix_s"]),
            [Acknowledgement(row[0], row[1], Alert(*row[2:]) if row[4] else None) for row in answers],
        )


@dataclass(frozen=True, slots=True)
class _SessionSignal:
    path: Path
    channel: Channel

    def read(self, start_s: float, end_s: float) -> list[Samples]:
        with connected(self.path) as db:
            rows = db.execute(
                "SELECT * FROM samples WHERE channel = ? AND end_s > ? ORDER BY end_s",
                (self.channel, start_s),
            )
            chunks = itertools.takewhile(
                lambda chunk: chunk.start_s < end_s, (_samples(*row[2:]) for row in rows)
            )
            return [part for run in joined_samples(chunks) if (part := run.between(start_s, end_s))]


def _live_batches(path: Path, block_s: float) -> Iterator[list[Input]]:
    """Yields the live test's pushes, merged into blocks wherever the analyzer cannot tell the difference.

    It can tell where a mark, a fault or a gap came, and where a channel stalled or came back.
    """
    heads_s = dict.fromkeys(SIGNALS, 0.0)
    stalled: set[Channel] = set()
    held: list[Samples] = []
    for batch in _pushes(path):
        for item in batch:
            if isinstance(item, Samples | Gap):
                heads_s[item.channel] = max(heads_s[item.channel], item.end_s)
        was_stalled, stalled = stalled, stalled_channels(heads_s)
        plain = [item for item in batch if isinstance(item, Samples) and item.channel not in stalled]
        mergeable = len(plain) == len(batch) and stalled == was_stalled
        if mergeable:
            held += plain
        if held and (not mergeable or held[-1].end_s - held[0].start_s >= block_s):
            yield _merged(held)
            held = []
        if not mergeable:
            yield batch
    if held:
        yield _merged(held)


def _merged(chunks: list[Samples]) -> list[Input]:
    return [run for channel in SIGNALS for run in joined_samples(c for c in chunks if c.channel == channel)]


def _pushes(path: Path) -> Iterator[list[Input]]:
    with connected(path) as db:
        db.execute("BEGIN")
        numbered = heapq.merge(*(_numbered(db, table) for table in INPUT_TABLES), key=lambda row: row[0])
        for _, rows in itertools.groupby(numbered, key=lambda row: row[1]):
            yield [item for _, _, item in rows]


def _numbered(db: sqlite3.Connection, table: str) -> Iterator[tuple[int, int, Input]]:
    decode: Any = {"samples": _samples, "gaps": _gap, "marks": _mark, "faults": _fault}[table]
    for row in _rows(db, table):
        yield row[0], row[1], decode(*row[2:])


def _rows(db: sqlite3.Connection, table: str) -> Iterable[Any]:
    if table == "marks":
        joined = "marks LEFT JOIN mark_fields USING (id)" if stored_version(db) > 1 else "marks"
        return db.execute(f"SELECT * FROM {joined} ORDER BY id")
    rows = db.execute(f"SELECT * FROM {table} ORDER BY id")
    return rows if table == "faults" else (row for row in rows if row[2] in SIGNALS)


def _samples(
    channel: Channel, start_s: float, end_s: float, rate_hz: float, leads: int, data: bytes
) -> Samples:
    # Earlier versions stored a delayed channel's first samples up to a ten-thousandth of a step before 0.
    start_s = 0.0 if -1e-4 <= start_s * rate_hz < 0 else start_s
    _check(start_s, end_s, holds=0 < rate_hz <= MAX_RATE_HZ and leads >= 1)
    values = np.frombuffer(data, dtype=SAMPLE_TYPE).reshape((-1, leads) if SIGNALS[channel].has_leads else -1)
    samples = Samples(channel, start_s, rate_hz, values)
    _check(holds=math.isclose(samples.end_s, end_s, abs_tol=1e-6 + 1e-4 / rate_hz))
    return samples


def _gap(channel: Channel, start_s: float, end_s: float) -> Gap:
    _check(start_s, end_s)
    return Gap(channel, start_s, end_s)


def _mark(
    time_s: float, label: str, text: str, undone_at_s: float | None, fields: str | None = None
) -> Mark | Unmark:
    _check(time_s, undone_at_s or 0.0)
    mark = stored_mark(time_s, label, str(text), None if fields is None else json.loads(fields))
    return mark if undone_at_s is None else Unmark(undone_at_s, mark)


def _fault(time_s: float, kind: TechnicalKind, source: str, message: str | None) -> Fault:
    _check(time_s, holds=kind in get_args(TechnicalKind))
    return Fault(time_s, kind, str(source), None if message is None else str(message))


def _check(*times_s: float, holds: bool = True) -> None:
    if not (holds and all(0 <= time_s < _LATEST_S for time_s in times_s)):
        raise ValueError("a row is damaged")
