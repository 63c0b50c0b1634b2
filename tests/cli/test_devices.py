"""The verbs about devices, each run as a user would."""

import os
import re
import subprocess
from contextlib import contextmanager

import numpy as np

from cagelink import open_recording
from cagelink.cli.run import doctor
from cagelink_drivers.cyton.emulator import CytonEmulator
from cagelink_drivers.nbs.emulator import NbsEmulator
from tests.support import example_driver
from tests.support.docs import examples
from tests.support.server import CAGELINK, TOKEN, Server, cagelink, eventually, free_port

NO_BUS = {"DBUS_SYSTEM_BUS_ADDRESS": "unix:path=/nonexistent"}


def verb(server, *words):
    return cagelink(*words, CAGELINK_URL=server.url, CAGELINK_TOKEN=TOKEN)


@contextmanager
def emulating(family, lab):
    with subprocess.Popen(
        [CAGELINK, "emulate", family], stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            text = "".join(iter(process.stdout.readline, "# The emulator runs until Ctrl-C.\n"))
            lab.write_text(lab.read_text() + text if lab.exists() else text)
            yield dict(re.findall(r"server with (\w+)='?([^'\n]+)", text))
        finally:
            process.terminate()
    assert process.returncode == 0


def test_what_emulators_print_is_a_lab_file_and_every_family_takes_one_command(tmp_path):
    lab = tmp_path / "lab.toml"
    with (
        emulating("cyton", lab),
        emulating("electro_optic", lab),
        emulating("osi", lab),
        emulating("nbs", lab) as environment,
        Server(tmp_path / "data", "--config", lab, **environment) as server,
    ):
        eventually(lambda: {device["state"] for device in server.get("/devices")} == {"streaming"})
        recording = server.post("/recordings", device="electro_optic-1")
        eventually(
            lambda: (
                "spikes" in (reader := open_recording(recording["path"])).streams
                and len(reader.read(stream="spikes").time_s) > 20
            )
        )
        assert "cannot be commanded" in verb(server, "mode", "idle", "cyton-1", "nbs-2").stderr
        run = verb(server, "mode", "idle", "cyton-1", "electro_optic-1", "nbs-1")
        assert (run.returncode, run.stdout.count("confirmed")) == (0, 3)
        assert "mode = idle" in verb(server, "control", "cyton-1").stdout
        server.post(f"/recordings/{recording['id']}/stop")
    spikes = open_recording(recording["path"]).read(stream="spikes")
    assert (spikes.values.shape[1], spikes.rate_hz, len(spikes.gaps_s)) == (49, None, 0)
    assert set(spikes.values[:, 0]) <= set(range(1, 33))
    assert np.median(np.abs(spikes.values[:, 1:]).argmax(axis=1)) == 16


def test_controls_are_set_shown_refused_and_left_pending(server):
    server.simulate("cage")
    assert (
        verb(
            server, "control", "cage", "--set", "Gain=2", "--set", "active-channels=1-2, 5"
        ).returncode
        == 0
    )
    shown = verb(server, "control", "cage").stdout
    assert "gain = 2  (0.5, 1, 2, 4)" in shown
    assert "active_channels = 1,2,5  (any of 1-8)" in shown
    assert re.fullmatch(r"(ch[125]\t[\d,.]+ kOhm\n){3}", verb(server, "impedance", "cage").stdout)
    assert "Use one of: 0.5" in verb(server, "control", "cage", "--set", "gain=3").stderr
    assert "not understood" in verb(server, "control", "cage", "--set", "gain").stderr

    with CytonEmulator() as board:
        server.post("/devices", id="away", driver="cyton", options={"port": board.port})
        eventually(lambda: server.get("/devices/away")["state"] == "streaming")
        board.unplug()
        run = verb(server, "mode", "idle", "away", "--wait-s", 0.3)
        assert (run.returncode, run.stdout.startswith("away: pending")) == (3, True)
        board.plug()
        eventually(lambda: server.get("/commands", device="away")[0]["state"] == "confirmed")
        assert not board.streaming.is_set()


def test_a_missing_server_or_emulator_is_named():
    run = cagelink(
        "control", "cage", "--url", f"http://127.0.0.1:{free_port()}", CAGELINK_TOKEN=TOKEN
    )
    assert "No Cagelink server answers" in run.stderr
    assert "Use one of: cyton" in cagelink("emulate", "toaster").stderr
    assert "--file" in cagelink("emulate", "cyton", "--file", "x").stderr


def test_the_driver_in_the_docs_works_once_installed_with_two_animals_on_a_dongle(tmp_path):
    example_driver.install(tmp_path)
    lab, path = tmp_path / "lab.toml", f"{tmp_path}{os.pathsep}{os.environ.get('PYTHONPATH', '')}"
    with example_driver.emulate() as dongle:
        devices = examples("internals/writing-a-driver.md", "toml")[1]
        lab.write_text(devices.replace("/dev/ttyUSB0", dongle.devices[0]["link"]["port"]))
        with Server(tmp_path / "data", "--config", lab, PYTHONPATH=path) as server:
            recordings = [server.post("/recordings", device=f"cage-{n}") for n in (1, 2)]
            server.recorded("cage-1", 0.5)
            assert verb(server, "mode", "idle", "cage-1").stdout == "cage-1: confirmed.\n"
            server.recorded("cage-2", server.get("/devices/cage-1")["recorded_s"] + 1)
    for animal, recording in enumerate(recordings, 1):
        window = open_recording(recording["path"]).read()
        assert {tuple(row) for row in window.values} == {(animal / 4, 0.5, 0.75, -1)}
        assert not len(window.gaps_s)


def test_the_doctor_finds_a_sound_room_in_order_and_says_how_to_mend_one_that_is_not(tmp_path):
    def findings(*words, **environment):
        run = cagelink("doctor", *words, **environment)
        return run.returncode, {line.split()[0]: line for line in run.stdout.splitlines()}

    alsa = tmp_path / "alsa.conf"
    alsa.write_text("pcm.!default { type null }")
    with NbsEmulator() as room, CytonEmulator() as board:
        sound = room.environment | {"ALSA_CONFIG_PATH": str(alsa)}
        _, found = findings("--data", tmp_path / "new", "--serial", board.port, **sound)
        assert [line.split()[1] for line in found.values()][:3] == ["ok"] * 3
        assert board.commands == b""
        room.power("hci0", on=False)
        assert "bluetoothctl power on" in findings("--serial", board.port, **sound)[1]["Bluetooth"]

    alsa.write_text("")
    status, found = findings(
        "--data", alsa / "x", "--serial", tmp_path / "ttyUSB9", ALSA_CONFIG_PATH=str(alsa), **NO_BUS
    )
    assert (status, [line.split()[1] for line in found.values()]) == (1, ["PROBLEM"] * 4)


def test_the_doctor_names_the_group_of_a_port_that_may_not_be_used(tmp_path, monkeypatch):
    (port := tmp_path / "ttyUSB0").touch()
    monkeypatch.setattr(os, "access", lambda *_: False)  # root may use anything
    assert f"usermod -aG {port.group()}" in doctor._port(port).text
