"""A cable between two pseudo-terminals, whose monitor's end can be pulled out and put back."""

import asyncio
import os
import select
import threading
from contextlib import asynccontextmanager, suppress
from pathlib import Path


class NullModem:
    def __init__(self, folder):
        self.device, self.monitor = str(folder / "device"), str(folder / "monitor")
        # All that the monitor has sent.
        self.commands = b""
        self._ends = {}
        self._lock = threading.Lock()
        self._closed = False
        self.plug(self.device)
        self.plug(self.monitor)
        self._thread = threading.Thread(target=self._carry, daemon=True)
        self._thread.start()

    def plug(self, path):
        import tty

        master, slave = os.openpty()
        tty.setraw(slave)
        os.set_blocking(master, False)
        self._ends[path] = master, slave, bytearray()
        Path(path).symlink_to(os.ttyname(slave))

    def pull(self, path):
        with self._lock:
            Path(path).unlink()
            for descriptor in self._ends.pop(path)[:2]:
                os.close(descriptor)

    def close(self):
        self._closed = True
        self._thread.join()
        for path in list(self._ends):
            self.pull(path)

    def _carry(self):
        while not self._closed:
            ends = list(self._ends.values())
            with suppress(OSError):
                select.select([end[0] for end in ends], [end[0] for end in ends if end[2]], [], 0.02)
            with self._lock:
                for path, (master, _, waiting) in list(self._ends.items()):
                    with suppress(BlockingIOError):
                        del waiting[: os.write(master, waiting[:4096])]
                    with suppress(BlockingIOError):
                        data = os.read(master, 65536)
                        if path == self.monitor:
                            self.commands += data
                        if other := self._ends.get(self.device if path == self.monitor else self.monitor):
                            other[2].extend(data)


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.01)


@asynccontextmanager
async def running(coroutine):
    task = asyncio.create_task(coroutine)
    try:
        yield task
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


@asynccontextmanager
async def listening(link):
    """A list that fills with the link's messages."""
    messages = []

    async def listen():
        async for message in link.messages():
            messages.append(message)

    async with running(listen()):
        yield messages
