"""Holds the items of one kind, such as devices, by their ids."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from cagelink.errors import Conflict, NotFound

ItemT = TypeVar("ItemT")


class ItemRegistry(dict[str, ItemT]):
    """A dictionary that gives users a clear error for a wrong id, or for too many items."""

    def __init__(self, kind: str, max_count: int, plural: str | None = None) -> None:
        super().__init__()
        self._kind, self._max_count = kind, max_count
        self._plural = plural or f"{kind}s"
        self._removal_checks: list[Callable[[str], None]] = []

    def refuse_removal_by(self, check: Callable[[str], None]) -> None:
        """Add a check by a service that uses these items. It raises for an id that is in use."""
        self._removal_checks.append(check)

    def require_unused(self, key: str) -> None:
        for check in self._removal_checks:
            check(key)

    def find(self, key: str, field: str | None = None) -> ItemT:
        if key not in self:
            cause = f"There is no {self._kind} {key!r}."
            raise NotFound(cause, f"Add it first, or choose one from the {self._plural}.", field)
        return self[key]

    def require_room_for(self, key: str) -> None:
        if key in self:
            raise Conflict(f"The {self._kind} {key!r} exists already.", "Choose another id.", "id")
        self.require_room_for_all([key])

    def require_room_for_all(self, keys: Iterable[str]) -> None:
        """Refuse these ids if the new ones among them would be too many."""
        if len(self) + sum(key not in self for key in keys) > self._max_count:
            cause = f"A node holds at most {self._max_count:,} {self._plural}."
            raise Conflict(cause, "Delete one that is not in use.")
