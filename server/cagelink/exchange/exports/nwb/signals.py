"""Write a stream as the NWB series that suit its channels."""

import json
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

from hdmf.backends.hdf5 import H5DataIO
from numpy.typing import NDArray
from pynwb import NWBFile, TimeSeries
from pynwb.behavior import Position, SpatialSeries
from pynwb.ecephys import ElectricalSeries

from cagelink.exchange.exports.extract import Progress
from cagelink.exchange.exports.nwb.datasets import put, reserved, storable
from cagelink.exchange.exports.nwb.electrodes import Electrodes, object_name
from cagelink.store.format.units import volts_per_unit
from cagelink.store.read.downsampled import Downsampled
from cagelink.store.read.even import EvenSeries, EvenStream
from cagelink.store.read.series import Series, StoredSeries, physical
from cagelink_drivers import Channel

_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}
_ELECTRODES, _PLACE, _OTHER = "electrodes", "place", "other"


def _in_base_unit(channel: Channel) -> Channel:
    for unit, factor in (("volts", volts_per_unit(channel)), ("meters", _METRES.get(channel.unit))):
        if factor:
            scale, offset = channel.scale * factor, channel.offset * factor
            return replace(channel, unit=unit, scale=scale, offset=offset)
    return channel


def _role(stream: str, channel: Channel, for_dandi: bool) -> str:
    if for_dandi and channel.type == "EMG":  # it wants each electrode to be in a part of the brain
        return _OTHER
    if volts_per_unit(channel) and (stream == "neural" or channel.type in ("EEG", "EMG", "LFP")):
        return _ELECTRODES
    return _PLACE if stream == "position" and channel.name in ("x", "y", "z") else _OTHER


@dataclass
class _Group:
    """Channels of one role and unit, which make one series."""

    role: str
    columns: list[int]
    channels: tuple[Channel, ...]

    @property
    def as_counts(self) -> bool:
        """Whether the counts can be stored: a series has one offset, and one scale unless
        electrodes.
        """
        scales, offsets = ({getattr(c, key) for c in self.channels} for key in ("scale", "offset"))
        return len(offsets) == 1 and (len(scales) == 1 or self.role == _ELECTRODES)

    def scaling(self) -> dict[str, Any]:
        if not self.as_counts:
            return {}
        scales, offset = [float(c.scale) for c in self.channels], float(self.channels[0].offset)
        if len(set(scales)) == 1:
            return {"conversion": scales[0], "offset": offset}
        return {"conversion": 1.0, "channel_conversion": scales, "offset": offset}

    def data(self, counts: NDArray[Any]) -> NDArray[Any]:
        data = counts.take(self.columns, axis=1)
        data = data if self.as_counts else physical(data, self.channels)
        return data[:, 0] if self.role == _OTHER and len(self.columns) == 1 else data


class StreamSeries:
    """This writes one stream's samples as they are, with a rate if one fits,
    else with timestamps.
    """

    def __init__(
        self,
        file: NWBFile,
        electrodes: Electrodes,
        name: str,
        series: StoredSeries | Downsampled,
        for_dandi: bool,
    ) -> None:
        self._file, self._electrodes, self._name = file, electrodes, name
        self._for_dandi = for_dandi
        self.series: Series = series
        self._filling: list[tuple[_Group, H5DataIO]] = []
        self._times: H5DataIO | None = None
        timing = _even_timing(series)
        if not timing:
            timing["timestamps"] = self._times = reserved(series.time_s(0, 1), series.length)
        groups = self._groups()
        for group in groups:
            data = reserved(group.data(series.counts(0, 1)), series.length)
            self._filling.append((group, data))
            made = self._add(
                group, len(groups) == 1, _description(name, series), data=data, **timing
            )
            if isinstance(timing.get("timestamps"), H5DataIO):
                timing["timestamps"] = made  # the others link to the first one's

    def fill(self, progress: Progress) -> None:
        for first, stop in self.series.spans():
            counts = self.series.counts(first, stop)
            for group, data in self._filling:
                put(data, first, group.data(counts))
            if self._times is not None:
                put(self._times, first, self.series.time_s(first, stop))
            progress(stop, self.series.length)

    def _groups(self) -> list[_Group]:
        channels = [_in_base_unit(channel) for channel in self.series.channels]
        columns: dict[tuple[str, str], list[int]] = defaultdict(list)
        for column, channel in enumerate(self.series.channels):
            columns[_role(self._name, channel, self._for_dandi), channels[column].unit].append(
                column
            )
        return [
            _Group(role, each, tuple(channels[column] for column in each))
            for (role, _), each in columns.items()
        ]

    def _add(self, group: _Group, alone: bool, description: str, **fields: Any) -> TimeSeries:
        first, names = group.channels[0], [channel.name for channel in group.channels]
        fields |= group.scaling() | {"description": storable(description)}
        fields["comments"] = json.dumps({"channels": names})
        name = self._name if alone or group.role != _OTHER else f"{self._name}_{first.name}"
        if self._name == "position" and group.role == _OTHER:
            name = first.name
        behaviour = self._behaviour() if self._name == "position" else None
        name = object_name(name)
        while name in (self._file.acquisition if behaviour is None else behaviour.data_interfaces):
            name += "_"
        unit = storable(first.unit) or "a.u."
        if group.role == _ELECTRODES:
            region = self._electrodes.region(self._name, list(group.channels))
            made = ElectricalSeries(name=name, electrodes=region, **fields)
        elif group.role == _PLACE:
            if self._for_dandi and unit != "meters":
                unit = "pixels" if unit in ("px", "pixel", "pixels") else "n.a."
            made = SpatialSeries(name=name, unit=unit, reference_frame="The tracker's.", **fields)
        else:
            made = TimeSeries(name=name, unit=unit, **fields)
        if behaviour is None:
            self._file.add_acquisition(made)
        elif group.role == _PLACE and "Position" not in behaviour.data_interfaces:
            behaviour.add(Position(spatial_series=made))
        else:
            behaviour.add(made)
        return made

    def _behaviour(self) -> Any:
        if "behavior" not in self._file.processing:
            self._file.create_processing_module("behavior", "What a tracker saw of the animal.")
        return self._file.processing["behavior"]


def _even_timing(series: StoredSeries | Downsampled) -> dict[str, Any]:
    """Return a start and a rate, if they put every sample within half a sample of its time."""
    even: EvenSeries
    if isinstance(series, Downsampled):
        even = series
    else:
        first_us, last_us = (int(series.time_us(n, n + 1)[0]) for n in (0, series.length - 1))
        if (
            not series.rate_hz
            or abs((last_us - first_us) / 1e6 * series.rate_hz + 1 - series.length) >= 0.5
        ):
            return {}
        even = EvenStream(series)
    if even.length != series.length or even.stray_s * even.rate_hz >= 0.5:
        return {}
    return {"starting_time": even.start_s, "rate": float(even.rate_hz)}


def _description(name: str, series: StoredSeries | Downsampled) -> str:
    if isinstance(series, Downsampled):
        return (
            f"The stream {name}, low-passed at {series.passband_hz:.4g} Hz and downsampled to "
            f"{series.rate_hz:.9g} Hz. The gaps in invalid_times are filled with lines."
        )
    rate = f", at a measured {series.rate_hz:.9g} Hz" if series.rate_hz else ""
    return f"The stream {name} as it was recorded{rate}. Lost samples are absent."
