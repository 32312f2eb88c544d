"""Runs the facts, in time order, through the rules.

Invariants:
- The engine has seen every fact up to and including `now`, and none after it.
- How the facts are cut into calls of `run` makes no difference to the records that stand at the
  end, and neither does saving `state` and making a new engine from it.
- At one instant the order is: periods that end there, a new site file, what decides the operating
  state, bath changes, samples and readings, then the entries that may answer those.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from operator import itemgetter

from daemon.rules.calendar import boundary_at
from daemon.rules.entries import (
    Addition,
    AlarmResponse,
    BathChange,
    CheckDone,
    Declaration,
    Event,
    Interruption,
    PlantFact,
    Reading,
    RulebookChange,
)
from daemon.rules.exclusions import Exclusions
from daemon.rules.monitors import EngineState, Monitors
from daemon.rules.records import Episode, Record
from daemon.rules.source import SourceMonitor
from daemon.rules.time import QUARTER
from drivers.sample import GOOD, Sample

__all__ = ["Engine", "EngineState"]


class Engine:
    """`exclusions` are those of all time, since a failed check reaches back to its hour's start."""

    def __init__(self, state: EngineState, exclusions: Exclusions | None = None) -> None:
        self.state = state
        self.exclusions = exclusions or Exclusions()
        self._out: list[Record] = []
        self._monitors = Monitors(state, self._out)

    def run(self, samples: Iterable[Sample], events: Iterable[Event], through: int) -> list[Record]:
        """Take all facts after `now` up to and including `through`; samples oldest first."""
        if (left_out := self.exclusions.within(self.state.now, through + 1)).spans:
            samples = map(left_out.mark, samples)
        events_at: dict[int, list[Event]] = defaultdict(list)
        for event in events:
            events_at[event.time].append(event)
        waiting = sorted(events_at, reverse=True)
        for time, group in groupby(samples, itemgetter(0)):
            while waiting and waiting[-1] <= time:
                if (earlier := waiting.pop()) < time:
                    self._instant(earlier, [], events_at[earlier])
            self._instant(time, list(group), events_at.get(time, ()))
        for time in reversed(waiting):
            self._instant(time, [], events_at[time])
        self._end_quarters(through)
        for source in self.state.sources.values():
            source.settle(through, self._out)
        self.state.now = through
        records = self._out.copy()
        self._out.clear()
        return records

    def latest_episodes(self) -> Iterator[Episode]:
        """The episodes that later facts could still change, as they were last issued."""
        for source in self.state.sources.values():
            yield from filter(None, (source.unknown.latest, source.unrecorded.latest))
            for watch in source.watches():
                yield from watch.latest_episodes()

    def _instant(self, time: int, samples: list[Sample], events: Sequence[Event]) -> None:
        assert time > self.state.now, "a late fact needs an engine from before its time"
        if self.state.next_quarter <= time:
            self._end_quarters(time)
        if not events and not self.state.interrupted:
            self._take_samples(time, self._take_inputs(time, samples))
            return
        for event in events:
            if isinstance(event, RulebookChange):
                self._monitors.change_rulebook(time, event.rulebook)
        for event in events:
            if isinstance(event, Interruption):
                self._monitors.interrupt(event)
        polled = self._monitors.index.polled
        if self.state.interrupted and any(sample.channel in polled for sample in samples):
            self._monitors.resume(time)
        for event in events:
            if isinstance(event, Declaration):
                for source in self._decided_by(event.source, time):
                    source.evidence[event.source].declare(event)
        samples = self._take_inputs(time, self._with_readings(samples, events))
        for event in events:
            if isinstance(event, BathChange | Reading):
                self._enter(event)
        self._take_samples(time, samples)
        for event in events:
            if isinstance(event, Addition | CheckDone | AlarmResponse):
                self._enter(event)

    def _end_quarters(self, through: int) -> None:
        state = self.state
        while (time := state.next_quarter) <= through:
            boundary = boundary_at(time, state.rulebook.timezone)
            for source in state.sources.values():
                source.end_quarter(time, boundary, self._out)
            state.next_quarter += QUARTER

    def _with_readings(self, samples: list[Sample], events: Sequence[Event]) -> list[Sample]:
        """A channel has one value at one instant: a person's reading takes a sample's place."""
        by_channel = {sample.channel: sample for sample in samples}
        for event in events:
            if isinstance(event, Reading):
                sample = Sample(event.time, event.channel, event.value)
                by_channel[event.channel] = self.exclusions.mark(sample, by_hand=True)
        return list(by_channel.values())

    def _decided_by(self, member: str, time: int) -> Iterator[SourceMonitor]:
        """The sources whose state is to be decided anew once the facts at `time` are in."""
        for name in self._monitors.index.decided_by.get(member, ()):
            source = self._monitors.source(name, time)
            source.changes_at = time
            yield source

    def _take_inputs(self, time: int, samples: list[Sample]) -> list[Sample]:
        """Hold the samples that others depend on. The readings of meters are added to them."""
        index = self._monitors.index
        metered = []
        for _, channel, value, quality in samples if index.inputs else ():
            if channel not in index.inputs:
                continue
            good = value if quality == GOOD else None
            for member in index.signals.get(channel, ()):
                for source in self._decided_by(member, time):
                    if good is not None:
                        source.evidence[member].hold(time, good)
            if good is None:
                continue
            for name in index.waives.get(channel, ()):
                self.state.waivers[name].hold(time, good)
            for name in index.meters.get(channel, ()):
                route = self._monitors.routes.get(name) or self._monitors.route(name, time)
                if route and route[1].meter:
                    metered.append(Sample(time, name, route[1].meter.hold(time, good)))
        return samples + metered if metered else samples

    def _take_samples(self, time: int, samples: list[Sample]) -> None:
        out, routes, waivers = self._out, self._monitors.routes, self.state.waivers
        for sample in samples:
            name = sample[1]
            if route := routes.get(name) or self._monitors.route(name, time):
                source, monitor = route
                if source.changes_at <= time:
                    source.approach(time, out)
                    source.decide(time, out)
                waived = name in waivers and bool(waivers[name].is_on(time))
                monitor.take(sample, source.clock, waived, out)

    def _enter(self, fact: PlantFact) -> None:
        index = self._monitors.index
        channel = name = None
        match fact:
            case Reading():
                channel = fact.channel
            case BathChange() | Addition():
                name = fact.source
            case CheckDone() if check := index.checks.get(fact.check):
                channel, name = check.channel, check.source
            case AlarmResponse() if alarm := index.alarms.get(fact.alarm):
                channel = alarm.signal.channel
        if channel and (route := self._monitors.route(channel, fact.time)):
            route[0].enter(fact, self._out)
        elif name and name in index.sources:
            self._monitors.source(name, fact.time).enter(fact, self._out)
