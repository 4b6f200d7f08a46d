"""A serial port that fails in one way only, whatever the system and the driver."""

import errno
from contextlib import suppress

import serial

from core.errors import InputError

DEFAULT_BAUD = 115_200
_READ_BYTES = 65_536

_BUSY = "another program is using it"
_CAUSES = {
    errno.ENOENT: "there is no such port",
    errno.EACCES: "permission is denied (on Linux, join the group dialout)",
    errno.EAGAIN: _BUSY,
    errno.EBUSY: _BUSY,
}


class PortError(Exception):
    """Stands for pyserial's own errors, OSError, queue.Full and termios.error, which Windows lacks."""

    def refusal(self, port: str) -> InputError:
        return InputError(f"{port} cannot be opened: {self}. `tiltwatch ports` lists the serial ports.")


class Port:
    def __init__(self, name: str, baud: int | None, write_timeout_s: float | None) -> None:
        try:
            self._serial = serial.serial_for_url(
                name, baud or DEFAULT_BAUD, timeout=0, write_timeout=write_timeout_s, exclusive=True
            )
        except Exception as error:
            raise PortError(_CAUSES.get(getattr(error, "errno", 0), str(error).rstrip("."))) from error

    def read(self) -> bytes:
        """What has arrived. Waiting in here would wake the thread for every byte."""
        try:
            return self._serial.read(_READ_BYTES)
        except Exception as error:
            raise PortError(error) from error

    def write(self, data: bytes) -> None:
        try:
            if data:
                self._serial.write(data)
        except Exception as error:
            raise PortError(error) from error

    def cancel_write(self) -> None:
        """Frees another thread from a write that nobody reads, where the port can."""
        with suppress(Exception):
            self._serial.cancel_write()

    def close(self) -> None:
        with suppress(Exception):
            self._serial.close()
