"""A channel's samples gathered into a chart's columns as they are read, so memory stays flat."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from daemon.documents.chart import Point
from daemon.reports.spans import Span
from drivers.sample import GOOD, Sample


@dataclass(slots=True)
class Column:
    """`kept` are its first, lowest, highest and last good samples, or none."""

    start: int
    end: int
    count: int = 0
    kept: list[tuple[int, float]] = field(default_factory=list)
    stands_until: int = 0
    failures: set[str] = field(default_factory=set)

    def add(self, time: int, value: float) -> None:
        point, kept = (time, value), self.kept
        self.count += 1
        if not kept:
            kept += [point] * 4
        elif value < kept[1][1]:
            kept[1] = point
        elif value > kept[2][1]:
            kept[2] = point
        kept[3] = point

    def points(self) -> Iterator[Point]:
        ordered = sorted(set(self.kept))
        ends = [time for time, _ in ordered[1:]] + [self.stands_until]
        return (Point(time, end, value) for (time, value), end in zip(ordered, ends, strict=False))


@dataclass(frozen=True, slots=True)
class Gathered:
    """In `gaps` no good sample stood: one stands until it goes stale, or a read fails."""

    columns: list[Column]
    gaps: list[Span]


def gather(samples: Iterable[Sample], span: Span, width: int, stale_after: int) -> Gathered:
    """Samples from before the span only say how long the last of them stood."""
    start, end = span
    columns: dict[int, Column] = {}
    gaps: list[Span] = []
    latest, covered = Column(0, 0), start

    def uncovered_until(time: int) -> None:
        since = max(covered, start)
        if time > since:
            joins = gaps and since - gaps[-1][1] < width
            gaps.append((gaps.pop()[0] if joins else since, time))

    for time, _, value, quality in samples:
        place = max(-1, (time - start) // width)
        if (column := columns.get(place)) is None:
            column = columns[place] = Column(time, time)
        column.end = time
        if quality == GOOD and value is not None:
            uncovered_until(time)
            column.add(time, value)
            latest, covered = column, min(time + stale_after, end)
        else:
            column.failures.add(quality)
            covered = min(covered, time)
        latest.stands_until = covered
    uncovered_until(end)
    return Gathered(list(columns.values()), gaps)
