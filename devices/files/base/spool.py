"""Parks numbers in a temporary file, for formats that cannot be read from the middle."""

import tempfile
import threading
import weakref
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from core.inputs import Floats, Indices
from devices.files.base.contents import PIECE


class Spool:
    """The file has no name, only its owner can read it, and it goes with the last of its columns."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def put(self, values: Floats) -> int:
        with self._lock:
            position = self._file.seek(0, 2)
            self._file.write(values.data)
        return position

    def get(self, position: int, into: Floats) -> None:
        with self._lock:
            self._file.seek(position)
            self._file.readinto(into.data)


class SpooledColumn:
    """Holds a series that grows at its end and is read anywhere."""

    def __init__(self, spool: Spool) -> None:
        self.spool = spool
        self.count = 0
        self._firsts: list[int] = []
        self._positions: list[int] = []

    def append(self, values: ArrayLike) -> None:
        floats = np.ascontiguousarray(values, dtype=np.float64)
        if len(floats):
            self._firsts.append(self.count)
            self._positions.append(self.spool.put(floats))
            self.count += len(floats)

    def fetch(self, first: int, stop: int) -> Floats:
        stop = min(stop, self.count)
        values = np.empty(max(stop - first, 0))
        index, at = bisect_right(self._firsts, first) - 1, first
        while at < stop:
            end = min(self._firsts[index + 1] if index + 1 < len(self._firsts) else stop, stop)
            self.spool.get(
                self._positions[index] + 8 * (at - self._firsts[index]), values[at - first : end - first]
            )
            index, at = index + 1, end
        return values

    def at(self, rows: Sequence[int] | Indices) -> Floats:
        """Returns the values in these rows, which are in order."""
        indices = np.asarray(rows, dtype=np.int64)
        parts = (piece[indices[indices // PIECE == n] % PIECE] for n, piece in enumerate(self.pieces()))
        return np.concatenate([np.empty(0), *parts])

    def only(self, rows: Sequence[int] | Indices) -> "SpooledColumn":
        return self.beside([self.at(rows)])

    def mapped(self, change: Callable[[Floats], Floats]) -> "SpooledColumn":
        return self.beside(map(change, self.pieces()))

    def beside(self, pieces: Iterable[Floats]) -> "SpooledColumn":
        """Returns a new column in the same spool."""
        column = SpooledColumn(self.spool)
        for piece in pieces:
            column.append(piece)
        return column

    def pieces(self) -> Iterator[Floats]:
        return (self.fetch(first, first + PIECE) for first in range(0, self.count, PIECE))
