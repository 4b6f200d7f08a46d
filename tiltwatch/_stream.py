"""Analyses a test as its samples come."""

from collections.abc import Iterable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from core.analyzer import Analyzer
from core.config import given_settings
from core.errors import InputError
from core.events import Channel, Event, Mark, MarkLabel
from core.inputs import Input, Samples
from core.settings import Settings
from monitor.run.headless import event_object
from tiltwatch import _checks


class Stream:
    """Takes chunks of any length, and returns the events that `--headless` prints, as dictionaries.

    Give the rate of each signal that will come. A signal that is more than 2 s behind the other after a push
    counts as lost, so push longer chunks of both in one call.

    >>> time_s = np.arange(3000) / 100
    >>> bp = 80 + 40 * np.maximum(np.sin(2 * np.pi * 1.25 * time_s), 0)
    >>> stream = tiltwatch.Stream(bp_hz=100)
    >>> events = [event for chunk in np.split(bp, 300) for event in stream.push(bp=chunk)]
    >>> {round(event["sap_mmhg"]) for event in events if event["type"] == "pulse"}
    {120}
    >>> stream.mark("tilt")
    [{'type': 'mark', 'time_s': 30.0, 'label': 'tilt', 'text': ''}]
    """

    def __init__(
        self,
        *,
        ecg_hz: float | None = None,
        bp_hz: float | None = None,
        resp_hz: float | None = None,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        if ecg_hz is None and bp_hz is None:
            raise InputError("A Stream needs ecg_hz or bp_hz.")
        rates: dict[Channel, float | None] = {"ecg": ecg_hz, "bp": bp_hz, "resp": resp_hz}
        self._rates_hz = {
            name: _checks.rate_hz(name, rate) for name, rate in rates.items() if rate is not None
        }
        self._counts = dict.fromkeys(self._rates_hz, 0)
        self._analyzer = Analyzer(given_settings(Settings(), settings))
        self._finished = False

    def __repr__(self) -> str:
        signals = ", ".join(f"{channel} at {rate_hz:g} Hz" for channel, rate_hz in self._rates_hz.items())
        return f"<Stream of {signals}: {'finished after ' if self._finished else ''}{self._time_s():.1f} s>"

    def push(
        self, *, ecg: ArrayLike | None = None, bp: ArrayLike | None = None, resp: ArrayLike | None = None
    ) -> list[dict[str, Any]]:
        """Takes the next samples: ECG in mV, a column for each lead, and pressure in mmHg. NaN is missing."""
        given: dict[Channel, ArrayLike | None] = {"ecg": ecg, "bp": bp, "resp": resp}
        chunks = []
        for channel, values in given.items():
            if values is not None:
                if not (rate_hz := self._rates_hz.get(channel)):
                    raise InputError(f"This Stream was made without {channel}_hz, so it takes no {channel}.")
                start_s = self._counts[channel] / rate_hz
                chunks.append(Samples(channel, start_s, rate_hz, _checks.samples(channel, values)))
        events = self._analyze(chunk for chunk in chunks if len(chunk.values))
        for chunk in chunks:
            self._counts[chunk.channel] += len(chunk.values)
        return events

    def mark(self, label: MarkLabel, text: str = "") -> list[dict[str, Any]]:
        """Marks the present moment, as with "tilt", "down", "nitrate", "faint" or "note"."""
        label = _checks.label(label, text)
        return self._analyze([Mark(self._time_s(), label, text)])

    def finish(self) -> list[dict[str, Any]]:
        """Ends the test, and returns the verdicts and windows that were waiting for later samples."""
        finished, self._finished = self._finished, True
        return [] if finished else _objects(self._analyzer.finish())

    def _time_s(self) -> float:
        return max(count / self._rates_hz[channel] for channel, count in self._counts.items())

    def _analyze(self, inputs: Iterable[Input]) -> list[dict[str, Any]]:
        if self._finished:
            raise InputError("This Stream has finished. Make a new one.")
        return _objects(self._analyzer.push(inputs))


def _objects(events: Iterable[Event]) -> list[dict[str, Any]]:
    return [row for event in events if (row := event_object(event))]
