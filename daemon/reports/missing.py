"""What is still missing before a report can be signed, and the command that supplies each."""

import shlex
from collections.abc import Iterator

from daemon.reports.model import LeftOut, Missing, SourceReport
from daemon.reports.review import Review
from daemon.reports.source import SourceReview, channel_of, is_judged
from daemon.reports.statements import interval_text
from daemon.reports.tally import EXCESS, Counted, Tally
from daemon.rules.entries import CheckDone, OutageReason
from daemon.rules.records import Category, Kind
from daemon.rules.rulebook import Average, Check, Limit
from daemon.rules.time import DAY, HOUR, iso
from daemon.service.times import local_text
from daemon.service.wording import episode_text
from daemon.store import records

_Item = tuple[str, str, str]
"""Its kind, its text and its command."""

_IMPORT = "cpms import FILE"
_LOOKS_BACK = {Average.THREE_HOURS, Average.THREE_HOUR_BLOCKS}
_LONGEST_WAIT = 21 * DAY
"""So that a long shutdown cannot hold a report past its due date."""


def missing_of_site(review: Review, sources: list[SourceReview]) -> Iterator[Missing]:
    settings = review.site.report
    keys = [
        key
        for key in ("address", "official", "official_title")
        if not getattr(settings.facility, key)
    ]
    chromium = [one for one in sources if one.source.subpart == "N"]
    if chromium and settings.facility.major_source is None:
        keys.append("major_source")
    tables = {"report": keys}
    # 63.347(g)(3) asks for each tank's process and emission limit.
    for name in (one.name for one in chromium if not one.source.members):
        if any(name == one.name for one in review.site.rulebook.sources):
            facts = settings.sources.get(name)
            lacking = [key for key in ("process", "emission_limit") if not getattr(facts, key, "")]
            tables[f"report.sources.{name}"] = lacking
    for table, keys in tables.items():
        if keys:
            text = f"Add {', '.join(keys)} under [{table}] in the site file, then check it."
            yield Missing("site_file", None, text, "cpms check")


def missing_of_source(source: SourceReview, tally: Tally, report: SourceReport) -> list[Missing]:
    items = [*_coverage(source, report), *_unanswered(source, report)]
    items += (item for one in tally.excursions for item in _of_excursion(source, one))
    items += (item for one in tally.downtime for item in _of_downtime(source, one))
    return [Missing(kind, source.name, text, command) for kind, text, command in items]


def _coverage(source: SourceReview, report: SourceReport) -> Iterator[_Item]:
    review = source.review
    for interval in report.not_covered:
        text = f"No records from {interval_text(interval, review.period.zone)}."
        if interval.start < review.horizon:
            text += " Retention has deleted them: report from a backup."
            yield "not_covered", text, "cpms report -c SITE_FILE_OF_THE_BACKUP"
        elif interval.end > review.reach >= 0:
            text += " Wait for the period's end, or import them, with a sample at or after it."
            yield "not_covered", text, _IMPORT
        else:
            yield "not_covered", text, _IMPORT
    if report.operating_hours and _may_reach_back(source):
        text = "A 3-hour average that ends after the period may yet reach back into it."
        yield "not_covered", f"{text} Wait for two more operating hours, or import them.", _IMPORT
    for channel, hours in report.unwatched_hours.items():
        yield "no_samples", f"{channel} has no sample for {hours:,.2f} operating hours.", _IMPORT


def _may_reach_back(source: SourceReview) -> bool:
    """A rolling average takes the latest operating hours, however long ago those were."""
    review = source.review
    since = review.reach - review.period.end
    if not source.averages & _LOOKS_BACK or not 0 <= since < _LONGEST_WAIT:
        return False
    if since < 2 * HOUR:
        return True
    for rule in source.rules:
        if isinstance(rule, Limit) and rule.average is Average.THREE_HOURS and is_judged(rule):
            later = records.standing(review.db, Category.HOURLY, rule.channel, review.period.end)
            if sum(hour.operated > 0 for hour in later) < 2:
                return True
    return False


def _unanswered(source: SourceReview, report: SourceReport) -> Iterator[_Item]:
    for outage in report.left_out:
        if outage.open:
            text = f"{outage.channel} is still left out ({outage.reason.replace('_', ' ')})."
            yield "open_outage", text, _return_command(source, outage)
    for alarm in report.alarms:
        for one in alarm.soundings:
            if one.investigated is None or one.corrected is None:
                stage = "investigated" if one.investigated is None else "corrected"
                when = local_text(one.start, source.review.period.zone)
                text = f"The alarm of {when} is not recorded as {stage}."
                yield "alarm", text, f"cpms record alarm {alarm.name} {stage} --at TIME --by NAME"


def _of_excursion(source: SourceReview, one: Counted) -> Iterator[_Item]:
    episode, name = one.episode, one.episode.rule.partition(".")[2]
    if episode.end is None and episode.kind is Kind.MISSED_CHECK:
        yield "overdue_check", f"Check {name} is overdue.", _check_command(name)
    elif episode.end is None and episode.kind is Kind.MISSED_READING:
        command = f"cpms record reading {episode.channel} VALUE --at TIME --by NAME"
        yield "overdue_reading", f"A reading of {episode.channel} is overdue.", command
    if one.why is None:
        yield "cause", _about(source, one, "No cause"), _cause_command(one)
    elif not one.why.action and episode.kind in EXCESS:
        yield "corrective_action", _about(source, one, "No corrective action"), _cause_command(one)


def _of_downtime(source: SourceReview, one: Counted) -> Iterator[_Item]:
    """Of downtime that overlaps, one cause is enough."""
    episode = one.episode
    if episode.kind is Kind.UNKNOWN_STATE and one.why is None:
        span = f"--at {iso(episode.start)} --until {iso(one.until)}"

        text = _about(source, one, "Unknown operating time")
        command = f"cpms record idle {source.name} {span} --by NAME"
        if not source.source.members:  # a shared device follows its tanks, which are listed
            yield "unknown_state", f'{text} If it did, write "operating" for "idle".', command
    elif one.why is None and one.share:
        yield "downtime_cause", _about(source, one, "No cause"), _cause_command(one)


def _about(source: SourceReview, one: Counted, lack: str) -> str:
    when = local_text(one.episode.start, source.review.period.zone)
    return f"{lack}: from {when}, {episode_text(one.episode)}."


def _return_command(source: SourceReview, outage: LeftOut) -> str:
    """Only a calibration that passes ends the time after one that failed."""
    results = (e.fact for e in source.review.entries if isinstance(e.fact, CheckDone))
    passed = {result.check: result.passed for result in results}
    for rule in source.rules if outage.reason == OutageReason.OUT_OF_CONTROL else ():
        has_failed = (
            isinstance(rule, Check) and rule.calibration and not passed.get(rule.name, True)
        )
        if has_failed and channel_of(rule) == outage.channel:
            return _check_command(rule.name)
    return f"cpms record back-in-service {outage.channel} --at TIME --by NAME"


def _check_command(name: str) -> str:
    return f"cpms record check {name} --pass --at TIME --by NAME"


def _cause_command(one: Counted) -> str:
    """The latest cause stands, so this repeats what an earlier one said."""
    words = ["cpms", "record", "cause", one.episode.id, one.why.cause if one.why else "CAUSE"]
    if why := one.why:
        words += [f"--description={why.description}"] * bool(why.description)
        words += ["--malfunction"] * why.malfunction
    return shlex.join([*words, "--action", "TEXT", "--by", "NAME"])
