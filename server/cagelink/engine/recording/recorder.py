"""Keeps one device recorded: through rollovers, reboots, restarts and trouble with the disk."""

import asyncio
import logging
import secrets
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from pydantic import BaseModel

from cagelink.engine.recording.open_recordings import OpenRecording, Recordings, describe_failure
from cagelink.errors import CagelinkError, Conflict, DiskFailure
from cagelink.models.events import AlertEvent, Emit, RecordingEvent
from cagelink.models.specs import Settings
from cagelink.runtime.backoff import Backoff
from cagelink.runtime.wall_clock import MAX_STEP_S, boot_id, is_plausible
from cagelink.store.database.tables import Table
from cagelink.store.format.journal import Samples
from cagelink.store.format.manifest import DeviceInfo, Ending, LightCycle, Manifest, recording_id
from cagelink.store.format.streams import StreamInfo
from cagelink.store.format.study import Study
from cagelink.store.format.subject import Subject
from cagelink_drivers import host_time

log = logging.getLogger(__name__)

_FIRST_RETRY_S, _MAX_RETRY_S = 1.0, 30.0
# A device's first block was sampled before it arrived, and should not get negative times.
_LEAD_S = 0.1
_STORE_EVERY_S = 60.0


class Wanted(BaseModel):
    """This is stored for each device that is to be recorded after a restart."""

    latest: str | None
    since: datetime
    scheduled: bool = False
    limit_reached: str | None = None
    """If this is set, recording has ended at a limit, and a lab.toml must not begin it again."""
    counted_s: float | None = None
    """This is the time that had passed when it was stored, on a clock that cannot be set."""
    boot: str | None = None
    host_s: float = 0

    def elapsed_s(self) -> float:
        """Give the time that has really passed since `since`, as far as it can be known."""
        counted_s, now = self.counted_s or 0, datetime.now(UTC)
        if self.boot and self.boot == boot_id() and host_time() >= self.host_s:
            return counted_s + host_time() - self.host_s
        if is_plausible(self.since) and is_plausible(now):
            return max(counted_s, (now - self.since).total_seconds())
        return counted_s + _STORE_EVERY_S  # the most that can have been recorded uncounted


class Recorder:
    """A recorder begins and ends one device's recordings. It is in one of four states:

    - Off: recording is not `wanted`.
    - Recording: it is wanted, and `current` is the open recording.
    - Paused: it is wanted, but the disk is full or failed. `poll` resumes it, with back-off.
    - At its limit: `limit_reached` says why it ended, and only a person or schedule starts it.
    """

    def __init__(
        self,
        device: str,
        describe: Callable[[], tuple[DeviceInfo, Subject | None, Study | None]],
        settings: Callable[[], Settings],
        recordings: Recordings,
        table: Table[Wanted],
        emit: Emit,
    ) -> None:
        self._device, self._describe, self._settings = device, describe, settings
        self._recordings, self._table, self._emit = recordings, table, emit
        self.current: OpenRecording | None = None
        self.wanted = False
        self.problem: str | None = None
        self.limit_reached: str | None = None
        self.scheduled = False
        self.chain: set[str] = set()
        """The recordings made since it was asked for."""
        self.latest: str | None = None
        """The newest of them that has its folder. It stays after they end."""
        self._since = self._stored_at = 0.0
        self._asked_time: datetime | None = None
        """When recording was asked for, while a clock that is not set hides the downtime."""
        self._paused_because: str | None = None
        self._written_until = 0.0
        self._retry_at, self._backoff = 0.0, Backoff(_FIRST_RETRY_S, _MAX_RETRY_S)
        self._remembering: set[asyncio.Task[None]] = set()

    @property
    def elapsed_s(self) -> float:
        """Return the time since recording was asked for, through every rollover and restart."""
        return host_time() - self._since

    async def start(self) -> str:
        if self.current:
            cause = f"{self._device} is being recorded already, as {self.current.id}."
            raise Conflict(cause, "Stop that recording first.", "device")
        if obstacle := self._recordings.disk.obstacle:
            raise DiskFailure(obstacle, "")
        if not self.wanted:
            self.latest, self._since, self.scheduled = None, host_time(), False
            self._asked_time = None
        recording = self._begin()
        try:
            await asyncio.wrap_future(recording.writer.created)
        except Exception as error:
            self.current = None
            raise describe_failure(error) from error
        self.wanted, self.limit_reached = True, None
        await self._remember(recording)
        return recording.id

    def start_when_possible(self, *, scheduled: bool) -> None:
        self.wanted, self.latest, self.scheduled = True, None, scheduled
        self.count_anew()
        self._resume_if_possible()

    def keep_recorded(self) -> None:
        if not (self.wanted or self.limit_reached):
            self.start_when_possible(scheduled=False)

    def restore(self, wanted: Wanted) -> None:
        """Take up what was stored before a restart. Recording begins at the next `poll`."""
        self.limit_reached, self.scheduled = wanted.limit_reached, wanted.scheduled
        self.wanted, self.latest = not wanted.limit_reached, wanted.latest
        self._since = host_time() - wanted.elapsed_s()
        if is_plausible(wanted.since) and not is_plausible(datetime.now(UTC)):
            self._asked_time = wanted.since
        self.chain = {wanted.latest} if self.wanted and wanted.latest else set()

    def forget_limit(self) -> None:
        """End the trouble of a time limit that was reached, once there is no such limit."""
        if self.limit_reached:
            self.limit_reached = None
            self._store()

    def count_anew(self) -> None:
        self._since, self.limit_reached, self._asked_time = host_time(), None, None
        self._store()

    def follow_clock(self, reason: str) -> None:
        """Go on in a recording that is dated by the wall clock as it has just been set."""
        now = datetime.now(UTC)
        if self._asked_time and is_plausible(now):
            since = host_time() - (now - self._asked_time).total_seconds()
            self._since, self._asked_time = min(self._since, since), None
        if current := self.current:
            age_s = host_time() - current.origin_us / 1e6
            if abs((now - current.manifest.start_time).total_seconds() - age_s) > MAX_STEP_S:
                self.split(reason)
        if self.wanted:
            self._store()

    def stop(self, reason: str, *, by_limit: bool = False) -> None:
        self.end(reason)
        self.limit_reached, self.chain = reason if by_limit else None, set()
        self.wanted, self._paused_because, self.problem = False, None, None
        self._store()

    def _store(self) -> None:
        if self.wanted or self.limit_reached:
            self._table.put_soon(self._device, self._to_store())
        else:
            self._table.delete_soon(self._device)

    def end(self, reason: str) -> None:
        if self.current:
            self.current.end(Ending(state="complete", reason=reason))
            self.current = None

    def split(self, reason: str) -> None:
        """Go on in a new recording that names this one."""
        if self.current:
            self.latest = self.current.id
            self.end(reason)
            self._continue()

    def write(self, streams: dict[str, StreamInfo], samples: dict[str, Samples]) -> None:
        if self.current:
            if samples and self.current.streams is None:
                self.current.describe(self._describe()[0], streams)
            self.current.write(samples)
        if samples:
            self._written_until = min(int(part.time[-1]) for part in samples.values()) / 1e6

    def poll(self, rollover_s: float, flush: Callable[[], None]) -> None:
        """Roll over, pause or resume, as is due.

        `flush` writes the waiting samples, which belong with the events already taken.
        """
        current, now = self.current, host_time()
        if current and current.failure:
            self.current, self._paused_because = None, str(current.failure)
            self._retry_at = now + self._backoff.wait_s
            self._backoff.increase()
        elif current and (obstacle := self._recordings.disk.obstacle):
            self._paused_because = obstacle
            flush()
            self.end(obstacle)
        elif current and now - current.origin_us / 1e6 >= rollover_s:
            flush()
            self.split("Rolled over.")
        elif current and current.writer.committed_batches:
            self._paused_because = None
            self._backoff.reset()
        elif self.wanted and not current and now >= self._retry_at:
            self._resume_if_possible()
        if self.wanted and now >= self._stored_at + _STORE_EVERY_S:
            self._store()
        self._report(self._paused_because or (self.current.problem if self.current else None))

    @property
    def holds_old_room_time(self) -> bool:
        """Say whether the light cycle or the time zone has changed since the recording began."""
        if not self.current:
            return False
        held = self.current.manifest.light_cycle, self.current.manifest.time_zone
        return held != (self._light_cycle(), self._settings().zone().key)

    def _light_cycle(self) -> LightCycle:
        settings = self._settings()
        return LightCycle(lights_on=settings.lights_on, lights_off=settings.lights_off)

    def _to_store(self) -> Wanted:
        self._stored_at = host_time()
        return Wanted(
            latest=self.latest,
            since=self._asked_time or datetime.now(UTC) - timedelta(seconds=self.elapsed_s),
            scheduled=self.scheduled,
            limit_reached=self.limit_reached,
            counted_s=self.elapsed_s,
            boot=boot_id(),
            host_s=self._stored_at,
        )

    def _resume_if_possible(self) -> None:
        if obstacle := self._recordings.disk.obstacle:
            self._paused_because = obstacle
        else:
            self._continue()

    def _report(self, problem: str | None) -> None:
        if problem != self.problem:
            self.problem = problem
            log.warning("%s: %s", self._device, problem or "Recording is in order again.")
            self._emit(AlertEvent(self._device, "recording", problem))

    def _begin(self) -> OpenRecording:
        now = host_time()
        # Beginning where the last batch ended leaves no sample outside both of two recordings.
        origin = self._written_until if now - self._written_until < 1 else now - _LEAD_S
        start = datetime.now(UTC) - timedelta(seconds=now - origin)
        device, subject, study = self._describe()
        zone = self._settings().zone()
        manifest = Manifest(
            id=recording_id(self._device, start, secrets.token_hex(2)),
            start_time=start,
            time_zone=zone.key,
            light_cycle=self._light_cycle(),
            device=device,
            subject=subject and subject.as_of(start.astimezone(zone).date()),
            study=study,
            continues=self.latest,
        )
        self.current = self._recordings.begin(manifest, round(origin * 1e6))
        self.chain.add(manifest.id)
        self._emit(RecordingEvent(self._device, manifest.id))
        return self.current

    def _continue(self) -> None:
        task = asyncio.create_task(self._remember(self._begin()))
        self._remembering.add(task)
        task.add_done_callback(self._remembering.discard)

    async def _remember(self, recording: OpenRecording) -> None:
        try:
            await asyncio.wrap_future(recording.writer.created)
        except Exception:
            return  # `poll` reports it
        self.latest = recording.id
        try:
            if self.wanted:
                await self._table.put(self._device, self._to_store())
        except CagelinkError as error:
            log.error("%s may not be continued after a restart: %s", recording.id, error)
