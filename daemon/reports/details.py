"""What a report lists for a source: its episodes, limits, monitors and checks."""

from collections.abc import Iterator
from dataclasses import replace

from daemon.reports.model import (
    CheckEntry,
    CheckRecord,
    LeftOut,
    LimitInForce,
    Monitor,
    Occurrence,
)
from daemon.reports.source import SourceReview, channel_of, is_judged
from daemon.reports.spans import length
from daemon.reports.tally import Counted, Tally
from daemon.rules.calendar import period_around
from daemon.rules.entries import CheckDone, Outage, OutageReason
from daemon.rules.records import Kind
from daemon.rules.rulebook import Alarm, Average, Check, DailyReading, Limit, Schedule
from daemon.rules.time import HOUR, NEVER
from daemon.service.wording import bounds_text, episode_text

AVERAGES = {
    Average.NONE: "each reading",
    Average.QUARTER_HOUR: "15-minute average",
    Average.HOUR: "hourly average",
    Average.THREE_HOURS: "3-hour rolling average",
    Average.THREE_HOUR_BLOCKS: "3-hour block average",
}


def occurrence(source: SourceReview, one: Counted) -> Occurrence:
    episode, why, review = one.episode, one.why, source.review
    return Occurrence(
        id=episode.id,
        kind=episode.kind,
        rule=episode.rule,
        channel=episode.channel,
        message=episode_text(episode),
        start=max(episode.start, review.start),
        end=min(one.until, review.end),
        began=episode.start,
        ended=episode.end,
        hours=None if episode.kind is Kind.ALARM_TIME else length([one.span]) / HOUR,
        worst=episode.worst,
        unit=episode.unit,
        limit_min=episode.min,
        limit_max=episode.max,
        cause=why.cause if why else None,
        cause_description=why.description if why else None,
        corrective_action=why.action if why else None,
        malfunction=one.is_malfunction,
    )


def limits_in_force(source: SourceReview) -> list[LimitInForce]:
    """A rule has a line for each version of it."""
    versions: dict[str, list[LimitInForce]] = {}
    for start, end, book in source.review.tenures:
        units = {channel.name: channel.unit for channel in book.channels}
        for rule in source.rules_in(book):
            if isinstance(rule, Check):
                continue
            channel = channel_of(rule) or ""
            section, limit, judged = _in_words(rule, units[channel])
            name, watched = f"{section}.{rule.name}", not is_judged(rule)
            line = LimitInForce(name, channel, limit, judged, rule.basis, watched, start, end)
            lines = versions.setdefault(name, [])
            if lines and replace(lines[-1], start=lines[-1].end, end=end) == line:
                line = replace(lines.pop(), end=end)
            lines.append(line)
    return [line for lines in versions.values() for line in lines]


def _in_words(rule: Limit | Schedule | DailyReading | Alarm, unit: str) -> tuple[str, str, str]:
    match rule:
        case Limit(bypass=True):
            return "limits", "bypass not in use", AVERAGES[rule.average]
        case Limit():
            return "limits", bounds_text(rule.bounds, unit), AVERAGES[rule.average]
        case Schedule():
            others = [
                f"{bounds_text(bounds, unit)} by {name}"
                for name, bounds in rule.instruments.items()
                if bounds != rule.bounds
            ]
            steps = "/".join(f"{step / HOUR:g}" for step in rule.steps)
            judged = f"each reading; every {steps} h, stepping after {rule.step_after / HOUR:g} h"
            judged += f"; {rule.grace / HOUR:.3g} h of grace" if rule.grace else ""
            return "schedules", "; ".join([bounds_text(rule.bounds, unit), *others]), judged
        case DailyReading():
            return "daily_readings", "one reading", "each operating day"
        case Alarm():
            deadlines = {"investigate": rule.investigate_within, "correct": rule.correct_within}
            terms = [f"{verb} in {time / HOUR:g} h" for verb, time in deadlines.items() if time]
            if rule.max_percent is not None:
                terms.append(f"max {rule.max_percent:g}% of a half-year's operating time")
            return "alarms", "; ".join(terms), "each alarm"


def monitors(source: SourceReview, counted: Tally) -> Iterator[Monitor]:
    review = source.review
    calibrations: dict[str | None, tuple[int, bool | None]] = {}
    for fact in (entry.fact for entry in review.entries):
        if isinstance(fact, Outage) and fact.reason is OutageReason.CALIBRATION:
            calibrations[fact.channel] = fact.time, None
        elif isinstance(fact, CheckDone):
            for check in review.timeline.at(fact.time).checks:
                if check.name == fact.check and check.calibration:
                    calibrations[check.channel] = fact.time, fact.passed
    watched = set(map(channel_of, source.rules))
    for name, channel in source.channels.items():
        if name in watched:
            facts = review.site.report.channels.get(name)
            instrument = facts.instrument if facts else ""
            last, passed = calibrations.get(name, (None, None))
            down = length(o.span for o in counted.downtime if o.episode.channel == name) / HOUR
            yield Monitor(name, channel.unit, instrument, channel.polled, last, passed, down)


def left_out(source: SourceReview) -> Iterator[LeftOut]:
    review = source.review
    for span in review.exclusions.within(review.start, review.stop).spans:
        if span.channel in source.channels and review.start < review.stop:
            start, end = max(span.start, review.start), min(span.end, review.end)
            hours = source.operated(start, end) / HOUR
            yield LeftOut(span.channel, span.reason.value, start, end, span.end == NEVER, hours)


def checks(source: SourceReview) -> Iterator[CheckRecord]:
    review = source.review
    for check in source.rules:
        if isinstance(check, Check):
            done = [
                CheckEntry(fact.time, fact.passed, entry.signature.by, entry.signature.note)
                for entry in review.entries
                if isinstance(fact := entry.fact, CheckDone) and fact.check == check.name
                if fact.time >= review.period.start
            ]
            missed = _periods_missed(source, check)
            yield CheckRecord(check.name, check.task, check.every.value, check.basis, done, missed)


def _periods_missed(source: SourceReview, check: Check) -> int:
    """One excursion lasts over a run of missed periods. One with no operating time was not owed."""
    review, count = source.review, 0
    for episode, until in source.excursions:
        if episode.kind is not Kind.MISSED_CHECK or episode.rule != f"checks.{check.name}":
            continue
        time = max(episode.start - 1, review.start)
        while True:
            start, time = period_around(time, check.every, review.period.zone.key)
            if time > min(until, review.end):
                break
            count += (
                time == episode.start or source.clock.between(max(start, review.horizon), time) > 0
            )
    return count
