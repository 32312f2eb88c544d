"""How soon SCADA hears of an excursion, and how fully an RS-485 line is used."""

import asyncio
import json
import statistics
import subprocess
import time

from benchmarks import rig
from simulators.modbus.framing import RtuFraming
from simulators.modbus.servers import serve_tcp
from simulators.modbus.unit import Point, Unit
from simulators.servers import serve_pty, wiring
from tests.support.mqtt import scada
from tests.support.plant import CPMS, eventually
from tests.support.serving import serving

EXCURSIONS = 200
BAUD, RTU_UNITS, RTU_SECONDS = 9600, 10, 30
CHARACTER = 10 / BAUD
"""A start bit, eight data bits and a stop bit."""

_TRIPPING = """
[buses.trip]
type = "modbus-tcp"
host = "127.0.0.1"
port = {port}
[devices.trip]
bus = "trip"
interval = "370ms"
[channels.trip]
device = "trip"
address = 0
type = "float32"
unit = "inH2O"
[limits.trip]
channel = "trip"
min = 20
average = "none"
"""


def latency():
    """Beside 1,000 channels at 1 Hz. Every fourth reply fails, with a value that numbers it."""
    replied, heard = [], {}

    def reply():
        replied.append(time.perf_counter())
        return 25.0 if len(replied) % 4 else -len(replied)

    def hear(_client, _data, message):
        heard.setdefault(-int(json.loads(message.payload)["worst"]), time.perf_counter())

    with (
        rig.scratch() as folder,
        rig.broker(folder) as broker,
        rig.instruments(50, 20) as ports,
        serving(lambda: serve_tcp({1: Unit([Point(0, reply)])})) as port,
        scada(broker) as seen,
    ):
        seen.client.unsubscribe("cpms/plant1/#")
        seen.client.subscribe("cpms/plant1/excursions", qos=1)
        seen.client.message_callback_add("cpms/plant1/excursions", hear)
        text = rig.site_text(ports, 50, 20, "1s", broker) + _TRIPPING.format(port=port)
        with rig.running(
            [CPMS, "run", "-c", rig.site_in(folder, text).path], stderr=subprocess.DEVNULL
        ):
            eventually(lambda: len(heard) >= EXCURSIONS + 3, seconds=3 * EXCURSIONS)
    delays = [1000 * (at - replied[number - 1]) for number, at in sorted(heard.items())[3:]]
    rig.show(
        f"reply to excursion at the subscriber: median of {len(delays)}",
        statistics.median(delays),
        "ms",
    )
    rig.show(
        "reply to excursion at the subscriber: p99",
        statistics.quantiles(delays, n=100)[98],
        "ms",
        most=250,
    )


def rs485():
    """Units are asked more often than the line allows. Each answers after 3.5 characters."""
    request, reply, silence = 8, 5 + 4 * 4, 3.5
    asked = []

    def connect(write):
        loop = asyncio.get_running_loop()

        def on_the_wire(data):
            asked.append(time.perf_counter())
            loop.call_later((request + silence + len(data)) * CHARACTER, write, data)

        return wiring(lambda: RtuFraming(units))(on_the_wire)

    units = {n: Unit(Point(2 * k, 25.0) for k in range(4)) for n in range(1, RTU_UNITS + 1)}
    with (
        rig.scratch() as folder,
        serving(lambda: serve_pty(connect, folder / "line", BAUD)) as path,
    ):
        text = rig.site_text([0], RTU_UNITS, 4, "100ms").replace(
            'type = "modbus-tcp"\nhost = "127.0.0.1"\nport = 0',
            f'type = "modbus-rtu"\npath = "{path}"\nbaud = {BAUD}\nparity = "N"',
        )
        with rig.running(
            [CPMS, "run", "-c", rig.site_in(folder, text).path], stderr=subprocess.DEVNULL
        ):
            eventually(lambda: asked)
            time.sleep(RTU_SECONDS)
    each = (asked[-1] - asked[0]) / (len(asked) - 1)
    least = (request + reply + 2 * silence) * CHARACTER
    rig.show(
        "RS-485 at 9,600 baud: time for a request, over the least",
        100 * (each / least - 1),
        "%",
        most=15,
    )


def run():
    latency()
    rs485()
