"""The tokens and sessions that are good now. Only their hashes are kept."""

import asyncio
import hashlib
import hmac
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

from cagelink.api.access.person import Person
from cagelink.errors import Conflict
from cagelink.ipc import messages as m
from cagelink.ipc.transport import EngineLink
from cagelink.models.people import BrowserSession, Keys, Role, StoredToken
from cagelink.redaction import TOKEN_PREFIX

ADMIN = "admin"
SESSION_S = 30 * 86_400


def digest(secret: str) -> str:
    """Hash a token. Ours have 192 random bits, so a slow hash would add nothing."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


class Keyring:
    """Finds the person behind a token or cookie, and issues and revokes both."""

    def __init__(self, admin_token: str, keys: Keys, engine: EngineLink) -> None:
        self._engine, self._admin_token = engine, admin_token.encode()
        self._admin = self._derive("identity")
        # Browsers share cookies between ports, so each node's has a name of its own.
        self.cookie_name = f"cagelink_{self._derive('cookie name')[:8]}"
        self._tokens = {token.sha256: token for token in keys.tokens}
        self._sessions = {session.sha256: session for session in keys.sessions}
        self._watchers: dict[asyncio.Event, Person] = {}

    def _derive(self, purpose: str) -> str:
        # A person may have chosen this token, so what is stored must be slow to guess from.
        return hashlib.scrypt(self._admin_token, salt=purpose.encode(), n=2**12, r=8, p=1).hex()

    def by_token(self, token: str, source: str) -> Person | None:
        is_admin = hmac.compare_digest(token.encode(errors="replace"), self._admin_token)
        return self._person(source, self._admin if is_admin else digest(token))

    def by_cookie(self, cookie: str, source: str) -> Person | None:
        session = self._sessions.get(digest(cookie))
        if not session or session.ends_time < datetime.now(UTC):
            return None
        return self._person(source, session.token_sha256, session.sha256)

    def _person(self, source: str, *keys: str) -> Person | None:
        if keys[0] == self._admin:
            return Person(ADMIN, "admin", source, keys, video=True)
        token = self._tokens.get(keys[0])
        if not token:
            return None
        return Person(
            token.id, token.role, source, keys, video=token.video or token.role == "admin"
        )

    def tokens(self) -> list[StoredToken]:
        return list(self._tokens.values())

    async def issue(
        self, name: str, role: Role, by: Person, *, video: bool = False
    ) -> tuple[StoredToken, str]:
        if name.lower() == ADMIN:
            raise Conflict("The server's own token has this name.", "Choose another.", "id")
        secret, now = TOKEN_PREFIX + secrets.token_urlsafe(24), datetime.now(UTC)
        token = StoredToken(
            id=name,
            role=role,
            created_time=now,
            created_by=by.name,
            sha256=digest(secret),
            video=video or role == "admin",
        )
        await self._engine.ask(m.AddToken(token=token))
        self._tokens[token.sha256] = token
        return token, secret

    async def revoke(self, name: str) -> None:
        if name == ADMIN:
            remedy = "Change CAGELINK_TOKEN, or delete the data folder's token file, and restart."
            raise Conflict("The server's own token cannot be revoked here.", remedy)
        await self._engine.ask(m.RemoveToken(id=name))
        for key in [key for key, token in self._tokens.items() if token.id == name]:
            self._forget(key)

    async def sign_in(self, person: Person) -> str:
        """Open a browser session, and return its cookie."""
        cookie, ends = secrets.token_urlsafe(32), datetime.now(UTC) + timedelta(seconds=SESSION_S)
        session = BrowserSession(sha256=digest(cookie), token_sha256=person.keys[0], ends_time=ends)
        for key in await self._engine.ask(m.OpenSession(session=session)):
            self._forget(key)
        self._sessions[session.sha256] = session
        return cookie

    async def sign_out(self, person: Person) -> None:
        for key in person.keys[1:]:
            await self._engine.ask(m.CloseSession(id=key))
            self._forget(key)

    def seconds_left(self, person: Person) -> float | None:
        """Return how long the person's session still lasts, or None if a token let them in."""
        if len(person.keys) < 2:
            return None
        session = self._sessions.get(person.keys[1])
        return (session.ends_time - datetime.now(UTC)).total_seconds() if session else 0.0

    @contextmanager
    def watching(self, person: Person) -> Iterator[asyncio.Event]:
        """Yield an event that is set when this person's token or session is revoked."""
        revoked = asyncio.Event()
        self._watchers[revoked] = person
        try:
            yield revoked
        finally:
            del self._watchers[revoked]

    def _forget(self, key: str) -> None:
        self._tokens.pop(key, None)
        self._sessions.pop(key, None)
        for revoked, person in self._watchers.items():
            if key in person.keys:
                revoked.set()
