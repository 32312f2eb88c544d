"""Simulators on a socket and a pty, the installed command as a process, and a real broker."""

import asyncio
import json
import os
import re
import shlex
import signal
import subprocess

import pytest

from simulators.modbus.servers import serve_rtu, serve_tcp
from simulators.modbus.unit import Point, Unit
from tests.support.console import Client, text_of
from tests.support.mqtt import scada
from tests.support.plant import CPMS, Plant, eventually

SITE = """
[site]
id = "plant1"
timezone = "America/Chicago"
[mqtt]
host = "127.0.0.1"
port = {mqtt}
[buses.plc]
type = "modbus-tcp"
host = "127.0.0.1"
port = {tcp}
timeout = "2s"
[buses.rs485]
type = "modbus-rtu"
path = "{pty}"
timeout = "2s"
[devices.scrubber]
bus = "plc"
interval = "200ms"
[devices.tensiometer]
bus = "rs485"
unit_id = 7
interval = "200ms"
[sources.tank1]
operating = {{ channel = "amps", above = 50 }}
[channels.amps]
device = "scrubber"
address = 2
type = "uint16"
unit = "A"
stale_after = "1min"
[channels.dp]
device = "scrubber"
address = 0
type = "float32"
unit = "inH2O"
source = "tank1"
[channels.tension]
device = "tensiometer"
table = "input"
address = 10
type = "float32"
order = "CDAB"
unit = "dyn/cm"
source = "tank1"
[limits.dp_low]
channel = "dp"
min = 20.0
average = "none"
[schedules.tension]
channel = "tension"
kind = "surface-tension"
instrument = "tensiometer"
"""


@pytest.fixture
async def line(tmp_path, mosquitto):
    """The plant, and the values that its instruments show."""
    shown = {"dp": 22.5, "tension": 30.25}
    plc = {1: Unit([Point(0, lambda: shown["dp"]), Point(2, lambda: 900, type="uint16")])}
    rs485 = {7: Unit([Point(10, lambda: shown["tension"], "input", order="CDAB")])}
    async with serve_tcp(plc) as tcp, serve_rtu(rs485, tmp_path / "rs485") as pty:
        yield Plant(tmp_path / "plant", SITE.format(mqtt=mosquitto.port, tcp=tcp, pty=pty)), shown


async def test_an_excursion_is_seen_outside_and_is_the_same_after_a_restart(line, mosquitto):
    plant, shown = line

    def story():
        mosquitto.start()
        with scada(mosquitto.port) as seen:
            with plant.daemon():
                assert seen.wait("live/scrubber").body["values"] == {
                    "dp": {"value": 22.5, "quality": "good"},
                    "amps": {"value": 900, "quality": "good"},
                }
                assert seen.wait("live/tensiometer").body["values"]["tension"]["value"] == 30.25
                shown["dp"] = 12.5
                opened = seen.wait("excursions").body
                assert (opened["channel"], opened["end"], opened["worst"]) == ("dp", None, 12.5)
                shown["dp"] = 22.5
                closed = seen.wait("excursions", lambda one: one["end"]).body
                assert closed["id"] == opened["id"]
                assert closed["revision"] > opened["revision"]
                shown["tension"] = 35.5
                seen.wait("excursions", lambda one: one["channel"] == "tension")
                before = seen.ask("excursions")["result"]
            stopped = plant.status()["time"]
            samples = plant.export("samples", "--to", stopped)
            assert plant.export("excursions")[0] == before[0]

            seen.messages.clear()
            with plant.daemon():
                seen.wait("status", lambda status: status["online"])
                assert seen.ask("samples", to=stopped)["result"] == samples
                after = seen.ask("excursions")["result"]
                assert after[0] == before[0]
                assert [(one["id"], one["end"]) for one in after[1:]] == [(before[1]["id"], None)]
                shown["tension"] = 30.25
                ended = seen.wait("excursions", lambda one: one["end"]).body
                assert (ended["id"], ended["worst"]) == (before[1]["id"], 35.5)
        plant.ok("verify")

    await asyncio.to_thread(story)


async def test_polling_goes_on_without_the_broker_and_a_second_daemon_is_refused(line):
    plant, _ = line

    def story():
        with plant.daemon():
            eventually(lambda: len(plant.export("samples", "--channel", "tension")) >= 5)
            second = subprocess.run([CPMS, "run", "-c", plant.path], capture_output=True, text=True)
            assert second.returncode == 2
            assert "another cpms daemon" in second.stderr
        assert {sample["quality"] for sample in plant.export("samples")} == {"good"}

    await asyncio.to_thread(story)


def test_the_demo_shows_the_product_and_leaves_a_real_site_alone(plant, tmp_path):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    real = {"CPMS_CONFIG": str(plant.path), "CPMS_STORAGE__PATH": str(plant.site.storage)}
    environment = os.environ | real | {"TMPDIR": str(scratch)}
    with subprocess.Popen(
        [CPMS, "demo"], stdout=subprocess.PIPE, text=True, env=environment, cwd="/"
    ) as demo:
        try:
            shown = ""
            while "Ctrl-C" not in shown:
                line = demo.stdout.readline()
                assert line, shown
                shown += line
            (command,) = (line for line in shown.splitlines() if "cpms query " in line)
            excursions = json.loads(subprocess.check_output(shlex.split(command)))
            address, password = re.search(r"(http://\S+)\n.* password (\S+)", shown).groups()
            with Client(address) as console:
                assert "Sign out" in text_of(console.sign_in("demo", password))
                assert "Hourly average" in console.text("/trends")
        finally:
            demo.send_signal(signal.SIGINT)
            demo.communicate()
    assert demo.returncode == 0
    for words in "SIMULATED", "Hourly averages", "8h (step 3/3)", "Excursions":
        assert words in shown
    assert "scrubber_dp" in {one["channel"] for one in excursions}
    assert not plant.site.storage.exists()
    assert list(scratch.iterdir()) == []
