"""Finds QRS complexes."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from core.events import Qrs, Quality, SignalState
from core.inputs import Floats


@dataclass(frozen=True, slots=True)
class QrsSettings:
    pass


class QrsDetector:
    """A plain threshold on the first lead's slope, in hops of 0.2 s."""

    def __init__(self, rate_hz: float, start_s: float, settings: QrsSettings) -> None:
        self._rate, self._start, self._hop = rate_hz, start_s, round(0.2 * rate_hz)
        self._b, self._a = signal.butter(2, [8, 22], "bandpass", fs=rate_hz)
        self._zi, self._waiting, self._raw = np.zeros(4), np.zeros(0), np.zeros(3 * self._hop)
        self._band, self._count, self._level, self._dead = np.zeros(3 * self._hop), 0, 0.0, 0
        self._last: float | None = None
        self._state: SignalState | None = None
        self._shape: Floats | None = None

    def push(self, values: Floats) -> list[Qrs | Quality]:
        self._waiting = np.concatenate([self._waiting, values.reshape(len(values), -1)[:, 0]])
        found: list[Qrs | Quality] = []
        hop = self._hop
        while len(self._waiting) >= hop:
            part, self._waiting = np.nan_to_num(self._waiting[:hop]), self._waiting[hop:]
            band, self._zi = signal.lfilter(self._b, self._a, part, zi=self._zi)
            self._band = np.concatenate([self._band[hop:], np.abs(band)])
            self._raw = np.concatenate([self._raw[hop:], part])
            self._count += hop
            now = self._start + (self._count - 1) / self._rate
            self._dead = self._dead + 1 if part.min() == part.max() else 0
            state: SignalState = "lost" if self._dead >= 5 else "ok"
            if state != self._state:
                self._state, self._last = state, None
                found.append(Quality("ecg", state, now - self._dead * 0.2, now))
            i = hop + int(self._band[hop : 2 * hop].argmax())
            top = self._band[i]
            if top <= 0.4 * self._level or top < self._band[i - hop : i + hop].max() or self._dead:
                continue
            self._level += 0.2 * (top - self._level)
            near = self._raw[i - hop // 3 : i + hop // 3]
            i += int(np.abs(near - np.median(near)).argmax()) - hop // 3
            time_s = self._start + (self._count - 3 * hop + i) / self._rate
            if time_s > self._start and (self._last is None or time_s - self._last > 0.25):
                shape = self._raw[i - hop // 2 : i + hop // 2]
                self._shape = shape if self._shape is None else 0.9 * self._shape + 0.1 * shape
                rr_ms = None if self._last is None else 1000 * (time_s - self._last)
                found.append(Qrs(time_s, now, rr_ms, float(np.corrcoef(shape, self._shape)[0, 1])))
                self._last = time_s
        return found
