"""What each route needs of a request. A route declares it, and the guard enforces it."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from fastapi import APIRouter
from fastapi.routing import APIRoute
from starlette.types import Scope

from cagelink.models.people import ROLES, Role

EndpointT = TypeVar("EndpointT", bound=Callable[..., Any])

PREFIX = "/api/v1"
_IN_SCOPE = "cagelink.policy"
_ANY_ROOM = re.compile(rf"^{PREFIX}(/nodes/[^/]+(?=/))?")


class EngineRouter(APIRouter):
    """Holds routes that need nothing but an engine.

    For another room they run here, and send typed commands. Any other route is forwarded whole.
    """


@dataclass(frozen=True)
class Policy:
    """What one route needs, and how its requests are treated."""

    role: Role
    is_stop: bool = False
    """No limit on requests may hold back a request that ends stimulation."""
    is_blinded: bool = False
    """Scorers may use such a route too, since it gives no subject away. They may use no other."""
    shows_video: bool = False
    """People appear in video, so such a route also needs a token that may see it."""
    needs_only_engine: bool = False

    def allows(self, role: Role) -> bool:
        if role == "scorer":
            return self.is_blinded
        return ROLES.index(role) >= ROLES.index(self.role)


_READING, _UNKNOWN_CHANGE = Policy("viewer"), Policy("admin")
_declared: dict[Callable[..., Any], Policy] = {}


def needs(
    role: Role, *, is_stop: bool = False, is_blinded: bool = False, shows_video: bool = False
) -> Callable[[EndpointT], EndpointT]:
    """Declare the lowest role that may use a route. Only a GET, open to viewers, may omit this."""

    def declare(endpoint: EndpointT) -> EndpointT:
        _declared[endpoint] = Policy(role, is_stop, is_blinded, shows_video)
        return endpoint

    return declare


class Policies:
    """Finds a request's policy before it is routed, so that a refused body is never read."""

    def __init__(self, routers: Iterable[APIRouter]) -> None:
        self._by_method: dict[str, list[tuple[re.Pattern[str], Policy]]] = defaultdict(list)
        for router in routers:
            for route in router.routes:
                assert isinstance(route, APIRoute)
                if route.endpoint not in _declared and route.methods != {"GET"}:
                    raise TypeError(f"The route {route.name} must say which role it needs.")
                policy = _declared.get(route.endpoint, _READING)
                policy = replace(policy, needs_only_engine=isinstance(router, EngineRouter))
                for method in route.methods or ():
                    self._by_method[method].append((route.path_regex, policy))

    def attach_to(self, scope: Scope) -> None:
        """Put the policy in a request's scope. Another room's route needs what ours does."""
        method = scope.get("method", "GET").replace("HEAD", "GET")
        route = _ANY_ROOM.sub("", scope["path"])
        found = (policy for path, policy in self._by_method.get(method, ()) if path.match(route))
        scope[_IN_SCOPE] = next(found, _READING if method == "GET" else _UNKNOWN_CHANGE)


def policy_of(scope: Scope) -> Policy:
    policy: Policy = scope.get(_IN_SCOPE, _UNKNOWN_CHANGE)
    return policy
