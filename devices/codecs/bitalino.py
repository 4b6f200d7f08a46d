"""Decodes BITalino (r)evolution frames, which have a 4-bit CRC and sequence number, and no sync byte."""

import numpy as np

from devices.codecs.codec import Codec, Command, Dialogue, readings
from devices.messages import ChannelLayout, Message, Skipped

INPUTS = 6
RATE_COMMANDS = {100.0: 0x83, 1000.0: 0xC3}
STOP = 0xFF
# By the number of inputs in use.
FRAME_BYTES = (0, 3, 4, 6, 7, 8, 8)
# The lowest bit and the width of each input in use, in a frame padded in front to 64 bits.
FIELDS = ((42, 10), (32, 10), (22, 10), (12, 10), (6, 6), (0, 6))
SUPPLY_V = 3.3
ECG_SPAN_MV = SUPPLY_V / 1100 * 1000
# Noise passes the CRC, or the sequence, one time in 16. It passes both for this many frames once in 7e10.
LOCK_FRAMES = 5
# The pause that the vendor's library leaves between commands.
COMMAND_GAP_S = 0.1


def _remainder(polynomial: int) -> int:
    """Returns a polynomial of up to 12 bits modulo x⁴ + x + 1."""
    for shift in range(7, -1, -1):
        if polynomial & (0x10 << shift):
            polynomial ^= 0x13 << shift
    return polynomial


_REMAINDERS = [_remainder(polynomial) for polynomial in range(1 << 12)]


def crc4(frame: bytes) -> int:
    crc = 0
    for byte in frame[:-1]:
        crc = _REMAINDERS[crc << 8 | byte]
    return _REMAINDERS[crc << 8 | frame[-1] & 0xF0]


def sequence_of(frame: bytes) -> int | None:
    """Returns the frame's sequence number, or None if its CRC is wrong."""
    return frame[-1] >> 4 if crc4(frame) == frame[-1] & 0x0F else None


def counts_of(frame: bytes, inputs: int) -> list[int]:
    word = int.from_bytes(frame.rjust(8, b"\0"), "little")
    return [word >> low & (1 << bits) - 1 for low, bits in FIELDS[:inputs]]


class Bitalino(Codec):
    """Gives the ECG in mV and pressure in volts. A frame counts once the next one bears it out."""

    stop = bytes([STOP])
    advice = "Check that it is on, charged and paired."

    def __init__(self, layout: ChannelLayout, rate_hz: float) -> None:
        self._mask = sum(1 << column for column, channel in enumerate(layout) if channel)
        self._layout = tuple(channel for channel in layout if channel)
        self._rate_hz = rate_hz
        self._size = FRAME_BYTES[len(self._layout)]
        self._full_scale = np.array([1 << bits for _, bits in FIELDS[: len(self._layout)]])
        self._span = np.array([ECG_SPAN_MV if channel == "ecg" else SUPPLY_V for channel in self._layout])
        self._zero = np.array([0.5 if channel == "ecg" else 0.0 for channel in self._layout])
        self.reset()

    def reset(self) -> None:
        self._buffer = b""
        self._locked = False
        # Of the last frame that was given out.
        self._sequence: int | None = None
        self._passed_bytes = 0
        self._count = 0

    def set_up(self) -> Dialogue:
        yield Command(self.stop, 3 * COMMAND_GAP_S)
        yield Command(bytes([RATE_COMMANDS[self._rate_hz]]), COMMAND_GAP_S)
        yield Command(bytes([self._mask * 4 + 1]))

    def feed(self, data: bytes) -> list[Message]:
        buffer, size, at = self._buffer + data, self._size, 0
        messages: list[Message] = []
        rows: list[list[int]] = []
        while len(buffer) - at >= (needed := 2 if self._locked else LOCK_FRAMES) * size:
            sequence = buffer[at + size - 1] >> 4
            if any(
                sequence_of(buffer[at + step * size : at + (step + 1) * size]) != (sequence + step) % 16
                for step in range(1 if self._locked else 0, needed)
            ):
                self._locked = False
                self._passed_bytes += 1
                at += 1
                continue
            if self._locked or self._sequence is None:
                rows.append(counts_of(buffer[at : at + size], len(self._layout)))
            else:
                # The first frame after a loss may begin with the bytes of another, and still pass its CRC.
                missing = self._missing_between(self._sequence, sequence) + 1
                messages += [*self._take(rows), Skipped(missing, "lost samples")]
                self._count += missing
            self._locked, self._sequence, self._passed_bytes = True, sequence, 0
            at += size
        self._buffer = buffer[at:]
        return messages + self._take(rows)

    def _missing_between(self, last: int, sequence: int) -> int:
        """Counts lost frames. The sequence gives them modulo 16, and the bytes passed over give the rest."""
        missing = (sequence - last - 1) % 16
        return missing + 16 * max(round((self._passed_bytes / self._size - missing) / 16), 0)

    def _take(self, rows: list[list[int]]) -> list[Message]:
        if not rows:
            return []
        table = (np.array(rows) / self._full_scale - self._zero) * self._span
        start_s = self._count / self._rate_hz
        self._count += len(rows)
        self.frames += len(rows)
        rows.clear()
        return readings(self._layout, start_s, self._rate_hz, table)
