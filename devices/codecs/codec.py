"""Defines what every codec does: it takes bytes and gives messages, with no port and no clock."""

from collections.abc import Generator
from dataclasses import dataclass

from core.inputs import Floats
from core.signals import SIGNALS
from devices.messages import ChannelLayout, Message, Reading


class DeviceError(Exception):
    """Says that the device did not answer as it should, and what to check."""


@dataclass(frozen=True, slots=True)
class Command:
    data: bytes
    # Its reply is all that comes in this time, or up to `reply_end`.
    wait_s: float = 0.0
    reply_end: bytes | None = None


# Yields commands, and is sent the reply to each.
Dialogue = Generator[Command, bytes, None]


class Codec:
    # Sent before the port is closed, for whatever reason.
    stop = b""
    # A device that is silent for this long is set up afresh.
    reopen_after_s = 2.0
    # What to check when nothing readable comes.
    advice = "Check the cable and the device's power."
    # How many frames have been understood, which tells a live device from noise.
    frames = 0
    # Why the stream cannot be read any further without a new set-up.
    fault: str | None = None

    def reset(self) -> None:
        """Forgets the stream so far. The next sample is at time 0."""
        raise NotImplementedError

    def feed(self, data: bytes) -> list[Message]:
        """Decodes the next bytes, which may be cut anywhere. Values are not yet scaled."""
        raise NotImplementedError

    def set_up(self) -> Dialogue:
        """Yields the commands that make the device send, once its port is open."""
        yield from ()

    def due(self, now_s: float) -> bytes:
        """Returns the bytes that must be sent at this moment, while the device runs."""
        return b""


def readings(layout: ChannelLayout, device_s: float, rate_hz: float, table: Floats) -> list[Message]:
    """Returns a reading for each channel of a table that has a column for each entry of the layout."""
    found: list[Message] = []
    for channel in SIGNALS if len(table) else ():
        if columns := [column for column, used_as in enumerate(layout) if used_as == channel]:
            values = table[:, columns] if len(columns) > 1 else table[:, columns[0]]
            found.append(Reading(channel, device_s, rate_hz, values))
    return found
