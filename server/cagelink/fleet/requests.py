"""What one node asks of another."""

import secrets
from typing import Annotated

from pydantic import BaseModel, Field, FiniteFloat

from cagelink.fleet.older_nodes import FIRST_RELEASE
from cagelink.models.people import Role


class Caller(BaseModel):
    """The person behind a request, and the node that let them in."""

    name: str
    role: Role
    source: str
    claims: str
    video: bool = False
    node: str


class Request(BaseModel):
    """What every request between nodes carries. Its id keeps it from running twice."""

    id: str = Field(default_factory=lambda: secrets.token_hex(8))
    caller: Caller


class CommandRequest(Request):
    """A command for another node's engine."""

    command: str
    body: str
    release: str = FIRST_RELEASE
    """The sender's, which the first release did not give."""


class WatchRequest(Request):
    """A lease on the live samples of some of another node's devices."""

    watcher: str
    devices: list[str]


class HttpHead(BaseModel):
    """An HTTP request without its body, with the names of an ASGI scope."""

    method: str
    path: Annotated[str, Field(pattern=r"^/api/")]
    query_string: bytes
    scheme: str
    headers: list[tuple[bytes, bytes]]


class HttpRequest(Request):
    """An HTTP request that another node is to answer from its disk."""

    head: HttpHead
    inbox: Annotated[str, Field(pattern=r"^[\w-]+(\.[\w-]+)*$", max_length=200)]
    """Where the body is fetched, and the reply is handed over."""
    expires_at: FiniteFloat
