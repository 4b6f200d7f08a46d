"""Stand-ins for the serial devices, which play a recording and answer commands."""

from devices.links.emulators.player import play_serial

__all__ = ["play_serial"]
