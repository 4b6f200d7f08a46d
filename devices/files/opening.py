"""Finds the reader for a file."""

from pathlib import Path

from core.errors import InputError
from devices.files.assembly import assemble
from devices.files.formats import delimited, edf, wfdb_record
from devices.files.head import read_head
from devices.files.limits import refusing_damage
from devices.recording import ReadOptions, Recording

FORMATS = (edf, wfdb_record, delimited)


def read_file(path: str | Path, options: ReadOptions = ReadOptions()) -> Recording:  # noqa: B008
    path = Path(path)
    with refusing_damage(path):
        head = read_head(path)
        for reader in FORMATS:
            if reader.recognises(head):
                return assemble(reader.read(path, options), str(path), path, options)
    raise InputError(f"{path} is in no format that tiltwatch reads; export it as EDF or CSV.")
