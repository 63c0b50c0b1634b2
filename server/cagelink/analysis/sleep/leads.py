"""Choose a recording's EEG, and the signal that shows that the animal is awake."""

from dataclasses import dataclass

from cagelink.analysis.channels import analysed_unit
from cagelink.analysis.sleep.parameters import Activity, ScoringParameters
from cagelink.analysis.sleep.scoring import MIN_RATE_HZ
from cagelink.errors import Invalid, NotFound
from cagelink.store.format.leads import find_emg, on_brain, stream_of
from cagelink.store.format.units import volts_per_unit
from cagelink.store.read.even import EvenSeries
from cagelink.store.read.snapshot import Snapshot
from cagelink_drivers import Channel

G_PER_UNIT = {"g": 1.0, "mg": 1e-3, "m/s2": 1 / 9.81, "m/s^2": 1 / 9.81}


@dataclass(frozen=True)
class Leads:
    eeg: Channel
    emg: Channel | None
    """The EMG channel, if one is used."""
    activity: Activity
    activity_unit: str


def eeg_channels(recording: Snapshot, field: str, besides: str | None = None) -> list[Channel]:
    """Return the main stream's, or else those of another: an import's main one is its fastest."""
    main, streams = recording.stream("neural").info, recording.manifest.stream_info.values()
    found = [each for each in main.channels if on_brain(each) and each.name != besides]
    for info in (each for each in streams if each.regular):
        usable = (each for each in info.channels if on_brain(each) and volts_per_unit(each))
        found = found or [each for each in usable if each.name != besides]
    if not found:
        raise Invalid(f"{recording.manifest.id} has no EEG or LFP.", "Name a channel.", field)
    return [each for each in found if volts_per_unit(each)] or found


def require_rate(recording: Snapshot, even: EvenSeries) -> None:
    if even.rate_hz < 0.99 * MIN_RATE_HZ:
        cause = f"{recording.manifest.id} is sampled at only {even.rate_hz:.3g} Hz."
        raise Invalid(cause, f"Choose a recording of {MIN_RATE_HZ} Hz or more.")


def _named(recording: Snapshot, name: str, field: str) -> Channel:
    streams = recording.manifest.stream_info
    info = recording.stream(stream_of(streams, name)).info
    try:
        return info.select([name])[0][0]
    except NotFound as error:
        raise NotFound(f"{recording.manifest.id}: {error.cause}", error.remedy, field) from None


def choose_leads(recording: Snapshot, given: ScoringParameters) -> Leads:
    key = recording.manifest.id
    if given.eeg_channel:
        eeg = _named(recording, given.eeg_channel, "eeg_channel")
    else:
        eeg = eeg_channels(recording, "eeg_channel", given.emg_channel)[0]
    name = given.emg_channel or find_emg(recording.manifest.stream_info, besides=eeg.name)
    emg = _named(recording, name, "emg_channel") if name else None
    has_accel = "accel" in recording.manifest.stream_info
    activity = given.activity or ("emg" if emg else "accelerometer" if has_accel else "none")
    if activity == "emg" and (not emg or emg.name == eeg.name):
        raise Invalid(
            f"{key} has no EMG apart from its EEG.", "Name another channel.", "emg_channel"
        )
    if activity == "accelerometer" and not has_accel:
        raise Invalid(f"{key} has no accelerometer.", "Choose emg or none.", "activity")
    if emg and activity == "emg":
        return Leads(eeg, emg, activity, analysed_unit(emg))
    unit = recording.stream("accel").info.channels[0].unit if activity == "accelerometer" else ""
    return Leads(eeg, None, activity, "g" if unit in G_PER_UNIT else unit)
