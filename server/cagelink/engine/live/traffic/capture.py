"""Holds a capture's records until the web process fetches them. The engine writes no file."""

from collections import deque
from uuid import uuid4

from cagelink.engine.live.traffic.secrets import Secrets
from cagelink.models.traffic import CapturePiece
from cagelink_drivers import host_time
from cagelink_drivers.transports.capture import MAX_FILE_BYTES, Record, last_line
from cagelink_drivers.transports.tap import Kind

MAX_WAITING_BYTES = 16_000_000
# This much is worded in about a millisecond, and fits one of the broker's messages.
_PIECE_BYTES = 64_000
_LINE_BYTES = 200
_HEADER_BYTES = 1_000_000


def _size(record: Record) -> int:
    """Return at least the size of a record's line."""
    return 2 * len(record.data) + _LINE_BYTES


class Capture:
    """A capture has no holes: at a limit it ends, and its last line says why."""

    def __init__(self, duration_s: float, secrets: Secrets) -> None:
        self.id, self._secrets = uuid4().hex, secrets
        self._began = self.fetched_at = host_time()
        self._duration_s = duration_s
        self._records: deque[Record] = deque()
        self._waiting_bytes = self._fetched_bytes = 0
        self._problem: str | None = None

    @property
    def _is_over(self) -> bool:
        return bool(self._problem) or host_time() - self._began > self._duration_s

    def add(self, kind: Kind, data: bytes, channel: str) -> None:
        if self._is_over:
            return
        self._records.append(record := Record(host_time() - self._began, kind, data, channel))
        self._waiting_bytes += _size(record)
        if self._waiting_bytes > MAX_WAITING_BYTES:
            self.end("The download fell behind the device.")
        elif self._fetched_bytes + self._waiting_bytes > MAX_FILE_BYTES - _HEADER_BYTES:
            self.end(f"The capture reached {MAX_FILE_BYTES // 10**6} MB.")

    def end(self, problem: str) -> None:
        if not self._is_over:
            self._problem = problem

    def fetch(self) -> CapturePiece:
        self.fetched_at, lines = host_time(), []
        until = self._waiting_bytes - _PIECE_BYTES
        while self._records and self._waiting_bytes > until:
            record = self._records.popleft()
            self._waiting_bytes -= _size(record)
            lines.append(record._replace(data=self._secrets.from_bytes(record.data)).line())
        if is_last := self._is_over and not self._records:
            lines.append(last_line(self._problem))
        text = "".join(lines)
        self._fetched_bytes += len(text)
        return CapturePiece(
            capture=self.id, lines=text, is_last=is_last, has_more=bool(self._records)
        )
