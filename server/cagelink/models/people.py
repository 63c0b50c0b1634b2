"""Define roles, tokens, browser sessions, and the entries of the audit log."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from cagelink.models.views import View

Role = Literal["scorer", "viewer", "operator", "admin"]
ROLES: tuple[Role, ...] = ("scorer", "viewer", "operator", "admin")


class TokenView(View):
    id: str
    role: Role
    created_time: datetime
    created_by: str
    video: bool = Field(default=False, description="Whether it may see video, as any admin may.")


class StoredToken(TokenView):
    sha256: str


class BrowserSession(BaseModel):
    """A browser that has signed in. It ends with its token."""

    sha256: str
    token_sha256: str
    ends_time: datetime


class Keys(BaseModel):
    tokens: list[StoredToken]
    sessions: list[BrowserSession]


class AuditEntry(View):
    """One request that could change something, with who made it and how it ended."""

    id: str
    time: datetime
    who: str | None = Field(description="The token's name. Null for a failed sign-in.")
    role: Role | None
    source: str = Field(description="The way and the address by which the request came.")
    action: str = Field(description="The method and the route, or another room's command.")
    status: int = Field(
        description="The HTTP status. From 400 up, the request was refused or failed."
    )
    details: str = Field(default="", description="The request's body, without its secrets.")
