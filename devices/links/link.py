"""Defines what every link to a live device offers."""

from collections.abc import AsyncGenerator
from typing import Protocol, runtime_checkable

from core.events import Channel
from devices.links.options import LinkOptions
from devices.messages import Message, Reading, trouble_change


class Link(Protocol):
    # The screen and the session file show the name, so it never holds a credential.
    name: str
    options: LinkOptions
    # The channels that must come, or none if only the data will tell.
    channels: frozenset[Channel]
    # A question that the operator must answer with yes before `messages` is called.
    confirmation: str | None

    def messages(self) -> AsyncGenerator[Message, None]:
        """Reconnects for ever. Closing or cancelling it stops the device."""


@runtime_checkable
class Cuff(Link, Protocol):
    """Describes a link that may drive a finger cuff, which never inflates again by itself."""

    @property
    def cuff_stopped(self) -> bool: ...

    def restart_cuff(self) -> None:
        """Inflates a stopped cuff. Call it just after a new yes to `confirmation`."""


@runtime_checkable
class HeightCorrected(Protocol):
    """Describes a link whose device may correct for the hand's height, with a sensor that needs zeroing."""

    @property
    def needs_zeroing(self) -> bool: ...

    def zero_height(self) -> None:
        """Stops the cuff and zeroes the sensor. Call it while the operator holds its two ends level."""


# Long enough to be read while the first traces are checked. The log and the session keep it afterwards.
SHOWN_S = 30.0


class Notice:
    """Shows a choice that a link made for the operator, as an advisory that ends by itself."""

    def __init__(self, text: str | None = None) -> None:
        self._shown: str | None = None
        self.say(text)

    def say(self, text: str | None) -> None:
        """Replaces the notice, from the next samples on."""
        self._text = text
        self._left_s = SHOWN_S

    def added_to(self, messages: list[Message]) -> list[Message]:
        """Returns the messages, followed by the advisory's start or end if its time has come."""
        lengths_s: dict[str, float] = {}
        for each in messages:
            if isinstance(each, Reading):
                lengths_s[each.channel] = lengths_s.get(each.channel, 0) + each.length_s
        if not lengths_s:
            return messages
        text = self._text if self._left_s > 0 else None
        self._left_s -= max(lengths_s.values())
        old, self._shown = self._shown, text
        return messages + trouble_change("device_advisory", old, text)
