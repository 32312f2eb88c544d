"""Requests to a running daemon, through Mosquitto."""

import json
import subprocess
import sys

import pytest
from paho.mqtt.client import MQTTv5
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from tests.mqtt.plants import plant_on, scrubber
from tests.support.mqtt import Mosquitto, scada
from tests.support.plant import eventually

READING = {"channel": "tension", "value": 31, "by": "tech"}
KEYS = 'protocol = "5"\nresponse_prefix = "hmi/in"\ncommands = ["reading"]\n'


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    folder = tmp_path_factory.mktemp("desk")
    broker = Mosquitto(folder)
    broker.start()
    try:
        with scrubber() as (tables, _), scada(broker.port, protocol=MQTTv5) as seen:
            seen.client.subscribe("hmi/#", qos=1)
            plant = plant_on(folder, broker.port, KEYS + tables)
            with plant.daemon():
                seen.wait("status")
                yield plant, seen
            assert "no MQTT broker" not in plant.log.read_text()
    finally:
        broker.stop()


def readings(plant):
    return [one for one in plant.export("entries") if one["kind"] == "reading"]


def send_with_response_topic(seen, topic, request):
    properties = Properties(PacketTypes.PUBLISH)
    properties.ResponseTopic, properties.CorrelationData = topic, b"\0" + topic.encode()
    seen.send(request, properties=properties)

    def replies():
        of = ((one, getattr(one.properties, "CorrelationData", None)) for one in seen.messages)
        return [one for one, data in of if data == properties.CorrelationData]

    return eventually(replies)[0]


def test_the_response_topic_and_correlation_data_are_honoured(running):
    _, seen = running
    for topic in "hmi/in/panel/3", "cpms/plant1/reply/other":
        reply = send_with_response_topic(seen, topic, {"method": "limits"})
        assert (reply.topic, reply.body["result"][0]["min"]) == (topic, 20)


def test_a_response_topic_cannot_escape_the_prefix_and_its_command_does_not_act(running):
    plant, seen = running
    before = readings(plant)
    outside = "cpms/plant1/status", "cpms/plant1/request/x", "hmi/input", "hmi/in" + "/" * 300
    for topic in (*outside, "hmi/in/#", "hmi/in/+/x"):
        request = {"id": topic[:20], "method": "reading", "params": READING}
        reply = send_with_response_topic(seen, topic, request)
        assert reply.topic == "cpms/plant1/reply/scada"
        assert "response topic" in reply.body["error"]["message"]
    assert readings(plant) == before


def test_only_the_commands_that_the_site_file_names_are_taken(running):
    plant, seen = running
    error = seen.ask("bath-change", source="tank", by="tech")["error"]
    assert (error["code"], '"bath-change"' in error["message"]) == ("forbidden", True)
    assert "bath-change" not in {one["kind"] for one in plant.export("entries")}


def test_readings_that_come_together_are_each_recorded_in_order(running):
    _, seen = running
    for value in range(20, 25):
        seen.send({"id": value, "method": "reading", "params": READING | {"value": value}}, "plc")
    eventually(lambda: len(seen.on("reply/plc")) == 5)
    entries = [one.body["result"]["entry"] for one in seen.on("reply/plc")]
    assert [one["details"]["value"] for one in entries] == list(range(20, 25))
    assert len({one["time"] for one in entries}) == 5


def test_with_mqtt_5_a_retained_command_is_ignored_even_as_it_is_published(running):
    _, seen = running
    seen.send({"id": "kept", "method": "reading", "params": READING}, "kept", retain=True)
    assert seen.call("kept", "reading", READING | {"value": 30}, "kept")["result"]["new"]
    assert len(seen.on("reply/kept")) == 1


def test_a_flood_and_a_huge_request_get_errors_while_polls_and_other_clients_go_on(running):
    _, seen = running
    seen.send(b'{"id": "huge", "pad": "%b"}' % (b"x" * 20_000_000), "flood")
    for number in range(600):
        seen.send({"id": number, "method": "limits"}, "flood")
    assert seen.ask("health")["result"]["devices"]["scrubber"]["polls"]
    eventually(lambda: len(seen.on("reply/flood")) == 601)
    codes = {
        one.body["id"]: one.body.get("error", {}).get("code") for one in seen.on("reply/flood")
    }
    assert (codes.pop("huge"), set(codes.values())) == ("too_large", {None, "busy"})
    polls = len(seen.on("live/scrubber"))
    eventually(lambda: len(seen.on("live/scrubber")) > polls)


def test_a_name_too_long_is_refused_and_one_with_a_slash_is_not_heard(running):
    _, seen = running
    seen.send({"id": 1, "method": "limits"}, "a/b")
    assert seen.call(1, "limits", {}, "x" * 101)["error"]["code"] == "bad_request"
    assert seen.call(1, "limits", {}, "Büro 2")["result"]
    assert seen.on("reply/a/b") == seen.on("reply/b") == []


def test_cpms_query_sends_a_command_once_for_one_id(running):
    plant, _ = running
    words = "query", "reading", "channel=dp", "value=21 inH2O", "by=tech", "--id", "a1"
    assert "--client" in plant.refused(*words)
    first, second = (json.loads(plant.ok(*words, "--client", "desk")) for _ in range(2))
    assert (first["new"], second["new"], second["entry"]["via"]) == (True, False, "mqtt:desk")


def test_a_command_acts_once_across_a_kill_and_a_retained_one_not_at_the_start(tmp_path, mosquitto):
    mosquitto.start()
    plant = plant_on(tmp_path, mosquitto.port, 'commands = ["reading"]')
    with scada(mosquitto.port) as seen:
        old = {"id": "old", "method": "reading", "params": READING}
        seen.send(old, retain=True).wait_for_publish()
        for is_first in True, False:
            seen.messages.clear()
            with plant.daemon() as process:
                seen.wait("status", lambda status: status["online"])
                assert seen.call(1, "reading", READING)["result"]["new"] is is_first
                process.kill()
                process.wait()
            assert len(seen.on("reply/scada")) == 1
    assert len(readings(plant)) == 1


def test_a_daemon_that_has_lost_the_time_answers_queries_and_dates_nothing(tmp_path, mosquitto):
    mosquitto.start()
    plant = plant_on(tmp_path, mosquitto.port, 'commands = ["reading"]')
    offset = tmp_path / "offset"
    offset.write_text(str(-plant.start))
    command = [sys.executable, "-m", "tests.support.clocks", plant.path, offset, "7"]
    with scada(mosquitto.port) as seen, subprocess.Popen(command) as process:
        try:
            seen.wait("status")
            assert seen.ask("reading", **READING)["error"]["code"] == "unavailable"
            assert seen.ask("health")["result"]["faults"][0]["key"] == "clock"
        finally:
            process.kill()
    assert readings(plant) == []
