"""Talk to one Arduino stimulator, keep its watchdog fed, and give it up at the first fault."""

import asyncio
import random
from collections import deque
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress

from cagelink_drivers import slip
from cagelink_drivers.base import DriverError, host_time
from cagelink_drivers.outputs.arduino import codec
from cagelink_drivers.outputs.arduino.codec import (
    BoardStatus,
    Edge,
    Info,
    Operation,
    Pulses,
    Report,
)
from cagelink_drivers.outputs.with_inputs import InputSink
from cagelink_drivers.transports import Connection, Serial
from cagelink_drivers.transports.sharing import Lost

BAUD_RATE = 115_200
PING_S = 0.1
# Pings are counted and not timed, since after a stall of the event loop replies may be unread.
MAX_UNANSWERED = 10
# Opening the port resets most boards, and a bootloader may then keep one for 2 s.
OPEN_TRIES = 50
# The board refuses a stimulus that was held up for longer, which the record would misplace.
MAX_DELAY_S = 0.25

_STATUS_ON_THE_LINE_S = 11 * 10 / BAUD_RATE
_CHECK_CABLE = "check its USB cable, and keep that away from motors and lasers' supplies"
_HOST_SILENT = 3
_WHY_OFF = {
    1: "was reset: check its power and its USB cable",
    2: "was closed by another program: close that",
    _HOST_SILENT: "heard nothing from the computer for too long, and turned its lines off: "
    "lighten the computer's load, and check the USB cable",
    4: f"received a damaged command, and turned its lines off: {_CHECK_CABLE}",
    5: "refused a command, and turned its lines off: upload the sketch of this version again",
    6: "received a stimulus too late to give it, and turned its lines off: lighten the "
    "computer's load, or use another USB port",
}


class ArduinoLink:
    """The link to a stimulator serves all the outputs on its lines."""

    connection: Connection

    def __init__(self, port: str, lost: Lost) -> None:
        self._port, self._lost = port, lost
        self._decoder = slip.SlipDecoder()
        self._token = random.getrandbits(16)
        self._info: Info | None = None
        self._number = self._unanswered = self._clock_us = 0
        self._sent_at = host_time()
        self._readings: deque[tuple[float, float]] = deque(maxlen=20)
        """The latest readings of the board's clock, each with its arrival."""
        self._sinks: dict[InputSink, tuple[int, ...]] = {}
        self._problem: str | None = None
        self._is_open = False
        self._settled = asyncio.Event()

    @property
    def max_width_us(self) -> int:
        assert self._info
        return self._info.max_width_us

    async def open(self) -> None:
        opening = slip.encode(bytes([Operation.OPEN, 0]) + self._token.to_bytes(2, "little"))
        for _ in range(OPEN_TRIES):
            if self._settled.is_set():
                break
            self._write(opening)
            with suppress(TimeoutError):
                async with asyncio.timeout(PING_S):
                    await self._settled.wait()
        if self._problem or not self._readings:
            raise DriverError(
                self._problem
                or f"No stimulator answers on {self._port}: check the port, and upload the sketch "
                "in device_drivers/firmware/stimulator to the Arduino."
            )
        self._is_open = True

    def close(self) -> None:
        """Turn every line off. A board that does not hear this is left to its watchdog."""
        if self._info:
            self._command(Operation.CLOSE, b"")
        self._is_open = False
        self._problem = self._problem or f"The Arduino on {self._port} is closed."

    async def keep_alive(self) -> None:
        with suppress(DriverError):  # the link has reported its own loss
            while self._unanswered < MAX_UNANSWERED:
                self._ping()
                await asyncio.sleep(PING_S)
            self._fail("does not answer: check its USB cable, or plug it in again")

    def fire(self, line: int, pulses: Pulses) -> float:
        now = host_time()
        ahead_s = max(board_s - arrival for board_s, arrival in self._readings)
        deadline_us = round((now + ahead_s + MAX_DELAY_S) * 1e6)
        self._send(Operation.FIRE, pulses.fire_body(line, deadline_us))
        return now

    def stop(self, line: int) -> None:
        self._send(Operation.STOP, bytes([line - 1]))

    @contextmanager
    def listening(self, sink: InputSink, channels: tuple[int, ...]) -> Iterator[None]:
        """Pass the edges of these inputs to the sink."""
        for reading in self._readings:
            sink.clock(*reading)
        self._sinks[sink] = channels
        try:
            self._ping()
            yield
        finally:
            del self._sinks[sink]

    def on_lost(self, problem: str) -> None:
        if self._problem:
            return
        self._problem, was_open = problem, self._is_open
        self.close()
        self._settled.set()
        if was_open:  # until then, `open` raises the cause
            self._lost(problem)

    def on_bytes(self, data: bytes) -> None:
        arrival = host_time()
        try:
            for message in self._decoder.feed(data):
                if not self._problem:
                    self._on_report(codec.decode(message) if message else None, arrival)
        except Exception as error:  # the connection would end before the board could be closed
            self._fail(f"gave an input that could not be recorded ({error!r}): report this")

    def _on_report(self, report: Report | None, arrival: float) -> None:
        if isinstance(report, Info) and report.token == self._token:
            self._on_info(report)
        elif not self._info:
            return  # this is left over from an earlier connection, or is a bootloader's
        elif isinstance(report, BoardStatus):
            self._on_status(report, arrival)
        elif isinstance(report, Edge):
            self._on_edge(report)
        else:
            self._fail(f"sent a damaged message: {_CHECK_CABLE}")

    def _on_info(self, info: Info) -> None:
        self._info = info
        if info.version != codec.VERSION:
            self._fail(
                f"has version {info.version} of the sketch, and Cagelink needs version "
                f"{codec.VERSION}: upload the one that came with this Cagelink"
            )

    def _on_status(self, status: BoardStatus, arrival: float) -> None:
        if status.state:
            self._fail(_WHY_OFF.get(status.state, "turned its lines off: plug it in again"))
            return
        reading = self._unwrap_s(status.clock_us), arrival - _STATUS_ON_THE_LINE_S
        self._readings.append(reading)
        self._unanswered = 0
        self._settled.set()
        for sink in self._sinks:
            sink.clock(*reading)

    def _on_edge(self, edge: Edge) -> None:
        board_s = self._unwrap_s(edge.clock_us)
        for sink in [sink for sink, channels in self._sinks.items() if edge.channel in channels]:
            if edge.high is None:
                sink.overflow(board_s, edge.channel)
            else:
                sink.edge(board_s, edge.channel, edge.high)

    def _unwrap_s(self, clock_us: int) -> float:
        """Return the nearest time with this stamp. An edge can be older than the last status."""
        half = codec.CLOCK_WRAP // 2
        self._clock_us += (clock_us - self._clock_us + half) % codec.CLOCK_WRAP - half
        return self._clock_us / 1e6

    def _ping(self) -> None:
        channels = {channel for each in self._sinks.values() for channel in each}
        self._send(Operation.PING, bytes([sum(1 << channel - 1 for channel in channels)]))
        self._unanswered += 1

    def _send(self, operation: Operation, body: bytes) -> None:
        assert self._info
        # The board's own word of this may be unread, and it would ignore a stimulus.
        if host_time() - self._sent_at > 0.95 * self._info.watchdog_ms / 1e3:
            self._fail(_WHY_OFF[_HOST_SILENT])
        if not self._problem:
            self._command(operation, body)
        if self._problem:
            raise DriverError(self._problem)

    def _command(self, operation: Operation, body: bytes) -> None:
        self._number = (self._number + 1) % 256
        self._write(slip.encode(bytes([operation, self._number]) + body))

    def _write(self, frame: bytes) -> None:
        with suppress(DriverError):  # the connection has told `on_lost`
            self.connection.send(frame)
            self._sent_at = host_time()

    def _fail(self, what: str) -> None:
        self.on_lost(f"The Arduino on {self._port} {what}.")


@asynccontextmanager
async def open_link(port: str, lost: Lost) -> AsyncIterator[ArduinoLink]:
    """Connect. On entry and on exit, every line is off."""
    link, serial = ArduinoLink(port, lost), Serial(port=port, baud_rate=BAUD_RATE)
    async with serial.open(link.on_bytes, link.on_lost, name="Arduino") as link.connection:
        pinging = None
        try:
            await link.open()
            pinging = asyncio.create_task(link.keep_alive())
            yield link
        finally:
            if pinging:
                pinging.cancel()
            link.close()
