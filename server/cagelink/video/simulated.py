"""A simulated camera, which shows a blob in a cage. Each frame has its number painted into it."""

import itertools
import time
from collections.abc import Iterator

import av
import numpy as np

from cagelink_drivers import host_time

WIDTH, HEIGHT, RATE_HZ = 320, 240, 10
BITS, SQUARE = 20, 16
"""The number is along the top, lowest bit first, in black and white squares."""
_ROWS, _COLUMNS = np.ogrid[:HEIGHT, :WIDTH]


def picture(number: int) -> av.VideoFrame:
    turn = number / 40
    x, y = WIDTH * (0.5 + 0.35 * np.sin(turn)), HEIGHT * (0.55 + 0.25 * np.sin(1.7 * turn))
    grey = np.where(((_COLUMNS - x) / 28) ** 2 + ((_ROWS - y) / 16) ** 2 < 1, 40, 150)
    grey[:SQUARE] = np.repeat([255 * (number >> bit & 1) for bit in range(BITS)], SQUARE)
    return av.VideoFrame.from_ndarray(grey.astype(np.uint8), format="gray")


def live_pictures() -> Iterator[tuple[av.VideoFrame, float]]:
    """Yield each picture when it is due, with its stamp in seconds."""
    began = host_time()
    for number in itertools.count():
        time.sleep(max(0.0, began + number / RATE_HZ - host_time()))
        yield picture(number), number / RATE_HZ
