"""Sites for the MQTT tests."""

import asyncio
import threading
from concurrent.futures import Future
from contextlib import contextmanager

from daemon.rules.time import HOUR, MINUTE
from daemon.service import wallclock
from simulators.modbus.servers import serve_tcp
from simulators.modbus.unit import Point, Unit
from tests.support.plant import SITE, Plant
from tests.support.rules import sample

SCRUBBER = """
[buses.plc]
type = "modbus-tcp"
host = "127.0.0.1"
port = {port}
timeout = "5s"
[devices.scrubber]
bus = "plc"
interval = "100ms"
[channels.flow]
device = "scrubber"
address = 0
type = "float32"
unit = "gpm"
stale_after = "1min"
"""


def plant_on(folder, port, extra=""):
    """A plant whose last three whole hours had a pressure drop of 21, 18 and 22."""
    plant = Plant(folder / "plant", f'{SITE}\n[mqtt]\nhost = "127.0.0.1"\nport = {port}\n{extra}')
    now = wallclock.now()
    plant.start = now - now % HOUR - 3 * HOUR
    times = range(plant.start, plant.start + 3 * HOUR, 5 * MINUTE)
    history = [sample("dp", time, [21, 18, 22][(time - plant.start) // HOUR]) for time in times]
    plant.load(history + [sample("amps", time, 900) for time in times])
    return plant


@contextmanager
def scrubber():
    """A simulated flow meter: its tables for the site file, and the value that it shows."""
    shown, port, stop = {"flow": 80.5}, Future(), threading.Event()

    async def serve():
        async with serve_tcp({1: Unit([Point(0, lambda: shown["flow"])])}) as number:
            port.set_result(number)
            await asyncio.to_thread(stop.wait)

    thread = threading.Thread(target=asyncio.run, args=[serve()])
    thread.start()
    try:
        yield SCRUBBER.format(port=port.result(60)), shown
    finally:
        stop.set()
        thread.join()
