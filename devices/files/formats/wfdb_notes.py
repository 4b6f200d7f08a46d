"""The notes and beats in a WFDB annotation file.

Any file that shares the record's name may be one, and wfdb cannot be asked whether it is, so the format is
read here: 16-bit words with a code in the upper six bits and a step in time in the lower ten.
"""

import re

import numpy as np

from devices.files.base.text import decode_field

# Only a comment is a note. Beats, rhythm changes and the like carry text that is meant for programs.
_NOTE, _SKIP, _AUX = 22, 59, 63
_BEATS = {*range(1, 14), 25, 30, 34, 35, 38, 41}
# Older files define a code of their own with no remark before it.
_DEFINITION = re.compile(r"4[2-9] \S+ ")
_RESOLUTION = re.compile(r"## time resolution: *(\d+\.?\d*)")


def read_annotations(data: bytes, frame_hz: float) -> tuple[list[tuple[float, str]], list[float]]:
    """Each note's time and text, and each beat's time. Anything that is no annotation file has none."""
    if len(data) % 2 or not data.endswith(b"\0\0"):
        return [], []
    words = np.frombuffer(data, "<u2").tolist()
    notes, beats_s = [], []
    index = sample = code = 0
    defining = False
    while word := words[index]:
        kind, value = word >> 10, word & 0x3FF
        index += 1
        following = 2 if kind == _SKIP else (value + 1) // 2 if kind == _AUX else 0
        if index + following >= len(words):
            return [], []
        if kind == _SKIP:
            sample += ((words[index] << 16 | words[index + 1]) ^ 0x8000_0000) - 0x8000_0000
        elif kind == _AUX:
            text = decode_field(data[2 * index : 2 * index + (value & 0xFF)])
            if sample == 0 and text.startswith("## "):
                defining = text == "## annotation type definitions"
                if match := _RESOLUTION.match(text):
                    frame_hz = float(match[1]) or frame_hz
            elif code == _NOTE and not defining and (sample or not _DEFINITION.match(text)):
                notes.append((sample / frame_hz, text))
        elif kind < _SKIP:
            code, sample = kind, sample + value
            if code in _BEATS:
                beats_s.append(sample / frame_hz)
        index += following
    return ([], []) if any(words[index:]) else (notes, beats_s)
