"""Lists a study's events for one person's review."""

from pydantic import Field

from cagelink.api.review.coding import Coding
from cagelink.api.review.recordings import AnnotatedRecording, AnnotatedRecordings
from cagelink.models.views import View
from cagelink.store.format.annotation import Annotation, Decision
from cagelink_drivers import Channel

MAX_EVENTS = 20_000


class OwnVerdict(View):
    id: str
    decision: Decision
    racine: int | None
    start_s: float | None
    stop_s: float | None


class ReviewEvent(View):
    """An event as one reviewer sees it, which is without the others' verdicts."""

    key: str
    subject: str
    start_s: float
    stop_s: float
    verdict: OwnVerdict | None
    others: int = Field(description="How many other people have judged it.")
    disputed: bool = Field(description="As many people have accepted it as have rejected it.")


class ReviewSubject(View):
    name: str
    first_s: float
    last_s: float
    time_zone: str | None = Field(description="Null under codes.")
    channels: list[Channel]
    rate_hz: float | None


class Queue(View):
    """A study's events of one label.

    Times are seconds since 1970 UTC. Under codes, each subject's are shifted by a secret amount.
    """

    coded: bool
    label: str
    labels: list[str] = Field(description="The labels that have been detected in the study.")
    subjects: list[ReviewSubject]
    events: list[ReviewEvent] = Field(description="Under codes, their order is random.")
    unlisted: int = Field(description="Events past the limit. Those judged are left out first.")
    unsearched: int = Field(description="Finished recordings in which nothing was detected yet.")
    warnings: list[str]


def review_event(
    coding: Coding, recording: AnnotatedRecording, annotation: Annotation, person: str
) -> ReviewEvent:
    shown = annotation.shifted(recording.zero_s - coding.shift_s(recording.subject))
    verdicts = shown.latest_verdicts()
    own = verdicts.pop(person, None)
    return ReviewEvent(
        # Its time lets a verdict find the recording without a search through them all.
        key=f"{round(shown.start_s)}_{coding.event_token(recording.id, annotation.id)}",
        subject=coding.name_of(recording.subject),
        start_s=shown.start_s,
        stop_s=shown.stop_s,
        verdict=OwnVerdict(**own.model_dump(include=set(OwnVerdict.model_fields))) if own else None,
        others=len(verdicts),
        disputed=shown.standing().status == "disputed",
    )


def shown_channels(coding: Coding, recordings: list[AnnotatedRecording]) -> dict[str, Channel]:
    return coding.channels(channel for each in recordings for channel in each.channels)


def _subject(coding: Coding, recordings: list[AnnotatedRecording]) -> ReviewSubject:
    latest = recordings[-1]
    shift_s = coding.shift_s(latest.subject)
    return ReviewSubject(
        name=coding.name_of(latest.subject),
        first_s=recordings[0].first_s - shift_s,
        last_s=max(each.last_s for each in recordings) - shift_s,
        time_zone=None if coding.is_coded else latest.time_zone,
        channels=list(shown_channels(coding, recordings).values()),
        rate_hz=latest.rate_hz,
    )


def make_queue(coding: Coding, found: AnnotatedRecordings, label: str, person: str) -> Queue:
    dated = [each for each in found.recordings if each.start_time_known]
    by_subject: dict[str, list[AnnotatedRecording]] = {}
    for each in dated:
        by_subject.setdefault(each.subject, []).append(each)
    events = [
        review_event(coding, recording, annotation, person)
        for recording in dated
        for annotation in recording.annotations
    ]
    events.sort(key=lambda event: (bool(event.verdict), event.others, event.key.partition("_")[2]))
    listed = events[:MAX_EVENTS]
    if coding.is_coded:
        listed.sort(key=lambda event: event.key.partition("_")[2])
    else:
        listed.sort(key=lambda event: (event.subject, event.start_s))
    warnings = coding.warnings(found.warnings)
    if undated := len(found.recordings) - len(dated):
        warnings.append(
            f"Recordings whose start is not known are left out: {undated}. "
            "Import them again with their start."
        )
    subjects = [_subject(coding, recordings) for recordings in by_subject.values()]
    return Queue(
        coded=coding.is_coded,
        label=label,
        labels=sorted({label, *(name for each in dated for name in each.detected)}),
        subjects=sorted(subjects, key=lambda subject: subject.name),
        events=listed,
        unlisted=len(events) - len(listed),
        unsearched=sum(each.is_finished and label not in each.detected for each in dated),
        warnings=warnings,
    )
