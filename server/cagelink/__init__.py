"""Cagelink, the acquisition server for wireless neural loggers. Only the names below are public."""

from typing import TYPE_CHECKING, Any

from cagelink.errors import CagelinkError

if TYPE_CHECKING:
    from cagelink.store.reader import Event, Recording, Window, open_recording

__all__ = ["CagelinkError", "Event", "Recording", "Window", "open_recording"]


def __getattr__(name: str) -> Any:
    # Zarr takes half a second to import, which `cagelink --help` and the engine should not pay.
    if name in __all__:
        from cagelink.store import reader

        return getattr(reader, name)
    raise AttributeError(f"module 'cagelink' has no attribute {name!r}")
