"""Recordings of a made-up trial: noise, with bursts in place of seizures."""

from datetime import UTC, date, datetime, timedelta

import numpy as np

from cagelink.store.annotations.spans import changing_annotations
from cagelink.store.format.annotation import Verdict
from cagelink.store.format.study import Study
from cagelink.store.format.subject import Subject
from tests.support.analysis_recordings import START, recorded

RATE_HZ = 64
STUDY = Study(
    id="trial", day_zero=date(2026, 3, 1), lights_on="07:00", lights_off="19:00", time_zone="UTC"
)


def eeg(seconds, *seizures_s, seed=0):
    values = np.random.default_rng(seed).normal(0, 20, round(seconds * RATE_HZ))
    for onset_s, end_s in seizures_s:
        values[round(onset_s * RATE_HZ) : round(end_s * RATE_HZ)] *= 8
    return values


def of_rat(data, values, rat="R1", at_s=0, group=None, study=STUDY, start=START, **more):
    own = {"subject": Subject(id=rat, study=study.id, group=group), "study": study}
    begun = start and start + timedelta(seconds=at_s)
    return recorded(data, values, more.pop("rate_hz", RATE_HZ), start=begun, manifest=own, **more)


def in_parts(data, values, *cuts_s, rate_hz=RATE_HZ, **more):
    parts = np.split(values, [round(cut_s * rate_hz) for cut_s in cuts_s])
    return [
        of_rat(data, part, at_s=at_s, rate_hz=rate_hz, **more)
        for at_s, part in zip((0, *cuts_s), parts, strict=True)
    ]


def verdict(decision, by="Ada", **more):
    return Verdict(id=by, by=by, time=datetime.now(UTC), decision=decision, **more)


def judge(path, number, decision, **more):
    with changing_annotations(path) as stored:
        stored.spans[number].verdicts.append(verdict(decision, **more))
