"""A source's listings: every excursion, outage, check, alarm and reading."""

from collections.abc import Iterator
from zoneinfo import ZoneInfo

from daemon.documents.model import Block, Cell, Flag, Heading, Number, Table, text_of
from daemon.reports.cells import CAUSE_WORDS, amount, flagged, hours, percent, when, worst
from daemon.reports.model import (
    AlarmRecord,
    LeftOut,
    Line,
    Log,
    LogLine,
    Occurrence,
    Result,
    SourceReport,
)
from daemon.rules.records import Kind
from daemon.rules.rulebook import Bounds
from daemon.rules.time import to_datetime
from daemon.service.wording import bounds_text
from drivers.sample import exceeds

_LINES = {
    Line.READING: "reading",
    Line.DAY: "day's worst",
    Line.ADDITION: "addition",
    Line.BATH_CHANGE: "bath change",
}


def listings(name: str, source: SourceReport, zone: ZoneInfo) -> Iterator[Block]:
    if source.excursions:
        yield Heading("Deviations", 2)
        yield Table(
            ["Start", "End", "Hours", "What", "Worst", "Limit", "Cause", "Corrective action"],
            [_excursion(one, zone) for one in source.excursions],
            sheet=f"Deviations {name}",
        )
    if source.downtime:
        yield Heading("Monitor downtime", 2)
        yield Table(
            ["Start", "End", "Hours", "What", "Cause", "Corrective action"],
            [
                [
                    *_extent(one, zone),
                    _what(one, one.message, zone),
                    _cause(one),
                    one.corrective_action,
                ]
                for one in source.downtime
            ],
            sheet=f"Downtime {name}",
        )
    if source.left_out:
        yield Heading("Calibration, maintenance and out-of-control periods", 2)
        yield Table(
            ["Start", "End", "Hours", "Channel", "Reason"],
            [
                [
                    *_extent(one, zone),
                    one.channel,
                    one.reason.replace("_", " ") + ", not ended" * one.open,
                ]
                for one in source.left_out
            ],
        )
    for alarm in source.alarms if source.excess_percent is not None else ():
        yield from _alarm(alarm, zone)
    if source.checks and source.excess_percent is not None:
        yield from _checks(source, zone)


def log_table(log: Log, zone: ZoneInfo) -> Table:
    columns = ["Time", "Operating hours", "Entry", "Value", "Instrument", "By", "Result"]
    return Table(
        [*columns, "Interval", "Next due at hour", "Note"],
        [_log_line(line, zone) for line in log.lines],
        sheet=f"Log {log.schedule}",
    )


def checks_done(name: str, source: SourceReport, zone: ZoneInfo) -> Table:
    done = [(entry, check.name) for check in source.checks for entry in check.done]
    return Table(
        ["Time", "Check", "Result", "By", "Note"],
        [
            [
                when(one.time, zone),
                check,
                "passed" if one.passed else Flag("failed"),
                one.by,
                one.note,
            ]
            for one, check in sorted(done, key=lambda pair: pair[0].time)
        ],
        sheet=f"Checks {name}",
    )


def _extent(one: Occurrence | LeftOut, zone: ZoneInfo) -> list[Cell]:
    return [when(one.start, zone), when(one.end, zone), hours(one.hours)]


def _excursion(one: Occurrence, zone: ZoneInfo) -> list[Cell]:
    bounds = Bounds(one.limit_min, one.limit_max)
    has_value = one.kind in (Kind.LIMIT, Kind.ALARM_TIME)
    subject = one.channel if one.kind is Kind.LIMIT else one.rule.partition(".")[2]
    what = f"{subject} {'outside its limit' if one.kind is Kind.LIMIT else 'alarm time'}"
    return [
        *_extent(one, zone),
        _what(one, what if has_value else one.message, zone),
        worst(one.worst, one.unit, bounds) if has_value else None,
        bounds_text(bounds, one.unit or "") if has_value else None,
        _cause(one),
        one.corrective_action,
    ]


def _what(one: Occurrence, text: str, zone: ZoneInfo) -> str:
    if one.began < one.start:
        text += f"; began {text_of(when(one.began, zone))}"
    if one.ended is None:
        return f"{text}; still open"
    return text + f"; ended {text_of(when(one.ended, zone))}" * (one.ended > one.end)


def _cause(one: Occurrence) -> Cell:
    if one.cause is None:
        return "none given"
    words = CAUSE_WORDS[one.cause]
    words += " (malfunction)" * (one.malfunction and "malfunction" not in words)
    return f"{words}: {one.cause_description}" if one.cause_description else words


def _alarm(alarm: AlarmRecord, zone: ZoneInfo) -> Iterator[Block]:
    limit = alarm.max_percent
    is_over = limit is not None and exceeds(alarm.percent or 0, limit)
    yield Heading(f"Bag leak alarms: {alarm.name}", 2)
    share = flagged(percent(alarm.percent, limit), is_over)
    allowed = None if limit is None else Number(limit, None, "%")
    yield Table(
        ["Alarms", "Alarm time, h", "Of operating time", "Allowed in a half-year"],
        [
            [
                Number(len(alarm.soundings), 0),
                hours(alarm.counted_hours),
                share,
                allowed or "no limit",
            ]
        ],
    )
    if alarm.soundings:
        yield Table(
            ["Start", "End", "Investigated", "Corrected", "Counted, h", "Note"],
            [
                [
                    *(when(t, zone) for t in (one.start, one.end, one.investigated, one.corrected)),
                    hours(one.counted_hours),
                    "; ".join(filter(None, ["detector malfunction" * one.malfunction, one.note])),
                ]
                for one in alarm.soundings
            ],
        )


def _checks(source: SourceReport, zone: ZoneInfo) -> Iterator[Block]:
    rows: list[list[Cell]] = []
    for check in source.checks:
        failed = sum(not one.passed for one in check.done)
        faults = [flagged(Number(count, 0), count) for count in (failed, check.missed)]
        last = when(check.done[-1].time, zone) if check.done else None
        rows.append(
            [check.name, check.task, check.every, Number(len(check.done), 0), *faults, last]
        )
    yield Heading("Checks", 2)
    yield Table(["Check", "Task", "Owed", "Done", "Failed", "Missed", "Last done"], rows)


def _log_line(line: LogLine, zone: ZoneInfo) -> list[Cell]:
    words = [line.result.replace("_", " ") if line.result else "", "late" * line.late]
    is_bad = line.late or line.result in (Result.FAIL, Result.FAIL_WHILE_IDLE)
    moment = to_datetime(line.time, zone)
    return [
        moment.date() if line.kind is Line.DAY else moment,
        hours(line.operating_hours),
        _LINES[line.kind],
        amount(line.value, line.unit),
        line.instrument,
        line.by,
        flagged(", ".join(filter(None, words)), is_bad),
        amount(line.interval_hours, "h"),
        hours(line.next_due_hours),
        line.note,
    ]
