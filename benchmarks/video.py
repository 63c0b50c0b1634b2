"""Record 16 cameras of 1 Mbit/s from a real RTSP server, beside a bare copy of the same streams."""

import multiprocessing
import os
import tempfile
import threading
import time
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import psutil

from benchmarks.rig import cores, fresh_server, memory_mb, record_cages
from tests.support.cameras import RtspServer
from tests.support.server import eventually

CAMERAS, RATE_HZ, SECONDS = 16, 20, 20


def _two_seconds(path):
    options = {"preset": "ultrafast", "tune": "zerolatency", "g": "40", "b": "1M"}
    options |= {"maxrate": "1M", "bufsize": "500k"}
    noise = np.random.default_rng(0).integers(0, 255, (480, 720), np.uint8)
    with av.open(str(path), "w") as output:
        stream = output.add_stream("libx264", RATE_HZ, options)
        stream.width, stream.height, stream.pix_fmt = 640, 480, "yuv420p"
        for number in range(2 * RATE_HZ):
            grey = np.ascontiguousarray(noise[:, number : number + 640] // 8)
            output.mux(stream.encode(av.VideoFrame.from_ndarray(grey, format="gray")))
        output.mux(stream.encode(None))


def _send(port, file):
    """Send the same packets round and round, since encoding 16 streams would fill the machine."""
    os.nice(5)
    with av.open(str(file)) as source:
        packets = [(bytes(each), each.is_keyframe) for each in source.demux() if each.size]
        outputs = []
        for number in range(CAMERAS):
            address = f"rtsp://127.0.0.1:{port}/{number}"
            outputs.append(av.open(address, "w", "rtsp", {"rtsp_transport": "tcp"}))
            outputs[-1].add_stream_from_template(source.streams.video[0])
        began = time.monotonic()
        for number in range(10**6):
            time.sleep(max(0, began + number / RATE_HZ - time.monotonic()))
            for output in outputs:
                content, is_key = packets[number % len(packets)]
                packet = av.Packet(content)
                packet.stream, packet.time_base = output.streams[0], Fraction(1, RATE_HZ)
                packet.pts, packet.dts, packet.is_keyframe = number, number, is_key
                output.mux(packet)


def _copy_all(urls, folder):
    """The peer copies each stream into a fragmented MP4, with no clock, table or sync."""

    def copy(number, url):
        options = {"movflags": "empty_moov+frag_keyframe", "flush_packets": "1"}
        source = av.open(url, "r", options={"rtsp_transport": "tcp"})
        output = av.open(f"{folder}/{number}.mp4", "w", options=options)
        stream = output.add_stream_from_template(source.streams.video[0])
        for count, packet in enumerate(source.demux(video=0)):
            packet.stream, packet.pts, packet.dts = stream, count * 4500, count * 4500
            output.mux(packet)

    for each in enumerate(urls):
        threading.Thread(target=copy, args=each).start()


@contextmanager
def _process(function, *arguments):
    (child := multiprocessing.get_context("spawn").Process(target=function, args=arguments)).start()
    try:
        yield psutil.Process(child.pid)
    finally:
        child.kill()


@contextmanager
def recording_cameras():
    """Yield a server that records 16 filmed cages, the addresses, and its use without video."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        rtsp, server = stack.enter_context(RtspServer(folder)), stack.enter_context(fresh_server())
        _two_seconds(folder / "loop.mp4")
        stack.enter_context(_process(_send, rtsp.port, folder / "loop.mp4"))
        cages = record_cages(server, CAMERAS, channels=3, rate_hz=400)
        before = cores(server, 5), memory_mb(server)
        urls = [rtsp.url(str(number)) for number in range(CAMERAS)]
        for cage, url in zip(cages, urls, strict=True):
            server.post("/cameras", id=cage, url=url, devices=[cage])
        eventually(lambda: all(each["recording"] for each in server.get("/cameras")), 120)
        yield server, urls, before


def _written_mbit(server):
    return sum(file.stat().st_size for file in server.data.glob("*/*/video/*/*.mp4")) * 8e-6


def run(_options):
    with recording_cameras() as (server, urls, (without, without_mb)):
        before = _written_mbit(server)
        ours = cores(server, SECONDS) - without
        rate = (_written_mbit(server) - before) / SECONDS / CAMERAS
        each_mb = (memory_mb(server) - without_mb) / CAMERAS
        print(f"{CAMERAS} cameras of {rate:.2f} Mbit/s: {ours:.3f} cores, {each_mb:.0f} MB each")
        with tempfile.TemporaryDirectory() as folder, _process(_copy_all, urls, folder) as peer:
            eventually(lambda: len(list(Path(folder).iterdir())) == CAMERAS, 60)
            bare = peer.cpu_percent(SECONDS / 2) / 100
        print(
            f"A bare copy in one process: {bare:.3f} cores. Ours takes {ours / bare:.1f} times that"
        )
