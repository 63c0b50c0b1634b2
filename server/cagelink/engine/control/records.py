"""Commands to devices, and the log that keeps them."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from cagelink.engine.database import Log
from cagelink_drivers import Capabilities, Controls


class CommandRecord(BaseModel):
    model_config = ConfigDict(json_schema_serialization_defaults_required=True)

    id: str
    device: str
    by: str = Field(description="Who sent it.")
    time: datetime
    controls: Controls = Controls()
    impedance_test: bool = False
    state: Literal["pending", "confirmed", "failed"] = "pending"
    settled_time: datetime | None = None
    problem: str | None = None


class Remembered(BaseModel):
    """What is kept for a device while it is away, and across restarts."""

    capabilities: Capabilities | None = None
    settled: Controls = Controls()
    pending: list[CommandRecord] = []
    memory: str | None = None


CommandLog = Log[CommandRecord]
