"""Cameras behind a real RTSP server, and stored video. Each frame has its number painted in."""

import io
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import av
import pytest

from cagelink.store.video.sealing import seal_video
from cagelink.video.codec import Encoder, Fragmenter
from cagelink.video.recorder import VideoRecorder
from cagelink.video.simulated import BITS, HEIGHT, SQUARE, WIDTH, picture
from tests.support.server import eventually, free_port

RATE_HZ = 10
PASSWORD = "hush-hush"
_SETTINGS = """
rtspAddress: 127.0.0.1:{port}
rtspTransports: [tcp]
rtmp: false
hls: false
webrtc: false
srt: false
authInternalUsers:
  - {{user: any, permissions: [{{action: publish}}]}}
  - {{user: lab, pass: {password}, permissions: [{{action: read}}]}}
paths:
  all_others:
"""
_QUICKLY = {
    "libx264": {"preset": "ultrafast", "tune": "zerolatency", "g": str(RATE_HZ)},
    "libx265": {
        "preset": "ultrafast",
        "tune": "zerolatency",
        "x265-params": "keyint=10:log-level=0",
    },
}


def number_in(frame):
    grey = frame.reformat(WIDTH, HEIGHT, "gray").to_ndarray()
    squares = grey[SQUARE // 2, SQUARE // 2 :: SQUARE][:BITS]
    return sum(int(value > 128) << bit for bit, value in enumerate(squares))


def numbers_in(file):
    """Of a video or a picture, given as a path or as bytes."""
    with av.open(io.BytesIO(file) if isinstance(file, bytes) else str(file)) as container:
        return [number_in(frame) for frame in container.decode(video=0)]


def _add_stream(container, codec, options):
    stream = container.add_stream(codec, RATE_HZ, options)
    stream.width, stream.height, stream.pix_fmt = WIDTH, HEIGHT, "yuv420p"
    return stream


def _numbered(number, pts):
    frame = picture(number)
    frame.pts, frame.time_base = pts, Fraction(1, RATE_HZ)
    return frame


class RtspServer:
    """MediaMTX on loopback. Reading needs a password."""

    def __init__(self, folder):
        beside = Path(sys.executable).parent
        self._program = shutil.which("mediamtx") or shutil.which("mediamtx", path=beside)
        if not self._program:
            pytest.skip("mediamtx is not installed")
        self._folder, self.port = Path(folder), free_port()

    def __enter__(self):
        settings = self._folder / "mediamtx.yml"
        settings.write_text(_SETTINGS.format(port=self.port, password=PASSWORD))
        self.process = subprocess.Popen([self._program, settings], stdout=subprocess.DEVNULL)
        eventually(self._listens)
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    def _listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def url(self, path, password=PASSWORD):
        return f"rtsp://lab:{password}@127.0.0.1:{self.port}/{path}"

    def publish(self, path):
        address = f"rtsp://127.0.0.1:{self.port}/{path}"
        return av.open(address, "w", format="rtsp", options={"rtsp_transport": "tcp"})


class Camera:
    """Sends frame `n` at `n / RATE_HZ` seconds after `began`, for the length of a `with` block."""

    def __init__(self, rtsp, path, codec="libx264"):
        self._rtsp, self._path, self._codec = rtsp, path, codec
        self.began, self.url = time.monotonic(), rtsp.url(path)
        self.ahead = 0
        """This many frames are added to its stamps."""
        self.is_hung = False

    def now(self):
        """The number of the frame in view, with the share of it that has passed."""
        return (time.monotonic() - self.began) * RATE_HZ

    def __enter__(self):
        self._ending, self._sent = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._send, daemon=True)
        self._thread.start()
        assert self._sent.wait(60)
        return self

    def __exit__(self, *_):
        self._ending.set()
        self._thread.join()

    def _send(self):
        with suppress(av.FFmpegError), self._rtsp.publish(self._path) as output:
            stream, number = (
                _add_stream(output, self._codec, _QUICKLY[self._codec]),
                int(self.now()),
            )
            while not self._ending.wait(max(0, (number - self.now()) / RATE_HZ)):
                if not self.is_hung:
                    output.mux(stream.encode(_numbered(number, number + self.ahead)))
                    self._sent.set()
                number += 1


def video_file(path, frames, codec="libx264", **options):
    with av.open(str(path), "w") as output:
        stream = _add_stream(output, codec, options)
        for number in range(frames):
            output.mux(stream.encode(_numbered(number, number)))
        output.mux(stream.encode(None))
    return path


def film(recordings, start_s, stop_s, camera="top", *, rate_hz=RATE_HZ, draw=picture, seal=True):
    """Record frame `n` at `n / rate_hz` seconds, into recordings given with their starts.

    Each recording is written to from its start until a second after the next one's.
    """
    encoder = Encoder(WIDTH, HEIGHT)
    fragmenter = Fragmenter(encoder.stream)
    recorder = VideoRecorder(camera, fragmenter.header, round(start_s * 1e6))

    def add(fragments, now_s):
        begun = [s for s in recordings.values() if s <= now_s - 1]
        origins_us = {
            path: round(s * 1e6)
            for path, s in recordings.items()
            if max(begun, default=s) <= s <= now_s
        }
        for fragment in fragments:
            recorder.add(fragment, origins_us)

    for number in range(round(start_s * rate_hz), round(stop_s * rate_hz)):
        time_us = round((number / rate_hz - start_s) * 1e6)
        for packet in encoder.encode(draw(number), time_us):
            add(fragmenter.add(packet, time_us, time_us, time_us), number / rate_hz)
    add(fragmenter.close(), stop_s)
    recorder.close()
    for path in recordings if seal else ():
        seal_video(path)
