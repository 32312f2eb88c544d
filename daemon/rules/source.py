"""One source: its operating clock, and the channels that are judged by it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from daemon.rules.calendar import Boundary
from daemon.rules.channel import ChannelMonitor
from daemon.rules.clock import OperatingClock, State
from daemon.rules.entries import PlantFact
from daemon.rules.episodes import Tracker
from daemon.rules.index import AnyWatch
from daemon.rules.operating import Evidence, any_operating
from daemon.rules.records import Record
from daemon.rules.watch import Watch, heeding

_TIMED = "elapse", "settle"


class _Shortlist:
    """Outside the dataclass's fields, so that no checkpoint holds it."""

    __slots__ = ("timed",)

    def start_list(self, watches: Iterable[Watch]) -> None:
        self.timed = heeding(watches, *_TIMED)

    def shortlist_also(self, channel: ChannelMonitor) -> None:
        channel.shortlist(channel.watches)
        self.timed += heeding(channel.watches, *_TIMED)


@dataclass(slots=True)
class SourceMonitor(_Shortlist):
    """It exists from the source's first fact: before that there is no record at all."""

    unknown: Tracker
    unrecorded: Tracker
    evidence: dict[str, Evidence] = field(default_factory=dict)
    """Of the source itself, or of each tank that shares it."""
    clock: OperatingClock = field(default_factory=OperatingClock)
    changes_at: int = 0
    """The state stands until this time, unless a fact comes first."""
    channels: dict[str, ChannelMonitor] = field(default_factory=dict)
    own_watches: list[AnyWatch] = field(default_factory=list)
    resumes_at: int = 0
    """The end of a jump of the PC's clock that began while the source ran."""

    def watches(self) -> Iterator[AnyWatch]:
        yield from self.own_watches
        for channel in self.channels.values():
            yield from channel.watches

    def shortlist(self) -> None:
        """Once it is made or loaded, and whenever its watches have changed."""
        self.start_list(self.own_watches)
        for channel in self.channels.values():
            self.shortlist_also(channel)

    def approach(self, time: int, out: list[Record]) -> None:
        """Make the changes of state before `time`. A fact at `time` may still prevent one there."""
        while self.changes_at < time:
            self.decide(self.changes_at, out)

    def decide(self, time: int, out: list[Record]) -> None:
        """Set the state at `time`, from all that is known up to and at that time."""
        state, self.changes_at = any_operating(self.evidence.values(), time)
        if state is not self.clock.state or not self.clock.since.time:
            self._elapse(time, out)
            self.unknown.clear(self.clock.at(time), out)
            started_at = self.clock.started_at
            self.clock.change(time, state)
            if time == self.resumes_at:  # it never stopped, so no warm-up is waived
                self.clock.started_at = started_at

    def skip(self, time: int, until: int) -> None:
        self.changes_at, self.resumes_at = time, until if self.clock.running else 0
        for evidence in self.evidence.values():
            evidence.skipped_until = until

    def catch_up(self, time: int, out: list[Record]) -> None:
        """Bring every rule up to `time`, before the facts at that time."""
        self.approach(time, out)
        self._elapse(time, out)

    def enter(self, fact: PlantFact, out: list[Record]) -> None:
        self.catch_up(fact.time, out)
        now = self.clock.at(fact.time)
        for watch in self.watches():
            watch.entry(fact, now, out)

    def settle(self, time: int, out: list[Record]) -> None:
        """Bring every rule up to `time`, after the facts at that time."""
        self.catch_up(time, out)
        self.decide(time, out)
        for watch in self.timed:
            watch.settle(self.clock, time, out)

    def end_quarter(self, time: int, boundary: Boundary, out: list[Record]) -> None:
        self.catch_up(time, out)
        now = self.clock.at(time)
        for channel in self.channels.values():
            channel.end_quarter(now, out)
            if boundary.hour:
                channel.end_hour(boundary.block, out)
        if boundary.days_left:
            for watch in self.watches():
                watch.midnight(now, boundary.days_left, out)
        if boundary.hour:
            self.unknown.refresh(now, out)
            self.unrecorded.refresh(now, out)
            for watch in self.watches():
                for tracker in watch.trackers():
                    tracker.refresh(now, out)

    def _elapse(self, time: int, out: list[Record]) -> None:
        clock = self.clock
        if clock.state is State.UNKNOWN and time > clock.since.time:
            self.unknown.fail(clock.since, out)
        for watch in self.timed:
            watch.elapse(clock, time, out)
