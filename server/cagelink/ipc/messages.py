"""Every command that the engine takes, and the live data that it publishes."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from cagelink.ipc.command import (
    About,
    Change,
    Command,
    Edit,
    Exclusive,
    Get,
    Internal,
    Query,
    Remove,
    Stimulating,
    Stopping,
)
from cagelink.models.alerts import Alert, AlertSettings, Target, TargetSettings, TargetView
from cagelink.models.archive import ArchiveSettings
from cagelink.models.cameras import CameraPlan, CameraSettings, CameraSpec
from cagelink.models.causes import CallCause
from cagelink.models.commands import CommandRecord
from cagelink.models.outputs import LoopBack, OutputSpec
from cagelink.models.people import AuditEntry, BrowserSession, Keys, StoredToken
from cagelink.models.protocols import ProtocolSpec, VersionedProtocol
from cagelink.models.rules import RuleSpec, StoredRule
from cagelink.models.schedules import ScheduleSpec
from cagelink.models.specs import DeviceSpec, Settings
from cagelink.models.traffic import CapturePiece, CaptureRequest, Listing, PacketsView
from cagelink.models.treatments import NewTreatments
from cagelink.models.views import (
    Delay,
    Deletion,
    DetectorView,
    DeviceView,
    FoundView,
    LabFileView,
    LiveEvent,
    OutputView,
    Overview,
    ProtocolView,
    RuleView,
    ScheduleView,
    Summary,
    Unfinished,
)
from cagelink.store.format.study import Study, Treatment
from cagelink.store.format.subject import Subject
from cagelink_drivers import Controls, Stimulus


class GetOverview(Query[Overview]): ...


class GetSummary(Query[Summary]): ...


class GetLabFile(Query[LabFileView]): ...


class GetSettings(Query[Settings]): ...


class ChangeSettings(Edit[Settings]):
    reader = GetSettings
    changes: dict[str, Any]


class AddSubject(Exclusive[Subject]):
    spec: Subject


class ListSubjects(Query[list[Subject]]):
    study: str | None = None
    """A node of 0.2.0 ignores this, and lists them all."""


class GetSubject(Get[Subject]): ...


class ChangeSubject(Change[Subject]):
    collection = "subjects"
    reader = GetSubject


class RemoveSubject(Remove):
    collection = "subjects"
    reader = GetSubject


class PutSubjects(Exclusive[None]):
    """Add or replace these subjects and studies, all or none.

    Each that exists must have the revision given for it, and each that has none must be new.
    """

    subjects: list[Subject]
    studies: list[Study]
    revisions: dict[str, str]
    study_revisions: dict[str, str]


class AddStudy(Exclusive[Study]):
    spec: Study


class ListStudies(Query[list[Study]]): ...


class GetStudy(Get[Study]): ...


class GetStudySecret(Internal[str]):
    """Give the secret from which a study's codes are made. No reply to a user may hold it."""

    id: str


class ChangeStudy(Change[Study]):
    collection = "studies"
    reader = GetStudy
    keeps_groups_in_use: bool = False
    """A group that has subjects stays if it is left out, where otherwise that is refused."""


class RenameGroup(Exclusive[Study]):
    id: str
    group: str
    name: str


class Unblind(Exclusive[Study]):
    id: str
    by: str


class RemoveStudy(Remove):
    collection = "studies"
    reader = GetStudy


class AddTreatments(Exclusive[list[Treatment]]):
    spec: NewTreatments
    by: str


class ListTreatments(Query[list[Treatment]]):
    """List treatments in order of time: all that match, or the latest `limit` of them."""

    subjects: list[str] | None = None
    study: str | None = None
    since: datetime | None = None
    until: datetime | None = None
    limit: int | None = None


class GetTreatment(Get[Treatment]): ...


class ChangeTreatment(Change[Treatment]):
    collection = "treatments"
    reader = GetTreatment


class RemoveTreatment(Remove):
    collection = "treatments"
    reader = GetTreatment


class AddDevice(Exclusive[DeviceView]):
    spec: DeviceSpec


class GetDevice(Get[DeviceView]): ...


class ChangeDevice(Change[DeviceView]):
    collection = "devices"
    reader, editable = GetDevice, DeviceSpec


class RemoveDevice(Remove):
    collection = "devices"
    reader, editable = GetDevice, DeviceSpec


class Discover(Command[list[FoundView]]):
    driver: str
    where: dict[str, Any]


class SendCommand(Command[list[CommandRecord]]):
    devices: list[str]
    controls: Controls
    by: str


class ListCommands(Query[list[CommandRecord]]):
    device: str | None
    limit: int


class GetCommand(Get[CommandRecord]): ...


class CancelCommand(About[CommandRecord]):
    by: str


class MeasureImpedance(About[dict[int, float]]):
    max_delay_s = 2.0  # it passes a current through the animal
    by: str


class GetPackets(Get[PacketsView]):
    listing: Listing


class StartCapture(About[CapturePiece]):
    is_prompt = True
    request: CaptureRequest


class FetchCapture(Get[CapturePiece]):
    capture: str


class Watch(Internal[None]):
    """Publish the blocks of these devices, and of no others."""

    devices: list[str]


class ListUnsaved(Internal[list[str]]):
    """List, as JSON, what earlier web processes were sent after the last that they saved."""

    kind: Literal["events", "alerts"]
    last_saved: str | None


class StartRecording(Exclusive[str]):
    device: str


class KeepRecorded(Exclusive[None]):
    """Record a device as soon as the disk allows, unless its subject has reached its limit."""

    id: str


class StopRecording(About[None]): ...


class StopDeviceRecording(About[None]): ...


class ListUnfinished(Query[dict[str, Unfinished]]): ...


class AddMarker(About[LiveEvent]):
    text: str


class AddOutput(Exclusive[OutputView]):
    spec: OutputSpec


class GetOutput(Get[OutputView]): ...


class ChangeOutput(Change[OutputView]):
    collection = "outputs"
    reader, editable = GetOutput, OutputSpec


class RemoveOutput(Remove):
    collection = "outputs"
    reader, editable = GetOutput, OutputSpec


class TestFire(Stimulating[None]):
    max_delay_s = 1.0
    stimulus: Stimulus


class MeasureDelay(Stimulating[Delay]):
    is_prompt = False
    loop_back: LoopBack


class AddRule(Exclusive[RuleView]):
    spec: RuleSpec


class GetRule(Get[RuleView]): ...


class ChangeRule(Change[RuleView]):
    collection = "rules"
    reader, editable = GetRule, StoredRule


class RemoveRule(Remove):
    collection = "rules"
    reader, editable = GetRule, StoredRule


class Arm(Stimulating[RuleView]):
    version: int | None = None


class Call(Stimulating[RuleView]):
    """Trigger a rule that waits for calls."""

    max_delay_s = 1.0
    cause: CallCause = CallCause()


class ListDetectors(Query[list[DetectorView]]):
    is_prompt = False  # each is imported first


class Disarm(Stopping[RuleView]):
    id: str


class StopAll(Stopping[list[str]]): ...


class AddSchedule(Exclusive[ScheduleView]):
    spec: ScheduleSpec


class GetSchedule(Get[ScheduleView]): ...


class ChangeSchedule(Change[ScheduleView]):
    collection = "schedules"
    reader, editable = GetSchedule, ScheduleSpec


class RemoveSchedule(Remove):
    collection = "schedules"
    reader, editable = GetSchedule, ScheduleSpec


class ConfirmSchedule(Stimulating[ScheduleView]):
    version: int | None = None


class AddProtocol(Exclusive[ProtocolView]):
    spec: ProtocolSpec


class ListProtocols(Query[list[ProtocolView]]): ...


class GetProtocol(Get[ProtocolView]): ...


class ChangeProtocol(Change[ProtocolView]):
    collection = "protocols"
    reader, editable = GetProtocol, VersionedProtocol


class RemoveProtocol(Remove):
    collection = "protocols"
    reader, editable = GetProtocol, VersionedProtocol


class ConfirmProtocol(Stimulating[ProtocolView]):
    fingerprint: str


class RehearseProtocol(Stimulating[ProtocolView]): ...


class StopProtocol(Stopping[ProtocolView]):
    id: str


class ListAlerts(Query[list[Alert]]):
    device: str | None
    limit: int


class Acknowledge(About[Alert]):
    by: str


class GetAlertSettings(Query[AlertSettings]): ...


class ChangeAlertSettings(Edit[AlertSettings]):
    reader = GetAlertSettings
    changes: dict[str, Any]


class AddTarget(Exclusive[TargetView]):
    spec: Target


class ListTargets(Query[list[TargetView]]): ...


class GetTarget(Get[TargetView]): ...


class ChangeTarget(Change[TargetView]):
    collection = "alert-targets"
    reader, editable = GetTarget, TargetSettings


class RemoveTarget(Remove):
    collection = "alert-targets"
    reader, editable = GetTarget, TargetSettings


class TestTarget(About[None]): ...


class AddCamera(Exclusive[CameraSettings]):
    spec: CameraSpec


class ListCameras(Query[list[CameraSettings]]): ...


class GetCamera(Get[CameraSettings]): ...


class ChangeCamera(Change[CameraSettings]):
    collection, reader = "cameras", GetCamera


class RemoveCamera(Remove):
    collection, reader = "cameras", GetCamera


class PlanCameras(Internal[CameraPlan]):
    """The web process reports each camera's problem, and is told what the cameras are to do."""

    problems: dict[str, str]


class LogDeletion(Command[None]):
    deletion: Deletion


class ListDeletions(Query[list[Deletion]]):
    limit: int


class GetKeys(Internal[Keys]): ...


class AddToken(Internal[None]):
    is_exclusive = True
    token: StoredToken


class RemoveToken(Internal[None]):
    is_exclusive = True
    id: str


class OpenSession(Internal[list[str]]):
    session: BrowserSession


class CloseSession(Internal[None]):
    id: str


class EnterAudit(Internal[None]):
    entries: list[AuditEntry]


class ListAudit(Internal[list[AuditEntry]]):
    who: str | None
    before: str | None
    limit: int


class ReportFleet(Internal[None]):
    absent: dict[str, str | None]
    """What to say of each node that does not answer; None while that may be our own fault."""
    problem: str | None


class ReportRemoteAlert(Internal[None]):
    node: str
    alert: Alert


class GetArchiveSettings(Internal[ArchiveSettings]): ...


class ChangeArchiveSettings(Internal[ArchiveSettings]):
    is_exclusive = True
    changes: dict[str, Any]
    if_match: list[str] | None = None


class ReportArchive(Internal[None]):
    problem: str | None


class LogRemovals(Internal[None]):
    deletions: dict[str, Deletion]
    """Each key is entered once, however often it is sent."""


@dataclass(frozen=True)
class LiveBlock:
    """About 50 ms of one stream. The arrays travel as little-endian bytes."""

    device: str
    stream: str
    dtype: str
    counts: bytes
    time_s: bytes
    breaks: list[int]
    scale: list[float]
    offset: list[float]
    pairs: list[list[int]]


Published = LiveBlock | LiveEvent | Alert
