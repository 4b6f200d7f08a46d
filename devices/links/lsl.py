"""Reads a Lab Streaming Layer stream of signals or markers, timed on this computer's LSL clock."""

import itertools
import threading
from collections.abc import AsyncGenerator, Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from core.errors import InputError
from core.events import Channel
from core.inputs import MAX_RATE_HZ, Floats
from core.signals import SIGNALS
from devices import names, units
from devices.codecs.codec import readings
from devices.links.link import Notice
from devices.links.options import MAX_COLUMNS, SCALING, LinkOptions, parse_options
from devices.links.reader_thread import Emit, from_thread
from devices.messages import ChannelLayout, Message, Reading, Remark, Skipped, Trouble

POLL_S = 0.02
RESOLVE_S = 1.0
ANSWER_S = 1.5
BUFFER_S = 60
PULL_SAMPLES = 1024
MAX_MARKER_CHARACTERS = 1000

# Turns a chunk's samples and stamps into messages.
Decoder = Callable[[list[list[Any]], Floats], list[Message]]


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
                emit([Trouble("link_down", str(error))])
            except RuntimeError:
                lost = f"{self.name} is lost. Check the program that sends it, and the network."
                emit([Trouble("link_down", lost)])

    def _find(self, pylsl: Any, emit: Emit) -> Any:
        visible = pylsl.resolve_streams(RESOLVE_S)
        found = [info for info in visible if info.name() == self._stream]
        if len(found) == 1:
            # liblsl's own recovery would look like silence, and does not notice a change of rate.
            return pylsl.StreamInlet(found[0], max_buflen=BUFFER_S, recover=False)
        if found:
            trouble = f"is the name of {len(found)} streams. Rename or stop all but one."
        else:
            others = ", ".join(sorted({info.name()[:30] for info in visible})[:5]) or "none"
            trouble = f"is not found (streams seen: {others}). Check its name and sender."
        emit([Trouble("link_down", f"{self.name} {trouble}")])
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
        emit([Trouble("link_down", None)])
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


def _described(info: Any, field: str) -> list[str]:
    """Returns one text for each channel, empty where the description has none."""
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


# Stamps that run back further than this are a new clock, and not a sender that stamps in bursts.
MAX_SCATTER_S = 1.0
# Scatter is forgotten, and an uneven sender's drift is followed, over about this long.
SMOOTHING_S = 20.0


def choose_layout(source: str, kind: str, labels: Sequence[str]) -> ChannelLayout:
    """Chooses the ECG, the best pressure and the breathing, by their labels or else by the stream's type."""
    if len(labels) == 1 and (not labels[0] or names.is_generic(labels[0])):
        labels = [kind]
    signals = [(column, label) for column, label in enumerate(labels) if not names.is_derived(label)]
    ecg = next((column for column, label in signals if names.is_ecg(label)), None)
    bp = max(_arterial(labels), key=lambda column: names.pressure_preference(labels[column]), default=None)
    belts = [column for column, label in signals if names.breathing_preference(label)]
    resp = max(belts, key=lambda column: names.breathing_preference(labels[column]), default=None)
    if ecg is None and bp is None and resp is None:
        shown = ", ".join(label[:20] or "unnamed" for label in labels[:12])
        raise InputError(
            f"{source} has no channel known as ECG or pressure ({shown}). Give, say, ?channels=ecg,bp."
        )
    uses: dict[int | None, Channel] = {resp: "resp", bp: "bp", ecg: "ecg"}
    return tuple(uses.get(column) for column in range(len(labels)))


def pressure_choice(source: str, labels: Sequence[str], layout: ChannelLayout) -> str | None:
    """Says which pressure `choose_layout` took, if it had a choice."""
    if len(arterial := _arterial(labels)) < 2:
        return None
    taken = layout.index("bp")
    others = ", ".join(
        f"{labels[column][:30]} (bp:{column + 1})" for column in arterial[:4] if column != taken
    )
    return (
        f"{labels[taken][:30]} is the pressure read from {source}. The channels option can choose {others}."
    )


def _arterial(labels: Sequence[str]) -> list[int]:
    return [
        column
        for column, label in enumerate(labels)
        if names.is_arterial(label) and not names.is_derived(label)
    ]


def with_units(source: str, options: LinkOptions, stated: Sequence[str], gains: set[Channel]) -> LinkOptions:
    """Turns the stream's units into gains, for the channels whose gain the user has not given."""
    scales = dict(options.scales)
    for channel in options.channels - gains:
        unit = stated[options.layout.index(channel)]
        factor = units.factor_to(SIGNALS[channel].unit, unit)
        # The ECG's size only scales its trace, but a wrong pressure would raise or hide alarms.
        if factor is None and channel == "bp" and unit.strip():
            raise InputError(f"{source} gives pressure in {unit[:20]!r}. Give the mmHg per unit as bp_gain.")
        scales[channel] = replace(scales[channel], gain=factor or 1.0)
    return replace(options, scales=scales)


class StampFollower:
    """Cuts samples into evenly spaced runs. Even stamps are believed, so that the smallest gap is kept.

    A sample stamped earlier than its count allows cannot be a gap, so such samples measure how unevenly
    the sender stamps. Within that scatter, time comes from the count.
    """

    def __init__(self, rate_hz: float) -> None:
        self._period_s = 1 / rate_hz
        self._next_s: float | None = None
        self._scatter_s = 0.0

    def runs(self, stamps_s: Floats) -> list[tuple[float, slice]]:
        """Returns the start of each run, and its samples."""
        steps_s = np.diff(stamps_s)
        # If the stated rate is wrong, every step is long, and that is not a gap at every sample.
        usual_s = max(self._period_s, float(np.median(steps_s))) if len(steps_s) > 2 else self._period_s
        cuts = (
            np.flatnonzero((steps_s > 1.5 * usual_s + 3 * self._scatter_s) | (steps_s < -MAX_SCATTER_S)) + 1
        )
        edges = itertools.pairwise([0, *cuts.tolist(), len(stamps_s)])
        return [(self._start_s(stamps_s[first:stop]), slice(first, stop)) for first, stop in edges]

    def _start_s(self, stamps_s: Floats) -> float:
        length_s = len(stamps_s) * self._period_s
        starts_s = stamps_s - np.arange(len(stamps_s)) * self._period_s
        # A stamp can be late but not early, so the earliest says best when an uneven run began.
        start_s, earliest_s = float(starts_s[0]), float(starts_s.min())
        expected_s = start_s if self._next_s is None else self._next_s
        share = min(length_s / SMOOTHING_S, 1.0)
        self._scatter_s *= 1 - share
        if (early_s := expected_s - earliest_s) <= MAX_SCATTER_S:
            self._scatter_s = max(self._scatter_s, early_s)
        self._scatter_s = max(self._scatter_s, min(start_s - earliest_s, MAX_SCATTER_S))
        if self._scatter_s > self._period_s / 2:
            late_s = earliest_s - expected_s
            follows = -MAX_SCATTER_S <= late_s <= 3 * self._scatter_s + self._period_s
            start_s = expected_s + share * late_s if follows and self._next_s is not None else earliest_s
        self._next_s = start_s + length_s
        return start_s
