"""What users see of the bytes between a driver and its device."""

from typing import Literal, TypeAlias

from pydantic import BaseModel, Field

from cagelink_drivers import Options

Listing: TypeAlias = Literal["reads", "packets", "skipped", "commands"]
RowKind: TypeAlias = Literal["opened", "closed", "received", "sent", "packet", "junk", "reply"]


class PacketRow(BaseModel):
    number: int
    time_s: float = Field(description="Seconds since the watching began.")
    kind: RowKind
    size: int = Field(description="The number of bytes, of which `hex` holds at most 512.")
    hex: str
    channel: str = Field(description="A Bluetooth characteristic, or empty.")
    fields: dict[str, str] = Field(description="What the driver made of the bytes.")


class PacketsView(BaseModel):
    """The latest traffic of a device. It is kept only while somebody keeps asking."""

    rows: list[PacketRow] = Field(description="The newest come first.")
    listings: list[Listing] = Field(description="The listings that have rows.")
    counts: dict[str, int] = Field(description="What the driver counts, if anything.")


class CaptureRequest(Options):
    duration_s: float = Field(default=10, gt=0, le=600)
    reconnect: bool = Field(
        default=False,
        title="Connect anew",
        description="A driver that greets its device needs this, to replay the capture.",
    )


class CapturePiece(BaseModel):
    """The next lines of a capture's file."""

    capture: str
    lines: str
    is_last: bool = False
    has_more: bool = False
    """Whether more lines wait already."""
