"""The daemon's connection. It reaches through aiomqtt to paho for three things that aiomqtt lacks:
sending without a task, the broker's refusals, and a bound on the size of what comes in.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

import aiomqtt
from paho.mqtt.client import MQTTMessage
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from daemon.mqtt.connection import Client
from daemon.settings.broker import MqttSettings

PATIENCE_SECONDS = 30.0
_BACKLOG = 1000
_KEPT_BYTES = 2**17

Ticket = asyncio.Future[aiomqtt.MqttError | None]


class Refused(aiomqtt.MqttError):
    """The broker would not take a message. Only MQTT 5 can say so."""


class Link(Client):
    """`hear` is called with each message that comes."""

    def __init__(
        self,
        settings: MqttSettings,
        identifier: str,
        hear: Callable[["Link", MQTTMessage], None],
        will: aiomqtt.Will | None = None,
    ) -> None:
        super().__init__(settings, identifier, will)
        self._hear = hear
        self._tickets: dict[int, tuple[str, Ticket]] = {}
        self._is_blocked = False

    def cut_long_messages(self) -> None:
        """To about 128 kB. MQTT allows 256 MB, and copying so much would hold up the polls."""
        paho, receive = self._client, self._client._sock_recv

        def receive_some(bufsize: int) -> bytes:
            del paho._in_packet["packet"][_KEPT_BYTES:]
            return receive(min(bufsize, _KEPT_BYTES // 2))

        paho._sock_recv = receive_some  # type: ignore[method-assign]

    def send(
        self, topic: str, payload: str, retain: bool = False, properties: Properties | None = None
    ) -> bool:
        """At QoS 0. False if it was dropped, because the broker is not keeping up."""
        if self._is_blocked and len(self._client._out_packet) >= _BACKLOG:
            return False
        return not self._client.publish(topic, payload, 0, retain, properties).rc

    def post(
        self, topic: str, payload: str, retain: bool = False, properties: Properties | None = None
    ) -> Ticket:
        """At QoS 1, in the order of the calls."""
        sent = self._client.publish(topic, payload, 1, retain, properties)
        if sent.rc:
            raise aiomqtt.MqttCodeError(sent.rc)
        ticket: Ticket = self._loop.create_future()
        self._tickets[sent.mid] = topic, ticket
        return ticket

    async def acknowledged(self, ticket: Ticket, patience: float = PATIENCE_SECONDS) -> None:
        if not ticket.done():
            await asyncio.wait([ticket], timeout=patience)
        if not ticket.done():
            raise aiomqtt.MqttError(f"it acknowledged nothing for {patience:g} s")
        if error := ticket.result():
            raise error

    async def lost(self) -> NoReturn:
        await asyncio.wait([self._disconnected])
        raise aiomqtt.MqttError("the connection was lost") from self._disconnected.exception()

    def _close(self) -> None:
        super()._close()
        while self._tickets:
            _, (_, ticket) = self._tickets.popitem()
            ticket.set_result(aiomqtt.MqttError("the connection was lost"))

    def _on_message(self, client: Any, userdata: Any, message: MQTTMessage) -> None:
        self._hear(self, message)

    def _on_publish(
        self, client: Any, userdata: Any, mid: int, reason_code: ReasonCode, properties: Properties
    ) -> None:
        with suppress(KeyError):
            topic, ticket = self._tickets.pop(mid)
            refusal = f"the MQTT broker refuses {topic} ({reason_code})"
            ticket.set_result(Refused(refusal) if reason_code.is_failure else None)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        if self._connected.done():
            self._loop.call_soon(self._write)
        else:
            super()._on_socket_register_write(client, userdata, sock)

    def _write(self) -> None:
        """All that one turn of the loop has queued. The socket is watched only when it is full."""
        paho = self._client
        # paho reports each message of QoS 0 as if it had been acknowledged, and at some cost.
        paho.on_publish = None
        paho.loop_write()
        paho.on_publish = self._on_publish
        self._is_blocked = paho.want_write()
        if self._is_blocked and (sock := paho.socket()):
            self._loop.add_writer(sock.fileno(), self._write)
