"""A sink that keeps what a source delivers, and the means to run a source in a test."""

import asyncio
from collections import defaultdict
from contextlib import asynccontextmanager, suppress

import numpy as np

from cagelink_drivers.base import DriverError


class CollectingSink:
    def __init__(self):
        self.clock = None
        self.streams = {}
        self.resets = []
        """One entry for each connection."""
        self.statuses = []
        self.capabilities = self.controls = None
        self.events = []
        self.failures = []
        """The messages of the errors that `supervised` met."""
        self.breaches = []
        """Blocks that broke the interface. A sink must not raise, so `supervised` checks this."""
        self._blocks = defaultdict(list)

    def connected(self, clock, streams, *, reset):
        self.clock = clock
        self.streams = {stream.name: stream for stream in streams}
        self.resets.append(reset)

    def block(self, stream, counts, stamps):
        declared = self.streams.get(stream)
        if (
            declared is None
            or counts.shape != (len(stamps), len(declared.channels))
            or (counts.dtype, stamps.dtype) != (np.dtype(declared.dtype), np.int64)
        ):
            self.breaches.append((stream, counts, stamps))
        self._blocks[stream].append((counts, stamps))

    def status(self, status):
        self.statuses.append(status)

    def confirmed(self, capabilities, controls):
        self.capabilities, self.controls = capabilities, controls

    def event(self, kind, stamp, details):
        self.events.append((kind, stamp, details))

    def counts(self, stream="neural"):
        return np.concatenate([counts for counts, _ in self._blocks[stream]])

    def stamps(self, stream="neural"):
        return np.concatenate([stamps for _, stamps in self._blocks[stream]])

    async def received(self, samples, stream="neural"):
        await until(lambda: sum(len(stamps) for _, stamps in self._blocks[stream]) >= samples)


async def until(condition, timeout_s=20):
    async with asyncio.timeout(timeout_s):
        while not condition():
            await asyncio.sleep(0.002)


@asynccontextmanager
async def supervised(source, retry_s=0.02):
    """Run a source, again after each DriverError as the engine does, and give its sink."""
    sink = CollectingSink()

    async def supervise():
        while True:
            try:
                return await source.run(sink)
            except DriverError as error:
                sink.failures.append(str(error))
            await asyncio.sleep(retry_s)

    task = asyncio.create_task(supervise())
    try:
        yield sink
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task
    assert not sink.breaches
