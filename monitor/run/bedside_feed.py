"""Keeps a test's one `Bedside` up to date. It comes before the sinks that read it."""

from collections.abc import Sequence

from core.bedside import Bedside
from core.events import Event
from core.inputs import Input
from devices.session.writer import Acknowledgement
from monitor.run.pipeline import Sink
from monitor.run.playback import Playback


class BedsideFeed(Sink):
    def __init__(self, bedside: Bedside, playback: Playback | None = None) -> None:
        self._bedside, self._playback = bedside, playback

    def take(self, inputs: Sequence[Input], events: Sequence[Event]) -> None:
        self._bedside.push(inputs, events, latch=not (self._playback and self._playback.seeking))

    def acknowledged(self, acknowledgement: Acknowledgement) -> None:
        self._bedside.advance(acknowledgement.time_s)
        if acknowledgement.action == "silence":
            self._bedside.silence(acknowledgement.time_s)
        else:
            self._bedside.acknowledge(acknowledgement.alert)

    def restart(self) -> None:
        self._bedside.start_over()
