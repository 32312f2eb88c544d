"""A rulebook, looked up by channel and by source, and turned into fresh watches."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Annotated, TypeVar

from pydantic import Discriminator

from daemon.rules.alarms import AlarmWatch
from daemon.rules.calendar import hour_start, period_around
from daemon.rules.downtime import InvalidHours, NoData
from daemon.rules.episodes import Subject, Tracker
from daemon.rules.limits import AveragedLimit, ReadingLimit
from daemon.rules.operating import HeldSignal
from daemon.rules.records import Kind, Record
from daemon.rules.recurring import CheckWatch, DailyWatch
from daemon.rules.rulebook import (
    Alarm,
    Average,
    Cadence,
    Channel,
    Check,
    Limit,
    Rulebook,
    Schedule,
    Signal,
)
from daemon.rules.stepdown import Stepdown
from daemon.rules.time import DAY, HOUR, Moment
from daemon.rules.warnings import Frozen, Margin, Outlook, Trend

AnyWatch = Annotated[
    ReadingLimit
    | AveragedLimit
    | Stepdown
    | InvalidHours
    | NoData
    | DailyWatch
    | CheckWatch
    | AlarmWatch
    | Margin
    | Outlook
    | Trend
    | Frozen,
    Discriminator("type"),  # or a checkpoint is read by trying each in turn
]

Item = TypeVar("Item")


def _grouped(pairs: Iterable[tuple[str | None, Item]]) -> dict[str, list[Item]]:
    groups: dict[str, list[Item]] = defaultdict(list)
    for name, item in pairs:
        if name is not None:
            groups[name].append(item)
    return dict(groups)


class Index:
    def __init__(self, book: Rulebook) -> None:
        self.timezone = book.timezone
        self.sources = {source.name: source for source in book.sources}
        self.channels = {channel.name: channel for channel in book.channels}
        self.polled = {channel.name for channel in book.channels if channel.polled}
        self.checks = {check.name: check for check in book.checks}
        self.alarms = {alarm.name: alarm for alarm in book.alarms}
        self.members = {source.name: source.members or (source.name,) for source in book.sources}
        self.decided_by = _grouped(
            (member, name) for name, members in self.members.items() for member in members
        )
        """For each tank, the sources whose state follows from its own: itself, and shared ones."""
        self.signals = _grouped((s.signal.channel, s.name) for s in book.sources if s.signal)
        self.waives = _grouped(
            (c.waived_while.channel, c.name) for c in book.channels if c.waived_while
        )
        self.meters = _grouped((channel.integrates, channel.name) for channel in book.channels)
        self.inputs = {*self.signals, *self.waives, *self.meters}
        """The channels that others depend on."""
        self.channels_of = _grouped((channel.source, channel) for channel in book.channels)
        self._limits = _grouped((limit.channel, limit) for limit in book.limits)
        self._schedules = _grouped((schedule.channel, schedule) for schedule in book.schedules)
        self._daily = _grouped((daily.channel, daily) for daily in book.daily_readings)
        self._channel_checks = _grouped((check.channel, check) for check in book.checks)
        self._source_checks = _grouped((check.source, check) for check in book.checks)
        self._alarms = _grouped((alarm.signal.channel, alarm) for alarm in book.alarms)

    def holder(self, signal: Signal) -> HeldSignal:
        channel = self.channels[signal.channel]
        return HeldSignal(signal, channel.unit, channel.stale_after)

    def source_watches(self, name: str, now: Moment) -> Iterator[AnyWatch]:
        for check in self._source_checks.get(name, ()):
            yield self._check(check, Subject(Kind.MISSED_CHECK, f"checks.{check.name}", name), now)

    def channel_watches(self, channel: Channel, now: Moment) -> Iterator[AnyWatch]:
        name = channel.name

        def about(kind: Kind, rule: str, watched: bool = False) -> Subject:
            return Subject(kind, rule, channel.source, name, channel.unit, watched)

        limits = self._limits.get(name, [])
        for limit in limits:
            kind = Kind.BYPASS if limit.bypass else Kind.LIMIT
            yield from self._limit(
                limit, about(kind, f"limits.{limit.name}", limit.watch_only), now
            )
        for schedule in self._schedules.get(name, ()):
            subject = about(Kind.LIMIT, f"schedules.{schedule.name}", schedule.watch_only)
            yield from _schedule(schedule, subject, now)
        for daily in self._daily.get(name, ()):
            subject = about(Kind.MISSED_READING, f"daily_readings.{daily.name}", daily.watch_only)
            midnight, _ = period_around(now.time, Cadence.DAILY, self.timezone)
            trackers = Tracker(subject), subject.tracker(Kind.READING_DUE)
            yield DailyWatch(daily, *trackers, Moment(midnight, now.operated))
        for check in self._channel_checks.get(name, ()):
            yield self._check(check, about(Kind.MISSED_CHECK, f"checks.{check.name}"), now)
        for alarm in self._alarms.get(name, ()):
            yield self._alarm(alarm, about(Kind.ALARM, f"alarms.{alarm.name}"), now)

        own = about(Kind.INVALID_HOUR, f"channels.{name}")
        averages = {limit.average for limit in limits if not limit.watch_only}
        averages |= {Average.NONE for one in self._schedules.get(name, ()) if not one.watch_only}
        if averages - {Average.NONE}:
            yield InvalidHours(channel, Tracker(own))
        if channel.polled and Average.NONE in averages:
            yield NoData(channel, own.tracker(Kind.NO_DATA), now.time + channel.stale_after)
        if channel.frozen_after:
            yield Frozen(channel, own.tracker(Kind.FROZEN))

    def _limit(self, limit: Limit, subject: Subject, now: Moment) -> Iterator[AnyWatch]:
        if limit.average is Average.NONE:
            yield ReadingLimit(limit, Tracker(subject))
        else:
            yield AveragedLimit(limit, Tracker(subject), subject.tracker(Kind.MONITORING))
        if limit.margin:
            yield Margin(limit, subject.tracker(Kind.NEAR_LIMIT))
        if limit.average not in (Average.NONE, Average.QUARTER_HOUR) and not limit.watch_only:
            ends_at = hour_start(now.time, self.timezone) + HOUR
            yield Outlook(limit, subject.tracker(Kind.FAILING_AVERAGE), ends_at)

    def _check(self, check: Check, subject: Subject, now: Moment) -> CheckWatch:
        # Nothing is known of a period's days before monitoring began, so such a one is not owed.
        start, _ = period_around(now.time, check.every, self.timezone)
        is_owed = check.every is Cadence.DAILY or now.time - start < DAY
        warnings = subject.tracker(Kind.CHECK_DUE), subject.tracker(Kind.RECALIBRATE)
        return CheckWatch(check, Tracker(subject), *warnings, now.operated, is_owed)

    def _alarm(self, alarm: Alarm, subject: Subject, now: Moment) -> AlarmWatch:
        start, _ = period_around(now.time, Cadence.SEMIANNUAL, self.timezone)
        share = replace(subject, unit="%")
        return AlarmWatch(
            alarm,
            subject,
            subject.tracker(Kind.LATE_INVESTIGATION),
            subject.tracker(Kind.LATE_CORRECTION),
            share.tracker(Kind.ALARM_TIME),
            share.tracker(Kind.ALARM_SHARE),
            Moment(start, now.operated),
        )


def _schedule(schedule: Schedule, subject: Subject, now: Moment) -> Iterator[AnyWatch]:
    yield Stepdown(
        schedule,
        exceedance=Tracker(subject),
        missed=subject.tracker(Kind.MISSED_READING),
        pending=subject.tracker(Kind.IDLE_READING),
        reminder=subject.tracker(Kind.READING_DUE),
        stay=Tracker(replace(subject, kind=Kind.STEP, watched=False)),
        counted=now.operated,
        last_read=now.operated,
    )
    if schedule.margin:
        yield Margin(schedule, subject.tracker(Kind.NEAR_LIMIT))
    if schedule.trend_horizon:
        yield Trend(schedule, subject.tracker(Kind.TREND))


def renew(
    old: Iterable[AnyWatch], new: Iterable[AnyWatch], now: Moment, out: list[Record]
) -> list[AnyWatch]:
    """The watches of a new site file. One that was in force already keeps its history."""
    before = {watch.identity(): watch for watch in old}
    watches = []
    for watch in new:
        kept = before.pop(watch.identity(), watch)
        kept.retune(watch)  # type: ignore[arg-type]  # one identity is one type
        watches.append(kept)
    for dropped in before.values():
        dropped.retire(now, out)
        subjects = {tracker.subject for tracker in dropped.trackers()}
        for tracker in (tracker for watch in watches for tracker in watch.trackers()):
            if tracker.subject in subjects:
                tracker.not_before = now
    for watch in watches:
        watch.begin(now, out)
    return watches
