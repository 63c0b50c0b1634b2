"""Follows each recording from its first batch until its Zarr group is whole."""

import asyncio
import logging
from collections import deque
from contextlib import suppress
from pathlib import Path

from cagelink.engine.recording.disk import Disk
from cagelink.engine.recording.sealer import Sealer
from cagelink.errors import CagelinkError, DiskFailure
from cagelink.models.events import Event
from cagelink.models.views import Unfinished
from cagelink.store.catalogue import Catalogue
from cagelink.store.format.journal import Batch, Samples, StoredEvent
from cagelink.store.format.manifest import DeviceInfo, Ending, Manifest
from cagelink.store.format.streams import StreamInfo
from cagelink.store.write.writer import JournalWriter

log = logging.getLogger(__name__)

BATCH_S = 0.4  # with the time to write it, a crash loses under a second
_SLOW_BATCHES = round(2 / BATCH_S)
MAX_BATCHES = round(60 / BATCH_S)  # held in memory through a stall of the disk
_MAX_WAITING_EVENTS = 100_000
_RETRY_S = 10.0


def describe_failure(error: BaseException) -> CagelinkError:
    if isinstance(error, OSError):
        return DiskFailure.from_os(error)
    if isinstance(error, CagelinkError):
        return error
    return CagelinkError(f"Writing failed: {error!r}.", "Report this.")


class Finishing:
    """This seals a recording to its end, and keeps trying for as long as that fails."""

    def __init__(self, sealer: Sealer, path: Path, ending: Ending) -> None:
        self._sealer, self._path, self._ending = sealer, path, ending
        self.error: CagelinkError | None = None
        self._tried, self._wanted = asyncio.Event(), asyncio.Event()

    async def attempt(self) -> None:
        """Wait for the attempt under way, or have one made now: the trouble may be over."""
        if self.error:
            self._tried.clear()
            self._wanted.set()
        await self._tried.wait()

    async def run(self) -> None:
        while True:
            try:
                await self._sealer.seal(self._path, self._ending)
            except CagelinkError as error:
                if not self.error:
                    log.error("%s is not sealed: %s", self._path.stem, error)
                self.error = error
            else:
                self.error = None
                return
            finally:
                self._tried.set()
                self._wanted.clear()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._wanted.wait(), _RETRY_S)


class OpenRecording:
    """An open recording takes batches and events, and queues them for its journal."""

    def __init__(self, catalogue: Catalogue, manifest: Manifest, origin_us: int) -> None:
        self.id, self.manifest = manifest.id, manifest
        self.origin_us = origin_us
        self.writer = JournalWriter(catalogue, manifest)
        self.streams: dict[str, StreamInfo] | None = None
        self.ended = False
        self.failure: CagelinkError | None = None
        self._sealing_failure: CagelinkError | None = None
        self._batches = 0
        self._dropped: set[str] = set()
        self._events: deque[StoredEvent] = deque(maxlen=_MAX_WAITING_EVENTS)

    @property
    def has_folder(self) -> bool:
        return self.writer.created.done() and not self.writer.created.exception()

    @property
    def problem(self) -> str | None:
        if self.failure:
            return str(self.failure)
        if self._dropped:
            return "The disk has stalled for a minute, and samples are being lost. Check the disk."
        if self._batches - self.writer.committed_batches > _SLOW_BATCHES:
            return "The disk is slow, and samples are waiting in memory. Check the disk."
        return str(self._sealing_failure) if self._sealing_failure else None

    def add_event(self, event: Event) -> None:
        self._events.append(event.stored(self.origin_us))

    def describe(self, device: DeviceInfo, streams: dict[str, StreamInfo]) -> None:
        """Store the device and its streams, which are known once the first samples have come."""
        self.streams = streams
        self.writer.describe(device, streams)

    def write(self, samples: dict[str, Samples]) -> None:
        if self._batches - self.writer.committed_batches >= MAX_BATCHES:
            self._dropped |= samples.keys()
            return
        batch = Batch()
        for name, part in samples.items():
            shifted = Samples(part.data, part.time - self.origin_us, part.device_time, part.breaks)
            batch.samples[name] = shifted.after_loss() if name in self._dropped else shifted
            self._dropped.discard(name)
        if samples or self._events:
            self._submit(batch)

    def end(self, ending: Ending) -> None:
        self.ended = True
        self._submit(Batch(ending=ending))

    def _submit(self, batch: Batch) -> None:
        batch.events = list(self._events)
        self._events.clear()
        self._batches += 1
        self.writer.write(batch)

    async def follow(self, sealer: Sealer, disk: Disk) -> None:
        """Have segments sealed as they close, until the journal has ended or failed."""
        closed = asyncio.wrap_future(self.writer.closed)
        sealing: asyncio.Task[None] | None = None
        requested, counted = 0, 0
        while not (await asyncio.wait([closed], timeout=2))[0]:
            written = self.writer.committed_bytes
            disk.written_bytes, counted = disk.written_bytes + written - counted, written
            if self.writer.closed_segments > requested and (not sealing or sealing.done()):
                requested = self.writer.closed_segments
                sealing = asyncio.create_task(self._seal(sealer, requested))
        if error := closed.exception():
            self.failure = describe_failure(error)

    async def _seal(self, sealer: Sealer, through: int) -> None:
        try:
            await sealer.seal(self.writer.path, through)
        except CagelinkError as error:
            self._sealing_failure = error  # the journal keeps it all for the next attempt
        else:
            self._sealing_failure = None


class Recordings:
    """This holds every recording of the node that is not yet whole.

    Each is in one of three states. It is `recording` until it is ended, and then `sealing` until
    its Zarr group is whole, when it leaves. It is `failed` once its journal has failed, and while
    its sealing fails.
    """

    def __init__(self, catalogue: Catalogue, sealer: Sealer, disk: Disk) -> None:
        self._catalogue, self._sealer, self.disk = catalogue, sealer, disk
        self._open: dict[str, OpenRecording] = {}
        self._finishing: dict[str, Finishing] = {}
        self._following: dict[str, asyncio.Task[None]] = {}
        self._retrying: set[asyncio.Task[None]] = set()

    def recover(self) -> None:
        ending = Ending(state="interrupted", reason="The server stopped without warning.")
        self._catalogue.sweep()
        for path in self._catalogue.unfinished():
            log.warning("Recovering %s", path.stem)
            self._finish(path, ending)

    def begin(self, manifest: Manifest, origin_us: int) -> OpenRecording:
        recording = OpenRecording(self._catalogue, manifest, origin_us)
        self._open[recording.id] = recording
        self._following[recording.id] = asyncio.create_task(self._follow(recording))
        return recording

    async def whole(self, recording: str) -> None:
        """Wait for a recording that has been ended."""
        if following := self._following.get(recording):
            await asyncio.wait([following])
        if finishing := self._finishing.get(recording):
            await finishing.attempt()
            if finishing.error:
                raise finishing.error

    async def close(self) -> bool:
        """Wait for them all, and say whether each is whole."""
        waits = map(self.whole, {*self._following, *self._finishing})
        outcomes = await asyncio.gather(*waits, return_exceptions=True)
        for task in self._retrying:
            task.cancel()
        return not any(outcomes)

    def unfinished(self) -> dict[str, Unfinished]:
        return {key: self._view(key) for key in (*self._open, *self._finishing)}

    def _view(self, key: str) -> Unfinished:
        recording, finishing = self._open.get(key), self._finishing.get(key)
        failure = (recording and recording.failure) or (finishing and finishing.error)
        going_on = recording and not recording.ended
        return Unfinished(
            state="failed" if failure else "recording" if going_on else "sealing",
            recorded_s=recording.writer.committed_us / 1e6 if recording else 0,
            problem=str(failure) if failure else recording.problem if recording else None,
        )

    async def _follow(self, recording: OpenRecording) -> None:
        await recording.follow(self._sealer, self.disk)
        del self._following[recording.id]
        if recording.writer.created.exception():
            del self._open[recording.id]
        else:
            reason = recording.failure.cause if recording.failure else "The journal lost its end."
            self._finish(recording.writer.path, Ending(state="failed", reason=reason))

    def _finish(self, path: Path, otherwise: Ending) -> None:
        finishing = self._finishing[path.stem] = Finishing(self._sealer, path, otherwise)

        def forget(task: asyncio.Task[None]) -> None:
            self._retrying.discard(task)
            self._open.pop(path.stem, None)
            del self._finishing[path.stem]

        task = asyncio.create_task(finishing.run())
        self._retrying.add(task)
        task.add_done_callback(forget)
