"""Decodes a DATAQ DI-1100 or DI-2108, which sends bare 16-bit words with no sync byte or checksum."""

from collections.abc import Generator

import numpy as np
from numpy.typing import NDArray

from devices.codecs.codec import Codec, Command, DeviceError, Dialogue, readings
from devices.messages import ChannelLayout, Message

CLOCK_HZ = 60_000_000
MAX_DIVISOR = 65_535
INPUTS = {"1100": 4, "2108": 8}
VOLTS_PER_COUNT = 10 / 32768
# A lost byte or word shows as a jump. From one of 0.3 V on, scans are held until they can be judged.
JUMP_COUNTS = 1024
JUDGED_SCANS = 40
ECHO_WAIT_S = 1.0
DRAIN_S = 0.3

_START = b"start\r"


def _scans(data: bytes, width: int) -> NDArray[np.int32]:
    count = len(data) // (2 * width)
    return np.frombuffer(data, "<i2", count * width).reshape(count, width).astype(np.int32)


def bytes_slipped(data: bytes, width: int) -> bool:
    """Tells whether a byte was lost: the signal is then far smoother when read one byte further on."""
    here, shifted = (np.abs(np.diff(_scans(part, width), axis=0)) for part in (data[:-1], data[1:]))
    # One byte on, a word's halves come from neighbouring inputs, so each scan is judged as a whole.
    here, shifted = here.max(axis=1), shifted.max(axis=1)
    votes_for = np.count_nonzero(here > 16 * shifted + 128)
    return bool(votes_for > 2 + 4 * np.count_nonzero(shifted > 16 * here + 128))


def inputs_swapped(before: NDArray[np.int32], after: NDArray[np.int32]) -> bool:
    """Tells whether a word was lost: each input then carries on where another one left off."""
    distances = [int(np.abs(after - np.roll(before, turn)).sum()) for turn in range(len(before))]
    return distances[0] > JUMP_COUNTS and 4 * min(distances) < distances[0]


class Dataq(Codec):
    """Gives volts. Only a restart recovers from lost bytes, so they are looked for in the signal itself."""

    stop = b"stop\r"
    advice = "Check the cable, and that its light blinks yellow."

    def __init__(self, layout: ChannelLayout, rate_hz: float, model: str = "2108") -> None:
        self._inputs = [column for column, channel in enumerate(layout) if channel]
        self._layout = tuple(channel for channel in layout if channel)
        self._divisor = round(CLOCK_HZ / rate_hz)
        self._model = model
        self.reset()

    def reset(self) -> None:
        self.fault = None
        self._buffer = b""
        self._last: NDArray[np.int32] | None = None
        self._count = 0

    def set_up(self) -> Dialogue:
        # The CR ends any command that was left half sent.
        yield Command(b"\r" + self.stop, DRAIN_S)
        name = yield from self._ask("info 1")
        model = next((model for model in INPUTS if model in name), None)
        if model is None:
            raise DeviceError(f"calls itself {name[:30]!a}. Only the DI-1100 and DI-2108 are known.")
        if self._inputs[-1] >= INPUTS[model]:
            raise DeviceError(f"is a DI-{model}, which has {INPUTS[model]} inputs. Check channels.")
        self._model = model
        scan_list = [f"slist {position} {word}" for position, word in enumerate(self._inputs)]
        decimation = ["dec 1", "deca 1"] if model == "2108" else []
        for command in ["encode 0", "ps 0", *scan_list, *decimation, f"srate {self._divisor}"]:
            yield from self._ask(command)
        yield Command(_START)

    def _ask(self, command: str) -> Generator[Command, bytes, str]:
        reply = yield Command(command.encode() + b"\r", ECHO_WAIT_S, b"\r")
        _, echoed, value = reply.replace(b"\0", b"").decode("latin-1").partition(command)
        if not echoed:
            raise DeviceError(f"does not answer `{command}`. {self.advice}")
        return value.strip()

    def feed(self, data: bytes) -> list[Message]:
        if self.fault:
            return []
        self._buffer += data
        if self._last is None:
            # That `start` has no echo is known only of a related model.
            if _START.startswith(self._buffer):
                return []
            self._buffer = self._buffer.removeprefix(_START)
        width = len(self._layout)
        scans = _scans(self._buffer, width)
        scans = scans[: self._trusted(scans)]
        if not len(scans):
            return []
        self._buffer, self._last = self._buffer[2 * scans.size :], scans[-1].copy()
        if self._model == "1100":
            scans[:, 0] &= ~0b11
        rate_hz = CLOCK_HZ / self._divisor
        volts = scans.astype(np.float64) * VOLTS_PER_COUNT
        messages = readings(self._layout, self._count / rate_hz, rate_hz, volts)
        self._count += len(scans)
        self.frames += len(scans)
        return messages

    def _trusted(self, scans: NDArray[np.int32]) -> int:
        """Counts the scans that can go out. An overflow's `stop 01` never does, since no scans follow it."""
        if not len(scans):
            return 0
        width = len(self._layout)
        before = np.concatenate((scans[:1] if self._last is None else self._last[None], scans[:-1]))
        judged = 0
        for jump in np.flatnonzero(np.abs(scans - before).max(axis=1) >= JUMP_COUNTS).tolist():
            if jump < judged:
                continue
            judged = jump + JUDGED_SCANS
            if judged > len(scans):
                return int(jump)
            following = self._buffer[2 * width * (jump + 1) : 2 * width * judged]
            if bytes_slipped(following, width) or inputs_swapped(before[jump], scans[jump + 1]):
                self.fault = "lost some bytes, and is being restarted. Check its USB cable."
                return int(jump)
        return len(scans)
