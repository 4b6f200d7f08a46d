"""The alarm sounds. They differ in pitch, rhythm and pace, so that a poor speaker keeps them apart."""

import functools
import io
import math
import wave
from dataclasses import dataclass

import numpy as np

RATE_HZ = 48_000
# Overtones carry a note through a laptop's speaker, and help a listener to tell where it comes from.
_HARMONICS = (1.0, 0.5, 0.35, 0.25)
# A note that starts or stops at once would click.
_RAMP_S = 0.015
# A sound card that is waking up swallows the start of what it is given.
_LEAD_S = 0.1


@dataclass(frozen=True, slots=True)
class Pattern:
    # The start in seconds and the pitch in hertz of each note.
    notes: tuple[tuple[float, float], ...]
    note_s: float
    every_s: float
    peak: float = 0.9

    @property
    def length_s(self) -> float:
        return _LEAD_S + max((start_s for start_s, _ in self.notes), default=0.0) + self.note_s


HIGH = Pattern(tuple((start_s, 880.0) for start_s in (0.0, 0.2, 0.4, 0.8, 1.0)), note_s=0.13, every_s=2.0)
UNSEEN = Pattern(((0.0, 587.0), (0.45, 440.0)), note_s=0.35, every_s=5.0)
CHIME = Pattern(((0.0, 698.0),), note_s=0.4, every_s=math.inf, peak=0.35)
# Playing nothing shows whether there is still a speaker, before an alarm needs one.
SILENCE = Pattern((), note_s=0.0, every_s=30.0)


@functools.cache
def as_wav(pattern: Pattern) -> bytes:
    samples = np.zeros(round(pattern.length_s * RATE_HZ) + 1)
    times_s = np.arange(round(pattern.note_s * RATE_HZ)) / RATE_HZ
    envelope = np.minimum(np.minimum(times_s, pattern.note_s - times_s) / _RAMP_S, 1.0)
    for start_s, pitch_hz in pattern.notes:
        phases = 2 * np.pi * pitch_hz * np.outer(times_s, np.arange(1, len(_HARMONICS) + 1))
        note = envelope * (np.sin(phases) * _HARMONICS).sum(axis=1)
        first = round((_LEAD_S + start_s) * RATE_HZ)
        samples[first : first + len(note)] = pattern.peak * note / np.abs(note).max()
    data = io.BytesIO()
    with wave.open(data, "wb") as file:
        file.setparams((1, 2, RATE_HZ, 0, "NONE", ""))
        file.writeframes((samples * 32767).astype(np.int16).tobytes())
    return data.getvalue()
