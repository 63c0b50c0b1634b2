"""Observes a device's tap for as long as somebody watches its packets or captures them."""

import asyncio
from collections.abc import Callable, Sequence

from cagelink.engine.acquisition.device import Device
from cagelink.engine.live.traffic.capture import Capture
from cagelink.engine.live.traffic.rows import Rows
from cagelink.engine.live.traffic.secrets import Secrets
from cagelink.engine.registry import ItemRegistry
from cagelink.errors import Conflict, NotFound
from cagelink.ipc import messages as m
from cagelink.ipc.command import Handler
from cagelink.models.traffic import CapturePiece, PacketsView
from cagelink_drivers import host_time
from cagelink_drivers.transports.capture import Header
from cagelink_drivers.transports.tap import Describe, Kind, PieceKind

# Whoever has not asked for this long has gone.
LEASE_S = 10.0
MAX_CAPTURES = 4
_CHANGED = "The device was changed or deleted."


class _Watch:
    """A watch observes one source of one device."""

    def __init__(self, device: Device, on_expiry: Callable[[], None]) -> None:
        self.tap, self.secrets = device.tap, Secrets(device.source.options)
        self.rows = Rows()
        self.captures: dict[str, Capture] = {}
        self._on_expiry = on_expiry
        self._expiry: asyncio.TimerHandle | None = None
        self.tap.observer = self

    def renew(self) -> None:
        if self._expiry:
            self._expiry.cancel()
        self._expiry = asyncio.get_running_loop().call_later(LEASE_S, self._on_expiry)
        oldest = host_time() - LEASE_S
        self.captures = {key: c for key, c in self.captures.items() if c.fetched_at > oldest}

    def close(self) -> None:
        if self._expiry:
            self._expiry.cancel()
        self.tap.observer = None

    def on_traffic(self, kind: Kind, data: bytes, channel: str) -> None:
        if kind != "chosen":
            self.rows.add(kind, [bytes(data)], channel)
        for capture in self.captures.values():
            capture.add(kind, bytes(data), channel)

    def on_pieces(self, kind: PieceKind, pieces: Sequence[bytes], describe: Describe) -> None:
        self.rows.add(kind, pieces, describe=describe)

    def on_handed(self, what: object) -> None:
        self.rows.add_handed(what)


class Traffic:
    """This service answers for the devices' packets. It holds nothing while nobody asks."""

    def __init__(self, devices: ItemRegistry[Device]) -> None:
        self._devices = devices
        self._watches: dict[str, _Watch] = {}

    def handlers(self) -> list[Handler]:
        return [
            m.GetPackets.handled_by(self._packets),
            m.StartCapture.handled_by(self._start_capture),
            m.FetchCapture.handled_by(self._fetch_capture),
        ]

    def _packets(self, command: m.GetPackets) -> PacketsView:
        watch = self._watch(command.id)
        rows = watch.rows.view(command.listing, watch.secrets)
        return PacketsView(rows=rows, listings=watch.rows.listings, counts=watch.tap.counts)

    def _start_capture(self, command: m.StartCapture) -> CapturePiece:
        key, request, device = command.id, command.request, self._devices.find(command.id)
        if request.reconnect and device.recorder.wanted:
            cause = f"{key} is being recorded, and connecting anew would lose samples."
            raise Conflict(cause, "Stop its recording, or capture as it is.", "reconnect")
        watch = self._watch(key)
        if sum(len(each.captures) for each in self._watches.values()) >= MAX_CAPTURES:
            raise Conflict(f"{MAX_CAPTURES} captures are running.", "Wait until one has ended.")
        header = Header(
            cagelink_capture=1,
            driver=device.spec.driver,
            options=watch.secrets.from_json(device.source.options.model_dump(mode="json")),
            wanted=device.source.wanted,
            from_start=request.reconnect,
        )
        capture = Capture(request.duration_s, watch.secrets)
        watch.captures[capture.id] = capture
        if request.reconnect:
            device.reconnect("The device is being connected anew, for a capture.")
        return CapturePiece(capture=capture.id, lines=header.model_dump_json() + "\n")

    def _fetch_capture(self, command: m.FetchCapture) -> CapturePiece:
        watch, device = self._watches.get(command.id), self._devices.get(command.id)
        if not watch or not (capture := watch.captures.get(command.capture)):
            raise NotFound("The capture was interrupted.", "Capture again.")
        if not device or device.tap is not watch.tap:
            capture.end(_CHANGED)
        piece = capture.fetch()
        if piece.is_last:
            del watch.captures[capture.id]
        watch.renew()
        return piece

    def _watch(self, key: str) -> _Watch:
        device, watch = self._devices.find(key), self._watches.get(key)
        if not watch or watch.tap is not device.tap:
            before, watch = watch, _Watch(device, lambda: self._watches.pop(key).close())
            self._watches[key] = watch
            if before:
                before.close()
                watch.captures = before.captures
                for capture in watch.captures.values():
                    capture.end(_CHANGED)
        watch.renew()
        return watch
