"""Keeps a device's latest traffic as it came, and words it only when it is asked for."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import get_args

import numpy as np

from cagelink.engine.live.traffic.secrets import Secrets
from cagelink.models.traffic import Listing, PacketRow, RowKind
from cagelink.wording import counted
from cagelink_drivers import Controls, Status, host_time
from cagelink_drivers.transports.tap import Describe

MAX_ROWS = 30
_SHOWN_BYTES = 512
_SHOWN_COUNTS = 32
_MAX_HANDED = 8
_MAX_TEXT = 1000
# Each has a listing of its own, or samples would push a rare reply out within milliseconds.
_LISTING_OF: dict[RowKind, Listing] = {"received": "reads", "packet": "packets", "junk": "skipped"}


@dataclass(slots=True)
class _Row:
    number: int
    at: float
    kind: RowKind
    data: bytes
    channel: str = ""
    describe: Describe | None = None
    handed: list[object] = field(default_factory=list)


class Rows:
    """Rows hold the last few of each kind of traffic."""

    def __init__(self) -> None:
        self._began, self._numbers = host_time(), count(1)
        self._rows = {name: deque[_Row](maxlen=MAX_ROWS) for name in get_args(Listing)}

    @property
    def listings(self) -> list[Listing]:
        return [name for name, rows in self._rows.items() if rows]

    def add(
        self,
        kind: RowKind,
        pieces: Sequence[bytes],
        channel: str = "",
        describe: Describe | None = None,
    ) -> None:
        rows, now = self._rows[_LISTING_OF.get(kind, "commands")], host_time()
        for data in pieces[-MAX_ROWS:]:
            rows.append(_Row(next(self._numbers), now, kind, data, channel, describe))

    def add_handed(self, what: object) -> None:
        """Put what the driver has handed to its sink beside the read that it was decoding."""
        if (reads := self._rows["reads"]) and len(reads[-1].handed) < _MAX_HANDED:
            reads[-1].handed.append(what)

    def view(self, listing: Listing, secrets: Secrets) -> list[PacketRow]:
        return [
            PacketRow(
                number=row.number,
                time_s=round(row.at - self._began, 4),
                kind=row.kind,
                size=len(row.data),
                hex=secrets.from_bytes(row.data)[:_SHOWN_BYTES].hex(),
                channel=row.channel,
                fields={
                    name: secrets.from_text(text)[:_MAX_TEXT] for name, text in _fields(row).items()
                },
            )
            for row in reversed(self._rows[listing])
        ]


def _fields(row: _Row) -> dict[str, str]:
    if row.describe:
        return row.describe(row.data)
    fields: dict[str, str] = {}
    for name, text in map(_in_words, row.handed):
        fields[name] = f"{fields[name]}; {text}" if name in fields else text
    return fields


def _in_words(handed: object) -> tuple[str, str]:
    match handed:
        case Status():
            return "status", _given(vars(handed))
        case Controls():
            return "confirmed", _given(handed.model_dump(exclude_defaults=True))
        case (str(kind), stamp, dict(details)):
            return f"{kind} event", f"at stamp {stamp}: {_given(details)}"
        case (str(stream), np.ndarray() as counts, np.ndarray() as stamps):
            first = " ".join(map(str, counts[0, :_SHOWN_COUNTS]))
            more = " …" if counts.size > min(counts.shape[1], _SHOWN_COUNTS) else ""
            return stream, f"{counted(len(stamps), 'sample')} from stamp {stamps[0]}: {first}{more}"
    raise TypeError(handed)


def _given(values: dict[str, object]) -> str:
    given = (f"{name} {value}" for name, value in values.items() if value is not None)
    return ", ".join(given) or "nothing"
