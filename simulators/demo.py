"""The demo plant: two plating tanks and a furnace, with a past and a present.

Events are placed by their distance from `now`, those of the tanks in working hours, so the story
is the same whenever the demo starts.
"""

from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from importlib.resources import files
from json import dumps
from pathlib import Path
from string import Template

from drivers.sample import Clock, Sample
from simulators.modbus.servers import serve_rtu, serve_tcp
from simulators.modbus.unit import Point, Unit
from simulators.physics import DAY, HOUR, MINUTE, SECOND, WEEK, Quantity
from simulators.physics.plating import Bath, MeshPad, Rectifier
from simulators.physics.scrubber import Trip, Venturi
from simulators.physics.shifts import WORKDAY, Shifts

_TIMEZONE = "America/Chicago"
_OPERATOR = "simulated operator"


@dataclass(frozen=True, slots=True)
class HandReading:
    time: int
    channel: str
    value: float
    by: str


@dataclass(frozen=True, slots=True)
class BathChange:
    time: int
    source: str
    by: str


@dataclass(frozen=True, slots=True)
class Wiring:
    """Where the instruments answer."""

    plating_port: int
    furnace_port: int
    serial_path: Path


class DemoPlant:
    """With fewer than three weeks of history, the older events fall before its start."""

    def __init__(self, now: int, weeks: int = 3) -> None:
        hour = now - now % HOUR
        self._now = now
        self._start = hour - weeks * WEEK
        self._shifts = shifts = Shifts.around(now, _TIMEZONE)
        worked = shifts.worked(hour)

        rectifier1 = Rectifier("tank1", shifts, rated_amps=4000)
        rectifier2 = Rectifier("tank2", shifts, rated_amps=2500)
        # The late addition takes tank 1 past the tensiometer's 33 dyn/cm for about an hour.
        made_up_at = shifts.when(worked - 58 * HOUR)
        bath1 = Bath("tank1", rectifier1, fresh=27, spent=31, dosed_at=made_up_at, late=0.65)
        # Tank 2 is drained after the day's work, eight working days ago.
        workday = worked - worked % WORKDAY - 8 * WORKDAY
        self._bath_change = shifts.when(workday) + WORKDAY + 30 * MINUTE
        self._bath2 = Bath("tank2", rectifier2, fresh=32, spent=37, dosed_at=self._bath_change)
        pad = MeshPad("tank1", shifts, clean=3.0, clogged=4.4)
        trips = [
            Trip(hour - 20 * HOUR + 15 * MINUTE, 25 * MINUTE),
            Trip(now + 90 * SECOND, 40 * SECOND, every=29 * HOUR),
        ]
        venturi = Venturi("furnace", pressure_drop=23.5, flow=450, trips=trips)
        outage = hour - 3 * DAY + 5 * MINUTE
        self._flow_meter_outage = range(outage, outage + 40 * MINUTE)

        # Each polled channel, and the decimals that its instrument resolves.
        self._channels: dict[str, tuple[Quantity, int]] = {
            "tank1_amps": (rectifier1.amps, 0),
            "tank1_tension": (bath1.tension, 2),
            "tank2_amps": (rectifier2.amps, 0),
            "tank2_foam": (self._bath2.foam, 1),
            "pad_dp": (pad.pressure_drop, 2),
            "scrubber_dp": (venturi.pressure_drop, 2),
            "scrubber_flow": (venturi.flow, 1),
        }

    def history(self) -> Iterator[Sample]:
        """A sample a minute of each polled channel, oldest first, up to `now`."""
        for time in range(self._start, self._now, MINUTE):
            for channel, (quantity, decimals) in self._channels.items():
                if channel == "scrubber_flow" and time in self._flow_meter_outage:
                    yield Sample(time, channel, None, "timeout")
                else:
                    yield Sample(time, channel, round(quantity(time), decimals))

    def entries(self) -> list[HandReading | BathChange]:
        """What the operator wrote down for tank 2 during the history, oldest first."""
        changed = max(self._start, self._bath_change)
        # Nobody takes readings once the demo is live, so a last one puts the next hours away.
        last = self._now - self._now % MINUTE - 10 * MINUTE
        times = [*self._rounds(self._start, changed), *self._rounds(changed, last), last]
        entries: list[HandReading | BathChange] = [
            HandReading(time, "tank2_tension", round(self._bath2.tension(time), 1), _OPERATOR)
            for time in times
        ]
        if changed > self._start:
            entries.append(BathChange(changed, "tank2", _OPERATOR))
        return sorted(entries, key=lambda entry: entry.time)

    def _rounds(self, since: int, until: int) -> Iterator[int]:
        """When one bath is read: on the 1h/4h/8h schedule, five minutes before each is due."""
        intervals = [HOUR, 4 * HOUR, 8 * HOUR]
        worked = step_began = self._shifts.worked(since)
        while (time := self._shifts.when(worked)) < until:
            yield time
            if worked - step_began >= 40 * HOUR and len(intervals) > 1:
                del intervals[0]
                step_began = worked
            worked += intervals[0] - 5 * MINUTE

    @asynccontextmanager
    async def serve(self, folder: Path, clock: Clock) -> AsyncIterator[Wiring]:
        """Serve the instruments on free loopback ports, and on a pty linked in `folder`."""

        def live(channel: str) -> Callable[[], float]:
            quantity, decimals = self._channels[channel]
            return lambda: round(quantity(clock()), decimals)

        plating = {
            1: Unit(
                [
                    Point(0, live("tank1_amps"), type="uint16"),
                    Point(1, live("tank2_amps"), type="uint16"),
                ]
            ),
            2: Unit([Point(0, live("pad_dp"), "input")]),
        }
        furnace = {
            1: Unit([Point(0, live("scrubber_dp"), "input")]),
            2: Unit([Point(100, live("scrubber_flow"), order="CDAB")]),
        }
        rs485 = {
            1: Unit([Point(0, live("tank1_tension"))]),
            2: Unit([Point(0, live("tank2_foam"), "input")]),
        }
        async with (
            serve_tcp(plating) as plating_port,
            serve_tcp(furnace) as furnace_port,
            serve_rtu(rs485, folder / "rs485") as serial_path,
        ):
            yield Wiring(plating_port, furnace_port, serial_path)

    def site_file(self, wiring: Wiring, mqtt_port: int, web_port: int = 8080) -> str:
        """The text of a site file that polls what `serve` serves."""
        template = Template(files("simulators").joinpath("demo.toml.in").read_text("utf-8"))
        return template.substitute(
            timezone=_TIMEZONE,
            mqtt_port=mqtt_port,
            web_port=web_port,
            plating_port=wiring.plating_port,
            furnace_port=wiring.furnace_port,
            # A JSON string is a TOML string too.
            serial_path=dumps(str(wiring.serial_path.absolute()), ensure_ascii=False),
        )
