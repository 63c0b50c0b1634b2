"""Define the failures that a user can act on."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, Self

from cagelink.validation_words import in_plain_words

if TYPE_CHECKING:
    from pydantic import ValidationError


class CagelinkError(Exception):
    """Cagelink raises this for a failure that a user can act on.

    `cause` says what went wrong, `remedy` what to do, and `field` which input it is about. `status`
    is the HTTP status that the API answers with.
    """

    status = 500

    def __init__(self, cause: str, remedy: str, field: str | None = None) -> None:
        super().__init__(cause, remedy, field)
        self.cause = cause
        self.remedy = remedy
        self.field = field

    def __str__(self) -> str:
        where = f"{self.field}: " if self.field else ""
        return f"{where}{self.cause} {self.remedy}".strip()


def _path(location: tuple[str | int, ...], given: Any) -> Iterator[str | int]:
    """Yield a field's path without the union tags that Pydantic adds, which a document lacks."""
    for part in location:
        if isinstance(given, dict) and part not in given and part == given.get("type"):
            continue
        yield part
        try:
            given = given[part]
        except (LookupError, TypeError):
            given = None


class Invalid(CagelinkError):
    """What the user gave cannot be used."""

    status = 422

    @classmethod
    def from_validation(cls, error: "ValidationError", *within: str, given: Any = None) -> Self:
        return cls.from_complaint(dict(error.errors()[0]), *within, given=given)

    @classmethod
    def from_complaint(cls, complaint: dict[str, Any], *within: str, given: Any = None) -> Self:
        """Reword one of Pydantic's complaints about what was `given`."""
        field = ".".join(map(str, (*within, *_path(complaint["loc"], given)))) or None
        return cls(*in_plain_words(complaint), field)


class Forbidden(CagelinkError):
    """The user's token does not allow this."""

    status = 403


class NotFound(CagelinkError):
    """What the user named does not exist."""

    status = 404


class Conflict(CagelinkError):
    """The request cannot be carried out in the present state."""

    status = 409


class Stale(CagelinkError):
    """An edit was made on a copy that is out of date."""

    status = 412


class Unavailable(CagelinkError):
    """Something that the request needs is missing or out of reach."""

    status = 503


class Damaged(CagelinkError):
    """Stored data is not what was written."""


class DiskFailure(CagelinkError):
    """The disk refused a read or a write."""

    status = 507

    @classmethod
    def from_os(cls, error: OSError) -> Self:
        return cls(
            f"Writing to the data folder failed: {error.strerror or error}.",
            "Check that its disk is mounted, writable and not full.",
        )


def named(kind: str, cause: str, remedy: str, field: str | None) -> CagelinkError:
    """Rebuild an error that has come from another process, by the name of its class."""
    kinds = {each.__name__: each for each in CagelinkError.__subclasses__()}
    return kinds.get(kind, CagelinkError)(cause, remedy, field)


def require_extra(extra: str, module: str, purpose: str) -> None:
    """Refuse as `needing_extra` does, without loading a module that another process will use."""
    with needing_extra(extra, purpose):
        if not find_spec(module):
            raise ModuleNotFoundError(name=module)


@contextmanager
def needing_extra(extra: str, purpose: str) -> Iterator[None]:
    """Turn a failed import inside the block into an error that says how to install the extra."""
    try:
        yield
    except ImportError as error:
        from cagelink_drivers.extras import install_command  # `--help` need not wait for it

        raise Unavailable(
            f"{purpose} needs {error.name or 'a library'}, which is not installed.",
            f"Run: {install_command(extra)}",
        ) from error
