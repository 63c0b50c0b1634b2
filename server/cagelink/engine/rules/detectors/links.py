"""A link starts a detector's process and exchanges with it: live without waiting, or in step."""

import asyncio
import atexit
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.process import BaseProcess
from typing import Protocol

from pydantic import ValidationError

from cagelink.engine.rules.detectors import child, wire
from cagelink.runtime.worker import DYING_S, start_child

OnReply = Callable[[wire.Reply], None]

_NICENESS = 3
_CHECK_S = 0.25


class DetectorLink(Protocol):
    """A link takes one request at a time. A hang or a crash comes as a reply with a problem."""

    def ask(self, request: wire.Request, timeout_s: float, on_reply: OnReply) -> None: ...

    def close(self) -> None:
        """Kill the process. No reply comes after this."""


def _failure(cause: str) -> wire.Reply:
    return wire.Reply(problem=(cause, "Correct the detector, and backtest it.", None))


def _silent_for(timeout_s: float) -> wire.Reply:
    return _failure(f"It hung: it gave no answer for {timeout_s:g} s.")


_CRASHED = _failure("Its process crashed, or was killed.")


def _parsed(line: bytes) -> wire.Reply:
    if len(line) >= wire.MAX_REPLY_BYTES:
        return _failure(f"Its answer was longer than {wire.MAX_REPLY_BYTES // 1000} kB.")
    try:
        return wire.Reply.model_validate_json(line)
    except ValidationError:
        return _CRASHED


def _socket_pair() -> tuple[socket.socket, socket.socket]:
    ends = socket.socketpair()
    for end in ends:
        if end.family in (socket.AF_INET, socket.AF_INET6):  # as on Windows
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return ends


def _start(theirs: socket.socket) -> BaseProcess:
    return start_child("detector", child.serve, theirs, niceness=_NICENESS)


def _end(process: BaseProcess) -> None:
    process.kill()
    process.join(DYING_S)


class SteppedLink:
    """A stepped link waits for each reply, so that a backtest's result depends on no timing."""

    def __init__(self) -> None:
        self._socket, theirs = _socket_pair()
        with theirs:
            self._process = _start(theirs)
        self._replies = self._socket.makefile("rb")

    def ask(self, request: wire.Request, timeout_s: float, on_reply: OnReply) -> None:
        timeout_s = max(timeout_s, child.FROZEN_S / 2)  # a job runs at the lowest priority
        try:
            self._socket.settimeout(timeout_s)
            self._socket.sendall(wire.framed(request))
            reply = _parsed(self._replies.readline(wire.MAX_REPLY_BYTES))
        except TimeoutError:
            reply = _silent_for(timeout_s)
        except OSError:
            reply = _CRASHED
        on_reply(reply)

    def close(self) -> None:
        _end(self._process)
        self._replies.close()
        self._socket.close()


class LiveLink(asyncio.Protocol):
    """A live link never blocks the event loop, and buffers one request and one reply at most."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._transport: asyncio.Transport | None = None
        self._unsent = self._received = b""
        self._on_reply: OnReply | None = None
        self._waited_s = self._timeout_s = 0.0
        self._failure: wire.Reply | None = None
        self._closed = threading.Event()
        self._timer = self._loop.call_later(_CHECK_S, self._check)
        threading.Thread(target=self._keep_process, name="detector", daemon=True).start()

    def ask(self, request: wire.Request, timeout_s: float, on_reply: OnReply) -> None:
        self._on_reply, self._timeout_s, self._waited_s = on_reply, timeout_s, 0.0
        if self._failure:
            self._answer(self._failure)
        elif self._transport:
            self._transport.write(wire.framed(request))
        else:
            self._unsent = wire.framed(request)

    def close(self) -> None:
        self._on_reply = None
        self._closed.set()
        self._timer.cancel()
        if self._transport:
            self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = transport  # type: ignore[assignment]
        assert self._transport
        if self._closed.is_set():
            self._transport.abort()
        else:
            self._transport.write(self._unsent)

    def data_received(self, data: bytes) -> None:
        self._received += data
        if self._received.endswith(b"\n") or len(self._received) >= wire.MAX_REPLY_BYTES:
            line, self._received = self._received, b""
            self._answer(_parsed(line))

    def connection_lost(self, exc: Exception | None) -> None:
        self._fail(_CRASHED)

    def _fail(self, failure: wire.Reply) -> None:
        self._failure = self._failure or failure
        self._answer(self._failure)

    def _answer(self, reply: wire.Reply) -> None:
        if on_reply := self._on_reply:
            self._on_reply = None
            on_reply(reply)

    def _check(self) -> None:
        """Count the wait in steps, so that a stall of the engine is not blamed on the detector."""
        self._timer = self._loop.call_later(_CHECK_S, self._check)
        self._waited_s += _CHECK_S
        if self._on_reply and self._waited_s > self._timeout_s:
            self._fail(_silent_for(self._timeout_s))

    def _keep_process(self) -> None:
        """Start the process, and kill it on closing. It would end with a thread that ended."""
        try:
            ours, theirs = _socket_pair()
            with theirs:
                process = _start(theirs)
        except OSError as error:
            problem = f"Its process could not start: {error}.", "Check the free memory.", None
            self._loop.call_soon_threadsafe(self._fail, wire.Reply(problem=problem))
            return
        atexit.register(process.kill)  # or an engine that exits would wait for it
        with suppress(RuntimeError):  # the loop has closed meanwhile
            self._loop.call_soon_threadsafe(self._connect, ours)
            self._closed.wait()
        _end(process)
        atexit.unregister(process.kill)

    def _connect(self, ours: socket.socket) -> None:
        connecting = self._loop.create_connection(lambda: self, sock=ours)
        self._connecting = self._loop.create_task(connecting)
