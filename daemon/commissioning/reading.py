"""Every channel of a site, read once."""

import asyncio
from dataclasses import dataclass

from daemon.settings.site import Site
from drivers.causes import likely_cause
from drivers.driver import BusPlan, DevicePlan, Link, Outcome
from drivers.listening import PATIENCE
from drivers.quality import TIMEOUT
from drivers.sample import GOOD, Poll, Sample
from drivers.values.derived import Deriver


@dataclass(frozen=True, slots=True)
class Result:
    """`seconds` is how long its device took; a derived channel has no raw value and no time."""

    channel: str
    raw: float | None
    value: float | None
    quality: str
    seconds: float | None
    cause: str


async def read_site(site: Site) -> list[Result]:
    results = [one for bus in await asyncio.gather(*map(_read_bus, site.buses)) for one in bus]
    polls: list[Poll] = []
    samples = tuple(Sample(0, one.channel, one.value, one.quality) for one in results)
    Deriver(site.derived, polls.append).take(Poll("", 0, samples))
    for _, channel, value, word in (poll.samples[0] for poll in polls[1:]):
        results.append(Result(channel, None, value, word, None, likely_cause(word, "")))
    return results


async def _read_bus(bus: BusPlan) -> list[Result]:
    link, now = bus.driver.link(bus.options), asyncio.get_running_loop().time
    results = []
    try:
        for device in bus.devices:
            for _ in range(2):  # some instruments ignore their first request
                began = now()
                outcome = await (
                    _hear(device, link) if device.unprompted else link.read(device.reads)
                )
                if not outcome.silent or device.unprompted:
                    break
            raw = {name: value for name, value, _ in outcome.readings}
            for name, value, word in device.values(outcome.readings):
                cause = "" if word == GOOD else likely_cause(word, outcome.cause)
                results.append(Result(name, raw[name], value, word, now() - began, cause))
    finally:
        await link.close()
    return results


async def _hear(device: DevicePlan, link: Link) -> Outcome:
    heard: dict[str, tuple[str, float | None, str]] = {}
    cause = ""
    try:
        async with asyncio.timeout(PATIENCE * device.interval / 1000 + 1):
            while len(heard) < len(device.reads.channels):
                outcome = await link.read(device.reads)
                heard |= {reading[0]: reading for reading in outcome.readings}
                cause = outcome.cause
    except TimeoutError:
        heard = {name: heard.get(name, (name, None, TIMEOUT)) for name in device.reads.channels}
    return Outcome(list(heard.values()), cause=cause)
