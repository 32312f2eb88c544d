"""No record is lost to a broker that dies or refuses, and no live value waits for one."""

import signal
import socket
import threading
from contextlib import contextmanager, suppress

from daemon.rules.time import HOUR
from daemon.store.marks import Mark, read_marks
from tests.mqtt.plants import plant_on, scrubber
from tests.support.mqtt import scada
from tests.support.plant import eventually
from tests.support.rules import sample


class Relay:
    """Between the daemon and the broker, so that the test says when the daemon may connect."""

    def __init__(self, listener, broker_port):
        self.port = listener.getsockname()[1]
        self.sent = b""
        self._listener, self._broker_port = listener, broker_port

    @contextmanager
    def connection(self):
        daemon, _ = self._listener.accept()
        with daemon, socket.create_connection(("127.0.0.1", self._broker_port)) as broker:
            ends = (daemon, broker), (broker, daemon)
            threads = [threading.Thread(target=self._pass_on, args=pair) for pair in ends]
            for thread in threads:
                thread.start()
            try:
                yield
            finally:
                for end in daemon, broker:
                    with suppress(OSError):
                        end.shutdown(socket.SHUT_RDWR)
                for thread in threads:
                    thread.join()

    def _pass_on(self, source, target):
        with suppress(OSError):
            while data := source.recv(65536):
                self.sent += data
                target.sendall(data)


@contextmanager
def relay_to(broker):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(60)
        yield Relay(listener, broker.port)


def delivered(plant):
    with plant.store() as store, store.read() as db:
        return read_marks(db)[Mark.MQTT]


def test_records_in_flight_when_the_broker_is_killed_come_after_it_returns(tmp_path, mosquitto):
    mosquitto.start()
    with relay_to(mosquitto) as relay, scrubber() as (tables, _):
        names = [f"gauge{number}" for number in range(100)]
        tables += "".join(f'[channels.{name}]\nunit = "inH2O"\n' for name in names)
        plant = plant_on(tmp_path, relay.port, tables)
        with plant.daemon():
            with scada(mosquitto.port) as early, relay.connection():
                last = early.wait("status").body["last_seq"]
                eventually(lambda: delivered(plant) >= last)
                mosquitto.signal(signal.SIGSTOP)
                relay.sent = b""
                plant.load([sample(name, plant.start - 15 * HOUR, 21) for name in names])
                eventually(lambda: relay.sent.count(b"issued_at") >= 10)
                eventually(lambda: b"/live/" in relay.sent.rpartition(b"issued_at")[2])
                assert relay.sent.count(b"issued_at") <= 20
                mosquitto.stop()
            mosquitto.start()
            with scada(mosquitto.port) as late, relay.connection():
                newest = late.wait("status").body["last_seq"]
                eventually(lambda: any(one["seq"] >= newest for one in late.records()))
                late.wait("live/scrubber")
                asked = late.ask("records", after=newest - 300, limit=300)["result"]
    numbers = [one["seq"] for one in late.records()]
    assert numbers == sorted(set(numbers)) and len(numbers) > 1500
    assert {one["seq"] for one in early.records()} | set(numbers) >= set(range(1, newest + 1))
    assert asked == [one for one in late.records() if newest - 300 < one["seq"] <= newest]


def test_a_record_that_the_acl_refuses_waits_until_it_is_allowed(tmp_path, mosquitto):
    acl = tmp_path / "acl"
    acl.write_text("topic readwrite cpms/#\ntopic deny cpms/plant1/excursions\n")
    mosquitto.configure(f"allow_anonymous true\nacl_file {acl}")
    mosquitto.start()
    plant = plant_on(tmp_path, mosquitto.port, 'protocol = "5"')
    with scada(mosquitto.port) as seen, plant.daemon():
        (fault,) = seen.wait("status", lambda status: not status["healthy"]).body["faults"]
        assert "refuses cpms/plant1/excursions (Not authorized)" in fault["message"]
        records = seen.ask("records")["result"]
        refused = [one["seq"] for one in records if one["category"] == "excursions"]
        assert delivered(plant) < refused[0]
        acl.write_text("topic readwrite cpms/#\n")
        mosquitto.signal(signal.SIGHUP)
        eventually(lambda: {one.body["seq"] for one in seen.on("excursions")} >= set(refused))
        eventually(lambda: seen.on("status")[-1].body["healthy"])
    assert plant.log.read_text().count("refuses") == 1
