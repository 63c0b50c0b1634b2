"""Copies the database to a file, and replaces it with such a copy."""

import json
import secrets
import shutil
import sqlite3
import tempfile
from contextlib import closing, suppress
from datetime import datetime
from pathlib import Path

from cagelink.cli.paths import existing_folder, new_file, time_stamp
from cagelink.errors import CagelinkError, DiskFailure, Invalid, NotFound
from cagelink.launch.data_folder import owning
from cagelink.store.database import file as database_file
from cagelink.store.database.copies import backup_folder, latest_good_copy
from cagelink.store.database.file import FILE, Item
from cagelink.store.database.tables import RESTORED

_LIMITING = ("output", "rule", "subject", "study", "schedule", "protocol", "device", "token")


def run_backup(data: Path, file: Path | None) -> None:
    source = existing_folder(data) / FILE
    file = new_file(file, f"cagelink-backup-{time_stamp()}.db")
    # The server cannot write while it is copied, and the destination may be a slow share.
    with tempfile.TemporaryDirectory() as scratch:
        database_file.copy(source, Path(scratch) / FILE)
        database_file.copy(Path(scratch) / FILE, file)
    print(f"Backed up {source} to {file}. Keep it private: it holds secrets, but no recordings.")


def run_restore(data: Path, file: Path | None, empty: bool) -> None:
    if file and empty:
        raise Invalid("A file and --empty exclude each other.", "Give one of them.")
    data = data.expanduser().resolve() if file else existing_folder(data)
    if file:
        database_file.checked_items(file := file.expanduser().resolve())
    with owning(data):
        if not (empty or (file := file or latest_good_copy(data))):
            remedy = "Name a file that `cagelink backup` made, or give --empty to start afresh."
            raise NotFound(f"{data} holds no good copy of its database.", remedy)
        _restore(data, file)


def _restore(data: Path, file: Path | None) -> None:
    path, present = data / FILE, []
    # Even a damaged file may hold a good count of the doses, which a restore must not renew.
    with (
        suppress(CagelinkError),
        database_file.explained(path),
        closing(database_file.connect(path)) as connection,
    ):
        present = database_file.read_items(connection, path)
    origin = "an empty one"
    if file:
        made = datetime.fromtimestamp(file.stat().st_mtime).astimezone()
        origin = f"{file}, of {made:%Y-%m-%d %H:%M %Z}"
    with database_file.drafting(path) as draft:
        if file:
            restored = database_file.copy_into(file, draft)
        else:
            restored = []
            database_file.migrate(draft, 0)
        carried = [item for item in present if item[0] == "doses"]
        draft.executemany(
            "REPLACE INTO items (kind, id, json) VALUES (?, ?, ?)",
            [*carried, (RESTORED, "node", json.dumps(origin))],
        )
        if present:
            _carry_logs_over(path, draft)
        kept = _set_aside(path)
    print(f"Replaced {path} with {origin}.")
    if kept:
        print(f"The database that was there is kept as {kept}.")
    if differing := _differing(present, restored):
        print(f"These differ from that database: {', '.join(differing)}.")
    if lost := _treatments(present) - _treatments(restored):
        print(f"Treatments that only that database has: {len(lost):,}. Log them again.")
    print("Check the limits before arming a rule, and revoke any token that has come back.")


def _carry_logs_over(path: Path, draft: sqlite3.Connection) -> None:
    """Keep the audit and the other logs whole, as far as they can be read."""
    with suppress(sqlite3.Error, ValueError), closing(database_file.connect(path)) as connection:
        rows = connection.execute("SELECT kind, id, device, json FROM log ORDER BY rowid")
        draft.executemany("INSERT OR IGNORE INTO log VALUES (?, ?, ?, ?)", rows)


def _set_aside(path: Path) -> Path | None:
    kept = backup_folder(path.parent) / f"replaced-{time_stamp()}-{secrets.token_hex(2)}.db"
    try:
        if path.exists():
            shutil.copy2(path, kept)
        # SQLite would apply a journal that was left behind to the restored file.
        if (journal := Path(f"{path}-journal")).exists():
            journal.replace(f"{kept}-journal")
    except OSError as error:
        raise DiskFailure.from_os(error) from error
    return kept if kept.exists() else None


def _treatments(items: list[Item]) -> set[str]:
    return {key for kind, key, _ in items if kind == "treatment"}


def _differing(present: list[Item], restored: list[Item]) -> list[str]:
    changed = set(present) ^ set(restored) if present else set()
    return sorted({f"{kind} {key}" for kind, key, _ in changed if kind in _LIMITING})
