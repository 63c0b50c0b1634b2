"""Follow and command a connected logger that has the control extension."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from typing import NoReturn

from cagelink_drivers.base import DriverError
from cagelink_drivers.control import Capabilities, Controls
from cagelink_drivers.nbs import extension
from cagelink_drivers.nbs.channel import ControlChannel
from cagelink_drivers.nbs.codec import MAX_MISFITS
from cagelink_drivers.nbs.extension import Operation, OptionLists, State, Unpacker
from cagelink_drivers.nbs.requests import RefusedError, Requests
from cagelink_drivers.source import Sink, Status

# Asking for the state shows that a quiet logger is alive, and mends a lost report.
POLL_S = 10.0
COMMAND_TIMEOUT_S = 18.0

# Outlasts every retry of a lost reply, even with three notifications to a frame at 1 kHz.
_MAX_PENDING = 20_000


@dataclass
class SampleRun:
    """A run of samples that share their settings and numbering, kept between connections."""

    identity: object = None
    unpacker: Unpacker | None = None


class ExtensionSession:
    """A session is one connection to an extended logger.

    It passes states and samples to the sink.
    """

    def __init__(
        self, channel: ControlChannel, sink: Sink, run: SampleRun, end: Callable[[str], None]
    ) -> None:
        self._channel, self._name, self._sink = channel, channel.name, sink
        self._run, self._end = run, end
        self._requests = Requests(channel)
        self._option_lists: OptionLists | None = None
        self._state: State | None = None
        self._controls = Controls()
        self._pending: deque[bytes] = deque(maxlen=_MAX_PENDING)
        """Samples of a run whose settings are not known yet."""
        self._in_doubt = asyncio.Event()
        self._misfits = 0
        self._sampled = False

    @property
    def capabilities(self) -> Capabilities | None:
        return self._option_lists.capabilities if self._option_lists else None

    async def open(self, wanted: Controls) -> None:
        await self._channel.subscribe(self._take)
        try:
            self._option_lists = option_lists = await self._read_option_lists()
        except ValueError as error:
            raise DriverError(self._misfit(error)) from None
        # Samples start after this reply, so none come with settings that are not wanted.
        # A refusal gives the state too.
        with suppress(RefusedError):
            await self._requests.ask(
                Operation.SET, option_lists.encode_set(option_lists.supported(wanted))
            )
        if not self._state:
            raise DriverError(self._misfit(ValueError("no state that fits its lists")))

    async def watch(self) -> NoReturn:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(POLL_S):
                    await self._in_doubt.wait()
            self._sampled = False
            try:
                await self._requests.ask(Operation.STATE)
            except DriverError:
                # A link that still carries samples is worth more than an answer.
                if not self._sampled:
                    raise
            self._in_doubt.clear()

    async def apply(self, changes: Controls) -> None:
        assert self._option_lists
        if unmet := changes.unmet_by(self._option_lists.supported(changes)):
            asked = unmet.model_dump(exclude_defaults=True)
            raise DriverError(f"Logger {self._name} does not offer {asked}.")
        async with self._command():
            await self._requests.ask(Operation.SET, self._option_lists.encode_set(changes))
        if changes.unmet_by(self._controls):
            raise DriverError(self._misfit(ValueError("a state other than the one it accepted")))

    async def measure_impedance(self) -> dict[int, float]:
        # The logger ends each channel's current itself, so a cancellation leaves none on.
        ohms = {}
        async with self._command():
            for channel in self._controls.active_channels or ():
                body = await self._requests.ask(Operation.IMPEDANCE, bytes([channel]))
                try:
                    ohms[channel] = extension.decode_ohms(body)
                except ValueError as error:
                    raise DriverError(self._misfit(error)) from None
        return ohms

    @asynccontextmanager
    async def _command(self) -> AsyncIterator[None]:
        try:
            async with asyncio.timeout(COMMAND_TIMEOUT_S):
                yield
        except RefusedError:
            raise
        except TimeoutError:
            raise DriverError(
                f"Logger {self._name} answers slowly: {self._channel.remedy}."
            ) from None
        except DriverError:
            # It may have obeyed, and only its replies were lost.
            self._in_doubt.set()
            raise

    async def _read_option_lists(self) -> OptionLists:
        summary = extension.decode_summary(await self._requests.ask(Operation.CAPABILITIES))
        if summary.version != extension.VERSION:
            raise DriverError(
                f"Logger {self._name} has version {summary.version} of the control extension, "
                f"and Cagelink knows version {extension.VERSION}: update Cagelink."
            )
        lists = []
        for which, length in enumerate((summary.rates, summary.gains, summary.bandwidths)):
            asked = (bytes([which, place]) for place in range(length))
            bodies = [await self._requests.ask(Operation.OPTION, body) for body in asked]
            lists.append([extension.decode_option(body) for body in bodies])
        return OptionLists.of(summary, lists)

    def _take(self, payload: bytes) -> None:
        try:
            if len(payload) > 1 and payload[0] & extension.SAMPLES_FLAG:
                self._take_samples(payload)
            else:
                self._take_reply(extension.decode_reply(payload))
        except ValueError as error:
            self._misfits += 1
            if self._misfits == MAX_MISFITS:
                self._end(self._misfit(error))

    def _take_samples(self, payload: bytes) -> None:
        state, unpacker = self._state, self._run.unpacker
        if not state or not unpacker or payload[1] != state.run:
            self._pending.append(payload)
            self._in_doubt.set()
        elif block := unpacker.feed(payload):
            self._sink.block("neural", *block)
            self._misfits, self._sampled = 0, True

    def _take_reply(self, reply: extension.Reply) -> None:
        # Here and not where the reply is awaited: the next notification may already need it.
        if self._option_lists and reply.operation in (Operation.STATE, Operation.SET):
            self._take_state(self._option_lists, extension.decode_state(reply.body))
        self._requests.on_reply(reply)

    def _take_state(self, option_lists: OptionLists, state: State) -> None:
        controls = option_lists.controls(state)
        clock, stream = option_lists.clock(state), option_lists.stream(state)
        identity = state.boot, state.run, state.bandwidth, clock, stream
        is_new = identity != self._run.identity
        if is_new:
            self._run.identity, self._run.unpacker = identity, Unpacker(len(stream.channels))
        if is_new or not self._state:
            self._sink.connected(clock, [stream], reset=is_new)
        self._state = state
        if is_new or controls != self._controls:
            self._controls = controls
            self._sink.confirmed(option_lists.capabilities, controls)
        self._sink.status(Status(card_left_h=state.card_left_h))
        pending = [payload for payload in self._pending if payload[1] == state.run]
        self._pending.clear()
        for payload in pending:
            self._take(payload)

    def _misfit(self, error: ValueError) -> str:
        return (
            f"Logger {self._name} does not keep to the control extension (it sends {error}): "
            "check its firmware."
        )
