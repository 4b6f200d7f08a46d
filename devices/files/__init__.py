"""Reads the files that labs have. The format is recognised by content."""

from devices.files.assembly import recording_from_beats
from devices.files.opening import read_file

__all__ = ["read_file", "recording_from_beats"]
