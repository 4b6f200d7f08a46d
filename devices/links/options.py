"""Reads the options in a source's query, and the gain, offset and delay that they give each channel."""

import difflib
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from urllib.parse import parse_qsl

import numpy as np

from core.errors import InputError
from core.events import Channel
from core.inputs import MAX_MAGNITUDE, MAX_RATE_HZ, Floats, measurable
from core.signals import SIGNALS
from devices.messages import NOUNS, ChannelLayout, Reading

MAX_COLUMNS = 512
# A channel that lags by more than this counts as stalled.
MAX_DELAY_S = 2.0

SCALING = tuple(f"{channel}_{part}" for channel in SIGNALS for part in ("gain", "offset", "delay"))


@dataclass(frozen=True, slots=True)
class UnitScale:
    """Converts a device's value to value × gain + offset. It happened `delay_s` before it was sampled."""

    gain: float = 1.0
    offset: float = 0.0
    delay_s: float = 0.0

    def to_units(self, values: Floats) -> Floats:
        if (self.gain, self.offset) != (1, 0):
            with np.errstate(over="ignore", invalid="ignore"):
                values = values * self.gain + self.offset
        return measurable(values)

    def to_device(self, values: Floats) -> Floats:
        return (values - self.offset) / self.gain


@dataclass(frozen=True, slots=True)
class LinkOptions:
    rate_hz: float | None = None
    baud: int | None = None
    # Empty if `channels` was not given.
    layout: ChannelLayout = ()
    scales: Mapping[Channel, UnitScale] = field(default_factory=lambda: dict.fromkeys(SIGNALS, UnitScale()))

    @property
    def channels(self) -> frozenset[Channel]:
        return frozenset(channel for channel in self.layout if channel)

    def scaled(self, reading: Reading) -> Reading:
        """Returns a reading as the device gave it, with its channel's gain, offset and delay applied."""
        scale = self.scales[reading.channel]
        return Reading(
            reading.channel, reading.device_s - scale.delay_s, reading.rate_hz, scale.to_units(reading.values)
        )


def split_query(source: str, query: str) -> dict[str, str]:
    # A plus is a sign here, or part of a file's name, and not a space.
    pairs = parse_qsl(query.replace("+", "%2B"), keep_blank_values=True)
    options = {key.strip().lower(): value for key, value in pairs}
    if len(options) < len(pairs):
        raise InputError(f"{source} is given an option twice. Remove one.")
    return options


def parse_options(source: str, options: Mapping[str, str], allowed: Collection[str] = SCALING) -> LinkOptions:
    """Checks a query. `allowed` is drawn from SCALING, rate, baud and channels; `source` is for messages."""
    for name in options:
        if name not in allowed:
            raise InputError(f"{source} has no option {name!r}. {_advice(name, allowed)}")

    def number(name: str, low: float, high: float, meaning: str) -> float | None:
        if name not in options:
            return None
        try:
            value = float(options[name])
        except ValueError:
            value = math.nan
        if not low <= value <= high:
            raise InputError(f"{source} has {name}={options[name]}, but {name} must be {meaning}.")
        return value

    def scale(channel: Channel) -> UnitScale:
        factor = "a number such as 0.25 or -100"
        gain = number(f"{channel}_gain", -MAX_MAGNITUDE, MAX_MAGNITUDE, factor)
        if gain == 0:
            raise InputError(f"{source} has {channel}_gain=0, which would erase the signal; give {factor}.")
        offset = number(f"{channel}_offset", -MAX_MAGNITUDE, MAX_MAGNITUDE, factor)
        delay_s = number(f"{channel}_delay", 0, MAX_DELAY_S, f"from 0 to {MAX_DELAY_S:g}, in seconds")
        return UnitScale(gain or 1.0, offset or 0.0, delay_s or 0.0)

    baud = number("baud", 300, 12_000_000, "a baud rate such as 115200")
    return LinkOptions(
        rate_hz=number("rate", 1, MAX_RATE_HZ, f"from 1 to {MAX_RATE_HZ:g}, in samples a second"),
        baud=None if baud is None else round(baud),
        layout=_layout(source, options["channels"]) if "channels" in options else (),
        scales={channel: scale(channel) for channel in SIGNALS},
    )


def _advice(name: str, allowed: Collection[str]) -> str:
    if nearest := difflib.get_close_matches(name.lower(), allowed, n=1):
        return f"Did you mean {nearest[0]}?"
    return f"Its options are {', '.join(allowed)}."


def _layout(source: str, text: str) -> ChannelLayout:
    """Reads `ecg,-,bp`, or the same as `ecg:1,bp:3`. An entry with no number follows the one before."""
    names: dict[str, Channel | None] = {**{channel: channel for channel in SIGNALS}, "-": None}
    columns: dict[int, Channel | None] = {}
    column = 0

    def refusal(cause: str) -> InputError:
        return InputError(f"{source} has channels={text}, {cause}; write it like ecg,bp or ecg,-,bp or bp:3.")

    for entry in text.lower().split(","):
        name, numbered, number = (part.strip() for part in entry.partition(":"))
        if name not in names:
            raise refusal(f"where {name!r} is not {', '.join(SIGNALS)} or -")
        if numbered:
            column = int(number) if number.isdecimal() and len(number) < 9 else 0
        else:
            column += 1
        if not 1 <= column <= MAX_COLUMNS:
            raise refusal(f"but inputs are numbered from 1 to {MAX_COLUMNS}")
        if column in columns:
            raise refusal(f"which uses input {column} twice")
        columns[column] = names[name]
    layout = tuple(columns.get(column) for column in range(1, max(columns) + 1))
    if not any(layout):
        raise refusal("which uses no input")
    for channel, kind in SIGNALS.items():
        if layout.count(channel) > 1 and not kind.has_leads:
            raise refusal(f"but there can be only one {NOUNS[channel]}")
    return layout
