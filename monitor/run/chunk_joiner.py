"""Joins a live test's small chunks, since a push costs the analyzer about the same whatever it holds."""

import math
from collections.abc import Sequence

from core.detect.sequencer import STALL_S, stalled_channels
from core.events import STEP_S, Channel
from core.inputs import Chunk, Input, Samples, joined_samples
from core.signals import SIGNALS

# A belt that goes on alone completes no step, and must not pile up.
MOST_HELD = 100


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
        """The pushes that the analyzer must have now."""
        for item in inputs:
            if isinstance(item, Chunk) and item.channel in self._heads_s:
                self._heads_s[item.channel] = max(self._heads_s[item.channel], item.end_s)
                self._first_s = min(self._first_s, item.end_s)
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
