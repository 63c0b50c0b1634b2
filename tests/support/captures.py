"""Makes captures: by hand, and from an engine in the test's own process."""

import asyncio

from cagelink.ipc import messages as m
from cagelink.models.traffic import CaptureRequest
from cagelink_drivers.transports.capture import Header, Record
from tests.support.layouts import described
from tests.support.wire_packets import packets


def written(path, driver, options, records):
    header = Header(cagelink_capture=1, driver=driver, options=options).model_dump_json()
    path.write_text(header + "\n" + "".join(Record(*each).line() for each in records))
    return path


def cyton_capture(folder, seconds):
    """A Cyton's packets, as the driver `packets` would have captured them."""
    reads = [(n / 250, "received", b"".join(packets([n]))) for n in range(round(seconds * 250))]
    return written(folder / "cyton.jsonl", "packets", described("cyton"), reads)


async def captured(node, device, is_enough, **request):
    """Return the lines that a capture has given by the time they are enough."""
    request = CaptureRequest(duration_s=60, **request)
    piece = await node.handle(m.StartCapture(id=device, request=request))
    text = piece.lines
    while not piece.is_last and (piece.has_more or not is_enough(text)):
        await asyncio.sleep(0.01)
        piece = await node.handle(m.FetchCapture(id=device, capture=piece.capture))
        text += piece.lines
    return text
