"""What all of our MQTT clients share: the connection and the payloads' encoding."""

import json
import logging
import socket
from contextlib import suppress
from typing import Any, Self

import aiomqtt

from daemon.settings.broker import MqttSettings
from daemon.settings.tls import TlsFault

KEEPALIVE_SECONDS = 15
WAITING_MESSAGES = 100

# The kernel finds a pulled cable or a restarted host within 8 s, even while we are busy.
_SOCKET_OPTIONS = (
    (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1),
    (socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1),
    (socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, 4),
    (socket.IPPROTO_TCP, socket.TCP_KEEPINTVL, 2),
    (socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 8000),
)
# paho would log an error at every attempt to connect.
_SILENT = logging.Logger("mqtt", logging.CRITICAL)

encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


def topic_root(site_id: str) -> str:
    return f"cpms/{site_id}"


def make_client(
    settings: MqttSettings, identifier: str, will: aiomqtt.Will | None = None
) -> aiomqtt.Client:
    """Raises `MqttError`, as connecting does, if a certificate's file cannot be used."""
    return Client(settings, identifier, will)


class Client(aiomqtt.Client):
    """For one connection. It fails at once if the broker hangs up, and leaves no socket behind."""

    def __init__(
        self, settings: MqttSettings, identifier: str, will: aiomqtt.Will | None = None
    ) -> None:
        try:
            tls = settings.tls.context() if settings.tls else None
        except TlsFault as fault:
            raise aiomqtt.MqttError(f"{fault.key} {fault}") from None
        self.is_v5 = settings.protocol == "5"
        self._may_want = "a client certificate that it trusts" if tls else "TLS"
        self._is_abandoned = False
        super().__init__(
            settings.host,
            settings.port,
            identifier=identifier,
            username=settings.username,
            password=settings.password.get_secret_value() if settings.password else None,
            will=will,
            protocol=aiomqtt.ProtocolVersion.V5 if self.is_v5 else aiomqtt.ProtocolVersion.V311,
            tls_context=tls,
            keepalive=KEEPALIVE_SECONDS,
            max_queued_incoming_messages=WAITING_MESSAGES,
            socket_options=_SOCKET_OPTIONS,
            logger=_SILENT,
        )

    async def __aenter__(self) -> Self:
        try:
            return await super().__aenter__()
        except BaseException:
            self._is_abandoned = True
            self._close()
            raise

    async def __aexit__(self, *raised: Any) -> None:
        try:
            # A failed goodbye must not take the place of the cancellation that led to it.
            with suppress(aiomqtt.MqttError):
                await super().__aexit__(*raised)
        finally:
            self._close()

    def _close(self) -> None:
        if self._disconnected.done() and not self._disconnected.cancelled():
            self._disconnected.exception()  # or asyncio would log that nobody looked at it
        # Not at once: the connecting thread may just have asked the loop to watch the socket.
        if self._client.socket():
            self._loop.call_soon_threadsafe(self._client._sock_close)

    def _client_connect(self) -> None:
        super()._client_connect()
        if self._is_abandoned:
            self._close()

    def _on_disconnect(self, *details: Any, **named: Any) -> None:
        if self._is_abandoned or self._connected.cancelled():
            return
        if self._connected.done():
            super()._on_disconnect(*details, **named)
        else:
            cause = f"it hung up without an answer; it may want {self._may_want}"
            self._connected.set_exception(aiomqtt.MqttError(cause))
