"""Runs the cameras that the engine lists, within their quotas, and seals what they recorded."""

import asyncio
import logging
import shutil
from collections import Counter
from contextlib import suppress
from pathlib import Path

from cagelink.errors import CagelinkError, NotFound, Unavailable
from cagelink.ipc import messages as m
from cagelink.ipc.transport import EngineLink
from cagelink.models.cameras import CameraPlan, CameraSpec, CameraStatus
from cagelink.runtime.files import usable_name
from cagelink.store.catalogue import Catalogue
from cagelink.store.durable import make_folders, replace_file
from cagelink.store.video import retention
from cagelink.store.video.sealing import seal_video
from cagelink.video.camera import RunningCamera
from cagelink_drivers import host_time

log = logging.getLogger(__name__)

_PLAN_S = 0.5
_SURVEY_S, _SURVEY_WHILE_FULL_S = 600.0, 20.0
_SEAL_AFTER_S = 2.0  # by then a camera's report has caught up with its instructions
_SPARE_MB = 1000


class Cameras:
    """This service is the web process's part in video. No frame passes the engine."""

    def __init__(self, data: Path, engine: EngineLink) -> None:
        self._catalogue, self._engine = Catalogue(data), engine
        self._running: dict[str, RunningCamera] = {}
        self._specs: dict[str, CameraSpec] = {}
        self._obstacles: dict[str, str] = {}
        self._used: Counter[str] | None = None
        self._surveyed_at = -_SURVEY_S
        # Each file in it names a recording whose video is not yet sealed, and so outlasts a crash.
        self._marks = self._catalogue.folder / ".unsealed-video"
        self._unsealed = {self._catalogue.path(f.name): 0.0 for f in self._marks.glob("[!.]*")}
        self._is_disk_full = False

    def find(self, camera: str) -> RunningCamera:
        if camera not in self._running:
            raise NotFound(f"The camera {camera!r} is not running.", "Choose one from the list.")
        return self._running[camera]

    def status(self, camera: str) -> CameraStatus:
        if not (running := self._running.get(camera)):
            return CameraStatus()
        report, used = running.report, self._used and self._used[usable_name(camera)]
        return CameraStatus(
            state=report.state,
            recording=report.is_recording,
            problem=" ".join(filter(None, (self._obstacles.get(camera), report.problem))) or None,
            used_gb=None if self._used is None else round((used or 0) / 1e9, 3),
        )

    async def keep_up(self) -> None:
        await asyncio.gather(self._keep_following(), self._keep_surveying())

    async def _keep_following(self) -> None:
        while True:
            problems = {key: text for key in self._running if (text := self.status(key).problem)}
            with suppress(Unavailable):
                plan = await self._engine.ask(m.PlanCameras(problems=problems))
                if plan.cameras or self._running or self._unsealed:
                    try:
                        await asyncio.to_thread(self._follow, plan)
                    except Exception as error:  # whatever befalls video, the web process goes on
                        log.warning("The cameras could not be kept up: %r", error)
                        await asyncio.sleep(10)
            await asyncio.sleep(_PLAN_S)

    def _follow(self, plan: CameraPlan) -> None:
        specs = self._specs = {spec.id: spec for spec in plan.cameras}
        for key, running in list(self._running.items()):
            spec, old = specs.get(key), running.spec
            if not spec or (spec.url, spec.delay_ms) != (old.url, old.delay_ms):
                running.end()
                self._running = {k: each for k, each in self._running.items() if k != key}
        # The event loop reads these meanwhile, so they are replaced and never changed.
        self._running = {key: self._running.get(key) or RunningCamera(specs[key]) for key in specs}
        self._obstacles = self._find_obstacles(plan.min_free_mb)
        for key, running in self._running.items():
            shown = () if key in self._obstacles else specs[key].devices
            clocks = filter(None, map(plan.recordings.get, shown))
            origins_us = {self._catalogue.path(each.id): each.origin_us for each in clocks}
            for path in origins_us.keys() - self._unsealed.keys():
                make_folders(self._marks, within=self._catalogue.folder)
                replace_file(self._marks / path.stem, b"")
            running.origins_us = origins_us
            self._unsealed |= dict.fromkeys({*origins_us, *running.report.recordings}, host_time())
        for path, written_at in list(self._unsealed.items()):
            if host_time() - written_at > _SEAL_AFTER_S:
                self._seal(path)

    def _find_obstacles(self, min_free_mb: float) -> dict[str, str]:
        """Say why any camera may not record. Video stops well before the samples would."""
        floor_mb = (2 * min_free_mb + _SPARE_MB) * (1.2 if self._is_disk_full else 1)
        self._is_disk_full = shutil.disk_usage(self._catalogue.folder).free / 1e6 < floor_mb
        obstacles = {}
        for key, running in self._running.items():
            written, quota_gb = running.written_bytes, self._specs[key].quota_gb
            running.written_bytes -= written
            if self._used is not None:
                self._used[usable_name(key)] += written
            if self._is_disk_full:
                obstacles[key] = (
                    f"The disk has under {floor_mb:,.0f} MB free, so video is not recorded. "
                    "Free some space, and it resumes by itself."
                )
            elif self._used and self._used[usable_name(key)] >= quota_gb * 1e9:
                obstacles[key] = (
                    f"Its video has filled its quota of {quota_gb:g} GB, so no more is recorded. "
                    "Raise the quota, or delete recordings."
                )
        return obstacles

    def _seal(self, path: Path) -> None:
        try:
            seal_video(path)
        except (CagelinkError, OSError) as error:
            log.warning("The video of %s could not be sealed: %s", path.stem, error)
            self._unsealed[path] = host_time() + _SURVEY_S
        else:
            del self._unsealed[path]
            (self._marks / path.stem).unlink(missing_ok=True)

    async def _keep_surveying(self) -> None:
        surveyed: list[CameraSpec] = []
        while True:
            every_s = _SURVEY_WHILE_FULL_S if self._obstacles else _SURVEY_S
            specs = list(self._specs.values())
            if specs and (specs != surveyed or host_time() - self._surveyed_at > every_s):
                surveyed, self._surveyed_at = specs, host_time()
                try:
                    self._used = await asyncio.to_thread(self._survey, specs)
                except OSError as error:
                    log.warning("The size of the video could not be measured: %s", error)
            await asyncio.sleep(2 * _PLAN_S)

    def _survey(self, specs: list[CameraSpec]) -> Counter[str]:
        """Apply each camera's retention, and measure what is left."""
        by_folder = {usable_name(spec.id): spec for spec in specs}
        folders = retention.camera_folders(self._catalogue.folder)
        for folder in folders:
            path, spec = folder.parent.parent, by_folder.get(folder.name)
            if spec and spec.keep_min and path not in self._unsealed:
                try:
                    retention.thin(path, spec.id, spec.keep_min, spec.keep_all_days)
                except CagelinkError as error:
                    log.warning("All the video of %s is kept: %s", path.stem, error)
        return retention.used_bytes(folders)
