"""Sites for the MQTT tests."""

from contextlib import contextmanager

from daemon.rules.time import HOUR, MINUTE
from daemon.service import wallclock
from simulators.modbus.servers import serve_tcp
from simulators.modbus.unit import Point, Unit
from tests.support.plant import SITE, Plant
from tests.support.rules import sample
from tests.support.serving import serving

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
    shown = {"flow": 80.5}
    with serving(lambda: serve_tcp({1: Unit([Point(0, lambda: shown["flow"])])})) as port:
        yield SCRUBBER.format(port=port), shown
