"""The daemon's MQTT client. It reconnects for ever, and nothing else ever waits for it."""

import asyncio
import logging
import secrets
from contextlib import suppress
from functools import partial

import aiomqtt

from daemon.api.pages import position
from daemon.mqtt.connection import encode, make_client, topic_root
from daemon.mqtt.requests import answer
from daemon.rules.records import Episode, Hourly
from daemon.rules.status import ScheduleStatus
from daemon.rules.time import SECOND, iso
from daemon.service.feed import Feed, Item
from daemon.service.hub import Hub
from daemon.service.recorder import Snapshot
from daemon.service.shapes import Json, poll_json, provisional_json
from daemon.service.status_shape import schedule_json
from daemon.service.supervision import cancel, supervise
from daemon.settings.broker import MqttSettings
from daemon.store.database import StoreError
from daemon.store.marks import Mark
from drivers.sample import Poll

log = logging.getLogger(__name__)

RECONNECT_SECONDS = 1.0
WAITING_POLLS = 2000
BATCH = 100


async def serve_mqtt(hub: Hub, settings: MqttSettings) -> None:
    bridge, brokers = Bridge(hub, settings), []
    try:
        with hub.telling(bridge):
            if settings.embedded:
                from daemon.mqtt.embedded import serve_broker

                listening = asyncio.Event()
                serve = partial(serve_broker, settings, listening)
                brokers = [asyncio.create_task(supervise("the embedded broker", serve, hub.health))]
                await listening.wait()
            await bridge.run()
    finally:
        await cancel(*brokers)


class Bridge:
    def __init__(self, hub: Hub, settings: MqttSettings) -> None:
        self._hub = hub
        self._settings = settings
        self._root = topic_root(hub.site.id)
        self._polls: asyncio.Queue[Poll] | None = None
        self._provisional: dict[str, Episode] = {}
        self._fault: str | None = None

    def polled(self, poll: Poll) -> None:
        """Live values are for now only: those that cannot be sent are in the journal."""
        if self._polls is not None:
            if self._polls.full():
                self._polls.get_nowait()
            self._polls.put_nowait(poll)

    def committed(self, snapshot: Snapshot) -> None:
        if self._polls is not None:
            self._provisional |= {episode.id: episode for episode in snapshot.provisional}

    async def run(self) -> None:
        address = f"{self._settings.host}:{self._settings.port}"
        # Two PCs given the same site id by mistake must not throw each other off the broker.
        identifier = f"cpms-{self._hub.site.id}-{secrets.token_hex(3)}"
        # The broker sends the will at a time that cannot be known now.
        offline = encode({"online": False, "time": None})
        will = aiomqtt.Will(f"{self._root}/status", offline, qos=1, retain=True)
        while True:
            try:
                async with make_client(self._settings, identifier, will) as client:
                    log.info("connected to the MQTT broker at %s", address)
                    self._fault = None
                    await self._session(client)
            except aiomqtt.MqttError as error:
                if self._fault is None:
                    log.warning("no MQTT broker at %s (%s); polling goes on", address, error)
                self._fault = str(error)
            await asyncio.sleep(RECONNECT_SECONDS)

    async def _session(self, client: aiomqtt.Client) -> None:
        client.pending_calls_threshold = 2 * BATCH
        await client.subscribe(f"{self._root}/request/+", qos=1)
        self._polls = polls = asyncio.Queue[Poll](WAITING_POLLS)
        jobs = (
            self._send_heartbeats(client),
            self._send_polls(client, polls),
            self._send_records(client),
            self._send_changes(client),
            self._answer_requests(client),
        )
        tasks = [asyncio.create_task(job) for job in jobs]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            self._polls = None
            await cancel(*tasks, patience=0.1)
            await asyncio.gather(*tasks, return_exceptions=True)
            # A client that says goodbye cancels its will, so it has to say this itself.
            with suppress(aiomqtt.MqttError):
                await self._send_status(client, online=False, timeout=2)

    async def _send_status(
        self, client: aiomqtt.Client, online: bool, timeout: float | None = None
    ) -> None:
        hub = self._hub
        head = hub.snapshot.head
        status = {
            "online": online,
            "time": iso(hub.clock()),
            "healthy": not hub.health.faults,
            "faults": hub.health.faults_json(),
            "chain": head and {"links": head.links, "head": head.hash},
            **await asyncio.to_thread(self._position),
        }
        topic = f"{self._root}/status"
        await client.publish(topic, encode(status), qos=1, retain=True, timeout=timeout)

    def _position(self) -> Json:
        try:
            with self._hub.store.read() as db:
                return position(db)
        except StoreError:
            return {"store": None, "seq": None}

    async def _send_heartbeats(self, client: aiomqtt.Client) -> None:
        """At each heartbeat, and sooner when a fault comes or goes or the chain grows."""
        hub = self._hub
        while True:
            said = dict(hub.health.faults), hub.snapshot.head
            await self._send_status(client, online=True)
            with suppress(TimeoutError):
                async with asyncio.timeout(self._settings.heartbeat / SECOND):
                    while said == (hub.health.faults, hub.snapshot.head):
                        await hub.next_commit.wait()

    async def _send_polls(self, client: aiomqtt.Client, polls: asyncio.Queue[Poll]) -> None:
        while True:
            poll = await polls.get()
            await client.publish(f"{self._root}/live/{poll.device}", encode(poll_json(poll)))

    async def _send_records(self, client: aiomqtt.Client) -> None:
        """In order, and counted as delivered only once the broker has acknowledged them."""
        feed = Feed(self._hub, Mark.MQTT)
        while True:
            items = await feed.next(BATCH)
            # An older hour that a late fact revised must not displace the retained newest one.
            sent = [
                client.publish(self._topic(item), encode(item.json), qos=1, retain=item.is_newest)
                for item in items
            ]
            results = await asyncio.gather(*sent, return_exceptions=True)
            for item, result in zip(items, results, strict=True):
                if isinstance(result, BaseException):
                    raise result
                feed.delivered(item)

    def _topic(self, item: Item) -> str:
        of = f"/{item.record.channel}" if isinstance(item.record, Hourly) else ""
        return f"{self._root}/{item.category}{of}"

    async def _send_changes(self, client: aiomqtt.Client) -> None:
        sent: dict[str, ScheduleStatus] = {}
        while True:
            commit = self._hub.next_commit
            episodes, self._provisional = self._provisional, {}
            for episode in episodes.values():
                topic = f"{self._root}/{episode.category}"
                await client.publish(topic, encode(provisional_json(episode)), qos=1)
            for name, status in self._hub.snapshot.schedules.items():
                if sent.get(name) != status:
                    topic = f"{self._root}/schedules/{name}"
                    await client.publish(topic, encode(schedule_json(status)), qos=1, retain=True)
                    sent[name] = status
            await commit.wait()

    async def _answer_requests(self, client: aiomqtt.Client) -> None:
        async for message in client.messages:
            if message.retain or not message.payload:
                continue  # left on the broker earlier, or the clearing of one that was
            reply = await asyncio.to_thread(self._reply, message.payload)
            asker = message.topic.value.rpartition("/")[2]
            await client.publish(f"{self._root}/reply/{asker}", reply, qos=1)

    def _reply(self, payload: bytes) -> str:
        return encode(answer(payload, self._hub.store, self._hub.site, self._hub.clock()))
