"""Keep what users define across restarts, in SQLite."""

import asyncio
import json
import logging
import sqlite3
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from pydantic import BaseModel, ValidationError

from cagelink.errors import Damaged, Invalid, NotFound
from cagelink.runtime.troubles import Troubles
from cagelink.store.database import copies, file
from cagelink.store.database.copies import DatabaseCopies
from cagelink.store.database.file import FILE as FILE
from cagelink.store.database.file import VERSION, Item, checksum, damaged, explained

log = logging.getLogger(__name__)

RESTORED = "restored"  # the kind of item by which `cagelink restore` tells the next start
_PUT = (
    "INSERT INTO items VALUES (?, ?, ?, ?)"
    " ON CONFLICT DO UPDATE SET json = excluded.json, checksum = excluded.checksum"
)
_WRITTEN_OFTEN = ("doses", "calibration")  # the server writes these by itself, which is no edit
_DELETE = "DELETE FROM items WHERE kind = ? AND id = ?"
_MAX_UNWRITTEN = 10_000
Row = tuple[str, str, str]  # its table, kind and id
Values = tuple[str | int, ...]
ModelT = TypeVar("ModelT", bound=BaseModel)


class Write(NamedTuple):
    """A write is one statement of a change that is made wholly or not at all."""

    row: Row
    statement: str
    values: Values


def _open(path: Path) -> tuple[sqlite3.Connection, list[Item]]:
    """Open the file, check it, bring it to the present version, and read its items."""
    data = path.parent
    if not (path.exists() or any((data / copies.FOLDER).glob("*.db"))):
        if any(data.glob("recordings/*.zarr")):
            log.warning(
                "%s is missing and has no copy, so an empty one is made. If a server has run "
                "here before, `cagelink restore` takes a backup.",
                path,
            )
        file.create(path)
    with explained(path), ExitStack() as on_failure:
        connection = on_failure.enter_context(closing(file.connect(path)))
        items = file.check(connection, path)
        if (version := file.version_of(connection, path)) < VERSION:
            kept = copies.backup_folder(data) / f"version-{version}.db"
            file.copy(path, kept)
            file.migrate(connection, version)
            log.info("%s now has version %d. The earlier file is %s.", path, VERSION, kept)
        on_failure.pop_all()
    return connection, items


def _parse(path: Path, model: type[ModelT], kind: str, key: str, text: str) -> ModelT:
    try:
        return model.model_validate_json(text)
    except ValidationError as error:
        # Pydantic's own message would quote the row, which may hold a secret.
        complaint = Invalid.from_validation(error)
        how = f"is damaged in its {kind!r} item {key!r} ({complaint.field}: {complaint.cause})"
        raise damaged(path, how) from None


class Database:
    """The database is the open `cagelink.db`, which tables and logs share.

    Writes happen in order on one thread, since each waits for the disk.
    """

    def __init__(self, data: Path, troubles: Troubles | None = None) -> None:
        self.troubles = troubles or Troubles()
        self.path = data / FILE
        self._connection, self._at_start = _open(self.path)
        self._copies = DatabaseCopies(data, self.troubles)
        self._thread = ThreadPoolExecutor(1, "database")
        self._unwritten: dict[Row, tuple[str, Values]] = {}  # only that thread changes it
        for key, origin in self.at_start(RESTORED).items():
            self.troubles.note(
                "restore",
                f"The database was replaced with {json.loads(origin)}. Check the limits before "
                "arming a rule, and revoke any token that has come back.",
            )
            self.write_soon(_DELETE, RESTORED, key, row=("items", RESTORED, key))

    def at_start(self, kind: str) -> dict[str, str]:
        return {key: text for row_kind, key, text in self._at_start if row_kind == kind}

    async def execute(
        self, statement: str, *values: str | int, row: Row | None = None
    ) -> list[Any]:
        """Run a statement and return its rows. `row` names the one that it changes."""
        with self._explaining():
            rows = await asyncio.wrap_future(self._thread.submit(self._run, row, statement, values))
        if row and row[1] not in _WRITTEN_OFTEN:
            self._copies.on_edit()
        return rows

    async def commit(self, writes: list[Write]) -> None:
        """Make all of these writes, or none."""
        with self._explaining():
            await asyncio.wrap_future(self._thread.submit(self._run_all, writes))
        self._copies.on_edit()

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            if isinstance(failure := file.explain(self.path, error), Damaged):
                self._copies.on_edit()  # a copy checks the whole file, and raises the alert
            raise failure from None

    def write_soon(self, statement: str, *values: str | int, row: Row) -> None:
        """Queue a write of what has already happened, and so cannot wait for the disk or be
        refused.
        """
        self._thread.submit(self._write_or_keep, row, statement, values)

    def retry(self) -> None:
        """Write what the disk refused before, and make a copy if one is due."""
        self._copies.poll()
        if self._unwritten:
            self._thread.submit(self._catch_up)

    def close(self) -> None:
        self._thread.shutdown()
        self._catch_up()
        self._connection.close()
        self._copies.close()

    def _run(self, row: Row | None, statement: str, values: Values) -> list[Any]:
        rows = self._connection.execute(statement, values).fetchall()
        if row:
            self._unwritten.pop(row, None)
        return rows

    def _run_all(self, writes: list[Write]) -> None:
        self._connection.execute("BEGIN IMMEDIATE")
        with self._connection:  # it commits, or rolls back
            for write in writes:
                self._connection.execute(write.statement, write.values)
        for write in writes:
            self._unwritten.pop(write.row, None)

    def _write_or_keep(self, row: Row, statement: str, values: Values) -> None:
        try:
            self._run(row, statement, values)
        except sqlite3.Error as error:
            if not self._unwritten:
                log.error("Changes are held in memory until the database takes them: %s", error)
            self._unwritten[row] = statement, values
            if len(self._unwritten) > _MAX_UNWRITTEN:
                del self._unwritten[next(iter(self._unwritten))]
        except ValueError:  # text that is not Unicode
            log.exception("A change cannot be stored")

    def _catch_up(self) -> None:
        with suppress(sqlite3.Error):
            for row, write in list(self._unwritten.items()):
                self._run(row, *write)


class StoredItems:
    """Reads a data folder's items as they are now, whether or not a server is running."""

    def __init__(self, data: Path) -> None:
        self._path, self._items = (data.expanduser() / FILE).resolve(), list[Item]()
        if self._path.is_file():
            with explained(self._path), closing(file.connect(self._path)) as connection:
                self._items = file.read_items(connection, self._path)

    def all(self, kind: str, model: type[ModelT]) -> dict[str, ModelT]:
        return {
            key: _parse(self._path, model, kind, key, text)
            for item_kind, key, text in self._items
            if item_kind == kind
        }


def peek(data: Path, kind: str, key: str, model: type[ModelT]) -> ModelT | None:
    """Read one item, whether or not a server is running."""
    return StoredItems(data).all(kind, model).get(key)


class Table(Generic[ModelT]):
    """A table stores the items of one kind, such as devices or rules, by their ids."""

    def __init__(self, database: Database, kind: str, model: type[ModelT]) -> None:
        self._database, self._kind, self._model = database, kind, model

    def at_start(self) -> dict[str, ModelT]:
        stored = self._database.at_start(self._kind)
        path, model, kind = self._database.path, self._model, self._kind
        return {key: _parse(path, model, kind, key, text) for key, text in stored.items()}

    async def put(self, key: str, item: ModelT) -> None:
        await self._database.execute(_PUT, *self._values(key, item), row=self._row(key))

    def put_soon(self, key: str, item: ModelT) -> None:
        self._database.write_soon(_PUT, *self._values(key, item), row=self._row(key))

    async def delete(self, key: str) -> None:
        await self._database.execute(_DELETE, self._kind, key, row=self._row(key))

    def delete_soon(self, key: str) -> None:
        self._database.write_soon(_DELETE, self._kind, key, row=self._row(key))

    def writing(self, key: str, item: ModelT) -> Write:
        return Write(self._row(key), _PUT, self._values(key, item))

    def removal(self, key: str) -> Write:
        return Write(self._row(key), _DELETE, (self._kind, key))

    def _values(self, key: str, item: ModelT) -> Values:
        text = item.model_dump_json()
        return self._kind, key, text, checksum(self._kind, key, text)

    def _row(self, key: str) -> Row:
        return "items", self._kind, key


class Log(Generic[ModelT]):
    """A log stores what has happened, of one kind. It is never loaded whole."""

    def __init__(self, database: Database, kind: str, model: type[ModelT]) -> None:
        self._database, self._kind, self._model = database, kind, model

    def enter(self, key: str, device: str | None, entry: ModelT) -> None:
        """Add an entry, or replace the one with this key, which keeps its place."""
        statement = (
            "INSERT INTO log VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE SET json = excluded.json"
        )
        values = self._kind, key, device or "", entry.model_dump_json()
        self._database.write_soon(statement, *values, row=("log", self._kind, key))

    async def enter_all(self, entries: list[tuple[str, str | None, ModelT]]) -> None:
        """Add up to 249 entries with one wait for the disk. Every SQLite takes their 999 values."""
        rows = (
            (self._kind, key, about or "", each.model_dump_json()) for key, about, each in entries
        )
        places = ", ".join(["(?, ?, ?, ?)"] * len(entries))
        statement = f"INSERT OR IGNORE INTO log VALUES {places}"
        await self._database.execute(statement, *(value for row in rows for value in row))

    async def latest(
        self, device: str | None, limit: int, before: str | None = None
    ) -> list[ModelT]:
        also, values = ("AND device = ?", [device]) if device else ("", [])
        if before:
            also += " AND rowid < (SELECT rowid FROM log WHERE kind = ? AND id = ?)"
            values += [self._kind, before]
        query = (
            f"SELECT CAST(json AS BLOB) FROM log WHERE kind = ? {also} ORDER BY rowid DESC LIMIT ?"
        )
        rows = await self._database.execute(query, self._kind, *values, limit)
        return list(self._readable(rows))

    async def find(self, key: str) -> ModelT:
        query = "SELECT CAST(json AS BLOB) FROM log WHERE kind = ? AND id = ?"
        for entry in self._readable(await self._database.execute(query, self._kind, key)):
            return entry
        raise NotFound(f"There is no {self._kind} {key!r}.", "Choose one from the list.")

    def _readable(self, rows: list[Any]) -> Iterator[ModelT]:
        for (text,) in rows:
            try:
                yield self._model.model_validate_json(text)
            except ValidationError:
                how = f"has a damaged entry in its {self._kind} log, which is left out of the list"
                self._database.troubles.note("database log", str(damaged(self._database.path, how)))
