"""Score a signal: join its recordings' cached features, and turn them into states."""

import hashlib
from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cagelink.analysis.animals.joining import TAKEN, Animal, Piece, Signal, each_animal
from cagelink.analysis.cache import Cache, unpacked
from cagelink.analysis.channels import analysed_unit
from cagelink.analysis.findings import Epochs
from cagelink.analysis.inputs import Inputs, Progress, one_of, stage
from cagelink.analysis.listing import Listed
from cagelink.analysis.sleep import scoring
from cagelink.analysis.sleep.architecture import UNSCORED, States, overruled, unscored
from cagelink.analysis.sleep.leads import Leads, choose_leads
from cagelink.analysis.sleep.learning import Learnt, doubts, learn, likeliest, stretches
from cagelink.analysis.sleep.measuring import Measured, measure
from cagelink.analysis.sleep.parameters import ScoringParameters
from cagelink.analysis.sleep.scoring import Features, Thresholds
from cagelink.dsp import sleep
from cagelink.dsp.sleep_calibration import Labels
from cagelink.dsp.sleep_features import FEATURES
from cagelink.dsp.sleep_model import STATES
from cagelink.store.annotations.sleep_corrections import corrections_of
from cagelink.store.colony import Colony
from cagelink.store.read.series import Floats
from cagelink.store.read.snapshot import Snapshot

_MEASURED_BY = {"start_s", "stop_s", "max_gap_ms", "epoch_s"}


@dataclass(frozen=True)
class Scored:
    """A recording's automatic scoring, with the features and thresholds behind it."""

    leads: Leads
    start_s: Floats
    """Each epoch's start: a multiple of its length on the recording's time axis."""
    epoch_s: float
    features: Features
    thresholds: Thresholds
    automatic: States
    confidence: Floats
    """The probability of each epoch's state. It is NaN where levels were given."""
    frequency_hz: Floats
    density: NDArray[np.float32]
    """The EEG's spectral density, as (epochs, frequencies)."""
    count: Epochs
    warnings: list[str]

    @property
    def eeg_unit(self) -> str:
        return analysed_unit(self.leads.eeg)

    @property
    def middles_s(self) -> Floats:
        return self.start_s + self.epoch_s / 2

    @property
    def edges_s(self) -> Floats:
        return np.append(self.start_s, self.start_s[-1] + self.epoch_s)


@dataclass(frozen=True)
class Place:
    """A place says which of a signal's epochs are those of one recording."""

    piece: Piece
    leads: Leads
    start_s: Floats
    """The start of each, on the recording's time axis."""
    epochs: slice
    skipped: int
    """How many of the recording's first epochs another recording accounts for."""


@dataclass(frozen=True)
class ScoredSignal:
    """A scored signal has a state for each epoch of adjoining recordings, and between them."""

    places: list[Place]
    features: Features
    thresholds: Thresholds
    automatic: States
    confidence: Floats
    """The probability of each epoch's state. It is NaN where levels were given."""
    warnings: list[str]


def layout(given: ScoringParameters, recording: Snapshot) -> Hashable:
    leads = choose_leads(recording, given)
    emg = leads.emg.name if leads.emg else None
    return leads.eeg.name, analysed_unit(leads.eeg), emg, leads.activity, leads.activity_unit


def _given_level(leads: Leads, given: ScoringParameters) -> float | None:
    return {"emg": given.wake_emg_uv, "accelerometer": given.wake_movement_g}.get(leads.activity)


def _by_levels(
    features: Features, leads: Leads, given: ScoringParameters
) -> tuple[States, Thresholds, list[str]]:
    """Score by the levels that were given. Also return all the levels used, and warnings."""
    level = _given_level(leads, given)
    usual = {"uV": sleep.WAKE_EMG_UV, "g": sleep.WAKE_MOVEMENT_G}.get(leads.activity_unit)
    chosen = scoring.choose_thresholds(features, usual, given.nrem_ratio, level)
    states, warnings = scoring.score_features(features, chosen, given.epoch_s), []
    if (
        leads.activity != "none"
        and (states != UNSCORED).any()
        and not (level or chosen.level_found)
    ):
        warnings.append(
            "It does not show both wake and sleep clearly, so the level that means wake "
            "could not be found from it. Check it against the traces, or set "
            f"{'wake_emg_uv' if leads.emg else 'wake_movement_g'}."
        )
    return states, chosen, warnings


def _labels(places: list[Place], epoch_s: float) -> Labels:
    """Return the states that people have given."""
    states = unscored(places[-1].epochs.stop)
    for place in places:
        corrections = corrections_of(place.piece.recording.manifest)
        spans = [(each.start_s, each.stop_s, each.state) for each in corrections]
        at, middles_s = place.epochs, place.start_s + epoch_s / 2
        states[at] = overruled(states[at], middles_s, spans)[0]
    return np.select([states == state for state in STATES], list(range(len(STATES))), -1)


class Scorer:
    """A scorer holds a signal's features at once, and the spectra of only a few recordings."""

    def __init__(self, given: ScoringParameters) -> None:
        self._given, self._cache = given, Cache()
        self.layout = partial(layout, given)

    def _measured(self, piece: Piece, leads: Leads, progress: Progress) -> Measured:
        def compute() -> Measured:
            return piece.read(self._given, lambda opened, p: measure(opened, leads, p, progress))

        names = leads.eeg.name, leads.emg and leads.emg.name, leads.activity
        key = names, self._given.model_dump(include=_MEASURED_BY)
        return self._cache.get(piece.recording, Measured, key, compute)

    def animal(self, animal: Animal, progress: Progress) -> list[ScoredSignal]:
        found, done, total = [], 0, len(animal.pieces)
        for signal in animal.signals:
            found.append(
                self._signal(signal, stage(progress, done / total, (done + len(signal)) / total))
            )
            done += len(signal)
        return found

    def _signal(self, signal: Signal, progress: Progress) -> ScoredSignal:
        epoch_s, places, rows = self._given.epoch_s, list[Place](), []
        for number, piece in enumerate(signal):
            progress(number / len(signal))
            leads = piece.read(self._given, choose_leads)
            measured = self._measured(piece, leads, one_of(len(signal), number, progress))
            free = piece.is_free(measured.start_s + epoch_s / 2)
            kept = np.flatnonzero(free)
            own = slice(int(kept[0]), int(kept[-1]) + 1) if len(kept) else slice(0, 1)
            start_s, at = measured.start_s[own], 0
            if places:
                last = places[-1]
                apart_s = start_s[0] + piece.after_s(last.piece) - last.start_s[-1] - epoch_s
                between = max(0, round(apart_s / epoch_s))
                rows.append(np.full((3 + len(FEATURES), between), np.nan))
                at = last.epochs.stop + between
            values = np.array(
                [measured.delta, measured.ratio, measured.activity, *measured.powers.T]
            )
            rows.append(np.where(free, values, np.nan)[:, own])
            places.append(Place(piece, leads, start_s, slice(at, at + len(start_s)), own.start))
        return self._score(places, np.hstack(rows), leads)

    def _score(self, places: list[Place], values: Floats, leads: Leads) -> ScoredSignal:
        given, has_activity = self._given, leads.activity != "none"
        features = Features(values[0], values[1], values[2] if has_activity else None)
        if given.nrem_ratio or _given_level(leads, given):
            states, levels, warnings = _by_levels(features, leads, given)
            confidence = np.full(len(states), np.nan)
        else:
            learnt = self._learnt(places, values[3:].T)
            states, confidence = likeliest(learnt.probabilities, has_activity)
            levels = scoring.levels_between(features, states)
            warnings = doubts(learnt, states, confidence, given.epoch_s)
        if not has_activity:
            warnings.insert(
                0,
                "It is scored from the EEG alone, so REM counts as wake, and drowsy wake may "
                "count as NREM. If it has an EMG, name it in emg_channel.",
            )
        return ScoredSignal(places, features, levels, states, confidence, warnings)

    def _learnt(self, places: list[Place], powers: Floats) -> Learnt:
        epoch_s, parts = self._given.epoch_s, []
        labels = _labels(places, epoch_s)
        for around, own in stretches(len(powers), epoch_s):
            work = partial(learn, powers[around], epoch_s, labels[around])
            key = hashlib.sha256(b"".join(np.asarray(each).tobytes() for each in work.args))
            first = next(each for each in places if each.epochs.stop > around.start + own.start)
            found = self._cache.get(first.piece.recording, Learnt, key.hexdigest(), work)
            parts.append([each[own] for each in found])
        return Learnt(*map(np.concatenate, zip(*parts, strict=True)))

    def part(self, signal: ScoredSignal, place: Place) -> Scored:
        """Return one recording's part of a scored signal, with its spectra."""
        measured = self._measured(place.piece, place.leads, lambda _: None)
        delta, ratio, activity = signal.features
        at, warnings = place.epochs, list(signal.warnings) if place is signal.places[0] else []
        states, count = signal.automatic[at], unpacked(measured.outcomes)
        count.drop(TAKEN, count.used - int(np.sum(states != UNSCORED)))
        density = measured.density[place.skipped : place.skipped + len(states)]
        if (share := np.mean(states == UNSCORED)) > 0.1:
            warnings.append(
                f"{100 * share:.0f} % of the epochs could not be scored. If for gaps, raise "
                "max_gap_ms; if for a dead lead, choose another channel or activity."
            )
        return Scored(
            leads=place.leads,
            start_s=place.start_s,
            epoch_s=self._given.epoch_s,
            features=Features(delta[at], ratio[at], None if activity is None else activity[at]),
            thresholds=signal.thresholds,
            automatic=states,
            confidence=signal.confidence[at],
            frequency_hz=measured.frequency_hz,
            density=np.where(np.isnan(ratio[at])[:, None], np.float32("nan"), density),
            count=count,
            warnings=warnings,
        )


def score(path: Path, given: ScoringParameters, progress: Progress) -> Scored:
    """Score one recording alone."""
    scorer, inputs = Scorer(given), Inputs([Listed.of(Snapshot(path), Colony())], progress)
    ((_, (signal,)),) = each_animal(inputs, given, scorer.layout, scorer.animal, [])
    return scorer.part(signal, signal.places[0])
