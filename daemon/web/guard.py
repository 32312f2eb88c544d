"""What stands before every route: the Host and Origin checks, and the headers of each reply."""

import asyncio
import ipaddress
import socket
from contextlib import suppress
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from daemon.settings.web import WebSettings, is_loopback

_HEADERS = {
    "content-security-policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    "cache-control": "no-store",
}


class Guard:
    def __init__(self, app: ASGIApp, settings: WebSettings) -> None:
        self._app = app
        self._names = {name.rstrip(".") for name in ("localhost", settings.host, *settings.names)}
        self._is_loopback = is_loopback(settings.host)
        if not self._is_loopback:
            self._names.add(socket.gethostname().lower())

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        app, headers = self._app, Headers(scope=scope)
        if not self._is_ours(headers.get("host", "")):
            text = "The console does not go by this name. Add it to names in [web]."
            app = PlainTextResponse(text, 400)
        elif scope["method"] not in ("GET", "HEAD") and _is_from_elsewhere(headers):
            app = PlainTextResponse("Another site sent this form. Nothing was recorded.", 403)
        with suppress(asyncio.CancelledError):  # only at a stop, and uvicorn would log a traceback
            await app(scope, receive, send_with_headers)

    def _is_ours(self, host: str) -> bool:
        """A stranger's name can be pointed at this PC, which would let their pages read ours.

        An address in figures cannot be.
        """
        try:
            name = (urlsplit(f"//{host}").hostname or "").rstrip(".")
            if name in self._names:
                return True
            return ipaddress.ip_address(name).is_loopback or not self._is_loopback
        except ValueError:
            return False


def _is_from_elsewhere(headers: Headers) -> bool:
    """Browsers send Sec-Fetch-Site only over TLS and to loopback."""
    if "sec-fetch-site" in headers:
        return headers["sec-fetch-site"] not in ("same-origin", "none")
    return "origin" in headers and headers["origin"].partition("://")[2] != headers["host"]
