"""Letting only the app's owner in: plain ASGI middleware for requests and sockets alike.

The owner shows the run's token once, in the address, and gets a cookie for the rest. Nothing behind the guard ever
sees the token, so no log can hold it.
"""

import secrets
from collections.abc import Awaitable, Callable, MutableMapping
from typing import Any
from urllib.parse import parse_qsl, urlencode

Scope = MutableMapping[str, Any]
Message = MutableMapping[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]
App = Callable[[Scope, Receive, Send], Awaitable[None]]

HOST = "127.0.0.1"
UPLOADS = "/upload/"
"""The one route that takes a large body. It has its own limit."""

_MAX_BODY_BYTES = 2**21
_NOT_THE_OWNER = "This is stackgauge. To get in, open the address that it printed when it started."
_FOREIGN = "stackgauge answers only its own pages, at the address that it printed when it started."


class Guard:
    """Refuses all that lacks the `token` or its cookie, or that names another host or comes from another page."""

    def __init__(self, app: App, port: int) -> None:
        self.app = app
        self.token = secrets.token_urlsafe(24)
        self._port, self._pass, self._tickets = port, secrets.token_urlsafe(24), list[str]()
        self._cookie = f"stackgauge-{port}"  # cookies know no ports, and two runs may be open at once
        self._hosts = {name if port == 80 else f"{name}:{port}" for name in (HOST, "localhost")}

    @property
    def address(self) -> str:
        return f"http://{HOST}:{self._port}/?token={self.token}"

    def address_for_one_use(self) -> str:
        """For starting a browser, whose command line other users of the machine can read."""
        self._tickets.append(secrets.token_urlsafe(24))
        return self.address.replace(self.token, self._tickets[-1])

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self.app(scope, receive, send)
        headers: dict[str, list[str]] = {}
        for name, value in scope["headers"]:
            headers.setdefault(name.decode("latin-1").lower(), []).append(value.decode("latin-1"))
        query = parse_qsl(scope["query_string"].decode("latin-1"), keep_blank_values=True)
        tokens = [value for name, value in query if name == "token"]
        if not self._is_own(headers):
            return await _refuse(scope, send, 403, _FOREIGN)
        has_token = any(map(self._redeem, tokens))
        if not has_token and not (self._has_cookie(headers) and _is_from_here(headers)):
            return await _refuse(scope, send, 403, _NOT_THE_OWNER)
        if not scope["path"].startswith(UPLOADS) and _may_be_large(headers):
            return await _refuse(scope, send, 413, "The request is too large.")
        if tokens:  # in place, since the server logs from this very scope
            scope["query_string"] = urlencode([pair for pair in query if pair[0] != "token"]).encode()
        return await self.app(scope, receive, self._with_headers(send, headers["host"][0], has_token))

    def _is_own(self, headers: dict[str, list[str]]) -> bool:
        hosts = [host.lower() for host in headers.get("host", [])]
        is_own_host = len(hosts) == 1 and hosts[0] in self._hosts
        return is_own_host and all(origin.lower() == f"http://{hosts[0]}" for origin in headers.get("origin", []))

    def _redeem(self, token: str) -> bool:
        for ticket in self._tickets:
            if _same(token, ticket):
                self._tickets.remove(ticket)
                return True
        return _same(token, self.token)

    def _has_cookie(self, headers: dict[str, list[str]]) -> bool:
        cookies = (cookie.strip() for line in headers.get("cookie", []) for cookie in line.split(";"))
        return any(_same(cookie, f"{self._cookie}={self._pass}") for cookie in cookies)

    def _with_headers(self, send: Send, host: str, sets_cookie: bool) -> Send:
        added = {
            "referrer-policy": "no-referrer",
            "x-content-type-options": "nosniff",
            "cross-origin-resource-policy": "same-origin",
            # Vue compiles its templates in the page, which takes eval.
            "content-security-policy": "default-src 'self' data: blob: 'unsafe-inline' 'unsafe-eval'; "
            f"connect-src 'self' data: blob: ws://{host}; frame-ancestors 'self'; form-action 'self'; base-uri 'none'",
        }
        if sets_cookie:
            added["set-cookie"] = f"{self._cookie}={self._pass}; Path=/; HttpOnly; SameSite=Strict"

        async def sending(message: Message) -> None:
            if message["type"] == "http.response.start":
                encoded = [(name.encode(), value.encode()) for name, value in added.items()]
                message["headers"] = [*message.get("headers", []), *encoded]
            await send(message)

        return sending


def _same(given: str, secret: str) -> bool:
    return secrets.compare_digest(given.encode(errors="replace"), secret.encode())


def _is_from_here(headers: dict[str, list[str]]) -> bool:
    """A page on another port of this machine is the same site, so the browser sends the cookie along with it."""
    return all(site in ("same-origin", "none") for site in headers.get("sec-fetch-site", []))


def _may_be_large(headers: dict[str, list[str]]) -> bool:
    lengths = headers.get("content-length", [])
    return "transfer-encoding" in headers or not all(n.isdecimal() and int(n) <= _MAX_BODY_BYTES for n in lengths)


async def _refuse(scope: Scope, send: Send, status: int, text: str) -> None:
    scope["query_string"] = b""
    if scope["type"] == "websocket":
        await send({"type": "websocket.close", "code": 1008})
        return
    headers = [(b"content-type", b"text/plain; charset=utf-8"), (b"referrer-policy", b"no-referrer")]
    await send({"type": "http.response.start", "status": status, "headers": headers})
    await send({"type": "http.response.body", "body": text.encode()})
