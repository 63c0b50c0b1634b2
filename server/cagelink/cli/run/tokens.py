"""Makes, lists and revokes tokens through a running server."""

from cagelink.client.client import Client, route


def run_add(client: Client, name: str, role: str, video: bool) -> None:
    body = {"id": name, "role": role.lower()} | ({"video": True} if video else {})
    print(client.request("POST", "/tokens", body)["token"])


def run_list(client: Client) -> None:
    for each in client.request("GET", "/tokens"):
        print("{id}\t{role}\tmade on {created_time:.10} by {created_by}".format(**each))


def run_revoke(client: Client, name: str) -> None:
    client.request("DELETE", route("tokens", name))
