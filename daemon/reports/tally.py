"""A source's excursions and downtime, laid along its operating clock.

There an overlap is the same operating time twice, and idle time has no length. So time in which
several limits fail counts once (63.10(e)(3)), and the period's edge splits what crosses it.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from daemon.reports.review import Stretch
from daemon.reports.source import SourceReview
from daemon.reports.spans import Span, shares
from daemon.rules.entries import OutageReason
from daemon.rules.records import Category, Episode, Kind
from daemon.rules.time import HOUR
from daemon.store.entries import Explanation

EXCESS = (Kind.LIMIT, Kind.BYPASS)
_MALFUNCTIONS = ("control_equipment", "monitor_malfunction")
_OUTAGE_CAUSES = {OutageReason.CALIBRATION: "calibration", OutageReason.MAINTENANCE: "other_known"}


@dataclass(frozen=True, slots=True)
class Counted:
    """`span` is on the operating clock. `share` is the part of it that counts under this
    episode's cause, and not under that of another which it overlaps."""

    episode: Episode
    until: int
    span: Span
    why: Explanation | None
    share: int = 0

    @property
    def cause(self) -> str:
        return self.why.cause if self.why else "unknown"

    @property
    def is_malfunction(self) -> bool:
        return self.why is not None and (self.why.malfunction or self.cause in _MALFUNCTIONS)


@dataclass(frozen=True, slots=True)
class Tally:
    operated: int
    excursions: list[Counted]
    downtime: list[Counted]


def tally(source: SourceReview) -> Tally:
    review = source.review
    operated = source.operated(review.start, review.end)
    # In order, so that the clock need never go back.
    stretches = sorted([*source.excursions, *source.downtime], key=lambda one: one.until)
    counted = [Counted(*one, _span(source, one), _why(source, one)) for one in stretches]
    counted.sort(key=lambda one: (one.episode.start, one.episode.id))
    excursions = [one for one in counted if one.episode.category is Category.EXCURSION]
    downtime = [one for one in counted if one.episode.category is Category.DOWNTIME]
    return Tally(
        operated,
        _shared(excursions, (one for one in excursions if one.episode.kind in EXCESS)),
        _shared(downtime, downtime),
    )


def _span(source: SourceReview, stretch: Stretch) -> Span:
    (episode, until), review, clock = stretch, source.review, source.clock
    first, end = clock.operated(review.start), clock.operated(min(until, review.end))
    if until <= review.end:
        return max(first, end - episode.operated), end
    return clock.operated(min(max(episode.start, review.start), review.end)), end


def _shared(episodes: list[Counted], counting: Iterable[Counted]) -> list[Counted]:
    """Time goes to a known cause before an unknown one, and then to what began first.

    What has no cause yet goes to the source's own downtime before any channel's, so that one
    break in the records asks for one explanation.
    """

    def rank(one: Counted) -> tuple[bool, ...]:
        return one.cause == "unknown", not one.why, not one.why and bool(one.episode.channel)

    claims = sorted(counting, key=rank)
    found = zip(claims, shares(one.span for one in claims), strict=True)
    by_id = {one.episode.id: share for one, share in found}
    return [replace(one, share=by_id.get(one.episode.id, 0)) for one in episodes]


def _why(source: SourceReview, stretch: Stretch) -> Explanation | None:
    """What a person said; or, of downtime, a recorded outage that accounts for it.

    One does if it fills half of the downtime, and misses less than an hour at each end: that is
    how far an invalid hour can outlast it.
    """
    (episode, until), review = stretch, source.review
    if entry := review.remarks.explained.get(episode.id):
        return entry.fact
    if episode.category is not Category.DOWNTIME:
        return None
    for span in review.exclusions.spans:
        if span.channel == episode.channel and span.reason in _OUTAGE_CAUSES:
            start, end = max(span.start, episode.start), min(span.end, until)
            missed = start - episode.start, until - end
            if end > start and sum(missed) <= end - start and max(missed) < HOUR:
                cause = _OUTAGE_CAUSES[span.reason]
                return Explanation(span.start, episode.id, cause, f"recorded {span.reason}")
    return None
