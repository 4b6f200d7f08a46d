"""Writes a recording, with its marks and beats, in the formats that other programs read."""

from devices.export.content import BeatTables, judged_beats, true_beats
from devices.export.writing import FORMAT_NAMES, export, export_paths

__all__ = ["FORMAT_NAMES", "BeatTables", "export", "export_paths", "judged_beats", "true_beats"]
