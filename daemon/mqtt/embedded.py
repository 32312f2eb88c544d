"""A loopback broker for the demo and for trials. A plant uses Mosquitto or its own."""

import asyncio
import logging

from amqtt.broker import Broker
from amqtt.errors import BrokerError
from amqtt.session import Session

from daemon.settings.broker import MqttSettings

log = logging.getLogger(__name__)


class _Broker(Broker):  # type: ignore[misc]
    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Session
    ) -> None:
        # amqtt 0.12 hands each new client the retained messages of everyone else's subscriptions.
        if any(owner is session for owner, _ in self._subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)


async def serve_broker(settings: MqttSettings, listening: asyncio.Event) -> None:
    # amqtt logs a traceback for every client that hangs up.
    for name in "amqtt", "transitions":
        logging.getLogger(name).setLevel(logging.CRITICAL)
    host = f"[{settings.host}]" if ":" in settings.host else settings.host
    config = {
        "listeners": {"default": {"type": "tcp", "bind": f"{host}:{settings.port}"}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }
    reported = False
    while True:
        broker = _Broker(config)
        try:
            await broker.start()
            break
        except BrokerError as error:
            if not reported:
                log.error("the embedded broker cannot listen on port %d: %s", settings.port, error)
            reported = True
            await asyncio.sleep(5)
    log.info("the embedded broker listens on %s:%d", host, settings.port)
    listening.set()
    try:
        await asyncio.Event().wait()
    finally:
        await broker.shutdown()
