"""Keeps the cameras' settings, and their problems as alerts. No picture reaches the engine."""

from collections.abc import Callable

from cagelink.engine.acquisition.device import Device
from cagelink.engine.registry import ItemRegistry
from cagelink.errors import Conflict
from cagelink.ipc import messages as m
from cagelink.ipc.command import Handler
from cagelink.models.cameras import (
    CameraPlan,
    CameraSettings,
    CameraSpec,
    RecordingClock,
    without_secrets,
)
from cagelink.models.specs import Settings, changed
from cagelink.redaction import fingerprint
from cagelink.runtime.troubles import Troubles
from cagelink.store.database.tables import Database, Table


def _shown(spec: CameraSpec) -> CameraSettings:
    return CameraSettings(
        **spec.model_dump(exclude={"url"}),
        address=without_secrets(spec.url),
        url_fingerprint=fingerprint(spec.url),
    )


class Cameras:
    """This service stores the cameras, which the web process runs by its plan."""

    def __init__(
        self,
        database: Database,
        devices: ItemRegistry[Device],
        settings: Callable[[], Settings],
        troubles: Troubles,
    ) -> None:
        self._stored = Table(database, "camera", CameraSpec)
        self._devices, self._settings, self._troubles = devices, settings, troubles
        self._all: ItemRegistry[CameraSpec] = ItemRegistry("camera", 64)
        self._all.update(self._stored.at_start())
        devices.refuse_removal_by(self._require_unwatched)

    def handlers(self) -> list[Handler]:
        return [
            m.ListCameras.handled_by(lambda _: list(map(_shown, self._all.values()))),
            m.GetCamera.handled_by(lambda c: _shown(self._all.find(c.id))),
            m.AddCamera.handled_by(self._add),
            m.ChangeCamera.handled_by(
                lambda c: self._keep(changed(self._all.find(c.id), c.changes))
            ),
            m.RemoveCamera.handled_by(self._remove),
            m.PlanCameras.handled_by(self._plan),
        ]

    async def _add(self, command: m.AddCamera) -> CameraSettings:
        key = command.spec.id
        # A camera's id names a folder, and Windows and macOS take both spellings for one.
        self._all.require_room_for(next((k for k in self._all if k.lower() == key.lower()), key))
        return await self._keep(command.spec)

    async def _keep(self, spec: CameraSpec) -> CameraSettings:
        for device in spec.devices:
            self._devices.find(device, "devices")
        await self._stored.put(spec.id, spec)
        self._all[spec.id] = spec
        return _shown(spec)

    async def _remove(self, command: m.RemoveCamera) -> None:
        self._all.find(command.id)
        await self._stored.delete(command.id)
        del self._all[command.id]
        self._troubles.set(f"camera {command.id}", None)

    def _require_unwatched(self, device: str) -> None:
        for spec in self._all.values():
            if device in spec.devices:
                cause = f"The camera {spec.id} shows {device}."
                raise Conflict(cause, "Take the device off that camera, or delete the camera.")

    def _plan(self, command: m.PlanCameras) -> CameraPlan:
        recordings = {}
        for spec in self._all.values():
            problem = command.problems.get(spec.id)
            self._troubles.set(f"camera {spec.id}", problem and f"Camera {spec.id}: {problem}")
            for key in spec.devices:
                device = self._devices.get(key)
                if (current := device and device.recorder.current) and current.has_folder:
                    recordings[key] = RecordingClock(id=current.id, origin_us=current.origin_us)
        return CameraPlan(
            cameras=list(self._all.values()),
            recordings=recordings,
            min_free_mb=self._settings().min_free_mb,
        )
