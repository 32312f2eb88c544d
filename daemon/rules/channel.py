"""One channel: its hourly records, and the rules that watch it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from daemon.rules.ampere_hours import Meter
from daemon.rules.averaging import Accumulator, Period, hour_of
from daemon.rules.clock import OperatingClock
from daemon.rules.index import AnyWatch
from daemon.rules.records import Hourly, Record
from daemon.rules.rulebook import Channel
from daemon.rules.time import MINUTE, NEVER, Moment
from daemon.rules.watch import Watch, heeding
from drivers.sample import GOOD, Sample


class _Shortlist:
    """Outside the dataclass's fields, so that no checkpoint holds it."""

    __slots__ = ("idlers", "readers")

    def shortlist(self, watches: Sequence[Watch]) -> None:
        self.readers = heeding(watches, "elapse", "reading", "failure")
        self.idlers = heeding(watches, "idle")


@dataclass(slots=True)
class ChannelMonitor(_Shortlist):
    channel: Channel
    filling: Accumulator
    quarters: list[Period] = field(default_factory=list)
    watches: list[AnyWatch] = field(default_factory=list)
    meter: Meter | None = None
    latest: Sample | None = None
    judged: bool = False
    """Whether the latest good sample was."""
    next_minute: int = NEVER
    """When the watches are next shown the hour so far; never, if none has a use for it."""

    def take(self, sample: Sample, clock: OperatingClock, waived: bool, out: list[Record]) -> None:
        self.latest = sample
        time, _, value, quality = sample
        # Sums of anything greater could overflow.
        if value is None or quality != GOOD or not -1e100 < value < 1e100:
            for watch in self.readers:
                watch.elapse(clock, time, out)
                watch.failure(clock, sample, out)
            return
        judged = clock.running
        if judged:
            if waived or (self.channel.warm_up and clock.is_warming(time, self.channel.warm_up)):
                self.filling.waived += 1
                judged = False
            else:
                self.filling.add(value)
        self.judged = judged
        for watch in self.readers:
            watch.elapse(clock, time, out)
            watch.reading(clock, time, value, judged, out)
        if not clock.running:
            for watch in self.idlers:
                watch.idle(clock.at(time), out)
        elif judged and time >= self.next_minute:
            self.next_minute = time - time % MINUTE + MINUTE
            so_far = self.hour_so_far(clock.at(time))
            for watch in self.watches:
                watch.minute(so_far, out)

    def hour_so_far(self, now: Moment) -> Period:
        return hour_of([*self.quarters, self.filling.until(now)])

    def end_quarter(self, now: Moment, out: list[Record]) -> None:
        quarter = self.filling.until(now)
        self.quarters.append(quarter)
        self.filling = Accumulator(now)
        for watch in self.watches:
            watch.quarter(quarter, out)

    def end_hour(self, ends_block: bool, out: list[Record]) -> None:
        hour = hour_of(self.quarters)
        self.quarters = []
        total, unmetered = self.meter.end_hour(hour.end.time) if self.meter else (None, 0)
        out.append(
            Hourly(
                channel=self.channel.name,
                source=self.channel.source,
                unit=self.channel.unit,
                start=hour.start.time,
                end=hour.end.time,
                operated=hour.operated,
                count=hour.count,
                mean=hour.mean,
                min=hour.low if hour.count else None,
                max=hour.high if hour.count else None,
                valid=hour.valid,
                total=total,
                unmetered=unmetered,
            )
        )
        for watch in self.watches:
            watch.hour(hour, ends_block, out)

    def retire(self, now: Moment, out: list[Record]) -> None:
        """The channel is removed, or no longer means the same: its hour ends here."""
        if now.time > self.filling.start.time:
            self.end_quarter(now, out)
        if self.quarters:
            self.end_hour(True, out)
        for watch in self.watches:
            watch.retire(now, out)
