"""Reach an extended logger over a serial line, or through a radio dongle that acts as one."""

from collections.abc import Callable

from cagelink_drivers import slip
from cagelink_drivers.nbs.extension import Operation
from cagelink_drivers.transports import Connection

_NO_LINK, _CONTROL, _STATUS = b"\x00", b"\x01", b"\x02"


class SerialChannel:
    """This control channel frames each request and notification, and drops what is damaged."""

    connection: Connection

    def __init__(
        self, port: str, on_status: Callable[[bytes], None], end: Callable[[str], None]
    ) -> None:
        self.name = f"on {port}"
        self._on_status, self._end = on_status, end
        self._receive: Callable[[bytes], None] | None = None
        self._decoder = slip.SlipDecoder()
        self._is_linked = False
        self._has_bytes = self._has_messages = False

    @property
    def remedy(self) -> str:
        if self._has_bytes and not self._has_messages:
            return (
                "what comes from the port is not in the extension's serial framing, so check "
                "baud_rate and the firmware"
            )
        return "check the port, baud_rate, the cable or dongle, and the logger's battery"

    async def subscribe(self, receive: Callable[[bytes], None]) -> None:
        self._receive = receive

    async def write(self, request: bytes) -> None:
        self.connection.send(slip.encode(_CONTROL + request))

    def on_bytes(self, data: bytes) -> None:
        self._has_bytes = True
        for message in self._decoder.feed(data):
            if message:
                self._has_messages = True
                self._take(message[:1], message[1:])

    def _take(self, kind: bytes, payload: bytes) -> None:
        if not self._receive:
            return
        # What came before this reply belongs to an earlier link, and perhaps to an earlier boot.
        if kind == _CONTROL and payload[:1] == bytes([Operation.CAPABILITIES]):
            self._is_linked = True
        if not self._is_linked:
            return
        if kind == _CONTROL:
            self._receive(payload)
        elif kind == _STATUS:
            self._on_status(payload)
        elif kind == _NO_LINK:
            self._receive = None
            self._end(f"Logger {self.name} restarted. If this keeps happening, check its power.")
