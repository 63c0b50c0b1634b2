"""What a request's body may be, whatever the route."""

from typing import Any

from fastapi import HTTPException, Request
from pydantic_core import from_json
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from cagelink.errors import Invalid

MOST_BODY_BYTES = 2**20
_DEEPEST = 32


def _is_file(scope: Scope) -> bool:
    """Only uploads are PUT, and they have limits of their own."""
    return scope.get("method") == "PUT"


class BoundedBody:
    """Starlette's own limit answers in plain text, and not with a problem document."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        size = 0

        async def counted() -> Message:
            nonlocal size
            message = await receive()
            size += len(message.get("body", b""))
            if size > MOST_BODY_BYTES:
                raise HTTPException(413)
            return message

        await self._app(scope, receive if _is_file(scope) else counted, send)


def _depth(value: Any) -> int:
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return 1 + max(map(_depth, inner), default=0)


async def require_plain_json(request: Request) -> None:
    """Python's parser lets through NaN and half surrogate pairs, which nothing here can store."""
    if _is_file(request.scope):
        return
    if "json" in request.headers.get("content-type", "") and (body := await request.body()):
        try:
            parsed = from_json(body.removeprefix(b"\xef\xbb\xbf"), allow_inf_nan=False)
        except ValueError as error:
            raise Invalid(f"The body is not valid JSON: {error}.", "Send JSON in UTF-8.") from None
        if _depth(parsed) > _DEEPEST:
            raise Invalid(f"The body nests more than {_DEEPEST} deep.", "Flatten it.")
