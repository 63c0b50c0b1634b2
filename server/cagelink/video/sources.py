"""Open a camera or a file, and give its video as packets of H.264 in the order of showing."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import av
from av.container import InputContainer
from av.video.stream import VideoStream

from cagelink.errors import Invalid
from cagelink.models.cameras import NETWORK_SCHEMES, SIMULATED
from cagelink.video import simulated
from cagelink.video.codec import Encoder, Packet, why_not_copied

OPEN_TIMEOUT_S, READ_TIMEOUT_S = 15.0, 5.0
_NETWORK = {
    "rtsp_transport": "tcp",
    "protocol_whitelist": "rtsp,rtsps,rtp,tcp,tls",
    "allowed_media_types": "video",  # sound would record people
}


class Source(NamedTuple):
    """A source gives packets, each with its stamp in seconds."""

    stream: VideoStream
    packets: Iterator[tuple[Packet, float]]
    why_encoded: str | None
    """If the video is encoded again and not copied, this says why."""


def _encoded(
    width: int, height: int, stamped: Iterable[tuple[av.VideoFrame, float]], why: str
) -> Source:
    encoder = Encoder(width, height)
    packets = (
        (packet, stamp_s)
        for picture, stamp_s in stamped
        for packet in encoder.encode(picture, round(stamp_s * 1e6))
    )
    return Source(encoder.stream, packets, why)


def source_of(container: InputContainer) -> Source:
    stream = next(iter(container.streams.video), None)
    if not (stream and stream.codec_context and stream.width > 1 and stream.height > 1):
        raise Invalid("It gives no picture.", "Choose a stream that has video.")
    if why := why_not_copied(stream):
        stamped = ((each, each.time) for each in container.decode(stream) if each.pts is not None)
        return _encoded(stream.width, stream.height, stamped, why)
    packets = (
        (each, float(each.pts * each.time_base))
        for each in container.demux(stream)
        if each.pts is not None and each.time_base
    )
    return Source(stream, packets, None)


def _open(url: str) -> InputContainer:
    timeout = OPEN_TIMEOUT_S, READ_TIMEOUT_S
    if url.startswith(NETWORK_SCHEMES):
        return av.open(url, "r", "rtsp", _NETWORK, timeout=timeout)
    name = url.removeprefix("usb:")
    if sys.platform == "win32":
        return av.open(f"video={name}", "r", "dshow", timeout=timeout)
    if sys.platform == "darwin":
        return av.open(f"{name}:none", "r", "avfoundation", {"framerate": "30"}, timeout=timeout)
    if name != url:
        raise Invalid("Linux knows a USB camera by its path.", "Give /dev/v4l/by-id/NAME.")
    try:
        return av.open(url, "r", "v4l2", {"input_format": "h264"}, timeout=timeout)
    except av.FFmpegError:  # most USB cameras give only raw frames or MJPEG
        return av.open(url, "r", "v4l2", timeout=timeout)


@contextmanager
def opened_camera(url: str) -> Iterator[Source]:
    if url == SIMULATED:
        pictures = simulated.live_pictures()
        yield _encoded(simulated.WIDTH, simulated.HEIGHT, pictures, "It is simulated.")
    else:
        with _open(url) as container:
            yield source_of(container)
