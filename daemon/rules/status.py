"""The state of a site at one time, read off the engine."""

from dataclasses import dataclass

from daemon.rules.alarms import AlarmWatch
from daemon.rules.calendar import period_around
from daemon.rules.clock import State
from daemon.rules.engine import Engine
from daemon.rules.entries import CheckDone
from daemon.rules.exclusions import Exclusion
from daemon.rules.monitors import UNSOURCED, EngineState
from daemon.rules.records import Episode
from daemon.rules.recurring import CheckWatch, DailyWatch
from daemon.rules.rulebook import Alarm, Channel, Check, Schedule
from daemon.rules.stepdown import Stepdown
from daemon.rules.time import Moment
from drivers.sample import Sample


@dataclass(frozen=True, slots=True)
class SourceStatus:
    """`state` is None before the source's first fact."""

    state: State | None = None
    operated: int = 0
    unknown: int = 0


@dataclass(frozen=True, slots=True)
class ScheduleStatus:
    schedule: Schedule
    step: int
    clean: int
    due_in: int
    exceedance: bool = False

    @property
    def interval(self) -> int:
        return self.schedule.steps[self.step]


@dataclass(frozen=True, slots=True)
class ChannelStatus:
    """`stale` says that a polled channel's latest sample is too old to stand for now."""

    channel: Channel
    latest: Sample | None = None
    stale: bool = False
    hour_mean: float | None = None
    judged: bool = False


@dataclass(frozen=True, slots=True)
class CheckStatus:
    """`due` is the time by which it must next be done, or should have been."""

    check: Check
    due: int | None = None
    overdue: bool = False
    last: CheckDone | None = None


@dataclass(frozen=True, slots=True)
class AlarmStatus:
    """`counted` and `percent` are of the half-year so far."""

    alarm: Alarm
    sounding: bool = False
    uninvestigated: int | None = None
    uncorrected: int | None = None
    counted: int = 0
    percent: float | None = None


@dataclass(frozen=True, slots=True)
class Status:
    """`time` is None before the first fact. `episodes` and `outages` are the open ones."""

    time: int | None
    sources: dict[str, SourceStatus]
    schedules: dict[str, ScheduleStatus]
    channels: dict[str, ChannelStatus]
    read_today: dict[str, bool]
    checks: dict[str, CheckStatus]
    alarms: dict[str, AlarmStatus]
    episodes: list[Episode]
    outages: list[Exclusion]


def schedule_statuses(state: EngineState) -> dict[str, ScheduleStatus]:
    statuses = {s.name: ScheduleStatus(s, 0, 0, s.steps[0]) for s in state.rulebook.schedules}
    for source in state.sources.values() if statuses else ():
        operated = source.clock.operated(state.now)
        for watch in source.watches():
            if isinstance(watch, Stepdown):
                statuses[watch.rule.name] = ScheduleStatus(
                    watch.rule,
                    watch.step,
                    watch.clean or 0,
                    watch.due - operated,
                    watch.exceedance.is_open,
                )
    return statuses


def status_of(engine: Engine) -> Status:
    state = engine.state
    book, time = state.rulebook, state.now
    status = Status(
        time=time if time >= 0 else None,
        sources={source.name: SourceStatus() for source in book.sources},
        schedules=schedule_statuses(state),
        channels={channel.name: ChannelStatus(channel) for channel in book.channels},
        read_today={daily.name: False for daily in book.daily_readings},
        checks={check.name: CheckStatus(check) for check in book.checks},
        alarms={alarm.name: AlarmStatus(alarm) for alarm in book.alarms},
        episodes=[],
        outages=engine.exclusions.within(time, time + 1).spans,
    )
    for name, source in state.sources.items():
        clock = source.clock
        now = clock.at(time)
        if name != UNSOURCED:
            status.sources[name] = SourceStatus(clock.state, now.operated, clock.unknown(time))
        for monitor in source.channels.values():
            channel, latest = monitor.channel, monitor.latest
            stale = bool(latest and channel.polled and time >= latest.time + channel.stale_after)
            mean = monitor.hour_so_far(now).mean
            status.channels[channel.name] = ChannelStatus(
                channel, latest, stale, mean, monitor.judged
            )
        downtime = source.unknown.current(now), source.unrecorded.current(now)
        status.episodes.extend(filter(None, downtime))
        for watch in source.watches():
            status.episodes.extend(watch.open_episodes(now))
            match watch:
                case DailyWatch():
                    status.read_today[watch.rule.name] = watch.is_read
                case CheckWatch():
                    status.checks[watch.rule.name] = _check(watch, time, book.timezone)
                case AlarmWatch():
                    status.alarms[watch.rule.name] = _alarm(watch, now)
    status.episodes.sort(key=lambda episode: (episode.start, episode.id))
    return status


def _check(watch: CheckWatch, time: int, timezone: str) -> CheckStatus:
    for tracker in watch.missed, watch.over_range:
        if tracker.is_open and tracker.latest:
            return CheckStatus(watch.rule, tracker.latest.start, True, watch.last)
    _, due = period_around(time, watch.rule.every, timezone)
    if not watch.is_owed:
        _, due = period_around(due, watch.rule.every, timezone)
    return CheckStatus(watch.rule, due, False, watch.last)


def _alarm(watch: AlarmWatch, now: Moment) -> AlarmStatus:
    return AlarmStatus(
        watch.rule,
        watch.raised is not None,
        watch.uninvestigated,
        watch.uncorrected if watch.rule.correct_within is not None else None,
        watch.counted(now.time),
        watch.percent(now),
    )
