"""Limits what a file may claim, and refuses one that claims more or is damaged."""

import contextlib
import math
import traceback
from collections.abc import Iterator

import numpy as np

from core.errors import InputError
from core.inputs import MAX_RATE_HZ

# The pulse detector's lowest rate, less a little for a slow clock.
LOWEST_BP_HZ = 19.5
MAX_CHANNELS = 512
MAX_DURATION_S = 72 * 3600.0
MAX_LINE_BYTES = 64 * 1024
MAX_UNPACKED_BYTES = 4 * 1024**3
# The most that zlib can expand its input.
MOST_INFLATION = 1032
# Far beyond what anyone types, and few enough to keep in memory and to list.
MAX_NOTES = 100_000
_MOST_BEATS = 1_500_000


class FileError(InputError):
    """Says what is wrong with a file and what to do about it. `naming_faults` adds the file's name."""

    def __init__(self, cause: str, remedy: str = "export it again") -> None:
        super().__init__(f"{cause}; {remedy}.")
        self.cause = cause

    def about(self, file: object) -> str:
        return f"{file} {self}"


class ChannelError(FileError):
    """Says what is wrong with one channel, column or flag, which is the subject of its `cause`."""

    def about(self, file: object) -> str:
        return f"{file}: {self}"


class DamageError(FileError):
    def __init__(self, detail: str) -> None:
        super().__init__(f"is cut off or damaged ({detail})", "copy or export it again")


def check_rate(rate_hz: float) -> None:
    if not (math.isfinite(rate_hz) and rate_hz > 0):
        raise FileError(f"gives a sampling rate of {rate_hz:g} Hz, which cannot be")
    if rate_hz > MAX_RATE_HZ * (1 + 1e-6):
        raise FileError(
            f"is sampled at {rate_hz:g} Hz, over the limit of 20 kHz", "export it at a lower rate"
        )


def check_channels(count: int) -> None:
    if count > MAX_CHANNELS:
        raise FileError(f"has more channels than the limit of {MAX_CHANNELS}", "export only ECG and pressure")


def check_duration(duration_s: float) -> None:
    if not duration_s <= MAX_DURATION_S:
        raise FileError(
            f"spans {duration_s / 3600:.6g} h, over the limit of 72 h",
            "look for a jump in its times, or export a shorter part",
        )


def check_count(beats: int) -> None:
    if beats > _MOST_BEATS:
        raise FileError(f"has {beats} beats, more than fit in the limit of 72 h", "export a shorter part")


def check_size(claimed_bytes: float, room_bytes: float = math.inf) -> None:
    """Refuses a size over the limit, or over `room_bytes`, which is the most that the file could hold."""
    if claimed_bytes > MAX_UNPACKED_BYTES:
        raise FileError(
            f"claims {claimed_bytes / 1024**3:.4g} GiB of data, over the limit of 4 GiB",
            "export a shorter part or fewer channels",
        )
    if not 0 <= claimed_bytes <= room_bytes:
        raise FileError(
            f"claims {claimed_bytes:.0f} bytes of data, more than it holds, so it is cut off or damaged",
            "copy or export it again",
        )


def unpacks_too_far(limit: str, remedy: str = "save the sheet as CSV") -> FileError:
    return FileError(f"would unpack to more than the limit of {limit}", remedy)


def line_too_long() -> FileError:
    return FileError("has a line over the limit of 64 KiB", "save it with one sample to a row")


def _failed_import(error: Exception) -> str | None:
    """Names the library that could not be imported. One that does not suit the others may raise any error."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        if frame.f_code.co_name == "<module>" and (module := frame.f_globals.get("__name__")):
            return f"the library {module.partition('.')[0]}"
    if isinstance(error, ImportError):
        return f"the library {error.name.partition('.')[0]}" if error.name else "a library"
    return None


@contextlib.contextmanager
def naming_faults(name: object) -> Iterator[None]:
    """Turns any error into a refusal that names the file. The format libraries raise every kind of error."""
    try:
        with np.errstate(all="ignore"):
            yield
    except FileError as error:
        raise InputError(error.about(name)) from error
    except InputError:
        raise
    except Exception as error:
        if library := _failed_import(error):
            raise InputError(
                f"{name} was not read, because {library} is missing or does not load on this computer; "
                "install tiltwatch again with its libraries up to date."
            ) from error
        if isinstance(error, OSError) and error.strerror:
            raise InputError(
                f"{error.filename or name} cannot be read: {error.strerror.lower()}; check the file and disk."
            ) from error
        if isinstance(error, MemoryError):
            raise InputError(f"{name} does not fit in memory; export it as EDF or text.") from error
        # A library's own words help no user, and may quote a header that names the patient.
        raise InputError(f"{name} is cut off or damaged; copy or export it again.") from error
