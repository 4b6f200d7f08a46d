"""Gathers a live test's work into few wake-ups, since each costs about the same however little it does."""

import asyncio
import math
from collections.abc import Sequence

from core.detect.sequencer import STALL_S, stalled_channels
from core.events import STEP_S, Channel
from core.inputs import Chunk, Input, Samples, joined_samples
from core.signals import SIGNALS

# A belt that goes on alone completes no step, and must not pile up.
MOST_HELD = 100


class PushTimer:
    """Times a sink's regular work to follow a push, when it has the newest input and saves a wake-up."""

    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self._waiter: asyncio.Future[None] | None = None
        self._due_s = 0.0
        self._pushed = self._hurried = False
        # The last wait was cut short, and the time that it was to end still stands.
        self._early = False

    def pushed(self) -> None:
        """Ends the wait if it is within half a period of its end."""
        self._pushed = True
        if self._waiter and self._waiter.get_loop().time() >= self._due_s - self._period_s / 2:
            self._wake()

    def hurry(self) -> None:
        """Ends the wait now, or the next one if there is none."""
        self._hurried = True
        self._wake()

    async def wait(self) -> None:
        """Waits for a period on average. While pushes come, it waits up to half a period more for one."""
        loop, half_s = asyncio.get_running_loop(), self._period_s / 2
        now_s = loop.time()
        if not self._early:
            # Lost time is made up for only a little, so that one burst of pushes starts the work once.
            self._due_s = max(self._due_s + self._period_s, now_s + 1.5 * half_s)
        until_s = now_s if self._hurried else max(self._due_s, now_s + self._period_s) + half_s * self._pushed
        self._waiter, self._pushed = loop.create_future(), False
        timer = loop.call_at(until_s, self._wake)
        try:
            await self._waiter
        finally:
            timer.cancel()
            self._waiter, self._hurried, self._early = None, False, loop.time() < self._due_s - half_s

    def _wake(self) -> None:
        if self._waiter and not self._waiter.done():
            self._waiter.set_result(None)


class ChunkJoiner:
    """Holds samples back for as long as the analysis could take no step with them.

    So each alarm comes with the very chunk that would have raised it anyway, and a replay of the chunks as
    they arrived gives the same events. Only a detection, which needs no step, is told up to a step later.
    """

    def __init__(self) -> None:
        self._held: list[Samples] = []
        self._heads_s = {channel: 0.0 for channel, signal in SIGNALS.items() if signal.waited_for}
        self._first_s = math.inf
        self._stalled: set[Channel] = set()
        self._step = 0

    def push(self, inputs: Sequence[Input]) -> list[Sequence[Input]]:
        """Returns the pushes that the analyzer must have now."""
        for item in inputs:
            if isinstance(item, Chunk) and item.channel in self._heads_s:
                self._heads_s[item.channel] = max(self._heads_s[item.channel], end_s := item.end_s)
                self._first_s = min(self._first_s, end_s)
        before = self._stalled, self._step
        self._stalled = stalled_channels(self._heads_s)
        now_s = min(head_s for channel, head_s in self._heads_s.items() if channel not in self._stalled)
        self._step = math.floor((now_s + 1e-9) / STEP_S)
        samples = [item for item in inputs if isinstance(item, Samples)]
        # Early in a resumed test, the analyzer may still wait for a channel that has not been seen here.
        early = now_s - self._first_s <= STALL_S
        if early or len(samples) < len(inputs) or self._stalled != before[0]:
            return [*self.flush(), inputs]
        self._held += samples
        return self.flush() if self._step != before[1] or len(self._held) > MOST_HELD else []

    def flush(self) -> list[Sequence[Input]]:
        held, self._held = self._held, []
        return [joined_samples(held)] if held else []
