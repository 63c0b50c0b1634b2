"""What routes ask for by dependency, and the body of a PATCH."""

from typing import Annotated, Any, TypedDict

from fastapi import Body, Depends, Query
from pydantic import Field, FiniteFloat, create_model
from starlette.requests import HTTPConnection

from cagelink.api.access.audit import Audit
from cagelink.api.access.keyring import Keyring
from cagelink.api.access.person import Person
from cagelink.api.jobs.runner import Jobs
from cagelink.api.jobs.uploads import Uploads
from cagelink.api.middleware.connections import ARRIVED_AT
from cagelink.ipc.transport import EngineLink
from cagelink.store.catalogue import Catalogue
from cagelink.video.service import Cameras
from cagelink_drivers import Options


def _from_state(name: str) -> Any:
    async def find(connection: HTTPConnection) -> Any:
        # A request about another room brings that room's.
        return connection.scope.get(f"cagelink.{name}") or getattr(connection.app.state, name)

    return Depends(find)


Engine = Annotated[EngineLink, _from_state("engine")]
Folder = Annotated[Catalogue, _from_state("catalogue")]
Running = Annotated[Jobs, _from_state("jobs")]
RunningCameras = Annotated[Cameras, _from_state("cameras")]
Uploaded = Annotated[Uploads, _from_state("uploads")]
Keys = Annotated[Keyring, _from_state("keyring")]
Audited = Annotated[Audit, _from_state("audit")]
Who = Annotated[Person, _from_state("person")]


async def _sender(person: Who) -> str:
    return str(person)


Sender = Annotated[str, Depends(_sender)]


_AS_OF = (
    "The `time_s` of the overview on which you decided. If a stop has come since, the answer is "
    "409, however long this request was on its way."
)


class AskedWhen(TypedDict):
    """The moments by which the engine tells whether a request came before a stop."""

    asked_at: float | None
    as_of_s: float | None


async def _asked(
    connection: HTTPConnection,
    as_of_s: Annotated[FiniteFloat | None, Query(description=_AS_OF)] = None,
) -> AskedWhen:
    return AskedWhen(asked_at=connection.scope.get(ARRIVED_AT), as_of_s=as_of_s)


Asked = Annotated[AskedWhen, Depends(_asked)]


class Changes(Options):
    """Each field given replaces the stored one whole; the others stay."""

    def given(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_unset=True)


def changes_to(model: type[Options]) -> Any:
    """Make the body of a PATCH: `model` without its id, and with every field optional."""
    fields: dict[str, Any] = {}
    for name, field in model.model_fields.items():
        if name != "id":
            described = field.asdict()
            attributes: Any = described["attributes"] | {"default": None, "default_factory": None}
            kind: Any = described["annotation"]
            fields[name] = Annotated[kind, *described["metadata"], Field(**attributes)]
    name = f"{model.__name__.removesuffix('Spec')}Changes"
    return Annotated[
        create_model(name, __base__=Changes, __doc__=Changes.__doc__, **fields), Body()
    ]
