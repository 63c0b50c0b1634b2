"""What the host remembers of the file on the board's card.

The board cannot say whether a file is open, or how it is set, without stopping. So this is kept
on disk, from where a restarted server can take up a running log.
"""

import asyncio
import hashlib
import logging
import os
import time
from dataclasses import dataclass
from pathlib import Path

from pydantic import TypeAdapter

from cagelink_drivers.cyton import commands
from cagelink_drivers.cyton.codec import Board
from cagelink_drivers.cyton.dongle import Dongle
from cagelink_drivers.cyton.settings import Settings

logger = logging.getLogger(__name__)

# After so many, the firmware uses its names again, and deletes the files that had them.
MOST_FILES = 255
# Some builds size a file for rows of 74 bytes. A Daisy's take 117.
_DAISY_SHARE = 0.6


@dataclass(frozen=True)
class CardFile:
    name: str
    board: Board
    settings: Settings
    safe_until: float
    """Unix time. The board gives no sign when a file is full."""

    @property
    def left_s(self) -> float:
        return max(0.0, self.safe_until - time.time())


_STORED = TypeAdapter(CardFile)


def capacity_s(board: Board, settings: Settings) -> float:
    """What a file holds at least."""
    return settings.card_file_min * 60 * (_DAISY_SHARE if board.daisy else 1)


class Card:
    def __init__(self, port: str) -> None:
        self.file: CardFile | None = None
        """The file that was open when the board was last heard."""
        self._port = port
        self._opened = 0

    async def recall(self) -> None:
        if self.file is None:
            self.file = await asyncio.to_thread(self._load)

    async def open(self, dongle: Dongle, board: Board, settings: Settings) -> None:
        if self._opened >= MOST_FILES:
            raise commands.NoFileError(
                f"The Cyton has written {MOST_FILES} files, and would now overwrite the first: "
                "copy and empty its card, then restart Cagelink."
            )
        name = await commands.open_file(dongle, settings.card_file_min)
        self._opened += 1
        self.file = CardFile(name, board, settings, time.time() + capacity_s(board, settings))
        # The file itself holds neither the time nor the gain.
        logger.info("The Cyton on %s logs to %s with %s", self._port, name, settings)
        await asyncio.to_thread(self._store, self.file)

    async def forget(self) -> None:
        if self.file:
            self.file = None
            await asyncio.to_thread(self._store, None)

    def _path(self) -> Path:
        folder = os.environ.get("XDG_STATE_HOME") or os.environ.get("LOCALAPPDATA")
        name = hashlib.sha256(self._port.encode()).hexdigest()[:16]
        return Path(folder or Path.home() / ".local/state", "cagelink", f"cyton-{name}.json")

    def _load(self) -> CardFile | None:
        try:
            return _STORED.validate_json(self._path().read_bytes())
        except (OSError, RuntimeError, ValueError):
            return None

    def _store(self, file: CardFile | None) -> None:
        try:
            path = self._path()
            if file:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(_STORED.dump_json(file))
            else:
                path.unlink(missing_ok=True)
        except (OSError, RuntimeError) as error:
            logger.warning(
                "A restart will interrupt the card log on %s: set XDG_STATE_HOME to a folder "
                "that can be written (%s)",
                self._port,
                error,
            )
