"""The kinds of command that the engine takes. A command's class says how it must be treated."""

from collections.abc import Awaitable, Callable
from functools import cache
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

from pydantic import BaseModel, TypeAdapter

from cagelink.errors import Conflict, Unavailable
from cagelink.revisions import require_revision, revision_of
from cagelink_drivers import host_time

ReplyT = TypeVar("ReplyT")

BY_NAME: dict[str, "type[Command[Any]]"] = {}
"""Every command that can be sent. Its class's name travels with it, so that must never change."""
MAX_DELAY_S = 10.0


class Handler(NamedTuple):
    """A command's class, and the function that carries it out."""

    command: "type[Command[Any]]"
    handle: Callable[[Any], Any]
    check: Callable[[Any], Awaitable[None]] | None = None
    """A slow check runs first, so that it holds up no other exclusive command."""


class Command(BaseModel, Generic[ReplyT]):
    """A request to the engine, whose reply has the type `ReplyT`."""

    is_read: ClassVar[bool] = False
    """A read changes nothing, and so is not audited."""
    is_exclusive: ClassVar[bool] = False
    """Exclusive commands run one at a time. Any other waits for no command, nor for the disk."""
    is_internal: ClassVar[bool] = False
    """An internal command is taken only from this node's own web process."""
    is_prompt: ClassVar[bool] = False
    """A prompt command is answered within seconds, so another node need not wait for minutes."""
    max_delay_s: ClassVar[float | None] = MAX_DELAY_S
    """A command from another node is dropped if it is held up for longer. None is never."""

    expires_at: float | None = None
    """The deadline that follows from `max_delay_s`, on this node's monotonic clock."""

    def __init_subclass__(cls, *, abstract: bool = False, **options: Any) -> None:
        super().__init_subclass__(**options)
        if not abstract and cls.__name__.isidentifier():  # Pydantic makes classes like Query[str]
            BY_NAME[cls.__name__] = cls

    @classmethod
    def handled_by(
        cls,
        handle: Callable[[Self], ReplyT | Awaitable[ReplyT]],
        check: Callable[[Self], Awaitable[None]] | None = None,
    ) -> Handler:
        """Pair this command with a function, whose argument and result mypy then checks."""
        return Handler(cls, handle, check)


class About(Command[ReplyT], Generic[ReplyT], abstract=True):
    """A command about the item that has this id."""

    id: str


class Query(Command[ReplyT], Generic[ReplyT], abstract=True):
    """A command that only reads."""

    is_read = is_prompt = True


class Get(Query[ReplyT], Generic[ReplyT], abstract=True):
    """A query for the item that has this id."""

    id: str


class Exclusive(Command[ReplyT], Generic[ReplyT], abstract=True):
    """A command that changes the node's set-up."""

    is_exclusive = True


class Edit(Exclusive[ReplyT], Generic[ReplyT], abstract=True):
    """A command that changes or removes a resource, unless its sender's copy is out of date."""

    reader: ClassVar[type[Command[Any]]]
    editable: ClassVar[type[BaseModel] | None] = None
    """The revision covers those fields of the reader's reply that this model has."""

    revisions: list[str] | None = None
    """The resource must have one of these, if any are given."""

    async def require_current(self, ask: Callable[[Command[Any]], Awaitable[Any]]) -> None:
        if self.revisions is not None:
            key = getattr(self, "id", None)
            current = await ask(self.reader.model_validate({"id": key}))
            require_revision(
                key or "The set of settings", revision_of(current, self.editable), self.revisions
            )


class ItemEdit(Edit[ReplyT], Generic[ReplyT], abstract=True):
    """An edit of one item of a collection, such as `outputs`."""

    collection: ClassVar[str]
    id: str


class Change(ItemEdit[ReplyT], Generic[ReplyT], abstract=True):
    """A command that replaces some of an item's fields."""

    changes: dict[str, Any]


class Remove(ItemEdit[None], abstract=True): ...


class Stimulating(About[ReplyT], Generic[ReplyT], abstract=True):
    """A command that can lead to a stimulus. A stop that came after it was asked for beats it."""

    is_prompt, max_delay_s = True, 2.0

    asked_at: float | None = None
    """When it reached the web process, on this node's monotonic clock."""
    as_of_s: float | None = None
    """The `time_s` of the overview on which its sender decided. It replaces `asked_at`."""


class Stopping(Command[ReplyT], Generic[ReplyT], abstract=True):
    """A command that ends stimulation, and so is never too late."""

    is_prompt, max_delay_s = True, None


class Internal(Command[ReplyT], Generic[ReplyT], abstract=True):
    """A command that only this node's own web process may send."""

    is_internal = True


@cache
def reply_adapter(command: type[Command[Any]]) -> TypeAdapter[Any]:
    """Return what writes and reads the reply to a command."""
    generic = (
        base.__pydantic_generic_metadata__ for base in command.__mro__ if issubclass(base, Command)
    )
    return TypeAdapter(next(found["args"][0] for found in generic if found["args"]))


def require_in_time(expires_at: float | None) -> None:
    if expires_at is not None and (late_s := host_time() - expires_at) > 0:
        cause = f"The command came {late_s:.1f} s too late, and was dropped."
        raise Unavailable(cause, "Send it again if it is still wanted.")


def overruled() -> Conflict:
    """Return the error for a request that a later stop has beaten."""
    return Conflict(
        "Stimulation was stopped after this was asked for, so it was not carried out.",
        "Ask again if it is still wanted.",
    )
