"""Everything that yields samples. Only the names exported here are a lasting interface."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from devices.reading import read_recording

__all__ = ["read_recording"]


def __getattr__(name: str) -> object:
    # A command that only talks to a device should not pay for importing every file reader.
    if name not in __all__:
        raise AttributeError(name)
    from devices import reading

    return getattr(reading, name)
