"""Turns what the live devices send into batches of input, on the test's clock."""

import asyncio
import contextlib
import time
from collections import deque
from collections.abc import AsyncGenerator, Sequence

from core.inputs import Input
from devices.links.link import Link
from devices.links.timing.channel_clock import Feed
from devices.links.timing.sample_timeline import SampleTimeline
from monitor.run.pacing import PushTimer

# Pushes are this far apart on average, or further. A push costs about the same whatever it holds.
PERIOD_S = 0.01
TICK_S = 0.25
# A backlog is worked off in pushes of this many inputs, so that the links are read in between.
BATCH_INPUTS = 64
# With this many waiting, links are no longer read, and their own buffers say what they lose.
BACKLOG_INPUTS = 4000


class LiveSource:
    def __init__(
        self,
        links: Sequence[tuple[Link, Feed]],
        resume_s: float | None = None,
        opening: Sequence[Input] = (),
    ) -> None:
        """`opening` is input to give before any from the links."""
        self.timeline = SampleTimeline([feed for _, feed in links], time.monotonic(), resume_s)
        self._links = links
        self._waiting: deque[Input] = deque(opening)
        self._arrived = asyncio.Event()
        self._ticks = PushTimer(TICK_S)

    @property
    def now_s(self) -> float:
        return self.timeline.now_s(time.monotonic())

    async def batches(self) -> AsyncGenerator[list[Input], None]:
        self.timeline.open(time.monotonic())
        tasks = [asyncio.create_task(self._read(link, feed)) for link, feed in self._links]
        tasks.append(asyncio.create_task(self._tick()))
        for task in tasks:
            task.add_done_callback(lambda _: self._arrived.set())
        next_s = 0.0
        try:
            while True:
                if self._waiting or time.monotonic() < next_s:
                    await asyncio.sleep(PERIOD_S)
                if not self._waiting:
                    await self._arrived.wait()
                self._arrived.clear()
                for task in tasks:
                    if task.done():
                        task.result()
                if self._waiting:
                    self._ticks.pushed()
                    yield [self._waiting.popleft() for _ in range(min(len(self._waiting), BATCH_INPUTS))]
                    next_s = max(next_s + PERIOD_S, time.monotonic() - PERIOD_S)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    def leftover(self) -> list[Input]:
        """Returns what had arrived, but was not yet analysed, when the batches ended."""
        inputs = list(self._waiting)
        self._waiting.clear()
        return inputs

    async def _read(self, link: Link, feed: Feed) -> None:
        async with contextlib.aclosing(link.messages()) as messages:
            async for message in messages:
                self._keep(self.timeline.add(feed, message, time.monotonic()))
                while len(self._waiting) > BACKLOG_INPUTS:
                    await asyncio.sleep(PERIOD_S)

    async def _tick(self) -> None:
        while True:
            before_s = time.monotonic()
            await self._ticks.wait()
            # After the loop itself was held up, the links get a turn before anyone is called silent.
            if (wall_s := time.monotonic()) - before_s < 3 * TICK_S:
                self._keep(self.timeline.tick(wall_s))

    def _keep(self, inputs: list[Input]) -> None:
        if inputs:
            self._waiting += inputs
            self._arrived.set()
