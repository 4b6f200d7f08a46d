"""Turns the SOURCE arguments of `live` into links."""

import difflib
from collections.abc import Sequence

from core.errors import InputError
from devices.links.link import Link
from devices.links.options import SCALING, parse_options, split_query
from devices.links.serial_link import DEVICES, FRAME_POLL_S, POLL_S, SerialLink
from devices.links.timing.channel_clock import Feed

SERIAL_SCHEMES = tuple(DEVICES)
SCHEMES = (*SERIAL_SCHEMES, "mqtt", "mqtts", "lsl")


def split_source(url: str) -> tuple[str, str, dict[str, str]]:
    """Returns the scheme, the port or name, and the options."""
    address, _, query = url.partition("?")
    scheme, _, target = address.partition(":")
    scheme = scheme.lower()
    if scheme in SCHEMES and not target:
        raise InputError(f"{scheme}: names no port, stream or broker. See `tiltwatch live --help`.")
    if scheme not in SCHEMES:
        nearest = difflib.get_close_matches(scheme, SCHEMES, n=1)
        advice = f"Did you mean {nearest[0]}:...?" if nearest else f"Start it with {':, '.join(SCHEMES)}:."
        # Whatever stands before an @ may be a password.
        raise InputError(f"{address.rpartition('@')[2]} is not a source. {advice}")
    return scheme, target, split_query(address.rpartition("@")[2], query)


def open_sources(urls: Sequence[str], *, for_screen: bool = False) -> list[tuple[Link, Feed]]:
    """Checks the sources. No device is touched until a link's messages are asked for.

    `for_screen` has serial links hand over their samples no more often than a screen can show them.
    """
    opened = [_open(url, for_screen) for url in urls]
    for index, (link, _) in enumerate(opened):
        for earlier, _ in opened[:index]:
            if earlier.name == link.name:
                raise InputError(f"{link.name} is given twice. Name each source once.")
            if both := earlier.channels & link.channels:
                raise InputError(
                    f"{earlier.name} and {link.name} both give {min(both)}. Narrow one with ?channels=."
                )
    return opened


def _open(url: str, for_screen: bool) -> tuple[Link, Feed]:
    scheme, target, options = split_source(url)
    link: Link
    if scheme in SERIAL_SCHEMES:
        link = SerialLink(scheme, target, options, FRAME_POLL_S if for_screen else POLL_S)
    elif scheme == "lsl":
        from devices.links.lsl import LslLink

        link = LslLink(target, options)
    else:
        from devices.links.mqtt import MqttLink
        from devices.links.mqtt_broker import parse_broker

        broker = parse_broker(url, other_options=True)
        link = MqttLink(broker, parse_options(broker.name, broker.options, (*SCALING, "channels")))
    feed = Feed(
        link.name,
        clock="lsl" if scheme == "lsl" else link.name,
        stamped=scheme not in SERIAL_SCHEMES,
        channels=link.channels,
        delays_s={channel: scale.delay_s for channel, scale in link.options.scales.items()},
    )
    return link, feed
