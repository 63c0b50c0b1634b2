"""From a Cyton packet entering the serial port to the datagram that it triggers."""

import multiprocessing
import socket
import time
from contextlib import contextmanager

import numpy as np

from benchmarks.rig import arm, fresh_server, listening, record_cages, spread
from cagelink_drivers.cyton.emulator import CytonEmulator

EDGES, PACKETS_PER_EDGE = 400, 8
LEVEL_UV = 1000


def square(number):
    return [90_000 * (number % PACKETS_PER_EDGE == PACKETS_PER_EDGE - 1)] * 8


@contextmanager
def cagelink(board, peer, load=0):
    with fresh_server() as server:
        record_cages(server, load)
        server.post("/devices", id="cage", driver="cyton", options={"port": board.port})
        server.post("/recordings", device="cage")
        arm(server, "cage", {"type": "threshold", "level_uv": LEVEL_UV}, peer, 1)
        yield


def poll_brainflow(port, address):
    """The loop of BrainFlow's own examples, polling each millisecond. It records nothing."""
    from brainflow import BoardIds, BoardShim, BrainFlowInputParams

    BoardShim.disable_board_logger()
    parameters = BrainFlowInputParams()
    parameters.serial_port = port
    shim = BoardShim(BoardIds.CYTON_BOARD, parameters)
    shim.prepare_session()
    shim.start_stream()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        while True:
            if (shim.get_board_data()[1] > LEVEL_UV).any():
                sender.sendto(b"{}", address)
            time.sleep(0.001)


@contextmanager
def brainflow(board, peer):
    arguments = (board.port, peer.getsockname())
    process = multiprocessing.get_context("spawn").Process(target=poll_brainflow, args=arguments)
    process.start()
    try:
        yield
    finally:
        process.kill()


def measure(system, **options):
    delays = []
    with (
        CytonEmulator(paced=False, signal=square) as board,
        listening() as peer,
        system(board, peer, **options),
    ):
        assert board.streaming.wait(30)
        peer.settimeout(1)
        began = time.perf_counter()
        for number in range(EDGES * PACKETS_PER_EDGE):
            time.sleep(max(0, began + number / 250 - time.perf_counter()))
            sent = time.perf_counter()
            board.send(1)
            if square(number)[0]:
                peer.recv(2048)
                delays.append(time.perf_counter() - sent)
    return delays


def run(_):
    peer = measure(brainflow)
    print(f"BrainFlow polling: {spread(peer)}")
    for load in (0, 32):
        ours = measure(cagelink, load=load)
        ratio = np.median(ours) / np.median(peer)
        print(f"Cagelink beside {load} recording cages: {spread(ours)}; {ratio:.2f} of BrainFlow")
