"""Defines a finished recording, whether it came from a file, a session or the simulator."""

import hashlib
import math
from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from core.corrections import Correction
from core.events import Channel, Mark, Pulse, Qrs
from core.inputs import Beats, Chunk, DeviceVolume, Fault, Gap, Input, Samples, Signal

# Large enough for the analysis to work in batches, and small enough to keep memory flat.
BLOCK_S = 60.0
LIBRARIES = ("numpy", "scipy", "pandas", "wfdb", "edfio")


@dataclass(frozen=True, slots=True)
class ReadOptions:
    """Holds what the user says about a file, where the file itself does not."""

    ecg: str | None = None
    bp: str | None = None
    rate_hz: float | None = None
    bp_unit: str | None = None
    resp: str | None = None
    # These say which columns of a table hold beat values and times, and which sheet holds the table.
    rr: str | None = None
    sap: str | None = None
    dap: str | None = None
    map: str | None = None
    time: str | None = None
    time_unit: str | None = None
    sheet: str | None = None

    @property
    def columns(self) -> list[str]:
        """Returns every name that is given for a column."""
        given = (self.ecg, self.bp, self.resp, self.rr, self.sap, self.dap, self.map, self.time)
        return [name for name in (*given, *(self.ecg or "").split(",")) if name]


@dataclass(frozen=True, slots=True)
class ChannelInfo:
    """Holds a channel as the file has it, whether or not it is used."""

    name: str
    unit: str
    # None for beat values.
    rate_hz: float | None
    used_as: Channel | None = None


class Digests(NamedTuple):
    # A digest of the samples that are analysed, or of how a session began. It says which test this is.
    fingerprint: str
    # A digest of the bytes of its files, if it has any.
    sha256: str | None


@dataclass(frozen=True, slots=True)
class Recording:
    # The file's stem, or a scenario's name.
    name: str
    format: str
    duration_s: float
    signals: Mapping[Channel, Signal]
    marks: Sequence[Mark] = ()
    channels: Sequence[ChannelInfo] = ()
    # What was assumed or passed over in reading it, a sentence each.
    notices: Sequence[str] = ()
    simulated: bool = False
    # The file that corrections are kept in or beside.
    path: Path | None = None
    corrections: Sequence[Correction] = ()
    # A session also has its faults, its settings as a config file would give them, and its input as it came.
    faults: Sequence[Fault] = ()
    config: Mapping[str, Any] = field(default_factory=dict)
    live_batches: Callable[[float], Iterator[list[Input]]] | None = None
    # The arguments that `read_recording` was given.
    options: Mapping[str, Any] = field(default_factory=dict)
    # In order of time.
    volumes: Sequence[DeviceVolume] = ()
    # The patient's ages that the birth date allows, lowest first.
    ages: Sequence[int] = ()
    # How much later its time zero lies than it did for corrections of versions 1 and 2.
    zero_moved_s: float = 0.0
    # Gives the entries of `source` that need its files. `read_recording` sets it.
    describe_files: Callable[["Recording"], dict[str, Any]] | None = None
    # By path, so that a copy of this object which names another file does not take it over.
    known_content: dict[Path | None, Digests] = field(default_factory=dict, compare=False, repr=False)

    def __repr__(self) -> str:
        signals = ", ".join(self.signals)
        return f"<Recording {self.name!r:.40}: {self.duration_s:.0f} s of {signals}, marks {len(self.marks)}>"

    def source(self) -> dict[str, Any]:
        """Returns `source` in summary.json. It reads the samples again, for their fingerprint."""
        from importlib import metadata

        files = self.describe_files(self) if self.describe_files else {"fingerprint": self.sample_digest()}
        return {
            **{key: files.get(key) for key in ("file", "fingerprint", "sha256")},
            "duration_s": self.duration_s,
            "corrections": files.get("corrections"),
            "ages": list(self.ages),
            **{key: files.get(key) for key in ("location", "route")},
            "format": self.format,
            "channels": [asdict(each) for each in self.channels if each.used_as],
            "options": dict(self.options),
            "libraries": {name: metadata.version(name) for name in LIBRARIES},
        }

    def sample_digest(self) -> str:
        digest = hashlib.sha256()
        for channel in sorted(self.signals):
            digest.update(channel.encode())
            for start_s in np.arange(0.0, self.duration_s, 5 * BLOCK_S).tolist():
                for stretch in self.signals[channel].read(start_s, start_s + 5 * BLOCK_S):
                    digest.update(_numbers(stretch))
        return digest.hexdigest()[:32]

    def batches(self, block_s: float = BLOCK_S) -> Iterator[list[Input]]:
        """Yields the whole recording as input for an analyzer, a block at a time."""
        if self.live_batches:
            yield from self.live_batches(block_s)
            return
        count = max(math.ceil(self.duration_s / block_s), 1)
        for index in range(count):
            start_s, end_s = index * block_s, min((index + 1) * block_s, self.duration_s)
            from_s = start_s if index else -math.inf
            until_s = end_s if index < count - 1 else math.inf
            points: list[Mark | Fault] = [*self.marks, *self.faults]
            batch: list[Input] = [point for point in points if from_s <= point.time_s < until_s]
            first, stop = (bisect_left(self.volumes, at, key=lambda v: v.time_s) for at in (from_s, until_s))
            batch += self.volumes[first:stop]
            for channel in self.signals:
                batch += self._stretches(channel, start_s, end_s)
            yield batch

    def _stretches(self, channel: Channel, start_s: float, end_s: float) -> Iterator[Chunk]:
        """Yields a channel's part of a block, with its holes named so that it never seems to have stalled."""
        reached_s = start_s
        for stretch in self.signals[channel].read(start_s, end_s):
            slack_s = 1 / stretch.rate_hz if isinstance(stretch, Samples) else 0.0
            if stretch.start_s > reached_s + slack_s:
                yield Gap(channel, reached_s, stretch.start_s - slack_s / 2)
            yield stretch
            reached_s = stretch.end_s
        if reached_s < end_s - 1e-6:
            yield Gap(channel, reached_s, end_s)


def _numbers(stretch: Samples | Beats) -> bytes:
    """Returns the values to digest, in single precision, so that two spellings of a number are alike."""
    if isinstance(stretch, Samples):
        values = stretch.values.astype("<f4")
    else:
        beats = [each for each in stretch.detections if isinstance(each, Qrs | Pulse)]
        values = np.array([(round(each.time_s, 3), getattr(each, "sap_mmhg", None)) for each in beats], "<f4")
    known = np.isfinite(values)
    return (values if known.all() else values[known]).tobytes()
