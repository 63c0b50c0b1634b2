"""Send requests to a headstage and match its answers, over the base station's serial port."""

import asyncio
import secrets
from collections.abc import Callable

from cagelink_drivers.base import DriverError, host_time
from cagelink_drivers.electro_optic.codec import Block, Decoder
from cagelink_drivers.electro_optic.framing import frame
from cagelink_drivers.electro_optic.packets import Command, Ping, Report, Result, encode_command
from cagelink_drivers.transports import Connection
from cagelink_drivers.transports.replay import repeatable

BAUD_RATE = 3_000_000  # a full radio makes up to 2.44 Mbaud once it is framed
POLL_S = 0.25  # a headstage ends its light after 1 s without a command
LOST_POLLS = 12  # counted rather than timed, so that a stall of the host is not taken for a loss

_REFUSALS: dict[int, str] = {
    Result.INVALID: "its firmware does not accept these values",
    Result.TOO_FAST: "the data would not fit the radio",
    Result.BUSY: "the LED was still giving a train",
    Result.EXPIRED: "the command reached it too late",
    Result.ASLEEP: "it is asleep",
}


def refusal(report: Report) -> str:
    return f"The headstage refused: {_REFUSALS.get(report.result, f'error {report.result}')}."


class BaseStationLink:
    """The link to a base station numbers requests, and polls the headstage to notice its loss."""

    def __init__(self, deliver: Callable[[Block | Report, Command | None], None]) -> None:
        """Call `deliver` with each block, and each report with the command that it answers."""
        self.decoder = Decoder()
        self.report: Report | None = None
        self.reported_at = 0.0
        self._deliver = deliver
        self.connection: Connection | None = None
        # Answers to an earlier connection may still wait in the port.
        self._request = int.from_bytes(repeatable(secrets.token_bytes(2)))
        self._awaited: dict[int, tuple[Command, asyncio.Future[Report]]] = {}
        self._silent_polls = 0
        self.failure: Exception | None = None
        self._failed = asyncio.Event()

    def on_lost(self, problem: str) -> None:
        self.fail(DriverError(problem))

    def on_bytes(self, data: bytes) -> None:
        try:
            for item in self.decoder.feed(data):
                self._silent_polls = 0
                answered = self._match(item) if isinstance(item, Report) else None
                if not self.failure:
                    self._deliver(item, answered)
        except Exception as error:
            self.fail(error)

    @property
    def ready(self) -> bool:
        """Whether a command would go out at once."""
        return self._writable and not self.failure

    def fail(self, error: Exception) -> None:
        """End the connection: nothing more is delivered, and `watch` raises this."""
        self.failure = self.failure or error
        self._failed.set()

    def send(self, command: Command) -> None:
        """Send a command once, and only if the port is taking bytes: none waits behind another."""
        self._request = (self._request + 1) % 2**16
        if self.connection and self._writable:
            self.connection.send(frame(encode_command(self._request, command)))

    def request(self, command: Command) -> asyncio.Future[Report]:
        """Send a command as `send` does, and return its future answer.

        Cancel that if not awaited.
        """
        self.send(command)
        number = self._request
        answer: asyncio.Future[Report] = asyncio.get_running_loop().create_future()
        self._awaited[number] = command, answer
        answer.add_done_callback(lambda _: self._awaited.pop(number, None))
        return answer

    async def repeat_until_answered(self, command: Command, polls: int) -> Report | None:
        """Repeat a command that is safe to repeat, until any of the tries is answered."""
        answers = []
        try:
            for _ in range(polls):
                answers.append(self.request(command))
                done, _ = await asyncio.wait(
                    answers, timeout=POLL_S, return_when=asyncio.FIRST_COMPLETED
                )
                if done:
                    return done.pop().result()
            return None
        finally:
            for answer in answers:
                answer.cancel()

    async def watch(self) -> None:
        """Poll the headstage until the link fails, and raise the cause."""
        while not self.failure:
            try:
                async with asyncio.timeout(POLL_S):
                    await self._failed.wait()
            except TimeoutError:
                self._silent_polls += 1
                if self._silent_polls > LOST_POLLS:
                    self.fail(self.no_answer())
                self.send(Ping())
        raise self.failure

    def no_answer(self) -> Exception:
        return self.failure or DriverError(
            "No answer from the headstage: check its battery, that it is within range, "
            "and that the port is its base station's."
        )

    @property
    def _writable(self) -> bool:
        return self.connection is not None and self.connection.is_ready

    def _match(self, report: Report) -> Command | None:
        self.report, self.reported_at = report, host_time()
        command, answer = self._awaited.pop(report.request, (None, None))
        if answer and not answer.done():
            answer.set_result(report)
        return command
