"""Signing in, tokens, and the audit log."""

import re
import unicodedata
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import AfterValidator, Field

from cagelink.api.access.keyring import SESSION_S
from cagelink.api.access.policy import needs
from cagelink.api.context import Audited, Engine, Keys, Who
from cagelink.ipc import messages as m
from cagelink.models.people import AuditEntry, Role, TokenView
from cagelink.models.views import View
from cagelink_drivers import Options

router = APIRouter(tags=["people"])

_NAME = re.compile(r"[^\W_]( ?[\w.'\u2019-])*")


def _as_a_name(text: str) -> str:
    name = unicodedata.normalize("NFC", text)
    unmarked = "".join(each for each in name if not unicodedata.category(each).startswith("M"))
    if not _NAME.fullmatch(unmarked):
        raise ValueError(
            "A name has letters, digits, dots, hyphens, apostrophes and single spaces, "
            "and begins with a letter or a digit"
        )
    return name


class Me(View):
    name: str
    role: Role
    video: bool


class NewToken(Options):
    id: Annotated[str, Field(title="Name", max_length=64), AfterValidator(_as_a_name)]
    role: Role
    video: bool = Field(default=False, description="Let it see video, as an admin always may.")


class IssuedToken(TokenView):
    token: str = Field(description="The token is shown this once, and only its hash is kept.")


@router.get("/session")
@needs("viewer", is_blinded=True)
async def get_session(person: Who) -> Me:
    """Say who is signed in, and with which role."""
    return Me(name=person.name, role=person.role, video=person.video)


@router.post("/session", status_code=204)
@needs("viewer", is_blinded=True)
async def sign_in(request: Request, response: Response, person: Who, keyring: Keys) -> None:
    """Exchange a token for the dashboard's cookie."""
    site = request.app.state.site
    response.set_cookie(
        keyring.cookie_name,
        await keyring.sign_in(person),
        SESSION_S,
        secure=request.url.scheme == "https",
        path=_cookie_path(request, site.origin, site.prefix),
        httponly=True,
        samesite="strict",
    )


@router.delete("/session", status_code=204)
@needs("viewer", is_blinded=True)
async def sign_out(request: Request, response: Response, person: Who, keyring: Keys) -> None:
    """Sign this browser out, which also closes its WebSockets."""
    site = request.app.state.site
    await keyring.sign_out(person)
    response.delete_cookie(keyring.cookie_name, _cookie_path(request, site.origin, site.prefix))


def _cookie_path(request: Request, public_origin: str | None, prefix: str) -> str:
    """Return a path that keeps the cookie from other applications behind the same proxy."""
    return f"{prefix}/" if request.headers.get("origin") == public_origin else "/"


@router.get("/tokens")
@needs("admin")
async def list_tokens(keyring: Keys) -> list[TokenView]:
    """List the tokens that were issued. The server's own token is not among them."""
    return [TokenView(**vars(token)) for token in keyring.tokens()]


@router.post("/tokens", status_code=201)
@needs("admin")
async def add_token(body: NewToken, person: Who, keyring: Keys) -> IssuedToken:
    """Issue a token to a person. The reply is the only time that it is shown."""
    stored, secret = await keyring.issue(body.id, body.role, person, video=body.video)
    return IssuedToken(**vars(stored), token=secret)


@router.delete("/tokens/{id}", status_code=204)
@needs("admin")
async def revoke_token(id: str, keyring: Keys) -> None:
    """Revoke a token. Its browsers are signed out, and its WebSockets are closed."""
    await keyring.revoke(id)


@router.get("/audit")
@needs("admin")
async def list_audit(
    engine: Engine,
    audit: Audited,
    who: Annotated[str | None, Query(max_length=64)] = None,
    before: Annotated[str | None, Query(max_length=64, description="An entry's id.")] = None,
    limit: Annotated[int, Query(ge=1, le=200)] = 100,
) -> list[AuditEntry]:
    """List every request that could change something, and every wrong token, newest first."""
    await audit.write()
    return await engine.ask(m.ListAudit(who=who, before=before, limit=limit))
