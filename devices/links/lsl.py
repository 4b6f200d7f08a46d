"""A Lab Streaming Layer stream of signals or of markers, timed on this computer's LSL clock."""

import threading
from collections.abc import AsyncGenerator, Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from core.errors import InputError
from core.inputs import MAX_RATE_HZ, Floats
from core.signals import SIGNALS
from devices.codecs.codec import readings
from devices.links.lsl_stream import StampFollower, choose_layout, pressure_choice, with_units
from devices.links.notice import Notice
from devices.links.options import MAX_COLUMNS, SCALING, parse_options
from devices.links.reader_thread import Emit, from_thread
from devices.messages import Message, Reading, Remark, Skipped, Trouble

POLL_S = 0.02
RESOLVE_S = 1.0
ANSWER_S = 1.5
BUFFER_S = 60
PULL_SAMPLES = 1024
MAX_MARKER_CHARACTERS = 1000

# Turns a chunk's samples and stamps into messages.
Decoder = Callable[[list[list[Any]], Floats], list[Message]]


def open_lsl(name: str, options: Mapping[str, str]) -> "LslLink":
    """Checks a source. The network is not touched until `messages` is read."""
    return LslLink(name, options)


def _import_pylsl(source: str) -> Any:
    try:
        import pylsl
    except ImportError as error:
        raise InputError(
            f"{source} needs pylsl. Install tiltwatch with its extra, tiltwatch[lsl]."
        ) from error
    except (RuntimeError, OSError) as error:
        raise InputError(
            f"{source} needs the liblsl library. Install it, or give its path in PYLSL_LIB."
        ) from error
    return pylsl


class LslLink:
    confirmation: str | None = None

    def __init__(self, stream: str, options: Mapping[str, str]) -> None:
        self.name = f"lsl:{stream}"
        self.options = parse_options(self.name, options, ("rate", "channels", *SCALING))
        self.channels = self.options.channels
        self._stream = stream
        self._gains = {channel for channel in SIGNALS if f"{channel}_gain" in options}
        self._down: str | None = None
        self._notice = Notice()

    def messages(self) -> AsyncGenerator[Message, None]:
        return from_thread(self._run, self.name)

    def _run(self, emit: Emit, stopping: threading.Event) -> None:
        pylsl = _import_pylsl(self.name)
        begun = False
        while not stopping.is_set():
            try:
                if (inlet := self._find(pylsl, emit)) is None or stopping.is_set():
                    continue
                decode = self._decoder(pylsl, inlet.info(ANSWER_S))
                begun = True
                self._read(pylsl, inlet, decode, emit, stopping)
            except InputError as error:
                # A sender that comes back changed must not end a test that is under way.
                if not begun:
                    raise
                self._report(emit, str(error))
            except RuntimeError:
                self._report(emit, f"{self.name} is lost. Check the program that sends it, and the network.")

    def _find(self, pylsl: Any, emit: Emit) -> Any:
        visible = pylsl.resolve_streams(RESOLVE_S)
        found = [info for info in visible if info.name() == self._stream]
        if len(found) == 1:
            # liblsl's own recovery would look like silence, and does not notice a change of rate.
            return pylsl.StreamInlet(found[0], max_buflen=BUFFER_S, recover=False)
        if found:
            self._report(
                emit, f"{self.name} is the name of {len(found)} streams. Rename or stop all but one."
            )
        else:
            others = ", ".join(sorted({info.name()[:30] for info in visible})[:5]) or "none"
            self._report(
                emit, f"{self.name} is not found (streams seen: {others}). Check its name and sender."
            )
        return None

    def _decoder(self, pylsl: Any, info: Any) -> Decoder:
        if info.channel_format() == pylsl.cf_string or info.type().lower().startswith("marker"):
            return _remarks
        rate_hz = self.options.rate_hz or info.nominal_srate()
        if not 1 <= rate_hz <= MAX_RATE_HZ:
            raise InputError(
                f"{self.name} states a rate of {rate_hz:g} Hz. Give its true one, as in ?rate=500."
            )
        count = info.channel_count()
        if not max(len(self.options.layout), 1) <= count <= MAX_COLUMNS:
            raise InputError(f"{self.name} has {count} channel(s). Check the stream and the channels option.")
        labels, stated = _described(info, "label"), _described(info, "unit")
        layout = self.options.layout or choose_layout(self.name, info.type(), labels)
        options = with_units(self.name, replace(self.options, layout=layout), stated, self._gains)
        self._notice.say(None if self.options.layout else pressure_choice(self.name, labels, layout))
        follower = StampFollower(rate_hz)

        def decode(samples: list[list[Any]], stamps_s: Floats) -> list[Message]:
            table = np.array(samples, dtype=np.float64)
            return [
                options.scaled(reading)
                for start_s, run in follower.runs(stamps_s)
                for reading in readings(layout, start_s, rate_hz, table[run])
                if isinstance(reading, Reading)
            ]

        return decode

    def _read(self, pylsl: Any, inlet: Any, decode: Decoder, emit: Emit, stopping: threading.Event) -> None:
        inlet.open_stream(ANSWER_S)
        correction_s = inlet.time_correction(ANSWER_S)
        self._report(emit, None)
        stamps: list[float] = []
        while not stopping.wait(POLL_S if len(stamps) < PULL_SAMPLES else 0):
            try:
                samples, stamps = inlet.pull_chunk(0.0, PULL_SAMPLES)
            except UnicodeDecodeError:
                emit([Skipped(1, "unreadable markers")])
                continue
            if not stamps:
                continue
            with suppress(pylsl.util.TimeoutError):
                correction_s = inlet.time_correction(0.0)
            stamps_s = np.array(stamps) + correction_s
            if np.isfinite(stamps_s).all():
                emit(self._notice.added_to(decode(samples, stamps_s)))
            else:
                emit([Skipped(len(stamps), "samples with no time")])

    def _report(self, emit: Emit, trouble: str | None) -> None:
        if trouble != self._down:
            self._down = trouble
            emit([Trouble("link_down", trouble)])


def _described(info: Any, field: str) -> list[str]:
    """One text for each channel, empty where the description has none."""
    texts = []
    channel = info.desc().child("channels").child("channel")
    for _ in range(info.channel_count()):
        try:
            texts.append(channel.child_value(field))
        except UnicodeDecodeError:
            texts.append("?")
        channel = channel.next_sibling()
    return texts


def _remarks(samples: list[list[Any]], stamps_s: Floats) -> list[Message]:
    texts = (" ".join(map(str, sample)).strip()[:MAX_MARKER_CHARACTERS] for sample in samples)
    return [Remark(float(stamp_s), text) for text, stamp_s in zip(texts, stamps_s, strict=True) if text]
