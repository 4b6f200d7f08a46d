"""Reads MATLAB files with scipy, once their structure has been checked.

scipy allocates whatever a header claims, and crashes on a type that it does not know.
"""

import itertools
import math
import struct
import tempfile
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from devices.files.base import limits
from devices.files.base.contents import Contents
from devices.files.base.decoding import Head, inflated
from devices.files.base.limits import DamageError, FileError
from devices.files.formats import labchart_mat, task_force
from devices.files.formats.matlab_arrays import StoredArray, StoredArrays
from devices.recording import ReadOptions

_LEVEL_4_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_LEVEL_5_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_PLAIN_TYPES = {*_NUMBER_TYPES, 16, 17, 18}
# The classes of array, each with the number of plain elements that follow its flags, shape and name.
_CELL, _STRUCT, _TEXT = 1, 2, 4
_PARTS = {_CELL: 0, _STRUCT: 2} | dict.fromkeys((_TEXT, *range(6, 16)), 1)

# Where a variable's numbers start, their bytes, their type and their shape.
_Extent = tuple[int, int, str, tuple[int, int]]


def recognises(head: Head) -> bool:
    if head.data[:7] == b"MATLAB " and head.data[126:128] in (b"IM", b"MI"):
        return True
    return not head.text and _level_4_variable(head.data) is not None


def read(path: Path, options: ReadOptions) -> Contents:
    with path.open("rb") as file, tempfile.TemporaryFile() as plain:
        header = file.read(_LEVEL_5_HEADER_BYTES)
        if header.startswith(b"MATLAB 7.3"):
            raise FileError("is a MATLAB 7.3 file, which is not read", "save it again with -v7")
        if header.startswith(b"MATLAB "):
            plain.write(header)
            arrays = _copy_level_5(path, file, plain, "<" if header.endswith(b"IM") else ">")
            source: IO[bytes] = plain
        else:
            arrays = _level_4_arrays(file)
            source = file

        def load(*names: str) -> dict[str, Any]:
            from scipy.io import loadmat

            source.seek(0)
            with warnings.catch_warnings(action="ignore"):
                return dict(loadmat(source, variable_names=names, struct_as_record=True))

        from scipy.io import whosmat

        source.seek(0)
        names = [name for name, _, _ in whosmat(source)]
        if labchart_mat.holds(names):
            return labchart_mat.read(names, load, arrays)
        if task_force.holds(names):
            return task_force.read(load, arrays, options)
    raise FileError(
        "is a MATLAB file from neither LabChart nor a Task Force Monitor (it holds "
        f"{', '.join(names[:8]) or 'nothing'})",
        "export it as EDF or text",
    )


def _level_4_variable(data: bytes) -> tuple[str, _Extent] | None:
    for machine, order in enumerate("<>" if len(data) > 20 else ""):
        kind, rows, columns, imaginary, name_bytes = struct.unpack_from(f"{order}5I", data)
        if kind // 100 == 10 * machine and kind % 100 // 10 < 6 and kind % 10 < 2 and imaginary < 2:
            name = data[20 : 20 + name_bytes]
            if name_bytes < 65 and name[:1].isalpha() and name.endswith(b"\0"):
                number_type = order + _LEVEL_4_TYPES[kind % 100 // 10]
                size = rows * columns * (1 + imaginary) * np.dtype(number_type).itemsize
                return name.strip(b"\0").decode("latin-1"), (
                    20 + name_bytes,
                    size,
                    number_type,
                    (rows, columns),
                )
    return None


def _level_4_arrays(file: IO[bytes]) -> StoredArrays:
    arrays: StoredArrays = {}
    at, size = 0, file.seek(0, 2)
    while file.seek(at) < size:
        if (variable := _level_4_variable(file.read(100))) is None:
            raise DamageError("a variable has no header")
        name, (first, count, number_type, shape) = variable
        limits.check_size(count, size - at - first)
        arrays[name,] = [StoredArray(file, at + first, count, number_type, shape)]
        at += first + count
    return arrays


def _copy_level_5(path: Path, file: IO[bytes], plain: IO[bytes], order: str) -> StoredArrays:
    """Unpacks the variables that hold only numbers, text, cells and structures."""
    size = path.stat().st_size
    variables = []
    total = 0
    while len(tag := file.read(8)) == 8:
        kind, count = struct.unpack(f"{order}2I", tag)
        at = file.tell()
        limits.check_size(count, size - at)
        claimed = count
        if kind == _COMPRESSED:
            _, claimed = struct.unpack(f"{order}2I", zlib.decompressobj().decompress(file.read(1024), 8))
            limits.check_size(claimed, limits.MOST_INFLATION * count)
        limits.check_size(total := total + claimed)
        variables.append((kind, at, count, claimed + 8))
        file.seek(at + count)
    arrays: StoredArrays = {}
    for kind, at, count, claimed in variables:
        start = plain.tell()
        file.seek(at if kind == _COMPRESSED else at - 8)
        plain.writelines(inflated(file, count, claimed) if kind == _COMPRESSED else _pieces(file, claimed))
        end = plain.tell()
        (kind, first, stop), *_ = _elements(plain, start, end, order)
        found: StoredArrays = {}
        kept = kind == _MATRIX and first < stop and _find_arrays(plain, first, stop, order, (), found)
        if kept:
            arrays |= found
        plain.seek(end if kept else start)
        plain.truncate()
    return arrays


def _pieces(file: IO[bytes], count: int) -> Iterator[bytes]:
    return (file.read(min(1 << 20, count - at)) for at in range(0, count, 1 << 20))


def _elements(file: IO[bytes], at: int, end: int, order: str) -> Iterator[tuple[int, int, int]]:
    """Yields each element's type, start and end."""
    while at < end:
        file.seek(at)
        kind, count = struct.unpack(f"{order}2I", file.read(8))
        # An element of up to four bytes has its size beside its type.
        kind, count, first = (kind & 0xFFFF, kind >> 16, at + 4) if kind >> 16 else (kind, count, at + 8)
        if first + count > (end if first == at + 8 else at + 8) or not (
            kind in _PLAIN_TYPES or kind == _MATRIX
        ):
            raise DamageError("a part of a variable is not what it claims")
        yield kind, first, first + count
        at += -(-(first + count - at) // 8) * 8


def _find_arrays(
    file: IO[bytes], first: int, stop: int, order: str, names: tuple[str, ...], found: StoredArrays
) -> bool:
    """Adds to `found` the arrays in a variable, or in the part of one that `names` leads to.

    Returns False for an object, a function or the like. Raises DamageError where it is damaged.
    """
    empty = StoredArray(file, first, 0, "f8", (0, 0))
    if first == stop:
        found.setdefault(names, []).append(empty)
        return True
    elements = list(_elements(file, first, stop, order))

    def numbers(index: int) -> tuple[int, ...]:
        _, start, end = elements[index]
        file.seek(start)
        return struct.unpack(f"{order}{(end - start) // 4}I", file.read(min(end - start, 128)))

    def text(start: int, end: int) -> str:
        file.seek(start)
        return file.read(min(end - start, 64)).partition(b"\0")[0].decode("latin-1")

    flags, _ = numbers(0)
    kind, is_complex = flags & 0xFF, flags & 0x800
    if kind not in _PARTS or is_complex:
        return False
    own, inner = elements[: 3 + _PARTS[kind]], elements[3 + _PARTS[kind] :]
    shape = numbers(1)
    count = math.prod(shape)
    fields = (own[4][2] - own[4][1]) // numbers(3)[0] if kind == _STRUCT else int(kind == _CELL)
    if (
        len(own) < 3 + _PARTS[kind]
        or len(shape) < 2
        or count > stop - first
        or len(inner) != count * fields
        or any(element[0] == _MATRIX for element in own)
        or any(element[0] != _MATRIX for element in inner)
    ):
        raise DamageError("a variable does not have the shape that it claims")
    names = names or (text(*own[2][1:]),)
    if kind not in (_CELL, _STRUCT):
        stored_as, start, end = own[3]
        is_numbers = kind != _TEXT and stored_as in _NUMBER_TYPES
        array = (
            StoredArray(file, start, end - start, order + _NUMBER_TYPES[stored_as], shape)
            if is_numbers
            else empty
        )
        found.setdefault(names, []).append(array)
        return True
    inner_names = [names]
    if kind == _STRUCT:
        width = numbers(3)[0]
        starts = range(own[4][1], own[4][2], width)[: min(fields, len(inner))]
        inner_names = [(*names, text(start, start + width)) for start in starts]
    return all(
        _find_arrays(file, start, end, order, own_names, found)
        for (_, start, end), own_names in zip(inner, itertools.cycle(inner_names))
    )
