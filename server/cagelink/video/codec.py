"""Turn frames into H.264, H.264 into fragments of MP4, and fragments back into pictures."""

import io
from collections.abc import Iterator
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import av
from av.video.stream import VideoStream

from cagelink.store.format.video import Fragment

MICROSECOND = Fraction(1, 1_000_000)
if TYPE_CHECKING:
    Packet = av.Packet[Any]
else:
    Packet = av.Packet
_FRAGMENTED = {
    # Without `skip_trailer`, FFmpeg would keep an index of every fragment for months.
    "movflags": "empty_moov+default_base_moof+frag_every_frame+skip_trailer",
    "flush_packets": "1",
    "video_track_timescale": "1000000",
}
_KEY_EVERY_US = 1_000_000
_USUAL_FRAME_US = 50_000


class _Sink:
    """A sink collects what FFmpeg writes. It cannot seek, so nothing is ever rewritten."""

    def __init__(self) -> None:
        self._parts: list[bytes] = []

    def write(self, content: bytes) -> int:
        self._parts.append(bytes(content))
        return len(content)

    def take(self) -> bytes:
        content, self._parts = b"".join(self._parts), []
        return content


def why_not_copied(stream: VideoStream) -> str | None:
    """Say why a stream must be encoded again, and which setting of the camera avoids that."""
    if (name := stream.codec_context.name) != "h264":
        name = "H.265" if name == "hevc" else name.upper()
        return f"It sends {name}, which browsers cannot play. Set its video encoding to H.264."
    if stream.codec_context.has_b_frames:
        return "It sends B-frames, which come out of order. Set its H.264 profile to Baseline."
    return None


class Encoder:
    """An encoder makes H.264 without delay, with a key frame each second."""

    def __init__(self, width: int, height: int) -> None:
        # Nothing is muxed into this. It makes the stream's header, which an MP4 needs first.
        self._container = av.open(_Sink(), "w", format="mp4", options=_FRAGMENTED)
        options = {"preset": "veryfast", "tune": "zerolatency", "crf": "26", "threads": "1"}
        self.stream = self._container.add_stream("libx264", options=options)
        self.stream.width, self.stream.height = width // 2 * 2, height // 2 * 2
        self.stream.pix_fmt, self.stream.codec_context.time_base = "yuv420p", MICROSECOND
        self._container.start_encoding()
        self._time_us, self._last_stamp_us, self._key_us = 0, 0, -_KEY_EVERY_US

    def encode(self, picture: av.VideoFrame, stamp_us: int) -> list[Packet]:
        # The encoder gets a time of its own, since it refuses stamps that jump back.
        self._time_us += min(max(stamp_us - self._last_stamp_us, 1), _KEY_EVERY_US)
        self._last_stamp_us = stamp_us
        picture = picture.reformat(self.stream.width, self.stream.height, "yuv420p")
        picture.pts, picture.time_base = self._time_us, MICROSECOND
        is_key = self._time_us - self._key_us >= _KEY_EVERY_US
        self._key_us = self._time_us if is_key else self._key_us
        kinds = av.video.frame.PictureType
        picture.pict_type = kinds.I if is_key else kinds.NONE
        return self.stream.encode(picture)


class Fragmenter:
    """A fragmenter copies packets into MP4, one fragment for each. The first is at time zero.

    A fragment says how long its frame lasts, so it comes out when the next frame goes in.
    """

    def __init__(self, template: VideoStream) -> None:
        self._sink = _Sink()
        self._container = av.open(self._sink, "w", format="mp4", options=_FRAGMENTED)
        self._stream = self._container.add_stream_from_template(template)
        self._container.start_encoding()
        self.header = self._sink.take()
        self._waiting: Fragment | None = None

    def add(self, packet: Packet, time_us: int, stamp_us: int, arrival_us: int) -> list[Fragment]:
        before = self._waiting
        time_us = max(time_us, before.time_us + 1) if before else 0
        self._waiting = Fragment(b"", time_us, stamp_us, arrival_us, packet.is_keyframe)
        packet.stream, packet.time_base = self._stream, MICROSECOND
        packet.pts = packet.dts = time_us
        packet.duration = time_us - before.time_us if before else _USUAL_FRAME_US
        self._container.mux_one(packet)
        return [before._replace(content=self._sink.take())] if before else []

    def close(self) -> list[Fragment]:
        self._container.close()
        return [self._waiting._replace(content=self._sink.take())] if self._waiting else []


def pictures(mp4: bytes) -> Iterator[av.VideoFrame]:
    with av.open(io.BytesIO(mp4), "r", format="mp4") as container:
        yield from container.decode(video=0)


def as_image(picture: av.VideoFrame, kind: str, max_width: int | None = None) -> bytes:
    """Return a picture as the bytes of a `png` or a `jpeg` file."""
    codec = av.CodecContext.create("png" if kind == "png" else "mjpeg", "w")
    assert isinstance(codec, av.VideoCodecContext)
    codec.width = min(picture.width, max_width or picture.width)
    codec.height = max(1, round(picture.height * codec.width / picture.width))
    codec.pix_fmt, codec.time_base = "rgb24" if kind == "png" else "yuvj420p", MICROSECOND
    codec.qmax = 4
    picture = picture.reformat(codec.width, codec.height, codec.pix_fmt)
    return b"".join(map(bytes, [*codec.encode(picture), *codec.encode(None)]))
