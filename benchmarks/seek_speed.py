"""The CPU time of seeking back 10 s, late in a replay, beside that of starting again."""

import argparse
import asyncio
import math
import statistics
import time
from dataclasses import replace
from pathlib import Path

from devices import read_recording
from devices.simulator import SCENARIOS, simulate
from monitor.terminal.grid import Grid
from monitor.views.bedside.panels.layout import Frame
from tests.monitor.run.seeker import Seeker
from tests.support import by_type


class Timed(Seeker):
    def __init__(self, recording, **options):
        super().__init__(recording, **options)
        self.keeping_s, keep = 0.0, self.pipeline._keep

        def timed_keep(request):
            began_s = time.process_time()
            keep(request)
            self.keeping_s += time.process_time() - began_s

        self.pipeline._keep = timed_keep

    def take(self, inputs, events):
        super().take(inputs, events)
        self.events += events

    async def timed_seek(self, time_s, *, draw=True):
        """Until the screen has been drawn with its findings."""
        self.events = []
        began_s = time.process_time()
        await self.seek(time_s)
        if draw:
            self.view.assessment = self.pipeline.assessor.assess()
            Frame(Grid.blank(120, 40), self.view)
        return time.process_time() - began_s


async def measure(recording, at_s):
    async with Timed(recording).playing() as replay:
        # Short seeks make every checkpoint, as playing does.
        forward_s = sum(
            [
                await replay.timed_seek(min(60 * n, at_s), draw=False)
                for n in range(1, math.ceil(at_s / 60) + 1)
            ]
        )
        keeping_s = replay.keeping_s
        backs_s = []
        for step in range(1, 13):
            backs_s.append(await replay.timed_seek(at_s - 10 * step))
        await replay.timed_seek(at_s)
        events = replay.events
    async with Timed(recording, checkpoints=False).playing() as replay:
        again_s = await replay.timed_seek(at_s - 120) + await replay.timed_seek(at_s)
        assert by_type(events) == by_type(replay.events)
    print(f"12 seeks back: median {statistics.median(backs_s):.2f} s, longest {max(backs_s):.2f} s")
    print(f"starting again: {again_s:.1f} s")
    print(f"making checkpoints: {keeping_s:.2f} s of the {forward_s:.1f} s of playing at full speed")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path, help="by default a simulated test in AF")
    parser.add_argument("--minutes", type=float, default=100)
    args = parser.parse_args()
    at_s = 60 * args.minutes
    if args.file:
        recording = read_recording(args.file)
    else:
        recording = simulate(
            replace(SCENARIOS["af"], rest_s=600, tilt_s=at_s - 900, recovery_s=360)
        ).recording
    asyncio.run(measure(recording, at_s))


if __name__ == "__main__":
    main()
