"""Implement the `nbs` source."""

import asyncio
import logging
from collections import deque
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from cagelink_drivers.base import DriverError, Options, host_time
from cagelink_drivers.control import Capabilities, Controls
from cagelink_drivers.nbs import codec
from cagelink_drivers.nbs.channel import BleChannel, ControlChannel
from cagelink_drivers.nbs.extension import CONTROL_UUID
from cagelink_drivers.nbs.options import NbsOptions
from cagelink_drivers.nbs.serial_channel import SerialChannel
from cagelink_drivers.nbs.session import ExtensionSession, SampleRun
from cagelink_drivers.source import Found, Sink, Source
from cagelink_drivers.transports import Ble, Peripheral, Serial
from cagelink_drivers.transports.ble.adapters import LINKS_OUTLIVE_PROCESS, powered_adapters
from cagelink_drivers.transports.ble.link import unused_links
from cagelink_drivers.transports.ble.peripheral import MOVE_CLOSER
from cagelink_drivers.transports.ble.radio import NotAdvertisingError, radio_for
from cagelink_drivers.transports.serial_port import port_claim

logger = logging.getLogger(__name__)

DISCOVERY_SCAN_S = 3.0
DISCOVERY_TIMEOUT_S = 12.0
STOCK = Capabilities(
    note="This logger's firmware cannot be commanded: it always streams and logs, at the rate "
    "compiled into it. Remote control needs firmware with the open NBS control extension."
)

# A repeat follows its original closely. A long memory could mistake the frames of a test pattern
# for repeats after a reboot, since every boot's stamps start alike.
_FRAMES_REMEMBERED = 32
_ONE_CONNECTION = "The stock firmware accepts one connection for each boot"


def _take_status(sink: Sink, payload: bytes) -> None:
    if status := codec.decode_status(payload):
        sink.status(status)


class NbsSource(Source[NbsOptions]):
    """Marmoset logger (16 channels) over Bluetooth, or any logger with its control extension."""

    options_model = NbsOptions

    # Sampling starts 6 s or more after the first connection.
    first_data_timeout_s: float = 30.0
    # An overloaded logger stalls for up to 1.2 s, and a fading link delays frames further.
    silence_timeout_s: float = 5.0

    def __init__(self, options: NbsOptions) -> None:
        super().__init__(options)
        self._address = (options.address or "").upper()
        self._recent: deque[bytes] = deque(maxlen=_FRAMES_REMEMBERED)
        self._misfits = 0
        self._problem: str | None = None
        """What the last `run` raised, if no frame has come since."""
        self._stray_adapter: str | None = None
        self._capabilities: Capabilities | None = None
        self._session: ExtensionSession | None = None
        self._run = SampleRun()

    async def run(self, sink: Sink) -> None:
        # An absence is reported once. Then this keeps listening, because a logger that came back
        # during the engine's back-off would not be heard.
        try:
            while True:
                try:
                    await self._stream(sink)
                except NotAdvertisingError as error:
                    self._report_once(self._explain_absence(error))
        except BaseException as error:
            self._problem = str(error)
            raise

    def capabilities(self) -> Capabilities | None:
        return self._capabilities

    async def apply(self, changes: Controls) -> None:
        await self._connected().apply(changes)

    async def measure_impedance(self) -> dict[int, float]:
        return await self._connected().measure_impedance()

    def warnings(self) -> list[str]:
        warnings = []
        if self._stray_adapter:
            warnings.append(
                f"The logger is linked through {self._stray_adapter}, not {self.options.adapter}. "
                f"{_ONE_CONNECTION}, so it moves only when it is next switched on."
            )
        if self._capabilities is STOCK and not LINKS_OUTLIVE_PROCESS:
            warnings.append(
                f"{_ONE_CONNECTION}, and this system ends the link when the server stops. After "
                "that, switch the logger off and on. On Linux the link outlasts a restart."
            )
        return warnings

    def claim(self) -> str:
        port = self.options.port
        return port_claim(port) if port else f"Bluetooth device {self._address}"

    @classmethod
    async def discover(cls, where: Options) -> list[Found]:
        adapters = await powered_adapters()
        scans = [radio_for(name).listen(DISCOVERY_SCAN_S, DISCOVERY_TIMEOUT_S) for name in adapters]
        # A logger whose device was deleted is still linked, and so does not advertise.
        found = {one: Found(f"Logger {one}", {"address": one}) for one in unused_links()}
        for adapter, seen in zip(adapters, await asyncio.gather(*scans), strict=True):
            for device, advertisement in seen:
                if codec.SERVICE_UUID not in advertisement.service_uuids:
                    continue
                options = {"address": device.address}
                if adapter and adapter != adapters[0]:
                    options["adapter"] = adapter
                # Every logger has the same name.
                label = f"{advertisement.local_name or 'Logger'} {device.address}"
                found.setdefault(device.address, Found(label, options, advertisement.rssi))
        return sorted(found.values(), key=lambda one: -(one.signal_dbm or 0))

    def _report_once(self, problem: str) -> None:
        if problem != self._problem:
            raise DriverError(problem)

    def _explain_absence(self, error: NotAdvertisingError) -> str:
        if self._capabilities is STOCK:
            return (
                f"Logger {self._address} is not heard. {_ONE_CONNECTION}, so unless it has been "
                "mended, only switching the logger off and on helps."
            )
        if self._capabilities:
            return str(error)
        return f"{error} {_ONE_CONNECTION}: if it has had one, only switching it off and on helps."

    async def _stream(self, sink: Sink) -> None:
        reason: asyncio.Future[str] = asyncio.Future()

        def end(why: str) -> None:
            if not reason.done():
                reason.set_result(why)

        if port := self.options.port:
            serial = Serial(port=port, baud_rate=self.options.baud_rate)
            line = SerialChannel(port, partial(_take_status, sink), end)
            async with serial.open(line.on_bytes, end, name="logger") as line.connection:
                await self._follow_extended(line, sink, reason, end)
                raise DriverError(await reason)
        self._stray_adapter = None
        ble = Ble(address=self._address, adapter=self.options.adapter, keep_link=True)
        async with ble.connect() as link:
            if not link.offers(CONTROL_UUID) and not link.offers(codec.NEURAL_UUID):
                link.is_replaceable = True
                raise DriverError(
                    f"{self._address} is not a logger with the Neural Bluetooth Service: "
                    "choose the address from those that discovery lists."
                )
            if link.offers(CONTROL_UUID):
                link.is_replaceable = True
                if link.location.is_elsewhere:
                    raise DriverError(f"{self._address} is being moved to the chosen adapter.")
                remedy = f"if this keeps happening, {MOVE_CLOSER}"
                link.on_drop = lambda: end(f"The link to {self._address} dropped: {remedy}.")
                channel = BleChannel(link)
                follow_status = partial(self._follow_status, link, sink)
                await self._follow_extended(channel, sink, reason, end, follow_status)
            else:
                link.on_drop = lambda: end(self._explain_stock_drop())
                await self._follow_stock(link, sink, reason, end)
            raise DriverError(await reason)

    def _explain_stock_drop(self) -> str:
        return (
            f"The link to {self._address} dropped. {_ONE_CONNECTION}, so unless it has been "
            "mended, only switching the logger off and on brings it back."
        )

    async def _follow_extended(
        self,
        channel: ControlChannel,
        sink: Sink,
        reason: asyncio.Future[str],
        end: Callable[[str], None],
        follow_status: Callable[[], Awaitable[None]] | None = None,
    ) -> None:
        session = self._session = ExtensionSession(channel, sink, self._run, end)

        async def follow() -> None:
            await session.open(self.wanted)
            self._capabilities = session.capabilities
            if follow_status:
                await follow_status()
            await session.watch()

        # In a task, so that a drop ends it at once and not after its retries.
        following = asyncio.create_task(follow())
        try:
            either: list[asyncio.Future[Any]] = [following, reason]
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
        finally:
            self._session = None
            following.cancel()
            await asyncio.wait([following])
            error = None if following.cancelled() else following.exception()
        if error:
            raise error

    async def _follow_stock(
        self, link: Peripheral, sink: Sink, reason: asyncio.Future[str], end: Callable[[str], None]
    ) -> None:
        """Deliver frames. A link that was taken over counts as connected only once one comes."""
        is_announced = False

        def announce() -> None:
            nonlocal is_announced
            is_announced = True
            sink.connected(codec.CLOCK, [codec.neural_stream(self.options.rate_hz)], reset=False)
            sink.confirmed(STOCK, Controls())

        def on_frame(payload: bytes) -> None:
            if payload in self._recent:
                return
            if block := codec.decode_frame(payload):
                if not is_announced:
                    announce()
                sink.block("neural", *block)
                self._recent.append(payload)
                self._misfits, self._problem = 0, None
                return
            self._misfits += 1
            if self._misfits == codec.MAX_MISFITS:
                end(
                    f"{self._address} sends frames of {len(payload)} bytes, not "
                    f"{codec.FRAME.itemsize}: check its firmware, or try another adapter."
                )

        self._capabilities = STOCK
        self._stray_adapter = link.location.adapter if link.location.is_elsewhere else None
        if not link.is_followed:
            link.is_followed, self._misfits = True, 0
            announce()
        while not reason.done():
            # Never read this characteristic: the value comes back cut at its first zero byte.
            await link.subscribe(codec.NEURAL_UUID, on_frame)
            await self._follow_status(link, sink)
            if not is_announced and self._is_silent(link):
                self._report_once(
                    f"Logger {self._address} is linked, but sends no samples. Cagelink keeps the "
                    "link and goes on listening. If this lasts, only switching the logger off and "
                    "on helps."
                )
            await asyncio.wait([reason], timeout=self.silence_timeout_s)
            if is_announced:  # from here on the engine notices a silence
                return
            if not await link.is_up():
                end(self._explain_stock_drop())

    def _is_silent(self, link: Peripheral) -> bool:
        if (frame_at := link.notified_at.get(codec.NEURAL_UUID)) is None:
            return host_time() - link.made_at > self.first_data_timeout_s
        return host_time() - frame_at > self.silence_timeout_s

    async def _follow_status(self, link: Peripheral, sink: Sink) -> None:
        try:
            await link.subscribe(codec.STATUS_UUID, partial(_take_status, sink))
        except DriverError as error:
            logger.warning("Recording goes on without the status. %s", error)

    def _connected(self) -> ExtensionSession:
        if self._session and self._session.capabilities:
            return self._session
        if self._capabilities is STOCK:
            raise DriverError(STOCK.note)
        raise DriverError(f"Logger {self._address or self.options.port} is not connected.")
