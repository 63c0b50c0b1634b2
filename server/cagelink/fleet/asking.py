"""Requests to other nodes. Each is sent once, and never again."""

import asyncio
import secrets
from collections.abc import Awaitable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from nats.errors import NoRespondersError
from pydantic import ValidationError

from cagelink.engine import messages as m
from cagelink.errors import CagelinkError, Unavailable, named
from cagelink.fleet.answering import Caller
from cagelink.fleet.broker import FAILURES, STOP_ALL, Broker, inbox_of, pack, unpack
from cagelink.fleet.peers import Peer

T = TypeVar("T")

LONGEST_S = 600.0
USUAL_WITHIN_S = 10.0
_STOP_S = 2.0
# How late a command may come. Stopping is never too late.
_WITHIN_S: dict[type[m.Command[Any]], float | None] = {
    m.Call: 1.0,
    m.TestFire: 1.0,
    m.Arm: 2.0,
    m.ConfirmSchedule: 2.0,
    m.MeasureDelay: 2.0,
    m.MeasureImpedance: 2.0,
    m.Disarm: None,
    m.StopAll: None,
}


def envelope(caller: Caller, **content: Any) -> bytes:
    return pack({"id": secrets.token_hex(8), "caller": caller} | content)


def opened(message: bytes) -> Any:
    reply = unpack(message)
    if "error" in reply:
        raise named(*reply["error"])
    return reply["reply"]


@dataclass(frozen=True)
class Line:
    """To one run of one node, on one connection."""

    broker: Broker
    peer: Peer
    caller: Caller

    async def request(self, service: str, **content: Any) -> Any:
        presence = self.peer.presence
        subject = inbox_of(presence.node, presence.boot, service)
        sending = self.broker.client.request(subject, envelope(self.caller, **content), LONGEST_S)
        return opened((await self.while_there(sending)).data)

    async def while_there(self, waiting: Awaitable[T]) -> T:
        """Some commands take minutes, so the wait ends with the node and not with a timer."""
        task = asyncio.ensure_future(waiting)
        try:
            while self.peer.reachable and not self.broker.lost.is_set() and not task.done():
                await asyncio.wait([task], timeout=0.25)
            if task.done() and not task.cancelled():
                return task.result()
        except NoRespondersError:
            raise self.peer.unreachable() from None
        except FAILURES:
            pass
        finally:
            task.cancel()
        raise Unavailable(
            f"{self.peer.presence.node} did not answer, so the outcome is not known.",
            "It is not sent again. Look at the room once it is back.",
        )

    async def ask(self, command: m.Command[m.ReplyT]) -> m.ReplyT:
        if within_s := _WITHIN_S.get(type(command), USUAL_WITHIN_S):
            command = command.model_copy(update={"expires_at": self.peer.deadline(within_s)})
        name, body = type(command).__name__, command.model_dump_json()
        reply = await self.request("command", command=name, body=body)
        try:
            result: m.ReplyT = m.reply_adapter(type(command)).validate_json(reply)
        except ValidationError:
            presence = self.peer.presence
            cause = f"{presence.node} runs release {presence.version}, and its reply is unclear."
            raise CagelinkError(cause, "Run one release on every node.") from None
        return result


async def stop_everyone(broker: Broker, caller: Caller, known: set[str]) -> dict[str, list[str]]:
    """One message to all, so that it also reaches a node that we have not heard of."""
    confirmed: dict[str, list[str]] = {}
    content = envelope(caller, command=m.StopAll.__name__, body="{}")
    with suppress(*FAILURES):
        replies = await broker.client.subscribe(inbox := broker.client.new_inbox())
        try:
            await broker.client.publish(STOP_ALL, content, reply=inbox)
            async with asyncio.timeout(_STOP_S):
                while not known <= confirmed.keys():
                    if (message := await replies.next_msg(None)).data:
                        reply = unpack(message.data)
                        if reply.get("reply"):
                            adapter = m.reply_adapter(m.StopAll)
                            confirmed[reply["node"]] = adapter.validate_json(reply["reply"])
        finally:
            await replies.unsubscribe()
    return confirmed
