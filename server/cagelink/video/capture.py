"""The work of a camera's process: it connects, times each frame, records, and reports."""

import math
from contextlib import suppress
from multiprocessing.connection import Connection

import av

from cagelink.errors import CagelinkError, DiskFailure
from cagelink.models.cameras import NETWORK_SCHEMES, CameraState
from cagelink.runtime.backoff import Backoff
from cagelink.store.format.video import Fragment
from cagelink.video.codec import Fragmenter, Packet, as_image, pictures
from cagelink.video.messages import REPORT_S, Instructions, Report
from cagelink.video.recorder import VideoRecorder
from cagelink.video.sources import Source, opened_camera
from cagelink.video.timing import Arrived, FrameClock
from cagelink_drivers import host_time

_STILL_S, _STILL_WIDTH = 4.0, 480
_JUMP_SHOWN_S = 120.0  # longer than any hold-off that an alert is likely to have
_DISK_RETRY_S = 10.0
_CHECK = "Check its power, its network and its address."


def _why_lost(error: Exception) -> str:
    """Describe a failure without FFmpeg's own text, which quotes the address and its password."""
    if isinstance(error, CagelinkError):
        return str(error)
    if isinstance(error, av.HTTPUnauthorizedError | av.HTTPForbiddenError):
        return "It refuses the user or the password. Correct them in its address."
    if isinstance(error, av.HTTPNotFoundError):
        return "It has no stream at this path. Check its address, and that it is sending."
    if isinstance(error, av.ExitError | TimeoutError):
        return f"It has stopped answering. {_CHECK}"
    why = getattr(error, "strerror", None) or type(error).__name__
    return f"It cannot be read: {why}. {_CHECK}"


class Capture:
    """A capture follows one camera for as long as its process lives."""

    def __init__(self, pipe: Connection, camera: str, url: str, delay_s: float) -> None:
        self._pipe, self._camera, self._url, self._delay_s = pipe, camera, url, delay_s
        self._wanted, self._backoff = Instructions({}), Backoff(1, 10)
        self._state: CameraState = "connecting"
        self._problem: str | None = None
        self._run: tuple[Fragmenter, VideoRecorder, float] | None = None
        self._unsent: list[Fragment] | None = None
        self._disk_problem: str | None = None
        self._reported_at = self._still_at = self._jumped_at = self._disk_failed_at = -math.inf

    def follow(self) -> None:
        while True:
            self._report()
            try:
                with opened_camera(self._url) as source:
                    self._stream(source)
                problem = f"Its stream has ended. {_CHECK}"
            except (av.FFmpegError, CagelinkError) as error:
                problem = _why_lost(error)
            self._state, self._problem = "lost", problem
            retry_at = host_time() + self._backoff.wait_s
            self._backoff.increase()
            self._report()
            while (left_s := retry_at - host_time()) > 0:
                self._pipe.poll(left_s)
                self._report()

    def _stream(self, source: Source) -> None:
        is_network = self._url.startswith(NETWORK_SCHEMES)
        waits_for_next = is_network and not source.why_encoded
        notice = None
        if is_network and source.why_encoded:
            notice = f"{source.why_encoded} Until then it is encoded again, which takes much CPU."
        clock = FrameClock[Packet](waits_for_next=waits_for_next)
        try:
            for packet, stamp_s in source.packets:
                frame = Arrived(packet, stamp_s, host_time())
                if not clock.add(frame):
                    # Only once frames are kept: stamps often start anew just after opening.
                    self._jumped_at = frame.arrival if self._run else self._jumped_at
                    self._end_run(source, clock)
                    clock = FrameClock(waits_for_next=waits_for_next)
                    clock.add(frame)
                for held, at in clock.timed(frame.arrival):
                    self._take(source, held, at)
                if self._run:
                    self._state, self._problem = "streaming", notice
                    self._backoff.reset()
                if frame.arrival - self._reported_at >= REPORT_S:
                    self._report()
        finally:
            self._end_run(source, clock)

    def _take(self, source: Source, frame: Arrived[Packet], at: float) -> None:
        if not self._run:
            if not frame.payload.is_keyframe:
                return
            fragmenter, zero_us = Fragmenter(source.stream), round((at - self._delay_s) * 1e6)
            self._run = fragmenter, VideoRecorder(self._camera, fragmenter.header, zero_us), at
        fragmenter, recorder, zero = self._run
        times_s = at - zero, frame.stamp_s, frame.arrival - zero + self._delay_s
        for fragment in fragmenter.add(frame.payload, *(round(each * 1e6) for each in times_s)):
            self._record(recorder, fragment)

    def _record(self, recorder: VideoRecorder, fragment: Fragment) -> None:
        if self._unsent is not None:
            self._unsent.append(fragment)
        is_paused = host_time() - self._disk_failed_at < _DISK_RETRY_S
        try:
            recorder.add(fragment, {} if is_paused else self._wanted.origins_us)
        except OSError as error:
            self._disk_problem, self._disk_failed_at = str(DiskFailure.from_os(error)), host_time()
        else:
            if not is_paused:
                self._disk_problem = None

    def _end_run(self, source: Source, clock: FrameClock[Packet]) -> None:
        if not self._run:
            return
        fragmenter, recorder, _ = self._run
        with suppress(av.FFmpegError):
            for held, at in clock.timed(math.inf):
                self._take(source, held, at)
            for fragment in fragmenter.close():
                self._record(recorder, fragment)
        with suppress(OSError):
            recorder.close()
        self._run = self._unsent = None

    def _report(self) -> None:
        while self._pipe.poll():
            self._wanted = self._pipe.recv()
        now = self._reported_at = host_time()
        problem = self._disk_problem or self._problem
        if not problem and now - self._jumped_at < _JUMP_SHOWN_S:
            problem = "Its clock has jumped, or frames were lost. Check its time and its network."
        report = Report(self._state, problem, frozenset(self._wanted.origins_us))
        self._pipe.send(self._with_video(report, self._run[1], now) if self._run else report)

    def _with_video(self, report: Report, recorder: VideoRecorder, now: float) -> Report:
        written_bytes, recorder.written_bytes = recorder.written_bytes, 0
        report = report._replace(
            recordings=report.recordings | recorder.recordings,
            is_recording=bool(recorder.recordings),
            written_bytes=written_bytes,
        )
        if self._wanted.wants_frames:
            unsent = recorder.recent.from_last_key() if self._unsent is None else self._unsent
            report = report._replace(
                header=recorder.header, fragments=tuple(unsent), is_new_run=self._unsent is None
            )
        self._unsent = [] if self._wanted.wants_frames else None
        if self._wanted.wants_stills and now - self._still_at >= _STILL_S and recorder.recent:
            self._still_at, key = now, recorder.recent.from_last_key()[0]
            with suppress(av.FFmpegError):
                for picture in pictures(recorder.header + key.content):
                    report = report._replace(still=as_image(picture, "jpeg", _STILL_WIDTH))
        return report
