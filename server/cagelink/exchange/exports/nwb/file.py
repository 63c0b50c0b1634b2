"""Write an NWB file as a whole, with its session and its subject."""

import json
import uuid
from importlib.metadata import version
from pathlib import Path

import numpy as np
from pynwb import NWBHDF5IO, NWBFile
from pynwb.image import ImageSeries

from cagelink.exchange.exports.extract import Extract, Progress, stage
from cagelink.exchange.exports.nwb.datasets import storable
from cagelink.exchange.exports.nwb.disk import hdf5_file
from cagelink.exchange.exports.nwb.electrodes import Electrodes
from cagelink.exchange.exports.nwb.events import Tables
from cagelink.exchange.exports.nwb.records import add_record_tables, session_fields
from cagelink.exchange.exports.nwb.signals import StreamSeries
from cagelink.exchange.exports.nwb.spikes import Spikes
from cagelink.exchange.exports.video import VideoFile
from cagelink.store.read.downsampled import Downsampled
from cagelink.store.read.room import RoomOptions
from cagelink.store.read.series import StoredSeries
from cagelink.wording import counted
from cagelink_drivers.source import SPIKES


def write_nwb(extract: Extract, path: Path, progress: Progress) -> str:
    file = _session(extract)
    electrodes, spikes = Electrodes(file, extract), Spikes(extract, path.parent)
    streams = []
    for name, stored in extract.streams.items():
        if name == SPIKES and stored.length and len(stored.channels) > 1:
            spikes.take_stream(stored)
        elif stored.length:
            streams.append(
                StreamSeries(file, electrodes, name, _series(extract, stored), extract.choice.dandi)
            )
    tables = Tables(extract, path.parent, spikes)
    tables.add_to(file)
    add_record_tables(file, extract)
    spikes.add_to(file, electrodes)
    for video in extract.videos:
        file.add_acquisition(_linked(video))
    sizes = [each.series.length * len(each.series.channels) for each in streams]
    with hdf5_file(path) as (hdf5, disk), NWBHDF5IO(file=hdf5, mode="w") as io:

        def checked(done: int, total: int) -> None:
            disk.check()
            progress(done, total)

        io.write(file)
        for place, each in enumerate(streams):
            shares = (5 + 90 * sum(sizes[:n]) // sum(sizes) for n in (place, place + 1))
            each.fill(stage(checked, *shares))
        tables.fill()
        spikes.fill()
    stream_count = sum(bool(each.length) for each in extract.streams.values())
    if not stream_count:
        extract.warnings.append("The recording has no samples.")
    samples = counted(sum(each.series.length for each in streams), "sample")
    return f"{samples} in {counted(stream_count, 'stream')}, {counted(tables.events, 'event')}"


def _linked(video: VideoFile) -> ImageSeries:
    return ImageSeries(
        name=f"video_{video.camera}",
        description=f"The video of the camera {video.camera}, on the clock of the samples.",
        format="external",
        external_file=[video.path.name],
        starting_frame=[0],
        timestamps=np.array(video.times_us) / 1e6,
        unit="n.a.",
    )


def _series(extract: Extract, stored: StoredSeries) -> StoredSeries | Downsampled:
    if stored.name == extract.main and extract.choice.downsample_hz:
        even = extract.even()
        return even if isinstance(even, Downsampled) else stored
    return stored


def _session(extract: Extract) -> NWBFile:
    manifest = extract.manifest
    description = f"The recording {manifest.id}, from the device {manifest.device.id}."
    if not manifest.start_time_known:
        description += " Its start is unknown: session_start_time is when it was imported."
        extract.warnings.append("Its start is unknown, so the file gives the time of its import.")
    provenance = {
        "software": manifest.software,
        "continues": manifest.continues,
        "state": manifest.state,
        "end_reason": manifest.end_reason,
        **manifest.model_dump(mode="json", include={"time_zone", "light_cycle"}),
        "export": extract.choice.model_dump(),
    }
    if study := extract.membership.study:
        own = study.model_dump(mode="json", include={"id", "groups", *RoomOptions.model_fields})
        day_zero = extract.membership.day_zero
        provenance["study"] = own | {
            "group": extract.membership.group,
            "day_zero": day_zero and day_zero.isoformat(),
        }
    return NWBFile(
        session_description=storable(description),
        identifier=str(uuid.uuid4()),
        session_id=manifest.id,
        session_start_time=extract.local_time(0),
        notes=storable(manifest.notes) or None,
        data_collection=json.dumps(provenance),
        was_generated_by=[["cagelink", version("cagelink")]],
        **session_fields(extract),
    )
