"""The guard by itself, in front of an application that notes what reaches it."""

import asyncio
from urllib.parse import urlsplit

import pytest

from studies.app.guard import Guard


class Door:
    def __init__(self):
        self.guard, self.reached = Guard(self.application, 8123), []

    async def application(self, scope, receive, send):
        self.reached.append(scope)
        await send({"type": "http.response.start", "status": 200, "headers": []})

    def knock(self, query="", kind="http", path="/", **headers):
        """The status, and the answer's headers."""
        headers = {"host": "127.0.0.1:8123"} | {name.replace("_", "-"): value for name, value in headers.items()}
        pairs = [(name.encode(), value.encode("latin-1")) for name, value in headers.items() if value is not None]
        sent = []

        async def send(message):
            sent.append(message)

        asyncio.run(
            self.guard({"type": kind, "path": path, "query_string": query.encode(), "headers": pairs}, None, send)
        )
        return sent[0].get("status", sent[0]["type"]), {k.decode(): v.decode() for k, v in sent[0].get("headers", [])}

    @property
    def cookie(self):
        return self.knock(f"token={self.guard.token}")[1]["set-cookie"].partition(";")[0]


@pytest.fixture
def door():
    return Door()


def test_the_token_gives_a_cookie_and_goes_no_further(door):
    status, headers = door.knock(f"model=a+b&token={door.guard.token}")
    assert (status, door.reached[0]["query_string"]) == (200, b"model=a+b")
    assert headers["set-cookie"].endswith("HttpOnly; SameSite=Strict")
    assert door.guard.token not in headers["set-cookie"]
    assert headers["referrer-policy"] == "no-referrer"
    own = {"host": "localhost:8123", "origin": "http://localhost:8123", "sec_fetch_site": "same-origin"}
    assert door.knock(cookie=f"other=1; {door.cookie}", **own)[0] == 200


@pytest.mark.parametrize(("kind", "refusal"), [("http", 403), ("websocket", "websocket.close")])
def test_all_others_are_refused(door, kind, refusal):
    token, cookie = f"token={door.guard.token}", door.cookie
    door.reached.clear()
    queries = ("", "token=", "token=wrong", token[:-1], "token=%C3%A4", f"token={Door().guard.token}")
    attempts = [
        *({"query": query} for query in queries),
        *({"cookie": wrong} for wrong in (cookie[:-1], "stackgauge-8123=", "stackgauge-8123=ä", Door().cookie)),
        *({"query": token, "host": host} for host in ("other.test:8123", "127.0.0.1", "127.0.0.1:8124", "", None)),
        *({"query": token, "origin": origin} for origin in ("http://other.test", "null", "http://127.0.0.1:8124")),
        *({"cookie": cookie, "sec_fetch_site": site} for site in ("same-site", "cross-site")),
    ]
    assert [attempt for attempt in attempts if door.knock(kind=kind, **attempt)[0] != refusal] == []
    assert door.reached == []


def test_the_address_for_the_browser_works_once(door):
    query = urlsplit(door.guard.address_for_one_use()).query
    assert door.guard.token not in query
    assert [door.knock(query)[0] for _ in range(2)] == [200, 403]


def test_only_uploads_may_be_large(door):
    for body in ({"content_length": "99999999"}, {"transfer_encoding": "chunked"}):
        assert door.knock(cookie=door.cookie, path="/_nicegui_ws/socket.io", **body)[0] == 413
        assert door.knock(cookie=door.cookie, path="/upload/scan.ply", **body)[0] == 200
