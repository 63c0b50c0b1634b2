"""Keep one camera's process running, and hold what it last reported."""

import secrets
import threading
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NamedTuple

from cagelink.errors import CagelinkError, needing_extra
from cagelink.models.cameras import CameraSpec
from cagelink.runtime.backoff import Backoff
from cagelink.runtime.worker import Worker
from cagelink.store.format.video import Fragment
from cagelink.video.messages import REPORT_S, Instructions, Report
from cagelink.video.recorder import Recent
from cagelink_drivers import host_time

_NICENESS = 5
_MAX_SILENCE_S = 40.0  # the longest start of a process, and then of a connection
_STREAMING_S = 3.0
_FRAMES_WANTED_S, _STILLS_WANTED_S = 10.0, 30.0
_MAX_STILL_AGE_S = 15.0


def _capture(pipe: Connection, camera: str, url: str, delay_s: float) -> None:
    try:
        with needing_extra("video", "Video"):
            from cagelink.video.capture import Capture
    except CagelinkError as error:
        pipe.send(Report("lost", str(error)))
        return
    try:
        Capture(pipe, camera, url, delay_s).follow()
    except Exception as error:  # a traceback could quote the address, with its password
        raise SystemExit(f"The camera {camera} failed with {type(error).__name__}.") from None


class LiveFrames(NamedTuple):
    """The newest frames of a camera. Frames of different runs cannot be played as one."""

    run: str = ""
    header: bytes = b""
    fragments: tuple[Fragment, ...] = ()


class RunningCamera:
    """A running camera has a process, and a thread that replaces it when it hangs or dies.

    The address is passed through a pipe, so that it is on no command line.
    """

    def __init__(self, spec: CameraSpec) -> None:
        self.spec, self.written_bytes, self.live = spec, 0, LiveFrames()
        self.origins_us: dict[Path, int] = {}
        """Setting this tells the camera where to record."""
        self._report, self._reported_at, self._recent = Report(), host_time(), Recent()
        self._still: tuple[bytes, float] | None = None
        self._frames_until = self._stills_until = 0.0
        self._ending = threading.Event()
        self._thread = threading.Thread(target=self._supervise, name=spec.id, daemon=True)
        self._thread.start()

    @property
    def report(self) -> Report:
        """The last report, unless it says that frames come and they no longer do."""
        if self._report.state == "streaming" and host_time() - self._reported_at > _STREAMING_S:
            problem = "No frame has come for some seconds. Check its power and its network."
            return self._report._replace(state="lost", problem=problem, is_recording=False)
        return self._report

    def watch(self) -> LiveFrames:
        """Return the newest frames, and have more sent for a while."""
        if host_time() > self._frames_until:
            self.live = LiveFrames(self.live.run)
        self._frames_until = host_time() + _FRAMES_WANTED_S
        return self.live

    def still(self) -> bytes | None:
        """Return a recent picture as JPEG if there is one, and have more made for a while."""
        self._stills_until = host_time() + _STILLS_WANTED_S
        if not self._still or self.report.state != "streaming":
            return None
        return self._still[0] if host_time() - self._still[1] < _MAX_STILL_AGE_S else None

    def end(self) -> None:
        """End the process, and wait for that."""
        self._ending.set()
        self._thread.join()

    def _supervise(self) -> None:
        backoff, spec = Backoff(1, 60), self.spec
        while not self._ending.is_set():
            arguments, began = (spec.id, spec.url, spec.delay_ms / 1e3), host_time()
            try:
                worker = Worker(f"camera {spec.id}", _capture, *arguments, niceness=_NICENESS)
                try:
                    self._follow(worker)
                finally:
                    worker.end()
            except (EOFError, OSError):
                pass
            known = self._report.problem if self._report.state == "lost" else None
            self._report = Report("lost", known or "Its process hung or died, and is restarted.")
            if host_time() - began > _MAX_SILENCE_S:
                backoff.reset()
            self._ending.wait(backoff.wait_s)
            backoff.increase()

    def _follow(self, worker: Worker) -> None:
        sent, heard_at = None, host_time()
        while not self._ending.is_set() and (now := host_time()) - heard_at < _MAX_SILENCE_S:
            watched = now < self._frames_until, now < self._stills_until
            if (wanted := Instructions(self.origins_us, *watched)) != sent:
                # Until the process has answered, it may be writing to any of these.
                told = self._report.recordings | wanted.origins_us.keys()
                self._report = self._report._replace(recordings=told)
                worker.pipe.send(sent := wanted)
            if worker.pipe.poll(REPORT_S):
                self._take(worker.pipe.recv())
                heard_at = self._reported_at = host_time()

    def _take(self, report: Report) -> None:
        if report.state == "connecting" and self._report.state == "lost":
            report = self._report  # a new process has mended nothing yet
        self.written_bytes += report.written_bytes
        if report.still:
            self._still = report.still, host_time()
        if report.is_new_run:
            self._recent.clear()
        for fragment in report.fragments:
            self._recent.add(fragment)
        if report.header:
            run = secrets.token_hex(4) if report.is_new_run else self.live.run
            self.live = LiveFrames(run, report.header, tuple(self._recent))
        self._report = Report(report.state, report.problem, report.recordings, report.is_recording)
