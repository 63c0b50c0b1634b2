"""Implement the `capture` source."""

import asyncio
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import Field, ValidationError

from cagelink_drivers.base import DriverError, Options
from cagelink_drivers.control import Capabilities, Controls
from cagelink_drivers.registry import SOURCES
from cagelink_drivers.source import DeviceClock, Sink, Source, Stream
from cagelink_drivers.transports.capture import Header, Record, read_capture
from cagelink_drivers.transports.replay import Replay, current_replay

_NO_CONTROLS = Capabilities(note="A capture takes no commands.")


class CaptureOptions(Options):
    path: str = Field(min_length=1, description="A capture's file, on the server.")
    changes: dict[str, Any] = Field(
        default={},
        description='Options that replace those in the capture, such as {"byte_order": "big"}.',
    )


class CaptureSource(Source[CaptureOptions]):
    """A capture of a device's bytes, played once through the driver that made it."""

    options_model = CaptureOptions
    # A silence is part of what was captured.
    first_data_timeout_s = silence_timeout_s = None

    def __init__(self, options: CaptureOptions) -> None:
        super().__init__(options)
        self._source: Source[Any] | None = None

    def capabilities(self) -> Capabilities:
        return _NO_CONTROLS

    def warnings(self) -> list[str]:
        return self._source.warnings() if self._source else []

    async def run(self, sink: Sink) -> None:
        header, records, driver = await asyncio.to_thread(self._load)
        source = self._source = driver(self._options_for(driver, header))
        source.wanted = header.wanted
        replay = Replay(records, from_start=header.from_start)
        following = asyncio.create_task(_follow(source, _ReplaySink(sink), replay, header))
        finishing = asyncio.create_task(replay.finished.wait())
        try:
            await asyncio.wait([following, finishing], return_when=asyncio.FIRST_COMPLETED)
            if following.done():
                following.result()
        finally:
            following.cancel()
            finishing.cancel()
            await asyncio.gather(following, return_exceptions=True)

    def _load(self) -> tuple[Header, list[Record], type[Source[Any]]]:
        header, records = read_capture(Path(self.options.path).expanduser())
        if (driver := SOURCES.load(header.driver)) is CaptureSource:
            raise DriverError("This is a capture of a capture. Play the original.")
        return header, records, driver

    def _options_for(self, driver: type[Source[Any]], header: Header) -> Options:
        try:
            return driver.options_model.model_validate(header.options | self.options.changes)
        except ValidationError as error:
            first = error.errors()[0]
            field = ".".join(map(str, first["loc"]))
            raise DriverError(
                f"The driver {header.driver} refuses the option {field} ({first['msg']}). "
                "Correct it under changes."
            ) from None


async def _follow(source: Source[Any], sink: Sink, replay: Replay, header: Header) -> None:
    """Run the source for each of the capture's connections, as the engine did."""
    current_replay.set(replay)
    while True:
        openings = replay.openings
        try:
            return await source.run(sink)
        except DriverError as error:
            if replay.openings > openings and replay.has_another_connection:
                continue
            if header.from_start:
                raise
            raise DriverError(
                f"{error} This capture lacks the start of the connection, which its driver may "
                "need. Capture again, and connect anew."
            ) from error


class _ReplaySink:
    """This sink offers no controls, and says that each playing starts the clock over."""

    def __init__(self, sink: Sink) -> None:
        self._sink, self._is_first = sink, True
        self.block, self.status, self.event = sink.block, sink.status, sink.event

    def connected(self, clock: DeviceClock, streams: Sequence[Stream], *, reset: bool) -> None:
        self._sink.connected(clock, streams, reset=reset or self._is_first)
        self._is_first = False

    def confirmed(self, capabilities: Capabilities, controls: Controls) -> None:
        self._sink.confirmed(_NO_CONTROLS, controls)
