"""Writes a recording, with its marks and beats, in the formats that other programs read."""

from devices.export.beats import BeatTables, judged_beats, true_beats
from devices.export.writing import FORMAT_NAMES, check_target, export

__all__ = ["FORMAT_NAMES", "BeatTables", "check_target", "export", "judged_beats", "true_beats"]
