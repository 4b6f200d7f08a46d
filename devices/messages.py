"""Defines what codecs and links tell the time line."""

from dataclasses import dataclass

from core.events import Channel, TechnicalKind
from core.inputs import Floats
from core.signals import SIGNALS

# What each column or input of a device carries, in order. None is one that is not used.
ChannelLayout = tuple[Channel | None, ...]
NOUNS = {name: kind.title if kind.title.isupper() else kind.title.lower() for name, kind in SIGNALS.items()}


@dataclass(frozen=True, slots=True, eq=False)
class Reading:
    """Holds samples in mV or mmHg, NaN where the device says that they are invalid."""

    channel: Channel
    # The first sample's time on the device's own clock, from any origin, less the channel's known delay.
    # A device with no clock uses its sample count over its rate. Skipping ahead makes a gap.
    device_s: float
    rate_hz: float
    values: Floats

    @property
    def length_s(self) -> float:
        return len(self.values) / self.rate_hz

    @property
    def end_s(self) -> float:
        return self.device_s + self.length_s


@dataclass(frozen=True, slots=True)
class Remark:
    """Holds a mark in the sender's words, on the same clock as the link's readings. No time means now."""

    device_s: float | None
    text: str


@dataclass(frozen=True, slots=True)
class Restart:
    """Says that the device's clock has a new origin from here on, as after reopening a port."""


@dataclass(frozen=True, slots=True)
class Trouble:
    """Says what is wrong and what to check. A `message` of None says that this kind of trouble is over."""

    kind: TechnicalKind
    message: str | None


@dataclass(frozen=True, slots=True)
class Skipped:
    """Counts input that could not be read, which raises `data_dropped` for a while."""

    count: int
    # A plural noun, such as "unreadable lines".
    what: str


Message = Reading | Remark | Restart | Trouble | Skipped


def trouble_change(kind: TechnicalKind, old: str | None, new: str | None) -> list[Message]:
    """Ends the old trouble first, so that an error is a new alert and not the warning before it."""
    if new == old:
        return []
    return [Trouble(kind, None), Trouble(kind, new)] if old and new else [Trouble(kind, new)]
