"""The site's monitors: begun by their first fact, and changed by a new site file."""

from copy import deepcopy
from dataclasses import dataclass, field

from daemon.rules.ampere_hours import Meter
from daemon.rules.averaging import Accumulator
from daemon.rules.calendar import hour_start
from daemon.rules.channel import ChannelMonitor
from daemon.rules.entries import Interruption
from daemon.rules.episodes import Subject, Tracker
from daemon.rules.index import Index, renew
from daemon.rules.operating import Evidence, HeldSignal
from daemon.rules.records import Kind, Record
from daemon.rules.rulebook import Channel, Rulebook
from daemon.rules.source import SourceMonitor
from daemon.rules.time import NEVER, QUARTER, Moment
from daemon.rules.warnings import Outlook

UNSOURCED = ""
"""Stands for the source of the channels that name none. It is always operating."""

Route = tuple[SourceMonitor, ChannelMonitor]


@dataclass(slots=True)
class EngineState:
    """All that the engine remembers: plain data, which a checkpoint stores as it is."""

    rulebook: Rulebook
    now: int = -1
    next_quarter: int = NEVER
    sources: dict[str, SourceMonitor] = field(default_factory=dict)
    waivers: dict[str, HeldSignal] = field(default_factory=dict)
    """By the channel that is waived."""
    retired_at: dict[str, int] = field(default_factory=dict)
    """When a channel's hour was last cut short by a change to the site file."""
    interrupted: bool = False
    """From an interruption until the next sample of any polled channel."""


class Monitors:
    def __init__(self, state: EngineState, out: list[Record]) -> None:
        self._state = state
        self._out = out
        self.index = Index(state.rulebook)
        self.routes = {
            name: (source, monitor)
            for source in state.sources.values()
            for name, monitor in source.channels.items()
        }
        self._renew_waivers()
        for source in state.sources.values():
            source.shortlist()

    def source(self, name: str, time: int) -> SourceMonitor:
        """The source's monitor, brought up to `time`, or begun there by its first fact."""
        source = self._state.sources.get(name)
        if source is None:
            unknown = Tracker(Subject(Kind.UNKNOWN_STATE, f"sources.{name}", name))
            rule = "site" if name == UNSOURCED else f"sources.{name}"
            unrecorded = Tracker(Subject(Kind.NOT_RECORDING, rule, name or None))
            source = self._state.sources[name] = SourceMonitor(unknown, unrecorded)
            self._state.next_quarter = time - time % QUARTER + QUARTER
            self._equip(name, source, time)
        source.approach(time, self._out)
        return source

    def route(self, name: str, time: int) -> Route | None:
        """The channel's monitors, likewise. A channel that the site file lacks has none."""
        channel = self.index.channels.get(name)
        if channel is None:
            return None
        source = self.source(channel.source or UNSOURCED, time)
        if name not in source.channels:
            source.shortlist_also(self._begin_channel(source, channel, time))
        return self.routes[name]

    def change_rulebook(self, time: int, rulebook: Rulebook) -> None:
        state, out = self._state, self._out
        state.rulebook, self.index = rulebook, Index(rulebook)
        self._renew_waivers()
        for source in state.sources.values():
            source.catch_up(time, out)
            self._revise_channels(source, source.clock.at(time))
        for name in state.sources.keys() - self._polled_sources():
            state.sources[name].unrecorded.clear(state.sources[name].clock.at(time), out)
        for name, source in list(state.sources.items()):
            if name == UNSOURCED or name in self.index.sources:
                self._equip(name, source, time)
            else:
                now = source.clock.at(time)
                source.unknown.clear(now, out)
                renew(source.own_watches, [], now, out)
                del state.sources[name]

    def interrupt(self, fact: Interruption) -> None:
        self._state.interrupted = True
        polled = self._polled_sources()
        for name, source in self._state.sources.items():
            source.catch_up(fact.time, self._out)
            if name in polled:
                source.unrecorded.fail(source.clock.at(fact.time), self._out)
            if fact.skipped_until:
                source.skip(fact.time, fact.skipped_until)

    def resume(self, time: int) -> None:
        self._state.interrupted = False
        for source in self._state.sources.values():
            source.approach(time, self._out)
            source.unrecorded.clear(source.clock.at(time), self._out)

    def _polled_sources(self) -> set[str]:
        """Those that have a polled channel, or whose state is read from one."""
        index, found = self.index, set[str]()
        for name in index.polled:
            found.update(*(index.decided_by[member] for member in index.signals.get(name, ())))
            if (source := index.channels[name].source) or name not in index.signals:
                found.add(source or UNSOURCED)
        return found

    def _renew_waivers(self) -> None:
        before = self._state.waivers
        self._state.waivers = {
            channel.name: self.index.holder(channel.waived_while).take_over(
                before.get(channel.name)
            )
            for channel in self._state.rulebook.channels
            if channel.waived_while
        }

    def _equip(self, name: str, source: SourceMonitor, time: int) -> None:
        """Give a source the signals, the checks and the channels that the rulebook has for it."""
        members = self.index.members.get(name, (name,))
        source.evidence = {member: self._evidence(member) for member in members}
        source.changes_at = time
        now = source.clock.at(time)
        watches = self.index.source_watches(name, now)
        source.own_watches = renew(source.own_watches, watches, now, self._out)
        for channel in self.index.channels_of.get(name, ()):
            if channel.name not in source.channels:
                self._begin_channel(source, channel, time)
        source.shortlist()

    def _evidence(self, member: str) -> Evidence:
        """A copy of what any source already knows of this tank, under today's signal."""
        known = (s.evidence[member] for s in self._state.sources.values() if member in s.evidence)
        evidence = deepcopy(next(known, Evidence()))
        signal = self.index.sources[member].signal if member != UNSOURCED else None
        evidence.signal = self.index.holder(signal).take_over(evidence.signal) if signal else None
        return evidence

    def _begin_channel(self, source: SourceMonitor, channel: Channel, time: int) -> ChannelMonitor:
        now = source.clock.at(time)
        earliest = max(
            hour_start(time, self.index.timezone), self._state.retired_at.get(channel.name, 0)
        )
        quarter_start = max(time - time % QUARTER, earliest)
        monitor = ChannelMonitor(channel, Accumulator(Moment(quarter_start, now.operated)))
        if earliest < quarter_start:  # the hour's earlier part, in which nothing was watched
            before = Accumulator(Moment(earliest, now.operated))
            monitor.quarters.append(before.until(monitor.filling.start))
        self._tune(monitor, channel, now)
        source.channels[channel.name] = monitor
        self.routes[channel.name] = (source, monitor)
        return monitor

    def _tune(self, monitor: ChannelMonitor, channel: Channel, now: Moment) -> None:
        monitor.channel = channel
        watches = self.index.channel_watches(channel, now)
        monitor.watches = renew(monitor.watches, watches, now, self._out)
        has_outlook = any(isinstance(watch, Outlook) for watch in monitor.watches)
        monitor.next_minute = now.time if has_outlook else NEVER
        if channel.integrates:
            stale_after = self.index.channels[channel.integrates].stale_after
            monitor.meter = monitor.meter or Meter(stale_after, now.time)
            monitor.meter.stale_after = stale_after

    def _revise_channels(self, source: SourceMonitor, now: Moment) -> None:
        """A changed unit or source makes another channel: the two never share an average."""

        def meaning(channel: Channel) -> tuple[str | None, ...]:
            return channel.unit, channel.source, channel.integrates

        for name, monitor in list(source.channels.items()):
            new = self.index.channels.get(name)
            if new and meaning(new) == meaning(monitor.channel):
                self._tune(monitor, new, now)
            else:
                monitor.retire(now, self._out)
                self._state.retired_at[name] = now.time
                del source.channels[name], self.routes[name]
