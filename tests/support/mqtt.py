"""A real Mosquitto, and a client of it that shares no code with the daemon."""

import json
import socket
import subprocess
import threading
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count

from paho.mqtt.client import CallbackAPIVersion, Client, MQTTv311

from tests.support.plant import eventually
from tests.support.system import free_port, program


class Mosquitto:
    def __init__(self, folder):
        self.port = free_port()
        self._config = folder / "mosquitto.conf"
        self.configure()
        self._program = program("mosquitto")
        self._process = None

    def configure(self, lines="allow_anonymous true"):
        # Started by root, it would become another user, who cannot read the test's files.
        self._config.write_text(f"user root\nlistener {self.port} 127.0.0.1\n{lines}\n")

    def signal(self, number):
        self._process.send_signal(number)

    def start(self):
        command = [self._program, "-c", self._config]
        self._process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        eventually(lambda: listens(self.port))

    def stop(self):
        if self._process:
            self._process.kill()
            self._process.wait()


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@dataclass
class Message:
    topic: str
    body: dict | str
    qos: int
    retained: bool
    properties: object = None


class Scada:
    def __init__(self, client, root):
        self.client = client
        self.root = root
        self.messages = []
        self._ids = count(1)

    def on(self, topic):
        return [message for message in self.messages if message.topic == f"{self.root}/{topic}"]

    def wait(self, topic, condition=lambda body: True):
        found = eventually(lambda: [one for one in self.on(topic) if condition(one.body)])
        return found[0]

    def records(self):
        """As they came, repeats too."""
        return [one.body for one in self.messages if "issued_at" in one.body]

    def send(self, request, client="scada", **options):
        payload = request if isinstance(request, bytes) else json.dumps(request)
        return self.client.publish(f"{self.root}/request/{client}", payload, qos=1, **options)

    def call(self, request_id, method, params, client="scada"):
        topic = f"reply/{client}"
        before = len(self.on(topic))
        self.send({"id": request_id, "method": method, "params": params}, client)
        return eventually(
            lambda: [one.body for one in self.on(topic)[before:] if one.body["id"] == request_id]
        )[0]

    def ask(self, method, /, **params):
        return self.call(next(self._ids), method, params)


@contextmanager
def scada(port, site_id="plant1", protocol=MQTTv311, prepare=lambda client: None):
    """Subscribed to all of one site's topics. A payload that is no JSON object is kept as text."""
    client = Client(CallbackAPIVersion.VERSION2, protocol=protocol)
    prepare(client)
    seen, subscribed = Scada(client, f"cpms/{site_id}"), threading.Event()

    def on_message(_client, _data, message):
        if "/request/" not in message.topic:
            text = message.payload.decode()
            body = json.loads(text) if text.startswith("{") else text
            flags = message.qos, message.retain, message.properties
            seen.messages.append(Message(message.topic, body, *flags))

    client.on_message = on_message
    client.on_subscribe = lambda *_: subscribed.set()
    client.connect("127.0.0.1", port)
    client.subscribe(f"{seen.root}/#", qos=1)
    client.loop_start()
    try:
        assert subscribed.wait(60)
        yield seen
    finally:
        client.disconnect()
        client.loop_stop()
        client.on_message = client.on_subscribe = None
