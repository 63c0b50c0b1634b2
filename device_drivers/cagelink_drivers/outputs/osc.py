"""Implement the `osc` output, which tells Bonsai or another program of each stimulus."""

import asyncio
import importlib
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from pydantic import Field, field_validator

from cagelink_drivers import DriverError, Onset, Shot, Stimulus, host_time
from cagelink_drivers.extras import install_command
from cagelink_drivers.outputs.udp import DatagramOutput, UdpOptions


class OscOptions(UdpOptions):
    address: str = Field(
        default="/cagelink/stimulus",
        max_length=200,
        description="The OSC address of each message. In Bonsai, give ReceiveMessage this address "
        "and the type tag idsssff.",
    )

    @field_validator("address")
    @classmethod
    def _is_an_address(cls, address: str) -> str:
        first, *parts = address.split("/")
        is_plain = all("!" <= each <= "~" and each not in "#*,?[]{}" for each in address)
        if first or not parts or not all(parts) or not is_plain:
            raise ValueError(
                "Give an address such as /cage-1/light, in ASCII and without spaces or #*,?[]{}"
            )
        return address


class OscOutput(DatagramOutput[OscOptions]):
    """An Open Sound Control message to another program, such as Bonsai, at each stimulus onset."""

    options_model = OscOptions

    @asynccontextmanager
    async def open(self, lost: Callable[[str], None]) -> AsyncIterator[None]:
        try:
            await asyncio.to_thread(importlib.import_module, "pythonosc.osc_message_builder")
        except ImportError as error:
            raise DriverError(
                f"The osc output needs python-osc. Install it with: {install_command('osc')}"
            ) from error
        async with super().open(lost):
            yield

    async def prepare(self, stimulus: Stimulus, level: float | None) -> Shot:
        # Bonsai reads a fixed list of types, and no more than eight.
        described = (stimulus.type, stimulus.duration_s * 1e3, 100 * (level or 0.0))

        def shot(onset: Onset) -> float:
            began = host_time()
            values = self._next_number(), time.time(), onset.rule or "", onset.device or ""
            self._send(_message(self.options.address, "idsssff", *values, *described))
            return began

        return shot

    def silence(self) -> None:
        """Ask the peer to stop, if it was ever told of a stimulus."""
        if self._sequence:
            self._send(_message(f"{self.options.address}/stop", "id", self._sequence, time.time()))


def _message(address: str, types: str, *values: str | float) -> bytes:
    from pythonosc.osc_message_builder import OscMessageBuilder

    builder = OscMessageBuilder(address)
    for value, kind in zip(values, types, strict=True):
        builder.add_arg(value, kind)
    return builder.build().dgram
