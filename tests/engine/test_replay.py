import numpy as np

from tests.recordings import batches_of, counter, plain, sealed
from tests.server import eventually

NUMBERS = np.r_[0:300, 700:1000]


def replay(server, tmp_path, **options):
    """The path appears only once the recording runs, so that its first sample is kept."""
    path = tmp_path / "source/recordings/test.zarr"
    server.post("/devices", id="again", driver="replay", options={"path": str(path)} | options)
    recording = server.post("/recordings", device="again")
    assert "no recording at" in eventually(lambda: server.get("/devices/again")["problem"])
    path.parent.mkdir(parents=True)
    sealed(tmp_path, batches_of(NUMBERS, 100)).rename(path)
    return recording


def test_a_recording_plays_once_with_its_counts_and_gaps(server, tmp_path):
    recording = replay(server, tmp_path)
    eventually(lambda: server.get("/devices/again")["state"] == "ended")
    server.post(f"/recordings/{recording['id']}/stop")
    stored = plain(recording["path"])
    np.testing.assert_array_equal(stored["data"], counter(NUMBERS))
    np.testing.assert_array_equal(stored["device_time"], NUMBERS * 1000)
    assert stored["gaps"].tolist() == [stored["time"][299:301].tolist()]


def test_a_loop_joins_the_end_to_the_start(server, tmp_path):
    recording = replay(server, tmp_path, loop=True)
    server.recorded("again", 0.1)
    server.recorded("again", server.get("/devices/again")["recorded_s"] + 2)
    server.post(f"/recordings/{recording['id']}/stop")
    stored = plain(recording["path"])
    np.testing.assert_array_equal(stored["data"][:1200], counter(np.tile(NUMBERS, 2)))
    np.testing.assert_array_equal(
        stored["device_time"][:1200], np.r_[NUMBERS, NUMBERS + 1000] * 1000
    )
