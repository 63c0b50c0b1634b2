"""Tokens, roles and the audit log."""

import re
import sqlite3

import httpx
import pytest
from typer.testing import CliRunner
from websockets.exceptions import ConnectionClosed

from cagelink.api.access.throttle import Throttle
from cagelink.cli.commands import app
from cagelink.redaction import redacted
from tests.support.server import TOKEN

ROLES = ["viewer", "operator", "admin"]
# By the names of the routes, so that this shares nothing with the patterns that it checks.
ADMINS_READ = {"list_tokens", "list_audit", "get_archive_settings", "list_packets"}
VIEWERS_CHANGE = {"sign_in", "sign_out", "start_stimulation_report", "start_clip"}
OPERATORS_CHANGE = {
    *("start_recording", "stop_recording", "stop_device_recording", "change_recording"),
    *("add_marker", "add_timed_note", "change_timed_note", "delete_timed_note"),
    *("send_command", "cancel_command", "measure_impedance", "test_output", "measure_delay"),
    *("add_rule", "change_rule", "arm_rule", "disarm_rule", "trigger_rule"),
    *("stop_all", "stop_fleet", "acknowledge_alert"),
    *("add_schedule", "change_schedule", "confirm_schedule"),
    *("add_protocol", "change_protocol", "confirm_protocol", "rehearse_protocol", "stop_protocol"),
    *("begin_upload", "upload_file", "delete_upload", "start_import", "start_backfill"),
    *("start_export", "start_backtest", "start_analysis", "start_rows", "cancel_job"),
    *("attach_track", "detach_track", "attach_video_file"),
    *("add_treatments", "change_treatment", "delete_treatment"),
    *("set_recording_subject", "start_batch_export"),
    *("add_annotation", "add_verdict", "delete_verdict"),
    *("add_review_event", "add_review_verdict", "delete_review_verdict"),
    *("start_detection", "start_study_detection"),
    *("start_hypnogram", "add_sleep_corrections", "delete_sleep_correction"),
}


def least_role(method, name):
    if method == "get":
        return "admin" if name in ADMINS_READ else "viewer"
    return (
        "viewer" if name in VIEWERS_CHANGE else "operator" if name in OPERATORS_CHANGE else "admin"
    )


def bearing(server, token, address=None):
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    headers |= {"X-Forwarded-For": address} if address else {}
    return httpx.Client(base_url=server.url, headers=headers, trust_env=False, verify=False)


def test_every_route_against_every_role(server):
    routes = [
        (method, re.sub("{.*?}", "x", path), operation["operationId"])
        for path, methods in server.get("/openapi.json")["paths"].items()
        for method, operation in methods.items()
        if path != "/healthz"
    ]
    assert {name for *_, name in routes} >= ADMINS_READ | VIEWERS_CHANGE | OPERATORS_CHANGE
    wrong = []
    for role in ROLES:
        token = server.post("/tokens", id=f"a-{role}", role=role, video=True)["token"]
        with bearing(server, token) as person:
            for method, path, name in routes:
                allowed = ROLES.index(role) >= ROLES.index(least_role(method, name))
                for where in {path, path.replace("/api/v1", "/api/v1/nodes/far")}:
                    status = person.request(method, where).status_code
                    if (status == 403) == allowed or status in (401, 500):
                        wrong.append((role, name, where, status))
    assert wrong == []


def test_a_token_is_stored_hashed_outlives_the_web_process_and_takes_its_sockets_along(server):
    environment = {"CAGELINK_URL": server.url, "CAGELINK_TOKEN": TOKEN}

    def verb(*words):
        return CliRunner().invoke(app, ["token", *words], env=environment).stdout

    token = verb("add", "grace", "--role", "Operator").strip()
    assert "grace\toperator" in verb("list")
    with bearing(server, token) as program, bearing(server, None) as browser:
        browser.cookies = program.post("/api/v1/session").cookies
        server.child(niceness=5).kill()
        cookie = "; ".join(f"{name}={value}" for name, value in browser.cookies.items())
        with sqlite3.connect(server.data / "cagelink.db") as database:
            stored = str(list(database.iterdump()))
        assert "grace" in stored
        assert token not in stored
        assert cookie.partition("=")[2] not in stored
        assert browser.get("/api/v1/session", timeout=60).json() == {
            "name": "grace",
            "role": "operator",
            "video": False,
        }

        ways = ({"Authorization": f"Bearer {token}"}, {"Cookie": cookie})
        with (
            server.websocket(additional_headers=ways[0]) as first,
            server.websocket(additional_headers=ways[1]) as second,
            server.websocket() as another_persons,
        ):
            verb("revoke", "grace")
            for socket in (first, second):
                with pytest.raises(ConnectionClosed, match="1008"):
                    [socket.recv(10) for _ in range(20)]
            assert all(another_persons.recv(10) for _ in range(3))
        assert browser.get("/api/v1/devices").status_code == 401
    with bearing(server, token) as program:
        assert program.get("/api/v1/devices").status_code == 401


def test_a_name_may_have_spaces_and_accents_but_cannot_pass_for_the_server(server):
    assert server.post("/tokens", id="Zoe\u0308 O'Neil", role="viewer")["id"] == "Zoë O'Neil"
    server.delete("/tokens/Zoë O'Neil")
    for name in ("(server)", "admin ", "a/b", "a\nb", ""):
        assert server.http.post("/tokens", json={"id": name, "role": "viewer"}).status_code == 422


def test_signing_out_ends_that_cookie_even_for_one_who_copied_it(server):
    with bearing(server, TOKEN) as program, bearing(server, None) as browser:
        browser.cookies = copied = dict(program.post("/api/v1/session").cookies)
        browser.delete("/api/v1/session")
        browser.cookies = copied
        assert browser.get("/api/v1/devices").status_code == 401


def test_the_audit_log_says_who_did_what_and_keeps_no_secret(server):
    server.patch("/alert-settings", heartbeat_url="http://127.0.0.1:9/ping/hush")
    with bearing(server, server.post("/tokens", id="lin", role="viewer")["token"]) as viewer:
        assert "hush" not in viewer.get("/api/v1/alert-settings").text
        viewer.post("/api/v1/rules/theta/arm", headers={"From": "someone else"})
    server.post("/subjects", id="m-9")
    added, refused, issued, changed = server.get("/audit", limit=4)
    assert (added["who"], added["action"], added["details"]) == (
        "admin",
        "POST /subjects",
        '{"id": "m-9"}',
    )
    assert (refused["who"], refused["action"], refused["status"]) == (
        "lin",
        "POST /rules/theta/arm",
        403,
    )
    assert changed["details"] == '{"heartbeat_url": "***"}'
    assert server.get("/audit", before=refused["id"], limit=1) == [issued]
    assert server.get("/audit", who="lin") == [refused]


def test_guessing_is_slowed_for_its_address_alone_and_never_locks_out_a_working_token(server):
    other = server.post("/tokens", id="new-here", role="viewer")["token"]

    def status(token, address="10.0.0.7"):
        with bearing(server, token, address) as person:
            return person.get("/api/v1/session").status_code

    assert status(TOKEN) == 200
    assert [status("guess") for _ in range(12)] == [401] * 10 + [429] * 2
    assert (status(other), status(other, "10.0.0.8"), status(TOKEN)) == (429, 200, 200)
    assert server.get("/audit", limit=1)[0]["source"] == "the API from 10.0.0.7"
    with bearing(
        server, server.post("/tokens", id="late", role="operator")["token"], "10.0.0.7"
    ) as late:
        assert late.post("/api/v1/stop-all").status_code == 200


def test_the_wait_ends_and_covers_a_whole_ipv6_network():
    throttle = Throttle()
    for second in range(10):
        throttle.failed(f"2001:db8::{second}", second)
    waits = [throttle.wait_s("2001:db8::ffff", None, now) for now in (10, 59.5, 60)]
    assert waits == [50, 1, 0]


@pytest.mark.parametrize(
    "secret",
    [
        "nats://lab:hush@broker:4222",
        "tls://hush@broker",
        "slack://hush/hush/hush",
        "https://monitor.example/ping/hush?key=hush",
        "http://room/#token=hush",
        "Authorization: Bearer hush",
        "cgl_hush-hush",
    ],
)
def test_no_secret_passes_into_a_log(secret):
    text = redacted(f"failed on {secret!r} again")
    assert "hush" not in text
    assert text.startswith("failed on")
    assert text.endswith("again")
