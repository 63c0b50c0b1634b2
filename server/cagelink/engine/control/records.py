"""Commands to devices, and the log that keeps them."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from cagelink.engine.database import Database
from cagelink.errors import NotFound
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


class CommandLog:
    def __init__(self, database: Database) -> None:
        self._database = database

    def enter(self, command: CommandRecord) -> None:
        self._database.write_soon(
            "INSERT INTO commands VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET json = excluded.json",
            command.id,
            command.device,
            command.model_dump_json(),
        )

    async def latest(self, device: str | None, limit: int) -> list[CommandRecord]:
        where, values = ("WHERE device = ?", [device]) if device else ("", [])
        query = f"SELECT json FROM commands {where} ORDER BY rowid DESC LIMIT ?"
        rows = await self._database.execute(query, *values, limit)
        return [CommandRecord.model_validate_json(json) for (json,) in rows]

    async def find(self, key: str) -> CommandRecord:
        for (json,) in await self._database.execute("SELECT json FROM commands WHERE id = ?", key):
            return CommandRecord.model_validate_json(json)
        raise NotFound(f"There is no command {key!r}.", "Choose one from the list.")
