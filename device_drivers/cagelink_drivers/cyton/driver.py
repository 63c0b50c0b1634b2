"""The `cyton` source."""

import asyncio
from contextlib import suppress

import serialx
from pydantic import Field

from cagelink_drivers.base import DriverError, Options
from cagelink_drivers.cyton.codec import CLOCK, Board, Decoder, decode_banner
from cagelink_drivers.cyton.dongle import Dongle, open_dongle
from cagelink_drivers.serial_port import PortName, port_claim
from cagelink_drivers.source import Found, Sink, Source, Status

# The dongle's FTDI FT231X. Other products use the same chip.
USB_ID = (0x0403, 0x6015)
# A command waits in the dongle until the board polls it, which it does every 80 ms at most.
POLL_S = 0.1


class CytonOptions(Options):
    port: PortName = Field(
        description="The dongle's serial port, such as /dev/serial/by-id/usb-FTDI_... or COM3.",
    )


class CytonSource(Source[CytonOptions]):
    """OpenBCI Cyton (8 channels) or Cyton with Daisy (16), through its USB radio dongle."""

    options_model = CytonOptions

    # Packets follow the start command at once, unless the radio link is poor.
    first_data_timeout_s = 10.0
    # A board that comes back into range carries on by itself, whereas reconnecting resets it.
    silence_timeout_s = 5.0

    async def run(self, sink: Sink) -> None:
        async with open_dongle(self.options.port) as dongle:
            board = await _reset(dongle)
            decoder = Decoder(daisy=board.daisy)

            def deliver(data: bytes) -> None:
                for stream, counts, stamps in decoder.feed(data):
                    sink.block(stream, counts, stamps)

            sink.connected(CLOCK, board.streams, reset=True)
            sink.status(Status(firmware=board.firmware))
            dongle.stream_to(deliver)
            dongle.send(b"b")
            try:
                await dongle.until_unplugged()
            finally:
                # Left streaming, the board would drain its battery.
                with suppress(DriverError, OSError):
                    await _stop(dongle)

    def claim(self) -> str:
        return port_claim(self.options.port)

    @classmethod
    async def discover(cls, where: Options) -> list[Found]:
        # Ports are only listed: opening one could upset whatever instrument is behind it.
        return [
            Found(f"Cyton dongle {port.serial_number or port.device}", {"port": port.device})
            for port in await serialx.async_list_serial_ports()
            if (port.vid, port.pid) == USB_ID
        ]


async def _stop(dongle: Dongle) -> None:
    dongle.send(b"s")
    await asyncio.sleep(POLL_S)


async def _reset(dongle: Dongle) -> Board:
    # Opening the port does not reset the board, and a streaming board does not reply.
    await _stop(dongle)
    banner = await dongle.ask(b"v", opening=b"OpenBCI")
    # The channels' scale holds for the default gain only.
    await dongle.ask(b"d")
    return decode_banner(banner)
