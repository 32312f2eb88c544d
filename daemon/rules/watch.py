"""The shape shared by every rule that watches a channel or a source."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Self

from daemon.rules.averaging import Period
from daemon.rules.clock import OperatingClock
from daemon.rules.entries import PlantFact, Reading
from daemon.rules.episodes import Tracker
from daemon.rules.records import Episode, Record
from daemon.rules.rulebook import Bounds, Cadence, Limit, Schedule
from daemon.rules.time import Moment
from drivers.sample import Sample


@dataclass(slots=True)
class Watch:
    """A rule overrides the events that concern it, and appends what it derives to `out`.

    Time is passed lazily. Before any fact, and before the clock changes state, `elapse` has been
    called up to that time; so the state is constant over what it covers.
    """

    rule: object

    def trackers(self) -> tuple[Tracker, ...]:
        raise NotImplementedError

    def identity(self) -> tuple[object, ...]:
        """What must stay the same for it to be the same rule with other figures."""
        return type(self), self.trackers()[0].subject

    def retune(self, new: Self) -> None:
        """Take the figures of a later site file, and keep the history."""
        self.rule = new.rule

    def begin(self, now: Moment, out: list[Record]) -> None:
        """It comes into force, or has just been retuned."""

    def retire(self, now: Moment, out: list[Record]) -> None:
        for tracker in self.trackers():
            tracker.clear(now, out)

    def episode_trackers(self) -> tuple[Tracker, ...]:
        """`trackers`, and any whose open episode is not issued again each hour."""
        return self.trackers()

    def latest_episodes(self) -> Iterator[Episode]:
        """Those that later facts could still change, as they were last issued."""
        return (tracker.latest for tracker in self.episode_trackers() if tracker.latest)

    def open_episodes(self, now: Moment) -> Iterator[Episode]:
        return filter(None, (tracker.current(now) for tracker in self.episode_trackers()))

    def elapse(self, clock: OperatingClock, time: int, out: list[Record]) -> None:
        """Time has passed, up to but not including `time`."""

    def settle(self, clock: OperatingClock, time: int, out: list[Record]) -> None:
        """All the facts at `time` are in. Do now what the next `elapse` would date to `time`."""

    def reading(
        self, clock: OperatingClock, time: int, value: float, judged: bool, out: list[Record]
    ) -> None:
        """A good sample. It is `judged` if the source operates and nothing waives it."""

    def idle(self, now: Moment, out: list[Record]) -> None:
        """A good sample while the source is idle, after `reading`."""

    def failure(self, clock: OperatingClock, sample: Sample, out: list[Record]) -> None:
        """A sample that is not good."""

    def entry(self, fact: PlantFact, now: Moment, out: list[Record]) -> None:
        """Any entry that concerns the source."""

    def minute(self, so_far: Period, out: list[Record]) -> None:
        """The hour up to a judged sample; at most once a minute."""

    def quarter(self, period: Period, out: list[Record]) -> None:
        """A quarter-hour has finished."""

    def hour(self, period: Period, ends_block: bool, out: list[Record]) -> None:
        """An hour has finished, and with it perhaps a fixed three-hour block."""

    def midnight(self, now: Moment, days_left: dict[Cadence, int], out: list[Record]) -> None:
        """A day in site time has finished."""


def heeding(watches: Iterable[Watch], *events: str) -> tuple[Watch, ...]:
    """Those that override one of these events. Most of a sample's cost is in calling the rest."""
    return tuple(
        watch
        for watch in watches
        if any(getattr(type(watch), event) is not getattr(Watch, event) for event in events)
    )


@dataclass(slots=True)
class BoundsWatch(Watch):
    """One that judges a reading by the bounds of the instrument that was actually used."""

    rule: Limit | Schedule
    named: Reading | None = field(default=None, kw_only=True)

    def entry(self, fact: PlantFact, now: Moment, out: list[Record]) -> None:
        if isinstance(fact, Reading) and fact.channel == self.rule.channel and fact.instrument:
            self.named = fact

    def bounds_at(self, time: int) -> Bounds:
        if self.named and self.named.time == time and isinstance(self.rule, Schedule):
            return self.rule.bounds_for(self.named.instrument)
        return self.rule.bounds
