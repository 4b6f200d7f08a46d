"""Defines an episode, which is a stretch of a test such as a tilt or a Valsalva."""

from dataclasses import dataclass
from typing import Literal

from core.events import Mark, Phase

Kind = Literal[
    "supine", "tilt", "stand", "nitrate", "valsalva", "deep_breathing", "carotid_massage", "segment"
]


@dataclass(frozen=True, slots=True)
class Episode:
    kind: Kind
    # Counted from 1 within its kind.
    number: int
    # The kind and the number, as in "tilt2", or the name that the user gave a segment.
    label: str
    start_s: float
    # Infinite while it goes on.
    end_s: float
    # That of its start: `rest` before the first tilt, and `recovery` when lying down after any.
    phase: Phase
    # The mark that started it.
    mark: Mark | None = None
