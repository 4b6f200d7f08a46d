"""Times a sink's regular work to follow on from a push."""

import asyncio


class PushTimer:
    """Work that follows a push has the newest input, and saves a wake-up, which costs as much as the work."""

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
        """For a period on average. While pushes come, the next is waited for up to half a period longer."""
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
