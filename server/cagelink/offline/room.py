"""Look up a room's light cycle and time zone, for recordings that do not hold them."""

from pathlib import Path

from cagelink.models.specs import Settings
from cagelink.store.database.tables import FILE, peek
from cagelink.store.read.room import RoomOptions


def _room(settings: Settings) -> RoomOptions:
    return RoomOptions(**settings.model_dump(include=set(RoomOptions.model_fields)))


def stored_room(data: Path) -> RoomOptions:
    """Return the room's settings, which are empty if nobody has ever saved any."""
    settings = peek(data, "settings", "node", Settings)
    return _room(settings) if settings else RoomOptions()


def room_of(data: Path) -> RoomOptions | None:
    """Return the settings in force in a folder, or None if it is no server's data folder."""
    if not (data / FILE).is_file():
        return None
    return _room(peek(data, "settings", "node", Settings) or Settings())
