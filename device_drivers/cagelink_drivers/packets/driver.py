"""Implement the `packets` source."""

from contextlib import AbstractAsyncContextManager

from cagelink_drivers.base import DriverError, host_time
from cagelink_drivers.control import Capabilities, Controls
from cagelink_drivers.packets.framing import Framing
from cagelink_drivers.packets.options import PacketsOptions
from cagelink_drivers.packets.session import PacketsSession, capabilities
from cagelink_drivers.packets.splitter import Splitter
from cagelink_drivers.packets.tally import Tally
from cagelink_drivers.source import Sink, Source
from cagelink_drivers.transports import Connection

# The marmoset logger begins to sample 6 s or more after its first connection.
ABSENT_S = 10.0
_SILENT_PACKETS = 3


class PacketsSource(Source[PacketsOptions]):
    """Any logger with a fixed packet layout, which you describe: over BLE, serial, TCP or UDP."""

    options_model = PacketsOptions

    def __init__(self, options: PacketsOptions) -> None:
        super().__init__(options)
        self._splitter = Splitter(Framing.of(options))
        self._tally = Tally()
        self._session: PacketsSession | None = None
        self._reported: str | None = None
        """What the last `run` raised, if the device has not been heard since."""
        usual_s = _SILENT_PACKETS * options.samples.per_packet / (options.rate_hz or 1)
        self.silence_timeout_s = max(usual_s, Source.silence_timeout_s or 0)
        self.first_data_timeout_s = max(usual_s, ABSENT_S)

    async def run(self, sink: Sink) -> None:
        session = PacketsSession(self.options, sink, self._tally)
        try:
            async with self._open(session) as session.connection:
                self._session = session
                await self._await_device(session)
                self._reported = None
                await session.connection.wait()
        except DriverError as error:
            self._reported = str(error)
            raise
        finally:
            self._session = None

    def capabilities(self) -> Capabilities:
        return capabilities(self.options)

    async def apply(self, changes: Controls) -> None:
        if not self._session:
            raise DriverError("The device is not connected. Wait for its return.")
        if changes.mode:
            await self._session.switch(changes.mode)

    def warnings(self) -> list[str]:
        options, warnings = self.options, self._tally.warnings()
        if options.animal and not options.checksum and options.link.type == "serial":
            warnings.append(
                "With no checksum, a damaged id would file one animal's samples under another. "
                "Add a checksum to the packets."
            )
        return warnings

    def claim(self) -> str:
        link = self.options.link.claim()
        return f"animal {self.options.key} of {link}" if self.options.animal else link

    def _open(self, session: PacketsSession) -> AbstractAsyncContextManager[Connection]:
        link = self.options.link
        if self.options.animal:
            return link.share(self.options.key, self._splitter, session.receive)
        return link.open(self._splitter(lambda _, piece: session.receive(piece)))

    async def _await_device(self, session: PacketsSession) -> None:
        """Report an absence once, and then go on listening, which a back-off would interrupt."""
        began, skipped = host_time(), self._tally.skipped_bytes
        while not session.is_heard:
            await session.greet(self.wanted.mode)
            if not session.is_heard and host_time() - began > (self.first_data_timeout_s or 0):
                problem = self._explain_absence(session, self._tally.skipped_bytes > skipped)
                if problem != self._reported:
                    raise DriverError(problem)
                began, skipped = host_time(), self._tally.skipped_bytes

    def _explain_absence(self, session: PacketsSession, has_junk: bool) -> str:
        if session.other_ids:
            return (
                f"No packet has the id {self.options.key}, though others are heard. "
                "Check the id, and the device's battery and range."
            )
        if has_junk:
            return (
                "Bytes come, but no packet fits the layout. Compare the layout with the device's "
                "page of packets, and check the link's settings."
            )
        return "No packet comes. Check that the device is on and in range, and the link's settings."
