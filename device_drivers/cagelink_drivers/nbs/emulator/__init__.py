"""Emulate loggers behind a stand-in for BlueZ on a private D-Bus, for unmodified bleak.

It needs Linux and `dbus-daemon`. A process finds it through DBUS_SYSTEM_BUS_ADDRESS.
"""

import asyncio
import math
import random
import select
import subprocess
import tempfile
import threading
from collections.abc import Callable, Coroutine, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, Self, TypeVar

from dbus_fast import Message
from dbus_fast.aio import MessageBus

from cagelink_drivers.emulation import Emulated
from cagelink_drivers.nbs.codec import UV_PER_COUNT
from cagelink_drivers.nbs.emulator.bluez import Adapter, EmulatedBluez
from cagelink_drivers.nbs.emulator.extension import ExtendedLogger
from cagelink_drivers.nbs.emulator.logger import EmulatedLogger, Signal, counting

LoggerT = TypeVar("LoggerT", bound=EmulatedLogger)

# Stands for both the advertising interval and the connection interval.
_INTERVAL_S = 0.01
_CONFIG = """<busconfig>
  <listen>unix:path={socket}</listen>
  <auth>EXTERNAL</auth>
  <limit name="max_connections_per_user">256</limit>
  <limit name="max_replies_per_connection">1024</limit>
  <policy context="default">
    <allow own="org.bluez"/> <allow send_destination="*"/> <allow receive_sender="*"/>
  </policy>
</busconfig>"""


class _WaitingBus(MessageBus):
    """This bus waits while its socket is full.

    dbus-fast takes a full socket for a broken one, and a burst of frames would fill it.
    """

    def send(self, msg: Message) -> asyncio.Future[None]:  # type: ignore[override]
        if self._fd is not None:
            select.select([], [self._fd], [])
        return super().send(msg)


class NbsEmulator:
    """The emulator is a room with Bluetooth adapters and loggers.

    Use it in a `with` block. It runs in its own thread; call it from any other.
    """

    bus_address: str

    def __init__(self, adapters: Sequence[str] = ("hci0",)) -> None:
        self._adapters = [
            Adapter(name, f"00:1A:7D:00:00:{n:02X}") for n, name in enumerate(adapters)
        ]

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._start_daemon(stack)
            self._loop = asyncio.new_event_loop()
            stack.callback(self._loop.close)
            thread = threading.Thread(target=self._loop.run_forever, daemon=True)
            thread.start()
            stack.callback(thread.join)
            stack.callback(self._loop.call_soon_threadsafe, self._loop.stop)
            self._await(self._start_bluez())
            stack.callback(lambda: self._await(self._stop_bluez()))
            self._undo = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._undo.close()

    @property
    def environment(self) -> dict[str, str]:
        return {"DBUS_SYSTEM_BUS_ADDRESS": self.bus_address}

    @property
    def calls(self) -> list[str]:
        """The name of every D-Bus method that was called, in order."""
        return self._bluez.calls

    @property
    def collisions(self) -> int:
        """How often a scan or a connect began on an adapter that was busy with one."""
        return self._bluez.collisions

    @property
    def hangs_on(self) -> set[str]:
        """D-Bus methods that get no reply, whatever they are called on."""
        return self._bluez.hangs_on

    @property
    def scanning(self) -> bool:
        return any(adapter.scanners for adapter in self._adapters)

    def add_logger(
        self,
        address: str,
        *,
        rate_hz: float = 100,
        paced: bool = True,
        signal: Signal = counting,
        extended: bool = False,
        mended: bool = False,
    ) -> EmulatedLogger:
        """Add a logger, which samples in real time if `paced`, and else only when `send` is called.

        An `extended` one is an `ExtendedLogger`, and `rate_hz` is the rate that it boots with.
        A `mended` one has the stock firmware with the fix that lets it be connected again.
        """
        kind = ExtendedLogger if extended else EmulatedLogger
        logger = self.add(lambda loop: kind(address, rate_hz, paced, signal, loop))
        logger.reconnects |= mended
        return logger

    def add(self, make: Callable[[asyncio.AbstractEventLoop], LoggerT]) -> LoggerT:
        """Add a logger of any class, which `make` builds for the emulator's event loop."""
        logger = make(self._loop)
        self._run(lambda: self._bluez.loggers.append(logger))
        return logger

    def power(self, adapter: str, *, on: bool) -> None:
        self._run(lambda: self._bluez.power(adapter, on))

    def leave_link_up(self, logger: EmulatedLogger, adapter: str = "hci0") -> None:
        """Leave a link up, as if a process had connected to the logger and died."""
        self._run(lambda: self._bluez.link(logger, self._bluez.adapters[adapter]))

    def set_service(self, *, running: bool) -> None:
        """Take BlueZ off the bus, or put it back."""
        change = self._bus.request_name if running else self._bus.release_name
        self._await(change("org.bluez"))

    def _start_daemon(self, stack: ExitStack) -> None:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="nbs-")))
        config = folder / "bus.conf"
        config.write_text(_CONFIG.format(socket=folder / "bus"))
        command = ["dbus-daemon", "--nofork", "--print-address", f"--config-file={config}"]
        log = stack.enter_context((folder / "log").open("w"))
        daemon = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True)
        stack.enter_context(daemon)
        stack.callback(daemon.terminate)
        assert daemon.stdout
        self.bus_address = daemon.stdout.readline().strip()
        # Given no address, a client would turn to the machine's own bus.
        if not self.bus_address:
            raise RuntimeError(f"dbus-daemon did not start: {(folder / 'log').read_text()}")

    async def _start_bluez(self) -> None:
        self._bus = await _WaitingBus(bus_address=self.bus_address).connect()
        self._bluez = EmulatedBluez(self._bus, self._adapters)
        self._bus.add_message_handler(self._bluez.handle)
        daemon = "org.freedesktop.DBus"
        departures = f"sender={daemon},member=NameOwnerChanged"
        await self._bus.call(
            Message(daemon, "/", daemon, "AddMatch", signature="s", body=[departures])
        )
        await self._bus.request_name("org.bluez")
        self._ticking = asyncio.create_task(self._tick())

    async def _stop_bluez(self) -> None:
        self._ticking.cancel()
        self._bus.disconnect()
        await self._bus.wait_for_disconnect()  # type: ignore[no-untyped-call]
        with suppress(asyncio.CancelledError):
            await self._ticking

    async def _tick(self) -> None:
        while True:
            await asyncio.sleep(_INTERVAL_S)
            self._bluez.advertise()
            for logger in self._bluez.loggers:
                logger.keep_pace()

    def _run(self, action: Callable[[], None]) -> None:
        async def act() -> None:
            action()

        self._await(act())

    def _await(self, coroutine: Coroutine[Any, Any, object]) -> None:
        asyncio.run_coroutine_threadsafe(coroutine, self._loop).result()


def _theta(number: int) -> list[int]:
    """Return 7 Hz (at a rate of 250 Hz) that waxes and wanes, over a slow wave and noise."""
    turn = 2 * math.pi * number / 250
    rhythm_uv, slow_uv = 120 + 40 * math.sin(0.2 * turn), 60 * math.sin(1.3 * turn)
    return [
        round((rhythm_uv * math.sin(7 * turn - n / 5) + slow_uv + noise) / UV_PER_COUNT)
        for n, noise in enumerate(random.gauss(0, 15) for _ in range(16))
    ]


@contextmanager
def emulate() -> Iterator[Emulated]:
    """A logger with the control extension, and one with the stock firmware."""
    extended, stock = "C0:00:00:00:00:01", "C0:00:00:00:00:02"
    with NbsEmulator() as room:
        room.add_logger(extended, rate_hz=250, signal=_theta, extended=True)
        room.add_logger(stock, rate_hz=250, signal=_theta)
        yield Emulated(
            [{"address": extended}, {"address": stock, "rate_hz": 250}], room.environment
        )
