"""What the daemon's client and `cpms query` share: the connection and the payloads' encoding."""

import json

import aiomqtt

from daemon.settings.broker import MqttSettings
from daemon.settings.tls import TlsFault

KEEPALIVE_SECONDS = 15
WAITING_REQUESTS = 100


def topic_root(site_id: str) -> str:
    return f"cpms/{site_id}"


def encode(message: object) -> str:
    return json.dumps(message, separators=(",", ":"), allow_nan=False)


def make_client(
    settings: MqttSettings, identifier: str, will: aiomqtt.Will | None = None
) -> aiomqtt.Client:
    """Raises `MqttError`, as connecting does, if a certificate's file cannot be used."""
    try:
        tls = settings.tls.context() if settings.tls else None
    except TlsFault as fault:
        raise aiomqtt.MqttError(f"{fault.key} {fault}") from None
    is_v5 = settings.protocol == "5"
    return aiomqtt.Client(
        settings.host,
        settings.port,
        identifier=identifier,
        username=settings.username,
        password=settings.password.get_secret_value() if settings.password else None,
        will=will,
        protocol=aiomqtt.ProtocolVersion.V5 if is_v5 else aiomqtt.ProtocolVersion.V311,
        tls_context=tls,
        keepalive=KEEPALIVE_SECONDS,
        max_queued_incoming_messages=WAITING_REQUESTS,
    )
