"""Describe the device and its electrodes in an NWB file."""

import json
import math
from typing import Any

from pynwb import NWBFile

from cagelink.exchange.exports import dandi
from cagelink.exchange.exports.extract import Extract
from cagelink.exchange.exports.nwb.datasets import storable
from cagelink_drivers import Channel

# DANDI wants a mouse's electrodes placed by the Allen atlas, of which this is the widest term.
_WHOLE_BRAIN = "root"
_COLUMNS = {
    "channel_name": "The channel's name in the recording.",
    "channel_type": "EEG, EMG or LFP, where it is known.",
}
_POSITIONS = {
    "anterior_mm": "From bregma. rel_y is the same in micrometres.",
    "lateral_mm": "From bregma. rel_x is the same in micrometres.",
}


def object_name(text: str) -> str:
    return storable(text).translate(str.maketrans("/\\:", "___")).strip(". ") or "unnamed"


class Electrodes:
    """The table of electrodes, which gains a row when a channel is first used."""

    def __init__(self, file: NWBFile, extract: Extract) -> None:
        manifest, study = extract.manifest, extract.membership.study
        self._file, self._manifest = file, manifest
        self._locations = study.electrode_locations if study else {}
        is_mouse = extract.subject and dandi.species_in_latin(extract.subject) in dandi.MOUSE
        self._unlocated = _WHOLE_BRAIN if extract.choice.dandi and is_mouse else "unknown"
        self._rows: dict[tuple[str, str], int] = {}
        streams = manifest.stream_info.values()
        self._placed = any(c.position_mm for stream in streams for c in stream.channels)
        self._device = file.create_device(
            name=object_name(manifest.device.id),
            description=json.dumps(manifest.device.model_dump(mode="json")),
        )

    def row(self, stream: str, channel: Channel) -> int:
        if (stream, channel.name) not in self._rows:
            self._add(stream, channel)
            self._rows[stream, channel.name] = len(self._rows)
        return self._rows[stream, channel.name]

    def region(self, stream: str, channels: list[Channel]) -> Any:
        rows = [self.row(stream, channel) for channel in channels]
        return self._file.create_electrode_table_region(rows, "The electrode of each column.")

    def _add(self, stream: str, channel: Channel) -> None:
        if not self._rows:
            self._group = self._file.create_electrode_group(
                name="electrodes_of_device",
                description="The device's inputs.",
                location="unknown",
                device=self._device,
            )
            for name, description in (_COLUMNS | (_POSITIONS if self._placed else {})).items():
                self._file.add_electrode_column(name, description)
        anterior_mm, lateral_mm = map(float, channel.position_mm or (math.nan, math.nan))
        position = {"anterior_mm": anterior_mm, "lateral_mm": lateral_mm}
        position |= {"rel_x": lateral_mm * 1e3, "rel_y": anterior_mm * 1e3}
        info = self._manifest.stream_info.get(stream)
        pairs = {pair.name: pair.reference for pair in info.pairs} if info else {}
        self._file.add_electrode(
            group=self._group,
            location=storable(self._locations.get(channel.name) or self._unlocated),
            reference=storable(pairs.get(channel.name, "the device's reference")),
            channel_name=storable(channel.name),
            channel_type=storable(channel.type or "unknown"),
            **(position if self._placed else {}),
        )
