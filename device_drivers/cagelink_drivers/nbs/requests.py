"""Send requests to a logger with the control extension, with ids, retries and refusals."""

import asyncio
from contextlib import suppress

from cagelink_drivers.base import DriverError
from cagelink_drivers.nbs.channel import ControlChannel
from cagelink_drivers.nbs.extension import Operation, Reply, encode_request

# A logger has 500 ms to act, and asleep it may listen only every 500 ms.
REPLY_TIMEOUT_S = 1.5
TRIES = 4

_REFUSALS = {
    1: "its firmware does not know this request",
    2: "it does not offer this value",
    3: "it has no card that it can write to",
    4: "its card is full",
    5: "it cannot do this in its present mode",
    6: "its link cannot carry this much, so choose a lower rate or fewer channels",
    7: "its battery is too low",
    8: "its hardware failed",
}


class RefusedError(DriverError):
    """The logger answered a request with a refusal."""


class Requests:
    """This sends one logger's requests one at a time, and repeats each until it is answered."""

    def __init__(self, channel: ControlChannel) -> None:
        self._channel = channel
        self._turn = asyncio.Lock()
        self._id = 0
        self._awaited: tuple[Operation, asyncio.Future[Reply]] | None = None

    async def ask(self, operation: Operation, body: bytes = b"") -> bytes:
        """Send a request, and return the body of its reply."""
        async with self._turn:
            self._id = self._id % 255 + 1
            answer: asyncio.Future[Reply] = asyncio.Future()
            self._awaited = operation, answer
            try:
                reply = await self._repeat(encode_request(operation, self._id, body), answer)
            finally:
                self._awaited = None
        if reply.result:
            reason = _REFUSALS.get(reply.result, f"it gives the reason {reply.result}")
            raise RefusedError(f"Logger {self._channel.name} refused: {reason}.")
        return reply.body

    def on_reply(self, reply: Reply) -> None:
        if self._awaited:
            operation, answer = self._awaited
            if (reply.operation, reply.request_id) == (operation, self._id) and not answer.done():
                answer.set_result(reply)

    async def _repeat(self, request: bytes, answer: asyncio.Future[Reply]) -> Reply:
        for _ in range(TRIES):
            # A write that fails may have arrived all the same. Only the reply counts.
            with suppress(TimeoutError):
                async with asyncio.timeout(REPLY_TIMEOUT_S):
                    with suppress(DriverError):
                        await self._channel.write(request)
                    await asyncio.wait([answer])
            if answer.done():
                return answer.result()
        raise DriverError(f"Logger {self._channel.name} does not answer: {self._channel.remedy}.")
