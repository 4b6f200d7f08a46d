"""Stands in for each serial device: plays a recording on a port, and answers commands."""

import asyncio
import math
import threading
import time
from collections.abc import Callable, Mapping

import numpy as np

from core.errors import InputError
from core.inputs import Floats, Samples, Signal
from devices.codecs import bitalino, dataq
from devices.codecs import nanocore as nano
from devices.links.options import LinkOptions
from devices.links.serial_link import Port, PortError, settle_options
from devices.messages import ChannelLayout
from devices.recording import Recording


class Emulator:
    running = False

    def __init__(self, layout: ChannelLayout, rate_hz: float) -> None:
        self.layout, self.rate_hz = layout, rate_hz

    def answer(self, data: bytes, now_s: float) -> bytes:
        """Obeys any commands in `data`. It is called often, with or without any."""
        raise NotImplementedError

    def encode(self, table: Floats) -> bytes:
        """Encodes the next samples, which have a column for each entry of the layout and NaN for none."""
        raise NotImplementedError

    def _inputs(self, table: Floats, inputs: list[int]) -> Floats:
        """Returns the columns of these inputs. One with nothing on it reads zero."""
        padded = np.column_stack((np.nan_to_num(table), np.zeros(len(table))))
        return padded[:, np.minimum(inputs, table.shape[1])]


class LinesEmulator(Emulator):
    def answer(self, data: bytes, now_s: float) -> bytes:
        if self.running:
            return b""
        self.running = True
        return ",".join(channel or "unused" for channel in self.layout).encode() + b"\r\n"

    def encode(self, table: Floats) -> bytes:
        line = b",".join([b"%.6g"] * table.shape[1]) + b"\r\n"
        return line * len(table) % tuple(table.ravel().tolist())


class NanoCoreEmulator(Emulator):
    # The real deadline is unconfirmed.
    KEEP_ALIVE_DEADLINE_S = 3.0
    STATUS_EVERY = 50

    # As the last program left them.
    height, physiocal, cuff, swap_minutes = nano.HEIGHT_ZEROED, nano.PHYSIOCAL_IDLE, 1, 0
    # Zeroing is refused unless the sensor's two ends are held together.
    ends_together = True

    _buffer = b""
    _counter = 0
    _error = 0
    _kept_alive_s = _reported_s = -math.inf

    def answer(self, data: bytes, now_s: float) -> bytes:
        bodies, self._buffer = nano.unframe(self._buffer + data)
        for command in map(nano.frame, bodies):
            if command == nano.START and not self._error:
                self.running = True
            elif command == nano.STOP:
                self.running = False
            elif command == nano.CLEAR_ERROR:
                self._error = 0
            elif command == nano.ZERO_HEIGHT:
                self._zero()
            elif command == nano.PHYSIOCAL_ON:
                self.physiocal = nano.PHYSIOCAL_IDLE
            elif command == nano.USE_CUFF_1:
                self.cuff = 1
            elif command == nano.NO_SWAPS:
                self.swap_minutes = 0
            if command in (nano.START, nano.KEEP_ALIVE):
                self._kept_alive_s = now_s
        if self.running and now_s - self._kept_alive_s > self.KEEP_ALIVE_DEADLINE_S:
            self.running, self._error = False, nano.KEEP_ALIVE_ERROR
        if self.running or now_s - self._reported_s < self.STATUS_EVERY / nano.RATE_HZ:
            return b""
        self._reported_s = now_s
        status = self._status(nano.ERROR if self._error else nano.IDLE)
        if self.height == nano.HEIGHT_ZEROING:
            self.height = nano.HEIGHT_ZEROED
        return status

    def _zero(self) -> None:
        if self._error or self.height == nano.HEIGHT_ABSENT:
            return
        if self.running or not self.ends_together:
            self._error = nano.ZEROING_ERRORS[self.running]
        else:
            self.height = nano.HEIGHT_ZEROING

    def encode(self, table: Floats) -> bytes:
        frames = [self._status(nano.MEASURING)] if self._reported_s > -math.inf else []
        self._reported_s = -math.inf
        for mmhg in np.clip(table[:, 0], -3000, 3000).tolist():
            state = nano.PHYSIOCAL_ADJUSTING if math.isnan(mmhg) else self.physiocal
            # The hand hangs 10 mmHg below the heart.
            finger = 0 if math.isnan(mmhg) else round(mmhg * 10) + 100
            frames.append(
                nano.frame(nano.DATA.pack(nano.DATA_ID, self._counter, finger, -100, state << 6 | 7))
            )
            self._counter = (self._counter + 1) % 0x10000
            if self._counter % self.STATUS_EVERY == 0:
                frames.append(self._status(nano.MEASURING))
        return b"".join(frames)

    def _status(self, mode: int) -> bytes:
        cuff = self.swap_minutes << 2 | self.cuff
        fields = mode << 4, self._error, 0, self.height << 5, cuff, self.physiocal << 6 | 7
        return nano.frame(nano.STATUS.pack(nano.STATUS_ID, self._counter, *fields))


class DataqEmulator(Emulator):
    _buffer = b""
    _scan_list: tuple[int, ...] = (0,)

    def answer(self, data: bytes, now_s: float) -> bytes:
        *commands, partial = (self._buffer + data).split(b"\r")
        self._buffer = partial[-100:]
        return b"".join(self._obey(command) for command in commands)

    def _obey(self, command: bytes) -> bytes:
        if self.running and command != b"stop":
            return b""
        match [int(word) if word.isdigit() else word for word in command.split()]:
            case [b"start"]:
                self.running = True
                return b""
            case [b"stop"]:
                self.running = False
            case [b"info", 1]:
                command += b" 2108"
            case [b"slist", int(position), int(word)]:
                self._scan_list = (*self._scan_list[:position], word)
            case [b"srate", int(divisor)] if divisor >= 375:
                self.rate_hz = dataq.CLOCK_HZ / divisor
        return command + b"\r"

    def encode(self, table: Floats) -> bytes:
        counts = np.rint(self._inputs(table, list(self._scan_list)) / dataq.VOLTS_PER_COUNT)
        return np.clip(counts, -32768, 32767).astype("<i2").tobytes()


class BitalinoEmulator(Emulator):
    _mask = 1
    _sequence = 0

    def answer(self, data: bytes, now_s: float) -> bytes:
        reply = b""
        for command in data:
            if command in (bitalino.STOP, 0x00):
                self.running = False
            elif self.running:
                continue
            elif command == 0x07:
                reply += b"BITalino_v5.2\n"
            elif command & 0x3F == 0x03:
                self.rate_hz = 10.0 ** (command >> 6)
            elif command & 0b11 == 1 and command >> 2:
                self.running, self._mask, self._sequence = True, command >> 2, 0
        return reply

    def encode(self, table: Floats) -> bytes:
        is_ecg = np.array([channel == "ecg" for channel in self.layout])
        shares = np.where(
            is_ecg, np.nan_to_num(table) / bitalino.ECG_SPAN_MV + 0.5, table / bitalino.SUPPLY_V
        )
        inputs = [number for number in range(bitalino.INPUTS) if self._mask >> number & 1]
        counts = np.clip(np.rint(self._inputs(shares, inputs) * 1024), 0, 1023).astype(int)
        frames = bytearray()
        for row in counts.tolist():
            word = self._sequence << 60
            for count, (low, bits) in zip(row, bitalino.FIELDS, strict=False):
                word |= count >> (10 - bits) << low
            frames += (frame := word.to_bytes(8, "little")[-bitalino.FRAME_BYTES[len(inputs)] :])
            frames[-1] |= bitalino.crc4(frame)
            self._sequence = (self._sequence + 1) % 16
        return bytes(frames)


EMULATORS: dict[str, Callable[[ChannelLayout, float], Emulator]] = {
    "lines": LinesEmulator,
    "nanocore": NanoCoreEmulator,
    "dataq": DataqEmulator,
    "bitalino": BitalinoEmulator,
}


TICK_S = 0.01
# Commands are answered between writes, so no write holds more than this much of the recording.
MAX_WRITE_S = 0.5
READ_AHEAD_S = 10.0


class Sampler:
    """Gives a signal's value at any rising times, as a converter wired to it would see it."""

    def __init__(self, signal: Signal) -> None:
        self._signal = signal
        self._stretches: list[Samples] = []
        self._until_s = -math.inf

    def at(self, times_s: Floats, lead: int) -> Floats:
        if times_s[-1] > self._until_s:
            self._until_s = times_s[-1] + READ_AHEAD_S
            found = self._signal.read(max(times_s[0] - 1, 0), max(self._until_s + 1, 0))
            self._stretches = [stretch for stretch in found if isinstance(stretch, Samples)]
        values = np.full(len(times_s), np.nan)
        for stretch in self._stretches:
            leads = stretch.values.reshape(len(stretch.values), -1)
            positions = np.round((times_s - stretch.start_s) * stretch.rate_hz, 6)
            inside = (positions >= 0) & (positions < len(leads))
            if lead < leads.shape[1]:
                low, share = positions[inside].astype(int), positions[inside] % 1
                high = np.minimum(low + (share > 0), len(leads) - 1)
                values[inside] = leads[low, lead] * (1 - share) + leads[high, lead] * share
        return values


async def play_serial(
    recording: Recording, scheme: str, port: str, options: Mapping[str, str], speed: float
) -> None:
    """Plays from when the device is first started, which `lines` is at once, to the end."""
    settled, rate_hz = settle_options(scheme, port, options)
    for channel in sorted(settled.channels):
        if not _has_waveform(recording, recording.signals.get(channel)):
            raise InputError(
                f"{recording.name} has no {channel} waveform to send as {scheme}. Check channels."
            )
    try:
        opened = Port(port, settled.baud, write_timeout_s=None)
    except PortError as error:
        raise error.refusal(port) from error
    stopping = threading.Event()
    device = EMULATORS[scheme](settled.layout, rate_hz)
    try:
        await asyncio.to_thread(_play, recording, settled, device, opened, speed, stopping)
    except PortError as error:
        raise InputError(f"{port} was lost while sending. Check its cable and the other end.") from error
    finally:
        stopping.set()
        opened.cancel_write()


def _has_waveform(recording: Recording, signal: Signal | None) -> bool:
    for start_s in range(0, math.ceil(recording.duration_s), 60):
        for stretch in signal.read(start_s, start_s + 60) if signal else ():
            return isinstance(stretch, Samples)
    return False


def _play(
    recording: Recording,
    options: LinkOptions,
    device: Emulator,
    port: Port,
    speed: float,
    stopping: threading.Event,
) -> None:
    samplers = {channel: Sampler(recording.signals[channel]) for channel in options.channels}

    def table(times_s: Floats) -> Floats:
        columns = np.zeros((len(times_s), len(options.layout)))
        for column, channel in enumerate(options.layout):
            if channel:
                scale, lead = options.scales[channel], options.layout[:column].count(channel)
                columns[:, column] = scale.to_device(samplers[channel].at(times_s - scale.delay_s, lead))
        return columns

    began_s: float | None = None
    sent_s, behind = 0.0, False
    try:
        while sent_s < recording.duration_s - 1e-6 and not stopping.wait(0 if behind else TICK_S):
            now_s = time.monotonic()
            port.write(device.answer(port.read(), now_s))
            if began_s is None and device.running:
                began_s = now_s
            if began_s is None:
                continue
            due_s = math.inf if math.isinf(speed) else (now_s - began_s) * speed
            behind = device.running and due_s > sent_s + MAX_WRITE_S
            if device.running:
                span_s = min(due_s, sent_s + MAX_WRITE_S, recording.duration_s) - sent_s
                if count := math.ceil(span_s * device.rate_hz - 1e-6) if span_s > 0 else 0:
                    port.write(device.encode(table(sent_s + np.arange(count) / device.rate_hz)))
                    sent_s += count / device.rate_hz
            elif math.isfinite(due_s):
                # The patient carries on while the device is stopped.
                sent_s = max(sent_s, due_s)
    finally:
        port.close()
