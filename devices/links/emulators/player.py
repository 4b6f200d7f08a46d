"""Plays a recording on a serial port, as the device that a source names would send it."""

import asyncio
import math
import threading
import time
from collections.abc import Mapping

import numpy as np

from core.errors import InputError
from core.inputs import Floats, Samples
from devices.links.emulators.boxes import BOXES, Box
from devices.links.options import LinkOptions
from devices.links.serial_devices import settle_options
from devices.links.serial_port import Port, PortError
from devices.recording import Recording, Signal

TICK_S = 0.01
# Commands are answered between writes, so no write holds more than this much of the recording.
MAX_WRITE_S = 0.5
READ_AHEAD_S = 10.0


class Sampler:
    """A signal's value at any rising times, as a converter wired to it would see it."""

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
    box = BOXES[scheme](settled.layout, rate_hz)
    try:
        await asyncio.to_thread(_play, recording, settled, box, opened, speed, stopping)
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
    recording: Recording, options: LinkOptions, box: Box, port: Port, speed: float, stopping: threading.Event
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
            port.write(box.answer(port.read(), now_s))
            if began_s is None and box.running:
                began_s = now_s
            if began_s is None:
                continue
            due_s = math.inf if math.isinf(speed) else (now_s - began_s) * speed
            behind = box.running and due_s > sent_s + MAX_WRITE_S
            if box.running:
                span_s = min(due_s, sent_s + MAX_WRITE_S, recording.duration_s) - sent_s
                if count := math.ceil(span_s * box.rate_hz - 1e-6) if span_s > 0 else 0:
                    port.write(box.encode(table(sent_s + np.arange(count) / box.rate_hz)))
                    sent_s += count / box.rate_hz
            elif math.isfinite(due_s):
                # The patient carries on while the device is stopped.
                sent_s = max(sent_s, due_s)
    finally:
        port.close()
