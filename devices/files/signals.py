"""The chosen channels of a file, as signals that are read a block at a time."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from core.events import Channel, Detection
from core.inputs import MAX_MAGNITUDE, Beats, Floats, Samples
from devices.files.choice import Chosen
from devices.files.limits import refusing_damage


@dataclass(frozen=True, slots=True)
class WaveSignal:
    """One pressure wave, or ECG leads as columns on the first lead's times."""

    file: str
    channel: Channel
    chosen: Sequence[Chosen]

    def read(self, start_s: float, end_s: float) -> Iterator[Samples]:
        first, *others = self.chosen
        pieces = first.track.read(start_s, end_s)
        while True:
            with refusing_damage(self.file):
                if (piece := next(pieces, None)) is None:
                    return
                from_s, rate_hz, values = piece
                values = values * first.factor
                if others:
                    columns = [_on_grid(lead, from_s, rate_hz, len(values)) for lead in others]
                    values = np.column_stack([values, *columns])
                values[np.abs(values) > MAX_MAGNITUDE] = np.nan
            yield Samples(self.channel, from_s, rate_hz, values)


def _on_grid(lead: Chosen, start_s: float, rate_hz: float, count: int) -> Floats:
    column = np.full(count, np.nan)
    half_s = 0.5 / rate_hz
    for from_s, own_hz, values in lead.track.read(start_s - half_s, start_s + count / rate_hz - half_s):
        if own_hz == rate_hz:
            at = max(round((from_s - start_s) * rate_hz), 0)
            column[at : at + len(values)] = values[: count - at] * lead.factor
    return column


@dataclass(frozen=True, slots=True)
class BeatSignal:
    channel: Channel
    detections: Sequence[Detection]
    end_s: float

    def read(self, start_s: float, end_s: float) -> list[Beats]:
        start_s, end_s = max(start_s, 0.0), min(end_s, self.end_s)
        if end_s <= start_s:
            return []
        first, stop = (
            bisect_left(self.detections, time_s, key=lambda found: found.detected_at_s)
            for time_s in (start_s, end_s)
        )
        return [Beats(self.channel, start_s, end_s, tuple(self.detections[first:stop]))]
