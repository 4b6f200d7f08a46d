"""Keeps a test's alarms up to date and sounds them, whether or not anything is drawn."""

import copy
from collections.abc import Sequence

from core.bedside import Bedside
from core.events import Alert, Event
from core.inputs import Input
from devices.session.writer import Acknowledgement
from monitor.console import complain
from monitor.run.pacing import PushTimer
from monitor.run.pipeline import GoBack, Pipeline, Sink
from monitor.run.playback import Playback
from monitor.run.speaker import CHIME, HIGH, UNSEEN, Pattern, Speaker, turned_off

# An alert or an answer is acted on at once. A check finds what time alone brings, such as a silence's end.
CHECK_S = 0.3
# A replay must also fall silent soon after it is paused, and a headless run say soon that it has no audio.
QUICK_CHECK_S = 0.1


class Sounder(Sink):
    """Feeds the test's one `Bedside`, so it must come before the sinks that read it."""

    def __init__(self, bedside: Bedside, playback: Playback | None = None, *, headless: bool = False) -> None:
        """With no keys to answer it, a `headless` alarm sounds for just as long as its cause lasts."""
        self.bedside = bedside
        self.speaker = Speaker()
        self.playback, self._headless = playback, headless
        self._sounded = bedside.latest_high
        # A chime that the speaker could not play, for a screen to ring its bell and clear.
        self.chime_missed = False
        self._timer = PushTimer(QUICK_CHECK_S if playback or headless else CHECK_S)

    def take(self, inputs: Sequence[Input], events: Sequence[Event]) -> None:
        self.bedside.push(inputs, events, latch=not self.seeking)
        self._timer.pushed()
        if Alert in map(type, events):
            self._timer.hurry()

    def acknowledged(self, acknowledgement: Acknowledgement) -> None:
        self.bedside.advance(acknowledgement.time_s)
        if acknowledgement.action == "silence":
            self.bedside.silence(acknowledgement.time_s)
        else:
            self.bedside.acknowledge(acknowledgement.alert)
        self._timer.hurry()

    def restart(self) -> None:
        self.bedside.start_over()

    def checkpoint(self) -> GoBack:
        state = copy.deepcopy(vars(self.bedside))

        def go_back() -> None:
            # Other sinks hold the same bedside, so it is put back in place.
            vars(self.bedside).update(copy.deepcopy(state))
            # What waits for an answer after a seek must not depend on where a checkpoint happened to lie.
            self.bedside.unlatch()

        return go_back

    def wanted(self) -> Pattern | None:
        sound = self.bedside.sound(latch=not self._headless)
        return None if self.seeking or not sound else {"high": HIGH, "unseen": UNSEEN}[sound]

    async def run(self, pipeline: Pipeline) -> None:
        must_tell = self._headless and not turned_off()
        self.speaker.open()
        try:
            while True:
                self.tick(pipeline)
                if must_tell and (failure := self.speaker.failure):
                    must_tell = False
                    complain(f"No audio ({failure}), so alarms make no sound here.")
                await self._timer.wait()
        finally:
            self.speaker.close()

    def tick(self, pipeline: Pipeline) -> None:
        self.bedside.advance(pipeline.source.now_s)
        pattern = self.wanted()
        still = pipeline.ended or (self.playback is not None and self.playback.paused)
        self.speaker.repeat(None if still else pattern)
        if not self.seeking:
            if self._sounded is not self.bedside.latest_high and still and pattern:
                self.speaker.play(pattern)
            self._sounded = self.bedside.latest_high
            if not pattern and self.bedside.take_chime():
                self.speaker.play(CHIME)
                self.chime_missed = not self.speaker.works

    @property
    def seeking(self) -> bool:
        return self.playback is not None and self.playback.seeking
