"""A replay to the dashboard that stands still, except where it is told to seek."""

import asyncio
import contextlib

from core.analyzer import Analyzer
from core.bedside import Bedside
from core.settings import Settings
from monitor.run.pipeline import Pipeline
from monitor.run.playback import Playback
from monitor.run.sounder import Sounder
from monitor.views.bedside.marking import Marking
from monitor.views.bedside.screen import Dashboard
from monitor.views.bedside.view import View


class Mute(Sounder):
    async def run(self, pipeline):
        pass


class Seeker(Dashboard):
    """It needs no terminal. Without `checkpoints`, every seek back starts again."""

    def __init__(self, recording, *, checkpoints=True):
        self._still, self._moved = asyncio.Event(), asyncio.Event()
        self.playback = Playback(recording, hold_at_end=True, sleep=self._wait)
        self.playback.toggle_pause()
        sounder = Mute(Bedside(), self.playback)
        super().__init__(View(recording.name, Settings(), sounder))
        self.pipeline = Pipeline(self.playback, lambda: Analyzer(Settings()), [sounder, self])
        self.marking = Marking(self.view, self.pipeline)
        self._checkpoints = checkpoints

    def checkpoint(self):
        return super().checkpoint() if self._checkpoints else None

    async def run(self, pipeline):
        pass

    async def seek(self, time_s):
        self.playback.seek(time_s)
        self._still.clear()
        self._moved.set()
        await self._still.wait()
        self.view.bedside.advance(self.playback.now_s)

    @contextlib.asynccontextmanager
    async def playing(self):
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self.pipeline.run())
            yield self
            self.pipeline.stop()

    async def _wait(self, _):
        if not self.playback.seeking:
            self._still.set()
            self._moved.clear()
            await self._moved.wait()
