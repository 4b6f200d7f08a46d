"""Writes an RR list for Kubios: each beat's time and the interval that it ends, in seconds.

Kubios also takes bare intervals, but those would close up every gap.
"""

from pathlib import Path

import numpy as np

from core.errors import InputError
from devices.export.content import ExportContent

SUFFIXES = (".txt",)


def write(content: ExportContent, path: Path) -> None:
    beats = content.beats["ecg"]
    if not len(beats) and len(content.beats["bp"]):
        beats = content.beats["bp"]
        content.notice("There are no QRS complexes, so the list has the intervals between pulses.")
    real = beats["label"] != "artifact"
    beats = beats[real & np.concatenate(([True], real[:-1])) & ~np.isnan(beats["interval_ms"])]
    if not len(beats):
        raise InputError("The recording has no interval between two beats to list; export it as EDF or CSV.")
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.writelines(f"{beat['time_s']:.4f}\t{beat['interval_ms'] / 1000:.4f}\n" for beat in beats)
