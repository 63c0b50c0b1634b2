"""Implement the `electro_optic` source."""

import asyncio
from contextlib import suppress
from dataclasses import replace

from pydantic import Field

from cagelink_drivers.base import DriverError, Options
from cagelink_drivers.control import Capabilities, Controls
from cagelink_drivers.electro_optic.controls import CAPABILITIES, changed
from cagelink_drivers.electro_optic.link import BAUD_RATE, LOST_POLLS, BaseStationLink, refusal
from cagelink_drivers.electro_optic.packets import VERSION, Activity, Darken, Result
from cagelink_drivers.electro_optic.session import ClockRun, HeadstageSession
from cagelink_drivers.source import Leds, Sink, Source
from cagelink_drivers.transports import Serial
from cagelink_drivers.transports.serial_port import OPEN_TIMEOUT_S, PortName, port_claim

# Longer than a lost link takes to show, so that a command to an absent headstage stays pending.
COMMAND_POLLS = LOST_POLLS + 8
# Removing a device waits for these, twice.
LEAVING_POLLS = 4


class ElectroOpticOptions(Options):
    port: PortName = Field(
        description="The base station's serial port, such as /dev/serial/by-id/... or COM3.",
    )


class ElectroOpticSource(Source[ElectroOpticOptions]):
    """32-channel electro-optic headstage with spikes and four LEDs, on Cagelink's open profile."""

    options_model = ElectroOpticOptions

    def __init__(self, options: ElectroOpticOptions) -> None:
        super().__init__(options)
        self._clock_run = ClockRun()
        self._session: HeadstageSession | None = None

    async def run(self, sink: Sink) -> None:
        session = HeadstageSession(sink, self._clock_run)
        link, serial = session.link, Serial(port=self.options.port, baud_rate=BAUD_RATE)
        async with serial.open(link.on_bytes, link.on_lost, name="base station") as link.connection:
            self._session = session
            try:
                await self._greet(link)
                await link.watch()
            finally:
                self._session = None
                was_ready = link.ready  # an unacknowledged stimulus is about to fail it
                session.leds.close()
                if was_ready:
                    await _take_leave(link)

    def capabilities(self) -> Capabilities:
        return CAPABILITIES

    async def apply(self, changes: Controls) -> None:
        session, report = self._session, None
        if session and session.state:
            setup = changed(session.state.setup, changes)
            report = await session.link.repeat_until_answered(setup, COMMAND_POLLS)
        if not session or session.link.failure:
            # `run` is ending, which cancels this and leaves the command pending.
            await asyncio.sleep(OPEN_TIMEOUT_S + 2)
            raise DriverError("The headstage is not connected.")
        if not report:
            raise DriverError("The headstage did not acknowledge the command: check its range.")
        if report.result != Result.DONE:
            raise DriverError(refusal(report))

    @property
    def leds(self) -> Leds | None:
        return self._session.leds if self._session and self._session.state else None

    def claim(self) -> str:
        return port_claim(self.options.port)

    async def _greet(self, link: BaseStationLink) -> None:
        # No train of an earlier connection may outlive it.
        if not (report := await link.repeat_until_answered(Darken(), LOST_POLLS)):
            raise link.no_answer()
        if report.version != VERSION:
            raise DriverError(
                f"The headstage speaks version {report.version} of the profile, and Cagelink "
                f"version {VERSION}. Update the older of the two."
            )
        setup = replace(report.setup, activity=Activity.STREAM)
        # What cannot be had is refused by `apply`, and must not keep the headstage from connecting.
        for wanted in (Controls(mode=self.wanted.mode), self.wanted):
            with suppress(DriverError):
                setup = changed(setup, wanted)
        if not await link.repeat_until_answered(setup, LOST_POLLS):
            raise link.no_answer()


async def _take_leave(link: BaseStationLink) -> None:
    """Switch off the LEDs and stop the stream, which would otherwise drain the battery."""
    if not (link.report and link.report.version == VERSION):
        return
    link.fail(DriverError("The connection is closing."))
    # Its answer also shows a setup that was obeyed and not yet acknowledged.
    setup = (await link.repeat_until_answered(Darken(), LEAVING_POLLS) or link.report).setup
    if setup.activity == Activity.STREAM:
        await link.repeat_until_answered(replace(setup, activity=Activity.IDLE), LEAVING_POLLS)
