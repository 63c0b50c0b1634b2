"""Defines the device, which joins one logger's connection, commands, samples and recording."""

from typing import Any

from cagelink.engine.acquisition.calibrations import Calibrations
from cagelink.engine.acquisition.monitor import Monitor
from cagelink.engine.acquisition.pipeline import Listener, Pipeline
from cagelink.engine.acquisition.sink import SourceSink
from cagelink.engine.acquisition.timeline import Timeline
from cagelink.engine.acquisition.vitals import Vitals
from cagelink.engine.control.reconciler import Reconciler
from cagelink.engine.drivers.connection import Connection
from cagelink.engine.drivers.loading import claim_of, warnings_of
from cagelink.engine.drivers.watchdog import SampleWatchdog
from cagelink.engine.recording.recorder import Recorder
from cagelink.models.commands import CommandRecord
from cagelink.models.events import Emit, Event, RecordingEvent
from cagelink.models.specs import DeviceSpec
from cagelink.models.views import DeviceView, LinkState, StreamView
from cagelink.store.format.manifest import DeviceInfo
from cagelink_drivers import (
    Capabilities,
    Controls,
    Source,
)
from cagelink_drivers.transports.tap import Tap


class Device:
    """A device puts together the parts that serve one logger, and is all that the engine sees.

    Calls among the parts go one way:

        source > sink > pipeline > listeners (rules, viewers) and recorder
                      > reconciler > command channel > watchdog
                      > connection > command channel

    Two callbacks lead back: any part reports a fault of the driver to `Connection.fail`, and the
    watchdog tells the pipeline when a pause ends.

    The pipeline, the recorder and the reconciler last as long as the device. The others are made
    anew for each source, which is whenever the driver or its options change.
    """

    def __init__(
        self,
        spec: DeviceSpec,
        source: Source[Any],
        recorder: Recorder,
        reconciler: Reconciler,
        calibrations: Calibrations,
        emit: Emit,
    ) -> None:
        self.spec, self.recorder, self._reconciler, self._emit = spec, recorder, reconciler, emit
        self._calibrations = calibrations
        self._pipeline = Pipeline(spec, recorder, calibrations, emit)
        self.shares_subject_with: list[str] = []
        self._connect(source)

    def _connect(self, source: Source[Any]) -> None:
        self.vitals, watchdog = Vitals(), SampleWatchdog(self._pipeline.excuse_pause)
        connection = self._connection = Connection(self.spec.id, source, watchdog, self._emit)
        self._pipeline.begin(connection.fail)
        self._reconciler.use(connection.commands)
        connection.start(
            SourceSink(connection, watchdog, self._pipeline, self._reconciler, self.vitals)
        )

    @property
    def state(self) -> LinkState:
        return self._connection.state

    @property
    def source(self) -> Source[Any]:
        return self._connection.source

    @property
    def tap(self) -> Tap:
        return self._connection.tap

    @property
    def timeline(self) -> Timeline | None:
        return self._pipeline.timeline

    @property
    def monitor(self) -> Monitor | None:
        return self._pipeline.monitor

    @property
    def capabilities(self) -> Capabilities | None:
        return self._reconciler.capabilities

    @property
    def intended_mode(self) -> str | None:
        """Return the mode that is wanted, or else the one that the device last confirmed."""
        return self._reconciler.wanted.mode or (self._reconciler.controls or Controls()).mode

    @property
    def is_recording(self) -> bool:
        """Return whether samples are being recorded now. A lost device's recording only waits."""
        recording = self.recorder.current
        return bool(recording and not recording.failure) and self.state == "streaming"

    def channel_names(self) -> set[str] | None:
        """Return the driver's names of the channels, on or off, or None before it has connected."""
        if not (announced := self._pipeline.announced):
            return None
        neural = next(stream for stream in announced[1] if stream.name == "neural")
        selectable = self.capabilities.selectable_channels if self.capabilities else 0
        return {each.name for each in neural.channels} | {f"ch{n + 1}" for n in range(selectable)}

    def listen(self, listener: Listener, *, first: bool = False) -> None:
        self._pipeline.listen(listener, first=first)

    def unlisten(self, listener: Listener) -> None:
        self._pipeline.unlisten(listener)

    def record_event(self, event: Event) -> None:
        self._pipeline.record_event(event)
        if isinstance(event, RecordingEvent):  # each recording holds the calibration in force
            self._calibrations.announce()

    def flush(self) -> None:
        """Write the waiting samples to the recording."""
        self._pipeline.flush()

    def poll(self, rollover_s: float) -> None:
        """Notice a silent source, and roll over, pause or resume the recording."""
        self._connection.check_silence()
        self._calibrations.poll()
        self.recorder.poll(rollover_s, self.flush)

    def reconnect(self, why: str) -> None:
        self._connection.abandon(why)

    def send_command(self, controls: Controls, by: str) -> CommandRecord:
        return self._reconciler.send(controls, by)

    def cancel_command(self, key: str, by: str) -> None:
        self._reconciler.cancel(key, by)

    def forget_commands(self) -> None:
        self._reconciler.forget()

    async def measure_impedance(self, by: str) -> dict[int, float]:
        return await self._reconciler.measure_impedance(by)

    def describe(self) -> DeviceInfo:
        """Return what a recording keeps about the device."""
        spec, controls = self.spec, self._reconciler.controls or Controls()
        return DeviceInfo(
            id=spec.id,
            driver=spec.driver,
            options=self.source.options.model_dump(mode="json") or spec.options,
            link_delay_ms=spec.link_delay_ms,
            external_gain=spec.montage.external_gain,
            controls=controls.model_dump(mode="json", exclude_defaults=True),
        )

    def stop_recording(self, reason: str, *, by_limit: bool = False) -> str | None:
        """End the recording, and return its id if one was running."""
        self.flush()
        recording = self.recorder.current
        self.recorder.stop(reason, by_limit=by_limit)
        return recording.id if recording else None

    async def change(self, spec: DeviceSpec, source: Source[Any]) -> None:
        """Take a new spec. The new source is used only if the driver or its options differ."""
        before, reason = self.spec, "The device's settings or subject changed."
        if (spec.driver, spec.options) != (before.driver, before.options):
            await self.close()
            if (spec.driver, claim_of(source)) != (before.driver, claim_of(self.source)):
                self._reconciler.forget()
            else:
                self._reconciler.release(
                    {name for name, new in spec.options.items() if new != before.options.get(name)}
                )
            self.spec = spec
            self._connect(source)
        self.flush()
        self.spec = self._pipeline.spec = spec
        if spec.subject != before.subject:
            self.recorder.count_anew()
        if (spec.subject, spec.driver, spec.montage) != (
            before.subject,
            before.driver,
            before.montage,
        ):
            self._calibrations.forget(spec.subject)
        self.recorder.split(reason)
        same_way = (spec.montage, spec.link_delay_ms) == (before.montage, before.link_delay_ms)
        if self._pipeline.announced and not same_way:
            self._pipeline.restart(reason)

    async def close(self) -> None:
        await self._connection.close()
        self.flush()

    def view(self) -> DeviceView:
        timeline, recording, state = self.timeline, self.recorder.current, self.state
        if recording and recording.failure:
            recording = None
        streams = (
            [
                StreamView.model_construct(
                    name=name,
                    channels=info.channels,
                    pairs=info.pairs,
                    rate_hz=timeline.rate_hz(name),
                    nominal_rate_hz=info.nominal_rate_hz,
                )
                for name, info in timeline.streams.items()
            ]
            if timeline
            else []
        )
        monitor = self.monitor if state == "streaming" else None
        return DeviceView(
            **vars(self.spec),
            **self.vitals.fields(),
            quality=monitor.quality if monitor else (),
            brain_state=monitor.brain_state if monitor else None,
            brain_state_notice=monitor.brain_state_notice if monitor else None,
            seizing=bool(monitor and monitor.seizing),
            limit_reached=self.recorder.limit_reached,
            capabilities=self._reconciler.capabilities,
            controls=self._reconciler.controls,
            wanted=self._reconciler.wanted,
            pending=self._reconciler.pending,
            control_problem=self._reconciler.problem,
            impedance_kohm=self._reconciler.impedance_kohm,
            state=state,
            problem=self._connection.problem,
            streams=streams,
            loss_percent=timeline.loss_percent if timeline and state == "streaming" else None,
            recording=recording.id if recording else None,
            recorded_s=recording.writer.committed_us / 1e6 if recording else None,
            latest_recording=self.recorder.latest,
            recording_wanted=self.recorder.wanted,
            recording_problem=self.recorder.problem,
            warnings=self._warnings(),
        )

    def _warnings(self) -> list[str]:
        warnings = warnings_of(self.source)
        if others := ", ".join(self.shares_subject_with):
            warnings.append(
                f"The subject {self.spec.subject} is also on {others}. "
                "Correct that, unless the animal carries more than one device."
            )
        asked, actual = self.spec.options.get("rate_hz"), self._reconciler.controls
        if actual and actual.rate_hz and isinstance(asked, int | float) and asked != actual.rate_hz:
            why = "a command has set" if self._reconciler.wanted.rate_hz else "the device reports"
            warnings.append(
                f"The options give a rate of {asked:g} Hz, but {why} {actual.rate_hz:g} Hz. "
                "Set the rate with a command."
            )
        if self.recorder.holds_old_room_time:
            warnings.append(
                "The running recording holds an earlier light cycle or time zone, which its "
                "analyses will use. Start a new recording if the change applies already."
            )
        return warnings
