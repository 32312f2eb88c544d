"""Bag leak alarms and their time (63.1453(c)), counted as the rules count it in a half-year."""

from collections.abc import Iterator
from dataclasses import replace

from daemon.reports.model import AlarmRecord, Sounding
from daemon.reports.review import Review
from daemon.reports.source import SourceReview
from daemon.reports.totals import percent_of
from daemon.rules.alarms import alarm_time
from daemon.rules.calendar import period_around
from daemon.rules.entries import AlarmResponse, Stage
from daemon.rules.records import AlarmEpisode, Category
from daemon.rules.rulebook import Alarm, Cadence
from daemon.rules.time import HOUR, NEVER
from daemon.store.entries import read_entries


def alarms(source: SourceReview, operated: int) -> Iterator[AlarmRecord]:
    for rule in source.rules:
        if isinstance(rule, Alarm):
            soundings = list(_soundings(source.review, rule))
            counted = sum(round(one.counted_hours * HOUR) for one in soundings)
            percent = percent_of(counted, operated) if operated else None
            yield AlarmRecord(rule.name, counted / HOUR, percent, rule.max_percent, soundings)


def _soundings(review: Review, rule: Alarm) -> Iterator[Sounding]:
    """Those that began in the period, and earlier ones whose delay ran on into it."""
    answers = [
        one for one in read_entries(review.db, [AlarmResponse]) if one.fact.alarm == rule.name
    ]
    notes = {one.fact.time: one.signature.note for one in answers if one.signature.note}
    # A malfunction that is dated after a half-year has closed takes nothing out of it.
    _, closes = period_around(review.period.end - 1, Cadence.SEMIANNUAL, review.period.zone.key)
    excuses = (one.fact.time for one in answers if one.fact.stage is Stage.MALFUNCTION)
    last_excuse = max((time for time in excuses if time < closes), default=-1)
    for alarm in review.episodes(Category.ALARM, 0, review.stop):
        if not isinstance(alarm, AlarmEpisode) or alarm.rule != f"alarms.{rule.name}":
            continue
        then = replace(
            alarm,
            investigated=min(alarm.investigated or NEVER, review.end),
            malfunction=alarm.malfunction and last_excuse >= alarm.start,
        )
        before = max(HOUR, review.start - alarm.start) if alarm.start < review.start else 0
        time = max(0, alarm_time(then, review.end) - before)
        if time or not before:
            answered = alarm.investigated, alarm.corrected
            note = "; ".join(notes[at] for at in dict.fromkeys(answered) if at and at in notes)
            yield Sounding(alarm.start, alarm.end, *answered, alarm.malfunction, time / HOUR, note)
