"""The engine and a detector's process exchange these requests and replies, one at a time.

A request is pickled. A reply is one line of JSON, so that reading it runs none of the lab's code.
"""

import pickle
import struct
from typing import Any

from pydantic import BaseModel, Field

from cagelink.models.causes import Values

LOADING_S = 60.0  # a large library takes this long to import on a small computer
MAX_DETECTIONS = 16
MAX_REPLY_BYTES = 256_000
LENGTH = struct.Struct("<I")

Request = tuple[Any, ...]
"""The name of a method of `child.Host`, and its arguments."""


class Loaded(BaseModel):
    """This describes a detector whose class has been imported."""

    package: str | None
    version: str | None
    summary: str
    options_schema: dict[str, Any]
    options: dict[str, Any] | None
    """These are the options that were given, with the defaults filled in."""


class Reply(BaseModel):
    problem: tuple[str, str, str | None] | None = None
    """The cause, the remedy and the field of a failure."""
    loaded: Loaded | None = None
    found: list[tuple[int, Values]] = Field(default=[], max_length=MAX_DETECTIONS)


def framed(request: Request) -> bytes:
    body = pickle.dumps(request)
    return LENGTH.pack(len(body)) + body
