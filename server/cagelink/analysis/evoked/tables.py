"""Make the tables of an evoked response."""

import numpy as np

from cagelink.analysis.evoked.averaging import Average
from cagelink.analysis.evoked.electrodes import Electrodes
from cagelink.analysis.evoked.peaks import locate
from cagelink.analysis.evoked.response import Response
from cagelink.analysis.evoked.time_frequency import PAIRS, Distribution
from cagelink.analysis.findings import Table


def recordings_table(averages: dict[str, list[Average]]) -> Table:
    rows = [
        (each.recording, each.animal, outcome, each.epochs, int(each.live.sum()), each.p)
        for outcome, found in averages.items()
        for each in found
    ]
    header = ("recording", "animal", "outcome", "epochs", "live_channels", "p")
    caption = "p is the least of a t-test over trials at each channel and time after the onset,"
    caption += " with Bonferroni's correction. Where the signal itself timed the stimuli, the"
    caption += " test is against the recording's sham, and without sham there is none."
    return Table.of_rows("recordings", "Is there a response?", header, rows, caption=caption)


def averages_table(averages: dict[str, list[Average]], electrodes: Electrodes) -> Table:
    parts = []
    for outcome, found in averages.items():
        for each in found:
            names, size = np.array(electrodes.names, object)[each.live], each.mean[each.live].size
            parts.append(
                {
                    "recording": np.repeat(np.array([each.recording], object), size),
                    "outcome": np.repeat(np.array([outcome], object), size),
                    "channel": np.repeat(names, len(each.time_ms)),
                    "time_ms": np.tile(each.time_ms, len(names)),
                    electrodes.column("mean"): each.mean[each.live].ravel(),
                }
            )
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return Table("averages", "Each recording's averages", columns, shown=False)


def grand_table(response: Response) -> Table:
    grand, electrodes = response.grand, response.electrodes
    ends = np.full((2, *grand.mean.shape), np.nan)
    ends[:, response.channel] = response.replicates.interval(response.replicates.waves)
    columns = {
        "channel": np.repeat(np.array(electrodes.names, object), len(grand.time_ms)),
        "time_ms": np.tile(grand.time_ms, len(electrodes.names)),
        electrodes.column("mean"): grand.mean.ravel(),
        electrodes.column("low"): ends[0].ravel(),
        electrodes.column("high"): ends[1].ravel(),
        electrodes.column("peak_band"): grand.smoothed.ravel(),
    }
    caption = f"The interval is given for {response.name}."
    return Table("grand_average", "Grand average", columns, caption, shown=False)


def peaks_table(response: Response) -> Table:
    amplitudes = map(response.electrodes.column, ("amplitude", "amplitude_low", "amplitude_high"))
    latencies = ("latency_ms", "latency_low_ms", "latency_high_ms")
    header = ("peak", "channel", *latencies, *amplitudes, "found_percent")
    rows = [
        (each.peak.name, response.name, *each.latency_ms, *each.amplitude, each.found_percent)
        for each in response.peaks
    ]
    among = "resamples" if response.groups else "animals, whose mean is given,"
    caption = f"Low and high bound the 95 % interval, {response.intervals}. found percent is the"
    caption += f" share of {among} with a turning point there."
    return Table.of_rows("peaks", "Peaks", header, rows, caption=caption)


def animal_peaks_table(response: Response) -> Table:
    animals, rows = response.grand.smoothed_animals, []
    waves = np.array([each[response.channel] for each in animals.values()])
    for peak in (each.peak for each in response.peaks):
        found = locate(peak.name, peak.between_ms, waves, response.grand.time_ms)
        rows += [(name, peak.name, *own) for name, *own in zip(animals, *found, strict=True)]
    header = ("animal", "peak", "latency_ms", response.electrodes.column("amplitude"))
    return Table.of_rows("animal_peaks", "Each animal's peaks", header, rows, shown=False)


def distribution_tables(response: Response, found: Distribution) -> list[Table]:
    electrodes = response.electrodes
    distances = {
        "channel": np.array(electrodes.names, object),
        "anterior_mm": electrodes.positions_mm[:, 0],
        "lateral_mm": electrodes.positions_mm[:, 1],
    } | {pair.lower(): each for pair, each in zip(PAIRS, found.distances.T, strict=True)}
    density = {
        "frequency_hz": np.repeat(found.frequency_hz, len(found.time_ms)),
        "time_ms": np.tile(found.time_ms, len(found.frequency_hz)),
        f"{electrodes.column('density')}2_per_hz": found.density[response.channel].ravel(),
    }
    return [
        Table("distances", "Distances on each channel", distances, shown=False),
        Table("born_jordan", f"The distribution on {response.name}", density, shown=False),
    ]
