"""Decodes lines as an Arduino prints them: `512`, `512,300`, `ecg:512,bp:300`, or `!` for leads off."""

import math
import re

import numpy as np

from core.signals import SIGNALS
from devices.codecs.codec import Codec, readings
from devices.messages import ChannelLayout, Message, Remark, Skipped

MAX_LINE_BYTES = 64 * 1024

_NUMBER = rb"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
# What nearly every sketch prints. It is matched without backtracking, a whole block at a time.
# Groups are atomic, since a possessive repeat of one matches wrongly in Python 3.11.2.
_PLAIN_NUMBER = rb"-?+\d{1,15}+(?>(?:\.\d++)?)"
_VALUE = re.compile(rb"(?:([a-z_]\w*):)?(?:(" + _NUMBER + rb")|!|[-+]?(?:nan|inf|ovf))")
_SEPARATOR = re.compile(rb"[ \t]*,[ \t]*|[ \t]+")
_AFTER_LABEL = re.compile(rb":[ \t]+")
_LABELS_ONLY = re.compile(rb"(?:[a-z_]\w*:?(?:[, \t]+|$))+")
# A message from the sketch, such as "Sensor ready!", takes no sample's place.
_WORDS = re.compile(rb"[a-z]{3}[ -/:-~]*")
_MARK = re.compile(rb"mark: *([a-z].{0,499})", re.IGNORECASE)


class Lines(Codec):
    """Gives a sample for each line. An unreadable one is NaN, so that those after it keep their times."""

    # Opening the port resets the board, which must be given time to boot.
    reopen_after_s = 10.0

    def __init__(self, layout: ChannelLayout, rate_hz: float) -> None:
        self._layout, self._rate_hz = layout, rate_hz
        self._labels = [channel.encode() if channel else None for channel in layout]
        self._blank = [math.nan] * len(layout)
        plain_line = rb"[,\t ]".join([_PLAIN_NUMBER] * len(layout))
        self._plain_block = re.compile(rb"\n*+(?>(?:%s\n++)*)" % plain_line)
        self.reset()

    def reset(self) -> None:
        self._partial = b""
        # The tail of `512` reads as a valid `12`, so nothing counts before the first line ends.
        self._in_lost_line = True
        self._count = 0

    def feed(self, data: bytes) -> list[Message]:
        data = data.replace(b"\r", b"\n")
        block = b""
        if self._in_lost_line:
            _, ended, data = data.partition(b"\n")
            self._in_lost_line = not ended
        if end := data.rfind(b"\n") + 1:
            block, self._partial = self._partial + data[:end], data[end:]
        else:
            self._partial += data
        if len(self._partial) > MAX_LINE_BYTES:
            block, self._partial, self._in_lost_line = block + b"\xff\n", b"", True
        if not block:
            return []

        remarks: list[Message] = []
        if len(block) <= MAX_LINE_BYTES and self._plain_block.fullmatch(block):
            values, unreadable = list(map(float, block.replace(b",", b" ").split())), 0
            self.frames += len(values) // len(self._layout)
        else:
            values, unreadable = self._line_by_line(block, remarks)
        table = np.array(values, dtype=np.float64).reshape(-1, len(self._layout))
        messages = readings(self._layout, self._count / self._rate_hz, self._rate_hz, table) + remarks
        self._count += len(table)
        return [*messages, Skipped(unreadable, "unreadable lines")] if unreadable else messages

    def _line_by_line(self, block: bytes, remarks: list[Message]) -> tuple[list[float], int]:
        values: list[float] = []
        unreadable = 0
        for raw in block.split(b"\n"):
            line = raw.lower().strip(b" \t").removesuffix(b",") if len(raw) <= MAX_LINE_BYTES else b"\xff"
            if not line:
                continue
            fields = _SEPARATOR.split(_AFTER_LABEL.sub(b":", line))
            if (row := self._row(fields)) is not None:
                values += row
                self.frames += 1
            elif mark := _MARK.fullmatch(raw):
                count = self._count + len(values) // len(self._layout)
                remarks.append(Remark(count / self._rate_hz, mark[1].decode(errors="replace").strip()))
            elif not _LABELS_ONLY.fullmatch(line):
                self.advice = (
                    f"It sent {ascii(line[:30])[1:]}, where {len(self._layout)} number(s) were expected. "
                    "Check baud and channels."
                )
                # What comes before the first sample is boot noise, and no loss.
                if self._count or values:
                    unreadable += 1
                    values += self._blank * (0 if _WORDS.fullmatch(line) else self._lines_in(fields))
        return values, unreadable

    def _row(self, fields: list[bytes]) -> list[float] | None:
        if fields == [b"!"]:
            return self._blank
        labels, values = [], []
        for field in fields:
            if not (match := _VALUE.fullmatch(field)):
                return None
            labels.append(match[1])
            value = float(match[2] or "nan")
            values.append(value if math.isfinite(value) else math.nan)
        if not any(channel.encode() in labels for channel in SIGNALS):
            return values if len(values) == len(self._layout) else None
        if None in labels or any(
            labels.count(name) != self._labels.count(name) for name in self._labels if name
        ):
            return None
        named = {
            name: [v for label, v in zip(labels, values, strict=True) if label == name]
            for name in self._labels
        }
        return [named[name].pop(0) if name else math.nan for name in self._labels]

    def _lines_in(self, fields: list[bytes]) -> int:
        """Counts 2 for lines that lost the break between them and share a field, as in `512,300513,301`."""
        width = len(self._layout)
        return 2 if width > 1 and len(fields) == 2 * width - 1 and all(fields) else 1
