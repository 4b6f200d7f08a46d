"""Measures each pause from beat to beat, claiming no more of it than the signals showed."""

from dataclasses import replace

from core.beats.coverage import LONGEST_DROPOUT_S
from core.events import Pause

# Evidence this close to the beat that ends a pause reaches it.
REACH_S = 1.5


class PauseMeter:
    """Is told of a silence for as long as something shows it, and of the beat that ends it."""

    def __init__(self, *, ecg_went_on: bool = False) -> None:
        self.current: Pause | None = None
        self._ecg_went_on = ecg_went_on
        self._whole = True

    def extend(self, last_beat_s: float, shown: list[tuple[float, float]], *, by_ecg: bool) -> Pause | None:
        """`shown` are the stretches that showed it, in order. Returns a pause that a hole cut off."""
        cut_off = None
        for start_s, end_s in shown:
            pause = self.current
            if pause is None:
                pause, self._whole = (
                    Pause(last_beat_s, last_beat_s, True, True, self._ecg_went_on),
                    last_beat_s > 0,
                )
            if start_s - pause.end_s > LONGEST_DROPOUT_S:
                cut_off, pause = self.current, replace(pause, start_s=start_s, pulses_only=True)
            self._whole &= start_s <= pause.end_s
            self.current = replace(
                pause, end_s=max(pause.end_s, end_s), pulses_only=pause.pulses_only and not by_ecg
            )
        return cut_off

    def end(self, beat_s: float) -> Pause | None:
        pause, self.current = self.current, None
        if pause is None or beat_s - pause.end_s > REACH_S:
            return pause
        return replace(pause, end_s=beat_s, at_least=not self._whole)
