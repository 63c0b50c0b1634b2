import re
from pathlib import Path

import numpy as np
from numpy.testing import assert_array_equal
from playwright.sync_api import expect

from cagelink.store.verify import verify
from cagelink_drivers.cyton.emulator import CytonEmulator, counting
from tests.support.dashboard import answer, button, card, record_up_to_now, sign_in
from tests.support.logger_firmware import BleFirmware, SerialFirmware, sampled
from tests.support.recordings import plain
from tests.support.server import eventually
from tests.support.timeouts import TIMEOUT_S

TIMES = "\N{MULTIPLICATION SIGN}"


def controls(page):
    return page.get_by_role("region", name="Controls")


def mode(page, name):
    return page.get_by_role("group", name="Mode").get_by_role("button", name=name, exact=True)


def ask_for(page, name):
    mode(page, name).click()
    answer(page, "Switch mode")


def switch(page, name):
    ask_for(page, name)
    expect(mode(page, name)).to_have_attribute("aria-pressed", "true")
    expect(page.get_by_text("Pending:")).to_have_count(0)


def set_gain(page, gain):
    button(page, "Settings…").click()
    expect(controls(page)).to_contain_text("disarms the device's rules and starts a new recording")
    controls(page).get_by_label("Gain").select_option(f"{TIMES} {gain}")
    button(page, "Send command").click()
    expect(controls(page).get_by_role("definition").get_by_text(f"{TIMES} {gain}")).to_be_visible()


def record(page, server, device):
    sign_in(page, f"/devices/{device}")
    expect(page.get_by_text("Streaming", exact=True)).to_be_visible()
    button(page, f"Record {device}").click()
    record_up_to_now(server, device)


def whole_chain(page, server, device):
    """Stops recording, and gives the stored arrays, oldest first."""
    button(page, f"Stop recording {device}").click()
    answer(page, "Stop recording")
    eventually(
        lambda: {r["state"] for r in server.get("/recordings", device=device)} == {"complete"},
        TIMEOUT_S,  # the sealer has to start, and yields to everything else
    )
    chain = server.get("/recordings", device=device)[::-1]
    assert [each["continues"] for each in chain] == [None, *(each["id"] for each in chain[:-1])]
    assert [verify(Path(each["path"])) for each in chain] == [[]] * len(chain)
    return [plain(each["path"]) for each in chain]


def ramps(number):
    """Whole counts at every gain."""
    return [24 * count for count in counting(number)]


def test_a_cyton_goes_to_its_card_and_back_and_takes_another_gain(page, server):
    with CytonEmulator(signal=ramps) as board:
        run_lengths, start = [], board.start
        board.start = lambda: (run_lengths.append(board.number), start())
        server.post("/devices", id="cyton", driver="cyton", options={"port": board.port})
        record(page, server, "cyton")
        expect(controls(page)).to_contain_text("its radio stays on")
        before = len(board.commands)

        switch(page, "Card only")
        assert board.commands[before:] == b"sjDKb"
        expect(page.get_by_text("Card left")).to_be_visible()
        switch(page, "Stream")
        assert board.commands[before:] == b"sjDKb" + b"sjDb"
        record_up_to_now(server, "cyton")
        set_gain(page, 8)
        gain_8 = b"".join(b"x%d040110X" % channel for channel in range(1, 9))
        assert board.commands[before:] == b"sjDKb" + b"sjDb" + b"sjD" + gain_8 + b"b"
        record_up_to_now(server, "cyton")
        first, second, third = whole_chain(page, server, "cyton")

    # The board counts from 0 in each run. Recording began within the first, and ended in the last.
    streamed, logged, resumed = run_lengths[-3:]
    sent = np.array([ramps(n) for n in range(max(*run_lengths, board.number))])
    assert_array_equal(first["data"], sent[streamed - len(first["data"]) : streamed])
    assert_array_equal(second["data"], sent[:resumed])
    assert_array_equal(third["data"], sent[: len(third["data"])] // 3)
    (file,) = board.card.files.values()
    assert file.closed
    assert file.rows == [[n % 256, *ramps(n)] for n in range(logged)]
    log = page.get_by_role("region", name="Commands").locator("tbody tr")
    expect(log).to_contain_text([f"Gain {TIMES} 8", "Stream", "Card only"])
    expect(log.filter(has_text="Confirmed")).to_contain_text(["through the dashboard"] * 3)


def settings_written(logger):
    """Each SET request, without its id."""
    return [(write[:1] + write[2:]).hex(" ") for write in logger.writes if write[0] == 4]


def test_a_ble_logger_goes_to_its_card_and_back_and_takes_another_gain(page, server, room):
    logger = room.add_logger("C0:00:00:00:04:01", extended=True)
    server.post("/devices", id="ble", driver="nbs", options={"address": logger.address})
    record(page, server, "ble")
    logger.writes.clear()

    switch(page, "Card only")
    assert logger.mode == "log"
    page.goto("/#/")
    expect(card(page, "ble")).to_contain_text("Mode Card only")
    expect(card(page, "ble").get_by_text("Connected", exact=True)).to_be_visible()
    expect(page.get_by_text("in trouble")).to_have_count(0)
    page.goto("/#/devices/ble")
    switch(page, "Stream")
    record_up_to_now(server, "ble")
    set_gain(page, 48)
    record_up_to_now(server, "ble")
    first, second = whole_chain(page, server, "ble")

    assert settings_written(logger) == [
        "04 02 ff ff ff 00 00",
        "04 01 ff ff ff 00 00",
        "04 ff ff 00 ff 00 00",
    ]
    old, new = (dict(run.sent) for run in logger.runs)
    tail, head = list(old)[-len(first["data"]) :], list(new)[: len(second["data"])]
    for stored, sent, numbers in ((first, old, tail), (second, new, head)):
        assert_array_equal(stored["device_time"], numbers)
        assert_array_equal(stored["data"], [sent[number] for number in numbers])
    assert (len(first["gaps"]), len(second["gaps"])) == (1, 0)
    assert set(range(tail[0], tail[-1])) - set(tail) <= set(logger.runs[0].logged)


def through_the_modes(page, server, device, board):
    """Each click must change the firmware's hardware once, and only true samples be stored."""
    changes = board.hardware.changes
    for label, name in (("Card only", "log"), ("Stream", "stream")):
        switch(page, label)
        assert board.mode == name
    record_up_to_now(server, device)
    (stored,) = whole_chain(page, server, device)
    assert_array_equal(stored["data"], [sampled(int(n)) for n in stored["device_time"]])
    switch(page, "Sleep")
    assert (board.mode, board.hardware.changes) == ("sleep", changes + 3)
    return stored


def test_the_real_firmware_obeys_each_click_once_over_a_lossy_bluetooth_link(page, server, room):
    logger = BleFirmware.added_to(room, "C0:00:00:00:04:05")
    server.post("/devices", id="own", driver="nbs", options={"address": logger.address})
    record(page, server, "own")
    logger.packets_to_lose = 2
    eventually(lambda: not logger.packets_to_lose)
    record_up_to_now(server, "own")
    logger.request_copies, logger.replies_to_lose = 2, 2
    stored = through_the_modes(page, server, "own", logger.board)
    assert len(logger.writes) > len(set(logger.writes))
    assert len(stored["gaps"]) == 2  # the lost packets, and the time on the card


def test_the_real_firmware_is_added_by_its_serial_port_and_obeys(page, server):
    with SerialFirmware() as logger:
        sign_in(page, "/add-device")
        page.get_by_role("radio", name="nbs").check()
        page.get_by_label("Device id").fill("wired")
        page.get_by_label("Port", exact=True).fill(logger.port)
        button(page, "Add device").click()
        expect(page.get_by_role("region", name="neural")).to_be_visible()
        record(page, server, "wired")
        assert len(through_the_modes(page, server, "wired", logger.board)["gaps"]) == 1


def test_a_command_waits_for_an_absent_device_and_can_be_cancelled(page, server, room):
    logger = room.add_logger("C0:00:00:00:04:02", extended=True)
    server.post("/devices", id="away", driver="nbs", options={"address": logger.address})
    sign_in(page, "/devices/away")
    expect(mode(page, "Stream and card")).to_have_attribute("aria-pressed", "true")
    logger.leave()
    expect(controls(page)).to_contain_text("Last known")
    logger.writes.clear()

    ask_for(page, "Sleep")
    button(page, "Cancel command").click()
    expect(page.get_by_role("region", name="Commands")).to_contain_text("Cancelled by")
    ask_for(page, "Card only")
    expect(controls(page)).to_contain_text("Pending: Card only. Waiting for the device to return.")
    expect(mode(page, "Card only")).to_have_attribute("aria-pressed", "false")
    assert logger.writes == []

    logger.come_back()
    expect(mode(page, "Card only")).to_have_attribute("aria-pressed", "true")
    expect(controls(page)).not_to_contain_text("Pending")
    expect(controls(page)).not_to_contain_text("Last known")
    assert settings_written(logger) == ["04 02 ff ff ff 00 00"]


def test_a_refused_command_says_why_and_changes_nothing(page, server, room):
    logger = room.add_logger("C0:00:00:00:04:04", extended=True)
    logger.card_free_bytes = None
    server.post("/devices", id="cardless", driver="nbs", options={"address": logger.address})
    sign_in(page, "/devices/cardless")
    ask_for(page, "Card only")
    expect(controls(page)).to_contain_text(re.compile(r"Not done: Card only\. .*card"))
    expect(mode(page, "Stream")).to_have_attribute("aria-pressed", "true")
    page.goto("/#/")
    expect(card(page, "cardless")).to_contain_text("Not done: Card only.")


def test_many_cages_switch_at_once_but_stock_firmware_cannot(page, server, room):
    stock = room.add_logger("C0:00:00:00:04:03")
    server.post("/devices", id="stock", driver="nbs", options={"address": stock.address})
    for device in ("a", "b"):
        server.simulate(device, channels=2)
    sign_in(page, "/devices/stock")
    expect(controls(page)).to_contain_text("cannot be commanded")
    expect(controls(page).get_by_role("button")).to_have_count(0)

    page.goto("/#/")
    button(page, "Select…").click()
    button(page, "Select all").click()
    expect(page.get_by_text("No mode to switch on stock.")).to_be_visible()
    page.get_by_label("Select stock").press("Space")
    switch(page, "Idle")
    assert [server.get(f"/devices/{each}")["controls"]["mode"] for each in "ab"] == ["idle"] * 2

    page.goto("/#/devices/a")
    switch(page, "Stream")
    button(page, "Test impedance…").click()
    answer(page, "Test impedance")
    results = page.get_by_role("region", name="Impedance").get_by_role("term")
    expect(results).to_have_text(["ch1", "ch2"])
