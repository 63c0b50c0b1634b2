"""Who a request comes from."""

from dataclasses import dataclass

from starlette.types import Scope

from cagelink.errors import Forbidden
from cagelink.models.people import Role

IN_SCOPE = "cagelink.person"


@dataclass(frozen=True)
class Person:
    """The sender of a request, with their role and the way that they came in."""

    name: str
    role: Role
    source: str
    """Such as "the dashboard from 10.0.0.7"."""
    keys: tuple[str, ...] = ()
    """The hashes of the token and of the session that let them in."""
    claims: str = ""
    """Who the holder of the shared admin token says they are."""
    video: bool = False
    """Whether they may see video."""

    def require_video(self) -> None:
        if not self.video:
            cause = f"The token of {self.name} may not see video, in which people can appear."
            raise Forbidden(cause, "Ask an admin for a token that may.")

    @property
    def author(self) -> str:
        """The name under which their work is stored, whichever way they came in."""
        return self.claims or self.name

    def __str__(self) -> str:
        return f"{self.author}, through {self.source}"


def person_in(scope: Scope) -> Person | None:
    person: Person | None = scope.get(IN_SCOPE)
    return person
