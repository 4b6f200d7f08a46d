"""Reads the long arrays of a MATLAB file a piece at a time. scipy would hold them whole."""

import math
from dataclasses import dataclass
from typing import IO

import numpy as np

from devices.files.base.contents import PIECE, Spool, SpooledColumn
from devices.files.base.limits import DamageError


@dataclass(frozen=True, slots=True)
class StoredArray:
    """Says where an array's numbers lie in an open file. MATLAB stores them column after column."""

    file: IO[bytes]
    first_byte: int
    size_bytes: int
    number_type: str
    shape: tuple[int, ...]

    def rows(self, spool: Spool, count: int = 1) -> list[SpooledColumn]:
        """Spools the numbers as `count` rows. One row has them all, in the order that they are stored."""
        number_bytes = np.dtype(self.number_type).itemsize
        if self.size_bytes != math.prod(self.shape) * number_bytes:
            raise DamageError("a variable does not have the shape that it claims")
        rows = [SpooledColumn(spool) for _ in range(count)]
        step = max(PIECE // count, 1) * count * number_bytes
        self.file.seek(self.first_byte)
        for at in range(0, self.size_bytes, step):
            piece = np.frombuffer(self.file.read(min(step, self.size_bytes - at)), self.number_type)
            for row, values in zip(rows, piece.reshape(-1, count).T, strict=True):
                row.append(values)
        return rows


# The arrays under a variable's name and the names of its fields. A cell has several under one name.
StoredArrays = dict[tuple[str, ...], list[StoredArray]]
