"""Define the request that logs one treatment for many subjects."""

from typing import Self

from pydantic import Field, model_validator

from cagelink.store.format.study import Dose, TreatmentTime
from cagelink.store.format.subject import Name, Text


class NewTreatments(Dose):
    """One treatment, which each of these subjects was given."""

    subjects: list[Name] = Field(default=[], max_length=1000)
    devices: list[Name] = Field(
        default=[], max_length=1000, description="Each stands for the subject that wears it."
    )
    time: TreatmentTime | None = Field(
        default=None, description="When it was given. The default is now, by the server's clock."
    )
    by: Text | None = Field(default=None, description="Who gave it. The default is the sender.")
    request_id: str | None = Field(
        default=None,
        min_length=8,
        max_length=100,
        description="Any text of your own, such as a UUID. A request that comes again with the "
        "same text logs nothing twice. Neither does one that repeats its `time` and values.",
    )

    @model_validator(mode="after")
    def _names_someone(self) -> Self:
        if not (self.subjects or self.devices):
            raise ValueError("Name at least one subject or device")
        return self
